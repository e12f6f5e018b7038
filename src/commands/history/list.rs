use serde::Serialize;

use crate::cli::flags::JSON;
use crate::cli::{Args, Arity, Command, Verb};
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
    words: Arity::NONE,
    run,
};

#[derive(Serialize)]
struct HistoryRow {
    graph: Hash,
    date: String,
    command: String,
    added: usize,
    removed: usize,
    changed: usize,
    current: bool,
}

impl HistoryRow {
    fn cells(&self) -> Vec<String> {
        let mut command = self.command.clone();
        if self.current {
            command += &ui::dim(" (current)");
        }
        vec![
            ui::cyan(self.graph.short()),
            self.date[..16].replace('T', " "),
            ui::green(format!("+{}", self.added)),
            ui::red(format!("-{}", self.removed)),
            ui::yellow(format!("~{}", self.changed)),
            command,
        ]
    }
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let root = context.project()?.root;
    let store = Store::open(&context.settings, Access::Shared)?;
    let mut rows = Vec::new();
    let mut before = Graph::default();
    for entry in store.history(&root)? {
        // `gc --aggressive` removes old graphs.
        let Ok(Lock { graph, .. }) = Lock::from_store(&store, &entry.graph) else { continue };
        let diff = GraphDiff::between(&before, &graph);
        rows.push(HistoryRow {
            graph: entry.graph,
            date: time::format(entry.time),
            command: entry.command,
            added: diff.added.len(),
            removed: diff.removed.len(),
            changed: diff.changed.len(),
            current: false,
        });
        before = graph;
    }
    rows.reverse();
    let current = Lock::require(&root).ok().map(|lock| Body::of(&lock.graph).hash);
    if let Some(row) = rows.iter_mut().find(|row| Some(row.graph) == current) {
        row.current = true;
    }
    if args.flags.json {
        ui::json(&serde_json::json!({ "graphs": rows }));
    } else if rows.is_empty() {
        ui::status(
            "this project has no history in this store yet; \
             each install that changes the graph adds to it",
        );
    } else {
        ui::lines(ui::table(&rows.iter().map(HistoryRow::cells).collect::<Vec<_>>()));
    }
    Ok(0)
}
