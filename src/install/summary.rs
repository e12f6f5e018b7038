//! The last stage, which leaves what lets the next install tell that there is nothing to do: before the lock is parsed
//! or the store is opened.

use super::admit::Reviewed;
use super::arrange::{ISOLATED_TREE, Plan};
use super::last::{Scope, Summary};
use super::link::{Placed, SHARED_TREE};
use super::{Install, Options, Report, local_links, own_scripts, said};
use crate::config::{self, LayoutKind, Settings};
use crate::error::Result;
use crate::graph::Origin;
use crate::project::Project;
use crate::review::{FolderScan, unreviewed_notice};
use crate::script::NodeVersion;
use crate::spec::{Hash, Hasher};
use crate::sys::Stamp;
use crate::tree::{State, Watch};
use crate::{advisory, files, foreign, lock};

/// Changes when the same inputs give another tree, so that no older record holds.
const RULES: u8 = 2;

/// A digest of all that an install depends on and that has been read anyway.
pub fn fingerprint(project: &Project, settings: &Settings, options: &Options) -> Hash {
    let mut hasher = Hasher::default();
    let mut add = |bytes: &[u8]| [bytes, b"\0"].into_iter().for_each(|part| hasher.update(part));
    add(format!(
        "{} {} {}",
        env!("CARGO_PKG_VERSION"),
        crate::scan::RULES_VERSION,
        crate::spec::Platform::current()
    )
    .as_bytes());
    add(&[RULES]);
    // With no store, a shared layout falls back to an isolated one.
    add(&[u8::from(options.no_store && settings.layout == LayoutKind::Shared)]);
    let node = files::find_program("node").map(|node| Stamp::at(&node));
    add(format!("{:?} {:?} {:?} {node:?}", options.omit, options.only, options.platform).as_bytes());

    // Only an install that may leave the other tool's lock in place can have nothing to do without `ara.lock`.
    add(&[u8::from(
        !options.frozen && !options.their_lock && !project.root.join(lock::FILE).exists(),
    )]);
    add(settings.tooling.locks.first().map_or("", |(_, format)| format.file).as_bytes());
    add(settings.store().unwrap_or_default().as_os_str().as_encoded_bytes());
    for file in project.files() {
        add(file
            .path
            .strip_prefix(&project.root)
            .unwrap_or(&file.path)
            .as_os_str()
            .as_encoded_bytes());
        add(file.text.as_bytes());
    }
    add(settings.fingerprint().as_bytes());
    hasher.hash()
}

/// The fingerprint has the stamp of `node`, which says all unless that is a version manager's shim.
fn has_same_node(abi: Option<&str>) -> bool {
    !NodeVersion::is_behind_shim()
        || NodeVersion::ask().is_none_or(|node| Some(node.abi.as_str()) == abi)
}

/// The report of an install that has nothing to do, if a few `stat`s show that this is one.
pub fn unchanged(project: &Project, settings: &Settings, options: &Options) -> Option<Report> {
    if !options.is_plain() || options.is_thorough || options.links.is_some() {
        return None;
    }
    let (root, mut summary) = (&project.root, Summary::last(&project.root));
    // What an earlier install could not ask, this one can.
    let has_questions = options.interactive && summary.unreviewed > 0;
    let holds = !has_questions
        && summary.root == Some(Summary::digest_of_root(root))
        && summary.fingerprint == Some(fingerprint(project, settings, options))
        && summary.watch.still_holds(root)
        && FolderScan::all_hold(root, &summary.scans)
        && (!summary.has_builds || has_same_node(summary.abi.as_deref()));
    holds.then(|| {
        summary.notices = said(std::mem::take(&mut summary.notices));
        Report::default().with(summary)
    })
}

/// The files that an install depends on beyond the manifests.
fn inputs(project: &Project, reviewed: &Reviewed, plan: &Plan) -> Vec<String> {
    let fixed = [lock::FILE, "ara.trust", "patches", local_links::FILE]
        .into_iter()
        .chain(foreign::tree_records().map(|record| record.path))
        .chain(crate::foreign::lock_names());
    let mut paths: Vec<String> = fixed.map(String::from).collect();
    paths.extend(advisory::index_path().map(|path| path.display().to_string()));
    for folder in reviewed.linked.values() {
        paths.extend(
            ["package.json", "ara.toml"].map(|file| project.path_of(&folder.dir.join(file))),
        );
    }
    for package in &reviewed.graph.packages {
        paths.extend(package.patches.iter().map(|patch| patch.path.clone()));
        if let Origin::Local { path } = &package.id.origin {
            paths.push(project.path_of(&config::path_from(&project.root, path)));
        }
    }
    paths.extend(
        plan.shape.base.as_ref().map(|base| State::path(base.as_ref()).display().to_string()),
    );
    match plan.kind {
        LayoutKind::Hoisted => {}
        // A kill while its state is written shows only in the folder.
        LayoutKind::Isolated => paths.push(format!("{ISOLATED_TREE}/node_modules/.ara")),
        LayoutKind::Shared => paths.push(SHARED_TREE.into()),
    }
    paths.sort();
    paths
}

/// Whether the next install has something to do even if nothing changes.
fn leaves_work(install: &Install, reviewed: &Reviewed) -> bool {
    let Install { settings, prior, options, .. } = install;
    // A frozen install leaves a lock as it is, and answers in an untrusted project are not kept.
    let is_behind = |lock: &lock::Lock| lock.has_gaps() || lock.graph != *reviewed.locked();
    let is_lock_behind =
        prior.lock.as_ref().map_or(prior.file.is_some() || reviewed.has_departed, is_behind);
    let is_partial = !reviewed.wanted.absent.is_empty() || !reviewed.wanted.failed.is_empty();
    let lacks_extensions = || {
        let mut packages = reviewed
            .graph
            .packages
            .iter()
            .filter(|package| package.extension.is_none() && package.is_stored());
        packages.any(|package| install.project.extension_of(&package.id).is_some())
    };
    is_partial
        || options.no_save
        || (options.frozen && (is_lock_behind || lacks_extensions()))
        || (prior.is_in_place && reviewed.has_departed)
        || (settings.untrusted && options.interactive)
}

pub fn settle(
    install: &Install,
    reviewed: &Reviewed,
    plan: &Plan,
    placed: Placed,
) -> Result<Report> {
    let (Install { project, settings, options, .. }, linked) = (install, placed.linked);
    let root = &project.root;
    let skipped = plan.scripts.notice(root).filter(|_| !settings.ignore_scripts);
    let own_scripts = own_scripts::list(install, reviewed);
    let reminders = [
        linked.withheld.notice(),
        own_scripts.notice,
        plan.scripts.platform_notice(),
        unreviewed_notice(root, reviewed.unreviewed),
        skipped,
    ];
    let reminders = said(reminders.into_iter().flatten().collect());

    // Saving a manifest and linking commands may have touched the folders.
    let scans = reviewed.folders.scans(&reviewed.scans)?;
    let is_reviewed =
        scans.iter().map(|scan| &scan.verdict).eq(reviewed.scans.iter().map(|scan| &scan.verdict));
    let is_final =
        placed.is_whole && is_reviewed && !plan.awaits_store && !leaves_work(install, reviewed);
    let summary = Summary {
        fingerprint: is_final.then(|| fingerprint(project, settings, options)),
        root: Some(Summary::digest_of_root(root)),
        packages: linked.packages,
        notices: [&reviewed.warnings[..], &plan.warnings, &reminders].concat(),
        unreviewed: reviewed.unreviewed,
        skipped_scripts: plan.scripts.skipped.union(&own_scripts.skipped).cloned().collect(),
        has_builds: plan.scripts.any_may_run() && !settings.ignore_scripts,
        abi: placed.abi,
        scans,
        own_scripts: own_scripts.to_run,
        scope: Some(Scope {
            shape: plan.shape.clone(),
            links: reviewed.links.clone(),
            ..Scope::of(&reviewed.graph, &reviewed.wanted, &placed.failed)
        }),
        watch: Watch::of(root, inputs(project, reviewed, plan), linked.holders)?,
    };
    let line = summary.line();
    let is_written =
        State::read_summary(root).is_some_and(|old| old.trim_ascii_end() == line.as_bytes());
    if !is_written || linked.added > 0 {
        State { summary: line, ..linked.state }.write(root)?;
    }
    let report = Report {
        linked: linked.added,
        unlinked: linked.removed,
        lock_written: placed.lock_written,
        ..Report::of(install, reviewed)
    };
    Ok(report.with(summary))
}
