use serde_json::Value;

use super::tree::{self, Adjacency, Branch, Describer, Forest};
use crate::cli::flags::{FILTER, JSON};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::ui;

pub const WHY: Command = Command {
    verb: Verb::Why,
    name: "why",
    aliases: &["explain"],
    usage: "NAME[@RANGE]",
    summary: "Show the chains of dependents that lead to a package",
    flags: &[&[FILTER, JSON]],
    words: Arity::Between(1, 1),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = context.project()?;
    let graph = &context.lock()?.graph;
    // A package that is its own dependencies' peer is no reason for itself.
    let mut adjacency: Adjacency = graph
        .indexes()
        .map(|from| graph[from].targets().filter(|(_, to)| *to != from).collect())
        .collect();
    let mut tops = Vec::from_iter(super::matching(graph, &args.words[0])?);
    if args.flags.has_filter() {
        let places = super::importers(&project, graph);
        let used = tree::reached(
            context.members(&project)?.iter().filter_map(|member| places[*member]),
            &adjacency,
        );
        for index in graph.indexes() {
            if !used[index] {
                adjacency[index].clear();
            }
        }
        tops.retain(|top| used[*top]);
    }
    if tops.is_empty() {
        return Err(Error::new(format!("those members do not need {}", args.words[0]))
            .hint("ask without --filter"));
    }
    let forest = Forest::unfold(&tops, &tree::reversed(&adjacency), usize::MAX);
    let describer = Describer { project: &project, graph };
    if args.flags.json {
        ui::json(&forest.fold(&|branch: &Branch, dependents: Vec<Value>| {
            let mut json = describer.json(branch);
            json["dependents"] = dependents.into();
            json
        }));
        return Ok(0);
    }
    ui::lines(forest.lines(|branch| {
        let title = describer.title(branch.package);
        let Some(edge) = branch.edge else { return ui::bold(title) };
        let title = if graph[branch.package].is_workspace() { ui::cyan(title) } else { title };
        let replaced =
            edge.replaced_by.as_ref().map(|spec| format!(" as {spec}")).unwrap_or_default();
        format!(
            "{title} {}{}",
            ui::dim(format!("needs {}@{}{replaced}", edge.name, edge.spec)),
            tree::kind_suffix(edge)
        )
    }));
    Ok(0)
}
