//! A graph as the text of `ara.lock`.

use std::collections::HashMap;
use std::fmt::Write;

use super::{EDGE_TABLES, Header, version};
use crate::format::toml::{array, key, quote};
use crate::graph::{AppliedPatch, ByPackage, Graph, Package, PackageIndex};
use crate::spec::Hash;

/// The part of a lock that `graph_hash` covers.
pub struct Body {
    text: String,
    version: u64,
    pub hash: Hash,
}

impl Body {
    pub fn of(graph: &Graph) -> Self {
        let (references, variants) = references(graph);
        let mut text = String::new();
        for (package, variant) in graph.packages.iter().zip(variants) {
            // Writing to a string cannot fail.
            let _ = write_identity(&mut text, package, variant)
                .and_then(|()| write_edges(&mut text, graph, package, &references));
        }
        Self { hash: Hash::of(&text), version: version::needed_by(graph), text }
    }

    /// The hash of the body in a lock's text, which is its graph's if Ara wrote that text.
    pub fn hash_in(lock: &str) -> Option<Hash> {
        Some(Hash::of(lock.split_once("\ngraph_hash = ")?.1.split_once('\n')?.1))
    }

    pub fn to_lock(&self, header: &Header) -> String {
        let generated_at =
            header.generated_at.clone().or_else(|| Header::now().generated_at).unwrap_or_default();
        let mut text = format!("version = {}\n\n[graph]\nresolver = \"mvs\"\n", self.version);
        if header.knows_patches {
            text += "revision = 2\n";
        }
        if let Some(digest) = header.their_lock {
            text += &format!("their_lock = \"{digest}\"\n");
        }
        text +=
            &format!("generated_at = {}\ngraph_hash = \"{}\"\n", quote(&generated_at), self.hash);
        text + &self.text
    }
}

/// The shortest text that names each package, and its number among those with the same name,
/// version and source.
fn references(graph: &Graph) -> (ByPackage<String>, ByPackage<usize>) {
    let forms = |package: &Package| {
        let id = &package.id;
        [
            id.name.to_string(),
            format!("{} {}", id.name, id.version),
            format!("{} {} {}", id.name, id.version, id.origin.source()),
        ]
    };
    let all: Vec<[String; 3]> = graph.packages.iter().map(forms).collect();
    let mut counts: HashMap<&str, usize> = HashMap::new();
    let mut variants = ByPackage::new();
    for forms in &all {
        for form in forms {
            *counts.entry(form).or_default() += 1;
        }
        variants.push(counts[forms[2].as_str()] - 1);
    }
    let shortest = |(forms, variant): (&[String; 3], &usize)| {
        forms
            .iter()
            .find(|form| counts[form.as_str()] == 1)
            .cloned()
            .unwrap_or_else(|| format!("{} {variant}", forms[2]))
    };
    (all.iter().zip(&variants).map(shortest).collect(), variants)
}

fn write_identity(text: &mut String, package: &Package, variant: usize) -> std::fmt::Result {
    let id = &package.id;
    if id.is_root() {
        return text.write_str("\n[root]\n");
    }
    let name = quote(id.name.as_str());
    let version = &id.version;
    let source = id.origin.source();
    writeln!(text, "\n[[package]]\nname = {name}\nversion = \"{version}\"\nsource = \"{source}\"")?;
    if let Some((key, address)) = id.origin.address() {
        writeln!(text, "{key} = {}", quote(address))?;
    }
    if let Some(commit) = id.origin.commit() {
        writeln!(text, "commit = {}", quote(commit))?;
    }
    if !id.origin.subdir().is_empty() {
        writeln!(text, "subdir = {}", quote(id.origin.subdir()))?;
    }
    if variant > 0 {
        writeln!(text, "variant = {variant}")?;
    }
    if let Some(hash) = &package.hash {
        writeln!(text, "package_hash = \"{hash}\"")?;
    }
    if let Some(integrity) = &package.integrity {
        writeln!(text, "integrity = \"{integrity}\"")?;
    }
    if let Some(digest) = &package.extension {
        writeln!(text, "extension = \"{digest}\"")?;
    }
    if !package.patches.is_empty() {
        let inline = |patch: &AppliedPatch| {
            format!("{{ path = {}, hash = \"{}\" }}", quote(&patch.path), patch.hash)
        };
        let patches: Vec<String> = package.patches.iter().map(inline).collect();
        writeln!(text, "patches = [{}]", patches.join(", "))?;
    }
    if !package.places.is_empty() {
        writeln!(text, "places = {}", array(&package.places))?;
    }
    for (key, list) in package.platform.lists() {
        if !list.is_empty() {
            writeln!(text, "{key} = {}", array(list))?;
        }
    }
    Ok(())
}

fn write_edges(
    text: &mut String,
    graph: &Graph,
    package: &Package,
    references: &ByPackage<String>,
) -> std::fmt::Result {
    let mut targets: Vec<PackageIndex> = package.targets().map(|(_, target)| target).collect();
    targets.sort_unstable();
    targets.dedup();
    let listed = targets.iter().map(|target| &references[*target]);
    if targets.len() <= 1 {
        writeln!(text, "dependencies = {}", array(listed))?;
    } else {
        text.push_str("dependencies = [\n");
        for reference in listed {
            writeln!(text, "  {},", quote(reference))?;
        }
        text.push_str("]\n");
    }
    let kept: Vec<&str> =
        package.edges.iter().filter(|edge| edge.is_kept).map(|edge| edge.name.as_str()).collect();
    if !kept.is_empty() {
        writeln!(text, "kept = {}", array(kept))?;
    }
    let mut entry = |table: &str, name: &str, value: &str| {
        writeln!(text, "{table}.{} = {}", key(name), quote(value))
    };
    for (table, kind) in EDGE_TABLES {
        for edge in package.edges.iter().filter(|edge| edge.kind == kind) {
            entry(table, edge.name.as_str(), &edge.spec)?;
        }
    }
    for (table, optional) in [("peers", false), ("optional_peers", true)] {
        for peer in package.peers.iter().filter(|peer| peer.optional == optional) {
            entry(table, peer.name.as_str(), &peer.spec)?;
        }
    }
    for edge in &package.edges {
        if let Some(spec) = &edge.replaced_by {
            entry("replaced", edge.name.as_str(), spec)?;
        }
    }
    let name_at = |position: Option<usize>| {
        position.and_then(|position| targets.get(position)).map(|target| &graph[*target].id.name)
    };
    for edge in &package.edges {
        // Targets are sorted by name, so a second one of this name would be a neighbour.
        let at = edge.target.and_then(|target| targets.binary_search(&target).ok());
        let has_namesake = at.is_some_and(|at| {
            [at.checked_sub(1), Some(at + 1)].map(name_at).contains(&Some(&edge.name))
        });
        if name_at(at) != Some(&edge.name) || has_namesake {
            let reference = edge.target.map_or("", |target| &references[target]);
            entry("targets", edge.name.as_str(), reference)?;
        }
    }
    Ok(())
}
