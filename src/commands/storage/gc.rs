use crate::cli::flags::{AGGRESSIVE, DRY_RUN, JSON};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::Result;
use crate::files::Access;
use crate::store::Store;
use crate::store::upkeep::gc::Garbage;
use crate::ui;

pub const GC: Command = Command {
    verb: Verb::Gc,
    name: "gc",
    aliases: &[],
    usage: "",
    summary: "Remove from the store what no known project's lock refers to",
    flags: &[&[DRY_RUN, AGGRESSIVE, JSON]],
    words: Arity::NONE,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let store = Store::open(&context.settings, Access::Exclusive)?;
    let needs_of = &|root: &std::path::Path, newest| super::needs::needs_of(&store, root, newest);
    let garbage = Garbage::find(&store, context.lock_root(), needs_of, args.flags.aggressive)?;
    if garbage.trees_in_doubt > 0 {
        let trees = ui::count(garbage.trees_in_doubt, "shared tree");
        ui::status(format!(
            "kept {trees} of projects that may only have been moved; `ara gc --aggressive` does not"
        ));
    }
    if !args.flags.dry_run {
        garbage.remove()?;
    }
    if args.flags.json {
        ui::json(&garbage);
        return Ok(0);
    }
    let removed = if args.flags.dry_run { "would remove" } else { "removed" };
    let forgot = if args.flags.dry_run { "would forget" } else { "forgot" };
    for root in &garbage.forgotten_projects {
        ui::outcome(format!("{forgot} {root}, which is gone"));
    }
    let others = [
        (garbage.extracted, "unpacked tree"),
        (garbage.trees, "shared tree"),
        (garbage.temp, "temp file"),
        (garbage.graphs, "graph"),
    ];
    let others = others
        .iter()
        .filter(|(amount, _)| amount.count > 0)
        .map(|(amount, noun)| format!(", {}", ui::count(amount.count, noun)));
    let objects = ui::count(garbage.objects.count, "object");
    ui::outcome(format!(
        "{removed} {objects}{} ({})",
        others.collect::<String>(),
        ui::size(garbage.bytes)
    ));
    Ok(0)
}
