//! The stages of an install, in their order.

use super::tuning::{Unfreed, WarmUp};
use super::{
    Install, Options, Prior, Report, admit, arrange, build, commit, gather, link, local_links,
    replay, summary,
};
use crate::error::Result;
use crate::project::Project;
use crate::source::Session;

/// Until all is resolved, fetched and reviewed, nothing in the project is touched.
fn stages(install: &Install, warm_up: WarmUp) -> Result<Report> {
    let resolved = gather::resolve(install)?;
    let stock = gather::stock(install, resolved)?;
    let stock = local_links::apply(install, stock)?;
    let mut reviewed = admit::review(install, stock)?;
    let plan = arrange::plan(install, &reviewed)?;
    if install.options.lockfile_only {
        return commit::only_the_lock(install, &mut reviewed);
    }
    let due = build::due(install, &mut reviewed, &plan)?;
    let commit = commit::stage(install, &mut reviewed)?;
    let linked = link::packages(install, &reviewed, &plan, &due.standing, commit, warm_up)?;
    let built = build::run(install, &reviewed, &plan, &due, linked)?;
    let placed = link::front(install, &reviewed, &plan, &due.standing, built)?;
    summary::settle(install, &reviewed, &plan, placed)
}

/// Installs a project as its manifests and its lock are on the disk.
pub fn install(project: &mut Project, session: &Session, options: &Options) -> Result<Report> {
    if let Some(report) = replay::attempt(project, session, options)? {
        return Ok(report);
    }
    let warm_up = WarmUp::start(project, session, options);
    let prior = &Unfreed::new(Prior::read(project, &session.settings, options)?);
    let report = stages(
        &Install { project, session, settings: &session.settings, prior, options },
        warm_up,
    )?;
    replay::record(project, session, options);
    Ok(report)
}

/// Installs a project, with the edits that its manifests and pins have in memory.
pub fn run(
    project: &Project,
    session: &Session,
    prior: Prior,
    options: &Options,
) -> Result<Report> {
    let prior = &Unfreed::new(prior);
    stages(
        &Install { project, session, settings: &session.settings, prior, options },
        WarmUp::default(),
    )
}
