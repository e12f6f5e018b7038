//! The places that are the same in every layout: the user's folders, and what an archive decides.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::{Layout, LayoutInputs, Place, PlaceIndex, PlaceKind};
use crate::error::Result;
use crate::files;
use crate::graph::{Graph, PackageIndex};
use crate::spec::{Name, Spec};

impl Layout {
    /// A layout of the root, the members and the linked folders that have dependencies. `dir_of`
    /// gives the folder of a path in the graph.
    pub(super) fn of_folders(
        inputs: &LayoutInputs,
        dir_of: &dyn Fn(&str) -> PathBuf,
    ) -> Result<Self> {
        let graph = inputs.graph;
        let mut folders = Vec::new();
        for index in inputs.selection.packages() {
            let package = &graph[index];
            if let Some(path) = package.id.origin.folder()
                && (package.is_workspace() || !package.edges.is_empty())
            {
                folders.push((dir_of(path), index));
            }
        }
        folders[1..].sort();

        let mut layout = Self::default();
        let mut by_dir: HashMap<&Path, PlaceIndex> = HashMap::new();
        for (dir, package) in &folders {
            if by_dir.contains_key(dir.as_path()) {
                continue;
            }
            let parent = dir.ancestors().find_map(|above| by_dir.get(above).copied());
            let name = graph[*package].id.name.clone();
            let place = Place::new(PlaceKind::Folder, *package, name, dir.clone());
            by_dir.insert(dir, layout.add(Place { parent, ..place })?);
        }
        Ok(layout)
    }

    /// Fills a new copy's `node_modules` with what its archive bundles, or links inside itself.
    pub(super) fn add_own_contents(
        &mut self,
        inputs: &LayoutInputs,
        copy: PlaceIndex,
    ) -> Result<()> {
        let package = self[copy].package;
        for name in (inputs.bundled)(package) {
            self.add_child(copy, PlaceKind::Bundled, package, &name)?;
        }
        for edge in &inputs.graph[package].edges {
            if edge.target.is_none()
                && edge.replaced_by.is_none()
                && let Ok(Spec::Link { path, .. }) = Spec::parse(&edge.spec)
                && files::stays_inside(&path)
                && !self[copy].children.contains_key(&edge.name)
            {
                let target = files::normalize(&self[copy].dir.join(path));
                self.add_child(copy, PlaceKind::InnerLink(target), package, &edge.name)?;
            }
        }
        Ok(())
    }
}

/// The selected members, less those that share their name.
pub(super) fn members_by_name(inputs: &LayoutInputs) -> Vec<(Name, PackageIndex)> {
    let graph = inputs.graph;
    let members = || graph.importers().filter(|member| *member != Graph::ROOT);
    let mut counts: HashMap<&Name, usize> = HashMap::new();
    for member in members() {
        *counts.entry(&graph[member].id.name).or_default() += 1;
    }
    let mut named = Vec::new();
    for member in members() {
        let name = &graph[member].id.name;
        if counts[name] == 1 && inputs.selection.contains(member) {
            named.push((name.clone(), member));
        }
    }
    named
}
