//! What to type in the place of commands and flags that Ara does not have.

use super::command::Verb::*;
use super::command::{Command, Verb};
use crate::config::npm_keys::lists;
use crate::error::{Error, closest};

const ANY: &[Verb] = &[];
const CHANGING: &[Verb] = Verb::CHANGING;

/// `known` are the commands that may have been meant.
pub fn unknown_command(known: impl IntoIterator<Item = &'static Command>, typed: &str) -> Error {
    let similar = closest(typed, known.into_iter().map(|command| command.name));
    let hint = match (instead_of_command(typed), similar) {
        (Some(advice), _) => advice.to_owned(),
        (None, Some(name)) if typed.len() > 2 => format!("did you mean `ara {name}`?"),
        (None, _) => "`ara help` lists the commands, and `ara run` the scripts".into(),
    };
    Error::usage(format!("unknown command `{typed}`")).hint(hint)
}

/// What to type in the place of other tools' commands.
pub fn instead_of_command(typed: &str) -> Option<&'static str> {
    const ADVICE: &[(&str, &str)] = &[
        ("un r uni", "`ara remove NAME` removes a dependency"),
        ("a", "`ara add NAME` adds a dependency"),
        ("v", "`ara view NAME` shows a package, and `ara --version` Ara's version"),
        ("ll la", "`ara list` shows the tree"),
        ("c", "`ara config` shows the settings"),
        ("ln", "`ara link DIR` puts a folder in a dependency's place"),
        ("dlx npx pnpx bunx", "`ara x NAME` runs a package's command"),
        (
            "global",
            "`ara add -g NAME` installs a command; `remove`, `list` and `update` take -g too",
        ),
        (
            "workspace",
            "`ara --filter NAME run SCRIPT` runs a member's script; \
             `add` and `remove` take --filter too",
        ),
        (
            "workspaces recursive multi",
            "`ara run -r SCRIPT` runs a script in each member; `ara list -r` lists them",
        ),
        (
            "cache",
            "`ara gc` trims the store, `ara verify --all` checks it, \
             and `ara store path` says where it is",
        ),
        ("clean-install ic", "`ara ci` installs what the lock says"),
        ("install-test it", "run `ara install`, then `ara test`"),
        ("install-ci-test cit", "run `ara ci`, then `ara test`"),
        (
            "upgrade-interactive",
            "`ara outdated` shows what is behind, and `ara update --latest NAME` moves it",
        ),
        (
            "approve-builds approve-scripts ignored-builds",
            "`ara trust NAME --scripts` lets a package's scripts run",
        ),
        ("patch-commit", "`ara patch --commit FOLDER` writes the patch"),
        ("get", "`ara config get KEY` prints a setting"),
        ("set", "`ara config set KEY VALUE` changes a setting"),
        (
            "bin root prefix",
            "commands are in node_modules/.bin; `ara config get global_bin` has the global ones",
        ),
        ("docs home", "`ara view NAME homepage` prints the address"),
        ("repo", "`ara view NAME repository.url` prints the address"),
        ("bugs", "`ara view NAME bugs.url` prints the address"),
        ("fund", "`ara view NAME funding` prints what a package asks for"),
        ("search find", "Ara does not search; `ara view NAME` shows a package whose name you know"),
        (
            "doctor check",
            "`ara verify` checks what is installed, and `ara config` shows the settings",
        ),
        ("ping", "`ara view NAME version` asks the registry"),
        ("shrinkwrap", "`ara export npm` writes a package-lock.json"),
        ("node", "`ara exec node` runs Node with the project's commands on PATH"),
        (
            "env self-update setup",
            "Ara installs neither Node nor a package manager; leave this step out",
        ),
        (
            "deprecate unpublish owner access token team org profile star",
            "Ara cannot do that; use the registry's site",
        ),
    ];
    ADVICE.iter().find(|(names, _)| lists(names, typed)).map(|(_, advice)| *advice)
}

/// What to type where a command of Ara's has a word that only other tools' takes.
pub fn instead_of_word(verb: Verb) -> Option<&'static str> {
    match verb {
        Init => Some("`ara create NAME` starts a project from the package create-NAME"),
        Licenses => Some("`ara licenses` alone lists them"),
        Store => Some("give path or status; `ara gc` trims the store"),
        Config => {
            Some("give get, set, delete or list; `ara config` says which file has each value")
        }
        _ => None,
    }
}

/// What to type in the place of other tools' flags.
pub fn instead_of_flag(verb: Option<Verb>, typed: &str) -> Option<&'static str> {
    const ADVICE: &[(&[Verb], &str, &str)] = &[
        (
            CHANGING,
            "--dry-run",
            "Ara has no dry install; `ara outdated` shows what is behind, \
             and `ara rollback` undoes",
        ),
        (
            CHANGING,
            "--no-package-lock --no-lockfile --pure-lockfile",
            "--no-save leaves the manifest and lock as they are",
        ),
        (
            CHANGING,
            "--before",
            "set the variable npm_config_before=DATE, or give --min-release-age 7d",
        ),
        (CHANGING, "--prefer-online", "--refresh asks the registry again"),
        (CHANGING, "--foreground-scripts", "-v shows the output of scripts"),
        (
            CHANGING,
            "--interactive -i",
            "`ara outdated` shows what is behind, and `ara update NAME` moves it",
        ),
        (
            CHANGING,
            "--install-strategy --node-linker",
            "--layout takes hoisted, isolated or shared",
        ),
        (
            CHANGING,
            "-W --ignore-workspace-root-check",
            "leave it out: in the root's folder, Ara acts on the root",
        ),
        (&[Update], "--save -S", "--latest moves the ranges in the manifests too"),
        (&[Add, Remove], "-r --recursive", "--filter '*' acts on every member"),
        (
            ANY,
            "--strict-ssl --no-strict-ssl",
            "certificates are always checked; SSL_CERT_FILE names a company's CA",
        ),
        (ANY, "--userconfig", "set the variable NPM_CONFIG_USERCONFIG"),
        (ANY, "--parseable --long", "--json prints all that is known"),
    ];
    let is_for_verb =
        |verbs: &[Verb]| verbs.is_empty() || verb.is_some_and(|it| verbs.contains(&it));
    let (.., advice) = ADVICE
        .iter()
        .find(|(verbs, spellings, _)| is_for_verb(verbs) && lists(spellings, typed))?;
    Some(advice)
}
