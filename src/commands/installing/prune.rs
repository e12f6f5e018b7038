use crate::cli::flags::{DRY_RUN, JSON, OMIT, PRODUCTION};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::Result;
use crate::{install, ui};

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
    let removed = install::prune(&context.project()?, context.settings.omit, args.flags.dry_run)?;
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
