//! The pipeline that every installing command shares: resolve, fetch, review, lay out, and only then write.

mod arrange;
mod build;
mod commit;
mod fetch;
mod gather;
mod pipeline;
mod prepare;
mod prior;
mod report;
mod survey;
mod unchanged;

pub use arrange::lay_out;
pub use fetch::{Fetched, fetch};
pub use pipeline::run;
pub use prepare::Preparation;
pub use prior::Prior;
pub use report::{Change, Report};
pub use survey::{Survey, survey};

use crate::config::{Omit, Settings};
use crate::error::Result;
use crate::project::Project;
use crate::source::{Names, Session};
use crate::store::Expected;
use crate::{lock, script, ui};

/// Set for the project's own scripts, so that one that runs `ara install` does not start itself again.
const INSTALLING: &str = "ARA_INSTALLING";

#[derive(Clone, Default)]
pub struct Options {
    pub frozen: bool,
    pub omit: Omit,
    pub lockfile_only: bool,
    /// What is downloaded and unpacked again.
    pub force: Names,
    /// Whether the user can be asked.
    pub interactive: bool,
    pub update: Names,
    pub refresh: Names,
    /// What the user typed, for the history.
    pub command: String,
}

impl Options {
    /// Writing only the lock lets no code in, so it is reviewed only where that is required.
    fn is_reviewed(&self, settings: &Settings) -> bool {
        !self.lockfile_only || settings.require_review
    }

    /// Whether nothing is asked beyond making `node_modules` match.
    fn is_plain(&self) -> bool {
        !self.lockfile_only && [&self.force, &self.update, &self.refresh].iter().all(|names| names.is_none())
    }
}

/// The report of an install that has nothing to do, if a few `stat`s show that this is one.
pub fn unchanged(project: &Project, settings: &Settings, options: &Options) -> Option<Report> {
    let summary = unchanged::check(project, settings, options)?;
    summary.notices.iter().for_each(|warning| say(warning));
    Some(Report::of_unchanged(summary))
}

/// Where all of `node_modules` is to be made, puts the other cores to work while this one reads the lock.
pub fn warm_up(project: &Project, session: &Session, options: &Options) {
    if options.is_plain() && !options.omit.dev && !project.root.join("node_modules").exists() {
        let root = project.root.clone();
        session.expect_to_link(move || {
            let hashes = lock::read_file(&root).ok().flatten().map(|file| lock::skim(&file.text)).unwrap_or_default();
            hashes.into_iter().map(|(hash, integrity)| Expected { hash: Some(hash), integrity }).collect()
        });
    }
}

/// Runs the install scripts of the members, dependencies first, and then of the root.
pub fn run_own_scripts(project: &Project, settings: &Settings) -> Result<()> {
    let root = project.root.as_os_str();
    if settings.ignore_scripts || std::env::var_os(INSTALLING).is_some_and(|installing| installing == root) {
        return Ok(());
    }
    let members: Vec<usize> = (1..project.members.len()).collect();
    for member in project.dependencies_first(&members).into_iter().chain([0]) {
        let events = ["preinstall", "install", "postinstall", "preprepare", "prepare", "postprepare"];
        script::run_lifecycle(
            &project.members[member],
            &project.root,
            settings,
            &events,
            &[(INSTALLING, root), ("npm_command", "install".as_ref())],
        )?;
    }
    Ok(())
}

/// Prints a warning, with its further lines indented.
fn say(warning: &str) {
    let mut lines = warning.lines();
    lines.next().into_iter().for_each(ui::warn);
    lines.for_each(|line| ui::status(format!("  {line}")));
}
