use std::collections::BTreeSet;

use serde_json::json;

use super::audit_report::AuditReport;
use crate::advisory::{self, Auditor, FixPlan, Ignored, Level};
use crate::cli::flags::{AUDIT_LEVEL, FIX, INSTALLING, LEVEL};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Kind, Result};
use crate::graph::{Origin, Package, PackageId, PackageIndex, Selection, Wanted};
use crate::install::{self, PreviousLock};
use crate::lock::{Dependent, Lock};
use crate::source::{Names, Session};
use crate::spec::{Range, Want};
use crate::ui::{self, Counter, Progress};

pub const AUDIT: Command = Command {
    verb: Verb::Audit,
    name: "audit",
    aliases: &[],
    usage: "[signatures | import PATH]",
    summary: "Check the locked packages for advisories, or for the registry's signatures",
    flags: &[&[LEVEL, AUDIT_LEVEL, FIX], INSTALLING],
    words: Arity::Between(0, 2),
    run,
};

/// A fix may bring in packages that need a fix themselves.
const MOST_ROUNDS: usize = 5;

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let action =
        if args.words.is_empty() { "" } else { args.action(&["signatures", "import", "fix"])? };
    let level = args.flags.level.or(args.flags.audit_level);
    let configured = context.settings.npm_value("audit-level")?.and_then(Level::parse);
    let level = level.or(configured).unwrap_or(Level::Low);
    match (action, args.words.get(1), args.flags.fix) {
        ("import", Some(path), false) => import(&context, path),
        ("signatures", None, false) => signatures(&context),
        ("fix", None, _) | ("", _, true) => fix(&context, level),
        ("", ..) => {
            let lock = context.lock()?;
            let session = context.session(Names::All)?;
            let ignored = Ignored::read(context.lock_root(), &context.settings)?;
            let packages = published(&context, &lock)?;
            let audit = AuditReport::of(&session, &lock.graph, &packages, &ignored)?;
            audit.report(level, args.flags.json, None)
        }
        _ => Err(Error::usage("`ara audit` does not take these words together")
            .hint("usage: ara audit [--fix], ara audit signatures, or ara audit import PATH")),
    }
}

/// The registry's packages in a graph, for any platform, less the kinds that are omitted.
fn published(context: &Context, lock: &Lock) -> Result<Vec<PackageIndex>> {
    let graph = &lock.graph;
    let selection =
        Selection::of(graph, &Wanted { omit: context.settings.omit, ..Wanted::default() })?;
    // A lock with only the basic keys does not say who needs what.
    let is_wanted = |index: &PackageIndex| {
        graph[*index].has_archive() && (!lock.is_complete || selection.contains(*index))
    };
    let chosen = graph.indexes().filter(is_wanted);
    let (published, others): (Vec<PackageIndex>, Vec<PackageIndex>) =
        chosen.partition(|index| graph[*index].id.origin == Origin::Registry);
    if !others.is_empty() {
        let names = ui::some_of(others.iter().map(|index| &graph[*index].id.name), 5);
        ui::warn_once(format!("not checked, as they come from no registry: {names}"));
    }
    Ok(published)
}

fn import(context: &Context, path: &str) -> Result<u8> {
    let counter = Counter::default();
    let progress = Progress::show(&[("importing", &counter)]);
    let records = advisory::import(path.as_ref(), &counter)?.records;
    drop(progress);
    if context.args.flags.json {
        ui::json(&json!({ "records": records }));
    } else {
        ui::outcome(format!(
            "imported {}; installs now refuse known malware",
            ui::count(records as usize, "record")
        ));
    }
    Ok(0)
}

fn signatures(context: &Context) -> Result<u8> {
    let lock = context.lock()?;
    let mut packages: Vec<&Package> =
        published(context, &lock)?.into_iter().map(|index| &lock.graph[index]).collect();
    packages.dedup_by_key(|package| &package.id);
    let session = context.session(Names::None)?;
    let counter = Counter::default();
    let progress = Progress::show(&[("checking", &counter)]);
    let verified =
        advisory::verify_signatures(&context.settings, &session.http, &packages, &counter)?;
    drop(progress);
    let unchecked: usize = verified.unsigned.iter().map(|(_, count)| count).sum();
    if context.args.flags.json {
        let faults: Vec<_> = verified
            .faults
            .iter()
            .map(|(package, fault)| json!({ "package": package, "fault": fault }))
            .collect();
        ui::json(&json!({ "verified": verified.sound, "unchecked": unchecked, "faults": faults }));
    } else if verified.sound > 0 || packages.is_empty() {
        ui::outcome(format!("{} signed by the registry", ui::count(verified.sound, "package")));
    }
    let keyless = verified.unsigned.iter().map(|(registry, count)| {
        format!("{registry} has no keys ({})", ui::count(*count, "package"))
    });
    if !verified.faults.is_empty() {
        let message =
            format!("{} without a valid signature", ui::count(verified.faults.len(), "package"));
        let faults = verified.faults.iter().map(|(package, fault)| format!("{package}: {fault}"));
        return Err(Error::of(Kind::Integrity, message).notes(faults.chain(keyless)).hint(
            "the lock or a mirror differs from what the registry signed; \
                 find out which before you install",
        ));
    } else if unchecked > 0 {
        return Err(Error::new(format!(
            "cannot check the signatures of {}",
            ui::count(unchecked, "package")
        ))
        .notes(keyless)
        .hint("this needs a registry that serves /-/npm/v1/keys, or a mirror that passes it on"));
    }
    Ok(0)
}

fn may_install(session: &Session, id: &PackageId) -> Result<()> {
    if let Some(exactly) = Range::parse(&id.version.to_string()) {
        session.metadata.pick(&id.name, &Want::Range(exactly))?;
    }
    Ok(())
}

fn fix(context: &Context, level: Level) -> Result<u8> {
    let options = context.unfrozen_options()?;
    let _guard = context.lock_project()?;
    let ignored = Ignored::read(context.root(), &context.settings)?;
    let mut fixed = BTreeSet::new();
    let mut round = 0;
    loop {
        let lock = context.lock()?;
        let session = context.session(Names::All)?;
        let packages = published(context, &lock)?;
        let audit = AuditReport::of(&session, &lock.graph, &packages, &ignored)?;
        if !audit.is_complete() {
            return audit.report(level, context.args.flags.json, None);
        }
        let auditor = Auditor { settings: &context.settings, http: &session.http };
        let plan = FixPlan::new(
            &lock.graph,
            &audit.vulnerable(),
            &audit.releases,
            (&auditor, &ignored),
            &|id| may_install(&session, id),
        )?;
        let moves: BTreeSet<_> = plan
            .moves
            .iter()
            .map(|one| (one.to.name.clone(), one.from.clone(), one.to.version.clone()))
            .collect();
        if plan.moves.is_empty() || round == MOST_ROUNDS {
            // A move that is still to be made has not taken.
            fixed.retain(|one| !moves.contains(one));
            return audit.report(level, context.args.flags.json, Some((&fixed, &plan)));
        }
        let mut project = context.project()?;
        let mut previous = PreviousLock::to_edit(&mut project, &context.settings, options.lock)?;
        for one in plan.moves {
            previous.pins.force_edge(Dependent::of(&one.dependent), one.name, one.to);
        }
        install::run(&project, &session, previous, &options)?;
        fixed.extend(moves);
        round += 1;
    }
}
