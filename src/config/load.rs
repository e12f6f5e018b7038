//! Reads every place that has settings, and puts them in order.

use std::path::{Path, PathBuf};

use super::foreign::Surroundings;
use super::keys::Key;
use super::layers::{self, Layer};
use super::npm_keys::{self, Treatment};
use super::npmrc::Entry;
use super::ranking::{Npms, Ranked, default_npmrc, npm_variables};
use super::routes::{Bearing, Stop};
use super::tool::{self, MadeFor, Tool};
use super::{Settings, ara_home, path_variable};
use crate::error::{Error, Result};
use crate::format::json;
use crate::format::text::{self, TextFile};
use crate::{files, limits};

fn read_toml(path: &Path, is_manifest: bool) -> Result<Layer> {
    let file = TextFile::read(path, limits::MANIFEST_BYTES)?;
    file.map_or(Ok(Layer::new()), |file| layers::from_toml(&file, is_manifest))
}

/// Null if it is missing or broken, which whoever reads the project reports.
pub fn root_manifest(root: &Path) -> Result<serde_json::Value> {
    let path = root.join("package.json");
    let file = text::read_bytes(&path, limits::MANIFEST_BYTES)?
        .and_then(|bytes| TextFile::decode(&path, bytes).ok());
    Ok(file.and_then(|file| json::parse(&file).ok()).unwrap_or_default())
}

fn not_honoured_among(entries: &[Entry]) -> Vec<String> {
    let counts = |(index, entry): &(usize, &Entry)| {
        !entries[..*index].iter().any(|other| other.key == entry.key)
    };
    let describe =
        |(_, entry): (usize, &Entry)| match npm_keys::treatment(&entry.key, entry.shown()) {
            _ if entry.is_stray() => {
                Some(format!("a line that is no setting ({})", entry.origin()))
            }
            Treatment::NotHonoured => Some(format!("{} ({})", entry.key, entry.origin())),
            _ => None,
        };
    entries.iter().enumerate().filter(counts).filter_map(describe).collect()
}

/// What a command line says about the settings.
#[derive(Clone, Default)]
pub struct Given {
    pub flags: Vec<(&'static Key, String)>,
    /// Flags that stand for keys of `.npmrc`.
    pub npm_flags: Vec<(String, String)>,
    pub called_as: Option<Tool>,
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

/// The keys of an `.npmrc` that have pnpm get a token or a package in a way of its own.
fn pnpms_own_routes(entries: &[Entry]) -> Vec<&Entry> {
    let is_in_force = |(index, entry): &(usize, &Entry)| match entry.key.strip_suffix("tokenHelper")
    {
        Some(prefix) => {
            !entries[..*index].iter().any(|other| other.key == format!("{prefix}_authToken"))
        }
        None => entry.key == "pnpr-server",
    };
    entries.iter().enumerate().filter(is_in_force).map(|(_, entry)| entry).collect()
}

impl Settings {
    /// Where the user's `.npmrc` is, whether or not it exists.
    pub fn user_npmrc(&self) -> Result<PathBuf> {
        let named = self.npmrc.iter().find(|entry| {
            entry.key == "userconfig"
                && (entry.line == 0 || entry.file.ends_with("pnpm/config.yaml"))
        });
        named.and_then(|entry| entry.path().ok()).or_else(default_npmrc).ok_or_else(|| {
            Error::new("there is no place for the user's .npmrc")
                .hint("set HOME or NPM_CONFIG_USERCONFIG")
        })
    }

    /// `root` is the project's folder, if there is a project.
    pub fn load(command_line: &Given, root: Option<&Path>) -> Result<Self> {
        let manifest = root.map_or(Ok(serde_json::Value::Null), root_manifest)?;
        let made_for = root.map_or(Ok(None), |root| MadeFor::find(root, &manifest))?;
        let of_project = match (&made_for, root) {
            (Some(made_for), _) => Some(made_for.tool),
            (None, Some(root)) => tool::by_settings_file(root)?,
            (None, None) => None,
        };
        let mut own_tools: Vec<Tool> =
            command_line.called_as.into_iter().chain(of_project).collect();
        own_tools.dedup();
        let mut invalid = Vec::new();

        let flag = |(key, value): &(String, String)| Entry::from_flag(key, value);
        let npm_flags: Vec<Entry> = command_line.npm_flags.iter().rev().map(flag).collect();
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
        let mut user = ara_home()
            .map_or(Ok(Layer::new()), |home| read_toml(&home.join("config.toml"), false))?;
        let untrusted = layers::find(&given, "untrusted").or(layers::find(&user, "untrusted"));
        let is_trusted = untrusted.is_none_or(|value| value.text == "false");
        let mut project =
            root.map_or(Ok(Layer::new()), |root| read_toml(&root.join("ara.toml"), true))?;

        let yield_to_files = match command_line.called_as {
            Some(Tool::Berry) => true,
            Some(Tool::Pnpm) => made_for.as_ref().is_some_and(MadeFor::is_pnpm_11),
            _ => false,
        };
        let flag_count = npm_flags.len();
        let npms = Npms { flags: npm_flags, variables: npm_variables(), yield_to_files };
        let (home, inner) = (path_variable("HOME"), root.map(inner_folders).unwrap_or_default());
        let around = Surroundings {
            root,
            inner: &inner,
            manifest: &manifest,
            home: home.as_deref(),
            is_trusted,
            is_own: false,
        };
        let ranked = Ranked::gather(npms, &own_tools, around)?;
        given.extend(layers::from_npmrc(&ranked.given[flag_count..], &mut invalid)?);
        project.extend(layers::from_npmrc(&ranked.project, &mut invalid)?);
        user.extend(layers::from_npmrc(&ranked.user, &mut invalid)?);

        let entries = [ranked.given, ranked.project, ranked.user].concat();
        let mut rest = ranked.rest;
        rest.not_honoured.extend(not_honoured_among(&entries).into_iter().chain(invalid));
        for entry in pnpms_own_routes(&entries) {
            if own_tools.contains(&Tool::Pnpm) {
                rest.stops.push(Stop::not_understood(
                    Bearing::Requests,
                    &format!("`{}`", entry.key),
                    &entry.origin(),
                ));
            } else {
                rest.not_honoured.push(format!("{} ({})", entry.key, entry.origin()));
            }
        }
        let is_registry_trusted = is_trusted
            || layers::find(&given, "registry").is_some()
            || layers::find(&project, "registry").is_none();
        let mut settings = Self {
            made_for,
            called_as: command_line.called_as,
            started_in: command_line.started_in.clone(),
            not_honoured: rest.not_honoured,
            own_tools,
            stops: rest.stops,
            hooks: rest.hooks,
            unreadable: rest.unreadable,
            ..Self::from_values(layers::merge(&given, &project, &user), entries)
        };
        settings.address_credentials(is_registry_trusted);
        // Those tools give a member to any range that fits it. A project with a lock of Ara's has made its own choice.
        let links_by_range =
            command_line.called_as.is_some() && !settings.own_tools.contains(&Tool::Pnpm);
        if links_by_range
            && settings.is_default("link_by_range")
            && let Some(root) = root
        {
            settings.link_by_range = !files::exists(&root.join("ara.lock"))?;
        }
        Ok(settings)
    }
}
