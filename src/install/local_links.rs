//! Folders that stand in for dependencies on this machine only. No manifest or lock knows of them.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use super::Install;
use super::gather::Stock;
use super::last::LocalLink;
use super::tuning::Unfreed;
use crate::error::{Error, IoContext, Result};
use crate::format::text;
use crate::graph::{Edge, EdgeKind, Graph, Origin, Package, PackageId, Selection};
use crate::project::Member;
use crate::spec::{DependencyKind, Name};
use crate::ui;
use crate::{config, files, limits};

pub const FILE: &str = "node_modules/.ara/links-v1";

pub fn read(root: &Path) -> Result<Vec<LocalLink>> {
    let Some(bytes) = text::read_bytes(&root.join(FILE), limits::MANIFEST_BYTES)? else {
        return Ok(Vec::new());
    };
    serde_json::from_slice(&bytes)
        .map_err(|_| Error::new(format!("{FILE} is damaged")).hint("`ara ci` drops all links"))
}

pub fn save(root: &Path, links: &[LocalLink]) -> Result<()> {
    let path = root.join(FILE);
    match links {
        [] => files::remove(&path).doing("remove", &path),
        _ => files::replace(&path, |file| file.write_all(&serde_json::to_vec(links)?)),
    }
}

/// The graph with each link in the place of what its member has under that name, wherever that is used.
pub fn overlay(
    root: &Path,
    graph: &Graph,
    links: &[LocalLink],
    linked: &mut HashMap<String, Member>,
) -> Result<Graph> {
    let mut graph = graph.clone();
    for LocalLink { member, name, path } in links {
        let (name, dir) = (Name::parse(name)?, config::path_from(root, path));
        let folder = Member::read(&dir)?.ok_or_else(|| {
            Error::new(format!("{name} is linked to {}, which has no manifest", dir.display()))
                .hint(ui::offer!("`ara unlink {}` takes the link away", name))
        })?;
        let Some(importer) =
            graph.importers().find(|at| graph[*at].id.origin.folder() == Some(member))
        else {
            continue;
        };
        let (target, spec) = (Some(graph.packages.len()), format!("link:{path}"));
        let id = PackageId {
            name: name.clone(),
            version: folder.version(),
            origin: Origin::Link { path: path.clone() },
        };
        graph.packages.push(Package::new(id));
        linked.insert(path.clone(), folder);
        if graph[importer].edge(name.as_str()).is_none() {
            let edge =
                Edge::new(name.clone(), &spec, EdgeKind::Declared(DependencyKind::Prod), None);
            graph.packages[importer].add_edge(edge);
        }
        let replaced = graph[importer].edge(name.as_str()).and_then(|edge| edge.target);
        for (at, package) in graph.packages.iter_mut().enumerate() {
            let is_meant = |edge: &&mut Edge| {
                edge.name == name
                    && (at == importer || (replaced.is_some() && edge.target == replaced))
            };
            if let Some(edge) = package.edges.iter_mut().find(is_meant) {
                (edge.target, edge.replaced_by) = (target, Some(spec.clone()));
            }
        }
    }
    Ok(graph)
}

pub fn apply(install: &Install, mut stock: Stock) -> Result<Stock> {
    let root = &install.project.root;
    let links = install.options.links.clone().map_or_else(|| read(root), Ok)?;
    if links.is_empty() || install.options.lockfile_only {
        return Ok(stock);
    }
    let graph = overlay(root, &stock.graph, &links, &mut stock.linked)?;
    stock.selection = Selection::of(&graph, &stock.wanted)?;
    stock.stored.resize(graph.packages.len(), None);
    for (index, stored) in stock.stored.iter_mut().enumerate() {
        stored.take_if(|_| !stock.selection.contains(index));
    }
    let notice = |LocalLink { name, path, .. }: &LocalLink| {
        ui::offer!("{name} is linked to {path} on this machine; `ara unlink {}` ends that", name)
    };
    stock.warnings.extend(links.iter().map(notice));
    let unlinked = Unfreed::into_inner(std::mem::replace(&mut stock.graph, Unfreed::new(graph)));
    Ok(Stock { unlinked: Some(unlinked), links, ..stock })
}
