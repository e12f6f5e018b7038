//! Gathers what a review looks at.

use super::admit::scanned_folders;
use super::fetch::Fetched;
use super::gather::Stock;
use super::last::Summary;
use super::tuning::Unfreed;
use super::{Install, Options, Prior, gather};
use crate::error::Result;
use crate::graph::Graph;
use crate::project::Project;
use crate::review::Candidate;
use crate::source::Session;

/// All that an install would let in.
pub struct Survey {
    pub graph: Graph,
    pub stored: Fetched,
    pub candidates: Vec<Candidate>,
}

/// Resolves, fetches and scans as an install would, and writes nothing in the project.
pub fn survey(
    project: &Project,
    session: &Session,
    prior: &Prior,
    options: &Options,
) -> Result<Survey> {
    let install = &Install { project, session, settings: &session.settings, prior, options };
    let Stock { graph, selection, stored, .. } = gather::stock(install, gather::resolve(install)?)?;
    let graph = Unfreed::into_inner(graph);
    let folders = scanned_folders(&project.root, &graph, &selection);
    let scans = folders.scans(&Summary::last(&project.root).scans)?;
    let candidates = Candidate::list(&graph, &stored, &folders, &scans);
    Ok(Survey { graph, stored, candidates })
}
