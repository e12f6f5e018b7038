//! The first half of an install: the graph, and its packages in the store. It writes nothing in the project.

use super::{Fetched, Options, Prior, fetch};
use crate::error::Result;
use crate::graph::{Graph, Selection};
use crate::project::Project;
use crate::resolve::{self, Policy, Resolved};
use crate::source::Session;
use crate::store::Expected;
use crate::ui::Counter;

pub fn resolve_project(
    project: &Project,
    session: &Session,
    prior: &Prior,
    options: &Options,
    progress: &Counter,
) -> Result<Resolved> {
    let locked = prior.lock.as_ref().filter(|_| options.frozen);
    let policy = Policy {
        frozen: locked.is_some_and(|lock| lock.is_complete),
        is_passing: false,
        update: options.update.clone(),
        refresh: options.refresh.clone(),
        fetch_early: !session.settings.offline,
    };
    let resolved = resolve::resolve(project, session, &prior.pins, &policy, progress)?;
    let basic = locked.filter(|lock| !lock.is_complete);
    match basic.map(|lock| resolve::version_differences(&lock.graph, &resolved.graph)) {
        Some(differences) if !differences.is_empty() => Err(resolve::mismatch(differences)),
        _ => Ok(resolved),
    }
}

/// Fetches the `selection` and what the lock needs a hash of, and puts those hashes into the graph.
pub fn fetch_and_hash(
    graph: &mut Graph,
    selection: Option<&Selection>,
    session: &Session,
    options: &Options,
) -> Result<Fetched> {
    let needs_hash = graph.needs_hash();
    let lacks_hash = |index: usize| {
        let within_reach = || !session.settings.offline || session.store.has(&Expected::of(&graph[index]));
        !options.frozen && needs_hash[index] && graph[index].hash.is_none() && within_reach()
    };
    let is_selected = |index| selection.is_some_and(|selection| selection.contains(index));
    let stored = fetch(session, graph, |index| is_selected(index) || lacks_hash(index))?;
    for ((package, stored), needed) in
        graph.packages.iter_mut().zip(&stored).zip(needs_hash).filter(|_| !options.frozen)
    {
        package.hash = stored.as_ref().map(|stored| stored.hash()).or(package.hash).filter(|_| needed);
    }
    Ok(stored)
}
