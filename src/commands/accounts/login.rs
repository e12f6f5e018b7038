use crate::cli::flags::{AUTH_TYPE, JSON, OTP, SCOPE};
use crate::cli::values::AuthType;
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::config::{credential_prefix, edit};
use crate::error::{Error, Result};
use crate::format::url::Url;
use crate::registry::Client;
use crate::ui;

pub const LOGIN: Command = Command {
    verb: Verb::Login,
    name: "login",
    aliases: &["adduser"],
    usage: "",
    summary: "Get a token from the registry, into your .npmrc",
    flags: &[&[SCOPE, AUTH_TYPE, OTP]],
    words: Arity::NONE,
    run: login,
};

pub const LOGOUT: Command = Command {
    verb: Verb::Logout,
    name: "logout",
    aliases: &[],
    summary: "Revoke that token",
    flags: &[&[SCOPE]],
    run: logout,
    ..LOGIN
};

pub const WHOAMI: Command = Command {
    verb: Verb::Whoami,
    name: "whoami",
    aliases: &[],
    summary: "Print your name at the registry",
    flags: &[&[SCOPE, JSON]],
    run: whoami,
    ..LOGIN
};

/// The scope that was named, with its `@`, and the registry to talk to.
fn target(context: &Context) -> Result<(Option<String>, Url)> {
    let settings = &context.settings;
    let typed = context.args.flags.scope.as_deref();
    let scope = typed
        .or(settings.npm_value("scope")?)
        .map(|scope| format!("@{}", scope.trim_start_matches('@')));
    let routed_by = if settings.is_from_flag("registry") { None } else { scope.as_deref() };
    let registry = settings.registry_of_scope(routed_by)?;
    Ok((scope, registry.below("")))
}

/// Asks for a name and a password, and gives the token.
fn log_in_by_password(client: &Client, registry: &Url) -> Result<String> {
    let required = |answer: Option<String>| match answer {
        Some(answer) if !answer.is_empty() => Ok(answer),
        _ => Err(Error::new("a name and a password are needed").hint(ui::offer!(
            "a token can also be set: ara config set {}:_authToken TOKEN",
            credential_prefix(registry)
        ))),
    };
    let name = required(ui::ask("Username:"))?;
    let password = required(ui::ask_secret("Password:"))?;
    client.log_in_by_password(registry, &name, &password)
}

fn login(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (scope, registry) = target(&context)?;
    let client = super::client(&context)?;
    let npmrc = context.settings.user_npmrc()?;
    ui::status(format!("logging in to {registry}"));
    let is_legacy = match args.flags.auth_type {
        Some(kind) => kind == AuthType::Legacy,
        None => context.settings.npm_value("auth-type")? == Some("legacy"),
    };
    let by_web = if is_legacy { None } else { client.log_in_by_web(&registry)? };
    let token = match by_web {
        Some(token) => token,
        None => log_in_by_password(&client, &registry)?,
    };
    let key = format!("{}:_authToken", credential_prefix(&registry));
    let mut changes = edit::SettingsEdit::open(std::slice::from_ref(&npmrc))?;
    changes.set_npmrc(&npmrc, &key, Some(&token))?;
    if let Some(scope) = &scope {
        changes.set_npmrc(&npmrc, &format!("{scope}:registry"), Some(&registry.to_string()))?;
    }
    changes.save()?;
    let settings = Context::unannounced(args)?.settings;
    if let Some(other) = settings.npm_entry(&key).filter(|entry| entry.file != npmrc) {
        ui::warn(format!("here, the token at {} goes before the new one", other.origin()));
    }
    ui::outcome(format!(
        "Logged in{} on {registry}.",
        scope.map(|scope| format!(" to scope {scope}")).unwrap_or_default()
    ));
    Ok(0)
}

fn logout(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (scope, registry) = target(&context)?;
    let entry = context.settings.token_entry(&registry).ok_or_else(|| {
        Error::new(format!("you are not logged in to {registry}"))
            .hint("--registry or --scope names another one")
    })?;
    if entry.has_variable || entry.tool.is_some() {
        return Err(entry
            .error("that token is none that `ara login` wrote")
            .hint("revoke it on the registry's site"));
    }
    match super::client(&context)?.revoke(&registry, entry.value()?) {
        Err(error) if matches!(error.http_status, Some(401 | 404 | 405)) => {
            ui::warn(format!(
                "the registry did not revoke the token, which is only forgotten: {}",
                error.message
            ));
        }
        outcome => outcome?,
    }
    let mut keys = vec![(entry.file.to_path_buf(), entry.key.clone())];
    if let Some(scope) = scope {
        keys.push((context.settings.user_npmrc()?, format!("{scope}:registry")));
    }
    let paths: Vec<_> = keys.iter().map(|(path, _)| path.clone()).collect();
    let mut changes = edit::SettingsEdit::open(&paths)?;
    for (path, key) in &keys {
        changes.set_npmrc(path, key, None)?;
    }
    changes.save()?;
    ui::status(format!("logged out of {registry}"));
    Ok(0)
}

fn whoami(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (scope, registry) = target(&context)?;
    let name = super::client(&context)?.whoami(&registry, scope.as_deref())?;
    if args.flags.json {
        ui::json(&name)
    } else {
        ui::line(name)
    }
    Ok(0)
}
