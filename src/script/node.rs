//! Where Node is installed, with the headers and the `node-gyp` that come with it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::config::Settings;
use crate::files;
use crate::sys::children::output_of;

pub struct NodeInstall {
    /// The real binary.
    pub program: PathBuf,
}

/// The folder of npm's package.
fn npm_dir() -> Option<PathBuf> {
    let is_npm = |dir: &PathBuf| dir.join("bin/npm-cli.js").is_file();
    let with_node = files::prefix_of("node").map(|prefix| prefix.join("lib/node_modules/npm"));
    with_node.filter(is_npm).or_else(|| files::prefix_of("npm").filter(is_npm))
}

/// The folder in which npm keeps a `node-gyp` command for scripts.
pub fn node_gyp_dir() -> Option<&'static Path> {
    static DIR: OnceLock<Option<PathBuf>> = OnceLock::new();
    let find = || {
        let npm = npm_dir()?;
        let candidates = ["node_modules/@npmcli/run-script/lib/node-gyp-bin", "bin/node-gyp-bin"];
        candidates.map(|dir| npm.join(dir)).into_iter().find(|dir| dir.is_dir())
    };
    DIR.get_or_init(find).as_deref()
}

/// What that command runs.
pub fn node_gyp_script() -> Option<PathBuf> {
    let mut candidates =
        node_gyp_dir()?.ancestors().map(|dir| dir.join("node_modules/node-gyp/bin/node-gyp.js"));
    candidates.find(|script| script.is_file())
}

fn ask_for_real_path(node: &Path) -> Option<PathBuf> {
    let answer = output_of(Command::new(node).args(["-p", "process.execPath"])).ok()?;
    Path::new(str::from_utf8(&answer.stdout).ok()?.trim()).canonicalize().ok()
}

impl NodeInstall {
    pub fn find() -> Option<&'static Self> {
        static NODE: OnceLock<Option<NodeInstall>> = OnceLock::new();
        NODE.get_or_init(Self::search).as_ref()
    }

    fn search() -> Option<Self> {
        let on_path = files::find_program("node")?;
        let node = Self { program: on_path.canonicalize().ok()? };
        if node.program.ends_with("bin/node") && node.headers().is_some() {
            return Some(node);
        }
        // It may be the shim of a version manager, and only Node knows where it really is.
        Some(Self { program: ask_for_real_path(&on_path).unwrap_or(node.program) })
    }

    fn prefix(&self) -> Option<&Path> {
        self.program.parent()?.parent()
    }

    /// The folder that `node-gyp` finds the headers below, if they are installed.
    pub fn headers(&self) -> Option<&Path> {
        self.prefix().filter(|prefix| prefix.join("include/node/node.h").is_file())
    }

    /// What belongs to the install. Its prefix may be a folder such as `~/.local`, which holds much
    /// else.
    pub fn parts(&self) -> Vec<PathBuf> {
        let mut parts = Vec::from_iter(npm_dir().into_iter().chain([self.program.clone()]));
        let Some(prefix) = self.prefix() else { return parts };
        if prefix.join("conda-meta").is_dir() {
            // Conda's own records may hold the tokens of channels, and its other environments are
            // not Node's.
            let is_condas = |entry: &files::FolderEntry| {
                entry.starts_with(".")
                    || ["conda-meta", "envs", "pkgs"].iter().any(|name| entry.name == *name)
            };
            // What cannot be listed stays closed.
            let entries = files::list(prefix).unwrap_or_default();
            parts.extend(
                entries.iter().filter(|entry| !is_condas(entry)).map(files::FolderEntry::path),
            );
        } else if self.headers().is_some() {
            let folders =
                ["bin", "lib", "lib64", "libexec", "include", "ssl", "share/doc/node", "share/icu"];
            parts.extend(folders.map(|dir| prefix.join(dir)));
        }
        parts
    }

    /// The system-wide `npmrc` that comes with it.
    pub fn npmrc(&self) -> Option<PathBuf> {
        Some(self.prefix()?.join("etc/npmrc"))
    }
}

/// Points `node-gyp` at the installed headers, so that it downloads none.
pub fn offer_headers(command: &mut Command, settings: &Settings) {
    if settings.npm_entry("nodedir").is_none()
        && let Some(dir) = NodeInstall::find().and_then(NodeInstall::headers)
    {
        command.env("npm_config_nodedir", dir);
    }
}
