//! Applies the project's patches. A patched package is an archive of its own in the store, scanned like any other.

use std::sync::Arc;

use super::Install;
use super::fetch::Fetched;
use crate::error::Result;
use crate::graph::{Graph, Package};
use crate::patch::Patch;
use crate::spec::{Hash, Manifest};
use crate::store::{Derivation, Stored};
use crate::ui;

pub fn apply(install: &Install, graph: &Graph, stored: &mut Fetched) -> Result<()> {
    for (package, stored) in
        graph.packages.iter().zip(stored).filter(|(package, _)| !package.patches.is_empty())
    {
        let Some(original) = stored.clone() else { continue };
        *stored = Some(Arc::new(
            patched(install, package, &original).map_err(|error| error.about(&package.id))?,
        ));
    }
    Ok(())
}

fn patched(
    Install { project, session, options, .. }: &Install,
    package: &Package,
    original: &Stored,
) -> Result<Stored> {
    let (store, mut current) = (&session.store, original.clone());
    for patch in &package.patches {
        // The hash in the lock leaves out line ends, and those may be all that the patch is about.
        let (text, _) = project.read_patch(&patch.path)?;
        let key = Hash::of(format!("patch 2 {} {}", current.hash(), Hash::of(&text)));
        if let Some((_, known)) =
            store.derived(&key)?.filter(|_| !options.force.covers(&package.id.name))
        {
            current = known;
            continue;
        }
        let source = store.intact(&current)?;
        let files = store.open_files(&source);
        let changes = Patch::parse(&text, package.id.name.as_str())
            .and_then(|parsed| parsed.apply(&mut |path| files.read(path.as_ref())))
            .map_err(|error| error.note(format!("in {}", patch.path)))?;
        current = store.derive_changed(Derivation::new(key, original.hash()), &source, &changes)?;
    }
    let needs = |stored: &Stored| {
        store.manifest(stored).map(|json| Manifest::from_json(&json).dependencies).ok()
    };
    if needs(&current) != needs(original) {
        ui::warn(format!(
            "the patch of {} changes its dependencies, which only packageExtensions or overrides can do",
            package.id
        ));
    }
    Ok(current)
}
