use super::x;
use crate::cli::flags::{FORCE, NON_INTERACTIVE, PROFILE, REFRESH};
use crate::cli::{Arity, Command, Verb};
use crate::error::{Error, Result};
use crate::spec::{is_github_repo, split_name};
use crate::ui;

pub const CREATE: Command = Command {
    verb: Verb::Create,
    name: "create",
    aliases: &[],
    usage: "NAME [ARGS...]",
    summary: "Start a project with the package create-NAME",
    flags: &[&[PROFILE, REFRESH, FORCE, NON_INTERACTIVE]],
    words: Arity::NameAndChild(true),
    run: |args| x::run(&args.with_words(vec![starter(&args.words[0])?])),
};

/// The spec of the package that a short name stands for.
fn starter(typed: &str) -> Result<String> {
    let prefixed = |base: &str| {
        if base.starts_with("create-") { base.to_owned() } else { format!("create-{base}") }
    };
    let (name, version) = split_name(typed);
    let name = match name.split_once('/') {
        None if name.starts_with('@') => format!("{name}/create"),
        None if !name.contains(':') => prefixed(name),
        Some((scope, "create")) if scope.starts_with('@') => name.to_owned(),
        Some((owner, base))
            if owner.starts_with('@') || is_github_repo(name.split('#').next().unwrap_or(name)) =>
        {
            format!("{owner}/{}", prefixed(base))
        }
        _ => {
            return Err(Error::usage(format!("`{typed}` is not a name"))
                .hint(ui::offer!("`ara x {}` runs any spec", typed)));
        }
    };
    Ok(version.map_or(name.clone(), |version| format!("{name}@{version}")))
}

#[test]
fn short_names_follow_npms_rule() {
    let typed =
        ["vite", "vite@latest", "@acme", "@acme@2", "@acme/app@^1", "create-vite", "owner/app"];
    let starters = typed.map(|name| starter(name).unwrap()).join(" ");
    assert_eq!(
        starters,
        "create-vite create-vite@latest @acme/create @acme/create@2 @acme/create-app@^1 \
         create-vite owner/create-app"
    );
}
