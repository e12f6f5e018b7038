//! Applies the project's patches. A patched package is an archive of its own in the store, scanned
//! like any other.

use std::sync::Arc;

use crate::error::Result;
use crate::graph::{Graph, Package};
use crate::patch::Patch;
use crate::project::Project;
use crate::source::Names;
use crate::spec::{Hash, Manifest};
use crate::store::{Derivation, Store, Stored, StoredPackages};

/// Gives the warnings.
pub fn apply(
    project: &Project,
    store: &Store,
    force: &Names,
    graph: &Graph,
    stored: &mut StoredPackages,
) -> Result<Vec<String>> {
    let dependencies = |stored: &Stored| {
        store.manifest(stored).map(|json| Manifest::from_json(&json).dependencies).ok()
    };
    let mut warnings = Vec::new();
    for (index, package) in graph.iter().filter(|(_, package)| !package.patches.is_empty()) {
        let Some(original) = &stored[index] else { continue };
        let is_forced = force.covers(&package.id.name);
        let patched = patched(project, store, package, original, is_forced)
            .map_err(|error| error.about(&package.id))?;
        if dependencies(&patched) != dependencies(original) {
            warnings.push(format!(
                "the patch of {} changes its dependencies, which only packageExtensions or \
                 overrides can do",
                package.id
            ));
        }
        stored[index] = Some(Arc::new(patched));
    }
    Ok(warnings)
}

fn patched(
    project: &Project,
    store: &Store,
    package: &Package,
    original: &Stored,
    is_forced: bool,
) -> Result<Stored> {
    let mut current = original.clone();
    for patch in &package.patches {
        // The hash in the lock leaves out line ends, and those may be all that the patch is about.
        let (text, _) = project.read_patch(&patch.path)?;
        let key = Hash::of(format!("patch 2 {} {}", current.hash(), Hash::of(&text)));
        if !is_forced && let Some((_, known)) = store.derived(&key)? {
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
    Ok(current)
}
