//! The stage that decides where the packages go, and the folder of each.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::rc::Rc;

use super::destination::{Destination, deploy, shared};
use super::options::{Goal, Options};
use super::planned_tree::PlannedTree;
use super::review::Reviewed;
use super::scripts::ScriptPermissions;
use super::shape::Shape;
use super::tuning::Phase;
use crate::config::{LayoutKind, Settings};
use crate::error::Result;
use crate::foreign::rules::InstallRules;
use crate::graph::{ByPackage, Graph, PackageId, Peer};
use crate::project::Project;
use crate::source::Session;
use crate::tree::Layout;
use crate::{files, lock, resolve};

pub struct Plan {
    pub destination: Destination,
    pub tree: PlannedTree,
    pub warnings: Vec<String>,
}

pub fn plan(
    project: &Project,
    session: &Session,
    options: &Options,
    layout: LayoutKind,
    reviewed: &Reviewed,
) -> Result<Plan> {
    let _phase = Phase::start("layout");
    let root = &project.root;
    let settings = &session.settings;
    let packages = reviewed.packages();
    let mut scripts =
        ScriptPermissions::new(&packages.graph, &packages.stored, &reviewed.answers.trust);
    if options.platform.is_some() {
        scripts.withhold(&packages.graph);
    }
    if let Goal::Deployment(member, target) = &options.goal {
        let prepared = deploy::prepare(project, session, packages, *member, target)?;
        let deploy::Prepared { draft, packages, warnings } = prepared;
        let private = packages.graph.table(true);
        let packages = Rc::new(packages);
        let tree = PlannedTree::new(&draft.dir, Shape::default(), packages, scripts, private)?;
        return Ok(Plan { destination: Destination::Deployed(draft), tree, warnings });
    }

    let edited = edited_in_place(root, &packages.graph)?;
    let rules = &settings.tooling.tree_rules().installing;
    let plan_for = |destination: &Destination| {
        let shape = Shape {
            base: destination.base(),
            hoist: settings.hoist.clone(),
            guards_builtins: rules.guards_builtins,
            is_exact: true,
            has_launchers: rules.gives_node_path,
            linked_instead: linked_instead(project, rules),
        };
        PlannedTree::new(root, shape, Rc::clone(packages), scripts.clone(), edited.clone())
    };
    let mut destination = match layout {
        LayoutKind::Hoisted => Destination::Hoisted,
        LayoutKind::Isolated => {
            Destination::Isolated { folder: rules.isolated_tree, awaits_store: false }
        }
        LayoutKind::Shared => {
            Destination::Shared(shared::SharedTree::choose(session, options, packages, &scripts)?)
        }
    };
    let mut tree = plan_for(&destination)?;
    let mut warnings = Vec::new();
    if let Destination::Shared(_) = destination
        && let Some(obstacle) = shared::obstacle(session, &tree, &edited)
    {
        warnings.push(format!("the layout is isolated, not shared, as {obstacle}"));
        let awaits_store = matches!(obstacle, shared::Obstacle::ReadOnlyStore);
        destination = Destination::Isolated { folder: rules.isolated_tree, awaits_store };
        tree = plan_for(&destination)?;
    }
    if !settings.legacy_peer_deps {
        warnings.extend(stray_peers(&packages.graph, &tree.layout, settings)?);
    }
    warnings.extend(other_projects(root, &packages.graph, &tree.layout));
    Ok(Plan { destination, tree, warnings })
}

fn linked_instead(project: &Project, rules: &InstallRules) -> BTreeMap<String, String> {
    let mut folders = BTreeMap::new();
    for member in &project.members {
        if let Some(inner) = (rules.linked_folder)(member) {
            folders.insert(project.path_of(&member.dir), inner.to_owned());
        }
    }
    folders
}

/// Warns of the optional peers that find a stranger's copy out of their range.
fn stray_peers(graph: &Graph, layout: &Layout, settings: &Settings) -> Result<Vec<String>> {
    let mut by_copy: BTreeMap<&PackageId, BTreeMap<&PackageId, &Peer>> = BTreeMap::new();
    for stray in layout.stray_peers(graph) {
        let wanters = by_copy.entry(&graph[stray.found].id).or_default();
        wanters.insert(&graph[stray.package].id, stray.peer);
    }
    let mut misfits = Vec::new();
    for (found, wanters) in by_copy {
        let line = |(wanter, Peer { name, spec, .. }): (&PackageId, &Peer)| {
            let version = &found.version;
            let line =
                format!("{wanter} wants the optional peer {name}@{spec}, but finds {version}");
            (wanter.name.clone(), line)
        };
        let wanters = wanters.into_iter().map(line).collect();
        misfits.push(resolve::Misfit { copy: found.to_string(), wanters });
    }
    resolve::misfit_warnings(misfits, settings.strict_peers)
}

/// Warns of the linked folders that are projects of their own, and get our packages.
fn other_projects(root: &Path, graph: &Graph, layout: &Layout) -> Vec<String> {
    let mut warnings = Vec::new();
    for (_, place) in layout.folders() {
        if !graph[place.package].is_workspace()
            && !place.children.is_empty()
            && place.dir.join(lock::FILE).exists()
        {
            warnings.push(format!(
                "{0} has a lock of its own, but gets this project's versions in its node_modules; \
                 `link:{0}` leaves that alone",
                files::relative(root, &place.dir).display()
            ));
        }
    }
    warnings
}

/// The package in one part of the name of a patch file, such as `@scope+name+1.0.0.patch`.
fn patched_name(part: &str) -> String {
    let words = part.trim_end_matches(".patch").split(['+', '@']);
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).take(2).collect();
    if part.starts_with('@') {
        format!("@{}", words.join("/"))
    } else {
        words.first().copied().unwrap_or_default().to_owned()
    }
}

/// Whether a file in `patches/` names each package, as `patch-package` would then edit it in place.
fn edited_in_place(root: &Path, graph: &Graph) -> Result<ByPackage<bool>> {
    let is_applied_by_ara = |file: &str| {
        let mut applied = graph.packages.iter().flat_map(|package| &package.patches);
        applied.any(|patch| patch.path.strip_prefix("patches/") == Some(file))
    };
    let mut names = HashSet::new();
    for entry in files::list(&root.join("patches"))? {
        let file = entry.name.to_string_lossy();
        if !is_applied_by_ara(&file) {
            names.extend(file.split("++").map(patched_name));
        }
    }
    let mut edited = graph.table(false);
    for (index, package) in graph.iter() {
        edited[index] |= names.contains(package.id.name.as_str());
        for (edge, target) in package.targets() {
            edited[target] |= names.contains(edge.name.as_str());
        }
    }
    Ok(edited)
}
