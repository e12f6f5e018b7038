//! Yarn 1's settings: `.yarnrc`, and `YARN_*`.

use std::path::Path;

use super::CLASSIC;
use crate::config::environment::{Environment, key_of_variable, variables_starting};
use crate::config::npm_keys::{Treatment, lists, treatment};
use crate::config::translate::{SearchPlaces, ToolSettings, Translator, ini};
use crate::config::variable;
use crate::error::Result;

const PREFIX: &str = "yarn_";
/// What Yarn 1 takes for the home folder of root.
const HOME_OF_ROOT: &str = "/usr/local/share";

/// Each key of Yarn's that npm or pnpm has under another name.
const RENAMED: &[(&str, &str)] = &[
    ("exact", "save-exact"),
    ("network-timeout", "fetch-timeout"),
    ("version-git-message", "message"),
    ("version-git-tag", "git-tag-version"),
    ("version-sign-git-tag", "sign-git-tag"),
    ("version-tag-prefix", "tag-version-prefix"),
];

const NO_USE: &str = "cache-folder check-files disable-self-update-check emoji global-folder \
    ignore-engines ignore-path ignore-workspace-root-check lastUpdateCheck no-progress \
    non-interactive silent username workspaces-experimental wrap-output yarn-path";

pub fn read(places: &SearchPlaces) -> ToolSettings {
    let mut all = ToolSettings::default();
    let users = Environment::new(true);
    let projects = Environment::new(places.is_trusted);
    for (name, text) in variables_starting(PREFIX) {
        let key = key_of_variable(&name[PREFIX.len()..]);
        // The others are Berry's.
        if !key.starts_with("npm-") && !key.starts_with("enable-") && key != "auth-token" {
            all.variables.read_variable(&CLASSIC, &name, &users, &|translator| {
                take(translator, &name, &key, &text)
            });
        }
    }
    for name in ["YARN_AUTH_TOKEN", "NPM_AUTH_TOKEN"] {
        if places.is_own
            && let Some(token) = variable(name)
        {
            all.last.read_variable(&CLASSIC, name, &users, &|translator| {
                translator.add(name, "@:publish:_authToken", &token)
            });
        }
    }
    if places.is_own {
        for dir in places.inner {
            all.project.read_routes(&CLASSIC, &dir.join(".npmrc"), &projects, ini);
            all.project.read_routes(&CLASSIC, &dir.join(".yarnrc"), &projects, rc);
        }
    }
    for dir in
        places.root.into_iter().filter(|root| Some(*root) != places.home).chain(places.outer())
    {
        all.project.read(&CLASSIC, &dir.join(".yarnrc"), &projects, rc);
    }
    if let Some(home) = places.home {
        all.user_below.read(&CLASSIC, &home.join(".yarnrc"), &users, rc);
    }
    for dir in places.outer() {
        all.last.read_routes(&CLASSIC, &dir.join(".npmrc"), &projects, ini);
    }
    if places.is_own {
        all.last.read_routes(&CLASSIC, &Path::new(HOME_OF_ROOT).join(".yarnrc"), &users, rc);
    }
    all
}

fn take(translator: &mut Translator, written: &str, key: &str, text: &str) {
    let key = RENAMED.iter().find(|(own, _)| *own == key).map_or(key, |(_, npms)| npms);
    match key {
        "ignore-optional" if text == "true" => translator.add(written, "omit", "optional"),
        "ignore-optional" => {}
        "_auth" | "_authToken" => translator.add(written, key, text),
        // They name further files of settings.
        "use-yarnrc" | "config" => translator.stop(written),
        _ if lists(NO_USE, key) => {}
        // Yarn 1 gains no keys, so an unknown one is for some package's script.
        _ if treatment(key, text) == Treatment::Unknown => translator.pass_over(written),
        _ => translator.take(written, key, &text.into()),
    }
}

/// Splits off a word, which may be in quotes.
fn word(text: &str) -> (&str, &str) {
    let quoted =
        ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.split_once(quote));
    quoted.or_else(|| text.split_once([' ', '\t'])).unwrap_or((text, ""))
}

pub fn rc(translator: &mut Translator) -> Result<()> {
    let lines = translator.file.text.split(['\n', '\r']).map(str::trim);
    for line in lines.rev().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (written, rest) = word(line);
        let written = written.trim_end_matches(':');
        let (text, _) = word(rest.trim_start_matches([':', ' ', '\t']));
        // `--install.flag` is a default for a flag of that command.
        let key = match written.strip_prefix("--") {
            Some("publish.registry") => "@:publish-registry",
            Some("audit.registry") => "@:audit-registry",
            Some(flag) => flag.rsplit('.').next().unwrap_or(flag),
            None => written,
        };
        match key.split_once('=') {
            // A line of `.npmrc`, which Yarn refuses here.
            Some((key, _)) if key.ends_with("registry") || key.starts_with('/') => {
                translator.stop(key)
            }
            _ => take(translator, written, key, text),
        }
    }
    Ok(())
}
