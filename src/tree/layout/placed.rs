//! The hoisted layout of a graph that says where its packages lie.

use std::collections::{BTreeMap, HashMap};

use super::folders::members_by_name;
use super::{Layout, LayoutInputs, PlaceIndex, PlaceKind};
use crate::error::Result;
use crate::graph::{EdgeKind, Graph, MappedFolder, Occupant, PackageIndex, paths};
use crate::index::Position;
use crate::spec::Name;

struct Follower<'a> {
    inputs: &'a LayoutInputs<'a>,
    /// Of the whole graph, for every platform.
    folders: BTreeMap<String, MappedFolder>,
    layout: Layout,
    /// The path in `folders` of each place that may hold others.
    paths: HashMap<PlaceIndex, String>,
}

impl Layout {
    /// Those of the graph's places that the selected packages lead to.
    pub fn placed(inputs: &LayoutInputs) -> Result<Self> {
        let graph = inputs.graph;
        let layout = Self::of_folders(inputs, inputs.folder)?;
        let mut paths = HashMap::new();
        for (index, place) in layout.folders() {
            paths.insert(index, graph.folder_path(place.package).unwrap_or_default().to_owned());
        }
        let mut follower = Follower { inputs, folders: graph.folder_map()?.folders, layout, paths };
        let mut next = 0;
        while next < follower.layout.places.len() {
            let place = PlaceIndex::at(next);
            if follower.paths.contains_key(&place) {
                follower.follow_dependencies(place)?;
            }
            next += 1;
        }
        Ok(follower.layout)
    }
}

impl Follower<'_> {
    fn follow_dependencies(&mut self, index: PlaceIndex) -> Result<()> {
        let graph = self.inputs.graph;
        let own = self.layout[index].package;
        let package = &graph[own];
        for (name, target) in self.inputs.selection.dependencies_of(own) {
            if package.edge(name.as_str()).is_some_and(|edge| edge.kind != EdgeKind::Supplied) {
                let found = self.find(index, name, Some(*target))?;
                self.layout.places[index].uses.extend(found);
            }
        }
        for peer in package.open_peers() {
            self.find(index, &peer.name, None)?;
        }
        if own == Graph::ROOT {
            for (name, _) in members_by_name(self.inputs) {
                self.find(index, &name, None)?;
            }
        }
        Ok(())
    }

    /// The place that Node finds for a name, which is added if it is new. `wanted` is the package
    /// that an edge has for it.
    fn find(
        &mut self,
        from: PlaceIndex,
        name: &Name,
        wanted: Option<PackageIndex>,
    ) -> Result<Option<PlaceIndex>> {
        let mut above = Some(from);
        while let Some(holder) = above {
            if let Some(known) = self.layout[holder].children.get(name) {
                return Ok(Some(*known));
            }
            let path = paths::child(&self.paths[&holder], name.as_str());
            if self.folders.contains_key(&path) {
                return self.add(holder, name, path, wanted);
            }
            above = self.layout[holder].parent;
        }
        // The map goes by the paths in the lock, and a symlink may put a folder elsewhere.
        match wanted {
            Some(package) => {
                let path = paths::child(&self.paths[&from], name.as_str());
                self.add_package(from, name, path, package).map(Some)
            }
            None => Ok(None),
        }
    }

    fn add(
        &mut self,
        holder: PlaceIndex,
        name: &Name,
        path: String,
        wanted: Option<PackageIndex>,
    ) -> Result<Option<PlaceIndex>> {
        let LayoutInputs { graph, selection, .. } = *self.inputs;
        let (package, link) = match &self.folders[&path].occupant {
            Occupant::Package(package) => (*package, None),
            Occupant::Link(package, target) => (*package, Some(target)),
            Occupant::Bundled | Occupant::Unknown => return Ok(None),
        };
        let mut choices = wanted.into_iter().chain([package]).chain(graph.variants(package));
        let Some(package) = choices.find(|choice| selection.contains(*choice)) else {
            return Ok(None);
        };
        let is_target = |above: &PlaceIndex| Some(&self.paths[above]) == link;
        let ancestor = self.layout.lookup_path(holder).find(is_target);
        if graph[package].is_stored()
            && let Some(ancestor) = ancestor
        {
            let kind = PlaceKind::InnerLink(self.layout[ancestor].dir.clone());
            return self.layout.add_child(holder, kind, package, name).map(Some);
        }
        self.add_package(holder, name, path, package).map(Some)
    }

    fn add_package(
        &mut self,
        holder: PlaceIndex,
        name: &Name,
        path: String,
        package: PackageIndex,
    ) -> Result<PlaceIndex> {
        if !self.inputs.graph[package].is_stored() {
            return self.layout.add_child(
                holder,
                self.inputs.link_to_folder(package),
                package,
                name,
            );
        }
        let copy = self.layout.add_child(holder, PlaceKind::Copy, package, name)?;
        self.layout.add_own_contents(self.inputs, copy)?;
        self.paths.insert(copy, path);
        Ok(copy)
    }
}
