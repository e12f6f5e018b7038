use serde::Serialize;

use crate::cli::flags::{CODE, JSON};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::Result;
use crate::graph::{Graph, GraphDiff};
use crate::install::Change;
use crate::review;
use crate::scan::Rule;
use crate::source::Names;
use crate::ui::{self, Progress};

pub const DIFF: Command = Command {
    verb: Verb::Diff,
    name: "diff",
    aliases: &[],
    usage: "[A [B]]",
    summary: "Compare two graphs: versions, and new scanner rules",
    flags: &[&[CODE, JSON]],
    words: Arity::Between(0, 2),
    run,
};

#[derive(Serialize)]
struct DiffRow {
    #[serde(flatten)]
    change: Change,
    /// `None` where a package could not be had for scanning.
    new_rules: Option<Vec<Rule>>,
}

impl DiffRow {
    fn cells(&self) -> Vec<String> {
        let mut cells = self.change.row();
        cells.push(match &self.new_rules {
            Some(rules) if rules.is_empty() => String::new(),
            Some(rules) => ui::yellow(format!("new: {}", ui::some_of(rules, usize::MAX))),
            None => ui::dim("not scanned"),
        });
        cells
    }
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let session = context.session(Names::None)?;
    let new = match args.words.get(1) {
        Some(reference) => super::find_graph(&context, &session.store, reference)?,
        None => context.lock()?,
    };
    let old = match args.words.first() {
        Some(reference) => Some(super::find_graph(&context, &session.store, reference)?),
        None => super::previous_graph(&context, &session.store, Some(&new))?,
    };
    let old = match old {
        Some(lock) => lock.graph,
        None => {
            ui::status("this project has had no other graph, so all of it is new");
            Graph::default()
        }
    };
    if let Some(name) = args.flags.code.as_deref() {
        super::code::show(&session, &old, &new.graph, name, args.flags.json)?;
        return Ok(0);
    }
    let GraphDiff { added, changed, .. } = GraphDiff::between(&old, &new.graph);
    let pairs: Vec<_> = added
        .into_iter()
        .map(|new| (None, new))
        .chain(changed.into_iter().map(|(old, new)| (Some(old), new)))
        .collect();
    let progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let mut new_rules =
        review::new_rules(&session, &pairs).into_iter().map(|rules| Some(rules?.iter().collect()));
    drop(progress);
    // The list has the added and the changed in the same order, and then the removed.
    let row = |change| DiffRow { change, new_rules: new_rules.next().unwrap_or(Some(Vec::new())) };
    let rows: Vec<DiffRow> = Change::list(&old, &new.graph).into_iter().map(row).collect();
    if args.flags.json {
        ui::json(&serde_json::json!({ "changes": rows }));
    } else if rows.is_empty() {
        ui::outcome("both graphs have the same packages");
    } else {
        ui::lines(ui::table(&rows.iter().map(DiffRow::cells).collect::<Vec<_>>()));
    }
    Ok(0)
}
