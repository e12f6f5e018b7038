//! Gathers what a review looks at.

use super::admit::scanned_folders;
use super::fetch::{Fetched, fetch};
use super::last::Summary;
use super::{Install, Options, Prior, gather};
use crate::error::Result;
use crate::graph::{Graph, Selection};
use crate::project::Project;
use crate::review::Candidate;
use crate::source::Session;
use crate::ui::Progress;

/// All that an install would let in.
pub struct Survey {
    pub graph: Graph,
    pub stored: Fetched,
    pub candidates: Vec<Candidate>,
}

/// Resolves, fetches and scans as an install would, and writes nothing in the project.
pub fn survey(project: &Project, session: &Session, prior: &Prior, options: &Options) -> Result<Survey> {
    let install = &Install { project, session, settings: &session.settings, prior, options };
    let resolved = gather::resolve(install)?;
    let selection = Selection::of(&resolved.graph, &gather::wanted(install, &resolved))?;
    let (graph, _progress) = (resolved.graph, Progress::show(&[("fetching", &session.archives.fetched)]));
    let stored = fetch(session, &graph, |index| selection.contains(index))?;
    let folders = scanned_folders(&project.root, &graph, &selection);
    let scans = folders.scans(&Summary::last(&project.root).scans)?;
    let candidates = Candidate::list(&graph, &stored, &folders, &scans);
    Ok(Survey { graph, stored, candidates })
}
