//! The other package manager that a project was made for.

use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::error::{Error, Result};
use crate::files;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tool {
    Npm,
    Pnpm,
    /// Yarn 1.
    Yarn,
    /// Yarn 2 and later.
    Berry,
    Bun,
}

impl Tool {
    /// The name of its command.
    pub fn name(self) -> &'static str {
        match self {
            Self::Npm => "npm",
            Self::Pnpm => "pnpm",
            Self::Yarn | Self::Berry => "yarn",
            Self::Bun => "bun",
        }
    }

    /// The release whose behaviour Ara follows.
    pub fn current_version(self) -> &'static str {
        match self {
            Self::Npm => "11.6.2",
            Self::Pnpm => "10.28.0",
            Self::Yarn => "1.22.22",
            Self::Berry => "4.12.0",
            Self::Bun => "1.3.5",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct MadeFor {
    pub tool: Tool,
    pub version: String,
}

const TRACES: [(&str, Tool); 7] = [
    ("pnpm-lock.yaml", Tool::Pnpm),
    ("yarn.lock", Tool::Yarn),
    ("bun.lock", Tool::Bun),
    ("bun.lockb", Tool::Bun),
    ("package-lock.json", Tool::Npm),
    ("npm-shrinkwrap.json", Tool::Npm),
    ("pnpm-workspace.yaml", Tool::Pnpm),
];

impl MadeFor {
    /// The tool that the root's manifest names, else the one whose lock is there.
    pub fn find(root: &Path, manifest: &Value) -> Result<Option<Self>> {
        if let Some(named) = Self::named_in(manifest) {
            return Ok(Some(named));
        }
        for (file, tool) in TRACES {
            if files::exists(&root.join(file))? {
                let tool = if tool == Tool::Yarn && is_berry(root)? { Tool::Berry } else { tool };
                return Ok(Some(Self { tool, version: tool.current_version().into() }));
            }
        }
        Ok(None)
    }

    /// Whether it is pnpm 11 or later.
    pub fn is_pnpm_11(&self) -> bool {
        self.tool == Tool::Pnpm
            && semver::Version::parse(&self.version).is_ok_and(|version| version.major >= 11)
    }

    fn named_in(manifest: &Value) -> Option<Self> {
        let engine = &manifest["devEngines"]["packageManager"];
        let named = manifest["packageManager"].as_str().and_then(|field| field.split_once('@'));
        let (name, version) =
            named.or_else(|| engine["name"].as_str().zip(engine["version"].as_str()))?;
        let version = version.split('+').next()?.trim_start_matches(['^', '~', '>', '=', 'v', ' ']);
        let tool = match TRACES.iter().find(|(_, tool)| tool.name() == name)?.1 {
            Tool::Yarn if version.split('.').next() != Some("1") => Tool::Berry,
            tool => tool,
        };
        let is_exact = semver::Version::parse(version).is_ok();
        Some(Self { tool, version: if is_exact { version } else { tool.current_version() }.into() })
    }
}

/// Whether a project of Yarn's is one of Yarn 2 or later.
pub fn is_berry(root: &Path) -> Result<bool> {
    let (path, mut head) = (root.join("yarn.lock"), Vec::new());
    match std::fs::File::open(&path).and_then(|lock| lock.take(512).read_to_end(&mut head)) {
        Err(error) if !files::is_missing(&error) => return Err(Error::io("read", &path, &error)),
        _ => {}
    }
    let says = |mark: &str| memchr::memmem::find(&head, mark.as_bytes()).is_some();
    Ok(says("__metadata:") || (!says("lockfile v1") && files::exists(&root.join(".yarnrc.yml"))?))
}

/// The tool of a project that has no lock yet and names none, by its settings file.
pub(super) fn by_settings_file(root: &Path) -> Result<Option<Tool>> {
    for (file, tool) in
        [(".yarnrc.yml", Tool::Berry), (".yarnrc", Tool::Yarn), ("bunfig.toml", Tool::Bun)]
    {
        if files::exists(&root.join(file))? {
            return Ok(Some(tool));
        }
    }
    Ok(None)
}

/// Each program of this name on `PATH`, in order.
pub fn programs_named(name: &str) -> Vec<PathBuf> {
    let is_program = |path: &PathBuf| {
        path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
    };
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).map(|dir| dir.join(name)).filter(is_program).collect()
}

/// Whether a program is a link to this Ara or to another.
pub fn is_ara(program: &Path) -> bool {
    program.canonicalize().is_ok_and(|real| {
        real.ends_with("ara") || std::env::current_exe().is_ok_and(|own| own == real)
    })
}

/// The first program of this name on `PATH` that is no stand-in.
pub fn real_program(name: &str) -> Option<PathBuf> {
    programs_named(name).into_iter().find(|program| !is_ara(program))
}
