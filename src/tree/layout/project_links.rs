//! The project's own `node_modules` where the packages lie apart: links to what each folder
//! declares.

use super::{Layout, LayoutInputs, Place, PlaceIndex, PlaceKind};
use crate::error::Result;
use crate::spec::{Name, name_matches};

/// Whether the last of `globs` that matches a name is one without `!`.
fn is_hoisted(globs: &[String], name: &Name) -> bool {
    let matches = |glob: &&String| name_matches(glob.trim_start_matches('!'), name.as_str());
    globs.iter().rfind(matches).is_some_and(|glob| !glob.starts_with('!'))
}

/// A link to the files that a place is, or leads to.
fn link_to(place: &Place) -> PlaceKind {
    PlaceKind::TreeLink(place.target().unwrap_or(&place.dir).to_owned())
}

impl Layout {
    /// The root also links to the names that fit `hoist`.
    pub fn project_links(&self, inputs: &LayoutInputs, hoist: &[String]) -> Result<Self> {
        let LayoutInputs { graph, selection, .. } = *inputs;
        let mut links = Self::of_folders(inputs, inputs.folder)?;
        for holder in links.places.indexes() {
            let own = links[holder].package;
            for (name, target) in selection.dependencies_of(own) {
                if graph[own].declared(name.as_str()).is_none() {
                    continue;
                }
                let copy = self.of_folders.get(&own).and_then(|copies| copies.get(name));
                let kind = match copy {
                    Some(copy) => link_to(&self[*copy]),
                    None if graph[*target].is_stored() => continue,
                    None => inputs.link_to_folder(*target),
                };
                let link = links.add_child(holder, kind, *target, name)?;
                links.places[holder].uses.push(link);
            }
        }

        for place in self.places.iter().filter(|place| place.parent == Some(Self::TOP)) {
            if matches!(place.kind, PlaceKind::ModuleLink(_) | PlaceKind::Copy)
                && is_hoisted(hoist, &place.name)
                && selection.contains(place.package)
                && graph[links[Self::TOP].package].declared(place.name.as_str()).is_none()
            {
                links.add_child(Self::TOP, link_to(place), place.package, &place.name)?;
            }
        }
        for holder in Vec::from_iter(links.folders().map(|(index, _)| index)) {
            self.add_commands_of_peers(inputs, &mut links, holder)?;
        }
        Ok(links)
    }

    /// A folder gets the commands of the peers that were installed for its dependencies, though no
    /// link to those packages.
    fn add_commands_of_peers(
        &self,
        inputs: &LayoutInputs,
        links: &mut Self,
        holder: PlaceIndex,
    ) -> Result<()> {
        let own = links[holder].package;
        let mut copies = Vec::from_iter(self.of_folders.get(&own).into_iter().flatten());
        copies.sort();
        for (_, copy) in copies {
            for peer in inputs.graph[self[*copy].package].peers.iter().filter(|it| !it.optional) {
                let Some(found) = self.lookup(*copy, &peer.name) else { continue };
                let found = &self[found];
                if let PlaceKind::ModuleLink(dir) = &found.kind
                    && inputs.selection.contains(found.package)
                    && !links[holder].children.contains_key(&peer.name)
                {
                    let name = peer.name.clone();
                    let place = Place::new(PlaceKind::Commands, found.package, name, dir.clone());
                    links.add(Place { parent: Some(holder), ..place })?;
                }
            }
        }
        Ok(())
    }
}
