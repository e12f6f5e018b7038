//! `config set` and `config delete`.

use std::path::{Path, PathBuf};

use super::{PROJECT, plain_name};
use crate::commands::context::Context;
use crate::config::npm_keys::{self, MAPPED, Treatment};
use crate::config::{self, KEYS, Key, Reach, Type, edit, npmrc};
use crate::error::{Error, Kind, Result, closest};
use crate::format::text::TextFile;
use crate::format::toml::{self, Document};
use crate::{limits, project, ui};

fn as_toml(key: &Key, text: &str) -> String {
    match key.of_type {
        Type::Switch | Type::Number { .. } => text.to_owned(),
        _ if key.is_list() => toml::array(text.split(',').map(str::trim).filter(|item| !item.is_empty())),
        // In the file, a relative path would start from the file's folder.
        Type::Folder if !text.starts_with('~') => {
            toml::quote(&std::path::absolute(text).unwrap_or_default().to_string_lossy())
        }
        _ => toml::quote(text),
    }
}

/// Tells whether there was anything to change.
fn edit_toml(path: &Path, key: &Key, value: Option<String>) -> Result<bool> {
    let mut file = TextFile::read(path, limits::MANIFEST_BYTES)?.unwrap_or_else(|| TextFile::new(path, ""));
    let document = Document::parse(&file)?;
    let found = document.top().get(key.table).and_then(|table| table.get(key.name)).map(|it| (it.key_start, it.span()));
    drop(document);
    match (found, value) {
        (Some((_, span)), Some(value)) => file.text.replace_range(span, &value),
        (None, Some(value)) => project::insert_toml(&mut file, key.table, key.name, &value)?,
        (Some((start, span)), None) => {
            let start = file.text[..start].rfind('\n').map_or(0, |newline| newline + 1);
            let end = file.text[span.end..].find('\n').map_or(file.text.len(), |newline| span.end + newline + 1);
            if file.text[start..span.start].contains('{') {
                return Err(file
                    .error_at(start, "Ara cannot edit an inline table")
                    .hint(format!("write it as [{}]", key.table)));
            }
            file.text.replace_range(start..end, "");
        }
        (None, None) => return Ok(false),
    }
    Document::parse(&file).map(drop).map_err(|error| error.hint(format!("write the table as [{}]", key.table)))?;
    file.save().map(|()| true)
}

fn check_npm_value(name: &str, value: &str) -> Result<()> {
    let mapping = MAPPED.iter().find(|it| it.key == name || (it.key == "registry" && name.ends_with(":registry")));
    let key = mapping.and_then(|mapping| KEYS.iter().find(|key| key.name == mapping.setting));
    if let Some((key, text)) = key.zip(mapping.and_then(|it| (it.convert)(value))).filter(|_| !value.contains("${")) {
        key.normalize(&text).map_err(|error| error.with_kind(Kind::Usage))?;
    }
    if npm_keys::treatment(name, value) == Treatment::NotHonoured {
        ui::warn(format!("Ara does not honour {name}; it is set for other tools"));
    }
    Ok(())
}

fn change_one(context: &Context, name: &str, value: Option<&str>) -> Result<()> {
    let (is_project, is_stand_in) = (context.args.has(PROJECT), context.settings.called_as.is_some());
    let in_project = |file: &str| -> Result<PathBuf> { Ok(context.project()?.root.join(file)) };
    let is_npms = npm_keys::treatment(name, "") != Treatment::Unknown;
    let own = KEYS.iter().find(|key| key.name == plain_name(name) && !(is_npms && (is_stand_in || key.name != name)));
    if let Some(key) = own {
        if is_project && key.project_may == Reach::Nothing && value.is_some() {
            return Err(Error::usage(format!("a project cannot set {name}")).hint("leave --project out"));
        }
        let text = value.map(|value| key.normalize(value)).transpose().map_err(|error| error.with_kind(Kind::Usage))?;
        let path = if is_project { in_project("ara.toml")? } else { config::ara_home()?.join("config.toml") };
        if edit_toml(&path, key, text.map(|text| as_toml(key, &text)))? {
            return report(context, key.name, &path, value);
        }
    } else if !is_npms && !is_stand_in && value.is_some() {
        let plain = plain_name(name);
        let similar = closest(&plain, KEYS.iter().map(|key| key.name)).map(|key| format!("did you mean {key}?"));
        return Err(Error::usage(format!("there is no setting `{name}`")).hint(
            similar.unwrap_or_else(|| {
                "`ara help settings` lists them; a key for a script goes into .npmrc by hand".into()
            }),
        ));
    }
    value.filter(|_| npmrc::is_secret(name)).into_iter().for_each(ui::keep_secret);
    value.map(|value| check_npm_value(name, value)).transpose()?;
    let path = if is_project { in_project(".npmrc")? } else { context.settings.user_npmrc()? };
    if !edit::npmrc(&path, name, value)? && value.is_none() {
        ui::status(format!("{name} was not set {}", if is_project { "in the project" } else { "for this user" }));
        return Ok(());
    }
    report(context, name, &path, value)
}

/// Says what was written, and warns if something else goes before it.
fn report(context: &Context, name: &str, path: &Path, value: Option<&str>) -> Result<()> {
    ui::status(format!("{} {name} in {}", if value.is_some() { "set" } else { "removed" }, path.display()));
    let settings = Context::unannounced(context.args)?.settings;
    let setting = MAPPED.iter().find(|mapping| mapping.key == name).map_or(name, |mapping| mapping.setting);
    let winner = settings.values.iter().find(|it| it.key == setting && !it.is_default()).map(|it| it.origin.clone());
    let winner = winner.or_else(|| Some(settings.npm_entry(name)?.origin()));
    if let Some(origin) = winner.filter(|origin| !origin.starts_with(&*path.to_string_lossy())) {
        ui::warn(format!("here, {name} has its value from {origin}"));
    }
    Ok(())
}

pub fn change(context: &Context, is_set: bool, words: &[String]) -> Result<u8> {
    let incomplete = || Error::usage("a key or its value is missing").hint("type `set KEY VALUE` or `delete KEY`");
    let mut rest = words.iter().map(String::as_str);
    let mut changes = Vec::new();
    while let Some(word) = rest.next() {
        changes.push(match word.split_once('=') {
            _ if !is_set => (word, None),
            Some((key, value)) => (key, Some(value)),
            None => (word, Some(rest.next().ok_or_else(incomplete)?)),
        });
    }
    changes.first().ok_or_else(incomplete)?;
    changes.into_iter().try_for_each(|(key, value)| change_one(context, key, value)).map(|()| 0)
}
