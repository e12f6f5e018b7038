//! Gathers what the layout and the linker need to know of a project.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use super::Fetched;
use crate::config::{self, Settings};
use crate::error::Result;
use crate::graph::{Graph, Selection};
use crate::project::{Member, Project};
use crate::spec::Name;
use crate::tree::{Kind, Layout, Surroundings};
use crate::{files, lock, resolve};

/// By package: the manifest of each that is a folder of the user's.
pub fn folders<'a>(
    project: &'a Project,
    graph: &Graph,
    linked: &'a HashMap<String, Member>,
) -> Vec<Option<&'a Member>> {
    let of = |package: &crate::graph::Package| match package.is_workspace() {
        true => Some(&project.members[project.member_named(package.id.name.as_str()).unwrap_or(0)]),
        false => linked.get(package.id.origin.folder()?),
    };
    graph.packages.iter().map(of).collect()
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
pub fn layout_warnings(root: &Path, graph: &Graph, layout: &Layout, settings: &Settings) -> Result<Vec<String>> {
    let strays = layout.stray_peers(graph).into_iter().map(|(package, peer, found)| {
        format!(
            "{} wants the optional peer {}@{}, but finds {}",
            graph[package].id, peer.name, peer.spec, graph[found].id.version
        )
    });
    let mut warnings: Vec<String> = strays.collect::<BTreeSet<_>>().into_iter().collect();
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
pub fn patched(root: &Path, graph: &Graph) -> Vec<bool> {
    let mut names = HashSet::new();
    for file in files::names_in(&root.join("patches")) {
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
