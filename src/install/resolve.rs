//! The first stage: the graph, from the manifests and the lock.

use std::rc::Rc;

use super::options::Options;
use super::previous_lock::PreviousLock;
use super::tuning::Phase;
use crate::advisory::Denylist;
use crate::config::Omit;
use crate::error::Result;
use crate::graph::PackageId;
use crate::project::Project;
use crate::resolve::{self, Policy, Resolved};
use crate::source::Session;
use crate::ui::{Counter, Progress};

/// Whether the command itself asks for another graph than the one that is locked.
fn asks_for_changes(project: &Project, previous: &PreviousLock, options: &Options) -> bool {
    // An import may write a setting to `ara.toml`, which no other tool's lock depends on.
    project.edited_files().any(|file| !file.path.ends_with("ara.toml"))
        || !options.update.is_none()
        || !options.refresh.is_none()
        || previous.pins.has_forced_edges()
}

pub fn resolve(
    project: &Project,
    session: &Session,
    previous: &PreviousLock,
    options: &Options,
) -> Result<Resolved> {
    let _phase = Phase::start("resolve");
    let counter = Counter::default();
    let _progress =
        Progress::show(&[("resolving", &counter), ("fetching", &session.archives.fetched)]);
    let is_frozen = previous.mode.is_frozen();
    let is_asked_to_change = asks_for_changes(project, previous, options);
    // A lock with only the basic keys pins versions, and is compared afterwards.
    let basic_lock = previous.lock.as_ref().filter(|lock| !lock.is_complete);
    let mut policy = Policy {
        frozen: is_frozen && basic_lock.is_none(),
        keeps_conflicts: is_frozen,
        confirms_import: false,
        is_temporary: previous.is_in_place() && !is_asked_to_change,
        update: options.update.clone(),
        refresh: options.refresh.clone(),
        fetch_early: None,
    };

    // Until all is resolved, it is not known which packages a part of the graph needs. But an
    // `ara.lock` needs the hashes of all.
    let needs_all = options.omit == Omit::default() || !previous.is_in_place();
    let denylist = Denylist::open(&project.root, &session.settings)?;
    if needs_all && !session.settings.offline && !options.is_partial() {
        let is_harmless = move |id: &PackageId| denylist.as_ref().is_none_or(|it| !it.may_name(id));
        policy.fetch_early = Some(Rc::new(is_harmless));
    }

    let mut resolved = resolve::resolve(project, session, &previous.pins, &policy, &counter)?;
    if resolved.differs_from_their_lock && policy.is_temporary && !is_frozen {
        // Their lock is to be written after all, which takes the packages' own ranges.
        policy.is_temporary = false;
        resolved = resolve::resolve(project, session, &previous.pins, &policy, &counter)?;
    }
    if is_frozen && let Some(lock) = basic_lock {
        resolve::check_versions(&lock.graph, &resolved.graph)?;
    }
    resolved.differs_from_their_lock |= is_asked_to_change && previous.pins.imported_from.is_some();
    Ok(resolved)
}
