use crate::cli::flags::{ALL, JSON, NON_INTERACTIVE, REPAIR};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, IoContext, Kind, Result};
use crate::graph::Selection;
use crate::install::{self, LockMode, Options};
use crate::lock::Lock;
use crate::source::Session;
use crate::store::upkeep::verify::Flaw;
use crate::store::{Expected, trees};
use crate::verify::{Inspection, Remedy};
use crate::{files, ui};

pub const VERIFY: Command = Command {
    verb: Verb::Verify,
    name: "verify",
    aliases: &[],
    usage: "",
    summary: "Hash the store and node_modules against the lock",
    flags: &[&[
        ALL.meaning("Check the whole store, not only this project's part"),
        REPAIR,
        NON_INTERACTIVE,
        JSON,
    ]],
    words: Arity::NONE,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let root = context.lock_root();
    let _guard = context.lock_project()?;
    let lock = crate::resolve::locked(root, &context.settings)?;
    if lock.is_none() && !args.flags.all {
        Lock::require(root)
            .map_err(|error| error.hint("`ara verify --all` checks the store alone"))?;
    }
    if lock.as_ref().is_some_and(|lock| !lock.is_complete) {
        return Err(Error::new(
            "ara.lock has only the basic keys, which do not say what belongs where",
        )
        .hint("`ara install` completes it"));
    }
    let session = context.lock_session()?;
    let inspection = || {
        Inspection::run(&session.store, root, lock.as_ref().map(|lock| &lock.graph), args.flags.all)
    };
    let mut found = inspection()?;
    if args.flags.repair && !found.problems.is_empty() {
        // Only a whole object can show what else is wrong, so objects are mended first.
        if mend_objects(&session, lock.as_ref(), &found)? {
            found.problems.extend(inspection()?.problems);
        }
        repair_tree(&context, &session, lock.as_ref(), &found)?;
    }
    if args.flags.json {
        ui::json(&found)
    } else {
        print(&found, args.flags.repair)
    }
    if found.problems.is_empty() || args.flags.repair {
        return Ok(0);
    }
    let differing = ui::count(found.problems.len(), "file");
    let hint = if args.flags.all {
        "`ara verify --all --repair` mends them"
    } else {
        "`ara verify --repair` mends them"
    };
    Err(Error::of(Kind::Integrity, format!("IntegrityViolation: {differing} not as locked"))
        .hint(hint))
}

/// Mends the unpacked files, and installs again as the last install did.
fn repair_tree(
    context: &Context,
    session: &Session,
    lock: Option<&Lock>,
    found: &Inspection,
) -> Result<()> {
    if let Some(scope) = &found.scope
        && let Some(base) = &scope.shape.base
    {
        let tree = context.lock_root().join(base);
        if tree.starts_with(session.store.root()) && tree.exists() {
            trees::reopen(&tree)?;
        }
    }
    mend_files(session, found)?;

    let (Some(scope), Some(lock)) = (&found.scope, lock) else { return Ok(()) };
    let mut project = context.project()?;
    let wanted = scope.wanted(&lock.graph)?;
    let options = Options {
        lock: LockMode::Frozen,
        is_thorough: true,
        omit: wanted.omit,
        platform: if scope.platform.is_some() { wanted.platform } else { None },
        ..context.install_options()?
    };
    let options = options.like_last_install(&project);
    install::install(&mut project, session, &options)?;
    Ok(())
}

/// Removes damaged objects and fetches again those that the project needs. Tells whether there were
/// any.
fn mend_objects(session: &Session, lock: Option<&Lock>, inspection: &Inspection) -> Result<bool> {
    let mut damaged = Vec::new();
    for problem in &inspection.problems {
        let Remedy::Fetch(hash) = problem.remedy else { continue };
        if let Some(hash) = hash {
            session.store.discard(&hash)?;
        }
        damaged.push(&problem.package);
    }
    if let Some(Lock { graph, .. }) = lock {
        let here = Selection::here(graph, Default::default())?;
        install::download(session, graph, |index| {
            here.contains(index) && damaged.contains(&&graph[index].id.to_string())
        })?;
    }
    Ok(!damaged.is_empty())
}

fn mend_files(session: &Session, inspection: &Inspection) -> Result<()> {
    let mut remedies: Vec<&Remedy> =
        inspection.problems.iter().map(|problem| &problem.remedy).collect();
    remedies.dedup();
    for remedy in remedies {
        match remedy {
            Remedy::Fetch(_) => {}
            Remedy::Unpack(hash) => {
                session.store.unpack_again(hash, &Expected::default())?;
            }
            Remedy::Relink(path) => files::remove(path).doing("remove", path)?,
        }
    }
    Ok(())
}

fn print(inspection: &Inspection, repaired: bool) {
    for problems in inspection.problems.chunk_by(|a, b| a.package == b.package) {
        ui::line(ui::bold(&problems[0].package));
        for problem in problems {
            let word = match problem.flaw {
                Flaw::Changed => "changed",
                Flaw::Added => "added  ",
                Flaw::Removed => "removed",
            };
            ui::line(format!("  {} {}", ui::red(word), problem.path));
            ui::lines(problem.details.iter().map(|detail| format!("          {detail}")));
        }
    }
    for path in &inspection.private {
        ui::outcome(format!("{} {path} (built or patched; left alone)", ui::dim("private copy")));
    }
    let packages = ui::count(inspection.packages, "package");
    let files = ui::count(inspection.files, "file");
    let place = if inspection.scope.is_some() { "the store and node_modules" } else { "the store" };
    match inspection.problems.len() {
        0 => ui::outcome(format!("verified {packages} ({files}) in {place}")),
        count if repaired => ui::outcome(format!("repaired {}", ui::count(count, "problem"))),
        _ => {}
    }
}
