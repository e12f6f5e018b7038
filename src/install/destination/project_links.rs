//! Links the project to packages that lie apart from it.

use super::{Finishing, for_others};
use crate::error::Result;
use crate::foreign::InstalledFolder;
use crate::graph::Selection;
use crate::tree::{Linked, PlaceKind, Placer, State, Tree};

/// `inner` is what linking those packages gave. The counts of the result are for both.
pub fn link<'a>(
    finishing: &Finishing<'a>,
    inner: &Linked,
) -> Result<(Linked, Vec<InstalledFolder<'a>>)> {
    let Finishing { project, session, planned, failed, .. } = *finishing;
    let root = &project.root;
    let packages = &planned.packages;
    let without_failed;
    let selection = if failed.is_empty() {
        &packages.selection
    } else {
        without_failed = Selection::of(&packages.graph, &packages.wanted.without(failed))?;
        &without_failed
    };
    let layout = planned.shape.project_links(root, &planned.layout, &packages.graph, selection)?;
    let layout = layout.unwrap_or_default();
    let tree = Tree { root, layout: &layout, ..planned.tree(project) };

    let previous = State::read(root);
    let placer = Placer::new(&session.store, session.settings.link_mode);
    let mut linked = tree.link(&placer, &previous, &tree.kept(&previous))?;
    let places = planned.layout.places.iter();
    let folder_links = places.filter(|it| matches!(it.kind, PlaceKind::FolderLink(_))).count();
    linked.packages += inner.packages - folder_links;
    linked.added = inner.added.max(linked.new_links);
    linked.removed += inner.removed;
    let folders =
        for_others::describe(root, &layout, packages, |place| place.kind != PlaceKind::Commands);
    Ok((linked, folders))
}
