//! Removes from `node_modules` what Node would never reach from the manifests. It needs no lock,
//! store or network.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::launcher::command_target;
use super::state::State;
use super::strays::packages_in;
use crate::config::Omit;
use crate::error::{IoContext, Result};
use crate::project::{Member, Project};
use crate::spec::{Dependency, DependencyKind, Manifest, Name};
use crate::{files, foreign};

pub struct Pruning<'a> {
    pub project: &'a Project,
    pub omit: Omit,
    /// The names that folders stand in for on this machine.
    pub local_links: Vec<String>,
    /// The folder of the project's own that has the packages, if they lie apart.
    pub base: Option<PathBuf>,
    /// Whether the root has links to more than it declares.
    pub has_hoisted_links: bool,
}

/// Where Node finds a package from a folder.
fn nearest(dir: &Path, name: &str) -> Result<Option<PathBuf>> {
    if Name::parse(name).is_err() {
        return Ok(None);
    }
    for above in dir.ancestors() {
        let place = above.join("node_modules").join(name);
        if files::exists(&place)? {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

/// Whether no folder on the way to a path is a symlink.
fn is_direct(path: &Path) -> bool {
    path.parent().is_some_and(|above| above.canonicalize().is_ok_and(|real| real == above))
}

impl Pruning<'_> {
    fn is_needed(&self, manifest: &Manifest, dependency: &Dependency, is_member: bool) -> bool {
        let omit = self.omit;
        match dependency.kind {
            DependencyKind::Prod => true,
            DependencyKind::Dev => is_member && !omit.dev,
            DependencyKind::Optional => !omit.optional,
            DependencyKind::Peer if manifest.optional_peers.contains(&dependency.name) => {
                omit == Omit::default()
            }
            DependencyKind::Peer => !omit.peer,
        }
    }

    /// The folders and links in `node_modules` that the members lead to, however indirectly.
    fn reached(&self) -> Result<HashSet<PathBuf>> {
        let project = self.project;
        let members: HashSet<&Path> = project.members.iter().map(|it| it.dir.as_path()).collect();
        let modules = project.root.join("node_modules");
        let mut reached: HashSet<PathBuf> =
            project.member_names().map(|name| modules.join(name.as_str())).collect();
        let mut read: HashSet<PathBuf> = members.iter().map(PathBuf::from).collect();
        let mut open: Vec<Member> = project.members.to_vec();
        while let Some(Member { dir, manifest, .. }) = open.pop() {
            let is_member = members.contains(dir.as_path());
            let mut names = Vec::new();
            for dependency in &manifest.dependencies {
                if self.is_needed(&manifest, dependency, is_member) {
                    names.push(&dependency.name);
                }
            }
            if is_member {
                names.extend(&self.local_links);
            }
            for name in names {
                let Some(place) = nearest(&dir, name)? else { continue };
                let real = place.canonicalize().doing("read", &place)?;
                reached.extend([place, real.clone()]);
                if !read.insert(real.clone()) {
                    continue;
                }
                match Member::read(&real) {
                    Ok(package) => open.extend(package),
                    Err(error) if error.io_kind.is_some() => return Err(error),
                    // Node does not need a manifest to be sound, and then it names nothing.
                    Err(_) => {}
                }
            }
        }
        Ok(reached)
    }

    /// The folders that have a state.
    fn trees(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.project.root).chain(&self.base)
    }

    /// What is to go, sorted, and none inside another.
    pub fn extraneous(&self) -> Result<Vec<PathBuf>> {
        let reached = self.reached()?;
        let mut paths = Vec::new();
        for member in &self.project.members {
            let modules = member.dir.join("node_modules");
            paths.extend(packages_in(&modules)?.iter().map(|name| modules.join(name)));
        }
        // Below a package, only what an install put there is ours: the rest came with its archive.
        for dir in self.trees() {
            for path in State::read(dir).placed.keys() {
                let is_plain = files::stays_inside(path) && path.contains("node_modules/");
                if is_plain && is_direct(&dir.join(path)) {
                    paths.push(dir.join(path));
                }
            }
        }
        let fallback = self.base.as_ref().map(|base| base.join("node_modules"));
        let is_hoisted_link = |path: &Path| {
            let is_in_fallback = fallback.as_ref().is_some_and(|dir| path.starts_with(dir));
            (self.has_hoisted_links || is_in_fallback)
                && path.canonicalize().is_ok_and(|real| reached.contains(&real))
        };
        paths.retain(|path| !reached.contains(path) && !is_hoisted_link(path));
        paths.sort();
        paths.dedup_by(|inner, outer| inner.starts_with(outer));
        Ok(paths)
    }

    /// Removes what [`Self::extraneous`] gave. `summary` is the new one for the project's state.
    pub fn remove(&self, extraneous: &[PathBuf], summary: &str) -> Result<()> {
        let root = &self.project.root;
        let goes = |path: &Path| extraneous.binary_search_by(|it| it.as_path().cmp(path)).is_ok();
        for dir in self.trees() {
            let mut state = State::read(dir);
            if state.placed.is_empty() {
                continue;
            }
            if dir == root {
                state.summary = summary.to_owned();
            }
            state.placed.retain(|path, _| !dir.join(path).ancestors().any(goes));
            state.write(dir)?;
        }

        let members = self.project.members.iter();
        let mut bins: HashSet<PathBuf> =
            members.map(|member| member.dir.join("node_modules/.bin")).collect();
        for path in extraneous {
            files::remove(path).doing("remove", path)?;
            let modules =
                path.ancestors().find(|above| above.ends_with("node_modules")).unwrap_or(path);
            if let Some(scope) = path.parent()
                && scope != modules
            {
                // This fails, as it should, while the scope still has a package.
                let _ = fs::remove_dir(scope);
            }
            bins.insert(modules.join(".bin"));
        }
        for bin in &bins {
            for link in files::paths_in(bin)? {
                if !files::exists(&command_target(&link).unwrap_or_else(|| link.clone()))? {
                    files::remove(&link).doing("remove", &link)?;
                }
            }
        }
        // The next install writes them again.
        for record in foreign::tree_records().filter(|record| record.lists_packages) {
            let path = root.join(record.path);
            files::remove(&path).doing("remove", &path)?;
        }
        Ok(())
    }
}
