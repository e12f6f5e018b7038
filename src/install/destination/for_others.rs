//! The files in `node_modules` by which other tools know the installed tree.

use std::io::Write;
use std::path::Path;

use crate::error::{IoContext, Result};
use crate::files;
use crate::foreign::{self, InstalledFolder};
use crate::graph::Graph;
use crate::install::fetch::FetchedPackages;
use crate::install::planned_tree::PlannedTree;
use crate::scan::Rule;
use crate::tree::{Layout, Place, PlaceKind, State};

/// The folders and symlinks of a planned tree that its state has, as npm's record has them.
pub fn installed<'a>(
    root: &Path,
    planned: &'a PlannedTree,
    state: &State,
) -> Vec<InstalledFolder<'a>> {
    let is_there = |place: &Place| {
        let path = place.dir.strip_prefix(&planned.base).unwrap_or(&place.dir);
        place.kind == PlaceKind::Folder || state.placed.contains_key(&*path.to_string_lossy())
    };
    describe(root, &planned.layout, &planned.packages, is_there)
}

pub fn describe<'a>(
    root: &Path,
    layout: &Layout,
    packages: &'a FetchedPackages,
    is_there: impl Fn(&Place) -> bool,
) -> Vec<InstalledFolder<'a>> {
    let from_root = |dir: &Path| match dir.strip_prefix(root) {
        Ok(path) => path.display().to_string(),
        Err(_) => files::relative(root, dir).display().to_string(),
    };
    let mut folders = Vec::with_capacity(layout.places.len());
    for place in layout.places.iter().skip(1).filter(|place| is_there(place)) {
        let stored = packages.stored[place.package].as_deref();
        let origin = &packages.graph[place.package].id.origin;
        folders.push(InstalledFolder {
            path: from_root(&place.dir),
            package: place.package,
            link: place.target().map(from_root),
            commands: stored.map(|stored| &stored.contents().commands),
            has_scripts: stored.is_some_and(|it| it.rules(origin).contains(Rule::InstallScripts)),
        });
    }
    folders
}

/// npm believes its record only if no package is newer, so one that `has_changed` gets a new time.
pub fn write(
    root: &Path,
    graph: &Graph,
    installed: &[InstalledFolder],
    has_changed: bool,
) -> Result<()> {
    for record in foreign::tree_records() {
        let Some(text) = (record.text)(root, graph, installed)? else { continue };
        let path = root.join(record.path);
        if !has_changed && std::fs::read(&path).is_ok_and(|old| old == text.as_bytes()) {
            continue;
        }
        let mut pending = files::Pending::new(&path).doing("write", &path)?;
        pending.file.write_all(text.as_bytes()).doing("write", &path)?;
        pending.commit()?;
    }
    Ok(())
}
