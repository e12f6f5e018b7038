//! The first stages: the graph, and its packages in the store.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use super::fetch::{Fetched, fetch_or_skip};
use super::last::LocalLink;
use super::tuning::{Phase, Unfreed};
use super::{Install, fitness, patching};
use crate::advisory::Denylist;
use crate::config::Omit;
use crate::error::Result;
use crate::graph::{Graph, Origin, PackageId, Selection, Wanted};
use crate::project::Member;
use crate::resolve::{self, Policy, Resolved};
use crate::store::Expected;
use crate::ui::{Counter, Progress};

/// A graph with its hashes, and the part of it that is installed at hand in the store.
pub struct Stock {
    pub graph: Unfreed<Graph>,
    /// The graph for the lock, where local links have changed the one that is installed.
    pub unlinked: Option<Graph>,
    pub links: Vec<LocalLink>,
    pub wanted: Wanted,
    pub selection: Selection,
    /// Of the selected packages, with their patches applied.
    pub stored: Fetched,
    /// The manifests of linked folders, by their path in the graph.
    pub linked: HashMap<String, Member>,
    /// Whether the graph is no longer the one that another tool's lock has.
    pub has_departed: bool,
    pub warnings: Vec<String>,
}

impl Stock {
    pub fn locked(&self) -> &Graph {
        self.unlinked.as_ref().unwrap_or(&self.graph)
    }
}

pub fn resolve(
    &Install { project, session, settings, prior, options }: &Install,
) -> Result<Resolved> {
    let (_phase, resolving) = (Phase::start("resolve"), Counter::default());
    let _progress =
        Progress::show(&[("resolving", &resolving), ("fetching", &session.archives.fetched)]);
    let locked = prior.lock.as_ref().filter(|_| options.frozen);
    let denylist = Denylist::open(&project.root, settings)?;
    let is_harmless = move |id: &PackageId| denylist.as_ref().is_none_or(|list| !list.may_name(id));
    // Until all is resolved, it is not known which packages a part of the graph needs. A lock needs the hashes of all.
    let is_whole = options.omit == Omit::default();
    let policy = Policy {
        frozen: locked.map_or(options.frozen, |lock| lock.is_complete),
        is_passing: prior.is_in_place
            && !options.changes_graph(project)
            && !prior.pins.has_forced_edges(),
        update: options.update.clone(),
        refresh: options.refresh.clone(),
        fetch_early: (!settings.offline
            && !options.is_partial()
            && (is_whole || !prior.is_in_place))
            .then(|| Rc::new(is_harmless) as _),
    };
    let mut resolved = resolve::resolve(project, session, &prior.pins, &policy, &resolving)?;
    if resolved.has_departed && policy.is_passing && !options.frozen {
        resolved = resolve::resolve(
            project,
            session,
            &prior.pins,
            &Policy { is_passing: false, ..policy },
            &resolving,
        )?;
    }
    let basic = locked.filter(|lock| !lock.is_complete);
    match basic.map(|lock| resolve::version_differences(&lock.graph, &resolved.graph)) {
        Some(differences) if !differences.is_empty() => Err(resolve::mismatch(differences)),
        _ => Ok(resolved),
    }
}

fn wanted(
    &Install { project, settings, options, .. }: &Install,
    Resolved { graph, absent, .. }: &Resolved,
) -> Wanted {
    let mut wanted = Wanted { absent: absent.clone(), ..Wanted::here(options.omit) };
    wanted.platform = options.platform.clone().or(wanted.platform);
    let member_of = |importer: usize| project.member_at(graph[importer].id.origin.folder()?);
    if options.lockfile_only && !settings.require_review {
        // Writing only the lock lets no code in, so it is reviewed only where that is required.
        wanted.members = Some(Vec::new());
    } else if let Some(only) = &options.only {
        wanted.members = Some(
            graph
                .importers()
                .filter(|at| member_of(*at).is_some_and(|it| only.contains(&it)))
                .collect(),
        );
    }
    wanted
}

/// What is installed has to be old enough, however it came into the lock. So has all that was picked for the lock alone.
fn check_ages(install: &Install, graph: &Graph, selection: &Selection) -> Result<Option<String>> {
    if install.settings.release_limit.is_none() {
        return Ok(None);
    }
    let metadata = &install.session.metadata;
    let mut versions = BTreeSet::new();
    for index in graph.indexes() {
        let id = &graph[index].id;
        let counts = selection.contains(index)
            || (install.options.lockfile_only && metadata.has_at_hand(&id.name));
        if counts && id.origin == Origin::Registry {
            versions.insert((&id.name, &id.version));
        }
    }
    metadata.check_ages(versions)
}

/// Fetches what is selected and what the lock needs a hash of, and puts those hashes into the graph.
pub fn stock(install: &Install, resolved: Resolved) -> Result<Stock> {
    let Install { session, settings, options, .. } = install;
    let _phase = Phase::start("fetch, unpack and scan");
    let progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let mut wanted = wanted(install, &resolved);
    let Resolved { mut graph, linked, mut warnings, has_departed, .. } = resolved;
    let mut selection = Selection::of(&graph, &wanted)?;

    let (needs_hash, is_saved) =
        (graph.needs_hash(), !options.frozen && !install.prior.is_in_place);
    let lacks_hash = |index: usize| {
        let within_reach = || !settings.offline || session.store.has(&Expected::of(&graph[index]));
        is_saved
            && options.only.is_none()
            && needs_hash[index]
            && graph[index].hash.is_none()
            && within_reach()
    };
    let is_fetched = |index: usize| selection.contains(index) || lacks_hash(index);
    if let Some(denylist) = Denylist::open(&install.project.root, settings)? {
        denylist.check(&graph, &mut graph.indexes().filter(|index| is_fetched(*index)))?;
    }
    warnings.extend(check_ages(install, &graph, &selection)?);
    let (mut stored, refused) = fetch_or_skip(session, &graph, &is_fetched)?;
    if let Some(warning) = refused.warning(&graph) {
        warnings.push(warning);
        wanted.failed = refused.packages;
        selection = Selection::of(&graph, &wanted)?;
    }
    for (index, package) in graph.packages.iter_mut().enumerate() {
        if !options.frozen {
            package.hash = stored[index]
                .as_ref()
                .map(|it| it.hash())
                .or(package.hash)
                .filter(|_| needs_hash[index]);
        }
        stored[index].take_if(|_| !selection.contains(index));
    }
    patching::apply(install, &graph, &mut stored)?;
    drop(progress);
    warnings.extend(fitness::warnings(install, &graph, &selection, &stored)?);
    Ok(Stock {
        graph: Unfreed::new(graph),
        unlinked: None,
        links: Vec::new(),
        wanted,
        selection,
        stored,
        linked,
        has_departed,
        warnings,
    })
}
