//! The install scripts of the project itself: its members', its root's and those of its `file:` folders.

use std::collections::BTreeSet;

use super::admit::Reviewed;
use super::last::OwnScripts;
use super::{Install, Report};
use crate::config::{self, Settings};
use crate::error::Result;
use crate::graph::{self, Graph, Origin};
use crate::project::{Member, Project};
use crate::review::{Subject, trust_command};
use crate::script::{self, Dependency, Profile};
use crate::{tree, ui};

/// Set for the project's own scripts, so that one that runs `ara install` does not start itself again.
const INSTALLING: &str = "ARA_INSTALLING";
const EVENTS: [&str; 6] =
    ["preinstall", "install", "postinstall", "preprepare", "prepare", "postprepare"];

fn has_scripts(folder: &Member) -> bool {
    EVENTS.iter().any(|event| folder.manifest.scripts.contains_key(*event))
        || folder.dir.join("binding.gyp").is_file()
}

pub(super) struct FolderScripts {
    /// The installed folders, dependencies first and the root last.
    pub to_run: Vec<OwnScripts>,
    /// The names of those outside the project that are not trusted.
    pub skipped: BTreeSet<String>,
    pub notice: Option<String>,
}

pub(super) fn list(install: &Install, reviewed: &Reviewed) -> FolderScripts {
    let (project, graph) = (install.project, &*reviewed.graph);
    let is_folder = |index: &usize| *index != Graph::ROOT && !graph[*index].is_stored();
    let mut folders: Vec<usize> = reviewed.selection.packages().filter(is_folder).collect();
    folders.sort_by_key(|index| (graph[*index].is_workspace(), graph[*index].id.origin.folder()));
    let uses = |index: usize| {
        graph[index]
            .targets()
            .map(|(_, target)| target)
            .filter(is_folder)
            .collect::<Vec<_>>()
            .into_iter()
    };
    let order = graph::dependencies_first(&folders, uses)
        .into_iter()
        .chain(reviewed.selection.has_root.then_some(Graph::ROOT));

    let mut to_run = Vec::new();
    let mut untrusted = Vec::new();
    let mut skipped = BTreeSet::new();
    for index in order {
        let id = &graph[index].id;
        let profile = match &id.origin {
            Origin::Link { path } => {
                let Some(folder) = reviewed.linked.get(path).filter(|folder| has_scripts(folder))
                else {
                    continue;
                };
                // A `link:` folder looks after itself.
                let mut edges = graph.packages.iter().flat_map(|package| package.targets());
                if path == "."
                    || !edges.any(|(edge, to)| {
                        to == index
                            && !edge.is_for_peer()
                            && !edge.effective_spec().starts_with("link:")
                    })
                {
                    continue;
                }
                let is_inside =
                    folder.dir.canonicalize().is_ok_and(|real| real.starts_with(&project.root));
                let permission = reviewed.trust.permission(id, None);
                if !is_inside && permission.is_undecided() {
                    untrusted.push(Subject::of(id));
                    skipped.insert(id.name.to_string());
                }
                match permission.profile() {
                    _ if is_inside => None,
                    Some(profile) => Some(profile.to_string()),
                    None => continue,
                }
            }
            _ => None,
        };
        to_run.extend(id.origin.folder().map(|path| OwnScripts { path: path.to_owned(), profile }));
    }
    let notice = untrusted.first().filter(|_| !install.settings.ignore_scripts).map(|first| {
        let (all, command) = (ui::some_of(untrusted.iter().map(Subject::word), 4), trust_command(&project.root));
        ui::offer!(
            "skipped the install scripts of {all}, outside the project; `{command} {} --scripts` lets them run",
            first.word()
        )
    });
    FolderScripts { to_run, skipped, notice }
}

pub fn run_own_scripts(project: &Project, settings: &Settings, report: &Report) -> Result<()> {
    let root = project.root.as_os_str();
    if settings.ignore_scripts
        || std::env::var_os(INSTALLING).is_some_and(|installing| installing == root)
    {
        return Ok(());
    }
    for OwnScripts { path, profile } in &report.own_scripts {
        let (dir, read);
        let folder = match project.member_at(path) {
            Some(member) => &project.members[member],
            None => {
                dir = config::path_from(&project.root, path);
                read = Member::read(&dir)?.unwrap_or_else(|| Member::empty(&dir));
                &read
            }
        };
        if !has_scripts(folder) {
            continue;
        }
        match profile.as_deref().and_then(Profile::parse) {
            Some(profile) => Dependency {
                label: path.clone(),
                dir: &folder.dir,
                root: &project.root,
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
    }
    Ok(())
}
