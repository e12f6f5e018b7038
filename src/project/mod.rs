//! Finds a project's root and members, and reads and edits their manifests. Nothing here uses the
//! network.

mod ara_toml;
mod catalogs;
mod extensions;
mod globs;
mod member;
mod member_graph;
mod overrides;
mod patches;
mod select;
mod tool_files;

use std::collections::HashMap;
use std::io::ErrorKind::{IsADirectory, PermissionDenied};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, closest};
use crate::format::json::strings;
use crate::format::text::TextFile;
use crate::format::toml;
use crate::graph::{self, Origin, PackageId};
use crate::index::{IndexVec, Position, index_type};
use crate::spec::{Dependency, Name, Range, Spec};
use crate::{config, files, ui};
pub use ara_toml::insert as insert_toml;
pub use extensions::Extension;
pub use globs::expand_braces;
pub use member::{Member, has_manifest};
pub use member_graph::MemberGraph;
pub use overrides::{OverrideScope, OverrideTables, Overrides};
use tool_files::{MEMBERS_KEY, ToolFile};

index_type!(
    /// The root or a member of one [`Project`].
    pub MemberIndex
);

pub type ByMember<T> = IndexVec<MemberIndex, T>;

pub struct Project {
    pub root: PathBuf,
    /// The root first, then the members by path.
    pub members: ByMember<Member>,
    /// The member that the command was run in.
    pub current: MemberIndex,
    tool_files: Vec<ToolFile>,
    /// Changes to further files, such as a patch, which are saved together with the manifests.
    pub attached: Vec<files::Edit>,
    /// Without the names that several members have.
    by_name: HashMap<Name, MemberIndex>,
    /// Two of the members of each name that several have.
    namesakes: HashMap<Name, [MemberIndex; 2]>,
}

fn member_dirs(root: &Member, tool_files: &[ToolFile]) -> Result<Vec<PathBuf>> {
    let workspaces = &root.json["workspaces"];
    let mut patterns = [workspaces, &workspaces["packages"]].map(strings).concat();
    for file in tool_files {
        patterns.extend(strings(file.get(MEMBERS_KEY)));
    }
    Ok(globs::expand(&root.dir, &patterns)?
        .iter()
        .map(|path| files::normalize(&root.dir.join(path)))
        .collect())
}

fn is_package_dir(dir: &Path) -> Result<bool> {
    if member::has_manifest(dir)? {
        return Ok(true);
    }
    for name in ToolFile::names_with_members() {
        if files::is_file(&dir.join(name))? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// What says which members a folder has.
fn read_member_lists(root: &Path) -> Result<(Member, Vec<ToolFile>)> {
    let top = Member::read(root)?.unwrap_or_else(|| Member::empty(root));
    let lists_members = |name: &str| ToolFile::names_with_members().any(|it| it == name);
    Ok((top, ToolFile::read_all(root, lists_members)?))
}

fn has_member(root: &Path, dir: &Path) -> Result<bool> {
    // A broken manifest further up, or a stranger's, is no concern of this project's unless it is
    // meant to be its root.
    let is_meant = || files::exists(&root.join("ara.lock"));
    match read_member_lists(root) {
        Err(error) if matches!(error.io_kind, None | Some(PermissionDenied | IsADirectory)) => {
            is_meant()
        }
        Err(error) => Err(error),
        Ok((top, tool_files)) => match member_dirs(&top, &tool_files) {
            Ok(dirs) => Ok(dirs.iter().any(|member| member == dir)),
            Err(error) if error.io_kind.is_none() => is_meant(),
            Err(error) => Err(error),
        },
    }
}

/// The root of the project that `cwd` is in: the nearest folder with a manifest, or a workspace
/// that has it as a member.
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
    pub const ROOT: MemberIndex = MemberIndex::FIRST;

    /// The root's, then the members'.
    pub fn member_indexes(&self) -> impl DoubleEndedIterator<Item = MemberIndex> + Clone + use<> {
        self.members.indexes()
    }

    pub fn root_member(&self) -> &Member {
        &self.members[Self::ROOT]
    }

    pub fn root_member_mut(&mut self) -> &mut Member {
        &mut self.members[Self::ROOT]
    }

    /// Reads the project at `root`, which need not have a manifest yet.
    pub fn load(root: &Path, cwd: &Path) -> Result<Self> {
        let top = Member::read(root)?.unwrap_or_else(|| Member::empty(root));
        Self::with_root(top, ToolFile::read_all(root, |_| true)?, cwd)
    }

    /// A project of a manifest that is not on the disk, with no members yet.
    pub fn imagined(top: Member) -> Result<Self> {
        let root = top.dir.clone();
        Self::with_root(top, Vec::new(), &root)
    }

    fn with_root(top: Member, tool_files: Vec<ToolFile>, cwd: &Path) -> Result<Self> {
        let dirs = member_dirs(&top, &tool_files)?;
        let mut project = Self {
            root: top.dir.clone(),
            members: ByMember::from_iter([top]),
            current: Self::ROOT,
            tool_files,
            attached: Vec::new(),
            by_name: HashMap::new(),
            namesakes: HashMap::new(),
        };
        for dir in dirs.iter().filter(|dir| **dir != project.root) {
            let Some(member) = Member::read(dir)? else { continue };
            let name = member.name()?;
            let index = MemberIndex::at(project.members.len());
            if let Some(first) = project.by_name.insert(name.clone(), index) {
                project.namesakes.insert(name, [first, index]);
            }
            if cwd.starts_with(dir) {
                project.current = index;
            }
            project.members.push(member);
        }
        project.by_name.retain(|name, _| !project.namesakes.contains_key(name));
        project.check_namesakes()?;
        Ok(project)
    }

    /// Members may share a name that no `workspace:` spec finds them by, if they have none of their
    /// own or a lock has them so.
    fn check_namesakes(&self) -> Result<()> {
        let mut namesakes: Vec<_> = self.namesakes.iter().collect();
        namesakes.sort();
        for (name, pair) in namesakes {
            let members = pair.map(|index| &self.members[index]);
            let is_needed = self.all_dependencies().any(|dependency| {
                let spec = Spec::parse(self.spec_in_effect(dependency));
                let Ok(Spec::Workspace { alias_of, .. }) = spec else { return false };
                alias_of.as_ref().map_or(dependency.name.as_str(), Name::as_str) == name.as_str()
            });
            let is_nameless = members.iter().any(|member| member.manifest.name.is_none());
            let has_their_lock =
                || crate::foreign::lock_names().any(|file| self.root.join(file).is_file());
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

    fn all_dependencies(&self) -> impl Iterator<Item = &Dependency> {
        self.members.iter().flat_map(|member| &member.manifest.dependencies)
    }

    /// A dependency's own spec, or its catalog's.
    fn spec_in_effect<'a>(&'a self, dependency: &'a Dependency) -> &'a str {
        let Ok(Spec::Catalog(catalog)) = Spec::parse(&dependency.spec) else {
            return &dependency.spec;
        };
        self.catalog_entry(&catalog, &dependency.name).unwrap_or(&dependency.spec)
    }

    /// The members of a name, if it has several.
    pub fn namesakes_of(&self, name: &str) -> Vec<MemberIndex> {
        if !self.namesakes.contains_key(name) {
            return Vec::new();
        }
        let has_name =
            |index: &MemberIndex| self.members[*index].name().is_ok_and(|it| it.as_str() == name);
        self.member_indexes().skip(1).filter(has_name).collect()
    }

    /// Fails if a plain range that `is_linked` fits one of several members of its name. The
    /// registry's package would take that member's place.
    pub fn check_linked_ranges(&self, is_linked: impl Fn(&Dependency) -> bool) -> Result<()> {
        if self.namesakes.is_empty() {
            return Ok(());
        }
        for dependency in self.all_dependencies() {
            let Some(range) = Range::parse(self.spec_in_effect(dependency)) else { continue };
            let fits = |member: &MemberIndex| range.accepts(&self.members[*member].version());
            if self.namesakes_of(&dependency.name).iter().any(fits) && is_linked(dependency) {
                return Err(self.unknown_member(&dependency.name));
            }
        }
        Ok(())
    }

    /// The member that a dependency of `from` may mean: the one at its path, else that of its name.
    fn member_meant(&self, from: MemberIndex, dependency: &Dependency) -> Option<MemberIndex> {
        if let Ok(Spec::Link { path, .. }) = Spec::parse(&dependency.spec) {
            let dir = config::path_from(&self.members[from].dir, &path);
            let member = self.member_at(&self.path_of(&dir));
            if member.is_some_and(|member| member != Self::ROOT) {
                return member;
            }
        }
        self.member_named(&dependency.name)
    }

    /// Adds a member that is not on the disk.
    pub fn imagine(&mut self, member: Member) {
        if let Ok(name) = member.name() {
            self.by_name.entry(name).or_insert(MemberIndex::at(self.members.len()));
        }
        self.members.push(member);
    }

    /// The root or the member at a path as the lock writes it.
    pub fn member_at(&self, path: &str) -> Option<MemberIndex> {
        let dir = files::normalize(&self.root.join(path));
        let after_root = &self.members.as_slice()[1..];
        match after_root.binary_search_by(|member| member.dir.cmp(&dir)) {
            Ok(position) => Some(MemberIndex::at(position + 1)),
            Err(_) => self.member_indexes().find(|index| self.members[*index].dir == dir),
        }
    }

    /// A folder as the lock writes it: relative to the root, which is `.`.
    pub fn path_of(&self, dir: &Path) -> String {
        let path = files::relative(&self.root, dir).to_string_lossy().into_owned();
        if path.is_empty() { ".".into() } else { path }
    }

    /// What the root or a member is in the graph.
    pub fn id_of(&self, index: MemberIndex) -> Result<PackageId> {
        if index == Self::ROOT {
            return Ok(PackageId::root());
        }
        let member = &self.members[index];
        let origin = Origin::Workspace { path: self.path_of(&member.dir) };
        Ok(PackageId { name: member.name()?, version: member.version(), origin })
    }

    /// The member of a name. The root is no member.
    pub fn member_named(&self, name: &str) -> Option<MemberIndex> {
        self.by_name.get(name).copied()
    }

    /// The member of a name, else the root if it has that name.
    pub fn root_or_member_named(&self, name: &str) -> Option<MemberIndex> {
        let is_root = self.root_member().manifest.name.as_deref() == Some(name);
        match self.member_named(name) {
            None if is_root => Some(Self::ROOT),
            found => found,
        }
    }

    pub fn member_names(&self) -> impl Iterator<Item = &Name> {
        self.by_name.keys()
    }

    /// Why no one member has a name.
    pub fn unknown_member(&self, name: &str) -> Error {
        if let Some(pair) = self.namesakes.get(name) {
            return Error::new(format!("two members are named {name}"))
                .notes(pair.map(|index| format!("in {}", self.members[index].dir.display())))
                .hint("rename one, or leave it out of the workspace with a `!` pattern");
        }
        let mut names: Vec<&str> = self.member_names().map(Name::as_str).collect();
        names.sort_unstable();
        let hint = match closest(name, names.iter().copied()) {
            Some(other) => ui::offer!("did you mean {}?", other),
            None if names.is_empty() => {
                "list the members' folders under `workspaces` in the root's package.json".into()
            }
            None => format!("its members are {}", ui::some_of(names, 8)),
        };
        Error::new(format!("the workspace has no member {name}")).hint(hint)
    }

    /// The given members, each after the members that it depends on. In a cycle, the first by path
    /// comes last.
    pub fn dependencies_first(&self, chosen: &[MemberIndex]) -> Vec<MemberIndex> {
        graph::dependencies_first(chosen, |member| {
            self.members[member]
                .manifest
                .dependencies
                .iter()
                .filter_map(move |dependency| self.member_meant(member, dependency))
        })
    }

    /// The files that were edited in memory and are not saved yet.
    pub fn edited_files(&self) -> impl Iterator<Item = &TextFile> {
        let tool_files = self.tool_files.iter().filter(|it| it.is_edited).map(|it| &it.file);
        self.members.iter().flat_map(Member::edited_files).chain(tool_files)
    }

    /// The manifests, and the other tools' files that describe the project.
    pub fn files(&self) -> impl Iterator<Item = &TextFile> {
        let tool_files = self.tool_files.iter().map(|it| &it.file);
        self.members.iter().flat_map(Member::files).chain(tool_files)
    }

    pub fn overrides(&self) -> Result<Overrides> {
        let root = self.root_member();
        let tables = OverrideTables {
            nested: Some(&root.json["overrides"]),
            flat: self.tool_setting("overrides").collect(),
            resolutions: Some(&root.json["resolutions"]),
        };
        Overrides::read(&tables, &root.manifest)
    }
}
