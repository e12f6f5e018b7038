use std::collections::BTreeSet;

use serde_json::json;

use crate::cli::flags::{CHECK, INSTALLING};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::graph::{Graph, PackageId, PackageIndex};
use crate::install::{self, PreviousLock};
use crate::lock::Dependent;
use crate::source::Names;
use crate::{resolve, ui};

pub const DEDUPE: Command = Command {
    verb: Verb::Dedupe,
    name: "dedupe",
    aliases: &["ddp"],
    usage: "",
    summary: "Keep the fewest of the locked versions that the ranges allow",
    flags: &[&[CHECK], INSTALLING],
    words: Arity::NONE,
    run,
};

fn in_reach(graph: &Graph) -> Vec<PackageIndex> {
    let reached = graph.reached();
    graph.indexes().filter(|index| reached[*index]).collect()
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    if args.flags.check {
        return check(&context);
    }
    let options = context.unfrozen_options()?;
    let _guard = context.lock_project()?;
    let before = context.lock()?.graph;
    let after = resolve::deduped(&before);
    let mut project = context.project()?;
    let mut previous = PreviousLock::to_edit(&mut project, &context.settings, options.lock)?;
    for index in in_reach(&after) {
        for ((edge, old), (_, new)) in before[index].targets().zip(after[index].targets()) {
            if old != new {
                previous.pins.force_edge(
                    Dependent::of(&after[index].id),
                    edge.name.clone(),
                    after[new].id.clone(),
                );
            }
        }
    }
    let session = context.session(Names::None)?;
    let report = install::run(&project, &session, previous, &options)?;
    context.print_report(&report)
}

fn check(context: &Context) -> Result<u8> {
    let before = context.lock()?.graph;
    let ids = |graph: &Graph| {
        in_reach(graph).into_iter().map(|index| &before[index].id).collect::<BTreeSet<&PackageId>>()
    };
    let spare: Vec<String> = ids(&before)
        .difference(&ids(&resolve::deduped(&before)))
        .map(ToString::to_string)
        .collect();
    if context.args.flags.json {
        ui::json(&json!({ "removable": spare }));
    } else if spare.is_empty() {
        ui::outcome("no version can be spared");
    }
    if spare.is_empty() {
        return Ok(0);
    }
    Err(Error::new(format!("{} can be spared", ui::count(spare.len(), "package")))
        .notes(spare)
        .hint("`ara dedupe` removes them"))
}
