//! The steps of an install, in their order.

use std::borrow::Cow;
use std::mem::ManuallyDrop;
use std::time::Instant;

use super::arrange::{folders, lay_out, layout_warnings, patched};
use super::build::{Builder, Scripts};
use super::commit::{self, Commit};
use super::gather::{fetch_and_hash, resolve_project};
use super::{Change, Fetched, Options, Preparation, Prior, Report, survey, unchanged};
use crate::error::Result;
use crate::files::Staged;
use crate::graph::{Graph, Selection, Wanted};
use crate::lock::Lock;
use crate::pool;
use crate::project::Project;
use crate::resolve::Resolved;
use crate::review::{Candidate, Review, Trust, unreviewed_notice};
use crate::source::Session;
use crate::tree::{Linked, State, Tree};
use crate::ui::{self, Counter, Progress};

/// Prints under `-v` how long each phase took.
struct Stopwatch(Instant);

impl Stopwatch {
    fn lap(&mut self, phase: &str) {
        let elapsed = std::mem::replace(&mut self.0, Instant::now()).elapsed();
        ui::verbose(|| format!("{phase}: {:.1} ms", elapsed.as_secs_f64() * 1000.0));
    }
}

struct Install<'a> {
    project: &'a Project,
    session: &'a Session,
    prior: &'a Prior,
    options: &'a Options,
    trust: Trust,
    previous: &'a State,
    report: Report,
    watch: Stopwatch,
}

/// Installs a project, with the edits that its manifests have in memory. Until all is resolved, fetched and
/// reviewed, nothing in the project is touched.
pub fn run(project: &Project, session: &Session, prior: Prior, options: &Options) -> Result<Report> {
    // The command is about to end, and freeing a large graph would only delay that.
    let (prior, watch) = (&ManuallyDrop::new(prior), Stopwatch(Instant::now()));
    let (trust, previous) = (Trust::read(&project.root, &session.settings)?, &State::read(&project.root));
    let mut install = Install { project, session, prior, options, trust, previous, report: Report::default(), watch };
    install.gather()?;
    Ok(install.report)
}

impl Install<'_> {
    fn gather(&mut self) -> Result<()> {
        let Self { project, session, prior, options, .. } = *self;
        let resolving = Counter::default();
        let progress = Progress::show(&[("resolving", &resolving), ("fetching", &session.fetched)]);
        let mut resolved = ManuallyDrop::new(resolve_project(project, session, prior, options, &resolving)?);
        self.watch.lap("resolve");
        let select = || {
            Selection::of(&resolved.graph, &Wanted { absent: resolved.absent.clone(), ..Wanted::here(options.omit) })
        };
        let selection = options.is_reviewed(&session.settings).then(select).transpose()?;
        let stored = fetch_and_hash(&mut resolved.graph, selection.as_ref(), session, options)?;
        drop(progress);
        self.watch.lap("fetch, unpack and scan");
        self.warn(std::mem::take(&mut resolved.warnings));
        let (none, graph) = (Graph::default(), &resolved.graph);
        self.report.changes = Change::list(prior.lock.as_ref().map_or(&none, |lock| &lock.graph), graph);
        self.report.downloaded = session.downloads();
        match selection {
            Some(selection) => self.let_in(&resolved, &selection, &stored),
            None => self.write_only_the_lock(graph),
        }
    }

    fn warn(&mut self, warnings: Vec<String>) {
        warnings.iter().for_each(|warning| super::say(warning));
        self.report.warnings.extend(warnings);
    }

    fn review(&mut self, candidates: &[Candidate]) -> Result<usize> {
        let (root, session, interactive) = (&self.project.root, self.session, self.options.interactive);
        Review { root, settings: &session.settings, store: &session.store, interactive }
            .decide(candidates, &mut self.trust)
    }

    /// The first write in the project.
    fn stage(&mut self, graph: &Graph) -> Result<Vec<Staged>> {
        self.trust.save()?;
        let Commit { files, has_lock } = commit::stage(self.project, self.session, self.prior, graph, self.options)?;
        self.report.lock_written = has_lock;
        self.watch.lap("write the lock");
        Ok(files)
    }

    fn write_only_the_lock(&mut self, graph: &Graph) -> Result<()> {
        (self.report.packages, self.report.is_lock_only) = (graph.packages.len() - 1, true);
        Staged::save(self.stage(graph)?)
    }

    fn let_in(
        &mut self,
        Resolved { graph, linked, .. }: &Resolved,
        selection: &Selection,
        stored: &Fetched,
    ) -> Result<()> {
        let Self { project, options, previous, .. } = *self;
        let (root, settings) = (&project.root, &self.session.settings);
        let layout = &*ManuallyDrop::new(lay_out(root, graph, selection, stored)?);
        self.warn(layout_warnings(root, graph, layout, settings)?);
        self.watch.lap("layout");

        let scanned = survey::scanned_folders(root, graph, selection);
        let scans = scanned.scans(&previous.summary.scans)?;
        let selected: Fetched =
            graph.indexes().map(|index| stored[index].clone().filter(|_| selection.contains(index))).collect();
        let unreviewed = self.review(&Candidate::list(graph, &selected, &scanned, &scans))?;
        if options.lockfile_only {
            return self.write_only_the_lock(graph);
        }
        self.report.unreviewed = unreviewed;
        let scripts = Scripts::new(graph, layout, stored, &self.trust);
        let (folders, mut private) = (folders(project, graph, linked), patched(root, graph));
        scripts.mark_private(layout, &mut private);
        let tree = Tree { root, graph, layout, stored, folders: &folders, private: &private };
        let (mut state, are_scripts_done) = self.link_and_build(&tree, &scripts)?;

        let reminders = [
            unreviewed_notice(root, self.report.unreviewed),
            scripts.notice(root).filter(|_| !settings.ignore_scripts),
        ];
        self.warn(reminders.into_iter().flatten().collect());
        self.report.skipped_scripts = scripts.skipped.iter().cloned().collect();
        let summary = &mut state.summary;
        self.report.share_with(summary);
        // Saving a manifest and linking commands may have touched the folders.
        summary.scans = scanned.scans(&scans)?;
        let is_reviewed = summary.scans.iter().map(|scan| &scan.verdict).eq(scans.iter().map(|scan| &scan.verdict));
        let is_final = are_scripts_done && is_reviewed && !self.leaves_work();
        summary.fingerprint = is_final.then(|| unchanged::fingerprint(project, settings, options));
        unchanged::watch_inputs(summary, project, graph, linked);
        // Linking writes a state of its own on the way.
        if state != *previous || self.report.linked > 0 {
            state.write(root)?;
        }
        Ok(())
    }

    /// Whether the next install has something to do even if nothing changes.
    fn leaves_work(&self) -> bool {
        // A frozen install leaves a lock as it is, and answers in an untrusted project are not kept.
        (self.options.frozen && self.prior.lock.as_ref().is_some_and(Lock::has_gaps))
            || (self.session.settings.untrusted && self.options.interactive)
    }

    /// Gives the new state, not yet written, and whether all scripts that were due have run to their end.
    fn link_and_build(&mut self, tree: &Tree, scripts: &Scripts) -> Result<(State, bool)> {
        let Self { session, options, .. } = *self;
        let (root, settings) = (tree.root, &session.settings);
        let (mut standing, mut due) = (Cow::Borrowed(self.previous), Vec::new());
        if !settings.ignore_scripts && scripts.any_may_run() {
            scripts.forget_unbuilt(tree, standing.to_mut());
            due = scripts.due(tree, &standing, matches!(options.force, crate::source::Names::All));
        }
        let packages = due.iter().map(|place| tree.layout.places[*place].package);
        let preparations = Preparation::list(root, session, tree.graph, tree.stored, &self.trust, packages)?;
        for preparation in &preparations {
            self.report.unreviewed += self.review(&preparation.candidates)?;
        }
        self.watch.lap("review");

        let staged = self.stage(tree.graph)?;
        session.start_to_link();
        let link = || {
            tree.link(&session.store, settings.link_mode, &standing, matches!(options.force, crate::source::Names::All))
        };
        // After a download the disk is busy, and would keep both cores waiting for the lock.
        let Linked { mut state, added, removed, withheld } = pool::meanwhile(|| Staged::save(staged), link)?;
        (self.report.linked, self.report.unlinked) = (added, removed);
        withheld.notice().into_iter().for_each(ui::warn);
        self.watch.lap("link");
        if due.is_empty() {
            return Ok((state, true));
        }
        state.write(root)?;
        let builder = Builder { tree, scripts, session, trust: &self.trust, preparations: &preparations, root };
        let is_done = builder.run(&due, &mut state)?;
        state.summary.renew_folders(root);
        self.watch.lap("scripts");
        Ok((state, is_done))
    }
}
