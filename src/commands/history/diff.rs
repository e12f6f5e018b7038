use std::sync::Arc;

use serde::Serialize;

use crate::cli::flags::JSON;
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::Result;
use crate::graph::{Changes, Origin, Package};
use crate::install::Change;
use crate::lock::Lock;
use crate::pool::Promise;
use crate::source::{Names, Session, Turn};
use crate::spec::Platform;
use crate::store::{Expected, Stored};
use crate::ui;
use crate::ui::Progress;

pub const DIFF: Command = Command {
    name: "diff",
    aliases: &[],
    usage: "[A [B]]",
    summary: "Compare two graphs: versions, and new scanner rules",
    flags: &[&[JSON]],
    words: Words::Between(0, 2),
    run,
};

#[derive(Serialize)]
struct Row {
    #[serde(flatten)]
    change: Change,
    /// `None` where a package could not be had for scanning.
    new_rules: Option<Vec<String>>,
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let session = context.session(Names::None)?;
    let given = |position: usize| {
        args.words.get(position).map(|reference| super::find_graph(&context, &session.store, reference)).transpose()
    };
    let new = given(1)?.map_or_else(|| Lock::require(context.root()), Ok)?;
    let old =
        given(0)?.map_or_else(|| super::previous_graph(&context, &session.store, Some(&new)), |old| Ok(Some(old)))?;
    let old = old.map(|lock| lock.graph).unwrap_or_else(|| {
        ui::status("this project has had no other graph, so all of it is new");
        Default::default()
    });
    let Changes { added, changed, .. } = Changes::between(&old, &new.graph);
    let pairs: Vec<_> = added
        .into_iter()
        .map(|new| (None, new))
        .chain(changed.into_iter().map(|(old, new)| (Some(old), new)))
        .collect();
    let mut new_rules = new_rules(&session, &pairs).into_iter();
    // The list has the added and the changed in the same order, and then the removed.
    let row = |change| Row { change, new_rules: new_rules.next().unwrap_or(Some(Vec::new())) };
    let rows: Vec<Row> = Change::list(&old, &new.graph).into_iter().map(row).collect();
    if args.has(JSON) {
        ui::json(&serde_json::json!({ "changes": rows }));
    } else if rows.is_empty() {
        ui::outcome("both graphs have the same packages");
    } else {
        let remark = |row: &Row| match &row.new_rules {
            Some(rules) if rules.is_empty() => String::new(),
            Some(rules) => ui::yellow(format!("new: {}", rules.join(", "))),
            None => ui::dim("not scanned"),
        };
        ui::lines(ui::table(
            &rows.iter().map(|row| [row.change.row(), vec![remark(row)]].concat()).collect::<Vec<_>>(),
        ));
    }
    Ok(0)
}

/// For each pair, the rules that fire on the new package and not on the old. Other platforms' builds are not fetched.
fn new_rules(session: &Session, pairs: &[(Option<&Package>, &Package)]) -> Vec<Option<Vec<String>>> {
    let _progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let start = |package: &Package| {
        let within_reach = package.platform.allow(Platform::current()) || session.store.has(&Expected::of(package));
        (package.is_stored() && within_reach)
            .then(|| (session.archives.start(package, Turn::ANY), package.id.origin.clone()))
    };
    let started: Vec<_> = pairs.iter().map(|(old, new)| (old.and_then(start), start(new))).collect();
    let rules = |started: Option<(Promise<Arc<Stored>>, Origin)>| {
        let (promise, origin) = started?;
        Some(promise.wait().as_ref().ok()?.rules(&origin))
    };
    let compare = |(old, new)| {
        let old = rules(old).unwrap_or_default();
        Some(rules(new)?.iter().filter(|rule| !old.contains(*rule)).map(|rule| rule.name().to_owned()).collect())
    };
    started.into_iter().map(compare).collect()
}
