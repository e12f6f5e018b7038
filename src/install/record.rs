//! The last stage, which sums an install up, for the user and for the next one.

use std::path::Path;

use super::link::Installed;
use super::notices::Notices;
use super::options::{Goal, Options};
use super::report::Report;
use super::review::{Answers, Reviewed};
use super::summary::{InstallScope, Summary};
use super::{own_scripts, up_to_date};
use crate::error::Result;
use crate::project::Project;
use crate::review::unreviewed_notice;
use crate::source::Session;
use crate::tree::{Linked, State, Watch};

pub struct Recorded {
    /// What the user has yet to decide or to do.
    pub reminders: Vec<String>,
    summary: Summary,
    linked: Linked,
}

pub fn record(
    project: &Project,
    session: &Session,
    options: &Options,
    reviewed: &Reviewed,
    answers: &Answers,
    installed: Installed,
    is_lock_current: bool,
) -> Result<Recorded> {
    let root = &project.root;
    let settings = &session.settings;
    let Installed { tree, mut linked, failed, abi, .. } = installed;
    let packages = &**tree.packages;
    let is_for_project = matches!(options.goal, Goal::NodeModules);
    let mut own_scripts = own_scripts::FolderScripts::default();
    if is_for_project {
        own_scripts = own_scripts::list(project, packages, &answers.trust);
    }

    let mut reminders = Vec::from_iter(linked.withheld.notice());
    if !settings.ignore_scripts {
        reminders.extend(own_scripts.notice);
    }
    reminders.extend(tree.scripts.platform_notice());
    reminders.extend(unreviewed_notice(root, answers.unreviewed));
    if !settings.ignore_scripts {
        reminders.extend(tree.scripts.notice(root));
    }
    reminders.extend(installed.warnings);
    let mut summary = Summary {
        packages: linked.packages,
        unreviewed: answers.unreviewed,
        skipped_scripts: tree.scripts.skipped.union(&own_scripts.skipped).cloned().collect(),
        own_scripts: own_scripts.to_run,
        ..Summary::default()
    };
    if !is_for_project {
        return Ok(Recorded { reminders, summary, linked });
    }

    // Saving a manifest and linking commands may have touched the folders.
    let reviewed_scans = &reviewed.folders.scans;
    summary.scans = reviewed.folders.folders.scans(reviewed_scans)?;
    let verdicts = summary.scans.iter().map(|scan| &scan.verdict);
    let is_as_reviewed = verdicts.eq(reviewed_scans.iter().map(|scan| &scan.verdict));
    summary.has_injected = packages.has_injected();
    let is_complete = packages.wanted.absent.is_empty()
        && packages.wanted.failed.is_empty()
        && !summary.has_injected;
    // The answers in an untrusted project are not kept.
    let will_ask_again = settings.untrusted && options.interactive;
    if installed.is_final && is_lock_current && is_as_reviewed && is_complete && !will_ask_again {
        summary.fingerprint = Some(up_to_date::fingerprint(project, settings, options));
    }
    summary.root = Some(Summary::digest_of_root(root));
    summary.has_builds = tree.scripts.any_may_run() && !settings.ignore_scripts;
    summary.abi = abi;
    summary.scope = Some(InstallScope {
        shape: tree.shape.clone(),
        links: packages.links.clone(),
        ..InstallScope::of(&packages.graph, &packages.wanted, &failed)
    });
    let mut files = up_to_date::watched_inputs(project, packages);
    files.extend(installed.watched);
    files.sort();
    summary.watch = Watch::of(root, files, std::mem::take(&mut linked.watched))?;
    Ok(Recorded { reminders, summary, linked })
}

impl Recorded {
    /// Leaves the summary in the project's state, if that has got a tree.
    pub fn keep(self, root: &Path, notices: &Notices) -> Result<Report> {
        let Self { mut summary, linked, .. } = self;
        summary.notices.clone_from(&notices.lasting);
        if summary.scope.is_some() {
            let line = summary.line();
            let old = State::read_summary(root);
            if linked.added > 0 || old.is_none_or(|old| old.trim_ascii_end() != line.as_bytes()) {
                State { summary: line, ..linked.state }.write(root)?;
            }
        }
        Ok(Report { linked: linked.added, unlinked: linked.removed, ..Report::of_summary(summary) })
    }
}
