//! Tells that there is nothing to do, before the lock is parsed or the store is opened.

use std::collections::HashMap;

use super::Options;
use crate::config::Settings;
use crate::graph::{Graph, Origin};
use crate::project::{Member, Project};
use crate::spec::{Hash, Hasher};
use crate::tree::Summary;
use crate::{config, lock};

/// A digest of all that an install depends on and that has been read anyway.
pub fn fingerprint(project: &Project, settings: &Settings, options: &Options) -> Hash {
    let mut hasher = Hasher::default();
    let mut add = |bytes: &[u8]| [bytes, b"\0"].into_iter().for_each(|part| hasher.update(part));
    add(format!("{} {} {}", env!("CARGO_PKG_VERSION"), crate::scan::RULES_VERSION, crate::spec::Platform::current())
        .as_bytes());
    add(format!("{:?}", options.omit).as_bytes());
    add(project.pnpm_workspace.to_string().as_bytes());
    add(settings.store().unwrap_or_default().as_os_str().as_encoded_bytes());
    for file in project.members.iter().flat_map(Member::files) {
        add(file.path.as_os_str().as_encoded_bytes());
        add(file.text.as_bytes());
    }
    add(settings.fingerprint().as_bytes());
    hasher.hash()
}

/// The last install's summary, if it still describes the project.
pub fn check(project: &Project, settings: &Settings, options: &Options) -> Option<Summary> {
    let summary = Summary::read(&project.root).filter(|_| options.is_plain())?;
    // What an earlier install could not ask, this one can.
    let summary = Some(summary).filter(|summary| !options.interactive || summary.unreviewed == 0)?;
    (summary.fingerprint == Some(fingerprint(project, settings, options)) && summary.still_holds(&project.root))
        .then_some(summary)
}

/// Notes the files that an install depends on beyond the manifests.
pub fn watch_inputs(summary: &mut Summary, project: &Project, graph: &Graph, linked: &HashMap<String, Member>) {
    let root = &project.root;
    let mut paths: Vec<String> = [lock::FILE, "ara.trust", "patches"].map(String::from).into();
    paths.extend(
        linked
            .values()
            .flat_map(|folder| ["package.json", "ara.toml"].map(|file| project.path_of(&folder.dir.join(file)))),
    );
    for package in &graph.packages {
        if let Origin::Local { path } = &package.id.origin {
            paths.push(project.path_of(&config::path_from(root, path)));
        }
    }
    paths.sort();
    paths.into_iter().for_each(|path| summary.watch_file(root, path));
}
