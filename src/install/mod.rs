//! The pipeline that every installing command shares: resolve, fetch, review, lay out, and only then write.

mod arrange;
mod build;
mod commit;
mod fetch;
mod prepare;
mod prior;
mod report;
mod survey;
mod unchanged;

use std::borrow::Cow;
use std::time::Instant;

pub use arrange::lay_out;
pub use fetch::{Fetched, fetch};
pub use prepare::Preparation;
pub use prior::Prior;
pub use report::{Change, Report};
pub use survey::{Survey, survey};

use arrange::{folders, layout_warnings, patched};
use build::{Builder, Scripts};
use commit::commit;

use crate::config::Settings;
use crate::error::{Error, Result};
use crate::graph::{Graph, Selection};
use crate::lock::{self, Lock};
use crate::project::Project;
use crate::resolve::{self, Policy, Resolved};
use crate::review::{Candidate, Review, Trust, unreviewed_notice};
use crate::source::{Names, Session};
use crate::spec::Platform;
use crate::store::Expected;
use crate::tree::{Linked, State, Tree};
use crate::ui::{Counter, Progress};
use crate::{script, ui};

/// Set for the project's own scripts, so that one that runs `ara install` does not start itself again.
const INSTALLING: &str = "ARA_INSTALLING";

#[derive(Clone, Default)]
pub struct Options {
    pub frozen: bool,
    pub production: bool,
    pub lockfile_only: bool,
    pub force: bool,
    /// Whether the user can be asked.
    pub interactive: bool,
    pub update: Names,
    pub refresh: Names,
    /// What the user typed, for the history.
    pub command: String,
}

impl Options {
    /// Writing only the lock lets no code in, so it is reviewed only where that is required.
    fn is_reviewed(&self, settings: &Settings) -> bool {
        !self.lockfile_only || settings.require_review
    }

    /// Whether nothing is asked beyond making `node_modules` match.
    fn is_plain(&self) -> bool {
        !self.force && !self.lockfile_only && matches!((&self.update, &self.refresh), (Names::None, Names::None))
    }
}

/// The report of an install that has nothing to do, if a few `stat`s show that this is one.
pub fn unchanged(project: &Project, settings: &Settings, options: &Options) -> Option<Report> {
    let summary = unchanged::check(project, settings, options)?;
    summary.notices.iter().for_each(ui::warn);
    Some(Report::default().with(summary))
}

/// Where all of `node_modules` is to be made, puts the other cores to work while this one reads the lock.
pub fn warm_up(project: &Project, session: &Session, options: &Options) {
    if options.is_plain() && !options.production && !project.root.join("node_modules").exists() {
        let root = project.root.clone();
        session.expect_to_link(move || {
            let hashes = lock::read_file(&root).ok().flatten().map(|file| lock::skim(&file.text)).unwrap_or_default();
            hashes.into_iter().map(|(hash, integrity)| Expected { hash: Some(hash), integrity }).collect()
        });
    }
}

/// Prints under `-v` how long each phase took.
struct Stopwatch(Instant);

impl Stopwatch {
    fn lap(&mut self, phase: &str) {
        let elapsed = std::mem::replace(&mut self.0, Instant::now()).elapsed();
        ui::verbose(|| format!("{phase}: {:.1} ms", elapsed.as_secs_f64() * 1000.0));
    }
}

/// Installs a project, with the edits that its manifests have in memory. Until all is resolved, fetched and
/// reviewed, nothing in the project is touched.
pub fn run(project: &Project, session: &Session, prior: Prior, options: &Options) -> Result<Report> {
    let (settings, root) = (&session.settings, &project.root);
    let mut watch = Stopwatch(Instant::now());
    let (mut trust, previous) = (Trust::read(root, settings)?, State::read(root));
    // A frozen install leaves a lock as it is, so a plain one after it may still have something to add.
    let leaves_gaps = options.frozen && prior.lock.as_ref().is_some_and(Lock::has_gaps);
    let resolving = Counter::default();
    let progress = Progress::show(&[("resolving", &resolving), ("fetching", &session.fetched)]);
    let Resolved { mut graph, warnings, linked } = resolve_project(project, session, &prior, options, &resolving)?;
    watch.lap("resolve");
    let stored = fetch_and_hash(&mut graph, session, options)?;
    drop(progress);
    warnings.iter().for_each(ui::warn);
    watch.lap("fetch, unpack and scan");

    let changes = Change::list(prior.lock.as_ref().map_or(&Graph::default(), |lock| &lock.graph), &graph);
    let mut report = Report { changes, warnings, downloaded: session.downloads(), ..Report::default() };
    if !options.is_reviewed(settings) {
        report.lock_written = commit(project, session, prior, &graph, options)?;
        return Ok(Report { packages: graph.packages.len() - 1, is_lock_only: true, ..report });
    }
    let selection = Selection::new(&graph, Some(Platform::current()), options.production)?;
    let layout = lay_out(root, &graph, &selection, &stored)?;
    report
        .warnings
        .extend(layout_warnings(root, &graph, &layout, settings)?.into_iter().inspect(|line| ui::warn(line)));
    watch.lap("layout");

    let scanned = survey::scanned_folders(root, &graph, &selection);
    let scans = scanned.scans(&previous.summary.scans)?;
    let review = Review { root, settings, store: &session.store, interactive: options.interactive };
    let selected: Fetched =
        graph.indexes().map(|index| stored[index].clone().filter(|_| selection.contains(index))).collect();
    let mut unreviewed = review.decide(&Candidate::list(&graph, &selected, &scanned, &scans), &mut trust)?;
    if options.lockfile_only {
        trust.save()?;
        report.lock_written = commit(project, session, prior, &graph, options)?;
        return Ok(Report { packages: graph.packages.len() - 1, is_lock_only: true, ..report });
    }
    let scripts = Scripts::new(&graph, &layout, &stored, &trust);
    let (folders, mut private) = (folders(project, &graph, &linked), patched(root, &graph));
    scripts.mark_private(&layout, &mut private);
    let tree = Tree { root, graph: &graph, layout: &layout, stored: &stored, folders: &folders, private: &private };
    let (mut standing, mut due) = (Cow::Borrowed(&previous), Vec::new());
    if !settings.ignore_scripts && scripts.any_may_run() {
        scripts.forget_unbuilt(&tree, standing.to_mut());
        due = scripts.due(&tree, &standing, options.force);
    }
    let packages = due.iter().map(|place| layout.places[*place].package);
    let preparations = Preparation::list(root, session, &graph, &stored, &trust, packages)?;
    for preparation in &preparations {
        unreviewed += review.decide(&preparation.candidates, &mut trust)?;
    }
    watch.lap("review");

    trust.save()?;
    report.lock_written = commit(project, session, prior, &graph, options)?;
    watch.lap("write the lock");
    session.start_to_link();
    let Linked { mut state, added, removed } =
        tree.link(&session.store, settings.link_mode, &standing, options.force)?;
    watch.lap("link");
    let mut is_complete = !leaves_gaps;
    if !due.is_empty() {
        state.write(root)?;
        let builder =
            Builder { tree: &tree, scripts: &scripts, session, trust: &trust, preparations: &preparations, root };
        is_complete &= builder.run(&due, &mut state)?;
        state.summary.renew_folders(root);
        watch.lap("scripts");
    }

    let summary = &mut state.summary;
    let reminders = [unreviewed_notice(root, unreviewed), scripts.notice(root).filter(|_| !settings.ignore_scripts)];
    reminders.iter().flatten().for_each(ui::warn);
    summary.notices = report.warnings.iter().cloned().chain(reminders.into_iter().flatten()).collect();
    (summary.unreviewed, summary.skipped_scripts) = (unreviewed, scripts.skipped.iter().cloned().collect());
    // Saving a manifest and linking commands may have touched the folders.
    summary.scans = scanned.scans(&scans)?;
    is_complete &= summary.scans.iter().map(|scan| &scan.verdict).eq(scans.iter().map(|scan| &scan.verdict));
    // Answers in an untrusted project are not kept, so they are asked for again.
    is_complete &= !(settings.untrusted && options.interactive);
    summary.fingerprint = is_complete.then(|| unchanged::fingerprint(project, settings, options));
    unchanged::watch_inputs(summary, project, &graph, &linked);
    if state != previous || !due.is_empty() {
        state.write(root)?;
    }
    Ok(Report { linked: added.len(), unlinked: removed, ..report }.with(state.summary))
}

fn resolve_project(
    project: &Project,
    session: &Session,
    prior: &Prior,
    options: &Options,
    progress: &Counter,
) -> Result<Resolved> {
    let locked = prior.lock.as_ref().filter(|_| options.frozen);
    let policy = Policy {
        frozen: locked.is_some_and(|lock| lock.is_complete),
        update: options.update.clone(),
        refresh: options.refresh.clone(),
        fetch_early: !session.settings.offline,
    };
    let resolved = resolve::resolve(project, session, &prior.pins, &policy, progress)?;
    let differing = locked.filter(|lock| lock.graph != resolved.graph);
    let differences =
        differing.map(|lock| resolve::differences(&lock.graph, &resolved.graph, lock.is_complete)).unwrap_or_default();
    if differences.is_empty() {
        return Ok(resolved);
    }
    Err(Error::new("ara.lock does not match the manifests")
        .notes(differences.into_iter().take(20))
        .hint("run `ara install` and commit ara.lock"))
}

/// Fetches what this machine installs and what the lock needs a hash of, and puts those hashes into the graph.
fn fetch_and_hash(graph: &mut Graph, session: &Session, options: &Options) -> Result<Fetched> {
    let needs_hash = graph.needs_hash();
    let selection = options
        .is_reviewed(&session.settings)
        .then(|| Selection::new(graph, Some(Platform::current()), options.production))
        .transpose()?;
    let lacks_hash = |index: usize| {
        let within_reach =
            || !session.settings.offline || session.store.has(&crate::store::Expected::of(&graph[index]));
        !options.frozen && needs_hash[index] && graph[index].hash.is_none() && within_reach()
    };
    let stored = fetch(session, graph, |index| {
        selection.as_ref().is_some_and(|selection| selection.contains(index)) || lacks_hash(index)
    })?;
    for ((package, stored), needed) in
        graph.packages.iter_mut().zip(&stored).zip(needs_hash).filter(|_| !options.frozen)
    {
        package.hash = stored.as_ref().map(|stored| stored.hash()).or(package.hash).filter(|_| needed);
    }
    Ok(stored)
}

/// Runs the install scripts of the members, dependencies first, and then of the root.
pub fn run_own_scripts(project: &Project, settings: &Settings) -> Result<()> {
    let root = project.root.as_os_str();
    if settings.ignore_scripts || std::env::var_os(INSTALLING).is_some_and(|installing| installing == root) {
        return Ok(());
    }
    let members: Vec<usize> = (1..project.members.len()).collect();
    for member in project.dependencies_first(&members).into_iter().chain([0]) {
        let events = ["preinstall", "install", "postinstall", "preprepare", "prepare", "postprepare"];
        script::run_lifecycle(
            &project.members[member],
            &project.root,
            &events,
            &[(INSTALLING, root), ("npm_command", "install".as_ref())],
        )?;
    }
    Ok(())
}
