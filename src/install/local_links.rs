//! Folders that stand in for dependencies on this machine only. No manifest or lock knows of them.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use super::summary::LocalLink;
use crate::error::{Error, IoContext, Result};
use crate::format::text;
use crate::graph::{Edge, EdgeKind, Graph, Origin, Package, PackageId};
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

/// The graph with each link in the place of what its member has under that name, wherever that is
/// used.
pub fn overlay(
    root: &Path,
    graph: &Graph,
    links: &[LocalLink],
    linked: &mut HashMap<String, Member>,
) -> Result<Graph> {
    let mut graph = graph.clone();
    for LocalLink { member, name, path } in links {
        let name = Name::parse(name)?;
        let dir = config::path_from(root, path);
        let Some(folder) = Member::read(&dir)? else {
            let problem = format!("{name} is linked to {}, which has no manifest", dir.display());
            let hint = ui::offer!("`ara unlink {}` takes the link away", name);
            return Err(Error::new(problem).hint(hint));
        };
        let Some(importer) =
            graph.importers().find(|at| graph[*at].id.origin.folder() == Some(member))
        else {
            continue;
        };
        let spec = format!("link:{path}");
        let origin = Origin::Link { path: path.clone() };
        let id = PackageId { name: name.clone(), version: folder.version(), origin };
        let target = graph.add(Package::new(id));
        linked.insert(path.clone(), folder);
        if graph[importer].edge(name.as_str()).is_none() {
            let kind = EdgeKind::Declared(DependencyKind::Prod);
            graph[importer].add_edge(Edge::new(name.clone(), &spec, kind, None));
        }
        let replaced = graph[importer].edge(name.as_str()).and_then(|edge| edge.target);
        for dependent in graph.indexes() {
            if let Some(edge) = graph[dependent].edge_mut(name.as_str())
                && (dependent == importer || (replaced.is_some() && edge.target == replaced))
            {
                edge.target = Some(target);
                edge.replaced_by = Some(spec.clone());
            }
        }
    }
    Ok(graph)
}

pub fn notice(LocalLink { name, path, .. }: &LocalLink) -> String {
    ui::offer!("{name} is linked to {path} on this machine; `ara unlink {}` ends that", name)
}
