//! Gathers what a review looks at.

use std::path::Path;
use std::sync::Arc;

use super::gather::resolve_project;
use super::{Fetched, Options, Prior, fetch};
use crate::error::Result;
use crate::graph::{Graph, Selection};
use crate::project::Project;
use crate::review::{Candidate, Folders};
use crate::source::Session;
use crate::tree::Summary;
use crate::ui::{Counter, Progress};

/// All that an install would let in.
pub struct Survey {
    pub graph: Graph,
    pub stored: Fetched,
    pub candidates: Vec<Candidate>,
}

/// The members and linked folders among what is installed.
pub fn scanned_folders(root: &Path, graph: &Graph, selection: &Selection) -> Arc<Folders> {
    Arc::new(Folders::new(
        root,
        selection.packages().filter_map(|index| Some(graph[index].id.origin.folder()?.to_owned())),
    ))
}

/// Resolves, fetches and scans as an install would, and writes nothing in the project.
pub fn survey(project: &Project, session: &Session, prior: &Prior, options: &Options) -> Result<Survey> {
    let resolving = Counter::default();
    let _progress = Progress::show(&[("resolving", &resolving), ("fetching", &session.fetched)]);
    let graph = resolve_project(project, session, prior, options, &resolving)?.graph;
    let selection = Selection::here(&graph, options.omit)?;
    let stored = fetch(session, &graph, |index| selection.contains(index))?;
    let folders = scanned_folders(&project.root, &graph, &selection);
    let scans = folders.scans(&Summary::read(&project.root).unwrap_or_default().scans)?;
    let candidates = Candidate::list(&graph, &stored, &folders, &scans);
    Ok(Survey { graph, stored, candidates })
}
