//! What is wrong around packages' own files: symlinks, commands, and packages that the lock does
//! not have.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::files;
use crate::graph::Graph;
use crate::store::StoredPackages;
use crate::store::upkeep::verify::Flaw;
use crate::tree::{self, Layout, Place, PlaceKind};

pub fn flaws(
    layout: &Layout,
    place: &Place,
    graph: &Graph,
    indexed: &StoredPackages,
) -> Result<Vec<(Flaw, PathBuf)>> {
    if let Some(target) = place.target() {
        let leads_there =
            place.dir.is_symlink() && place.dir.canonicalize().ok() == target.canonicalize().ok();
        return Ok(if leads_there { Vec::new() } else { vec![astray(&place.dir)] });
    }
    let mut flaws = wrong_commands(layout, place, indexed);
    let is_members = place.kind == PlaceKind::Folder && graph[place.package].is_workspace();
    if is_members || place.kind == PlaceKind::Module {
        let mut unknown = strangers(place)?;
        unknown.retain(|path| flaws.iter().all(|(_, known)| known != path));
        flaws.extend(unknown.into_iter().map(|path| (Flaw::Added, path)));
    }
    Ok(flaws)
}

pub fn astray(link: &Path) -> (Flaw, PathBuf) {
    (if link.symlink_metadata().is_ok() { Flaw::Changed } else { Flaw::Removed }, link.to_owned())
}

/// The commands of a place's packages that are missing, or lead to none of those packages.
fn wrong_commands(
    layout: &Layout,
    place: &Place,
    indexed: &StoredPackages,
) -> Vec<(Flaw, PathBuf)> {
    let bin = place.dir.join("node_modules/.bin");
    let children = || place.children.values().map(|child| &layout.places[*child]);
    let has_commands = |child: &&Place| match child.kind {
        PlaceKind::Copy => place.kind != PlaceKind::Module,
        PlaceKind::TreeLink(_) | PlaceKind::ModuleLink(_) => true,
        _ => false,
    };
    let copies = children().filter(has_commands).filter_map(|it| indexed[it.package].as_ref());
    let is_right = |link: &PathBuf| {
        tree::command_target(link).is_some_and(|target| {
            place.parent.is_some() || children().any(|child| target.starts_with(&child.dir))
        })
    };
    let links =
        copies.flat_map(|stored| stored.contents().commands.keys()).map(|name| bin.join(name));
    links.filter(|link| !is_right(link)).map(|link| astray(&link)).collect()
}

/// The commands that are not ours, and the packages that the layout does not have.
fn strangers(place: &Place) -> Result<Vec<PathBuf>> {
    let modules = place.dir.join("node_modules");
    let mut strangers = Vec::new();
    for command in files::list(&modules.join(".bin"))? {
        if tree::command_target(&command.path()).is_none() {
            strangers.push(command.path());
        }
    }
    for name in tree::packages_in(&modules)? {
        if name.to_str().is_none_or(|name| !place.children.contains_key(name)) {
            strangers.push(modules.join(name));
        }
    }
    Ok(strangers)
}
