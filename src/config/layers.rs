//! Finds each setting's value among flags, variables and files.

use std::path::Path;

use super::keys::{KEYS, Key, ProjectMay, Type};
use super::npm_keys::MAPPED;
use super::npmrc::NpmrcEntry;
use crate::error::{Kind, Result};
use crate::format::text::{TextFile, line_at};
use crate::format::toml::Document;
use crate::ui;

#[derive(Clone, Debug)]
pub struct Value {
    pub key: &'static str,
    pub text: String,
    pub origin: String,
}

const DEFAULT: &str = "default";

impl Value {
    pub fn is_default(&self) -> bool {
        self.origin == DEFAULT
    }
}

/// Values in order of precedence.
pub type Layer = Vec<Value>;

/// Adds a value that ranks below those in the layer, except that lists add up.
fn add(layer: &mut Layer, key: &Key, text: String, origin: String) {
    match layer.iter_mut().find(|value| value.key == key.name) {
        Some(first) if key.is_list() => first.text = format!("{text},{}", first.text),
        Some(_) => {}
        None => layer.push(Value { key: key.name, text, origin }),
    }
}

pub fn from_flags(flags: &[(&'static Key, String)]) -> Result<Layer> {
    let mut layer = Layer::new();
    for (key, text) in flags.iter().rev() {
        let text = key.normalize(text).map_err(|error| error.with_kind(Kind::Usage))?;
        add(&mut layer, key, text, format!("--{}", key.flag()));
    }
    Ok(layer)
}

pub fn from_variables() -> Result<Layer> {
    let mut layer = Layer::new();
    for key in KEYS {
        let origin = format!("ARA_{}", key.name.to_ascii_uppercase());
        if let Some(text) = super::variable(&origin) {
            let text = key
                .normalize(&text)
                .map_err(|error| error.note(format!("in the variable {origin}")))?;
            layer.push(Value { key: key.name, text, origin });
        }
    }
    Ok(layer)
}

/// The settings that other tools have too. A value that makes no sense is noted in `invalid`, as
/// npm goes on as well.
pub fn from_npmrc(entries: &[NpmrcEntry], invalid: &mut Vec<String>) -> Result<Layer> {
    let mut layer = Layer::new();
    for (index, entry) in entries.iter().enumerate() {
        let Some(mapping) = MAPPED.iter().find(|mapping| mapping.key == entry.key) else {
            continue;
        };
        let Some(key) = KEYS.iter().find(|key| key.name == mapping.setting) else { continue };
        let is_overruled = |other: &NpmrcEntry| {
            other.key == entry.key && (other.file != entry.file || !key.is_list())
        };
        if entries[..index].iter().any(is_overruled)
            || entry.value().is_ok_and(|value| value == "null")
        {
            continue;
        }
        let text = match entry.value() {
            Ok(value) => {
                let Some(text) = (mapping.convert)(value) else { continue };
                key.normalize(&text).map_err(|error| error.note(format!("at {}", entry.origin())))
            }
            Err(error) => Err(error),
        };
        match text {
            Ok(text) => {
                // Of two tools' release ages, the longer one honours both.
                if key.of_type == Type::Span {
                    layer.retain(|value| {
                        value.key != key.name || key.is_as_strict(&value.text, &text)
                    });
                }
                add(&mut layer, key, text, entry.origin());
            }
            // The fault is told when a registry is needed.
            Err(_) if key.name == "registry" => add(&mut layer, key, String::new(), entry.origin()),
            Err(error) if key.project_may == ProjectMay::Tighten && !entry.is_stray() => {
                return Err(error);
            }
            Err(_) if entry.is_stray() => {}
            Err(error) => {
                invalid.push(format!("{} ({}: {})", entry.key, entry.origin(), error.message))
            }
        }
    }
    Ok(layer)
}

/// Reads `config.toml`, or the settings in a project's `ara.toml`.
pub fn from_toml(file: &TextFile, is_manifest: bool) -> Result<Layer> {
    const TABLES: [&str; 3] = ["install", "security", "workspace"];
    let document = Document::parse(file)?;
    if !is_manifest {
        document.top().allow_only(&[&TABLES[..], &["audit"]].concat())?;
    }
    let mut layer = Layer::new();
    for table in TABLES.iter().filter_map(|name| document.top().get(name)) {
        let keys = || KEYS.iter().filter(|key| key.table == table.key);
        let mut allowed: Vec<&str> = keys().map(|key| key.name).collect();
        if table.key == "workspace" {
            allowed.extend(["members", "catalog", "catalogs"]);
        }
        table.allow_only(&allowed)?;
        for key in keys() {
            let Some(item) = table.get(key.name) else { continue };
            let line = line_at(file.text.as_bytes(), item.key_start);
            let mut text =
                key.normalize(&item.as_text()?).map_err(|error| error.at(&file.path, line))?;
            if key.of_type == Type::Folder {
                text = super::path_from(file.path.parent().unwrap_or(Path::new("")), &text)
                    .display()
                    .to_string();
            }
            layer.push(Value {
                key: key.name,
                text,
                origin: format!("{}:{line}", file.path.display()),
            });
        }
    }
    Ok(layer)
}

pub fn find<'a>(layer: &'a [Value], key: &str) -> Option<&'a Value> {
    layer.iter().find(|value| value.key == key)
}

/// One value for each key: what was `given` for this run, else the project's as far as it may, else
/// the user's.
pub fn merge(given: &[Value], project: &[Value], user: &[Value]) -> Vec<Value> {
    KEYS.iter().map(|key| choose(key, given, project, user)).collect()
}

fn choose(key: &Key, given: &[Value], project: &[Value], user: &[Value]) -> Value {
    if let Some(value) = find(given, key.name) {
        return value.clone();
    }
    if let Some(value) = find(project, key.name) {
        let objection = match (key.project_may, guarded(key, given, user)) {
            (ProjectMay::Nothing, _) => "a project cannot set it",
            (ProjectMay::Tighten, Some(users)) if !key.is_as_strict(&value.text, users) => {
                "a project can only tighten it"
            }
            _ => return value.clone(),
        };
        ui::warn(format!("{} at {} is ignored: {objection}", key.name, value.origin));
    }
    match find(user, key.name) {
        Some(value) => value.clone(),
        None => Value { key: key.name, text: key.default.into(), origin: DEFAULT.into() },
    }
}

/// The value that a project may not loosen. Exceptions to a rule are free where only the project
/// asks for that rule.
fn guarded<'a>(key: &Key, given: &[Value], user: &'a [Value]) -> Option<&'a str> {
    let rule = if key.name == "provenance_exclude" {
        "block_provenance_downgrade"
    } else {
        "min_release_age"
    };
    let is_on = |value: &Value| value.text != "false" && !value.text.starts_with('0');
    let user_asks = find(given, rule).or(find(user, rule)).is_some_and(is_on);
    if key.of_type == Type::List && !user_asks {
        return None;
    }
    Some(find(user, key.name).map_or(key.default, |value| &value.text))
}
