//! `config set` and `config delete`.

use std::path::{Path, PathBuf};

use super::plain_name;
use crate::commands::context::Context;
use crate::config::npm_keys::{self, MAPPED, Treatment};
use crate::config::{self, KEYS, Key, ProjectMay, Type, edit, npmrc};
use crate::error::{Error, Kind, Result, closest};
use crate::foreign::{ConfigChange, TOOLS};
use crate::format::text::TextFile;
use crate::format::toml::{self, Document};
use crate::{project, ui};

fn as_toml(key: &Key, text: &str) -> String {
    match key.of_type {
        Type::Switch | Type::Number { .. } => text.to_owned(),
        _ if key.is_list() => {
            toml::array(text.split(',').map(str::trim).filter(|item| !item.is_empty()))
        }
        // In the file, a relative path would start from the file's folder.
        Type::Folder if !text.starts_with('~') => {
            toml::quote(&std::path::absolute(text).unwrap_or_default().to_string_lossy())
        }
        _ => toml::quote(text),
    }
}

/// Tells whether there was anything to change.
fn edit_toml(file: &mut TextFile, key: &Key, value: Option<String>) -> Result<bool> {
    let document = Document::parse(file)?;
    let found = document
        .top()
        .get(key.table)
        .and_then(|table| table.get(key.name))
        .map(|it| (it.key_start, it.span()));
    drop(document);
    match (found, value) {
        (Some((_, span)), Some(value)) => file.text.replace_range(span, &value),
        (None, Some(value)) => project::insert_toml(file, key.table, key.name, &value)?,
        (Some((start, span)), None) => {
            let start = file.text[..start].rfind('\n').map_or(0, |newline| newline + 1);
            let end = file.text[span.end..]
                .find('\n')
                .map_or(file.text.len(), |newline| span.end + newline + 1);
            if file.text[start..span.start].contains('{') {
                return Err(file
                    .error_at(start, "Ara cannot edit an inline table")
                    .hint(format!("write it as [{}]", key.table)));
            }
            file.text.replace_range(start..end, "");
        }
        (None, None) => return Ok(false),
    }
    Document::parse(file)
        .map(drop)
        .map_err(|error| error.hint(format!("write the table as [{}]", key.table)))?;
    Ok(true)
}

fn check_npm_value(name: &str, value: &str) -> Result<()> {
    let mapping = MAPPED
        .iter()
        .find(|it| it.key == name || (it.key == "registry" && name.ends_with(":registry")));
    if !value.contains("${")
        && let Some(mapping) = mapping
        && let Some(key) = KEYS.iter().find(|key| key.name == mapping.setting)
        && let Some(text) = (mapping.convert)(value)
    {
        key.normalize(&text).map_err(|error| error.with_kind(Kind::Usage))?;
    }
    if npm_keys::treatment(name, value) == Treatment::NotHonoured {
        ui::warn(format!("Ara does not honour {name}; it is set for other tools"));
    }
    Ok(())
}

/// Whether a key that npm does not have is a route of another kind of file. Others may be for a
/// package's script.
fn is_dead_route(context: &Context, name: &str) -> bool {
    let top = name.split(['.', '[']).next().unwrap_or(name);
    let is_of_a_tool = TOOLS.iter().any(|tool| (tool.settings.is_own_key)(top))
        || context.settings.tooling.call_rules().registries.refuses_unknown_routes;
    is_of_a_tool
        && !npmrc::is_secret(name)
        && config::bearing_of_unknown(&npm_keys::kebab_case(top)).is_some()
}

fn unknown_setting(name: &str) -> Error {
    let hint = match closest(&plain_name(name), KEYS.iter().map(|key| key.name)) {
        Some(key) => format!("did you mean {key}?"),
        None => {
            "`ara help settings` lists them; a key for a script goes into .npmrc by hand".into()
        }
    };
    Error::usage(format!("there is no setting `{name}`")).hint(hint)
}

/// One key that is set or deleted, and the files in which that may happen.
struct SettingChange<'a> {
    name: &'a str,
    value: Option<&'a str>,
    /// For a setting of Ara's own, with its value as TOML.
    in_toml: Option<(PathBuf, &'static Key, Option<String>)>,
    /// For any other, and for one that is deleted and may stand here instead.
    in_npmrc: Option<PathBuf>,
}

impl<'a> SettingChange<'a> {
    fn check(context: &Context, name: &'a str, value: Option<&'a str>) -> Result<Self> {
        let is_project = context.args.flags.project;
        let is_stand_in = context.settings.tooling.is_stand_in();
        let in_project = |file: &str| -> Result<PathBuf> { Ok(context.project()?.root.join(file)) };
        let is_npms = npm_keys::treatment(name, "") != Treatment::Unknown;
        let own = KEYS.iter().find(|key| {
            key.name == plain_name(name) && !(is_npms && (is_stand_in || key.name != name))
        });
        let mut change = Self { name, value, in_toml: None, in_npmrc: None };
        if let Some(key) = own {
            if is_project && key.project_may == ProjectMay::Nothing && value.is_some() {
                return Err(Error::usage(format!("a project cannot set {name}"))
                    .hint("leave --project out"));
            }
            let text = value
                .map(|value| key.normalize(value))
                .transpose()
                .map_err(|error| error.with_kind(Kind::Usage))?;
            let path = if is_project {
                in_project("ara.toml")?
            } else {
                config::ara_home()?.join("config.toml")
            };
            change.in_toml = Some((path, key, text.map(|text| as_toml(key, &text))));
            if value.is_some() {
                return Ok(change);
            }
        } else if !is_npms && !is_stand_in && value.is_some() {
            return Err(unknown_setting(name));
        }
        if !is_npms && value.is_some() && is_dead_route(context, name) {
            return Err(Error::usage(format!(
                "Ara cannot set `{name}`, \
                 and no tool would read it from .npmrc"
            ))
            .hint(
                "the keys `registry`, `@SCOPE:registry` and `//HOST/:_authToken` name \
                     registries and tokens",
            ));
        }
        if let Some(value) = value {
            if npmrc::is_secret(name) {
                ui::keep_secret(value);
            }
            check_npm_value(name, value)?;
        }
        change.in_npmrc = if is_project {
            Some(in_project(".npmrc")?)
        } else if own.is_some() {
            // With no home there is no such file to delete it from.
            context.settings.user_npmrc().ok()
        } else {
            Some(context.settings.user_npmrc()?)
        };
        Ok(change)
    }

    fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.in_toml.iter().map(|(path, ..)| path).chain(&self.in_npmrc)
    }

    /// Gives the key and the file that it concerned; `None` if there was nothing to delete.
    fn make(&self, files: &mut edit::SettingsEdit) -> Result<Option<(&str, &Path)>> {
        if let Some((path, key, value)) = &self.in_toml
            && edit_toml(files.file(path), key, value.clone())?
        {
            return Ok(Some((key.name, path)));
        }
        if let Some(path) = &self.in_npmrc
            && (files.set_npmrc(path, self.name, self.value)? || self.value.is_some())
        {
            return Ok(Some((self.name, path)));
        }
        Ok(None)
    }
}

/// Says what was written, and warns if something else goes before it.
fn report(context: &Context, name: &str, path: &Path, value: Option<&str>) -> Result<()> {
    let verb = if value.is_some() { "set" } else { "removed" };
    ui::status(format!("{verb} {name} in {}", path.display()));
    let settings = Context::unannounced(context.args)?.settings;
    let setting =
        MAPPED.iter().find(|mapping| mapping.key == name).map_or(name, |mapping| mapping.setting);
    let winner = match settings.values.iter().find(|it| it.key == setting && !it.is_default()) {
        Some(value) => Some(value.origin.clone()),
        None => settings.npm_entry(name).map(|entry| entry.origin()),
    };
    if let Some(origin) = winner
        && !origin.starts_with(&*path.to_string_lossy())
    {
        ui::warn(format!("here, {name} has its value from {origin}"));
    }
    Ok(())
}

/// Tells whether the key is one of the own file of the tool that was called.
fn change_tools_own_file(context: &Context, name: &str, value: Option<&str>) -> Result<bool> {
    let args = context.args;
    let change =
        ConfigChange { name, value, is_json: args.flags.json, is_for_home: args.stand_in.home };
    let command =
        context.settings.tooling.called.and_then(|it| it.settings.config_command.as_ref());
    let Some(command) = command.filter(|command| (command.takes)(&change)) else {
        return Ok(false);
    };
    let folder = || {
        if change.is_for_home {
            let missing = || Error::new("there is no home folder").hint("set HOME");
            return Ok(config::variable("HOME").ok_or_else(missing)?.into());
        }
        let hint = "--home changes the file in your home folder";
        Ok(context.project().map_err(|error| error.hint(hint))?.root)
    };
    (command.make)(&change, &folder)?;
    Ok(true)
}

pub fn change(context: &Context, is_set: bool, words: &[String]) -> Result<u8> {
    let incomplete = || {
        Error::usage("a key or its value is missing").hint("type `set KEY VALUE` or `delete KEY`")
    };
    let only = match (is_set, words) {
        (true, [name, value]) => Some((name, Some(value.as_str()))),
        (false, [name]) => Some((name, None)),
        _ => None,
    };
    if let Some((name, value)) = only
        && change_tools_own_file(context, name, value)?
    {
        return Ok(0);
    }

    let mut rest = words.iter().map(String::as_str);
    let mut changes = Vec::new();
    while let Some(word) = rest.next() {
        let (name, value) = match word.split_once('=') {
            _ if !is_set => (word, None),
            Some((key, value)) => (key, Some(value)),
            None => (word, Some(rest.next().ok_or_else(incomplete)?)),
        };
        changes.push(SettingChange::check(context, name, value)?);
    }
    if changes.is_empty() {
        return Err(incomplete());
    }

    let paths: Vec<PathBuf> = changes.iter().flat_map(SettingChange::paths).cloned().collect();
    let mut files = edit::SettingsEdit::open(&paths)?;
    let outcomes =
        changes.iter().map(|change| change.make(&mut files)).collect::<Result<Vec<_>>>()?;
    files.save()?;
    for (change, outcome) in changes.iter().zip(outcomes) {
        match outcome {
            Some((name, path)) => report(context, name, path, change.value)?,
            None if context.args.flags.project => {
                ui::status(format!("{} was not set in the project", change.name))
            }
            None => ui::status(format!("{} was not set for this user", change.name)),
        }
    }
    Ok(0)
}
