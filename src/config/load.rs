//! Reads every place that has settings, and puts them in order.

use std::path::{Path, PathBuf};

use super::foreign::{self, Found};
use super::keys::Key;
use super::layers::{self, Layer};
use super::npm_keys::{self, Treatment};
use super::npmrc::{self, Entry};
use super::tool::{MadeFor, Tool};
use super::{Settings, ara_home, path_variable};
use crate::error::{Error, Result};
use crate::format::json;
use crate::format::text::TextFile;
use crate::{files, limits};

/// The `npm_config_*` variables. The lower-case spelling wins, as in npm.
fn npm_variables() -> Vec<Entry> {
    let mut found: Vec<(String, String)> = std::env::vars_os()
        .filter(|(name, _)| {
            name.as_encoded_bytes().get(..11).is_some_and(|start| start.eq_ignore_ascii_case(b"npm_config_"))
        })
        .filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok().filter(|v| !v.is_empty())?))
        })
        .collect();
    found.sort_by(|a, b| b.cmp(a));
    let entry = |(name, value): (String, String)| {
        let key = &name[11..];
        let key = if key.starts_with(['/', '@', '_']) { key.to_owned() } else { key.to_lowercase().replace('_', "-") };
        Entry::from_environment(key, value, &name)
    };
    found.into_iter().map(entry).collect()
}

fn path_named(entries: &[Entry], key: &str) -> Option<PathBuf> {
    Some(super::path_from(Path::new(""), entries.iter().find(|entry| entry.key == key)?.value().ok()?))
}

fn default_npmrc() -> Option<PathBuf> {
    Some(path_variable("HOME")?.join(".npmrc"))
}

/// The user's `.npmrc`, then the system's. One that this user may not read is passed over.
fn outer_npmrc(variables: &[Entry]) -> Result<Vec<Entry>> {
    let system = path_named(variables, "globalconfig").map(|path| vec![path]).unwrap_or_else(|| {
        let prefix = path_named(variables, "prefix").or_else(|| files::prefix_of("node"));
        prefix.map(|prefix| prefix.join("etc/npmrc")).into_iter().chain(["/etc/npmrc".into()]).collect()
    });
    let mut entries = Vec::new();
    for path in path_named(variables, "userconfig")
        .or_else(default_npmrc)
        .into_iter()
        .chain(system)
        .filter(|path| std::fs::File::open(path).is_ok())
    {
        entries.extend(npmrc::read(&path, true)?);
    }
    Ok(entries)
}

fn read_toml(path: &Path, is_manifest: bool) -> Result<Layer> {
    let file = TextFile::read(path, limits::MANIFEST_BYTES)?;
    file.map_or(Ok(Layer::new()), |file| layers::from_toml(&file, is_manifest))
}

/// Null if it is missing or broken, which whoever reads the project reports.
pub fn root_manifest(root: &Path) -> serde_json::Value {
    let file = TextFile::read(&root.join("package.json"), limits::MANIFEST_BYTES).ok().flatten();
    file.and_then(|file| json::parse(&file).ok()).unwrap_or_default()
}

fn not_honoured_among(entries: &[Entry]) -> Vec<String> {
    let counts = |(index, entry): &(usize, &Entry)| !entries[..*index].iter().any(|other| other.key == entry.key);
    let describe = |(_, entry): (usize, &Entry)| match npm_keys::treatment(&entry.key, entry.shown()) {
        _ if entry.is_stray() => Some(format!("a line that is no setting ({})", entry.origin())),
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

impl Settings {
    /// Where the user's `.npmrc` is, whether or not it exists.
    pub fn user_npmrc(&self) -> Result<PathBuf> {
        let named = self.npmrc.iter().find(|entry| entry.key == "userconfig" && entry.line == 0);
        named.and_then(|entry| entry.path().ok()).or_else(default_npmrc).ok_or_else(|| {
            Error::new("there is no place for the user's .npmrc").hint("set HOME or NPM_CONFIG_USERCONFIG")
        })
    }

    /// `root` is the project's folder, if there is a project.
    pub fn load(command_line: &Given, root: Option<&Path>) -> Result<Self> {
        let manifest = root.map(root_manifest).unwrap_or_default();
        let made_for = root.and_then(|root| MadeFor::find(root, &manifest));
        let tool = made_for.as_ref().map(|made_for| made_for.tool);
        let mut invalid = Vec::new();

        let flag = |(key, value): &(String, String)| Entry::from_flag(key, value);
        let npm_flags: Vec<Entry> = command_line.npm_flags.iter().rev().map(flag).collect();
        let flags = [layers::from_flags(&command_line.flags)?, layers::from_npmrc(&npm_flags, &mut invalid)?].concat();
        if let Some(flag) = invalid.first() {
            return Err(Error::usage(format!("cannot honour {flag}")).hint("`ara help settings` lists the values"));
        }
        let variables = [foreign::variables(tool), npm_variables()].concat();
        let npms = layers::from_npmrc(&variables, &mut invalid)?;
        let given = [flags, layers::from_variables()?, npms].concat();
        let variables = [npm_flags, variables].concat();

        let [own_tools, other_tools] = Found::of_user(tool);
        let outer = [own_tools.entries, outer_npmrc(&variables)?, other_tools.entries].concat();
        let config = ara_home().ok().map(|home| home.join("config.toml")).filter(|path| path.exists());
        let mut user = config.map_or(Ok(Layer::new()), |path| read_toml(&path, false))?;
        user.extend(layers::from_npmrc(&outer, &mut invalid)?);

        let untrusted = layers::find(&given, "untrusted").or(layers::find(&user, "untrusted"));
        let is_trusted = untrusted.is_none_or(|value| value.text == "false");
        let (mut theirs, mut project) = (Found::default(), Layer::new());
        if let Some(root) = root {
            theirs = Found::in_project(root, &manifest, tool, is_trusted);
            theirs.entries.extend(npmrc::read(&root.join(".npmrc"), is_trusted)?);
            project = read_toml(&root.join("ara.toml"), true)?;
            project.extend(layers::from_npmrc(&theirs.entries, &mut invalid)?);
        }

        let mut entries = [variables, theirs.entries, outer].concat();
        foreign::address_credentials(&mut entries, &|registry| registry.is_trusted);
        let of_npmrc = not_honoured_among(&entries);
        Ok(Self {
            made_for,
            called_as: command_line.called_as,
            started_in: command_line.started_in.clone(),
            not_honoured: [theirs.not_honoured, of_npmrc, invalid, own_tools.not_honoured, other_tools.not_honoured]
                .concat(),
            unreadable: theirs.fault.or(own_tools.fault),
            ..Self::from_values(layers::merge(&given, &project, &user), entries)
        })
    }
}
