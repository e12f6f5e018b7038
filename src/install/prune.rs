//! Removes from `node_modules` what Node would never reach from the manifests. It needs no lock, store or network.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::last::Summary;
use super::local_links;
use crate::config::Omit;
use crate::error::{IoContext, Result};
use crate::project::{Member, Project};
use crate::spec::{DependencyKind, Name};
use crate::tree::{self, State};
use crate::{files, foreign};

/// Where Node finds a package from a folder.
fn nearest(dir: &Path, name: &str) -> Result<Option<PathBuf>> {
    for above in dir.ancestors() {
        let place = above.join("node_modules").join(name);
        if files::exists(&place)? {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

/// The folders and links in `node_modules` that the members lead to, however indirectly.
fn reached(project: &Project, omit: Omit) -> Result<HashSet<PathBuf>> {
    let mut open: Vec<(Member, bool)> =
        project.members.iter().map(|member| (member.clone(), true)).collect();
    let mut read: HashSet<PathBuf> =
        project.members.iter().map(|member| member.dir.clone()).collect();
    let mut reached: HashSet<PathBuf> = project
        .member_names()
        .map(|name| project.root.join("node_modules").join(name.as_str()))
        .collect();
    let linked: Vec<String> =
        local_links::read(&project.root)?.into_iter().map(|link| link.name).collect();
    while let Some((Member { dir, manifest, .. }, is_own)) = open.pop() {
        let is_needed = |kind: DependencyKind, name: &String| match kind {
            DependencyKind::Prod => true,
            DependencyKind::Dev => is_own && !omit.dev,
            DependencyKind::Optional => !omit.optional,
            DependencyKind::Peer => {
                !omit.peer && (omit == Omit::default() || !manifest.optional_peers.contains(name))
            }
        };
        let needed = manifest
            .dependencies
            .iter()
            .filter(|entry| is_needed(entry.kind, &entry.name))
            .map(|entry| &entry.name);
        for name in
            needed.chain(linked.iter().filter(|_| is_own)).filter(|name| Name::parse(name).is_ok())
        {
            let Some(place) = nearest(&dir, name)? else { continue };
            let real = place.canonicalize().doing("read", &place)?;
            reached.extend([place, real.clone()]);
            if read.insert(real.clone()) {
                match Member::read(&real) {
                    Ok(package) => open.extend(package.map(|package| (package, false))),
                    Err(error) if error.io_kind.is_some() => return Err(error),
                    // Node does not need a package's manifest to be sound, and then it names nothing.
                    Err(_) => {}
                }
            }
        }
    }
    Ok(reached)
}

/// Gives the packages that were removed, from the project's root.
pub fn prune(project: &Project, omit: Omit, dry_run: bool) -> Result<Vec<String>> {
    let (root, reached) = (&project.root, reached(project, omit)?);
    let mut summary = Summary::last(root);
    let base = summary.scope.as_ref().and_then(|scope| scope.shape.base.as_ref());
    let isolated =
        base.filter(|base| *base == super::arrange::ISOLATED_TREE).map(|base| root.join(base));
    let mut states: Vec<(PathBuf, State)> = [root.clone()]
        .into_iter()
        .chain(isolated)
        .map(|dir| (dir.clone(), State::read(&dir)))
        .collect();

    // Below a package, only what an install put there is ours: the rest came with its archive.
    let mut goners = Vec::new();
    for member in &project.members {
        let modules = member.dir.join("node_modules");
        goners.extend(tree::packages_in(&modules)?.iter().map(|name| modules.join(name)));
    }
    for (dir, state) in &states {
        let is_ours = |path: &PathBuf| {
            path.parent().is_some_and(|above| above.canonicalize().is_ok_and(|real| real == above))
        };
        goners.extend(
            state
                .placed
                .keys()
                .filter(|path| files::stays_inside(path) && path.contains("node_modules/"))
                .map(|path| dir.join(path))
                .filter(is_ours),
        );
    }
    let hoisted = summary.scope.as_ref().is_some_and(|scope| !scope.shape.hoist.is_empty());
    let is_hoisted_link =
        |path: &Path| hoisted && path.canonicalize().is_ok_and(|real| reached.contains(&real));
    goners.retain(|path| !reached.contains(path) && !is_hoisted_link(path));
    goners.sort();
    goners.dedup_by(|inner, outer| inner.starts_with(outer));
    let removed = goners.iter().map(|path| project.path_of(path)).collect();
    if dry_run || goners.is_empty() {
        return Ok(removed);
    }

    summary.fingerprint = None;
    summary.scope.iter_mut().for_each(|scope| scope.pruned = [omit.dev, omit.optional, omit.peer]);
    states[0].1.summary = summary.line();
    for (dir, state) in states.iter_mut().filter(|(_, state)| !state.placed.is_empty()) {
        state.placed.retain(|path, _| {
            !dir.join(path)
                .ancestors()
                .any(|above| goners.binary_search_by(|gone| gone.as_path().cmp(above)).is_ok())
        });
        state.write(dir)?;
    }
    let mut bins = HashSet::new();
    for path in &goners {
        files::remove(path).doing("remove", path)?;
        let modules =
            path.ancestors().find(|above| above.ends_with("node_modules")).unwrap_or(path);
        // This fails, as it should, while a scope still has a package.
        let _ = path.parent().filter(|scope| *scope != modules).map(std::fs::remove_dir);
        bins.insert(modules.join(".bin"));
    }
    bins.extend(project.members.iter().map(|member| member.dir.join("node_modules/.bin")));
    for bin in &bins {
        for link in files::paths_in(bin)? {
            if !files::exists(&link)? {
                files::remove(&link).doing("remove", &link)?;
            }
        }
    }
    // The next install writes them again.
    for record in foreign::tree_records().filter(|record| record.lists_packages) {
        let path = root.join(record.path);
        files::remove(&path).doing("remove", &path)?;
    }
    Ok(removed)
}
