use serde::Serialize;

use crate::cli::flags::{CODE, JSON};
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::context::Context;
use crate::error::Result;
use crate::graph::GraphDiff;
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
    words: Words::Between(0, 2),
    run,
};

#[derive(Serialize)]
struct Row {
    #[serde(flatten)]
    change: Change,
    /// `None` where a package could not be had for scanning.
    new_rules: Option<Vec<Rule>>,
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let session = context.session(Names::None)?;
    let given = |position: usize| {
        args.words
            .get(position)
            .map(|reference| super::find_graph(&context, &session.store, reference))
            .transpose()
    };
    let new = given(1)?.map_or_else(|| context.lock(), Ok)?;
    let old = given(0)?.map_or_else(
        || super::previous_graph(&context, &session.store, Some(&new)),
        |old| Ok(Some(old)),
    )?;
    let old = old.map(|lock| lock.graph).unwrap_or_else(|| {
        ui::status("this project has had no other graph, so all of it is new");
        Default::default()
    });
    if let Some(name) = args.flags.code.as_deref() {
        return super::code::show(&session, &old, &new.graph, name, args.flags.json).map(|()| 0);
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
    let row = |change| Row { change, new_rules: new_rules.next().unwrap_or(Some(Vec::new())) };
    let rows: Vec<Row> = Change::list(&old, &new.graph).into_iter().map(row).collect();
    if args.flags.json {
        ui::json(&serde_json::json!({ "changes": rows }));
    } else if rows.is_empty() {
        ui::outcome("both graphs have the same packages");
    } else {
        let remark = |row: &Row| match &row.new_rules {
            Some(rules) if rules.is_empty() => String::new(),
            Some(rules) => ui::yellow(format!("new: {}", ui::some_of(rules, usize::MAX))),
            None => ui::dim("not scanned"),
        };
        ui::lines(ui::table(
            &rows
                .iter()
                .map(|row| [row.change.row(), vec![remark(row)]].concat())
                .collect::<Vec<_>>(),
        ));
    }
    Ok(0)
}
