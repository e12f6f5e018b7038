//! Layers flags, variables, settings files, `.npmrc` and other tools' files into one [`Settings`].

mod credentials;
pub mod edit;
pub mod environment;
pub mod hooks;
mod keys;
mod layers;
mod load;
mod network;
pub mod npm_keys;
pub mod npmrc;
pub mod programs;
mod ranking;
mod registries;
mod release_limit;
pub mod routes;
pub mod tokens;
pub mod translate;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::foreign::Tooling;
use crate::format::url::Url;
use crate::spec::Severity;
use crate::{files, ui};
pub use credentials::{ANY_SCOPE, Identity, basic_header, credential_prefix, is_under};
pub use environment::Environment;
pub use keys::{KEYS, Key, ProjectMay, Type};
pub use layers::Value;
pub use load::{Given, root_manifest};
pub use release_limit::ReleaseLimit;
pub use routes::{Bearing, Stop, bearing_of_unknown};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkMode {
    Auto,
    Clone,
    Hardlink,
    Copy,
}

/// The kinds of dependency that stay out of `node_modules`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Omit {
    pub dev: bool,
    pub optional: bool,
    pub peer: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LayoutKind {
    Hoisted,
    Isolated,
    Shared,
}

/// Who answers when a script calls another package manager.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StandIns {
    Auto,
    Always,
    Off,
}

pub struct Settings {
    pub link_mode: LinkMode,
    pub offline: bool,
    pub ignore_scripts: bool,
    pub strict_peers: bool,
    pub omit: Omit,
    pub legacy_peer_deps: bool,
    pub auto_install_peers: bool,
    pub engine_strict: bool,
    /// What stands before a version that `add` picks; empty for the exact one.
    pub save_prefix: String,
    pub layout: LayoutKind,
    /// Name globs; one that starts with `!` takes names out again.
    pub hoist: Vec<String>,
    pub sync_lock: bool,
    pub stand_ins: StandIns,
    pub allow_http: bool,
    pub jobs: usize,
    pub fetch_timeout: Duration,
    pub fetch_retries: u64,
    pub max_unpacked_size: u64,
    pub risk_threshold: Severity,
    pub require_review: bool,
    pub release_limit: Option<ReleaseLimit>,
    /// Why `before` cannot be honoured. It stops only the commands that take packages.
    pub release_limit_fault: Option<Error>,
    /// Name globs, or `name@1.0.0 || 1.0.1`; so are the other lists of packages.
    pub min_release_age_exclude: Vec<String>,
    pub block_exotic_subdeps: bool,
    pub block_provenance_downgrade: bool,
    pub provenance_exclude: Vec<String>,
    /// The packages whose install scripts another tool's settings allow, and those that they
    /// forbid.
    pub allowed_builds: Vec<String>,
    pub denied_builds: Vec<String>,
    pub untrusted: bool,
    pub link_by_range: bool,
    /// Every setting's value, with where it came from.
    pub values: Vec<Value>,
    /// The entries of every `.npmrc` and of other tools' files, in order of precedence.
    pub npmrc: Vec<npmrc::NpmrcEntry>,
    pub tooling: Tooling,
    /// The folder that the user was in, if a flag of a stand-in led to another.
    pub started_in: Option<PathBuf>,
    /// Each as `key (where)`.
    not_honoured: Vec<String>,

    stops: Vec<routes::Stop>,
    hooks: Vec<Box<dyn hooks::Hook>>,
    stops_of_hooks: OnceLock<Vec<routes::Stop>>,
    /// The fault of another tool's file that is there and could not be read.
    unreadable: Option<Error>,
    fallback_registry: OnceLock<Result<Url>>,
}

/// A variable that is set and not empty.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

pub fn path_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name)
        .filter(|value| !value.is_empty())
        .and_then(|value| std::path::absolute(value).ok())
}

/// A path as a user wrote it in `dir`, where `~/` is their home.
pub fn path_from(dir: &Path, text: &str) -> PathBuf {
    let in_home = text.strip_prefix("~/").and_then(|rest| Some(path_variable("HOME")?.join(rest)));
    files::normalize(&in_home.unwrap_or_else(|| dir.join(text)))
}

pub fn ara_home() -> Result<PathBuf> {
    path_variable("ARA_HOME").or_else(|| Some(path_variable("HOME")?.join(".ara"))).ok_or_else(
        || {
            Error::new("Ara has no folder for its store, as neither ARA_HOME nor HOME is set")
                .hint("set ARA_HOME to a folder that you can write to")
        },
    )
}

impl Settings {
    /// Only these settings, with no look at the machine's files and variables.
    #[cfg(test)]
    pub fn of_flags(flags: &[(&'static Key, String)]) -> Result<Self> {
        let given = layers::from_flags(flags)?;
        Ok(Self::from_values(layers::merge(&given, &[], &[]), Vec::new()))
    }

    fn from_values(values: Vec<Value>, npmrc: Vec<npmrc::NpmrcEntry>) -> Self {
        let text = |key| layers::find(&values, key).map_or("", |value| &value.text);
        let on = |key| text(key) == "true";
        let number = |key| text(key).parse::<u64>().unwrap_or_default();
        let list = |key| keys::list(text(key)).map(str::to_owned).collect::<Vec<_>>();
        let is_given = |key| layers::find(&values, key).is_some_and(|value| !value.is_default());
        let is_production = if is_given("production") {
            on("production")
        } else {
            variable("NODE_ENV").as_deref() == Some("production")
        };
        let names = |key, kind| keys::list(text(key)).any(|named| named == kind);
        let omits = |kind| {
            (names("omit", kind) || (kind == "dev" && is_production)) && !names("include", kind)
        };
        let builds = |keys: [&str; 2]| {
            let entries =
                npmrc.iter().filter(|entry| keys.contains(&&*entry.key) && !on("untrusted"));
            entries
                .flat_map(|entry| keys::list(entry.value().unwrap_or_default()))
                .map(str::to_owned)
                .collect()
        };
        let release_limit = ReleaseLimit::of(
            text("min_release_age"),
            npmrc.iter().find(|entry| entry.key == "before"),
        );
        let mut settings = Self {
            link_mode: match text("link_mode") {
                "clone" => LinkMode::Clone,
                "hardlink" => LinkMode::Hardlink,
                "copy" => LinkMode::Copy,
                _ => LinkMode::Auto,
            },
            offline: on("offline"),
            ignore_scripts: on("ignore_scripts") || on("untrusted"),
            strict_peers: on("strict_peers"),
            omit: Omit { dev: omits("dev"), optional: omits("optional"), peer: omits("peer") },
            legacy_peer_deps: on("legacy_peer_deps"),
            auto_install_peers: on("auto_install_peers"),
            engine_strict: on("engine_strict"),
            save_prefix: text("save_prefix").to_owned(),
            layout: match text("layout") {
                "isolated" => LayoutKind::Isolated,
                "shared" => LayoutKind::Shared,
                _ => LayoutKind::Hoisted,
            },
            hoist: list("hoist"),
            sync_lock: on("sync_lock"),
            stand_ins: match text("stand_ins") {
                "always" => StandIns::Always,
                "off" => StandIns::Off,
                _ => StandIns::Auto,
            },
            allow_http: on("allow_http"),
            jobs: number("jobs").min(512) as usize,
            fetch_timeout: Duration::from_secs(number("fetch_timeout").min(u32::MAX.into())),
            fetch_retries: number("fetch_retries"),
            max_unpacked_size: number("max_unpacked_size"),
            risk_threshold: Severity::parse(text("risk_threshold")).unwrap_or(Severity::High),
            require_review: on("require_review"),
            release_limit: release_limit.clone().unwrap_or_default(),
            release_limit_fault: release_limit.err(),
            min_release_age_exclude: list("min_release_age_exclude"),
            block_exotic_subdeps: on("block_exotic_subdeps"),
            block_provenance_downgrade: on("block_provenance_downgrade"),
            provenance_exclude: list("provenance_exclude"),
            allowed_builds: builds(["only-built-dependencies", "allow-scripts"]),
            denied_builds: builds(["ignored-built-dependencies", "never-built-dependencies"]),
            untrusted: on("untrusted"),
            link_by_range: on("link_by_range"),
            values,
            npmrc,
            tooling: Tooling::default(),
            started_in: None,
            not_honoured: Vec::new(),
            stops: Vec::new(),
            hooks: Vec::new(),
            stops_of_hooks: OnceLock::new(),
            unreadable: None,
            fallback_registry: OnceLock::new(),
        };
        if settings.npm_switch("save-exact") == Some(true) && !settings.is_from_flag("save_prefix")
        {
            settings.save_prefix.clear();
        }
        settings
    }

    /// Fails if a file of settings could not be read.
    pub fn check_readable(&self) -> Result<()> {
        self.unreadable.clone().map_or(Ok(()), Err)
    }

    pub fn is_default(&self, key: &str) -> bool {
        layers::find(&self.values, key).is_none_or(Value::is_default)
    }

    pub fn is_from_flag(&self, key: &str) -> bool {
        layers::find(&self.values, key).is_some_and(|value| value.origin.starts_with("--"))
    }

    /// Whether a setting has its value from the file, flag or variable of an entry.
    pub fn takes_from(&self, setting: &str, entry: &npmrc::NpmrcEntry) -> bool {
        let place = |origin: &str| origin.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
        layers::find(&self.values, setting)
            .is_some_and(|value| place(&value.origin) == place(&entry.origin()))
    }

    /// All that has a bearing on which files end up in `node_modules`.
    pub fn fingerprint(&self) -> String {
        const NO_BEARING: &str = "registry offline allow_http jobs fetch_timeout fetch_retries \
            github_api save_prefix stand_ins global_bin";
        let values = self.values.iter().filter(|value| !npm_keys::lists(NO_BEARING, value.key));
        let values: Vec<&str> = values.map(|value| value.text.as_str()).collect();
        let omit = [self.omit.dev, self.omit.optional, self.omit.peer];
        // Offline, the age of a locked version may have gone unchecked.
        let ages = (
            self.release_limit.map(|limit| (limit, self.offline)),
            self.release_limit_fault.is_some(),
        );
        let of_trees = ["nm-hoisting-limits", "inject-workspace-packages"]
            .map(|key| self.npm_value(key).ok().flatten());
        let builds = [&self.allowed_builds, &self.denied_builds];
        format!("{values:?} {omit:?} {builds:?} {ages:?} {of_trees:?}")
    }

    /// Names in one warning all that other tools' settings ask for and Ara does not do.
    pub fn warn_of_not_honoured(&self) {
        let mut all = self.not_honoured.clone();
        let for_publishing =
            [("dry-run", "false"), ("tag", "latest")].into_iter().filter_map(|(key, usual)| {
                let entry = self
                    .npm_entry(key)
                    .filter(|entry| !entry.shown().eq_ignore_ascii_case(usual))?;
                Some(format!("{key} ({}) except to publish", entry.origin()))
            });
        all.extend(for_publishing);
        if !all.is_empty() {
            ui::warn_once(format!(
                "Ara does not honour {}; see `ara help settings`",
                all.join(", ")
            ));
        }
    }

    pub fn text(&self, key: &str) -> &str {
        layers::find(&self.values, key).map_or("", |value| &value.text)
    }

    pub fn store(&self) -> Result<PathBuf> {
        self.folder("store", "store")
    }

    fn folder(&self, key: &str, in_home: &str) -> Result<PathBuf> {
        match self.text(key) {
            "" => Ok(ara_home()?.join(in_home)),
            given => Ok(path_from(&std::env::current_dir().unwrap_or_default(), given)),
        }
    }

    /// Where the commands of global packages are linked.
    pub fn global_bin(&self) -> Result<PathBuf> {
        self.folder("global_bin", "bin")
    }

    pub fn npm_entry(&self, key: &str) -> Option<&npmrc::NpmrcEntry> {
        self.npmrc.iter().find(|entry| entry.key == key)
    }

    pub fn npm_value(&self, key: &str) -> Result<Option<&str>> {
        let value = self.npm_entry(key).map(npmrc::NpmrcEntry::value).transpose()?;
        Ok(value.filter(|value| !matches!(*value, "" | "null")))
    }

    /// A value that cannot be read counts as set, which for `dry-run` and its like is the safe
    /// side.
    pub fn npm_switch(&self, key: &str) -> Option<bool> {
        let is_off = |value: &str| {
            ["false", "0", "no", "off", "null"].iter().any(|off| off.eq_ignore_ascii_case(value))
        };
        self.npm_entry(key).map(|entry| !entry.value().is_ok_and(is_off))
    }
}
