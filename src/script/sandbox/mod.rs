//! What a confined script may read, write and see of the environment.

#[cfg(target_os = "linux")]
mod linux;

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

#[cfg(target_os = "linux")]
use linux::confine;

use super::node::NodeInstall;
use crate::config::npm_keys::{self, Treatment};
use crate::config::npmrc::NpmrcEntry;
use crate::config::{self, Settings};
use crate::error::{Error, IoContext, Result};
use crate::format::url;
use crate::spec::Profile;
use crate::{files, ui};

#[cfg(not(target_os = "linux"))]
fn confine(_: &mut Command, _: &[(PathBuf, PathAccess)], _: bool) -> Result<(), String> {
    Err("the sandbox needs Linux".into())
}

#[derive(Clone, Copy, PartialEq)]
enum PathAccess {
    Read,
    Write,
    Device,
}

const SYSTEM: &str = "/usr /bin /sbin /lib /lib32 /lib64 /libx32 /etc /opt /nix/store /gnu/store \
    /snap /proc /sys /home/linuxbrew/.linuxbrew";
const SYSTEM_SECRETS: &str = "/etc/npmrc /usr/etc/npmrc /usr/local/etc/npmrc /etc/shadow \
    /etc/shadow- /etc/gshadow /etc/gshadow- /etc/ssh /etc/ssl/private /etc/environment \
    /etc/pip.conf";
const DEVICES: &str = "/dev/null /dev/zero /dev/full /dev/random /dev/urandom";
const VARIABLES: &str = "LANG LANGUAGE LC_ALL LC_CTYPE LC_MESSAGES TZ TERM COLORTERM NO_COLOR \
    FORCE_COLOR CI USER LOGNAME NODE_ENV SOURCE_DATE_EPOCH CC CXX AR LD CFLAGS CXXFLAGS CPPFLAGS \
    LDFLAGS MAKEFLAGS JOBS PYTHON PKG_CONFIG_PATH LD_LIBRARY_PATH npm_config_python \
    npm_config_jobs npm_config_arch npm_config_build_from_source npm_config_nodedir";
const PROXY_VARIABLES: &str =
    "HTTP_PROXY HTTPS_PROXY ALL_PROXY NO_PROXY http_proxy https_proxy all_proxy no_proxy";
const CERTIFICATE_VARIABLES: &str = "SSL_CERT_FILE NODE_EXTRA_CA_CERTS";

fn paths(list: &str) -> impl Iterator<Item = PathBuf> {
    list.split_whitespace().map(PathBuf::from)
}

/// Whether a key of `.npmrc` is sure enough to be no secret. What comes from the environment never
/// is.
fn may_enter(entry: &NpmrcEntry) -> bool {
    let key = entry.key.to_lowercase();
    let is_suspect =
        ["token", "secret", "pass", "auth", "key", "cert", "credential", "proxy", "user", "email"];
    let has_login = entry.value().is_ok_and(|value| url::without_credentials(value) != value);
    !entry.has_variable && !has_login && !is_suspect.iter().any(|word| key.contains(word))
}

/// The variables that a `hermetic` script gets from the user and that may change what it makes.
pub fn build_inputs(settings: &Settings) -> BTreeMap<OsString, OsString> {
    const OF_THIS_RUN: &str = "LANG LANGUAGE LC_ALL LC_CTYPE LC_MESSAGES TERM COLORTERM NO_COLOR \
        FORCE_COLOR CI USER LOGNAME JOBS npm_config_jobs npm_config_nodedir";

    let mut inputs = BTreeMap::new();
    for name in VARIABLES.split_whitespace() {
        if !npm_keys::lists(OF_THIS_RUN, name)
            && let Some(value) = config::variable(name)
        {
            inputs.insert(name.into(), value.into());
        }
    }
    for (name, (entry, value)) in super::host::npm_config(settings) {
        let may_matter =
            npm_keys::treatment(&entry.key, "") == Treatment::Unknown && entry.key != "nodedir";
        if may_enter(entry) && may_matter {
            inputs.insert(name.into(), value.into());
        }
    }
    for key in ["node-options", "script-shell"] {
        if let Ok(Some(value)) = settings.npm_value(key) {
            inputs.insert(key.into(), value.into());
        }
    }
    if settings.omit.dev {
        inputs.insert("NODE_ENV".into(), "production".into());
    }
    inputs
}

/// Adds `dir` to `readable`, less whatever is `hidden` inside it. Landlock can only allow, so the
/// rest is listed.
fn reveal(dir: PathBuf, hidden: &[PathBuf], readable: &mut Vec<PathBuf>) {
    if !hidden.iter().any(|secret| secret.starts_with(&dir)) {
        readable.push(dir);
    } else if !hidden.contains(&dir) {
        // What cannot be listed stays closed.
        let entries = files::list(&dir).unwrap_or_default();
        // A rule for a symlink would be one for its target.
        for entry in entries.iter().filter(|entry| !entry.kind.is_symlink()) {
            reveal(entry.path(), hidden, readable);
        }
    }
}

fn reveal_all(
    dirs: impl IntoIterator<Item = PathBuf>,
    hidden: &[PathBuf],
    readable: &mut Vec<PathBuf>,
) {
    for dir in dirs {
        if let Ok(real) = dir.canonicalize() {
            reveal(real, hidden, readable);
        }
    }
}

/// The real paths of what holds secrets, or is the user's own.
fn hidden_paths(settings: &Settings, root: &Path, home: Option<PathBuf>) -> Vec<PathBuf> {
    let nodes_npmrc = NodeInstall::find().and_then(NodeInstall::npmrc);
    let private = [home, config::ara_home().ok(), settings.store().ok(), Some(root.to_owned())];
    let npmrc_entries = settings.npmrc.iter().filter(|entry| entry.line > 0);

    let mut hidden: Vec<PathBuf> = paths(SYSTEM_SECRETS).collect();
    hidden.extend(private.into_iter().flatten());
    hidden.extend(npmrc_entries.map(|entry| entry.file.clone()));
    hidden.extend(nodes_npmrc);
    hidden.iter().filter_map(|path| path.canonicalize().ok()).collect()
}

/// Ara and its stand-ins, each `node_modules` from `own` up to `root`, the system, and Node.
fn readable_paths(root: &Path, own: &Path, hidden: &[PathBuf]) -> Vec<PathBuf> {
    let mut readable = Vec::new();
    if let Ok(ara) = env::current_exe() {
        readable.push(ara);
    }
    if let Some(stand_ins) = super::stand_ins::folder(root) {
        readable.push(stand_ins.to_owned());
    }
    for dir in own.ancestors().take_while(|dir| dir.starts_with(root)) {
        if let Ok(modules) = dir.join("node_modules").canonicalize()
            && modules.ends_with("node_modules")
        {
            readable.push(modules);
        }
    }

    reveal_all(paths(SYSTEM), hidden, &mut readable);
    if let Some(node) = NodeInstall::find() {
        reveal_all(node.parts(), hidden, &mut readable);
    }
    readable
}

/// The variables from `.npmrc` that may hold a secret.
fn withheld_variables(settings: &Settings) -> Vec<String> {
    let mut withheld = Vec::new();
    for (name, (entry, _)) in super::host::npm_config(settings) {
        if !may_enter(entry) && !VARIABLES.split_whitespace().any(|known| known == name) {
            withheld.push(name);
        }
    }
    withheld
}

/// A profile, made ready for one folder. Its private home and temp go when it is dropped.
pub struct Sandbox {
    profile: Profile,
    scratch: PathBuf,
    grants: Vec<(PathBuf, PathAccess)>,
    variables: BTreeMap<OsString, OsString>,
    /// Variables that scripts get outside the sandbox only.
    withheld: Vec<String>,
}

impl Sandbox {
    /// `own` is the folder that may be written, in the project at `root`. Home and temp are made in
    /// `scratch_in`.
    pub fn new(
        profile: Profile,
        settings: &Settings,
        root: &Path,
        own: &Path,
        scratch_in: &Path,
    ) -> Result<Self> {
        let scratch = scratch_in.join(format!("ara-{}", files::uuid()));
        let mut sandbox = Self {
            profile,
            scratch,
            grants: Vec::new(),
            variables: BTreeMap::new(),
            withheld: Vec::new(),
        };
        if profile == Profile::Open {
            return Ok(sandbox);
        }

        for (name, dir) in [("HOME", "home"), ("TMPDIR", "tmp"), ("TMP", "tmp"), ("TEMP", "tmp")] {
            let dir = sandbox.scratch.join(dir);
            fs::DirBuilder::new().recursive(true).mode(0o700).create(&dir).doing("create", &dir)?;
            sandbox.variables.insert(name.into(), dir.into());
        }
        // The system's is hidden, and a stand-in must not take that for a fault.
        sandbox.variables.insert("NPM_CONFIG_GLOBALCONFIG".into(), "/dev/null".into());

        let home = config::variable("HOME").map(PathBuf::from);
        if home.as_deref() == Some(own) {
            ui::warn("the project is your home folder, so the sandbox does not hide that");
        }
        let hidden = hidden_paths(settings, root, home);
        let mut readable = readable_paths(root, own, &hidden);
        sandbox.pass_on(VARIABLES);
        sandbox.withheld = withheld_variables(settings);
        if profile == Profile::Restricted {
            sandbox.open_network(settings, &mut readable);
        }

        sandbox.grants.extend(readable.into_iter().map(|path| (path, PathAccess::Read)));
        sandbox.grants.push((own.to_owned(), PathAccess::Write));
        sandbox.grants.push((sandbox.scratch.clone(), PathAccess::Write));
        sandbox.grants.extend(paths(DEVICES).map(|path| (path, PathAccess::Device)));
        Ok(sandbox)
    }

    /// For a command that the user runs: its own folder is the project, and it has their terminal.
    pub fn of_project(profile: Profile, settings: &Settings, root: &Path) -> Result<Self> {
        let mut sandbox = Self::new(profile, settings, root, root, &env::temp_dir())?;
        sandbox.grants.push(("/dev/tty".into(), PathAccess::Device));
        Ok(sandbox)
    }

    /// Lets it read one more folder.
    pub fn reading(mut self, dir: &Path) -> Self {
        self.grants.push((dir.to_owned(), PathAccess::Read));
        self
    }

    /// Lets it write to one more folder.
    pub fn writing(mut self, dir: &Path) -> Self {
        self.grants.push((dir.to_owned(), PathAccess::Write));
        self
    }

    fn pass_on(&mut self, names: &str) {
        for name in names.split_whitespace() {
            if let Some(value) = env::var_os(name) {
                self.variables.insert(name.into(), value);
            }
        }
    }

    fn open_network(&mut self, settings: &Settings, readable: &mut Vec<PathBuf>) {
        self.pass_on(PROXY_VARIABLES);
        self.pass_on(CERTIFICATE_VARIABLES);
        readable
            .extend(CERTIFICATE_VARIABLES.split(' ').filter_map(env::var_os).map(PathBuf::from));
        // Often a symlink that leads out of `/etc`.
        readable.push("/etc/resolv.conf".into());
        for key in ["proxy", "https-proxy", "noproxy"] {
            if let Some(entry) = settings.npm_entry(key)
                && let Ok(value) = entry.value()
            {
                let name = format!("npm_config_{}", key.replace('-', "_"));
                self.variables.insert(name.into(), value.into());
            }
        }
    }

    /// The private folder that holds its home and temp.
    pub fn scratch(&self) -> Option<&Path> {
        if self.is_open() { None } else { Some(&self.scratch) }
    }

    pub fn lets_write(&self, path: &Path) -> bool {
        self.is_open()
            || self
                .grants
                .iter()
                .any(|(granted, grant)| *grant != PathAccess::Read && path.starts_with(granted))
    }

    fn lets_read(&self, path: &Path) -> bool {
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        path.is_absolute()
            && self
                .grants
                .iter()
                .any(|(granted, _)| real.starts_with(granted) || path.starts_with(granted))
    }

    fn is_open(&self) -> bool {
        self.profile == Profile::Open
    }

    /// `path` without the folders that cannot be read, where a shell would find programs that it
    /// then cannot run.
    fn usable_path(&self, path: &OsStr) -> OsString {
        let mut dirs: Vec<_> = env::split_paths(path).filter(|dir| self.lets_read(dir)).collect();
        let is_projects = |dir: &&PathBuf| {
            dir.ends_with("node_modules/.bin") || super::stand_ins::is_for_scripts(dir)
        };
        let projects = dirs.iter().take_while(is_projects).count();

        // What PATH has may be the shim of a version manager, which needs the real home.
        if let Some(node_dir) = NodeInstall::find().and_then(|node| node.program.parent()) {
            let is_reached = dirs[projects..].iter().any(|dir| dir == node_dir)
                && files::find_program("node").is_none_or(|node| self.lets_read(&node));
            if !is_reached {
                dirs.insert(projects, node_dir.to_owned());
            }
        }
        env::join_paths(dirs).unwrap_or_default()
    }

    /// Makes `command` start inside. It keeps the variables that were set on it, and inherits only
    /// harmless ones.
    pub(super) fn apply(&self, command: &mut Command) -> Result<()> {
        if self.is_open() {
            return Ok(());
        }

        let mut variables = self.variables.clone();
        for (name, value) in command.get_envs() {
            let is_withheld = self.withheld.iter().any(|withheld| **withheld == *name);
            if !is_withheld && let Some(value) = value {
                variables.insert(name.to_owned(), value.to_owned());
            }
        }
        if let Some(path) = variables.get_mut(OsStr::new("PATH")) {
            *path = self.usable_path(path);
        }
        if let Some(node) = NodeInstall::find() {
            for name in ["NODE", "npm_node_execpath"] {
                variables.insert(name.into(), node.program.clone().into());
            }
        }
        command.env_clear().envs(variables);

        let profile = self.profile;
        let has_network = profile == Profile::Restricted;
        confine(command, &self.grants, has_network).map_err(|reason| {
            Error::new(format!("the `{profile}` profile cannot be enforced here: {reason}")).hint(
                "the profile `open` runs it with no sandbox: `--profile open`, or \
                 `ara trust NAME --scripts=open`",
            )
        })
    }

    /// Runs `command` inside to its end, and gives its status.
    pub fn wait(&self, command: &mut Command) -> Result<u8> {
        self.apply(command)?;
        super::wait(command)
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        if !self.is_open() {
            // What a script made unremovable does no harm there.
            let _ = files::remove(&self.scratch);
        }
    }
}
