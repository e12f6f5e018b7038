//! The stages before the review, for the commands that only look.

use super::fetch::{self};
use super::options::Options;
use super::previous_lock::PreviousLock;
use super::resolve;
use super::review::ScannedFolders;
use crate::error::Result;
use crate::graph::Graph;
use crate::project::Project;
use crate::review::Candidate;
use crate::source::Session;
use crate::store::StoredPackages;

/// All that an install would let in.
pub struct Survey {
    pub graph: Graph,
    pub stored: StoredPackages,
    pub candidates: Vec<Candidate>,
}

/// Resolves, fetches and scans as an install would, and writes nothing in the project.
pub fn survey(project: &Project, session: &Session, previous: &PreviousLock) -> Result<Survey> {
    let options = Options { links: Some(Vec::new()), ..Options::default() };
    let resolved = resolve::resolve(project, session, previous, &options)?;
    let packages = fetch::fetch(project, session, previous.mode, &options, resolved)?;
    let candidates = ScannedFolders::of(&project.root, &packages)?.candidates(&packages);
    Ok(Survey { graph: packages.graph, stored: packages.stored, candidates })
}
