//! Finds a project's root and members, and reads and edits their manifests. Nothing here uses the network.

mod ara_toml;
mod catalogs;
mod extensions;
mod globs;
mod member;
mod member_graph;
mod overrides;
mod patches;
mod select;

use std::collections::HashMap;
use std::io::ErrorKind::{IsADirectory, PermissionDenied};
use std::path::{Path, PathBuf};

use serde_json::Value;

pub use ara_toml::insert as insert_toml;
pub use extensions::Extension;
pub use globs::expand_braces;
pub use member::{Member, has_manifest};
pub use member_graph::MemberGraph;
pub use overrides::{Overrides, Scope};

use crate::error::{Error, Result, closest};
use crate::format::json::strings;
use crate::format::text::TextFile;
use crate::format::{toml, yaml};
use crate::graph::{self, Origin, PackageId};
use crate::spec::Name;
use crate::{files, limits, ui};

const PNPM_WORKSPACE: &str = "pnpm-workspace.yaml";
const THEIR_LOCKS: [&str; 5] =
    ["npm-shrinkwrap.json", "package-lock.json", "yarn.lock", "pnpm-lock.yaml", "bun.lock"];

pub struct Project {
    pub root: PathBuf,
    /// The root first, then the members by path.
    pub members: Vec<Member>,
    /// The member that the command was run in.
    pub current: usize,
    /// `pnpm-workspace.yaml`, or null.
    pub pnpm_workspace: Value,
    /// `.yarnrc.yml`, or null.
    pub yarnrc: Value,
    edited_pnpm_workspace: Option<TextFile>,
    /// Changes to further files, such as a patch, which are saved together with the manifests.
    pub attached: Vec<files::Edit>,
    /// Without the names that several members have.
    by_name: HashMap<Name, usize>,
    twins: HashMap<Name, [usize; 2]>,
}

fn read_pnpm_workspace(dir: &Path) -> Result<Value> {
    let Some(file) = TextFile::read(&dir.join(PNPM_WORKSPACE), limits::MANIFEST_BYTES)? else {
        return Ok(Value::Null);
    };
    let settings = yaml::parse(&file)?;
    let is_patterns =
        |value: &Value| value.as_array().is_some_and(|items| items.iter().all(Value::is_string));
    let packages = &settings["packages"];
    if (settings.is_null() || settings.is_object()) && (packages.is_null() || is_patterns(packages))
    {
        return Ok(settings);
    }
    let offset = file.text.find("packages").unwrap_or(0);
    Err(file
        .error_at(offset, "pnpm-workspace.yaml: `packages` is not a list of patterns")
        .hint("write `packages:`, and below it lines such as `  - packages/*`"))
}

fn member_dirs(root: &Member, pnpm_workspace: &Value) -> Result<Vec<PathBuf>> {
    let workspaces = &root.json["workspaces"];
    let patterns =
        [workspaces, &workspaces["packages"], &pnpm_workspace["packages"]].map(strings).concat();
    Ok(globs::expand(&root.dir, &patterns)?
        .iter()
        .map(|path| files::normalize(&root.dir.join(path)))
        .collect())
}

fn is_package_dir(dir: &Path) -> Result<bool> {
    Ok(member::has_manifest(dir)? || files::is_file(&dir.join(PNPM_WORKSPACE))?)
}

fn has_member(root: &Path, dir: &Path) -> Result<bool> {
    let manifests = || {
        Ok((Member::read(root)?.unwrap_or_else(|| Member::empty(root)), read_pnpm_workspace(root)?))
    };
    let manifests: Result<(Member, Value)> = manifests();
    // A broken manifest further up, or a stranger's, is no concern of this project's unless it is meant to be its root.
    let is_meant = || files::exists(&root.join("ara.lock"));
    match manifests {
        Err(error) if matches!(error.io_kind, None | Some(PermissionDenied | IsADirectory)) => {
            is_meant()
        }
        Err(error) => Err(error),
        Ok((top, pnpm_workspace)) => match member_dirs(&top, &pnpm_workspace) {
            Ok(dirs) => Ok(dirs.iter().any(|member| member == dir)),
            Err(error) if error.io_kind.is_none() => is_meant(),
            Err(error) => Err(error),
        },
    }
}

/// The root of the project that `cwd` is in: the nearest folder with a manifest, or a workspace that has it as a member.
pub fn find_root(cwd: &Path) -> Result<Option<PathBuf>> {
    let mut nearest = None;
    for dir in cwd.ancestors() {
        if !is_package_dir(dir)? {
            continue;
        }
        match nearest {
            None => nearest = Some(dir),
            Some(member) if has_member(dir, member)? => return Ok(Some(dir.to_owned())),
            Some(_) => {}
        }
    }
    Ok(nearest.map(Path::to_owned))
}

pub fn not_found(cwd: &Path) -> Error {
    Error::new(format!("there is no package.json or ara.toml in {} or above it", cwd.display()))
        .hint("`ara init` starts a project here, and so does `ara add NAME`")
}

impl Project {
    /// Reads the project at `root`, which need not have a manifest yet.
    pub fn load(root: &Path, cwd: &Path) -> Result<Self> {
        Self::around(
            Member::read(root)?.unwrap_or_else(|| Member::empty(root)),
            read_pnpm_workspace(root)?,
            cwd,
        )
    }

    pub fn around(top: Member, pnpm_workspace: Value, cwd: &Path) -> Result<Self> {
        let dirs = member_dirs(&top, &pnpm_workspace)?;
        let yarnrc = TextFile::read(&top.dir.join(".yarnrc.yml"), limits::MANIFEST_BYTES)?;
        let yarnrc = yarnrc.map_or(Ok(Value::Null), |file| yaml::parse(&file))?;
        let mut project = Self {
            root: top.dir.clone(),
            members: vec![top],
            current: 0,
            pnpm_workspace,
            yarnrc,
            edited_pnpm_workspace: None,
            attached: Vec::new(),
            by_name: HashMap::new(),
            twins: HashMap::new(),
        };
        for dir in dirs.iter().filter(|dir| **dir != project.root) {
            let Some(member) = Member::read(dir)? else { continue };
            let name = member.name()?;
            if let Some(first) = project.by_name.insert(name.clone(), project.members.len()) {
                project.twins.insert(name, [first, project.members.len()]);
            }
            if cwd.starts_with(dir) {
                project.current = project.members.len();
            }
            project.members.push(member);
        }
        project.by_name.retain(|name, _| !project.twins.contains_key(name));
        project.check_twins()?;
        Ok(project)
    }

    /// Members may share a name that nothing depends on, if they have none of their own or a lock has them so.
    fn check_twins(&self) -> Result<()> {
        let mut twins: Vec<_> = self.twins.iter().collect();
        twins.sort();
        for (name, pair) in twins {
            let members = pair.map(|index| &self.members[index]);
            let is_needed = self
                .members
                .iter()
                .any(|member| member.manifest.dependency(name.as_str()).is_some());
            let is_nameless = members.iter().any(|member| member.manifest.name.is_none());
            let has_their_lock = || THEIR_LOCKS.iter().any(|file| self.root.join(file).is_file());
            let is_locked = || {
                let lock = std::fs::read_to_string(self.root.join("ara.lock"));
                let line =
                    |member: &Member| format!("path = {}", toml::quote(&self.path_of(&member.dir)));
                lock.is_ok_and(|lock| members.iter().all(|member| lock.contains(&line(member))))
            };
            if is_needed || !(is_nameless || has_their_lock() || is_locked()) {
                return Err(self.unknown_member(name.as_str()));
            }
        }
        Ok(())
    }

    /// Adds a member that is not on the disk.
    pub fn imagine(&mut self, member: Member) {
        if let Ok(name) = member.name() {
            self.by_name.entry(name).or_insert(self.members.len());
        }
        self.members.push(member);
    }

    /// The root or the member at a path as the lock writes it.
    pub fn member_at(&self, path: &str) -> Option<usize> {
        let dir = files::normalize(&self.root.join(path));
        let sorted = self.members[1..]
            .binary_search_by(|member| member.dir.cmp(&dir))
            .map(|found| found + 1);
        sorted.ok().or_else(|| self.members.iter().position(|member| member.dir == dir))
    }

    /// A folder as the lock writes it: relative to the root, which is `.`.
    pub fn path_of(&self, dir: &Path) -> String {
        let path = files::relative(&self.root, dir).to_string_lossy().into_owned();
        if path.is_empty() { ".".into() } else { path }
    }

    /// What the root or a member is in the graph.
    pub fn id_of(&self, index: usize) -> Result<PackageId> {
        let member = &self.members[index];
        let origin = Origin::Workspace { path: self.path_of(&member.dir) };
        Ok(if index == 0 {
            PackageId::root()
        } else {
            PackageId { name: member.name()?, version: member.version(), origin }
        })
    }

    /// The member of a name. The root is no member.
    pub fn member_named(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    pub fn member_names(&self) -> impl Iterator<Item = &Name> {
        self.by_name.keys()
    }

    /// Why no one member has a name.
    pub fn unknown_member(&self, name: &str) -> Error {
        if let Some(pair) = self.twins.get(name) {
            return Error::new(format!("two members are named {name}"))
                .notes(pair.map(|index| format!("in {}", self.members[index].dir.display())))
                .hint("rename one, or leave it out of the workspace with a `!` pattern");
        }
        let mut names: Vec<&str> = self.member_names().map(Name::as_str).collect();
        names.sort_unstable();
        Error::new(format!("the workspace has no member {name}")).hint(
            match closest(name, names.iter().copied()) {
                Some(other) => ui::offer!("did you mean {}?", other),
                None if names.is_empty() => {
                    "list the members' folders under `workspaces` in the root's package.json".into()
                }
                None => format!("its members are {}", ui::some_of(names, 8)),
            },
        )
    }

    /// The given members, each after the members that it depends on. In a cycle, the first by path comes last.
    pub fn dependencies_first(&self, chosen: &[usize]) -> Vec<usize> {
        graph::dependencies_first(chosen, |member| {
            self.members[member]
                .manifest
                .dependencies
                .iter()
                .filter_map(|dependency| self.member_named(&dependency.name))
        })
    }

    /// The files that were edited in memory and are not saved yet.
    pub fn edited_files(&self) -> impl Iterator<Item = &TextFile> {
        self.members.iter().flat_map(Member::edited_files).chain(&self.edited_pnpm_workspace)
    }

    pub fn overrides(&self) -> Result<Overrides> {
        Overrides::read(&self.members[0].json, &self.pnpm_workspace, &self.members[0].manifest)
    }
}
