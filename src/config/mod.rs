//! Layers flags, variables, settings files and `.npmrc` into one [`Settings`].

mod keys;
mod layers;
mod network;
mod npmrc;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

pub use keys::{KEYS, Key, Type};
pub use layers::Value;
pub use network::is_under;

use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::format::time;
use crate::format::url::Url;
use crate::spec::Severity;
use crate::{files, limits};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkMode {
    Auto,
    Clone,
    Hardlink,
    Copy,
}

pub struct Settings {
    pub link_mode: LinkMode,
    pub offline: bool,
    pub ignore_scripts: bool,
    pub strict_peers: bool,
    pub allow_http: bool,
    pub jobs: usize,
    pub fetch_timeout: Duration,
    pub fetch_retries: u64,
    pub max_unpacked_size: u64,
    pub risk_threshold: Severity,
    pub require_review: bool,
    /// In seconds.
    pub min_release_age: Option<i64>,
    pub min_release_age_exclude: Vec<String>,
    pub block_exotic_subdeps: bool,
    pub untrusted: bool,
    pub link_by_range: bool,
    /// Every setting's value, with where it came from.
    pub values: Vec<Value>,
    /// The entries of every `.npmrc`, in order of precedence.
    pub npmrc: Vec<npmrc::Entry>,
    fallback_registry: OnceLock<Result<Url>>,
}

/// A variable that is set and not empty.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn path_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).and_then(|value| std::path::absolute(value).ok())
}

/// A path as a user wrote it in `dir`, where `~/` is their home.
pub fn path_from(dir: &Path, text: &str) -> PathBuf {
    let in_home = text.strip_prefix("~/").and_then(|rest| Some(path_variable("HOME")?.join(rest)));
    files::normalize(&in_home.unwrap_or_else(|| dir.join(text)))
}

pub fn ara_home() -> Result<PathBuf> {
    path_variable("ARA_HOME").or_else(|| Some(path_variable("HOME")?.join(".ara"))).ok_or_else(|| {
        Error::new("Ara has no folder for its store, as neither ARA_HOME nor HOME is set")
            .hint("set ARA_HOME to a folder that you can write to")
    })
}

/// The `npm_config_*` variables that Ara reads. The lower-case spelling wins, as in npm.
fn npm_variables() -> Vec<npmrc::Entry> {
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
        let entry = npmrc::Entry::from_environment(key, value.clone(), &name);
        if entry.is_secret() {
            crate::ui::keep_secret(&value);
        }
        entry
    };
    found.into_iter().map(entry).collect()
}

/// The user's `.npmrc`, then the system's. One that this user may not read is passed over.
fn outer_npmrc(variables: &[npmrc::Entry]) -> Result<Vec<npmrc::Entry>> {
    let named = |key: &str| Some(PathBuf::from(variables.iter().find(|entry| entry.key == key)?.value().ok()?));
    let user = named("userconfig").or_else(|| Some(path_variable("HOME")?.join(".npmrc")));
    let system = named("globalconfig").map(|path| vec![path]).unwrap_or_else(|| {
        let prefix = named("prefix").or_else(|| files::prefix_of("node"));
        prefix.map(|prefix| prefix.join("etc/npmrc")).into_iter().chain(["/etc/npmrc".into()]).collect()
    });
    let mut entries = Vec::new();
    for path in user.into_iter().chain(system).filter(|path| std::fs::File::open(path).is_ok()) {
        entries.extend(npmrc::read(&path, true)?);
    }
    Ok(entries)
}

impl Settings {
    /// `root` is the project's folder, if there is a project.
    pub fn load(flags: &[(&'static Key, String)], root: Option<&Path>) -> Result<Self> {
        let read_toml = |path: PathBuf, is_manifest| match TextFile::read(&path, limits::MANIFEST_BYTES)? {
            Some(file) => layers::from_toml(&file, is_manifest),
            None => Ok(Vec::new()),
        };
        let mut npmrc = npm_variables();
        let outer = outer_npmrc(&npmrc)?;
        let given = [layers::from_flags(flags)?, layers::from_variables()?, layers::from_npmrc(&npmrc)?].concat();
        let config = ara_home().ok().map(|home| home.join("config.toml")).filter(|path| path.exists());
        let user =
            [config.map_or(Ok(Vec::new()), |path| read_toml(path, false))?, layers::from_npmrc(&outer)?].concat();
        let untrusted = layers::find(&given, "untrusted").or(layers::find(&user, "untrusted"));
        let mut project = Vec::new();
        if let Some(root) = root {
            let entries = npmrc::read(&root.join(".npmrc"), untrusted.is_none_or(|value| value.text == "false"))?;
            project = [read_toml(root.join("ara.toml"), true)?, layers::from_npmrc(&entries)?].concat();
            npmrc.extend(entries);
        }
        npmrc.extend(outer);
        Ok(Self::from_values(layers::merge(&given, &project, &user), npmrc))
    }

    fn from_values(values: Vec<Value>, npmrc: Vec<npmrc::Entry>) -> Self {
        let text = |key| layers::find(&values, key).map_or("", |value| &value.text);
        let on = |key| text(key) == "true";
        let number = |key| text(key).parse::<u64>().unwrap_or_default();
        Self {
            link_mode: match text("link_mode") {
                "clone" => LinkMode::Clone,
                "hardlink" => LinkMode::Hardlink,
                "copy" => LinkMode::Copy,
                _ => LinkMode::Auto,
            },
            offline: on("offline"),
            ignore_scripts: on("ignore_scripts") || on("untrusted"),
            strict_peers: on("strict_peers"),
            allow_http: on("allow_http"),
            jobs: number("jobs").min(512) as usize,
            fetch_timeout: Duration::from_secs(number("fetch_timeout").min(u32::MAX.into())),
            fetch_retries: number("fetch_retries"),
            max_unpacked_size: number("max_unpacked_size"),
            risk_threshold: Severity::parse(text("risk_threshold")).unwrap_or(Severity::High),
            require_review: on("require_review"),
            min_release_age: time::parse_span(text("min_release_age")).filter(|age| *age > 0),
            min_release_age_exclude: keys::list(text("min_release_age_exclude")).map(str::to_owned).collect(),
            block_exotic_subdeps: on("block_exotic_subdeps"),
            untrusted: on("untrusted"),
            link_by_range: on("link_by_range"),
            values,
            npmrc,
            fallback_registry: OnceLock::new(),
        }
    }

    pub fn text(&self, key: &str) -> &str {
        layers::find(&self.values, key).map_or("", |value| &value.text)
    }

    pub fn store(&self) -> Result<PathBuf> {
        match self.text("store") {
            "" => Ok(ara_home()?.join("store")),
            given => Ok(path_from(&std::env::current_dir().unwrap_or_default(), given)),
        }
    }

    pub fn npm_entry(&self, key: &str) -> Option<&npmrc::Entry> {
        self.npmrc.iter().find(|entry| entry.key == key)
    }

    fn npm_value(&self, key: &str) -> Result<Option<&str>> {
        let value = self.npm_entry(key).map(npmrc::Entry::value).transpose()?;
        Ok(value.filter(|value| !matches!(*value, "" | "null")))
    }

    pub fn save_exact(&self) -> bool {
        matches!(self.npm_value("save-exact"), Ok(Some("true")))
    }
}
