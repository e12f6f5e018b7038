//! Proves that the store and `node_modules` hold what the lock says, or names each file that differs.

mod around;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

use crate::error::{Kind as ErrorKind, Result};
use crate::graph::{Graph, Selection};
use crate::install::{self, Fetched, Scope, Summary};
use crate::spec::Hash;
use crate::store::upkeep::verify::{Flaw, Reference};
use crate::store::{Expected, Store};
use crate::tree::{Build, Kind, Layout, Place, Placed, State};
use crate::ui::{Counter, Progress};
use crate::{files, pool};

/// What mends a problem.
#[derive(Clone, PartialEq)]
pub enum Remedy {
    /// Fetch the object again; with its hash, if the store has a damaged one.
    Fetch(Option<Hash>),
    Unpack(Hash),
    /// Remove this from `node_modules`, and install.
    Relink(PathBuf),
}

#[derive(Serialize)]
pub struct Problem {
    pub package: String,
    #[serde(rename = "kind")]
    pub flaw: Flaw,
    pub path: String,
    /// For an object: the hashes that differ.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<String>,
    #[serde(skip)]
    pub remedy: Remedy,
}

impl Problem {
    fn new(package: impl ToString, flaw: Flaw, path: String, remedy: Remedy) -> Self {
        Self { package: package.to_string(), flaw, path, details: Vec::new(), remedy }
    }
}

#[derive(Default, Serialize)]
pub struct Inspection {
    pub packages: usize,
    pub files: usize,
    pub problems: Vec<Problem>,
    /// Copies that the store has no match for: built by a script with wider rights, or open to `patch-package`.
    pub private: Vec<String>,
    /// What `node_modules` was installed with; `None` if there is none.
    #[serde(skip)]
    pub scope: Option<Scope>,
}

/// One object, and the folders in `node_modules` that were made from it.
#[derive(Default)]
struct Subject<'a> {
    name: String,
    expected: Expected,
    places: Vec<&'a Place>,
    /// A kept build's symlinks, with their targets.
    links: BTreeMap<String, String>,
}

fn shown(root: &Path, path: &Path) -> String {
    path.strip_prefix(root).unwrap_or(path).display().to_string()
}

/// Whether another tool has put its own copy in the place of one that was built here.
fn is_replaced(store: &Store, placed: &Placed, dir: &Path) -> bool {
    let stored = placed.hash.and_then(|hash| store.peek(&Expected::hash(hash)));
    placed
        .build
        .as_ref()
        .zip(stored)
        .is_some_and(|(build, stored)| build.mark != Build::mark_in(dir, &stored))
}

/// What was installed. An older state does not say, and then it is the lock with or without dev dependencies,
/// whichever is closer.
fn installed_scope(root: &Path, graph: &Graph, indexed: &Fetched, state: &State) -> Result<Scope> {
    if let Some(scope) = Summary::last(root).scope {
        return Ok(scope);
    }
    let distance = |scope: &Scope| {
        let layout = install::lay_out(root, &scope.shape, graph, &scope.staying(graph)?, indexed)?;
        let ours = layout
            .places
            .iter()
            .filter(|place| !matches!(place.kind, Kind::Folder | Kind::Shipped));
        let (recorded, unrecorded): (Vec<_>, Vec<_>) =
            ours.partition(|place| state.placed.contains_key(&shown(root, &place.dir)));
        Ok(unrecorded.len() + state.placed.len() - recorded.len())
    };
    let (whole, production) =
        (Scope::default(), Scope { omit: [true, false, false], ..Scope::default() });
    let is_unknown = state.placed.is_empty() && state.summary.is_empty();
    Ok(if !is_unknown && distance(&production)? < distance(&whole)? { production } else { whole })
}

/// The tree as the last install made it.
struct Installed {
    /// The folder that has the packages, with its layout and its state.
    base: PathBuf,
    layout: Layout,
    state: State,
    front: Option<Layout>,
    staying: Selection,
}

impl Installed {
    fn of(root: &Path, graph: &Graph, scope: &Scope, indexed: &Fetched) -> Result<Self> {
        let layout = install::lay_out(
            root,
            &scope.shape,
            graph,
            &Selection::of(graph, &scope.wanted(graph)?)?,
            indexed,
        )?;
        let (staying, base) = (
            scope.staying(graph)?,
            scope.shape.base.as_ref().map_or(root.to_owned(), |base| root.join(base)),
        );
        let front = install::front_of(root, &scope.shape, &layout, graph, &staying);
        Ok(Self { state: State::read(&base), base, layout, front, staying })
    }
}

impl Inspection {
    /// Checks a project's graph, if there is one; with `whole_store`, every other object too.
    pub fn run(
        store: &Store,
        root: &Path,
        graph: Option<&Graph>,
        whole_store: bool,
    ) -> Result<Self> {
        let (mut inspection, empty, state) = (Self::default(), Graph::default(), State::read(root));
        let has_tree = graph.is_some() && files::exists(&root.join("node_modules"))?;
        let graph = graph.unwrap_or(&empty);
        let mut indexed: Fetched = graph
            .packages
            .iter()
            .map(|package| store.peek(&Expected::of(package)).map(Arc::new))
            .collect();
        inspection.scope =
            has_tree.then(|| installed_scope(root, graph, &indexed, &state)).transpose()?;
        let scope = inspection.scope.clone().unwrap_or_default();
        let graph = &install::with_local_links(root, graph, &scope.links, &mut Default::default())?;
        indexed.resize(graph.packages.len(), None);
        let installed =
            has_tree.then(|| Installed::of(root, graph, &scope, &indexed)).transpose()?;
        for (package, stored) in indexed.iter_mut().enumerate() {
            stored.take_if(|_| {
                installed.as_ref().is_some_and(|it| {
                    graph[package].hash.is_some() && !it.staying.contains(package)
                })
            });
        }

        let hash_of = |package: usize| {
            graph[package].hash.or(indexed[package].as_ref().map(|stored| stored.hash()))
        };
        let mut subjects: BTreeMap<Hash, Subject> = BTreeMap::new();
        for hash in if whole_store { store.objects()? } else { Vec::new() } {
            subjects.insert(hash, Subject { name: hash.short(), ..Subject::default() });
        }
        for (package, hash) in
            graph.indexes().filter_map(|index| Some((&graph[index], hash_of(index)?)))
        {
            subjects.insert(
                hash,
                Subject {
                    name: package.id.to_string(),
                    expected: Expected::of(package),
                    ..Subject::default()
                },
            );
        }
        // Each archive that a lock can have, with what the store has made of it.
        let mut derived = BTreeSet::new();
        for made in store.derivations()? {
            let Some(from) = subjects.get(&made.from) else { continue };
            if made.hash != made.from && files::exists(&store.object_path(&made.hash))? {
                let name = format!(
                    "{} ({})",
                    from.name,
                    if made.is_build { "kept build" } else { "patched" }
                );
                derived.insert((made.from, made.hash));
                subjects
                    .insert(made.hash, Subject { name, links: made.links, ..Subject::default() });
            }
        }
        if let Some(Installed { layout, front, staying, state, base }) = &installed {
            let places = [layout]
                .into_iter()
                .chain(front)
                .flat_map(|layout| layout.places.iter().map(move |place| (layout, place)));
            for (layout, place) in places.filter(|(_, place)| staying.contains(place.package)) {
                let id = &graph[place.package].id;
                let mut hash = hash_of(place.package);
                let private =
                    state.placed.get(&shown(base, &place.dir)).filter(|placed| placed.private);
                let mut is_left_alone = false;
                if let Some(placed) = private
                    && files::exists(&place.dir)?
                {
                    let copy = if placed.built {
                        placed.build.as_ref().and_then(|build| build.kept)
                    } else {
                        placed.hash
                    };
                    if hash.zip(copy).is_some_and(|pair| derived.contains(&pair)) {
                        hash = copy;
                    } else if is_replaced(store, placed, &place.dir) {
                        let path = shown(root, &place.dir);
                        inspection.problems.push(Problem::new(
                            id,
                            Flaw::Changed,
                            path,
                            Remedy::Relink(place.dir.clone()),
                        ));
                        continue;
                    } else {
                        is_left_alone = true;
                    }
                }
                match hash.and_then(|hash| subjects.get_mut(&hash)) {
                    _ if is_left_alone => inspection.private.push(shown(root, &place.dir)),
                    Some(subject) if place.kind == Kind::Copy => subject.places.push(place),
                    None if place.kind == Kind::Copy => {
                        let path = "its archive in the store".into();
                        inspection.problems.push(Problem::new(
                            id,
                            Flaw::Removed,
                            path,
                            Remedy::Fetch(None),
                        ));
                    }
                    _ => {}
                }
                for (flaw, path) in around::flaws(layout, place, graph, &indexed)? {
                    inspection.problems.push(Problem::new(
                        id,
                        flaw,
                        shown(root, &path),
                        Remedy::Relink(path),
                    ));
                }
            }
        }
        let subjects: Vec<_> = subjects
            .into_iter()
            .filter(|(hash, subject)| {
                !subject.places.is_empty() || store.object_path(hash).exists()
            })
            .collect();
        let counter = Counter::of(subjects.len());
        let _progress = Progress::show(&[("verifying", &counter)]);
        let layout = installed.as_ref().map(|installed| &installed.layout);
        for (files, problems) in pool::map(&subjects, |(hash, subject)| {
            check(store, root, layout, hash, subject).inspect(|_| counter.tick())
        })? {
            inspection.files += files;
            inspection.problems.extend(problems);
        }
        inspection.packages = subjects.len();
        inspection.problems.sort_by(|a, b| (&a.package, &a.path).cmp(&(&b.package, &b.path)));
        Ok(inspection)
    }
}

/// Checks an object, its unpacked files and its places. Gives the number of its files, and what is wrong.
fn check(
    store: &Store,
    root: &Path,
    layout: Option<&Layout>,
    hash: &Hash,
    subject: &Subject,
) -> Result<(usize, Vec<Problem>)> {
    let problem = |(flaw, path): (Flaw, PathBuf), remedy| {
        Problem::new(&subject.name, flaw, shown(root, &path), remedy)
    };
    let object = store.object_path(hash);
    let mut reference = match Reference::read(store, hash, &subject.expected) {
        Ok(reference) => reference,
        Err(_) if !object.exists() => {
            return Ok((0, vec![problem((Flaw::Removed, object), Remedy::Fetch(None))]));
        }
        Err(error) if error.kind != ErrorKind::Integrity => return Err(error.about(&subject.name)),
        Err(error) => {
            let damaged = problem((Flaw::Changed, object), Remedy::Fetch(Some(*hash)));
            return Ok((0, vec![Problem { details: error.notes, ..damaged }]));
        }
    };
    let mut problems = Vec::new();
    // An object that was never unpacked lacks nothing.
    if store.extracted_path(hash).exists() || store.peek(&Expected::hash(*hash)).is_some() {
        let flaws = reference.compare(&store.extracted_path(hash), &|_| false)?;
        problems.extend(flaws.into_iter().map(|flaw| problem(flaw, Remedy::Unpack(*hash))));
    }
    for (place, layout) in subject.places.iter().zip(layout.into_iter().cycle()) {
        let is_foreign = |path: &Path| {
            if path.to_str().is_some_and(|path| subject.links.contains_key(path)) {
                return true;
            }
            let Some(name) = path.strip_prefix("node_modules").ok().and_then(Path::to_str) else {
                return false;
            };
            name.starts_with('.')
                || place
                    .children
                    .get(name)
                    .is_some_and(|child| layout.places[*child].kind != Kind::Shipped)
        };
        let mut flaws = reference.compare(&place.dir, &is_foreign)?;
        for (path, target) in &subject.links {
            let link = place.dir.join(path);
            if !link.read_link().is_ok_and(|now| now == Path::new(target)) {
                flaws.push(around::astray(&link));
            }
        }
        problems
            .extend(flaws.into_iter().map(|flaw| problem(flaw, Remedy::Relink(place.dir.clone()))));
    }
    Ok((reference.file_count(), problems))
}
