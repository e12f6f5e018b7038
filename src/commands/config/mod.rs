mod change;

use std::collections::BTreeMap;

use serde::Serialize;

use super::context::Context;
use crate::cli::flags::{JSON, PROJECT};
use crate::cli::{Args, Arity, Command, Verb};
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
    words: Arity::ANY,
    run,
};

#[derive(Serialize)]
struct ShownSetting {
    value: String,
    origin: String,
}

/// Ara's own settings, then the entries of `.npmrc` that it reads.
fn all(settings: &Settings) -> Vec<(String, ShownSetting)> {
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
        shown.push((
            value.key.to_owned(),
            ShownSetting { value: text, origin: value.origin.clone() },
        ));
    }
    for entry in &settings.npmrc {
        let is_read = npm_keys::treatment(&entry.key, "") == Treatment::Honoured;
        if is_read && !shown.iter().any(|(key, _)| *key == entry.key) {
            shown.push((
                entry.key.clone(),
                ShownSetting { value: entry.shown().to_owned(), origin: entry.origin() },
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

fn get(context: &Context, key: &str) -> Result<ShownSetting> {
    let mut translated = None;
    if context.settings.tooling.is_stand_in() {
        translated = TOOLS.iter().find_map(|tool| (tool.settings.npmrc_key)(key));
    }
    let key = translated.as_deref().unwrap_or(key);
    let settings = &context.settings;
    let plain = plain_name(key);
    // Scripts hand this answer to other programs.
    if key.ends_with("registry") {
        settings.check(Bearing::Requests)?;
    }
    let mut all = all(settings);
    if let Some(position) = all.iter().position(|(name, _)| name == key || *name == plain) {
        return Ok(all.remove(position).1);
    }
    if let Some(entry) = settings.npm_entry(key) {
        let is_private = entry.has_variable && entry.line > 0 && !entry.key.ends_with("registry");
        let value = if is_private { "***" } else { entry.shown() };
        return Ok(ShownSetting { value: value.to_owned(), origin: entry.origin() });
    }
    if let Some(value) = default_of_foreign_key(settings, key)? {
        return Ok(ShownSetting { value, origin: "default".into() });
    }
    let hint = match closest(&plain, all.iter().map(|(name, _)| name.as_str())) {
        Some(similar) => format!("did you mean {similar}?"),
        None => "`ara config` lists them".into(),
    };
    Err(Error::usage(format!("there is no setting `{key}`")).hint(hint))
}

/// The answer for a key of another tool that nothing sets.
fn default_of_foreign_key(settings: &Settings, key: &str) -> Result<Option<String>> {
    // CI actions ask for these, to know what to keep between runs.
    let value = if npm_keys::lists("cache cacheFolder globalFolder store-dir", key) {
        settings.store()?.display().to_string()
    } else if key == "prefix" {
        settings.global_bin()?.parent().unwrap_or("/".as_ref()).display().to_string()
    } else if key == "userconfig" {
        settings.user_npmrc()?.display().to_string()
    } else if settings.tooling.is_stand_in() || npm_keys::treatment(key, "") != Treatment::Unknown {
        "undefined".to_owned()
    } else {
        return Ok(None);
    };
    Ok(Some(value))
}

fn run(args: &Args) -> Result<u8> {
    let action = if args.words.is_empty() {
        None
    } else {
        Some(args.action(&["get", "set", "delete", "list", "ls", "rm"])?)
    };
    let context = Context::unannounced(args)?;
    let words = args.words.get(1..).unwrap_or_default();
    match (action, words) {
        (Some("set"), _) => return change::change(&context, true, words),
        (Some("delete" | "rm"), _) => return change::change(&context, false, words),
        (Some("get"), [key]) if args.flags.json && !context.settings.tooling.is_stand_in() => {
            ui::json(&get(&context, key)?)
        }
        (Some("get"), [key]) => ui::line(get(&context, key)?.value),
        (Some("get"), [_, ..]) => {
            let mut lines = Vec::new();
            for key in words {
                lines.push(format!("{key}={}", get(&context, key)?.value));
            }
            ui::lines(lines);
        }
        _ if args.flags.json => ui::json(&BTreeMap::from_iter(all(&context.settings))),
        _ => {
            let row = |(key, shown): &(String, ShownSetting)| {
                vec![ui::cyan(key), shown.value.clone(), ui::dim(&shown.origin)]
            };
            ui::lines(ui::table(&all(&context.settings).iter().map(row).collect::<Vec<_>>()));
            context.settings.warn_of_not_honoured();
        }
    }
    Ok(0)
}
