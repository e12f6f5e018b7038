//! The review, which alone can make the value that linking needs.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use super::gather::Stock;
use super::last::Summary;
use super::tuning::Phase;
use super::{Install, said};
use crate::error::Result;
use crate::graph::{Graph, Selection};
use crate::review::{
    Candidate, FolderScan, Folders, Review, Trust, provenance_warnings, upgrade_warnings,
};

/// Packages that may be let into `node_modules`.
pub struct Reviewed {
    stock: Stock,
    /// With the user's answers, which are not saved yet.
    pub trust: Trust,
    pub folders: Arc<Folders>,
    pub scans: Vec<FolderScan>,
    /// How many packages have findings that `trust` does not allow.
    pub unreviewed: usize,
    /// What is said once, of the versions that this install replaces.
    pub news: Vec<String>,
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

fn news(install: &Install, stock: &Stock) -> Result<Vec<String>> {
    let Some(old) =
        install.prior.lock.as_ref().map(|lock| &lock.graph).filter(|old| **old != *stock.locked())
    else {
        return Ok(Vec::new());
    };
    let installed: HashSet<_> =
        stock.selection.packages().map(|index| &stock.graph[index].id).collect();
    // Going back to a graph that the project has had is no loss of anything.
    let is_rollback = install.prior.dated.is_some();
    let mut news = if is_rollback {
        Vec::new()
    } else {
        provenance_warnings(install.session, old, stock.locked())?
    };
    news.extend(upgrade_warnings(install.session, old, stock.locked(), &|package| {
        installed.contains(&package.id)
    }));
    Ok(news)
}

pub fn review(install: &Install, mut stock: Stock) -> Result<Reviewed> {
    let (_phase, root) = (Phase::start("review"), &install.project.root);
    stock.warnings = said(std::mem::take(&mut stock.warnings));
    let news = said(news(install, &stock)?);
    let folders = scanned_folders(root, &stock.graph, &stock.selection);
    let scans = folders.scans(&Summary::last(root).scans)?;
    let candidates = Candidate::list(&stock.graph, &stock.stored, &folders, &scans);
    let mut reviewed = Reviewed {
        stock,
        trust: Trust::read(root, install.settings)?,
        folders,
        scans,
        unreviewed: 0,
        news,
    };
    reviewed.let_in(install, &candidates)?;
    Ok(reviewed)
}

impl Reviewed {
    /// The same packages in another arrangement.
    pub fn rearrange(self, change: impl FnOnce(Stock) -> Result<Stock>) -> Result<Self> {
        Ok(Self { stock: change(self.stock)?, ..self })
    }

    /// Also for what only building brings in, such as the dev dependencies of a repository.
    pub fn let_in(&mut self, install: &Install, candidates: &[Candidate]) -> Result<()> {
        let Install { project, session, settings, options, .. } = install;
        let review = Review {
            root: &project.root,
            settings,
            store: &session.store,
            interactive: options.interactive,
        };
        self.unreviewed += review.decide(candidates, &mut self.trust)?;
        Ok(())
    }
}
