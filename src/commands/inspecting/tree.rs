//! A graph unfolded into trees, in which each package is opened once, where it is nearest to the
//! top.

use std::ops::Range;

use crate::graph::{ByPackage, Edge, EdgeKind, Graph, PackageIndex};
use crate::index::Position;
use crate::project::Project;
use crate::spec::DependencyKind;
use crate::ui;

/// Levels past this are drawn without further indentation, so that output grows in step with the
/// graph.
const MOST_INDENTED: usize = 64;
/// Levels past this are left out of JSON, whose readers and writers recurse.
const MOST_NESTED: usize = 256;

/// The edges to follow from each package, and where they lead.
pub type Adjacency<'a> = ByPackage<Vec<(&'a Edge, PackageIndex)>>;

pub struct Branch<'a> {
    pub package: PackageIndex,
    /// `None` at the top.
    pub edge: Option<&'a Edge>,
    /// Whether what lies below it is shown in another place.
    pub is_repeat: bool,
    depth: usize,
    children: Range<usize>,
}

pub struct Forest<'a> {
    branches: Vec<Branch<'a>>,
    tops: usize,
}

impl<'a> Forest<'a> {
    /// Unfolds at most `levels` below each of `tops`.
    pub fn unfold(tops: &[PackageIndex], adjacency: &Adjacency<'a>, levels: usize) -> Self {
        let branch = |package, edge, depth| Branch {
            package,
            edge,
            depth,
            is_repeat: false,
            children: 0..0,
        };
        let mut branches: Vec<Branch> = tops.iter().map(|top| branch(*top, None, 0)).collect();
        let mut opened: ByPackage<bool> = adjacency.iter().map(|_| false).collect();
        let mut next = 0;
        while let Some(&Branch { package, depth, .. }) = branches.get(next)
            && depth < levels
        {
            if std::mem::replace(&mut opened[package], true) {
                branches[next].is_repeat = !adjacency[package].is_empty();
            } else {
                branches[next].children = branches.len()..branches.len() + adjacency[package].len();
                branches.extend(
                    adjacency[package].iter().map(|(edge, to)| branch(*to, Some(*edge), depth + 1)),
                );
            }
            next += 1;
        }
        Self { branches, tops: tops.len() }
    }

    pub fn lines(&self, label: impl Fn(&Branch) -> String) -> Vec<String> {
        let mut lines = Vec::new();
        let mut guides = Vec::new();
        let mut open: Vec<(usize, bool)> = (0..self.tops).rev().map(|top| (top, true)).collect();
        while let Some((index, is_last)) = open.pop() {
            let branch = &self.branches[index];
            let mut prefix = String::new();
            if branch.depth > 0 {
                guides.truncate(branch.depth - 1);
                prefix.extend(guides.iter().take(MOST_INDENTED).copied());
                prefix += if is_last { "└── " } else { "├── " };
                guides.push(if is_last { "    " } else { "│   " });
            } else if index > 0 {
                lines.push(String::new());
            }
            let repeat = if branch.is_repeat { ui::dim(" (*)") } else { String::new() };
            lines.push(format!("{}{}{repeat}", ui::dim(prefix), label(branch)));
            for child in branch.children.clone().rev() {
                open.push((child, child + 1 == branch.children.end));
            }
        }
        if self.branches.iter().any(|branch| branch.is_repeat) {
            lines.extend([String::new(), ui::dim("(*) continues in another place in this tree")]);
        }
        lines
    }

    /// A value for each top, which `make` builds from a branch and the values of its children.
    pub fn fold<T>(&self, make: &impl Fn(&Branch, Vec<T>) -> T) -> Vec<T> {
        if self.branches.last().is_some_and(|deepest| deepest.depth > MOST_NESTED) {
            ui::warn(format!("levels past {MOST_NESTED} are left out"));
        }
        self.fold_range(0..self.tops, make)
    }

    fn fold_range<T>(&self, range: Range<usize>, make: &impl Fn(&Branch, Vec<T>) -> T) -> Vec<T> {
        let shown = self.branches[range].iter().filter(|branch| branch.depth <= MOST_NESTED);
        shown.map(|branch| make(branch, self.fold_range(branch.children.clone(), make))).collect()
    }
}

/// The same edges, from each package to its dependents.
pub fn reversed<'a>(adjacency: &Adjacency<'a>) -> Adjacency<'a> {
    let mut back: Adjacency = adjacency.iter().map(|_| Vec::new()).collect();
    for (from, edges) in adjacency.iter().enumerate() {
        for (edge, to) in edges {
            back[*to].push((*edge, PackageIndex::at(from)));
        }
    }
    back
}

/// Whether the edges lead to each package from one of `starts`.
pub fn reached(
    starts: impl IntoIterator<Item = PackageIndex>,
    adjacency: &Adjacency,
) -> ByPackage<bool> {
    let mut seen: ByPackage<bool> = adjacency.iter().map(|_| false).collect();
    let mut open = Vec::from_iter(starts);
    while let Some(index) = open.pop() {
        if !std::mem::replace(&mut seen[index], true) {
            open.extend(adjacency[index].iter().map(|(_, to)| *to));
        }
    }
    seen
}

pub fn kind_word(edge: &Edge) -> &'static str {
    match edge.kind {
        EdgeKind::Declared(kind) => kind.word(),
        EdgeKind::Supplied => DependencyKind::Peer.word(),
    }
}

/// The kind of an edge after a label, unless it is the usual one.
pub fn kind_suffix(edge: &Edge) -> String {
    if edge.is(DependencyKind::Prod) {
        String::new()
    } else {
        format!(" {}", ui::yellow(kind_word(edge)))
    }
}

/// What every report says about a package. The graph does not know the root's name and version.
pub struct Describer<'a> {
    pub project: &'a Project,
    pub graph: &'a Graph,
}

impl Describer<'_> {
    pub fn title(&self, package: PackageIndex) -> String {
        let root = self.project.root_member();
        match root.name() {
            Ok(name) if package == Graph::ROOT => match &root.manifest.version {
                Some(version) => format!("{name}@{version}"),
                None => name.to_string(),
            },
            _ => self.graph[package].id.to_string(),
        }
    }

    pub fn json(&self, branch: &Branch) -> serde_json::Value {
        let id = &self.graph[branch.package].id;
        let root = self.project.root_member();
        let (name, version) = if id.is_root() {
            (root.name().ok(), root.version())
        } else {
            (Some(id.name.clone()), id.version.clone())
        };
        let mut json = serde_json::json!({
            "name": name,
            "version": version.to_string(),
            "source": id.origin.source(),
        });
        if let Some((key, address)) = id.origin.address() {
            json[key] = address.into();
        }
        if let Some(commit) = id.origin.commit() {
            json["commit"] = commit.into();
        }
        if let Some(edge) = branch.edge {
            json["spec"] = edge.effective_spec().into();
            json["kind"] = kind_word(edge).into();
        }
        if branch.is_repeat {
            json["deduped"] = true.into();
        }
        json
    }
}
