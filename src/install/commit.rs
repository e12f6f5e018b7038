//! The first write of an install: manifests, locks and history.

use super::admit::Reviewed;
use super::tuning::Phase;
use super::{Install, Report, said, their_lock};
use crate::error::Result;
use crate::files::{Transaction, Turn};
use crate::format::text::TextFile;
use crate::format::time;
use crate::lock::{self, Body, Header};
use crate::store::HistoryEntry;
use crate::ui;

pub struct Commit {
    /// Written, but not yet in their places.
    pub files: Transaction,
    pub has_lock: bool,
}

/// Stages the edited manifests and, if the graph has changed, the lock.
pub fn stage(install: &Install, reviewed: &mut Reviewed) -> Result<Commit> {
    let (_phase, Install { project, session, prior, options, .. }) =
        (Phase::start("write the lock"), install);
    let theirs = their_lock::follow(install, reviewed)?;
    reviewed.news.extend(said(theirs.warnings));
    let mut edits = Vec::from_iter(reviewed.trust.changes());
    // Their lock, if it is written anew, has all that an edit of it would bring.
    let is_superseded =
        |path: &std::path::PathBuf| theirs.file.as_ref().is_some_and(|file| file.path == *path);
    edits.extend(project.attached.iter().filter(|edit| !is_superseded(&edit.path)).cloned());
    if !options.no_save {
        edits.extend(project.edited_files().map(TextFile::to_edit));
    }
    edits.extend(theirs.file);
    let turn = Turn::take(&project.root)?;

    let standing = prior
        .lock
        .as_ref()
        .filter(|lock| options.frozen || (lock.is_complete && lock.graph == *reviewed.locked()));
    let is_current =
        standing.is_some_and(|lock| options.frozen || lock.header.their_lock == theirs.digest);
    let has_lock = !is_current && !prior.is_in_place && !options.no_save;
    let as_written =
        prior.file.as_ref().filter(|_| is_current).and_then(|file| Body::hash_in(&file.text));
    let is_known =
        |graph| session.store.is_passing() || session.store.is_newest_graph(&project.root, &graph);
    if as_written.is_some_and(is_known) {
        return Ok(Commit { files: Transaction::stage(&turn, edits)?, has_lock });
    }
    let body = Body::of(standing.map_or(reviewed.locked(), |lock| &lock.graph));
    let restored =
        prior.dated.clone().filter(|(graph, _)| *graph == body.hash).map(|(_, header)| header);
    let header = standing.map(|lock| lock.header.clone()).or(restored).unwrap_or_else(Header::now);
    let text = body.to_lock(&Header { their_lock: theirs.digest, ..header });
    if has_lock {
        let mut file =
            prior.file.clone().unwrap_or_else(|| TextFile::new(project.root.join(lock::FILE), ""));
        file.rewrite(&text);
        edits.push(file.to_edit());
    }
    let files = Transaction::stage(&turn, edits)?;
    let entry =
        HistoryEntry { graph: body.hash, time: time::now(), command: ui::mask(&options.command) };
    if let Err(error) = session.store.remember_graph(&project.root, entry, &text) {
        ui::verbose(|| format!("this graph is not kept for `ara history`: {}", error.message));
    }
    Ok(Commit { files, has_lock })
}

/// Ends an install that leaves `node_modules` alone.
pub fn only_the_lock(install: &Install, reviewed: &mut Reviewed) -> Result<Report> {
    let Commit { files, has_lock } = stage(install, reviewed)?;
    files.commit()?;
    let packages = reviewed.graph.packages.len() - 1;
    Ok(Report {
        packages,
        is_lock_only: true,
        lock_written: has_lock,
        ..Report::of(install, reviewed)
    })
}
