//! The table of settings. It feeds flags, variables, settings files, `ara config` and the help.

use crate::error::{Error, Result};
use crate::format::time;
use crate::format::url::Url;
use crate::spec::Severity;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Switch,
    Number {
        least: u64,
    },
    Address,
    Folder,
    OneOf(&'static [&'static str]),
    /// Any number of these.
    SomeOf(&'static [&'static str]),
    Span,
    List,
}

/// What a project's own files, which arrive with a clone, may do with a setting.
#[derive(Clone, Copy, PartialEq)]
pub enum ProjectMay {
    Set,
    Tighten,
    Nothing,
}

pub struct Key {
    pub name: &'static str,
    pub table: &'static str,
    pub of_type: Type,
    pub default: &'static str,
    pub project_may: ProjectMay,
}

const fn key(
    table: &'static str,
    name: &'static str,
    of_type: Type,
    default: &'static str,
    project_may: ProjectMay,
) -> Key {
    Key { name, table, of_type, default, project_may }
}

const KINDS: Type = Type::SomeOf(&["dev", "optional", "peer", "prod"]);

pub const KEYS: &[Key] = &[
    key("install", "registry", Type::Address, "", ProjectMay::Set),
    key("install", "store", Type::Folder, "", ProjectMay::Nothing),
    key(
        "install",
        "link_mode",
        Type::OneOf(&["auto", "clone", "hardlink", "copy"]),
        "auto",
        ProjectMay::Set,
    ),
    key("install", "offline", Type::Switch, "false", ProjectMay::Set),
    key("install", "ignore_scripts", Type::Switch, "false", ProjectMay::Tighten),
    key("install", "strict_peers", Type::Switch, "false", ProjectMay::Set),
    key("install", "omit", KINDS, "", ProjectMay::Set),
    key("install", "include", KINDS, "", ProjectMay::Set),
    key("install", "production", Type::Switch, "false", ProjectMay::Set),
    key("install", "legacy_peer_deps", Type::Switch, "false", ProjectMay::Set),
    key("install", "auto_install_peers", Type::Switch, "true", ProjectMay::Set),
    key("install", "engine_strict", Type::Switch, "false", ProjectMay::Set),
    key("install", "save_prefix", Type::OneOf(&["^", "~", ">=", "=", ""]), "^", ProjectMay::Set),
    key(
        "install",
        "layout",
        Type::OneOf(&["hoisted", "isolated", "shared"]),
        "hoisted",
        ProjectMay::Set,
    ),
    key("install", "hoist", Type::List, "", ProjectMay::Set),
    key("install", "sync_lock", Type::Switch, "false", ProjectMay::Set),
    key("install", "stand_ins", Type::OneOf(&["auto", "always", "off"]), "auto", ProjectMay::Set),
    key("install", "global_bin", Type::Folder, "", ProjectMay::Nothing),
    key("install", "allow_http", Type::Switch, "false", ProjectMay::Set),
    key("install", "jobs", Type::Number { least: 1 }, "96", ProjectMay::Set),
    key("install", "fetch_timeout", Type::Number { least: 1 }, "30", ProjectMay::Set),
    key("install", "fetch_retries", Type::Number { least: 0 }, "3", ProjectMay::Set),
    key("install", "github_api", Type::Address, "https://api.github.com", ProjectMay::Nothing),
    key("install", "max_unpacked_size", Type::Number { least: 1 }, "2147483648", ProjectMay::Set),
    key("security", "risk_threshold", Type::OneOf(&Severity::NAMES), "high", ProjectMay::Tighten),
    key("security", "require_review", Type::Switch, "false", ProjectMay::Tighten),
    key("security", "min_release_age", Type::Span, "", ProjectMay::Tighten),
    key("security", "min_release_age_exclude", Type::List, "", ProjectMay::Tighten),
    key("security", "block_exotic_subdeps", Type::Switch, "false", ProjectMay::Tighten),
    key("security", "block_provenance_downgrade", Type::Switch, "false", ProjectMay::Tighten),
    key("security", "provenance_exclude", Type::List, "", ProjectMay::Tighten),
    key("security", "untrusted", Type::Switch, "false", ProjectMay::Nothing),
    key("workspace", "link_by_range", Type::Switch, "false", ProjectMay::Set),
];

impl Key {
    pub fn flag(&self) -> String {
        self.name.replace('_', "-")
    }

    pub fn is_list(&self) -> bool {
        matches!(self.of_type, Type::List | Type::SomeOf(_))
    }

    /// Checks a value and gives its one spelling.
    pub fn normalize(&self, text: &str) -> Result<String> {
        let text = text.trim();
        let (valid, wanted) = match self.of_type {
            Type::Switch => match text.to_ascii_lowercase().as_str() {
                "true" | "1" | "yes" | "on" => return Ok("true".into()),
                "false" | "0" | "no" | "off" => return Ok("false".into()),
                _ => (false, "true or false".into()),
            },
            Type::Number { least } => (
                text.parse::<u64>().is_ok_and(|number| number >= least),
                format!("a whole number, {least} or more"),
            ),
            Type::Address => (Url::parse(text).is_some(), "an http or https URL".into()),
            Type::Folder => (!text.is_empty(), "a path".into()),
            Type::OneOf(choices) => {
                (choices.contains(&text), format!("one of {}", choices.join(", ")))
            }
            Type::SomeOf(choices) => {
                let items: Vec<&str> = list(text).flat_map(str::split_whitespace).collect();
                if items.iter().all(|item| {
                    choices.contains(item) && (*item != "prod" || self.name == "include")
                }) {
                    return Ok(items.join(","));
                }
                (false, "dev, optional or peer".into())
            }
            Type::Span => (
                text == "0" || time::parse_span(text).is_some(),
                "a time span such as 36h or 7d".into(),
            ),
            Type::List => (true, String::new()),
        };
        if valid {
            return Ok(text.to_owned());
        }
        Err(Error::new(format!("`{text}` is not a valid value for {}", self.name))
            .hint(format!("give {wanted}")))
    }

    /// Whether `value` is at least as strict as `other`.
    pub fn is_as_strict(&self, value: &str, other: &str) -> bool {
        match self.of_type {
            Type::OneOf(levels) => {
                levels.iter().position(|l| *l == value) <= levels.iter().position(|l| *l == other)
            }
            Type::Span => time::parse_span(value) >= time::parse_span(other),
            Type::List => list(value).all(|item| list(other).any(|allowed| allowed == item)),
            _ => value == "true" || other == "false",
        }
    }
}

pub fn list(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', '\n']).map(str::trim).filter(|item| !item.is_empty())
}
