//! The first write of an install: manifests, lock and history.

use super::admit::Reviewed;
use super::tuning::Phase;
use super::{Install, Report};
use crate::error::Result;
use crate::files::Staged;
use crate::format::text::TextFile;
use crate::format::time;

use crate::lock::{self, Body};

use crate::store::HistoryEntry;
use crate::ui;

pub struct Commit {
    /// Written, but not yet in their places.
    pub files: Vec<Staged>,
    pub has_lock: bool,
}

/// Stages the edited manifests and, if the graph has changed, the lock.
pub fn stage(install: &Install, reviewed: &mut Reviewed) -> Result<Commit> {
    let (_phase, Install { project, session, prior, options, .. }) = (Phase::start("write the lock"), install);
    reviewed.trust.save()?;
    let graph = &*reviewed.graph;
    let standing = prior.lock.as_ref().filter(|lock| options.frozen || (lock.is_complete && lock.graph == *graph));
    let mut staged: Vec<Staged> = project.edited_files().map(TextFile::stage).collect::<Result<_>>()?;
    let as_written = prior.file.as_ref().filter(|_| standing.is_some()).and_then(|file| Body::hash_in(&file.text));
    if !as_written.is_some_and(|graph| session.store.is_newest_graph(&project.root, &graph)) {
        let body = Body::of(graph);
        let restored = prior.dated.clone().filter(|(graph, _)| *graph == body.hash).map(|(_, date)| date);
        let date = standing.map(|lock| lock.header.clone()).or(restored);
        let text = body.to_lock(&date.unwrap_or_else(lock::Header::now));
        if standing.is_none() {
            let mut file = prior.file.clone().unwrap_or_else(|| TextFile::new(project.root.join(lock::FILE), ""));
            file.rewrite(&text);
            staged.push(file.stage()?);
        }
        let entry = HistoryEntry { graph: body.hash, time: time::now(), command: ui::mask(&options.command) };
        if let Err(error) = session.store.remember_graph(&project.root, entry, &text) {
            ui::verbose(|| format!("this graph is not kept for `ara history`: {}", error.message));
        }
    }
    Ok(Commit { files: staged, has_lock: standing.is_none() })
}

/// Ends an install that leaves `node_modules` alone.
pub fn only_the_lock(install: &Install, reviewed: &mut Reviewed) -> Result<Report> {
    let Commit { files, has_lock } = stage(install, reviewed)?;
    Staged::save(files)?;
    let packages = reviewed.graph.packages.len() - 1;
    Ok(Report { packages, is_lock_only: true, lock_written: has_lock, ..Report::of_stock(install, reviewed) })
}
