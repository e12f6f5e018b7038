//! Where pnpm and Yarn pack otherwise than npm.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use super::Source;
use crate::config::npm_keys::lists;
use crate::config::{self, Settings, Tool};
use crate::error::{Error, Result};
use crate::format::json::{self, strings};
use crate::format::json_edit;
use crate::format::json_tree::Tree;
use crate::project::{Member, Project};
use crate::ui;

/// Whose tarball is made.
#[derive(Clone, Copy, PartialEq)]
pub enum Packer {
    Npm,
    Yarn,
    Berry,
    Pnpm {
        /// Whether it is a version that knows `publishConfig.name`.
        renames: bool,
        /// Whether the manifest keeps what is only for making the package.
        keeps_tooling: bool,
    },
}

const PNPM_FIELDS: &str = "bin browser cpu engines es2015 esnext exports imports libc main module name os type types \
    typesVersions typings umd:main unpkg";
const BERRY_FIELDS: &str = "bin browser exports imports main module type types typings";
const PUBLISHING_SCRIPTS: [&str; 6] =
    ["prepublishOnly", "prepack", "prepare", "postpack", "publish", "postpublish"];
/// What Yarn 1 never ships.
const YARNS_OWN: &str = ".yarn .yarnrc .yarnrc.yml";
/// What Berry never ships, beside its settings file, which may hold tokens.
const BERRYS_OWN: [&str; 4] =
    ["package.tgz", ".yarn/cache", ".yarn/releases", ".yarn/install-state.gz"];

impl Packer {
    pub fn of(settings: &Settings) -> Self {
        match settings.acts_as() {
            Some(Tool::Pnpm) => Self::Pnpm {
                renames: settings.is_pnpm_11(),
                keeps_tooling: settings.npm_switch("skip-manifest-obfuscation") == Some(true),
            },
            Some(Tool::Berry) => Self::Berry,
            Some(Tool::Yarn) => Self::Yarn,
            Some(Tool::Npm | Tool::Bun) | None => Self::Npm,
        }
    }

    /// Whether this field of `publishConfig` takes the place of the manifest's own.
    fn overrides(self, field: &str) -> bool {
        match self {
            Self::Pnpm { .. } => lists(PNPM_FIELDS, field),
            Self::Berry => lists(BERRY_FIELDS, field),
            Self::Npm | Self::Yarn => false,
        }
    }

    /// The fields of `publishConfig` that only another tool would heed.
    pub fn unheeded(self, member: &Member) -> Vec<&str> {
        let is_pnpm = matches!(self, Self::Pnpm { .. });
        let fields = json::entries(&member.json["publishConfig"]).map(|(field, _)| field.as_str());
        let is_pnpms = |field: &&str| *field == "directory" || lists(PNPM_FIELDS, field);
        fields.filter(|field| !is_pnpm && is_pnpms(field) && !self.overrides(field)).collect()
    }

    pub fn warn_of_unheeded(self, member: &Member) {
        let tool = match self {
            Self::Npm => "npm",
            Self::Yarn | Self::Berry => "Yarn",
            Self::Pnpm { .. } => return,
        };
        let unheeded = self.unheeded(member);
        if !unheeded.is_empty() {
            ui::warn(format!(
                "as in {tool}, these keys of publishConfig have no effect: {}",
                ui::some_of(unheeded, 8)
            ));
        }
    }

    /// The name that `publishConfig` gives a member in the registry.
    pub(super) fn new_name(self, member: &Member) -> Result<Option<&str>> {
        let name = member.json["publishConfig"]["name"].as_str();
        match (self, name) {
            (Self::Pnpm { renames: true, .. }, _) => Ok(name),
            (Self::Pnpm { renames: false, .. }, Some(name)) if member.json["name"] != name => {
                Err(Error::new(format!(
                    "publishConfig.name is {name}, which pnpm 11 heeds and pnpm 10 does not"
                ))
                .note(format!("in {}", member.dir.display()))
                .hint("name pnpm 11.18 or later in `packageManager`, or remove that key"))
            }
            _ => Ok(None),
        }
    }

    /// Makes the text of a manifest the one that this tool publishes.
    pub(super) fn edit_manifest(self, text: &mut String) {
        if matches!(self, Self::Npm | Self::Yarn) {
            return;
        }
        let whole = Tree::parse(text);
        let config = whole.get("publishConfig").map(Tree::fields).unwrap_or_default();
        let moved: Vec<_> = config.iter().filter(|(field, _)| self.overrides(field)).collect();
        for (field, value) in &moved {
            json_edit::change(text, std::slice::from_ref(field), Some(value.clone()));
        }
        let Self::Pnpm { keeps_tooling, .. } = self else { return };
        for (field, _) in &moved {
            json_edit::remove(text, &["publishConfig", field]);
        }
        if moved.len() == config.len() {
            json_edit::remove(text, &["publishConfig"]);
        }
        json_edit::remove(text, &["pnpm"]);
        if !keeps_tooling {
            json_edit::remove(text, &["packageManager"]);
            for script in PUBLISHING_SCRIPTS {
                json_edit::remove(text, &["scripts", script]);
            }
        }
    }

    /// The package in `publishConfig.directory`, which a script may just have built.
    pub fn built_package(self, project: &Project, member: &Member) -> Result<Option<Member>> {
        let named = &member.json["publishConfig"]["directory"];
        if !matches!(self, Self::Pnpm { .. }) || named.is_null() {
            return Ok(None);
        }
        let fault = |problem: &str, hint: &str| {
            Error::new(format!("publishConfig.directory is {named}, which {problem}"))
                .note(format!("in {}", member.dir.display()))
                .hint(hint)
        };
        let dir = named.as_str().map(|path| config::path_from(&member.dir, path));
        let dir = dir.filter(|dir| dir.starts_with(&project.root));
        let dir = dir.ok_or_else(|| {
            fault("is no folder inside the project", "give a path such as \"dist\"")
        })?;
        if dir == member.dir {
            return Ok(None);
        }
        Member::read(&dir)?
            .ok_or_else(|| fault("has no package.json", "build the package first"))
            .map(Some)
    }

    /// Adds and removes files where this tool differs from npm.
    pub(super) fn adjust_files(
        self,
        project: &Project,
        package: &Member,
        files: &mut BTreeMap<String, Source>,
    ) -> Result<()> {
        let (dir, json) = (package.dir.as_path(), &package.json);
        match self {
            Self::Npm => return Ok(()),
            Self::Yarn => {
                files.retain(|path, _| !path.split('/').any(|part| lists(YARNS_OWN, part)));
                return Ok(());
            }
            Self::Berry => {
                let members =
                    project.members.iter().filter_map(|other| other.dir.strip_prefix(dir).ok());
                let mut out: Vec<&Path> =
                    members.filter(|inner| !inner.as_os_str().is_empty()).collect();
                out.extend(BERRYS_OWN.map(Path::new));
                let settings_file = config::berry_rc_name();
                files.retain(|path, _| {
                    let path = Path::new(path);
                    !path.ends_with(&settings_file)
                        && !path.starts_with(".github")
                        && !out.iter().any(|out| path.starts_with(out))
                });
                add_named(dir, &["changelog"], files)?;
                add_module(dir, json, files)?;
            }
            Self::Pnpm { .. } => {
                const LICENCES: [&str; 2] = ["license", "licence"];
                if dir != project.root && !files.keys().any(|path| is_named(path, &LICENCES)) {
                    add_named(&project.root, &LICENCES, files)?;
                }
            }
        }
        for path in strings(&json["publishConfig"]["executableFiles"]) {
            if let Some(Source::File { is_command, .. }) =
                files.get_mut(path.trim_start_matches("./"))
            {
                *is_command = true;
            }
        }
        Ok(())
    }
}

/// Whether a file has one of these names, in any case and with any ending.
fn is_named(path: &str, names: &[&str]) -> bool {
    let file = path.rsplit('/').next().unwrap_or(path);
    names
        .iter()
        .any(|name| file.split('.').next().is_some_and(|stem| stem.eq_ignore_ascii_case(name)))
}

fn add_named(dir: &Path, names: &[&str], files: &mut BTreeMap<String, Source>) -> Result<()> {
    for entry in crate::files::list(dir)? {
        if entry.kind.is_file() && is_named(&entry.name.to_string_lossy(), names) {
            files
                .entry(entry.utf8_name()?.to_owned())
                .or_insert(Source::File { path: entry.path(), is_command: false });
        }
    }
    Ok(())
}

fn add_module(dir: &Path, json: &Value, files: &mut BTreeMap<String, Source>) -> Result<()> {
    let Some(module) = json["module"].as_str().map(|path| path.trim_start_matches("./")) else {
        return Ok(());
    };
    let path = dir.join(module);
    if crate::files::stays_inside(module)
        && crate::files::lstat(&path)?.is_some_and(|meta| meta.is_file())
    {
        files.entry(module.to_owned()).or_insert(Source::File { path, is_command: false });
    }
    Ok(())
}
