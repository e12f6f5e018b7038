mod change;

use serde::Serialize;

use super::context::Context;
use crate::cli::flags::{JSON, PROJECT};
use crate::cli::{Args, Command, Verb, Words};
use crate::config::npm_keys::{self, Treatment};
use crate::config::{Bearing, Settings};
use crate::error::{Error, Result, closest};
use crate::foreign::TOOLS;
use crate::ui;

pub const CONFIG: Command = Command {
    verb: Verb::Config,
    name: "config",
    aliases: &[],
    usage: "[get|set|delete KEY [VALUE]]",
    summary: "Show the settings and where each comes from, or change one",
    flags: &[&[PROJECT, JSON]],
    words: Words::ANY,
    run,
};

#[derive(Serialize)]
struct Shown {
    value: String,
    origin: String,
}

/// Ara's own settings, then the entries of `.npmrc` that it reads.
fn all(settings: &Settings) -> Vec<(String, Shown)> {
    let mut shown = Vec::new();
    for value in &settings.values {
        let text = match value.key {
            "registry" if value.is_default() => {
                settings.registry().map(|url| url.to_string()).unwrap_or_default()
            }
            "store" => settings.store().map(|path| path.display().to_string()).unwrap_or_default(),
            "global_bin" => {
                settings.global_bin().map(|path| path.display().to_string()).unwrap_or_default()
            }
            _ => value.text.clone(),
        };
        shown.push((value.key.to_owned(), Shown { value: text, origin: value.origin.clone() }));
    }
    for entry in &settings.npmrc {
        let is_read = npm_keys::treatment(&entry.key, "") == Treatment::Honoured;
        if is_read && !shown.iter().any(|(key, _)| *key == entry.key) {
            shown.push((
                entry.key.clone(),
                Shown { value: entry.shown().to_owned(), origin: entry.origin() },
            ));
        }
    }
    shown
}

/// A setting's name, from any way to type it.
fn plain_name(typed: &str) -> String {
    let tables = ["install.", "security.", "workspace."];
    tables.iter().find_map(|table| typed.strip_prefix(table)).unwrap_or(typed).replace('-', "_")
}

fn get(context: &Context, key: &str) -> Result<Shown> {
    let mut translated = None;
    if context.settings.tooling.is_stand_in() {
        translated = TOOLS.iter().find_map(|tool| (tool.settings.npmrc_key)(key));
    }
    let key = translated.as_deref().unwrap_or(key);
    let (settings, plain) = (&context.settings, plain_name(key));
    // Scripts hand this answer to other programs.
    if key.ends_with("registry") {
        settings.check(Bearing::Requests)?;
    }
    let mut all = all(settings);
    let of_npmrc = || {
        let entry = settings.npm_entry(key)?;
        let is_private = entry.has_variable && entry.line > 0 && !entry.key.ends_with("registry");
        Some(Shown {
            value: if is_private { "***" } else { entry.shown() }.to_owned(),
            origin: entry.origin(),
        })
    };
    let default = |value: String| Shown { value, origin: "default".into() };
    match all
        .iter()
        .position(|(name, _)| name == key || *name == plain)
        .map(|at| all.remove(at).1)
        .or_else(of_npmrc)
    {
        Some(shown) => Ok(shown),
        // CI actions ask for these, to know what to keep between runs.
        None if npm_keys::lists("cache cacheFolder globalFolder store-dir", key) => {
            Ok(default(settings.store()?.display().to_string()))
        }
        None if key == "prefix" => Ok(default(
            settings.global_bin()?.parent().unwrap_or("/".as_ref()).display().to_string(),
        )),
        None if key == "userconfig" => Ok(default(settings.user_npmrc()?.display().to_string())),
        None if settings.tooling.is_stand_in()
            || npm_keys::treatment(key, "") != Treatment::Unknown =>
        {
            Ok(default("undefined".into()))
        }
        None => {
            let hint = closest(&plain, all.iter().map(|(name, _)| name.as_str()))
                .map(|it| format!("did you mean {it}?"));
            Err(Error::usage(format!("there is no setting `{key}`"))
                .hint(hint.unwrap_or_else(|| "`ara config` lists them".into())))
        }
    }
}

fn run(args: &Args) -> Result<u8> {
    let action = (!args.words.is_empty())
        .then(|| args.action(&["get", "set", "delete", "list", "ls", "rm"]))
        .transpose()?;
    let (context, words) = (Context::unannounced(args)?, args.words.get(1..).unwrap_or_default());
    match (action, words) {
        (Some("set"), _) => return change::change(&context, true, words),
        (Some("delete" | "rm"), _) => return change::change(&context, false, words),
        (Some("get"), [key]) if args.flags.json && !context.settings.tooling.is_stand_in() => {
            ui::json(&get(&context, key)?)
        }
        (Some("get"), [key]) => ui::line(get(&context, key)?.value),
        (Some("get"), [_, ..]) => {
            ui::lines(
                words
                    .iter()
                    .map(|key| Ok(format!("{key}={}", get(&context, key)?.value)))
                    .collect::<Result<Vec<_>>>()?,
            );
        }
        _ if args.flags.json => ui::json(
            &all(&context.settings).into_iter().collect::<std::collections::BTreeMap<_, _>>(),
        ),
        _ => {
            let row = |(key, shown): &(String, Shown)| {
                vec![ui::cyan(key), shown.value.clone(), ui::dim(&shown.origin)]
            };
            ui::lines(ui::table(&all(&context.settings).iter().map(row).collect::<Vec<_>>()));
            context.settings.warn_of_not_honoured();
        }
    }
    Ok(0)
}
