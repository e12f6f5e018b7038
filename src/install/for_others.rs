//! The files in `node_modules` by which other tools know the installed tree.

use std::io::Write;
use std::path::Path;

use crate::error::{IoContext, Result};
use crate::files;
use crate::foreign::{self, InstalledFolder};
use crate::graph::Graph;
use crate::scan::Rule;
use crate::tree::{Kind, Place, State, Tree};

/// The folders and symlinks of a tree as npm's record has them.
pub fn installed<'a>(root: &Path, tree: &Tree<'a>, state: &State) -> Vec<InstalledFolder<'a>> {
    let from_root = |dir: &Path| {
        dir.strip_prefix(root)
            .map_or_else(|_| files::relative(root, dir), Path::to_owned)
            .display()
            .to_string()
    };
    let describe = |place: &Place| {
        let stored = tree.stored[place.package].as_deref();
        let has_scripts = stored.is_some_and(|it| {
            it.rules(&tree.graph[place.package].id.origin).contains(Rule::InstallScripts)
        });
        let (path, link) = (from_root(&place.dir), place.target().map(from_root));
        InstalledFolder {
            path,
            package: place.package,
            link,
            commands: stored.map(|it| &it.contents().commands),
            has_scripts,
        }
    };
    let is_there = |place: &&Place| {
        place.kind == Kind::Folder || state.placed.contains_key(&tree.path_of(&place.dir))
    };
    tree.layout.places[1..].iter().filter(is_there).map(describe).collect()
}

/// npm believes its record only if no package is newer, so one that `has_changed` gets a new time.
pub fn write(
    root: &Path,
    graph: &Graph,
    installed: &[InstalledFolder],
    has_changed: bool,
) -> Result<()> {
    let put = |path: &str, text: &str| match root.join(path) {
        path if !has_changed && std::fs::read(&path).is_ok_and(|old| old == text.as_bytes()) => {
            Ok(())
        }
        path => {
            let mut pending = files::Pending::new(&path).doing("write", &path)?;
            pending.file.write_all(text.as_bytes()).doing("write", &path)?;
            pending.commit()
        }
    };
    for record in foreign::tree_records() {
        if let Some(text) = (record.text)(root, graph, installed)? {
            put(record.path, &text)?;
        }
    }
    Ok(())
}
