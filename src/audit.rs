//! Proves that the store and `node_modules` hold what the lock says, or names each file that differs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

use crate::error::{Kind as ErrorKind, Result};
use crate::graph::{Graph, Selection};
use crate::install::{self, Fetched};
use crate::spec::Hash;
use crate::store::upkeep::verify::{Flaw, Reference};
use crate::store::{Expected, Store};
use crate::tree::{Kind, Layout, Place, State};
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

#[derive(Default, Serialize)]
pub struct Audit {
    pub packages: usize,
    pub files: usize,
    pub problems: Vec<Problem>,
    /// Copies that a script built or a patch changed.
    pub private: Vec<String>,
    /// Whether `node_modules` was installed without dev dependencies; `None` if there is none.
    #[serde(skip)]
    pub production: Option<bool>,
}

/// One object, and the folders in `node_modules` that were made from it.
#[derive(Default)]
struct Subject<'a> {
    name: String,
    expected: Expected,
    places: Vec<&'a Place>,
}

fn shown(root: &Path, path: &Path) -> String {
    path.strip_prefix(root).unwrap_or(path).display().to_string()
}

/// The layout that was installed: with or without dev dependencies, whichever is closer to what the state records.
fn installed_layout(root: &Path, graph: &Graph, indexed: &Fetched, state: &State) -> Result<(Layout, bool)> {
    let mut layouts = Vec::new();
    for production in [false, true] {
        let layout = install::lay_out(root, graph, &Selection::here(graph, production)?, indexed)?;
        let ours = layout.places.iter().filter(|place| !matches!(place.kind, Kind::Folder | Kind::Shipped));
        let (recorded, unrecorded): (Vec<_>, Vec<_>) =
            ours.partition(|place| state.placed.contains_key(&shown(root, &place.dir)));
        let distance = unrecorded.len() + state.placed.len() - recorded.len();
        layouts.push((
            if state.placed.is_empty() && state.summary.fingerprint.is_none() { 0 } else { distance },
            production,
            layout,
        ));
    }
    let (_, production, layout) = layouts.swap_remove(usize::from(layouts[1].0 < layouts[0].0));
    Ok((layout, production))
}

impl Audit {
    /// Checks a project's graph, if there is one; with `whole_store`, every other object too.
    pub fn run(store: &Store, root: &Path, graph: Option<&Graph>, whole_store: bool) -> Result<Self> {
        let (mut audit, empty, state) = (Self::default(), Graph::default(), State::read(root));
        let has_tree = graph.is_some() && root.join("node_modules").exists();
        let graph = graph.unwrap_or(&empty);
        let indexed: Fetched =
            graph.packages.iter().map(|package| store.peek(&Expected::of(package)).map(Arc::new)).collect();
        let installed = has_tree.then(|| installed_layout(root, graph, &indexed, &state)).transpose()?;
        audit.production = installed.as_ref().map(|(_, production)| *production);
        let hash_of = |package: usize| graph[package].hash.or(indexed[package].as_ref().map(|stored| stored.hash()));
        let mut subjects: BTreeMap<Hash, Subject> = BTreeMap::new();
        for hash in if whole_store { store.objects() } else { Vec::new() } {
            subjects.insert(hash, Subject { name: hash.short(), ..Subject::default() });
        }
        for (package, hash) in graph.indexes().filter_map(|index| Some((&graph[index], hash_of(index)?))) {
            subjects.insert(
                hash,
                Subject { name: package.id.to_string(), expected: Expected::of(package), places: Vec::new() },
            );
        }
        if let Some((layout, _)) = &installed {
            for place in &layout.places {
                let is_private = state.placed.get(&shown(root, &place.dir)).is_some_and(|placed| placed.private)
                    && place.dir.exists();
                match hash_of(place.package).and_then(|hash| subjects.get_mut(&hash)) {
                    _ if is_private => audit.private.push(shown(root, &place.dir)),
                    Some(subject) if place.kind == Kind::Copy => subject.places.push(place),
                    None if place.kind == Kind::Copy => {
                        let (package, path) = (graph[place.package].id.to_string(), "its archive in the store".into());
                        audit.problems.push(Problem {
                            package,
                            flaw: Flaw::Removed,
                            path,
                            details: Vec::new(),
                            remedy: Remedy::Fetch(None),
                        });
                    }
                    _ => {}
                }
                for (flaw, path) in surroundings(layout, place, graph, &indexed) {
                    let package = graph[place.package].id.to_string();
                    audit.problems.push(Problem {
                        package,
                        flaw,
                        path: shown(root, &path),
                        details: Vec::new(),
                        remedy: Remedy::Relink(path),
                    });
                }
            }
        }
        let subjects: Vec<_> = subjects
            .into_iter()
            .filter(|(hash, subject)| !subject.places.is_empty() || store.object_path(hash).exists())
            .collect();
        let counter = Counter::of(subjects.len());
        let _progress = Progress::show(&[("verifying", &counter)]);
        let layout = installed.as_ref().map(|(layout, _)| layout);
        for (files, problems) in pool::map(&subjects, |(hash, subject)| {
            check(store, root, layout, hash, subject).inspect(|_| counter.tick())
        })? {
            audit.files += files;
            audit.problems.extend(problems);
        }
        audit.packages = subjects.len();
        audit.problems.sort_by(|a, b| (&a.package, &a.path).cmp(&(&b.package, &b.path)));
        Ok(audit)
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
    let problem = |(flaw, path): (Flaw, PathBuf), remedy| Problem {
        package: subject.name.clone(),
        flaw,
        path: shown(root, &path),
        details: Vec::new(),
        remedy,
    };
    let object = store.object_path(hash);
    let mut reference = match Reference::read(store, hash, &subject.expected) {
        Ok(reference) => reference,
        Err(_) if !object.exists() => return Ok((0, vec![problem((Flaw::Removed, object), Remedy::Fetch(None))])),
        Err(error) if error.kind != ErrorKind::Integrity => return Err(error.about(&subject.name)),
        Err(error) => {
            return Ok((
                0,
                vec![Problem { details: error.notes, ..problem((Flaw::Changed, object), Remedy::Fetch(Some(*hash))) }],
            ));
        }
    };
    let mut problems = Vec::new();
    // An object that was never unpacked lacks nothing.
    if store.extracted_path(hash).exists() || store.peek(&Expected::hash(*hash)).is_some() {
        problems.extend(
            reference
                .compare(&store.extracted_path(hash), &|_| false)
                .into_iter()
                .map(|flaw| problem(flaw, Remedy::Unpack(*hash))),
        );
    }
    for (place, layout) in subject.places.iter().zip(layout.into_iter().cycle()) {
        let is_foreign = |path: &Path| {
            let Some(name) = path.strip_prefix("node_modules").ok().and_then(Path::to_str) else { return false };
            name.starts_with('.')
                || place.children.get(name).is_some_and(|child| layout.places[*child].kind != Kind::Shipped)
        };
        problems.extend(
            reference
                .compare(&place.dir, &is_foreign)
                .into_iter()
                .map(|flaw| problem(flaw, Remedy::Relink(place.dir.clone()))),
        );
    }
    Ok((reference.file_count(), problems))
}

/// What is wrong around packages' own files: symlinks, commands, and packages that the lock does not have.
fn surroundings(layout: &Layout, place: &Place, graph: &Graph, indexed: &Fetched) -> Vec<(Flaw, PathBuf)> {
    let modules = place.dir.join("node_modules");
    let astray =
        |link: &Path| (if link.symlink_metadata().is_ok() { Flaw::Changed } else { Flaw::Removed }, link.to_owned());
    if let Kind::Link(target) | Kind::InnerLink(target) = &place.kind {
        let leads_there = place.dir.is_symlink() && place.dir.canonicalize().ok() == target.canonicalize().ok();
        return if leads_there { Vec::new() } else { vec![astray(&place.dir)] };
    }
    let children = || place.children.values().map(|child| &layout.places[*child]);
    let mut flaws = Vec::new();
    for child in children().filter(|child| child.kind == Kind::Copy) {
        for link in indexed[child.package]
            .iter()
            .flat_map(|stored| stored.contents().commands.keys())
            .map(|name| modules.join(".bin").join(name))
        {
            let target = std::fs::read_link(&link).map(|target| files::normalize(&modules.join(".bin").join(target)));
            if !target.is_ok_and(|target| {
                target.starts_with(&child.dir)
                    || children().any(|other| target.starts_with(&other.dir))
                    || place.parent.is_some()
            }) {
                flaws.push(astray(&link));
            }
        }
    }
    if place.kind == Kind::Folder && graph[place.package].is_workspace() {
        let commands = files::names_in(&modules.join(".bin")).into_iter().map(|name| modules.join(".bin").join(name));
        flaws.extend(
            commands
                .filter(|link| !link.is_symlink() && !flaws.iter().any(|(_, known)| known == link))
                .map(|link| (Flaw::Added, link))
                .collect::<Vec<_>>(),
        );
        for top in files::names_in(&modules).into_iter().filter(|name| !name.starts_with('.')) {
            let names = if top.starts_with('@') {
                files::names_in(&modules.join(&top)).iter().map(|base| format!("{top}/{base}")).collect()
            } else {
                vec![top]
            };
            flaws.extend(
                names
                    .iter()
                    .filter(|name| !place.children.contains_key(name.as_str()))
                    .map(|name| (Flaw::Added, modules.join(name))),
            );
        }
    }
    flaws
}
