//! The review, which alone can make the value that linking needs.

use std::path::Path;
use std::sync::Arc;

use super::Install;
use super::gather::Stock;
use super::last::Summary;
use super::tuning::Phase;
use crate::error::Result;
use crate::graph::{Graph, Selection};
use crate::review::{Candidate, FolderScan, Folders, Review, Trust};

/// Packages that may be let into `node_modules`.
pub struct Reviewed {
    stock: Stock,
    /// With the user's answers, which are not saved yet.
    pub trust: Trust,
    pub folders: Arc<Folders>,
    pub scans: Vec<FolderScan>,
    /// How many packages have findings that `trust` does not allow.
    pub unreviewed: usize,
}

impl std::ops::Deref for Reviewed {
    type Target = Stock;

    fn deref(&self) -> &Stock {
        &self.stock
    }
}

/// The members and linked folders among what is installed.
pub fn scanned_folders(root: &Path, graph: &Graph, selection: &Selection) -> Arc<Folders> {
    let paths = selection.packages().filter_map(|index| graph[index].id.origin.folder());
    Arc::new(Folders::new(root, paths.map(str::to_owned)))
}

pub fn review(install: &Install, stock: Stock) -> Result<Reviewed> {
    let (_phase, root) = (Phase::start("review"), &install.project.root);
    let folders = scanned_folders(root, &stock.graph, &stock.selection);
    let scans = folders.scans(&Summary::last(root).scans)?;
    let candidates = Candidate::list(&stock.graph, &stock.stored, &folders, &scans);
    let mut reviewed = Reviewed { stock, trust: Trust::read(root, install.settings)?, folders, scans, unreviewed: 0 };
    reviewed.let_in(install, &candidates)?;
    Ok(reviewed)
}

impl Reviewed {
    /// Also for what only building brings in, such as the dev dependencies of a repository.
    pub fn let_in(&mut self, install: &Install, candidates: &[Candidate]) -> Result<()> {
        let Install { project, session, settings, options, .. } = install;
        let review = Review { root: &project.root, settings, store: &session.store, interactive: options.interactive };
        self.unreviewed += review.decide(candidates, &mut self.trust)?;
        Ok(())
    }
}
