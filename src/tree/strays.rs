//! What is in `node_modules` and has to go. Files that other tools keep there stay.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::layout::{Kind, Place};
use super::link::Tree;
use super::state::State;
use crate::error::Result;
use crate::files::{self, FolderEntry};
use crate::spec::Name;

/// Where the packages that are nested in one lie while its scripts run.
pub const NESTED_ASIDE: &str = ".ara-nested";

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
    /// Whether every package in a place's `node_modules` is ours to remove. Elsewhere only what we put there is.
    pub(super) fn owns(&self, place: &Place) -> bool {
        let modules = place.dir.join("node_modules");
        match place.kind {
            Kind::Folder => {
                let leads_elsewhere = modules.is_symlink()
                    && !modules.canonicalize().is_ok_and(|real| real.ends_with("node_modules"));
                self.graph[place.package].is_workspace() && !leads_elsewhere
            }
            _ => !self.private[place.package],
        }
    }

    /// What has to go from a kept place's `node_modules`.
    pub(super) fn strays(
        &self,
        place: &Place,
        entries: &[FolderEntry],
        kept: &[bool],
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

    /// The `node_modules` of each member that the last install served and this one leaves out, with what it put there.
    pub(super) fn left_behind(&self, previous: &State) -> Result<Vec<(PathBuf, Vec<PathBuf>)>> {
        let folders = self.layout.places.iter().take_while(|place| place.kind == Kind::Folder);
        let present: BTreeSet<String> = folders.map(|place| self.path_of(&place.dir)).collect();
        let mut gone: Vec<(&str, Vec<PathBuf>)> = Vec::new();
        for path in previous.placed.keys().filter(|path| !path.starts_with("node_modules/")) {
            let Some((holder, name)) = path.split_once("/node_modules/") else { continue };
            if present.contains(holder) || Name::parse(name).is_err() {
                continue;
            }
            match gone.last_mut() {
                Some((last, packages)) if *last == holder => packages.push(self.root.join(path)),
                _ => gone.push((holder, vec![self.root.join(path)])),
            }
        }
        let mut found = Vec::new();
        for (holder, mut packages) in gone {
            // The state may have come with a clone, and a member may have become a project of its own.
            let is_real = |dir: &Path| {
                dir.canonicalize().is_ok_and(|real| real == dir && real.starts_with(self.root))
            };
            let dir = self.root.join(holder);
            if is_real(&dir.join("node_modules")) && !files::exists(&State::path(&dir))? {
                packages.retain(|package| package.parent().is_some_and(is_real));
                found.push((dir.join("node_modules"), packages));
            }
        }
        Ok(found)
    }
}
