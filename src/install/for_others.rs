//! The files in `node_modules` by which other tools know the installed tree.

use std::io::Write;
use std::path::Path;

use crate::error::Result;
use crate::files;
use crate::lock::export::{HIDDEN_LOCK, Installed, hidden_lock};
use crate::scan::Rule;
use crate::tree::{Kind, Place, State, Tree};

/// The text of npm's record of the tree, with paths from `root`.
pub fn npm_record(tree: &Tree, state: &State) -> String {
    let installed = |place: &'_ Place| {
        let (path, stored) = (tree.path_of(&place.dir), tree.stored[place.package].as_deref());
        let link = match &place.kind {
            Kind::Folder => None,
            _ if !state.placed.contains_key(&path) => return None,
            Kind::Link(target) | Kind::InnerLink(target) => {
                Some(files::relative(tree.root, target).display().to_string())
            }
            Kind::Copy | Kind::Shipped => None,
        };
        let has_scripts =
            stored.is_some_and(|it| it.rules(&tree.graph[place.package].id.origin).contains(Rule::InstallScripts));
        Some(Installed {
            path,
            package: place.package,
            link,
            commands: stored.map(|it| &it.contents().commands),
            has_scripts,
        })
    };
    hidden_lock(tree.graph, &tree.layout.places[1..].iter().filter_map(installed).collect::<Vec<_>>())
}

/// npm believes its record only if no package is newer, so one that `has_changed` gets a new time.
pub fn write(root: &Path, npm_record: &str, has_changed: bool) -> Result<()> {
    let put = |path: &str, text: &str| match root.join(path) {
        path if !has_changed && std::fs::read(&path).is_ok_and(|old| old == text.as_bytes()) => Ok(()),
        path => files::replace(&path, |file| file.write_all(text.as_bytes())),
    };
    // Nx reads it wherever it finds pnpm's lock.
    if root.join("pnpm-lock.yaml").is_file() {
        put("node_modules/.modules.yaml", "{\"hoistedDependencies\": {}}\n")?;
    }
    put(HIDDEN_LOCK, npm_record)
}
