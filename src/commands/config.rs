use serde::Serialize;

use super::context::Context;
use crate::cli::flags::JSON;
use crate::cli::{Args, Command, Words};
use crate::config::Settings;
use crate::error::{Error, Result, closest};
use crate::ui;

pub const CONFIG: Command = Command {
    name: "config",
    aliases: &[],
    usage: "[get KEY]",
    summary: "Show the settings, and where each comes from",
    flags: &[&[JSON]],
    words: Words::Between(0, 2),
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
            "registry" if value.is_default() => settings.registry().map(|url| url.to_string()).unwrap_or_default(),
            "store" => settings.store().map(|path| path.display().to_string()).unwrap_or_default(),
            _ => value.text.clone(),
        };
        shown.push((value.key.to_owned(), Shown { value: text, origin: value.origin.clone() }));
    }
    for entry in &settings.npmrc {
        let is_read = entry.key.starts_with(['@', '/'])
            || ["cafile", "proxy", "https-proxy", "noproxy", "save-exact"].contains(&entry.key.as_str());
        if is_read && !shown.iter().any(|(key, _)| *key == entry.key) {
            shown.push((entry.key.clone(), Shown { value: entry.shown().to_owned(), origin: entry.origin() }));
        }
    }
    shown
}

fn run(args: &Args) -> Result<u8> {
    let all = all(&Context::new(args)?.settings);
    let action = (!args.words.is_empty()).then(|| args.action(&["get", "list"])).transpose();
    let action = action
        .map_err(|error| error.hint("`ara config get KEY` reads a setting; to change one, see `ara help settings`"))?;
    match args.words.get(1).filter(|_| action == Some("get")) {
        Some(key) => {
            let plain = key
                .trim_start_matches("install.")
                .trim_start_matches("security.")
                .trim_start_matches("workspace.")
                .replace('-', "_");
            let (_, shown) = all.iter().find(|(name, _)| name == key || *name == plain).ok_or_else(|| {
                let hint = closest(&plain, all.iter().map(|(name, _)| name.as_str()))
                    .map(|name| format!("did you mean {name}?"));
                Error::usage(format!("there is no setting `{key}`"))
                    .hint(hint.unwrap_or_else(|| "`ara config` lists them".into()))
            })?;
            if args.has(JSON) { ui::json(shown) } else { ui::line(&shown.value) }
        }
        None if args.has(JSON) => ui::json(&all.into_iter().collect::<std::collections::BTreeMap<_, _>>()),
        None => {
            let row = |(key, shown): &(String, Shown)| vec![ui::cyan(key), shown.value.clone(), ui::dim(&shown.origin)];
            ui::lines(ui::table(&all.iter().map(row).collect::<Vec<_>>()));
        }
    }
    Ok(0)
}
