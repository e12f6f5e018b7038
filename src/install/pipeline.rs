//! The stages of an install, in their order. Each takes what it needs and returns a value, with
//! what it has to say; only this file prints that.

use super::destination::replay;
use super::notices::Notices;
use super::options::{Goal, Options};
use super::previous_lock::PreviousLock;
use super::report::Report;
use super::tuning::{Unfreed, WarmUp};
use super::{build, compare, fetch, link, plan, record, resolve, review, save, up_to_date};
use crate::config::Settings;
use crate::error::Result;
use crate::project::Project;
use crate::source::{Names, Session};
use crate::{pool, ui};

/// Until all is resolved, fetched and reviewed, nothing in the project is touched.
fn stages(
    project: &Project,
    session: &Session,
    previous: &PreviousLock,
    options: &Options,
    warm_up: WarmUp,
) -> Result<Report> {
    let mut notices = Notices::default();
    let resolved = resolve::resolve(project, session, previous, options)?;
    let packages = fetch::fetch(project, session, previous.mode, options, resolved)?;
    notices.say_always(&packages.warnings);
    notices.say_once(&review::news(session, previous, &packages)?);
    let reviewed = review::review(project, session, options.interactive, packages)?;
    let changes = previous.changes_to(reviewed.packages().locked());

    if let Goal::LockOnly = options.goal {
        let trust = &reviewed.answers.trust;
        let saving = save::stage(project, session, previous, options, reviewed.packages(), trust)?;
        notices.say_once(&saving.warnings);
        saving.files.commit()?;
        let report = Report::of_lock(reviewed.packages().locked());
        return Ok(report.completed(session, changes, saving.lock.is_written, notices));
    }

    let plan =
        plan::plan(project, session, options, previous.layout(&session.settings), &reviewed)?;
    notices.say_always(&plan.warnings);
    let work = compare::compare(project, session, options, &reviewed.answers.trust, &plan)?;
    let answers =
        reviewed.with_newcomers(project, session, options.interactive, &work.newcomers)?;
    let trust = &answers.trust;
    let saving = save::stage(project, session, previous, options, reviewed.packages(), trust)?;
    notices.say_once(&saving.warnings);

    drop(warm_up);
    // After a download the disk is busy, and saving first would keep every core waiting for it.
    let save = || saving.files.commit();
    let linked = pool::meanwhile(save, || link::link(project, session, &plan, &work))?;
    let built = build::run(project, session, trust, &plan.tree, &work.builds, linked)?;
    notices.say_once(&built.warnings);
    let installed = link::finish(project, session, options, plan, &work, built)?;

    let is_lock_current = saving.lock.is_current;
    let recorded =
        record::record(project, session, options, &reviewed, &answers, installed, is_lock_current)?;
    notices.say_always(&recorded.reminders);
    let report = recorded.keep(&project.root, &notices)?;
    Ok(report.completed(session, changes, saving.lock.is_written, notices))
}

/// The report of an install that has nothing to do, if a few `stat`s show that this is one.
pub fn unchanged(project: &Project, settings: &Settings, options: &Options) -> Option<Report> {
    let summary = up_to_date::check(project, settings, options)?;
    Notices::default().say_always(&summary.notices);
    Some(Report::of_summary(summary))
}

/// Installs a project as its manifests and its lock are on the disk.
pub fn install(project: &mut Project, session: &Session, options: &Options) -> Result<Report> {
    if let Some((summary, linked)) = replay::attempt(project, session, options)? {
        Notices::default().say_always(&summary.notices);
        return Ok(Report { linked, ..Report::of_summary(summary) });
    }
    let warm_up = WarmUp::start(project, session, options);
    let previous = Unfreed::new(PreviousLock::read(project, &session.settings, options.lock)?);
    let report = stages(project, session, &previous, options, warm_up)?;
    replay::record(project, session, options);
    Ok(report)
}

/// After the project's own scripts, gives the injected members what those have built. All else has
/// been said and done by the install before.
pub fn refresh_injected(project: &mut Project, session: &Session, options: &Options) -> Result<()> {
    let options = Options {
        force: Names::None,
        refresh: Names::None,
        is_thorough: false,
        interactive: false,
        ..options.clone()
    };
    ui::quietly(|| install(project, session, &options))?;
    Ok(())
}

/// Installs a project, with the edits that its manifests and pins have in memory.
pub fn run(
    project: &Project,
    session: &Session,
    previous: PreviousLock,
    options: &Options,
) -> Result<Report> {
    stages(project, session, &Unfreed::new(previous), options, WarmUp::default())
}
