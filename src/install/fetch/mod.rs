//! The second stage: the packages that this install needs, in the store.

mod download;
mod fitness;
mod folders;
mod patching;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

pub use download::download;
pub use folders::packed;

use super::local_links;
use super::options::{Goal, LockMode, Options};
use super::summary::LocalLink;
use super::tuning::Phase;
use crate::advisory::Denylist;
use crate::config::Settings;
use crate::error::Result;
use crate::graph::{EdgeKind, Graph, Origin, Package, PackageIndex, Peer, Selection, Wanted};
use crate::project::{Member, Project};
use crate::resolve::Resolved;
use crate::source::Session;
use crate::spec::{DependencyKind, Name};
use crate::store::{Expected, StoredPackages};
use crate::ui::Progress;

/// A graph with its hashes, and the part of it that is installed at hand in the store.
#[derive(Clone)]
pub struct FetchedPackages {
    pub graph: Graph,
    /// The graph for the lock, where local links have changed the one that is installed.
    without_links: Option<Graph>,
    pub links: Vec<LocalLink>,
    pub wanted: Wanted,
    pub selection: Selection,
    /// Of the selected packages, with their patches applied.
    pub stored: StoredPackages,
    /// The manifests of linked folders, by their path in the graph.
    pub linked: HashMap<String, Member>,
    pub differs_from_their_lock: bool,
    pub warnings: Vec<String>,
}

impl FetchedPackages {
    pub fn locked(&self) -> &Graph {
        self.without_links.as_ref().unwrap_or(&self.graph)
    }

    /// Whether any is a copy of a folder of the user's, which may change at any time.
    pub fn has_injected(&self) -> bool {
        let is_injected = |index| matches!(self.graph[index].id.origin, Origin::Injected { .. });
        self.selection.packages().any(is_injected)
    }

    /// The manifest of a package that is a folder of the user's.
    pub fn folder<'a>(&'a self, project: &'a Project, index: PackageIndex) -> Option<&'a Member> {
        folder_of(project, &self.linked, &self.graph[index])
    }

    /// Puts the folders that stand in for dependencies on this machine in their places.
    fn link_locally(&mut self, project: &Project, links: Vec<LocalLink>) -> Result<()> {
        if links.is_empty() {
            return Ok(());
        }
        let graph = local_links::overlay(&project.root, &self.graph, &links, &mut self.linked)?;
        self.selection = Selection::of(&graph, &self.wanted)?;
        self.stored.resize(graph.packages.len(), None);
        drop_unselected(&graph, &self.selection, &mut self.stored);
        self.warnings.extend(links.iter().map(local_links::notice));
        self.without_links = Some(std::mem::replace(&mut self.graph, graph));
        self.links = links;
        Ok(())
    }
}

fn folder_of<'a>(
    project: &'a Project,
    linked: &'a HashMap<String, Member>,
    package: &Package,
) -> Option<&'a Member> {
    folder_at(project, linked, package.id.origin.folder()?)
}

fn folder_at<'a>(
    project: &'a Project,
    linked: &'a HashMap<String, Member>,
    path: &str,
) -> Option<&'a Member> {
    linked.get(path).or_else(|| Some(&project.members[project.member_at(path)?]))
}

fn drop_unselected(graph: &Graph, selection: &Selection, stored: &mut StoredPackages) {
    for index in graph.indexes().filter(|index| !selection.contains(*index)) {
        stored[index] = None;
    }
}

fn wanted(
    project: &Project,
    settings: &Settings,
    options: &Options,
    resolved: &Resolved,
) -> Wanted {
    let graph = &resolved.graph;
    let mut wanted = Wanted { absent: resolved.absent.clone(), ..Wanted::here(options.omit) };
    if options.platform.is_some() {
        wanted.platform.clone_from(&options.platform);
    }
    if matches!(options.goal, Goal::LockOnly) && !settings.require_review {
        // Writing only the lock lets no code in, so it is reviewed only where that is required.
        wanted.members = Some(Vec::new());
    } else if let Some(only) = &options.only {
        let is_named = |importer: &PackageIndex| {
            let member = graph[*importer].id.origin.folder().and_then(|it| project.member_at(it));
            member.is_some_and(|member| only.contains(&member))
        };
        wanted.members = Some(graph.importers().filter(is_named).collect());
    }
    wanted
}

/// For folders that are to be copied: gives each the peers of its manifest, so that it takes them
/// from its dependent as any package does. Its own edge, even a dev one, serves where the dependent
/// has none.
fn give_folders_their_peers(project: &Project, resolved: &mut Resolved) {
    for package in &mut resolved.graph.packages {
        let Some(folder) = folder_of(project, &resolved.linked, package) else { continue };
        let manifest = &folder.manifest;
        for entry in manifest.dependencies.iter().filter(|it| it.kind == DependencyKind::Peer) {
            let Ok(name) = Name::parse(&entry.name) else { continue };
            let optional = manifest.optional_peers.contains(&entry.name);
            if !optional
                && let Some(edge) = package.edge_mut(name.as_str())
                && !edge.is(DependencyKind::Optional)
            {
                edge.kind = EdgeKind::Declared(DependencyKind::Prod);
            }
            package.peers.push(Peer { name, spec: entry.spec.clone(), optional });
        }
    }
}

/// What is installed has to be old enough, however it came into the lock. So has all that was
/// picked for the lock alone.
fn check_ages(
    session: &Session,
    goal: &Goal,
    graph: &Graph,
    selection: &Selection,
) -> Result<Option<String>> {
    if session.settings.release_limit.is_none() {
        return Ok(None);
    }
    let mut versions = BTreeSet::new();
    for (index, Package { id, .. }) in graph.iter() {
        let counts = selection.contains(index)
            || (matches!(goal, Goal::LockOnly) && session.metadata.has_at_hand(&id.name));
        if counts && id.origin == Origin::Registry {
            versions.insert((&id.name, &id.version));
        }
    }
    session.metadata.check_ages(versions)
}

/// Fetches what is selected and what the lock needs a hash of, and puts those hashes into the
/// graph.
pub fn fetch(
    project: &Project,
    session: &Session,
    lock: LockMode,
    options: &Options,
    mut resolved: Resolved,
) -> Result<FetchedPackages> {
    let _phase = Phase::start("fetch, unpack and scan");
    let progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let settings = &session.settings;
    if let Goal::Deployment(..) = options.goal {
        give_folders_their_peers(project, &mut resolved);
    }
    let mut wanted = wanted(project, settings, options, &resolved);
    let Resolved { mut graph, linked, mut warnings, differs_from_their_lock, .. } = resolved;
    let mut selection = Selection::of(&graph, &wanted)?;

    let needs_hash = graph.needs_hash();
    let fills_hashes = lock == LockMode::Write && options.only.is_none();
    let is_fetched = |index: PackageIndex| {
        let package = &graph[index];
        let lacks_hash = fills_hashes && needs_hash[index] && package.hash.is_none();
        selection.contains(index)
            || (lacks_hash && (!settings.offline || session.store.has(&Expected::of(package))))
    };
    if let Some(denylist) = Denylist::open(&project.root, settings)? {
        denylist.check(&graph, &mut graph.indexes().filter(|index| is_fetched(*index)))?;
    }
    warnings.extend(check_ages(session, &options.goal, &graph, &selection)?);
    let (mut stored, refused) = download::download_or_skip(session, &graph, &is_fetched)?;
    if let Some(warning) = refused.warning(&graph) {
        warnings.push(warning);
        wanted.failed = refused.packages;
        selection = Selection::of(&graph, &wanted)?;
    }
    if !lock.is_frozen() {
        for index in graph.indexes() {
            if !needs_hash[index] {
                graph[index].hash = None;
            } else if let Some(stored) = &stored[index] {
                graph[index].hash = Some(stored.hash());
            }
        }
    }
    drop_unselected(&graph, &selection, &mut stored);
    let mut copies = HashMap::new();
    for index in selection.packages() {
        if let Origin::Injected { path } = &graph[index].id.origin
            && let Some(folder) = folder_at(project, &linked, path)
        {
            if !copies.contains_key(path) {
                copies.insert(path, Arc::new(packed(project, &session.store, folder, None)?));
            }
            stored[index] = copies.get(path).cloned();
        }
    }
    warnings.extend(patching::apply(project, &session.store, &options.force, &graph, &mut stored)?);
    drop(progress);

    if options.platform.is_none() && !matches!(options.goal, Goal::LockOnly) {
        warnings.extend(fitness::engines(project, session, &graph, &selection, &stored)?);
    }
    warnings.extend(fitness::submodules(&graph, &stored));
    let mut packages = FetchedPackages {
        graph,
        without_links: None,
        links: Vec::new(),
        wanted,
        selection,
        stored,
        linked,
        differs_from_their_lock,
        warnings,
    };
    if let Goal::NodeModules = options.goal {
        let links = match &options.links {
            Some(links) => links.clone(),
            None => local_links::read(&project.root)?,
        };
        packages.link_locally(project, links)?;
    }
    Ok(packages)
}
