//! Tells that an install has nothing to do, before the lock is parsed or the store is opened.
//!
//! # How "nothing to do" is decided
//!
//! An install is a function of its inputs. The last stage of each leaves a [`Summary`] as the first
//! line of the state in `node_modules`, and the next install reads only that line. It has nothing
//! to do if all of these hold:
//!
//! - **The same inputs in memory.** Manifests, settings and flags have been read anyway, so their
//!   digest, the [`fingerprint`], is compared. It also has Ara's own rules, the platform and the
//!   stamp of `node`.
//! - **The same inputs on the disk.** The locks, `ara.trust`, patches, local tarballs and the
//!   advisory index would be slow to read, so their stamps are compared: inode, size and times.
//! - **The same output.** A package that is deleted or replaced changes the folder that held it, so
//!   each such folder has its stamp and a digest of its entries. Files inside packages are not
//!   looked at; `ci` does that.
//! - **The same findings.** No source file of a member or a linked folder has changed.
//! - **The same place, and the same Node.** A project that was moved has to tell the store, and a
//!   version manager's shim hides which Node the builds are for.
//!
//! Doubt always means work. An install that leaves any (a build failed, a lock is behind, a member
//! was absent) records no fingerprint, and one that is cut short has already cleared the summary.
//! File times advance in ticks, so the summary is written in a later tick than all that it
//! vouches for. Whatever a stage comes to read has to go into the fingerprint or into
//! [`watched_inputs`]; the seeded histories in `tests/cli/histories` find what was forgotten.

use super::fetch::FetchedPackages;
use super::local_links;
use super::options::{LockMode, Options};
use super::summary::Summary;
use crate::config::{self, LayoutKind, Settings};
use crate::graph::Origin;
use crate::project::Project;
use crate::review::FolderScan;
use crate::scan::RULES_VERSION;
use crate::script::NodeVersion;
use crate::spec::{Hash, Hasher, Platform};
use crate::sys::Stamp;
use crate::{advisory, files, foreign, lock};

/// Changes when the same inputs give another tree, so that no older record holds.
const RULES: u8 = 3;

/// A digest of all that an install depends on and that has been read anyway.
pub fn fingerprint(project: &Project, settings: &Settings, options: &Options) -> Hash {
    let mut hasher = Hasher::default();
    let release = env!("CARGO_PKG_VERSION");
    hasher.field(format!("{release} {RULES} {RULES_VERSION} {}", Platform::current()));
    let node = files::find_program("node").map(|node| Stamp::at(&node));
    hasher.field(format!("{:?} {:?} {:?} {node:?}", options.omit, options.only, options.platform));

    // With no store, a shared layout falls back to an isolated one.
    let falls_back = options.no_store && settings.layout == LayoutKind::Shared;
    // Only an install that may leave the other tool's lock in place can have nothing to do without
    // `ara.lock`.
    let lacks_lock = options.lock == LockMode::Write && !project.root.join(lock::FILE).exists();
    hasher.field([u8::from(falls_back), u8::from(lacks_lock)]);
    hasher.field(settings.tooling.locks.first().map_or("", |(_, format)| format.file));

    hasher.field(settings.store().unwrap_or_default().as_os_str().as_encoded_bytes());
    for file in project.files() {
        let path = file.path.strip_prefix(&project.root).unwrap_or(&file.path);
        hasher.field(path.as_os_str().as_encoded_bytes());
        hasher.field(&file.text);
    }
    hasher.field(settings.fingerprint());
    hasher.hash()
}

/// The files that an install depends on beyond the manifests, from the project's root.
pub fn watched_inputs(project: &Project, packages: &FetchedPackages) -> Vec<String> {
    let mut fixed = vec![lock::FILE, "ara.trust", "patches", local_links::FILE];
    fixed.extend(foreign::tree_records().map(|record| record.path));
    fixed.extend(foreign::lock_names());
    let mut paths: Vec<String> = fixed.into_iter().map(String::from).collect();
    paths.extend(advisory::index_path().map(|path| path.display().to_string()));
    for folder in packages.linked.values() {
        for file in ["package.json", "ara.toml"] {
            paths.push(project.path_of(&folder.dir.join(file)));
        }
    }
    for package in &packages.graph.packages {
        paths.extend(package.patches.iter().map(|patch| patch.path.clone()));
        if let Origin::Local { path } = &package.id.origin {
            paths.push(project.path_of(&config::path_from(&project.root, path)));
        }
    }
    paths
}

/// The fingerprint has the stamp of `node`, which says all unless that is a version manager's shim.
fn has_same_node(abi: Option<&str>) -> bool {
    !NodeVersion::is_behind_shim()
        || NodeVersion::ask().is_none_or(|node| Some(node.abi.as_str()) == abi)
}

/// The summary of the last install, if that still holds.
pub fn check(project: &Project, settings: &Settings, options: &Options) -> Option<Summary> {
    if !options.is_plain() || options.is_thorough || options.links.is_some() {
        return None;
    }
    let root = &project.root;
    let summary = Summary::last(root);
    // What an earlier install could not ask, this one can.
    let has_questions = options.interactive && summary.unreviewed > 0;
    let holds = !has_questions
        && summary.root == Some(Summary::digest_of_root(root))
        && summary.fingerprint == Some(fingerprint(project, settings, options))
        && summary.watch.still_holds(root)
        && FolderScan::all_hold(root, &summary.scans)
        && (!summary.has_builds || has_same_node(summary.abi.as_deref()));
    if holds { Some(summary) } else { None }
}
