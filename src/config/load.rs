//! Reads every place that has settings, and puts them in order.

use std::path::{Path, PathBuf};

use super::keys::Key;
use super::layers::{self, Layer};
use super::npm_keys::{self, Treatment};
use super::npmrc::NpmrcEntry;
use super::ranking::{NpmOptions, Ranked, default_npmrc, npm_variables};
use super::routes::{Bearing, Stop};
use super::translate::SearchPlaces;
use super::{Settings, ara_home, path_variable};
use crate::error::{Error, Result};
use crate::foreign::{TOOLS, Tool, Tooling};
use crate::format::json;
use crate::format::text::{self, TextFile};
use crate::{files, limits};

fn read_toml(path: &Path, is_manifest: bool) -> Result<Layer> {
    match TextFile::read(path, limits::MANIFEST_BYTES)? {
        Some(file) => layers::from_toml(&file, is_manifest),
        None => Ok(Layer::new()),
    }
}

/// Null if it is missing or broken, which whoever reads the project reports.
pub fn root_manifest(root: &Path) -> Result<serde_json::Value> {
    let path = root.join("package.json");
    let file = text::read_bytes(&path, limits::MANIFEST_BYTES)?
        .and_then(|bytes| TextFile::decode(&path, bytes).ok());
    Ok(file.and_then(|file| json::parse(&file).ok()).unwrap_or_default())
}

fn not_honoured_among(entries: &[NpmrcEntry]) -> Vec<String> {
    let mut notes = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        if entries[..index].iter().any(|other| other.key == entry.key) {
            continue;
        }
        if entry.is_stray() {
            notes.push(format!("a line that is no setting ({})", entry.origin()));
        } else if npm_keys::treatment(&entry.key, entry.shown()) == Treatment::NotHonoured {
            notes.push(format!("{} ({})", entry.key, entry.origin()));
        }
    }
    notes
}

/// What a command line says about the settings.
#[derive(Clone, Default)]
pub struct Given {
    pub flags: Vec<(&'static Key, String)>,
    /// Flags that stand for keys of `.npmrc`.
    pub npm_flags: Vec<(String, String)>,
    pub called_as: Option<&'static Tool>,
    pub started_in: Option<PathBuf>,
}

/// The folders that lead from the root to the current one, innermost first.
fn inner_folders(root: &Path) -> Vec<PathBuf> {
    let current = std::env::current_dir().unwrap_or_default();
    current
        .ancestors()
        .take_while(|dir| dir.starts_with(root) && *dir != root)
        .map(Path::to_owned)
        .collect()
}

impl Settings {
    /// Where the user's `.npmrc` is, whether or not it exists.
    pub fn user_npmrc(&self) -> Result<PathBuf> {
        let named = self.npmrc.iter().find(|entry| {
            let user_file = entry.tool.and_then(|tool| tool.settings.user_file);
            let is_users = entry.line == 0 || user_file.is_some_and(|it| entry.file.ends_with(it));
            entry.key == "userconfig" && is_users
        });
        named.and_then(|entry| entry.path().ok()).or_else(default_npmrc).ok_or_else(|| {
            Error::new("there is no place for the user's .npmrc")
                .hint("set HOME or NPM_CONFIG_USERCONFIG")
        })
    }

    /// `root` is the project's folder, if there is a project.
    pub fn load(command_line: &Given, root: Option<&Path>) -> Result<Self> {
        let manifest = root.map_or(Ok(serde_json::Value::Null), root_manifest)?;
        let tooling = match root {
            Some(root) => Tooling::find(root, &manifest, command_line.called_as)?,
            None => Tooling::outside_projects(command_line.called_as),
        };
        let mut invalid = Vec::new();

        let flag = |(key, value): &(String, String)| NpmrcEntry::from_flag(key, value);
        let npm_flags: Vec<NpmrcEntry> = command_line.npm_flags.iter().rev().map(flag).collect();
        let flags = [
            layers::from_flags(&command_line.flags)?,
            layers::from_npmrc(&npm_flags, &mut invalid)?,
        ]
        .concat();
        if let Some(flag) = invalid.first() {
            return Err(Error::usage(format!("cannot honour {flag}"))
                .hint("`ara help settings` lists the values"));
        }
        let mut given = [flags, layers::from_variables()?].concat();
        let mut user = match ara_home() {
            Ok(home) => read_toml(&home.join("config.toml"), false)?,
            Err(_) => Layer::new(),
        };
        let untrusted = layers::find(&given, "untrusted").or(layers::find(&user, "untrusted"));
        let is_trusted = untrusted.is_none_or(|value| value.text == "false");
        let mut project = match root {
            Some(root) => read_toml(&root.join("ara.toml"), true)?,
            None => Layer::new(),
        };

        let flag_count = npm_flags.len();
        let npm_options = NpmOptions { flags: npm_flags, variables: npm_variables() };
        let home = path_variable("HOME");
        let inner = root.map(inner_folders).unwrap_or_default();
        let places = SearchPlaces {
            root,
            inner: &inner,
            manifest: &manifest,
            home: home.as_deref(),
            is_trusted,
            is_own: false,
        };
        let ranked = Ranked::gather(npm_options, &tooling, places)?;
        given.extend(layers::from_npmrc(&ranked.given[flag_count..], &mut invalid)?);
        project.extend(layers::from_npmrc(&ranked.project, &mut invalid)?);
        user.extend(layers::from_npmrc(&ranked.user, &mut invalid)?);

        let entries = [ranked.given, ranked.project, ranked.user].concat();
        let mut rest = ranked.rest;
        rest.not_honoured.extend(not_honoured_among(&entries).into_iter().chain(invalid));
        for tool in TOOLS {
            for entry in (tool.settings.own_routes)(&entries) {
                if tooling.is_own(tool) {
                    rest.stops.push(Stop::not_understood(
                        Bearing::Requests,
                        &format!("`{}`", entry.key),
                        &entry.origin(),
                    ));
                } else {
                    rest.not_honoured.push(format!("{} ({})", entry.key, entry.origin()));
                }
            }
        }
        let is_registry_trusted = is_trusted
            || layers::find(&given, "registry").is_some()
            || layers::find(&project, "registry").is_none();
        let mut settings = Self {
            tooling,
            started_in: command_line.started_in.clone(),
            not_honoured: rest.not_honoured,
            stops: rest.stops,
            hooks: rest.hooks,
            unreadable: rest.unreadable,
            ..Self::from_values(layers::merge(&given, &project, &user), entries)
        };
        settings.address_credentials(is_registry_trusted);
        // Those tools give a member to any range that fits it. A project with a lock of Ara's has
        // made its own choice.
        let links_by_range = settings.tooling.is_stand_in()
            && settings.tooling.own.iter().all(|tool| tool.rules.installing.links_by_range);
        if links_by_range
            && settings.is_default("link_by_range")
            && let Some(root) = root
        {
            settings.link_by_range = !files::exists(&root.join("ara.lock"))?;
        }
        Ok(settings)
    }
}
