//! Commands that show and move the locked versions.

mod dedupe;
mod direct;
mod export;
mod list;
mod outdated;
mod tree;
mod update;
mod why;

use std::collections::BTreeSet;

use super::context::Context;
use crate::cli::Command;
use crate::error::{Error, Result, closest};
use crate::graph::Graph;
use crate::project::Project;
use crate::spec::{Range, name_matches, split_name};
use crate::ui;

pub const COMMANDS: &[&Command] = &[
    &list::LIST,
    &why::WHY,
    &outdated::OUTDATED,
    &update::UPDATE,
    &dedupe::DEDUPE,
    &export::EXPORT,
];

/// The members that a command is about: those named, else the current one, or at the root all of them.
fn scope(context: &Context, project: &Project) -> Result<Vec<usize>> {
    if context.args.flags.has_filter() || (project.current > 0 && !context.args.flags.recursive) {
        return context.members(project);
    }
    Ok((0..project.members.len()).collect())
}

/// By member: its place in the graph, if the lock has it.
fn importers(project: &Project, graph: &Graph) -> Vec<Option<usize>> {
    let mut places = vec![None; project.members.len()];
    places[0] = Some(Graph::ROOT);
    for index in graph.importers().skip(1) {
        project
            .member_named(graph[index].id.name.as_str())
            .into_iter()
            .for_each(|member| places[member] = Some(index));
    }
    places
}

/// The packages that `GLOB` or `GLOB@RANGE` means, by their own name or by an alias.
fn matching(graph: &Graph, selector: &str) -> Result<BTreeSet<usize>> {
    let (glob, range) = split_name(selector);
    let invalid =
        |text| Error::usage(format!("`{text}` is not a range")).hint("give NAME or NAME@RANGE");
    let range = range.map(|text| Range::parse(text).ok_or_else(|| invalid(text))).transpose()?;
    let names = || {
        let edges = graph.packages.iter().flat_map(|package| package.targets());
        let aliases = edges
            .filter(|(edge, to)| edge.name != graph[*to].id.name)
            .map(|(edge, to)| (&edge.name, to));
        graph.indexes().skip(1).map(|index| (&graph[index].id.name, index)).chain(aliases)
    };
    let in_range =
        |index: &usize| range.as_ref().is_none_or(|range| range.accepts(&graph[*index].id.version));
    let named =
        names().filter(|(name, _)| name_matches(glob, name.as_str())).map(|(_, index)| index);
    let found: BTreeSet<usize> = named.filter(in_range).collect();
    if found.is_empty() {
        return Err(unknown_package(selector, names().map(|(name, _)| name.as_str())));
    }
    Ok(found)
}

fn unknown_package<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
    let hint = closest(split_name(typed).0, known).map(|name| ui::offer!("did you mean {}?", name));
    Error::new(format!("no dependency matches {typed}"))
        .hint(hint.unwrap_or_else(|| "`ara list --all` shows what is locked".into()))
}
