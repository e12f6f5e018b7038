//! A graph unfolded into trees, in which each package is opened once, where it is nearest to the top.

use std::ops::Range;

use crate::graph::{Edge, EdgeKind, Graph};
use crate::project::Project;
use crate::spec::DependencyKind;
use crate::ui;

/// Levels past this are drawn without further indentation, so that output grows in step with the graph.
const MOST_INDENTED: usize = 64;
/// Levels past this are left out of JSON, whose readers and writers recurse.
const MOST_NESTED: usize = 256;

/// By package: the edges to follow from it, and where they lead.
pub type Steps<'a> = Vec<Vec<(&'a Edge, usize)>>;

pub struct Branch<'a> {
    pub package: usize,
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
    pub fn unfold(tops: &[usize], steps: &Steps<'a>, levels: usize) -> Self {
        let branch = |package, edge, depth| Branch {
            package,
            edge,
            depth,
            is_repeat: false,
            children: 0..0,
        };
        let mut branches: Vec<Branch> = tops.iter().map(|top| branch(*top, None, 0)).collect();
        let (mut opened, mut next) = (vec![false; steps.len()], 0);
        while let Some(&Branch { package, depth, .. }) =
            branches.get(next).filter(|branch| branch.depth < levels)
        {
            if std::mem::replace(&mut opened[package], true) {
                branches[next].is_repeat = !steps[package].is_empty();
            } else {
                branches[next].children = branches.len()..branches.len() + steps[package].len();
                branches.extend(
                    steps[package].iter().map(|(edge, to)| branch(*to, Some(*edge), depth + 1)),
                );
            }
            next += 1;
        }
        Self { branches, tops: tops.len() }
    }

    pub fn lines(&self, label: impl Fn(&Branch) -> String) -> Vec<String> {
        let (mut lines, mut guides) = (Vec::new(), Vec::new());
        let mut open: Vec<(usize, bool)> = (0..self.tops).rev().map(|top| (top, true)).collect();
        while let Some((index, is_last)) = open.pop() {
            let branch = &self.branches[index];
            let mut prefix = String::new();
            if branch.depth > 0 {
                guides.truncate(branch.depth - 1);
                prefix = guides
                    .iter()
                    .take(MOST_INDENTED)
                    .copied()
                    .chain([if is_last { "└── " } else { "├── " }])
                    .collect();
                guides.push(if is_last { "    " } else { "│   " });
            } else if index > 0 {
                lines.push(String::new());
            }
            let repeat = if branch.is_repeat { ui::dim(" (*)") } else { String::new() };
            lines.push(format!("{}{}{repeat}", ui::dim(prefix), label(branch)));
            open.extend(
                branch
                    .children
                    .clone()
                    .rev()
                    .map(|child| (child, child + 1 == branch.children.end)),
            );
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
pub fn reversed<'a>(steps: &Steps<'a>) -> Steps<'a> {
    let mut back = vec![Vec::new(); steps.len()];
    for (from, edges) in steps.iter().enumerate() {
        edges.iter().for_each(|(edge, to)| back[*to].push((*edge, from)));
    }
    back
}

/// By package: whether the steps lead to it from one of `starts`.
pub fn reached(starts: impl IntoIterator<Item = usize>, steps: &Steps) -> Vec<bool> {
    let (mut seen, mut open) = (vec![false; steps.len()], Vec::from_iter(starts));
    while let Some(index) = open.pop() {
        if !std::mem::replace(&mut seen[index], true) {
            open.extend(steps[index].iter().map(|(_, to)| *to));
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
    pub fn title(&self, package: usize) -> String {
        let root = &self.project.members[0];
        match root.name() {
            Ok(name) if package == Graph::ROOT => {
                format!(
                    "{name}{}",
                    root.manifest
                        .version
                        .as_ref()
                        .map(|version| format!("@{version}"))
                        .unwrap_or_default()
                )
            }
            _ => self.graph[package].id.to_string(),
        }
    }

    pub fn json(&self, branch: &Branch) -> serde_json::Value {
        let (id, root) = (&self.graph[branch.package].id, &self.project.members[0]);
        let (name, version) = if id.is_root() {
            (root.name().ok(), root.version())
        } else {
            (Some(id.name.clone()), id.version.clone())
        };
        let mut json = serde_json::json!({ "name": name, "version": version.to_string(), "source": id.origin.source() });
        let commit = id.origin.commit().map(|commit| ("commit", commit));
        let edge = branch
            .edge
            .into_iter()
            .flat_map(|edge| [("spec", edge.effective_spec()), ("kind", kind_word(edge))]);
        for (key, value) in id.origin.address().into_iter().chain(commit).chain(edge) {
            json[key] = value.into();
        }
        if branch.is_repeat {
            json["deduped"] = true.into();
        }
        json
    }
}
