//! Proves that the store and `node_modules` hold what the lock says, or names each file that
//! differs.

mod around;
mod installed;
mod object;
mod problem;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use crate::error::Result;
use crate::graph::{Graph, PackageIndex};
use crate::install::{self, InstallScope};
use crate::spec::Hash;
use crate::store::upkeep::verify::Flaw;
use crate::store::{Expected, Store, StoredPackages};
use crate::tree::{BuildRecord, Layout, Place, PlaceKind, PlaceRecord};
use crate::ui::{Counter, Progress};
use crate::{files, pool};
use installed::InstalledTree;
use object::CheckedObject;
use problem::shown;
pub use problem::{Problem, Remedy};

#[derive(Default, Serialize)]
pub struct Inspection {
    pub packages: usize,
    pub files: usize,
    pub problems: Vec<Problem>,
    /// Copies that the store has no match for: built by a script with wider rights, or open to
    /// `patch-package`.
    pub private: Vec<String>,
    /// What `node_modules` was installed with; `None` if there is none.
    #[serde(skip)]
    pub scope: Option<InstallScope>,
}

/// Gathers the objects to check, and what is wrong around them.
struct Inspector<'a> {
    store: &'a Store,
    root: &'a Path,
    graph: &'a Graph,
    /// What the store's index has for each package.
    indexed: &'a StoredPackages,
    objects: BTreeMap<Hash, CheckedObject<'a>>,
    /// Each archive that a lock can have, with each that the store has made of it.
    derived: BTreeSet<(Hash, Hash)>,
    inspection: Inspection,
}

impl Inspection {
    /// Checks a project's graph, if there is one; with `whole_store`, every other object too.
    pub fn run(
        store: &Store,
        root: &Path,
        graph: Option<&Graph>,
        whole_store: bool,
    ) -> Result<Self> {
        let has_tree = graph.is_some() && files::exists(&root.join("node_modules"))?;
        let mut graph = graph.cloned().unwrap_or_default();
        let packages = graph.packages.iter();
        let mut indexed: StoredPackages =
            packages.map(|package| store.peek(&Expected::of(package)).map(Arc::new)).collect();
        let mut inspection = Self::default();
        let mut installed = None;
        if has_tree {
            let scope = installed::scope(root, &graph, &indexed)?;
            graph = install::with_local_links(root, &graph, &scope.links, &mut Default::default())?;
            indexed.resize(graph.packages.len(), None);
            let tree = InstalledTree::of(root, &graph, &scope, &indexed)?;
            for (index, package) in graph.iter() {
                if package.hash.is_some() && !tree.staying.contains(index) {
                    indexed[index] = None;
                }
            }
            installed = Some(tree);
            inspection.scope = Some(scope);
        }

        let mut inspector = Inspector {
            store,
            root,
            graph: &graph,
            indexed: &indexed,
            objects: BTreeMap::new(),
            derived: BTreeSet::new(),
            inspection,
        };
        inspector.add_objects(whole_store)?;
        if let Some(installed) = &installed {
            for layout in std::iter::once(&installed.layout).chain(&installed.project_links) {
                for place in
                    layout.places.iter().filter(|it| installed.staying.contains(it.package))
                {
                    inspector.add_place(installed, layout, place)?;
                }
            }
        }
        inspector.check_objects()
    }
}

impl<'a> Inspector<'a> {
    fn hash_of(&self, package: PackageIndex) -> Option<Hash> {
        self.graph[package].hash.or(self.indexed[package].as_ref().map(|stored| stored.hash()))
    }

    fn add_objects(&mut self, whole_store: bool) -> Result<()> {
        if whole_store {
            for hash in self.store.objects()? {
                self.objects.insert(hash, CheckedObject::named(hash.short()));
            }
        }
        for (index, package) in self.graph.iter() {
            if let Some(hash) = self.hash_of(index) {
                let object = CheckedObject::named(package.id.to_string());
                self.objects
                    .insert(hash, CheckedObject { expected: Expected::of(package), ..object });
            }
        }
        for made in self.store.derivations()? {
            let Some(from) = self.objects.get(&made.from) else { continue };
            if made.hash != made.from && files::exists(&self.store.object_path(&made.hash))? {
                let kind = if made.is_build { "kept build" } else { "patched" };
                let object = CheckedObject::named(format!("{} ({kind})", from.name));
                self.derived.insert((made.from, made.hash));
                self.objects.insert(made.hash, CheckedObject { links: made.links, ..object });
            }
        }
        Ok(())
    }

    /// Whether another tool has put its own copy in the place of one that was built here.
    fn is_replaced(&self, record: &PlaceRecord, dir: &Path) -> bool {
        let Some(build) = &record.build else { return false };
        let stored = record.hash.and_then(|hash| self.store.peek(&Expected::hash(hash)));
        stored.is_some_and(|stored| build.mark != BuildRecord::mark_in(dir, &stored))
    }

    fn add_place(
        &mut self,
        installed: &InstalledTree,
        layout: &'a Layout,
        place: &'a Place,
    ) -> Result<()> {
        let id = &self.graph[place.package].id;
        let relink = |flaw, path: &Path| {
            Problem::new(id, flaw, shown(self.root, path), Remedy::Relink(path.to_owned()))
        };
        let mut hash = self.hash_of(place.package);
        let mut is_compared = place.kind == PlaceKind::Copy;
        if let Some(record) = installed.state.placed.get(&shown(&installed.base, &place.dir))
            && record.private
            && files::exists(&place.dir)?
        {
            let kept_build = record.build.as_ref().and_then(|build| build.kept);
            let copy = if record.built { kept_build } else { record.hash };
            if hash.zip(copy).is_some_and(|pair| self.derived.contains(&pair)) {
                hash = copy;
            } else if self.is_replaced(record, &place.dir) {
                self.inspection.problems.push(relink(Flaw::Changed, &place.dir));
                return Ok(());
            } else {
                self.inspection.private.push(shown(self.root, &place.dir));
                is_compared = false;
            }
        }
        if is_compared && !self.graph[place.package].has_archive() {
            self.inspection.private.push(shown(self.root, &place.dir));
        } else if is_compared {
            if let Some(object) = hash.and_then(|hash| self.objects.get_mut(&hash)) {
                object.places.push((layout, place));
            } else {
                let path = "its archive in the store".into();
                let problem = Problem::new(id, Flaw::Removed, path, Remedy::Fetch(None));
                self.inspection.problems.push(problem);
            }
        }
        for (flaw, path) in around::flaws(layout, place, self.graph, self.indexed)? {
            self.inspection.problems.push(relink(flaw, &path));
        }
        Ok(())
    }

    fn check_objects(self) -> Result<Inspection> {
        let Self { store, root, objects, mut inspection, .. } = self;
        let mut objects = Vec::from_iter(objects);
        objects.retain(|(hash, it)| !it.places.is_empty() || store.object_path(hash).exists());
        let counter = Counter::of(objects.len());
        let _progress = Progress::show(&[("verifying", &counter)]);
        let results = pool::map(&objects, |(hash, object)| {
            let result = object.check(store, root, hash)?;
            counter.tick();
            Ok(result)
        })?;
        for (files, problems) in results {
            inspection.files += files;
            inspection.problems.extend(problems);
        }
        inspection.packages = objects.len();
        inspection.problems.sort_by(|a, b| (&a.package, &a.path).cmp(&(&b.package, &b.path)));
        Ok(inspection)
    }
}
