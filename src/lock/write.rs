//! A graph as the text of `ara.lock`.

use std::collections::HashMap;
use std::fmt::Write;

use super::{EDGE_TABLES, Header, version};
use crate::format::toml::{array, key, quote};
use crate::graph::{AppliedPatch, Graph, Package};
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
        text.extend(header.their_lock.map(|digest| format!("their_lock = \"{digest}\"\n")));
        text +=
            &format!("generated_at = {}\ngraph_hash = \"{}\"\n", quote(&generated_at), self.hash);
        text + &self.text
    }
}

/// The shortest text that names each package, and its number among those with the same name, version and source.
fn references(graph: &Graph) -> (Vec<String>, Vec<usize>) {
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
    let mut variants = Vec::new();
    for forms in &all {
        forms.iter().for_each(|form| *counts.entry(form).or_default() += 1);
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
    let (name, version, source) = (quote(id.name.as_str()), &id.version, id.origin.source());
    writeln!(text, "\n[[package]]\nname = {name}\nversion = \"{version}\"\nsource = \"{source}\"")?;
    for (key, value) in
        id.origin.address().into_iter().chain(id.origin.commit().map(|commit| ("commit", commit)))
    {
        writeln!(text, "{key} = {}", quote(value))?;
    }
    if !id.origin.subdir().is_empty() {
        writeln!(text, "subdir = {}", quote(id.origin.subdir()))?;
    }
    if variant > 0 {
        writeln!(text, "variant = {variant}")?;
    }
    package.hash.iter().try_for_each(|hash| writeln!(text, "package_hash = \"{hash}\""))?;
    package
        .integrity
        .iter()
        .try_for_each(|integrity| writeln!(text, "integrity = \"{integrity}\""))?;
    package.extension.iter().try_for_each(|digest| writeln!(text, "extension = \"{digest}\""))?;
    if !package.patches.is_empty() {
        let inline = |patch: &AppliedPatch| {
            format!("{{ path = {}, hash = \"{}\" }}", quote(&patch.path), patch.hash)
        };
        writeln!(
            text,
            "patches = [{}]",
            package.patches.iter().map(inline).collect::<Vec<_>>().join(", ")
        )?;
    }
    let mut limits = package.platform.lists().into_iter().filter(|(_, list)| !list.is_empty());
    limits.try_for_each(|(key, list)| writeln!(text, "{key} = {}", array(list)))
}

fn write_edges(
    text: &mut String,
    graph: &Graph,
    package: &Package,
    references: &[String],
) -> std::fmt::Result {
    let mut targets: Vec<usize> = package.targets().map(|(_, target)| target).collect();
    targets.sort_unstable();
    targets.dedup();
    if targets.len() <= 1 {
        writeln!(
            text,
            "dependencies = {}",
            array(targets.iter().map(|target| &references[*target]))
        )?;
    } else {
        text.push_str("dependencies = [\n");
        targets
            .iter()
            .try_for_each(|target| writeln!(text, "  {},", quote(&references[*target])))?;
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
        package
            .edges
            .iter()
            .filter(|edge| edge.kind == kind)
            .try_for_each(|edge| entry(table, edge.name.as_str(), &edge.spec))?;
    }
    for (table, optional) in [("peers", false), ("optional_peers", true)] {
        package
            .peers
            .iter()
            .filter(|peer| peer.optional == optional)
            .try_for_each(|peer| entry(table, peer.name.as_str(), &peer.spec))?;
    }
    for edge in &package.edges {
        edge.replaced_by.iter().try_for_each(|spec| entry("replaced", edge.name.as_str(), spec))?;
    }
    let name_at = |position: Option<usize>| {
        position.and_then(|position| targets.get(position)).map(|target| &graph[*target].id.name)
    };
    for edge in &package.edges {
        // Targets are sorted by name, so a second one of this name would be a neighbour.
        let at = edge.target.and_then(|target| targets.binary_search(&target).ok());
        let has_twin = at.is_some_and(|at| {
            [at.checked_sub(1), Some(at + 1)].map(name_at).contains(&Some(&edge.name))
        });
        if name_at(at) != Some(&edge.name) || has_twin {
            entry(
                "targets",
                edge.name.as_str(),
                edge.target.map_or("", |target| &references[target]),
            )?;
        }
    }
    Ok(())
}
