use crate::cli::flags::{DRY_RUN, JSON, OMIT, PRODUCTION};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::Result;
use crate::install::{self, Summary};
use crate::tree::Pruning;
use crate::ui;

pub const PRUNE: Command = Command {
    verb: Verb::Prune,
    name: "prune",
    aliases: &[],
    usage: "",
    summary: "Remove from node_modules what does not belong",
    flags: &[&[PRODUCTION, OMIT, DRY_RUN, JSON]],
    words: Arity::NONE,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let project = context.project()?;
    let omit = context.settings.omit;
    let mut summary = Summary::last(&project.root);
    let shape = summary.scope.as_ref().map(|scope| scope.shape.clone()).unwrap_or_default();
    // A shared tree is other projects' too.
    let is_isolated = shape.base.is_some() && !shape.is_shared();
    let pruning = Pruning {
        project: &project,
        omit,
        local_links: install::local_links(&project.root)?.into_iter().map(|it| it.name).collect(),
        base: if is_isolated { Some(shape.base_in(&project.root)) } else { None },
        has_hoisted_links: !shape.hoist.is_empty(),
    };
    let extraneous = pruning.extraneous()?;
    if !args.flags.dry_run && !extraneous.is_empty() {
        summary.note_pruned(omit);
        pruning.remove(&extraneous, &summary.line())?;
    }

    let removed: Vec<String> = extraneous.iter().map(|path| project.path_of(path)).collect();
    for path in &removed {
        ui::verbose(|| path.clone());
    }
    if args.flags.json {
        ui::json(&serde_json::json!({ "removed": removed }));
    } else {
        let verb = if args.flags.dry_run { "would remove" } else { "removed" };
        ui::outcome(format!("{verb} {}", ui::count(removed.len(), "package")));
    }
    Ok(0)
}
