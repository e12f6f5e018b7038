//! What there is to know of one tool.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use super::rules::ToolRules;
use crate::cli::dialect::Dialect;
use crate::config::Environment;
use crate::config::npmrc::NpmrcEntry;
use crate::config::translate::{FoundSettings, SearchPlaces, ToolSettings};
use crate::error::Result;
use crate::graph::{Graph, PackageIndex};
use crate::project::{MemberIndex, Project};

pub struct Tool {
    /// The name of its command, as `packageManager` has it.
    pub name: &'static str,
    /// The release whose behaviour Ara follows.
    pub version: &'static str,
    /// The tool that has the same name in all other major versions.
    pub successor: Option<&'static Tool>,
    /// Files that only its projects have, beside the locks that Ara reads.
    pub traces: &'static [&'static str],
    /// A weaker sign of its projects, as such a file often outlives the tool's use.
    pub settings_file: Option<&'static str>,
    pub programs: &'static [ToolProgram],
    pub rules: &'static ToolRules,
    /// Other rules from a major version on.
    pub later_rules: Option<(u64, &'static ToolRules)>,
    pub settings: SettingsSources,
    pub project: ProjectSources,
    pub tree_record: Option<TreeRecord>,
    /// Prints members in its own shape.
    pub list_members: Option<fn(&MemberList)>,
}

/// One of the names that a tool is called by.
pub struct ToolProgram {
    pub name: &'static str,
    pub dialect: &'static Dialect,
    /// The command that the name itself means, as `npx` means `exec`.
    pub implies: Option<&'static str>,
    /// For a name that is too common to give to others: the folder of its link, which only the
    /// scripts of this tool's projects have on `PATH`.
    pub own_folder: Option<&'static str>,
}

/// Where a tool has settings beside `.npmrc`.
pub struct SettingsSources {
    pub read: fn(&SearchPlaces) -> ToolSettings,
    /// Adds the routes in the files of one folder.
    pub read_routes_in: fn(&Path, &Environment, &mut FoundSettings),
    /// The entries of `.npmrc` by which it gets a token or a package in a way that Ara cannot.
    pub own_routes: fn(&[NpmrcEntry]) -> Vec<&NpmrcEntry>,
    /// How the path of the user's own file ends, if that may say where their `.npmrc` is.
    pub user_file: Option<&'static str>,
    /// Whether a key is one of its own file's, which no tool would read from `.npmrc`.
    pub is_own_key: fn(&str) -> bool,
    /// The key of `.npmrc` that one of its own stands for.
    pub npmrc_key: fn(&str) -> Option<String>,
    pub config_command: Option<ConfigCommand>,
}

/// `config set` and `config delete` for a tool's own file.
pub struct ConfigCommand {
    /// Whether the change is one for that file, and not for `.npmrc`.
    pub takes: fn(&ConfigChange) -> bool,
    /// Makes the change in the file of a folder.
    pub make: fn(&ConfigChange, &dyn Fn() -> Result<PathBuf>) -> Result<()>,
}

pub struct ConfigChange<'a> {
    pub name: &'a str,
    /// `None` to delete it.
    pub value: Option<&'a str>,
    pub is_json: bool,
    /// Whether it is for the user's file, and not the project's.
    pub is_for_home: bool,
}

/// Where a tool has what describes a project: members, catalogs, overrides, extensions, patches.
pub struct ProjectSources {
    /// A YAML file at the root, and the keys of it that describe the project.
    pub file: Option<(&'static str, &'static [&'static str])>,
    /// Its table in the root's `package.json`.
    pub manifest_key: Option<&'static str>,
    /// Code that may change versions, and that Ara does not run.
    pub hook_files: &'static [&'static str],
    /// Where a new patch is to be named, if this tool would look for it in this project.
    pub patch_table: fn(&Project) -> Result<Option<PatchTable>>,
}

pub enum PatchTable {
    /// At the top of the tool's YAML file.
    InFile(&'static str),
    /// Below these keys of the root's `package.json`.
    InManifest(&'static [&'static str]),
}

/// A file in `node_modules` that a tool, or a program that expects that tool, reads.
pub struct TreeRecord {
    /// From the project's root.
    pub path: &'static str,
    /// Whether it is wrong once a package has come or gone.
    pub lists_packages: bool,
    /// `None` if the project at this root needs none.
    pub text: fn(&Path, &Graph, &[InstalledFolder]) -> Result<Option<String>>,
}

/// One folder or symlink of an installed tree. Members count, the root does not.
pub struct InstalledFolder<'a> {
    /// From the project's root.
    pub path: String,
    pub package: PackageIndex,
    /// Where a symlink leads, from the project's root.
    pub link: Option<String>,
    pub commands: Option<&'a BTreeMap<String, String>>,
    pub has_scripts: bool,
}

pub struct MemberList<'a> {
    pub project: &'a Project,
    pub members: &'a [MemberIndex],
    /// Whether flags have selected them. If not, they are all.
    pub is_selection: bool,
    pub is_json: bool,
}

impl Tool {
    /// What a tool has unless it says otherwise.
    pub(super) const PLAIN: Self = Self {
        name: "",
        version: "",
        successor: None,
        traces: &[],
        settings_file: None,
        programs: &[],
        rules: &ToolRules::ARA,
        later_rules: None,
        settings: SettingsSources::NONE,
        project: ProjectSources::NONE,
        tree_record: None,
        list_members: None,
    };

    pub fn program(&self, name: &str) -> Option<&'static ToolProgram> {
        self.programs.iter().find(|program| program.name == name)
    }

    pub(super) fn is_successor(&self) -> bool {
        super::TOOLS.iter().any(|other| other.successor == Some(self))
    }
}

impl ToolProgram {
    pub(super) const fn new(name: &'static str, dialect: &'static Dialect) -> Self {
        Self { name, dialect, implies: None, own_folder: None }
    }

    pub(super) const fn implying(self, command: &'static str) -> Self {
        Self { implies: Some(command), ..self }
    }
}

impl SettingsSources {
    pub(super) const NONE: Self = Self {
        read: |_| ToolSettings::default(),
        read_routes_in: |_, _, _| {},
        own_routes: |_| Vec::new(),
        user_file: None,
        is_own_key: |_| false,
        npmrc_key: |_| None,
        config_command: None,
    };
}

impl ProjectSources {
    pub(super) const NONE: Self =
        Self { file: None, manifest_key: None, hook_files: &[], patch_table: |_| Ok(None) };
}

/// Each tool is one `static`.
impl PartialEq for Tool {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl fmt::Debug for Tool {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.name, self.version)
    }
}
