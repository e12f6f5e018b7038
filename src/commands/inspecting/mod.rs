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
use crate::graph::{Graph, PackageIndex};
use crate::project::{ByMember, MemberIndex, Project};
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

/// The members that a command is about: those named, else the current one, or at the root all of
/// them.
fn scope(context: &Context, project: &Project) -> Result<Vec<MemberIndex>> {
    let flags = &context.args.flags;
    if flags.has_filter() || (project.current != Project::ROOT && !flags.recursive) {
        return context.members(project);
    }
    Ok(project.member_indexes().collect())
}

/// Each member's place in the graph, if the lock has it.
fn importers(project: &Project, graph: &Graph) -> ByMember<Option<PackageIndex>> {
    let mut places: ByMember<_> = project.member_indexes().map(|_| None).collect();
    places[Project::ROOT] = Some(Graph::ROOT);
    for index in graph.importers().skip(1) {
        if let Some(member) = project.member_named(graph[index].id.name.as_str()) {
            places[member] = Some(index);
        }
    }
    places
}

/// The packages that `GLOB` or `GLOB@RANGE` means, by their own name or by an alias.
fn matching(graph: &Graph, selector: &str) -> Result<BTreeSet<PackageIndex>> {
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
    let mut found = BTreeSet::new();
    for (name, index) in names() {
        let version = &graph[index].id.version;
        if name_matches(glob, name.as_str())
            && range.as_ref().is_none_or(|range| range.accepts(version))
        {
            found.insert(index);
        }
    }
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
