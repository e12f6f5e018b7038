use serde_json::{Map, Value};

use super::tree::{self, Adjacency, Branch, Describer, Forest};
use crate::cli::flags::{ALL, DEPTH, FILTER, JSON, OMIT, PRODUCTION, RECURSIVE};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::graph::{Edge, Graph, PackageIndex, Selection, Wanted};
use crate::project::{ByMember, MemberIndex, Project};
use crate::spec::DependencyKind;
use crate::ui;

pub const LIST: Command = Command {
    verb: Verb::List,
    name: "list",
    aliases: &["ls"],
    usage: "[NAME...]",
    summary: "Show the locked tree; with names, the parts that lead to them",
    flags: &[&[DEPTH, ALL.meaning("Show every level"), PRODUCTION, OMIT, FILTER, RECURSIVE, JSON]],
    words: Arity::ANY,
    run,
};

fn levels(args: &Args) -> Result<usize> {
    match args.flags.depth.as_deref() {
        None if args.flags.all || !args.words.is_empty() => Ok(usize::MAX),
        None => Ok(1),
        Some("Infinity") => Ok(usize::MAX),
        Some(text) => text.parse::<usize>().map(|depth| depth.saturating_add(1)).map_err(|_| {
            Error::usage(format!("`{text}` is not a valid value for --depth"))
                .hint("give a number from 0 up, or --all")
        }),
    }
}

fn run(args: &Args) -> Result<u8> {
    let levels = levels(args)?;
    let context = Context::new(args)?;
    let project = context.project()?;
    let production = context.settings.omit.dev;
    let graph = &context.lock()?.graph;
    let members = super::scope(&context, &project)?;
    let places = super::importers(&project, graph);
    warn_if_stale(&project, graph, &places);
    let selection =
        Selection::of(graph, &Wanted { omit: context.settings.omit, ..Default::default() })?;
    let shown = |from: PackageIndex| {
        // A dev dependency that is also another's peer is installed even for production.
        let is_peer = |edge: &Edge| {
            selection.dependencies_of(from).iter().any(|(name, _)| *name == edge.name)
        };
        graph[from]
            .targets()
            .filter(|(edge, _)| !(production && edge.is(DependencyKind::Dev)) || is_peer(edge))
            .collect()
    };
    let mut adjacency: Adjacency = graph.indexes().map(shown).collect();
    if !args.words.is_empty() {
        let named: Vec<_> =
            args.words.iter().map(|word| super::matching(graph, word)).collect::<Result<_>>()?;
        let leads_there = tree::reached(named.into_iter().flatten(), &tree::reversed(&adjacency));
        for edges in &mut adjacency {
            edges.retain(|(_, to)| leads_there[*to]);
        }
    }
    let tops: Vec<PackageIndex> = members.iter().filter_map(|member| places[*member]).collect();
    let forest = Forest::unfold(&tops, &adjacency, levels);
    let describer = Describer { project: &project, graph };
    if args.flags.json {
        ui::json(&as_json(&forest, &describer, context.names_members()));
        return Ok(0);
    }
    ui::lines(forest.lines(|branch| {
        let title = describer.title(branch.package);
        match branch.edge {
            None => ui::bold(title),
            Some(edge) if edge.name == graph[branch.package].id.name => {
                title + &tree::kind_suffix(edge)
            }
            Some(edge) => format!("{} -> {title}{}", edge.name, tree::kind_suffix(edge)),
        }
    }));
    Ok(0)
}

/// An array where members were asked for; else one project, with any others under `members`.
fn as_json(forest: &Forest, describer: &Describer, is_several: bool) -> Value {
    let tops = forest.fold(&|branch: &Branch, children: Vec<(String, Value)>| {
        let mut json = describer.json(branch);
        if branch.edge.is_none() || !children.is_empty() {
            json["dependencies"] = Map::from_iter(children).into();
        }
        (branch.edge.map(|edge| edge.name.to_string()).unwrap_or_default(), json)
    });
    let mut tops: Vec<Value> = tops.into_iter().map(|(_, json)| json).collect();
    if is_several || tops.is_empty() {
        return tops.into();
    }
    let mut first = tops.remove(0);
    if !tops.is_empty() {
        first["members"] = tops.into();
    }
    first
}

fn warn_if_stale(project: &Project, graph: &Graph, places: &ByMember<Option<PackageIndex>>) {
    let is_stale = |member: MemberIndex| {
        let Some(place) = places[member] else { return true };
        project.members[member].manifest.dependencies.iter().any(|dependency| {
            dependency.kind != DependencyKind::Peer
                && graph[place].edge(&dependency.name).is_none()
                && !dependency.name.starts_with("//")
        })
    };
    if project.member_indexes().any(is_stale) {
        ui::warn("the manifests have entries that ara.lock lacks; `ara install` adds them");
    }
}
