//! The install scripts of the project itself: its members', its root's and those of its `file:`
//! folders.

use std::collections::BTreeSet;

use super::fetch::FetchedPackages;
use super::report::Report;
use super::summary::OwnScripts;
use crate::config::{self, Settings};
use crate::error::Result;
use crate::graph::{self, Graph, Origin, PackageIndex};
use crate::project::{Member, Project};
use crate::review::{Subject, Trust, trust_command};
use crate::script::{self, DependencyScripts, Profile};
use crate::{tree, ui};

/// Set for the project's own scripts, so that one that runs `ara install` does not start itself
/// again.
const INSTALLING: &str = "ARA_INSTALLING";
const EVENTS: [&str; 6] =
    ["preinstall", "install", "postinstall", "preprepare", "prepare", "postprepare"];

fn has_scripts(folder: &Member) -> bool {
    EVENTS.iter().any(|event| folder.manifest.scripts.contains_key(*event))
        || folder.dir.join("binding.gyp").is_file()
}

#[derive(Default)]
pub(super) struct FolderScripts {
    /// The installed folders, dependencies first and the root last.
    pub to_run: Vec<OwnScripts>,
    /// The names of those outside the project that are not trusted.
    pub skipped: BTreeSet<String>,
    pub notice: Option<String>,
}

/// The installed folders, dependencies first and the root last.
fn in_order(packages: &FetchedPackages) -> Vec<PackageIndex> {
    let FetchedPackages { graph, selection, .. } = packages;
    let is_folder = |index: &PackageIndex| *index != Graph::ROOT && !graph[*index].is_stored();
    let mut folders: Vec<PackageIndex> = selection.packages().filter(is_folder).collect();
    folders.sort_by_key(|index| (graph[*index].is_workspace(), graph[*index].id.origin.folder()));
    let mut order = graph::dependencies_first(&folders, |index| {
        graph[index].edges.iter().filter_map(|edge| edge.target).filter(is_folder)
    });
    if selection.has_root {
        order.push(Graph::ROOT);
    }
    order
}

/// A folder that only `link:` names looks after itself.
fn is_installed_with_its_needs(graph: &Graph, folder: PackageIndex) -> bool {
    graph.packages.iter().flat_map(|package| package.targets()).any(|(edge, target)| {
        target == folder && !edge.is_for_peer() && !edge.effective_spec().starts_with("link:")
    })
}

pub(super) fn list(project: &Project, packages: &FetchedPackages, trust: &Trust) -> FolderScripts {
    let graph = &packages.graph;
    let mut scripts = FolderScripts::default();
    let mut untrusted = Vec::new();
    for index in in_order(packages) {
        let id = &graph[index].id;
        let Some(path) = id.origin.folder() else { continue };
        let mut profile = None;
        if let Origin::Link { .. } = id.origin {
            let Some(folder) = packages.linked.get(path) else { continue };
            if path == "." || !has_scripts(folder) || !is_installed_with_its_needs(graph, index) {
                continue;
            }
            if !folder.dir.canonicalize().is_ok_and(|real| real.starts_with(&project.root)) {
                let permission = trust.permission(id, None);
                if permission.is_undecided() {
                    untrusted.push(Subject::of(id));
                    scripts.skipped.insert(id.name.to_string());
                }
                let Some(trusted) = permission.profile() else { continue };
                profile = Some(trusted.to_string());
            }
        }
        scripts.to_run.push(OwnScripts { path: path.to_owned(), profile });
    }
    if let Some(first) = untrusted.first() {
        let all = ui::some_of(untrusted.iter().map(Subject::word), 4);
        let command = trust_command(&project.root);
        scripts.notice = Some(ui::offer!(
            "skipped the install scripts of {all}, outside the project; `{command} {} --scripts` \
             lets them run",
            first.word()
        ));
    }
    scripts
}

/// Tells whether any has run.
pub fn run_own_scripts(project: &Project, settings: &Settings, report: &Report) -> Result<bool> {
    let root = project.root.as_os_str();
    if settings.ignore_scripts
        || std::env::var_os(INSTALLING).is_some_and(|installing| installing == root)
    {
        return Ok(false);
    }
    let mut has_run = false;
    for OwnScripts { path, profile } in &report.own_scripts {
        let read;
        let folder = match project.member_at(path) {
            Some(member) => &project.members[member],
            None => {
                let dir = config::path_from(&project.root, path);
                read = Member::read(&dir)?.unwrap_or_else(|| Member::empty(&dir));
                &read
            }
        };
        if !has_scripts(folder) {
            continue;
        }
        match profile.as_deref().and_then(Profile::parse) {
            Some(profile) => DependencyScripts {
                label: path.clone(),
                dir: &folder.dir,
                root: &project.root,
                tree: None,
                profile,
                uses: &[],
            }
            .run(&EVENTS, settings)?,
            None => {
                let variables = [(INSTALLING, root), ("npm_command", "install".as_ref())];
                script::run_lifecycle(folder, &project.root, settings, &EVENTS, &variables)?;
            }
        }
        // The scripts may have made the files of its commands.
        tree::make_commands_runnable(&folder.dir)?;
        has_run = true;
    }
    Ok(has_run)
}
