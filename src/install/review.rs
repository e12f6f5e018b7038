//! The review, which alone can make the value that planning needs.

use std::collections::HashSet;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use super::fetch::FetchedPackages;
use super::previous_lock::PreviousLock;
use super::summary::Summary;
use super::tuning::{Phase, Unfreed};
use crate::error::Result;
use crate::graph::Package;
use crate::project::Project;
use crate::review::{
    Candidate, FolderScan, Folders, Review, Trust, provenance_warnings, upgrade_warnings,
};
use crate::source::Session;

/// Packages that may be let into `node_modules`.
pub struct Reviewed {
    packages: Unfreed<Rc<FetchedPackages>>,
    pub answers: Answers,
    pub folders: ScannedFolders,
}

#[derive(Clone)]
pub struct Answers {
    /// With the user's answers, which are not saved yet.
    pub trust: Trust,
    /// How many packages have findings that `trust` does not allow.
    pub unreviewed: usize,
}

/// The members and linked folders among what is installed.
pub struct ScannedFolders {
    pub folders: Arc<Folders>,
    pub scans: Vec<FolderScan>,
}

impl ScannedFolders {
    pub fn of(root: &Path, packages: &FetchedPackages) -> Result<Self> {
        let selected = packages.selection.packages();
        let paths = selected.filter_map(|index| packages.graph[index].id.origin.source_folder());
        let folders = Arc::new(Folders::new(root, paths.map(str::to_owned)));
        let scans = folders.scans(&Summary::last(root).scans)?;
        Ok(Self { folders, scans })
    }

    /// All that there is to review.
    pub fn candidates(&self, packages: &FetchedPackages) -> Vec<Candidate> {
        Candidate::list(&packages.graph, &packages.stored, &self.folders, &self.scans)
    }
}

/// What only building brings in.
#[derive(Default)]
pub struct Newcomers {
    /// The dev dependencies of repositories.
    pub packages: Vec<Candidate>,
    /// The builds from a bundle, which the lock cannot vouch for.
    pub builds: Vec<Candidate>,
}

/// What is said once, of the versions that this install replaces.
pub fn news(
    session: &Session,
    previous: &PreviousLock,
    packages: &FetchedPackages,
) -> Result<Vec<String>> {
    let new = packages.locked();
    let old = match &previous.lock {
        Some(lock) if lock.graph != *new => &lock.graph,
        _ => return Ok(Vec::new()),
    };
    let mut news = Vec::new();
    // Going back to a graph that the project has had is no loss of anything.
    if previous.restored.is_none() {
        news = provenance_warnings(session, old, new)?;
    }
    let installed: HashSet<_> =
        packages.selection.packages().map(|index| &packages.graph[index].id).collect();
    let is_installed = |package: &Package| installed.contains(&package.id);
    news.extend(upgrade_warnings(session, old, new, &is_installed));
    Ok(news)
}

fn reviewer<'a>(project: &'a Project, session: &'a Session, interactive: bool) -> Review<'a> {
    Review { root: &project.root, settings: &session.settings, store: &session.store, interactive }
}

pub fn review(
    project: &Project,
    session: &Session,
    interactive: bool,
    packages: FetchedPackages,
) -> Result<Reviewed> {
    let _phase = Phase::start("review");
    let folders = ScannedFolders::of(&project.root, &packages)?;
    let candidates = folders.candidates(&packages);
    let mut trust = Trust::read(&project.root, &session.settings)?;
    let unreviewed = reviewer(project, session, interactive).decide(&candidates, &mut trust)?;
    let packages = Unfreed::new(Rc::new(packages));
    Ok(Reviewed { packages, answers: Answers { trust, unreviewed }, folders })
}

impl Reviewed {
    pub fn packages(&self) -> &Rc<FetchedPackages> {
        &self.packages
    }

    /// The answers once the newcomers are reviewed too.
    pub fn with_newcomers(
        &self,
        project: &Project,
        session: &Session,
        interactive: bool,
        newcomers: &Newcomers,
    ) -> Result<Answers> {
        let mut answers = self.answers.clone();
        let candidates = [&newcomers.packages[..], &newcomers.builds].concat();
        let more =
            reviewer(project, session, interactive).decide(&candidates, &mut answers.trust)?;
        if newcomers.packages.is_empty() {
            // A build is no further package.
            answers.unreviewed = answers.unreviewed.max(more);
        } else {
            answers.unreviewed += more;
        }
        Ok(answers)
    }
}
