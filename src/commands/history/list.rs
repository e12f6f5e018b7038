use serde::Serialize;

use crate::cli::flags::JSON;
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::context::Context;
use crate::error::Result;
use crate::files::Access;
use crate::format::time;
use crate::graph::{Graph, GraphDiff};
use crate::lock::{Body, Lock};
use crate::spec::Hash;
use crate::store::Store;
use crate::ui;

pub const HISTORY: Command = Command {
    verb: Verb::History,
    name: "history",
    aliases: &[],
    usage: "",
    summary: "List the graphs that this project has had",
    flags: &[&[JSON]],
    words: Words::NONE,
    run,
};

#[derive(Serialize)]
struct Row {
    graph: Hash,
    date: String,
    command: String,
    added: usize,
    removed: usize,
    changed: usize,
    current: bool,
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let root = context.project()?.root;
    let store = Store::open(&context.settings, Access::Shared)?;
    let (mut rows, mut before) = (Vec::new(), Graph::default());
    for entry in store.history(&root)? {
        // `gc --aggressive` removes old graphs.
        let Ok(Lock { graph, .. }) = Lock::from_store(&store, &entry.graph) else { continue };
        let GraphDiff { added, removed, changed } = GraphDiff::between(&before, &graph);
        let (added, removed, changed) = (added.len(), removed.len(), changed.len());
        rows.push(Row {
            graph: entry.graph,
            date: time::format(entry.time),
            command: entry.command,
            added,
            removed,
            changed,
            current: false,
        });
        before = graph;
    }
    rows.reverse();
    let current = Lock::require(&root).ok().map(|lock| Body::of(&lock.graph).hash);
    rows.iter_mut()
        .filter(|row| Some(row.graph) == current)
        .take(1)
        .for_each(|row| row.current = true);
    if args.flags.json {
        ui::json(&serde_json::json!({ "graphs": rows }));
    } else if rows.is_empty() {
        ui::status(
            "this project has no history in this store yet; each install that changes the graph adds to it",
        );
    } else {
        let cells = |row: &Row| {
            let counts = [
                ui::green(format!("+{}", row.added)),
                ui::red(format!("-{}", row.removed)),
                ui::yellow(format!("~{}", row.changed)),
            ];
            let command = format!(
                "{}{}",
                row.command,
                if row.current { ui::dim(" (current)") } else { String::new() }
            );
            [ui::cyan(row.graph.short()), row.date[..16].replace('T', " ")]
                .into_iter()
                .chain(counts)
                .chain([command])
                .collect()
        };
        ui::lines(ui::table(&rows.iter().map(cells).collect::<Vec<_>>()));
    }
    Ok(0)
}
