use crate::cli::flags::{FORCE, JSON, NON_INTERACTIVE, OMIT, PLATFORM, PRODUCTION};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::Result;
use crate::format::time;
use crate::graph::{Selection, Wanted};
use crate::install::{self, Fetched};
use crate::lock::{Body, Lock};
use crate::source::Session;
use crate::spec::Platform;
use crate::store::HistoryEntry;
use crate::ui;
use crate::ui::Progress;

pub const FETCH: Command = Command {
    name: "fetch",
    aliases: &[],
    usage: "",
    summary: "Download, unpack and scan from ara.lock alone",
    flags: &[&[PRODUCTION, OMIT, PLATFORM, FORCE, NON_INTERACTIVE, JSON]],
    words: Words::NONE,
    run,
};

/// By package: whether `--platform` and `--production` select it.
pub fn selected(context: &Context, lock: &Lock) -> Result<Vec<bool>> {
    let mut platforms = Vec::new();
    for text in context.args.values(PLATFORM).iter().flat_map(|list| list.split(',')) {
        platforms.push((text != "all").then(|| Platform::parse(text)).transpose()?);
    }
    if platforms.is_empty() {
        platforms.push(Some(Platform::current().clone()));
    }
    // A lock with only the basic keys does not say who needs what, or where.
    let mut selected = vec![!lock.is_complete; lock.graph.packages.len()];
    for platform in &platforms {
        Selection::of(
            &lock.graph,
            &Wanted { platform: platform.clone(), omit: context.settings.omit, ..Wanted::default() },
        )?
        .packages()
        .for_each(|index| selected[index] = true);
    }
    Ok(selected)
}

/// Brings packages into the store, and makes the project known so that `gc` keeps them.
pub fn fetch(context: &Context, session: &Session, lock: &Lock, wanted: &[bool]) -> Result<Fetched> {
    let _progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let fetched = install::fetch(session, &lock.graph, |index| wanted[index])?;
    let body = Body::of(&lock.graph);
    let entry = HistoryEntry { graph: body.hash, time: time::now(), command: context.install_options()?.command };
    // A read-only store needs no protection from `gc`.
    let _ = session.store.remember_graph(context.lock_root(), entry, &body.to_lock(&lock.header));
    Ok(fetched)
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let lock = context.lock()?;
    let session = context.lock_session()?;
    let packages = fetch(&context, &session, &lock, &selected(&context, &lock)?)?.iter().flatten().count();
    if args.has(JSON) {
        ui::json(&serde_json::json!({ "packages": packages, "downloaded": session.archives.downloads() }));
    } else {
        ui::outcome(format!(
            "{} in the store ({} downloaded)",
            ui::count(packages, "package"),
            session.archives.downloads()
        ));
    }
    Ok(0)
}
