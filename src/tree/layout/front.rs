//! The project's own `node_modules` in front of a tree that lies apart: links to what each folder declares.

use std::path::PathBuf;

use super::{Kind, Layout, Place};
use crate::graph::{Graph, Selection};
use crate::spec::{Name, name_matches};

/// Whether the last of `globs` that matches a name is one without `!`.
fn is_hoisted(globs: &[String], name: &Name) -> bool {
    let verdict = |glob: &String| {
        name_matches(glob.trim_start_matches('!'), name.as_str()).then(|| !glob.starts_with('!'))
    };
    globs.iter().rev().find_map(verdict).unwrap_or(false)
}

impl Layout {
    /// `folder` gives the real folder of a path in the graph. The root also links to the names that fit `hoist`.
    pub fn front(
        &self,
        graph: &Graph,
        selection: &Selection,
        folder: &dyn Fn(&str) -> PathBuf,
        hoist: &[String],
    ) -> Self {
        let real = |package: usize| graph[package].id.origin.folder().map(folder);
        let folders = self.places.iter().take_while(|place| place.kind == Kind::Folder);
        let own = |place: &Place| {
            Some(Place::new(
                Kind::Folder,
                place.package,
                place.name.clone(),
                real(place.package)?,
                place.parent,
            ))
        };
        let mut front = Self { places: folders.filter_map(own).collect() };
        for holder in 0..front.places.len() {
            let package = front.places[holder].package;
            let declared = selection
                .dependencies_of(package)
                .iter()
                .filter(|(name, _)| graph[package].declared(name.as_str()).is_some());
            let mut links: Vec<(Name, usize)> = declared.cloned().collect();
            if holder == 0 && !hoist.is_empty() {
                let top = self
                    .places
                    .iter()
                    .filter(|place| place.parent == Some(0) && place.kind == Kind::Copy);
                let more = top.filter(|place| {
                    is_hoisted(hoist, &place.name)
                        && graph[package].declared(place.name.as_str()).is_none()
                });
                links.extend(more.map(|place| (place.name.clone(), place.package)));
            }
            for (name, target) in
                links.into_iter().filter(|(_, target)| selection.contains(*target))
            {
                let view =
                    || Some(Kind::View(self.places[self.lookup(holder, &name)?].dir.clone()));
                let Some(kind) = real(target).map(Kind::Link).or_else(view) else { continue };
                let (dir, index) = (
                    front.places[holder].dir.join("node_modules").join(name.as_str()),
                    front.places.len(),
                );
                front.places[holder].children.insert(name.clone(), index);
                front.places[holder].uses.push(index);
                front.places.push(Place::new(kind, target, name, dir, Some(holder)));
            }
        }
        front
    }
}
