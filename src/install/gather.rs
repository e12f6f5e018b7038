//! The first stages: the graph, and its packages in the store.

use std::collections::HashMap;

use super::fetch::{Fetched, fetch_or_skip};
use super::tuning::{Phase, Unfreed};
use super::{Install, fitness, said};
use crate::error::Result;
use crate::graph::{Graph, Selection, Wanted};
use crate::project::Member;
use crate::resolve::{self, Policy, Resolved};
use crate::store::Expected;
use crate::ui::{Counter, Progress};

/// A graph with its hashes, and the part of it that is installed at hand in the store.
pub struct Stock {
    pub graph: Unfreed<Graph>,
    pub wanted: Wanted,
    pub selection: Selection,
    /// Of the selected packages.
    pub stored: Fetched,
    /// The manifests of linked folders, by their path in the graph.
    pub linked: HashMap<String, Member>,
    pub warnings: Vec<String>,
}

pub fn resolve(&Install { project, session, settings, prior, options }: &Install) -> Result<Resolved> {
    let (_phase, resolving) = (Phase::start("resolve"), Counter::default());
    let _progress = Progress::show(&[("resolving", &resolving), ("fetching", &session.archives.fetched)]);
    let locked = prior.lock.as_ref().filter(|_| options.frozen);
    let policy = Policy {
        frozen: locked.is_some_and(|lock| lock.is_complete),
        is_passing: false,
        update: options.update.clone(),
        refresh: options.refresh.clone(),
        fetch_early: !settings.offline,
    };
    let resolved = resolve::resolve(project, session, &prior.pins, &policy, &resolving)?;
    let basic = locked.filter(|lock| !lock.is_complete);
    match basic.map(|lock| resolve::version_differences(&lock.graph, &resolved.graph)) {
        Some(differences) if !differences.is_empty() => Err(resolve::mismatch(differences)),
        _ => Ok(resolved),
    }
}

pub fn wanted(install: &Install, resolved: &Resolved) -> Wanted {
    // Writing only the lock lets no code in, so it is reviewed only where that is required.
    let is_nothing = install.options.lockfile_only && !install.settings.require_review;
    Wanted { members: is_nothing.then(Vec::new), absent: resolved.absent.clone(), ..Wanted::here(install.options.omit) }
}

/// Fetches what is selected and what the lock needs a hash of, and puts those hashes into the graph.
pub fn stock(install: &Install, resolved: Resolved) -> Result<Stock> {
    let Install { session, settings, options, .. } = install;
    let _phase = Phase::start("fetch, unpack and scan");
    let progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let mut wanted = wanted(install, &resolved);
    let Resolved { mut graph, linked, mut warnings, .. } = resolved;
    let mut selection = Selection::of(&graph, &wanted)?;

    let needs_hash = graph.needs_hash();
    let lacks_hash = |index: usize| {
        let within_reach = || !settings.offline || session.store.has(&Expected::of(&graph[index]));
        !options.frozen && needs_hash[index] && graph[index].hash.is_none() && within_reach()
    };
    let (mut stored, refused) =
        fetch_or_skip(session, &graph, &|index| selection.contains(index) || lacks_hash(index))?;
    if let Some(warning) = refused.warning(&graph) {
        warnings.push(warning);
        wanted.failed = refused.packages;
        selection = Selection::of(&graph, &wanted)?;
    }
    for (index, package) in graph.packages.iter_mut().enumerate() {
        if !options.frozen {
            package.hash = stored[index].as_ref().map(|it| it.hash()).or(package.hash).filter(|_| needs_hash[index]);
        }
        stored[index].take_if(|_| !selection.contains(index));
    }
    drop(progress);
    warnings.extend(fitness::warnings(install, &graph, &selection, &stored)?);
    Ok(Stock { graph: Unfreed::new(graph), wanted, selection, stored, linked, warnings: said(warnings) })
}
