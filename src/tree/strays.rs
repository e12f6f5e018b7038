//! What is in `node_modules` and has to go. Files that other tools keep there stay.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use super::bins::{self, BinOwner};
use super::layout::{ByPlace, Place, PlaceIndex, PlaceKind};
use super::link::Tree;
use super::state::State;
use crate::error::{IoContext, Result};
use crate::files::{self, FolderEntry};
use crate::pool;
use crate::spec::Name;

/// Where the packages that are nested in one lie while its scripts run.
pub const NESTED_ASIDE: &str = ".ara-nested";

#[derive(Default)]
pub(super) struct Strays {
    pub paths: Vec<PathBuf>,
    /// The places that stay, and have something in their `node_modules`.
    pub searched: Vec<PlaceIndex>,
    /// The `node_modules` of the members that the last install served and this one leaves out.
    abandoned: Vec<PathBuf>,
}

impl Strays {
    pub fn remove(&self) -> Result<()> {
        pool::map(&self.paths, |path| files::remove(path).doing("remove", path))?;
        for path in self.paths.iter().filter(|path| !path.ends_with("node_modules")) {
            if let Some(scope) = path.parent()
                && scope.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"@"))
            {
                // This fails, as it should, while the scope still has a package.
                let _ = fs::remove_dir(scope);
            }
        }
        for modules in &self.abandoned {
            bins::clear(&modules.join(".bin"), &[], BinOwner::Package)?;
        }
        Ok(())
    }
}

pub(super) fn is_left_by_kill(entry: &FolderEntry) -> bool {
    entry.name == NESTED_ASIDE || (entry.kind.is_file() && files::is_scratch(&entry.name))
}

/// The names of the packages among the entries of a `node_modules`. A loose file is none.
fn package_names(entries: &[FolderEntry]) -> Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for entry in entries {
        if entry.starts_with(".") || entry.kind.is_file() {
            continue;
        }
        if entry.starts_with("@") && entry.kind.is_dir() {
            let inner = files::list(&entry.path())?;
            let packages = inner.iter().filter(|inner| !inner.kind.is_file());
            names.extend(packages.map(|inner| Path::new(&entry.name).join(&inner.name)));
        } else {
            names.push(PathBuf::from(&entry.name));
        }
    }
    Ok(names)
}

pub fn packages_in(modules: &Path) -> Result<Vec<PathBuf>> {
    package_names(&files::list(modules)?)
}

impl Tree<'_> {
    /// Whether every package in a place's `node_modules` is ours to remove. Elsewhere only what we
    /// put there is.
    pub(super) fn owns(&self, place: &Place) -> bool {
        if place.kind == PlaceKind::Module {
            return true;
        }
        if place.kind != PlaceKind::Folder {
            return !self.private[place.package];
        }
        let modules = place.dir.join("node_modules");
        let leads_elsewhere = modules.is_symlink()
            && !modules.canonicalize().is_ok_and(|real| real.ends_with("node_modules"));
        self.graph[place.package].is_workspace() && !leads_elsewhere
    }

    pub(super) fn find_strays(&self, previous: &State, kept: &ByPlace<bool>) -> Result<Strays> {
        let mut strays = Strays::default();
        for (index, place) in self.layout.places.indexed() {
            let holds_others =
                matches!(place.kind, PlaceKind::Folder | PlaceKind::Copy | PlaceKind::Module);
            if !kept[index] || !holds_others {
                continue;
            }
            let entries = files::list(&place.dir.join("node_modules"))?;
            if !entries.is_empty() {
                strays.paths.extend(self.strays_in(place, &entries, kept, previous)?);
                strays.searched.push(index);
            }
        }
        if self.layout.is_isolated {
            self.add_unused_modules(kept, &mut strays)?;
        } else {
            self.add_abandoned(previous, &mut strays)?;
        }
        Ok(strays)
    }

    /// What has to go from the `node_modules` of a place that stays.
    fn strays_in(
        &self,
        place: &Place,
        entries: &[FolderEntry],
        kept: &ByPlace<bool>,
        previous: &State,
    ) -> Result<Vec<PathBuf>> {
        let modules = place.dir.join("node_modules");
        if place.parent.is_some()
            && modules.is_symlink()
            && modules.canonicalize().ok() == self.root.join("node_modules").canonicalize().ok()
        {
            return Ok(vec![modules]);
        }
        let owns_all = self.owns(place);
        let mut strays: Vec<PathBuf> =
            entries.iter().filter(|entry| is_left_by_kill(entry)).map(FolderEntry::path).collect();
        for name in package_names(entries)? {
            let path = modules.join(&name);
            let goes = match name.to_str().and_then(|name| place.children.get(name)) {
                Some(child) => !kept[*child],
                None => owns_all || previous.placed.contains_key(&self.path_of(&path)),
            };
            if goes {
                strays.push(path);
            }
        }
        // A file may stand where a package is to go.
        for entry in entries.iter().filter(|entry| entry.kind.is_file()) {
            if entry.name.to_str().is_some_and(|name| place.children.contains_key(name)) {
                strays.push(entry.path());
            }
        }
        Ok(strays)
    }

    /// All that lies in the folder of an isolated tree is ours.
    fn add_unused_modules(&self, kept: &ByPlace<bool>, strays: &mut Strays) -> Result<()> {
        let mut staying = HashSet::from([OsStr::new("node_modules")]);
        for (index, place) in self.layout.places.indexed() {
            if place.kind == PlaceKind::Module && kept[index] {
                staying.extend(place.dir.file_name());
            }
        }
        for entry in files::list(self.root)? {
            if !staying.contains(entry.name.as_os_str()) && !entry.starts_with(".") {
                strays.paths.push(entry.path());
            }
        }
        Ok(())
    }

    /// Adds what the last install put into members that this one leaves out.
    fn add_abandoned(&self, previous: &State, strays: &mut Strays) -> Result<()> {
        let present: BTreeSet<String> =
            self.layout.folders().map(|(_, place)| self.path_of(&place.dir)).collect();
        let mut by_member: BTreeMap<&str, Vec<PathBuf>> = BTreeMap::new();
        for path in previous.placed.keys().filter(|path| !path.starts_with("node_modules/")) {
            if let Some((member, name)) = path.split_once("/node_modules/")
                && !present.contains(member)
                && Name::parse(name).is_ok()
            {
                by_member.entry(member).or_default().push(self.root.join(path));
            }
        }
        // The state may have come with a clone, and a member may have become a project of its own.
        let is_real = |dir: &Path| {
            dir.canonicalize().is_ok_and(|real| real == dir && real.starts_with(self.root))
        };
        for (member, mut packages) in by_member {
            let dir = self.root.join(member);
            let modules = dir.join("node_modules");
            if is_real(&modules) && !files::exists(&State::path(&dir))? {
                packages.retain(|package| package.parent().is_some_and(is_real));
                strays.paths.extend(packages);
                strays.abandoned.push(modules);
            }
        }
        Ok(())
    }
}
