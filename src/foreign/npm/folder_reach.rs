//! Whether each installed folder is dev, optional or a peer. Two copies of a package may differ.

use std::collections::HashMap;

use crate::foreign::InstalledFolder;
use crate::graph::{Graph, PackageIndex, Reach, paths};

/// A package, and the position of the folder from which it looks names up; `None` for the root.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Stop {
    package: PackageIndex,
    folder: Option<usize>,
    /// One that is omitted, or for another platform, still counts for those that it leads to. It
    /// looks from its dependent's folder.
    is_installed: bool,
}

/// `None` for a folder that no way through the tree leads to.
pub fn of(graph: &Graph, folders: &[InstalledFolder]) -> Vec<Option<Reach>> {
    let mut by_path = HashMap::new();
    let mut by_holder = HashMap::with_capacity(folders.len());
    for (position, folder) in folders.iter().enumerate() {
        by_path.insert(folder.path.as_str(), position);
        if let Some((holder, name)) = folder.path.rsplit_once("node_modules/") {
            by_holder.insert((holder.trim_end_matches('/'), name), position);
        }
    }
    let stop_at = |position: usize| Stop {
        package: folders[position].package,
        folder: Some(position),
        is_installed: true,
    };
    let steps_from = |from: &Stop| {
        let folder = from.folder.map(|position| &folders[position]);
        if let Some(target) = folder.and_then(|folder| folder.link.as_deref()) {
            return Vec::from_iter(by_path.get(target).map(|to| (stop_at(*to), Reach::default())));
        }
        let path = folder.map_or("", |folder| &folder.path);
        let mut steps = Vec::new();
        for (name, step) in graph[from.package].steps() {
            let found = paths::upwards(path).find_map(|it| by_holder.get(&(it, name.as_str())));
            let found = found.map(|position| stop_at(*position));
            match graph[from.package].declared(name.as_str()).and_then(|edge| edge.target) {
                Some(package)
                    if graph[from.package].peer(name).is_none()
                        && found
                            .as_ref()
                            .is_none_or(|it| graph[it.package].id != graph[package].id) =>
                {
                    steps.push((Stop { package, folder: from.folder, is_installed: false }, step));
                }
                _ => steps.extend(found.map(|found| (found, step))),
            }
        }
        steps
    };

    let mut starts = vec![Stop { package: Graph::ROOT, folder: None, is_installed: true }];
    for (position, folder) in folders.iter().enumerate() {
        if folder.link.is_none() && graph[folder.package].is_workspace() {
            starts.push(stop_at(position));
        }
    }
    let reached = Reach::spread(starts, steps_from);
    (0..folders.len()).map(|position| reached.get(&stop_at(position)).copied()).collect()
}
