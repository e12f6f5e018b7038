//! The first write of an install: manifests, locks and history.

use super::fetch::FetchedPackages;
use super::options::{LockMode, Options};
use super::previous_lock::PreviousLock;
use super::their_lock;
use super::tuning::Phase;
use crate::error::Result;
use crate::files::{Transaction, Turn};
use crate::format::text::TextFile;
use crate::format::time;
use crate::graph::{Graph, Package};
use crate::lock::{self, Body, Header};
use crate::project::Project;
use crate::review::Trust;
use crate::source::Session;
use crate::spec::Hash;
use crate::store::HistoryEntry;
use crate::ui;

pub struct Saving {
    /// Written, but not yet in their places.
    pub files: Transaction,
    pub lock: SavedLock,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
pub struct SavedLock {
    /// Whether `ara.lock` gets a new text.
    pub is_written: bool,
    /// Whether the next install would leave the lock as it is then.
    pub is_current: bool,
}

/// Stages the edited manifests and, if the graph has changed, the lock.
pub fn stage(
    project: &Project,
    session: &Session,
    previous: &PreviousLock,
    options: &Options,
    packages: &FetchedPackages,
    trust: &Trust,
) -> Result<Saving> {
    let _phase = Phase::start("write the lock");
    let store = &session.store;
    let mode = previous.mode;
    let theirs = their_lock::follow(project, session, previous, packages)?;
    let mut edits = Vec::from_iter(trust.clone().into_edit());
    for edit in &project.attached {
        // Their lock, if it is written anew, has all that an edit of it would bring.
        if theirs.file.as_ref().is_none_or(|file| file.path != edit.path) {
            edits.push(edit.clone());
        }
    }
    if mode.writes() {
        edits.extend(project.edited_files().map(TextFile::to_edit));
    }
    edits.extend(theirs.file);
    let turn = Turn::take(&project.root)?;

    let unchanged = previous
        .lock
        .as_ref()
        .filter(|lock| mode.is_frozen() || (lock.is_complete && lock.graph == *packages.locked()));
    let keeps_text =
        unchanged.is_some_and(|lock| mode.is_frozen() || lock.header.their_lock == theirs.digest);
    let lock = SavedLock {
        is_written: mode == LockMode::Write && !keeps_text,
        is_current: is_current(project, previous, packages),
    };
    if keeps_text
        && let Some(hash) = previous.file.as_ref().and_then(|file| Body::hash_in(&file.text))
        && (store.is_temporary() || store.is_newest_graph(&project.root, &hash))
    {
        let files = Transaction::stage(&turn, edits)?;
        return Ok(Saving { files, lock, warnings: theirs.warnings });
    }

    let body = Body::of(unchanged.map_or(packages.locked(), |lock| &lock.graph));
    let header = match (unchanged, &previous.restored) {
        (Some(lock), _) => lock.header.clone(),
        (None, Some((graph, header))) if *graph == body.hash => header.clone(),
        (None, _) => Header::now(),
    };
    let text = body.to_lock(&Header { their_lock: theirs.digest, ..header });
    if lock.is_written {
        let path = project.root.join(lock::FILE);
        let mut file = previous.file.clone().unwrap_or_else(|| TextFile::new(path, ""));
        file.rewrite(&text);
        edits.push(file.to_edit());
    }
    let files = Transaction::stage(&turn, edits)?;
    remember(project, session, &options.command, body.hash, &text);
    Ok(Saving { files, lock, warnings: theirs.warnings })
}

fn remember(project: &Project, session: &Session, command: &str, graph: Hash, text: &str) {
    let entry = HistoryEntry { graph, time: time::now(), command: ui::mask(command) };
    if let Err(error) = session.store.remember_graph(&project.root, entry, text) {
        ui::verbose(|| format!("this graph is not kept for `ara history`: {}", error.message));
    }
}

fn lacks_extensions(project: &Project, graph: &Graph) -> bool {
    let lacks = |package: &Package| {
        package.is_stored()
            && package.extension.is_none()
            && project.extension_of(&package.id).is_some()
    };
    graph.packages.iter().any(lacks)
}

fn is_current(project: &Project, previous: &PreviousLock, packages: &FetchedPackages) -> bool {
    match previous.mode {
        LockMode::Write => true,
        LockMode::WriteTheirs => !packages.differs_from_their_lock,
        LockMode::Discard => false,
        LockMode::Frozen => {
            let has_all = match &previous.lock {
                Some(lock) => !lock.has_gaps() && lock.graph == *packages.locked(),
                None => previous.file.is_none() && !packages.differs_from_their_lock,
            };
            has_all && !lacks_extensions(project, &packages.graph)
        }
    }
}
