//! What is wrong around packages' own files: symlinks, commands, and packages that the lock does not have.

use std::path::{Path, PathBuf};

use crate::files;
use crate::graph::Graph;
use crate::install::Fetched;
use crate::store::upkeep::verify::Flaw;
use crate::tree::{Kind, Layout, Place};

pub fn flaws(layout: &Layout, place: &Place, graph: &Graph, indexed: &Fetched) -> Vec<(Flaw, PathBuf)> {
    if let Some(target) = place.target() {
        let leads_there = place.dir.is_symlink() && place.dir.canonicalize().ok() == target.canonicalize().ok();
        return if leads_there { Vec::new() } else { vec![astray(&place.dir)] };
    }
    let mut flaws = wrong_commands(layout, place, indexed);
    if place.kind == Kind::Folder && graph[place.package].is_workspace() {
        let unknown: Vec<_> = strangers(place).filter(|path| flaws.iter().all(|(_, known)| known != path)).collect();
        flaws.extend(unknown.into_iter().map(|path| (Flaw::Added, path)));
    }
    flaws
}

fn astray(link: &Path) -> (Flaw, PathBuf) {
    (if link.symlink_metadata().is_ok() { Flaw::Changed } else { Flaw::Removed }, link.to_owned())
}

/// The commands of a place's packages that are missing, or lead to none of those packages.
fn wrong_commands(layout: &Layout, place: &Place, indexed: &Fetched) -> Vec<(Flaw, PathBuf)> {
    let bin = place.dir.join("node_modules/.bin");
    let children = || place.children.values().map(|child| &layout.places[*child]);
    let copies = children()
        .filter(|child| matches!(child.kind, Kind::Copy | Kind::View(_)))
        .filter_map(|child| indexed[child.package].as_ref());
    let is_right = |link: &PathBuf| {
        std::fs::read_link(link).is_ok_and(|target| {
            let target = files::normalize(&bin.join(target));
            place.parent.is_some() || children().any(|child| target.starts_with(&child.dir))
        })
    };
    let links = copies.flat_map(|stored| stored.contents().commands.keys()).map(|name| bin.join(name));
    links.filter(|link| !is_right(link)).map(|link| astray(&link)).collect()
}

/// The commands that are no symlinks, and the packages that the layout does not have.
fn strangers(place: &Place) -> impl Iterator<Item = PathBuf> {
    let (modules, bin) = (place.dir.join("node_modules"), place.dir.join("node_modules/.bin"));
    let commands = files::names_in(&bin).into_iter().map(move |name| bin.join(name)).filter(|link| !link.is_symlink());
    let in_scope = |top: String| match top.starts_with('@') {
        true => files::names_in(&modules.join(&top)).iter().map(|base| format!("{top}/{base}")).collect(),
        false => vec![top],
    };
    let names = files::names_in(&modules).into_iter().filter(|name| !name.starts_with('.')).flat_map(in_scope);
    let unplaced = names.filter(|name| !place.children.contains_key(name.as_str()));
    commands.chain(unplaced.map(|name| modules.join(name)).collect::<Vec<_>>())
}
