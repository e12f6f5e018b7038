//! What a confined script may read, write and see of the environment.

#[cfg(target_os = "linux")]
mod linux;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

#[cfg(target_os = "linux")]
use linux::confine;

use super::node::Node;
use crate::config::npm_keys::{self, Treatment};
use crate::config::npmrc::Entry;
use crate::config::{self, Settings};
use crate::error::{Error, IoContext, Result};
use crate::format::url;
use crate::spec::Profile;
use crate::{files, ui};

#[cfg(not(target_os = "linux"))]
fn confine(_: &mut Command, _: &[(PathBuf, Grant)], _: bool) -> Result<(), String> {
    Err("the sandbox needs Linux".into())
}

#[derive(Clone, Copy, PartialEq)]
enum Grant {
    Read,
    Write,
    Device,
}

const SYSTEM: &str = "/usr /bin /sbin /lib /lib32 /lib64 /libx32 /etc /opt /nix/store /gnu/store /snap /proc /sys \
                      /home/linuxbrew/.linuxbrew";
const SYSTEM_SECRETS: &str = "/etc/npmrc /usr/etc/npmrc /usr/local/etc/npmrc /etc/shadow /etc/shadow- /etc/gshadow \
                              /etc/gshadow- /etc/ssh /etc/ssl/private /etc/environment /etc/pip.conf";
const DEVICES: &str = "/dev/null /dev/zero /dev/full /dev/random /dev/urandom";
const VARIABLES: &str = "LANG LANGUAGE LC_ALL LC_CTYPE LC_MESSAGES TZ TERM COLORTERM NO_COLOR FORCE_COLOR CI USER LOGNAME \
                         NODE_ENV SOURCE_DATE_EPOCH CC CXX AR LD CFLAGS CXXFLAGS CPPFLAGS LDFLAGS MAKEFLAGS JOBS PYTHON \
                         PKG_CONFIG_PATH LD_LIBRARY_PATH npm_config_python npm_config_jobs npm_config_arch \
                         npm_config_build_from_source npm_config_nodedir";
const PROXY_VARIABLES: &str =
    "HTTP_PROXY HTTPS_PROXY ALL_PROXY NO_PROXY http_proxy https_proxy all_proxy no_proxy";
const CERTIFICATE_VARIABLES: &str = "SSL_CERT_FILE NODE_EXTRA_CA_CERTS";

fn paths(list: &str) -> impl Iterator<Item = PathBuf> {
    list.split_whitespace().map(PathBuf::from)
}

/// Whether a key of `.npmrc` is sure enough to be no secret. What comes from the environment never is.
fn may_enter(entry: &Entry) -> bool {
    let key = entry.key.to_lowercase();
    let is_suspect =
        ["token", "secret", "pass", "auth", "key", "cert", "credential", "proxy", "user", "email"];
    let has_login = entry.value().is_ok_and(|value| url::without_credentials(value) != value);
    !entry.has_variable && !has_login && !is_suspect.iter().any(|word| key.contains(word))
}

/// The variables that a `hermetic` script gets from the user and that may change what it makes.
pub fn build_inputs(settings: &Settings) -> BTreeMap<OsString, OsString> {
    const OF_THIS_RUN: &str = "LANG LANGUAGE LC_ALL LC_CTYPE LC_MESSAGES TERM COLORTERM NO_COLOR FORCE_COLOR CI USER LOGNAME \
                               JOBS npm_config_jobs npm_config_nodedir";
    let inherited = VARIABLES
        .split_whitespace()
        .filter(|name| !npm_keys::lists(OF_THIS_RUN, name))
        .filter_map(|name| Some((name.to_owned(), config::variable(name)?)));
    let bears = |entry: &Entry| {
        npm_keys::treatment(&entry.key, "") == Treatment::Unknown && entry.key != "nodedir"
    };
    let of_npmrc = super::host::npm_config(settings)
        .into_iter()
        .filter(|(_, (entry, _))| may_enter(entry) && bears(entry));
    let named = ["node-options", "script-shell"]
        .map(|key| Some((key.into(), settings.npm_value(key).ok()??.into())));
    let production = settings.omit.dev.then(|| ("NODE_ENV".into(), "production".into()));
    let of_npmrc = of_npmrc.map(|(name, (_, value))| (name, value));
    inherited
        .chain(of_npmrc)
        .chain(named.into_iter().flatten())
        .chain(production)
        .map(|(name, value)| (name.into(), value.into()))
        .collect()
}

/// Adds `dir` to `readable`, less whatever is `hidden` inside it. Landlock can only allow, so the rest is listed.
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

/// A profile, made ready for one folder. Its private home and temp go when it is dropped.
pub struct Sandbox {
    profile: Profile,
    scratch: PathBuf,
    grants: Vec<(PathBuf, Grant)>,
    variables: BTreeMap<OsString, OsString>,
    /// Variables that scripts get outside the sandbox only.
    withheld: Vec<String>,
}

impl Sandbox {
    /// `own` is the folder that may be written, in the project at `root`. Home and temp are made in `scratch_in`.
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
        let npmrc =
            settings.npmrc.iter().filter(|entry| entry.line > 0).map(|entry| entry.file.clone());
        let npmrc = npmrc.chain(Node::find().and_then(Node::npmrc));
        let private = home
            .into_iter()
            .chain(config::ara_home())
            .chain(settings.store())
            .chain([root.to_owned()]);
        let hidden: Vec<PathBuf> = paths(SYSTEM_SECRETS)
            .chain(private)
            .chain(npmrc)
            .filter_map(|path| path.canonicalize().ok())
            .collect();
        let mut readable: Vec<PathBuf> = env::current_exe().into_iter().collect();
        readable.extend(super::stand_ins::folder(root).map(Path::to_owned));
        let modules = own
            .ancestors()
            .take_while(|dir| dir.starts_with(root))
            .map(|dir| dir.join("node_modules"));
        readable.extend(
            modules
                .filter_map(|dir| dir.canonicalize().ok())
                .filter(|dir| dir.ends_with("node_modules")),
        );
        for dir in paths(SYSTEM).chain(Node::find().into_iter().flat_map(Node::parts)) {
            dir.canonicalize().into_iter().for_each(|dir| reveal(dir, &hidden, &mut readable));
        }
        sandbox.pass_on(VARIABLES);
        let unfit = super::host::npm_config(settings)
            .into_iter()
            .filter(|(_, (entry, _))| !may_enter(entry));
        let unfit = unfit
            .map(|(name, _)| name)
            .filter(|name| !VARIABLES.split_whitespace().any(|known| known == name));
        sandbox.withheld = unfit.collect();
        if profile == Profile::Restricted {
            sandbox.open_network(settings, &mut readable);
        }
        let readable = readable.into_iter().map(|path| (path, Grant::Read));
        let writable = [own.to_owned(), sandbox.scratch.clone()].map(|path| (path, Grant::Write));
        sandbox.grants = readable
            .chain(writable)
            .chain(paths(DEVICES).map(|path| (path, Grant::Device)))
            .collect();
        Ok(sandbox)
    }

    /// For a command that the user runs: its own folder is the project, and it has their terminal.
    pub fn of_project(profile: Profile, settings: &Settings, root: &Path) -> Result<Self> {
        let mut sandbox = Self::new(profile, settings, root, root, &env::temp_dir())?;
        sandbox.grants.push(("/dev/tty".into(), Grant::Device));
        Ok(sandbox)
    }

    /// Lets it read one more folder.
    pub fn reading(mut self, dir: &Path) -> Self {
        self.grants.push((dir.to_owned(), Grant::Read));
        self
    }

    /// Lets it write to one more folder.
    pub fn writing(mut self, dir: &Path) -> Self {
        self.grants.push((dir.to_owned(), Grant::Write));
        self
    }

    fn pass_on(&mut self, names: &str) {
        self.variables.extend(
            names.split_whitespace().filter_map(|name| Some((name.into(), env::var_os(name)?))),
        );
    }

    fn open_network(&mut self, settings: &Settings, readable: &mut Vec<PathBuf>) {
        self.pass_on(PROXY_VARIABLES);
        self.pass_on(CERTIFICATE_VARIABLES);
        readable
            .extend(CERTIFICATE_VARIABLES.split(' ').filter_map(env::var_os).map(PathBuf::from));
        // Often a symlink that leads out of `/etc`.
        readable.push("/etc/resolv.conf".into());
        for key in ["proxy", "https-proxy", "noproxy"] {
            let value = settings.npm_entry(key).and_then(|entry| entry.value().ok());
            self.variables.extend(value.map(|value| {
                (format!("npm_config_{}", key.replace('-', "_")).into(), value.into())
            }));
        }
    }

    /// The private folder that holds its home and temp.
    pub fn scratch(&self) -> Option<&Path> {
        (!self.is_open()).then_some(&self.scratch)
    }

    pub fn lets_write(&self, path: &Path) -> bool {
        self.is_open()
            || self
                .grants
                .iter()
                .any(|(granted, grant)| *grant != Grant::Read && path.starts_with(granted))
    }

    fn is_open(&self) -> bool {
        self.profile == Profile::Open
    }

    /// `path` without the folders that cannot be read, where a shell would find programs that it then cannot run.
    fn usable_path(&self, path: &OsString) -> OsString {
        let is_readable = |dir: &PathBuf| {
            let real = dir.canonicalize().unwrap_or_else(|_| dir.clone());
            dir.is_absolute()
                && self
                    .grants
                    .iter()
                    .any(|(granted, _)| real.starts_with(granted) || dir.starts_with(granted))
        };
        let mut bins: Vec<_> = env::split_paths(path).filter(is_readable).collect();
        let is_projects = |dir: &&PathBuf| {
            dir.ends_with("node_modules/.bin") || super::stand_ins::is_for_scripts(dir)
        };
        let others = bins.split_off(bins.iter().take_while(is_projects).count());
        // What PATH has may be the shim of a version manager, which needs the real home.
        let node = Node::find().and_then(|node| node.program.parent().map(Path::to_owned));
        let node = node.filter(|dir| {
            !others.contains(dir)
                || files::find_program("node").is_some_and(|node| !is_readable(&node))
        });
        env::join_paths(bins.into_iter().chain(node).chain(others)).unwrap_or_default()
    }

    /// Makes `command` start inside. It keeps the variables that were set on it, and inherits only harmless ones.
    pub(super) fn apply(&self, command: &mut Command) -> Result<()> {
        if self.is_open() {
            return Ok(());
        }
        let mut variables = self.variables.clone();
        let set = command
            .get_envs()
            .filter(|(name, _)| !self.withheld.iter().any(|withheld| **withheld == **name));
        variables
            .extend(set.filter_map(|(name, value)| Some((name.to_owned(), value?.to_owned()))));
        variables.entry("PATH".into()).and_modify(|path| *path = self.usable_path(path));
        variables.extend(Node::find().iter().flat_map(|node| {
            ["NODE", "npm_node_execpath"].map(|name| (name.into(), (&node.program).into()))
        }));
        command.env_clear().envs(variables);
        confine(command, &self.grants, self.profile == Profile::Restricted).map_err(|reason| {
            Error::new(format!("the `{}` profile cannot be enforced here: {reason}", self.profile)).hint(
                "the profile `open` runs it with no sandbox: `--profile open`, or `ara trust NAME --scripts=open`",
            )
        })
    }

    /// Runs `command` inside to its end, and gives its status.
    pub fn wait(&self, command: &mut Command) -> Result<u8> {
        self.apply(command).and_then(|()| super::wait(command))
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
