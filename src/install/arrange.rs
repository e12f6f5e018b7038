//! Decides the folder of each package, and which packages get files of their own.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::admit::Reviewed;
use super::fetch::Fetched;
use super::scripts::Scripts;
use super::tuning::{Phase, Unfreed};
use super::{Install, said};
use crate::config::{self, Settings};
use crate::error::Result;
use crate::graph::{Graph, Package, PackageId, Peer, Selection};
use crate::project::Project;
use crate::spec::Name;
use crate::tree::{Kind, Layout, Surroundings, Tree};
use crate::{files, lock, resolve};

pub struct Plan {
    /// The folder whose `node_modules` gets the packages.
    pub base: PathBuf,
    pub layout: Unfreed<Layout>,
    pub scripts: Scripts,
    /// By package: whether something will change its files.
    private: Vec<bool>,
    pub warnings: Vec<String>,
}

pub fn plan(install: &Install, reviewed: &Reviewed) -> Result<Plan> {
    let (_phase, root, graph) = (Phase::start("layout"), &install.project.root, &*reviewed.graph);
    let layout = lay_out(root, graph, &reviewed.selection, &reviewed.stored)?;
    let warnings = said(layout_warnings(root, graph, &layout, install.settings)?);
    let scripts = Scripts::new(graph, &reviewed.stored, &reviewed.trust);
    let mut private = edited_in_place(root, graph);
    private.iter_mut().zip(&graph.packages).for_each(|(private, package)| *private |= !package.patches.is_empty());
    scripts.mark_private(&layout, &mut private);
    Ok(Plan { base: root.clone(), layout: Unfreed::new(layout), scripts, private, warnings })
}

impl Plan {
    pub fn tree<'a>(&'a self, project: &'a Project, reviewed: &'a Reviewed) -> Tree<'a> {
        let manifest_of = |package: &Package| {
            let path = package.id.origin.folder()?;
            reviewed.linked.get(path).or_else(|| Some(&project.members[project.member_at(path)?]))
        };
        let (graph, stored) = (&*reviewed.graph, &reviewed.stored);
        let folders = graph.packages.iter().map(manifest_of).collect();
        Tree { root: &self.base, graph, layout: &self.layout, stored, folders, private: &self.private }
    }
}

pub fn lay_out(root: &Path, graph: &Graph, selection: &Selection, stored: &Fetched) -> Result<Layout> {
    let folder = |path: &str| {
        let dir = config::path_from(root, path);
        dir.canonicalize().unwrap_or(dir)
    };
    let shipped = |package: usize| {
        stored[package]
            .iter()
            .flat_map(|stored| stored.contents().shipped.keys())
            .filter_map(|name| Name::parse(name).ok())
            .collect()
    };
    Layout::new(graph, selection, &Surroundings { folder: &folder, shipped: &shipped })
}

/// What only the layout shows: optional peers that find a stranger's copy, and other projects that get our packages.
fn layout_warnings(root: &Path, graph: &Graph, layout: &Layout, settings: &Settings) -> Result<Vec<String>> {
    let mut strays: BTreeMap<&PackageId, BTreeMap<&PackageId, &Peer>> = BTreeMap::new();
    for (package, peer, found) in layout.stray_peers(graph).into_iter().filter(|_| !settings.legacy_peer_deps) {
        strays.entry(&graph[found].id).or_default().insert(&graph[package].id, peer);
    }
    let mut warnings = Vec::new();
    for (found, wanters) in &strays {
        let mut lines = wanters.iter().map(|(wanter, peer)| {
            format!("{wanter} wants the optional peer {}@{}, but finds {}", peer.name, peer.spec, found.version)
        });
        if settings.strict_peers {
            warnings.extend(lines);
        } else if let Some(first) = lines.next() {
            warnings.push(resolve::misfit_warning(
                first,
                &found.to_string(),
                wanters.keys().skip(1).map(|id| &id.name),
            ));
        }
    }
    if settings.strict_peers && !warnings.is_empty() {
        return Err(resolve::peer_error(warnings));
    }
    for place in layout.places.iter().filter(|place| place.kind == Kind::Folder && !graph[place.package].is_workspace())
    {
        if !place.children.is_empty() && place.dir.join(lock::FILE).exists() {
            let path = files::relative(root, &place.dir);
            warnings.push(format!("{0} has a lock of its own, but gets this project's versions in its node_modules; `link:{0}` leaves that alone", path.display()));
        }
    }
    Ok(warnings)
}

/// By package: whether a file in `patches/` names it, as `patch-package` would then edit it in place.
fn edited_in_place(root: &Path, graph: &Graph) -> Vec<bool> {
    let mut names = HashSet::new();
    let is_ours = |file: &String| {
        let mut applied = graph.packages.iter().flat_map(|package| &package.patches);
        applied.any(|patch| patch.path.strip_prefix("patches/") == Some(file))
    };
    for file in files::names_in(&root.join("patches")).iter().filter(|file| !is_ours(file)) {
        for part in file.split("++") {
            let words: Vec<&str> =
                part.trim_end_matches(".patch").split(['+', '@']).filter(|word| !word.is_empty()).collect();
            names.insert(if part.starts_with('@') {
                format!("@{}", words[..words.len().min(2)].join("/"))
            } else {
                words.first().copied().unwrap_or_default().to_owned()
            });
        }
    }
    let mut patched: Vec<bool> =
        graph.packages.iter().map(|package| names.contains(package.id.name.as_str())).collect();
    for (_, target) in graph
        .packages
        .iter()
        .flat_map(|package| package.targets())
        .filter(|(edge, _)| names.contains(edge.name.as_str()))
    {
        patched[target] = true;
    }
    patched
}
