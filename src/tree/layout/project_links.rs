//! The project's own `node_modules` where the packages lie apart: links to what each folder
//! declares.

use super::{Layout, LayoutInputs, PlaceKind};
use crate::error::Result;
use crate::graph::PackageIndex;
use crate::spec::{Name, name_matches};

/// Whether the last of `globs` that matches a name is one without `!`.
fn is_hoisted(globs: &[String], name: &Name) -> bool {
    let matches = |glob: &&String| name_matches(glob.trim_start_matches('!'), name.as_str());
    globs.iter().rfind(matches).is_some_and(|glob| !glob.starts_with('!'))
}

impl Layout {
    /// The root also links to the names that fit `hoist`.
    pub fn project_links(&self, inputs: &LayoutInputs, hoist: &[String]) -> Result<Self> {
        let graph = inputs.graph;
        let mut links = Self::default();
        for (_, place) in self.folders() {
            let path = graph[place.package].id.origin.folder().unwrap_or(".");
            let name = place.name.clone();
            let own =
                super::Place::new(PlaceKind::Folder, place.package, name, (inputs.folder)(path));
            links.add(super::Place { parent: place.parent, ..own })?;
        }
        for holder in links.places.indexes() {
            let package = &graph[links[holder].package];
            let is_declared = |name: &Name| package.declared(name.as_str()).is_some();
            let mut wanted: Vec<(Name, PackageIndex)> =
                inputs.selection.dependencies_of(links[holder].package).to_vec();
            wanted.retain(|(name, _)| is_declared(name));
            if holder == Self::TOP && !hoist.is_empty() {
                for (_, place) in self.copies() {
                    let is_at_top = place.parent == Some(Self::TOP);
                    if is_at_top && is_hoisted(hoist, &place.name) && !is_declared(&place.name) {
                        wanted.push((place.name.clone(), place.package));
                    }
                }
            }
            for (name, target) in wanted {
                let kind = match (graph[target].id.origin.folder(), self.lookup(holder, &name)) {
                    _ if !inputs.selection.contains(target) => continue,
                    (Some(path), _) => PlaceKind::FolderLink((inputs.folder)(path)),
                    (None, Some(copy)) => PlaceKind::TreeLink(self[copy].dir.clone()),
                    (None, None) => continue,
                };
                let link = links.add_child(holder, kind, target, &name)?;
                links.places[holder].uses.push(link);
            }
        }
        Ok(links)
    }
}
