//! Holds findings against `ara.trust`, and asks about those that it does not allow.

mod ask;
mod folders;
mod permission;
mod screen;
mod trust;
mod upgrade;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use folders::{FolderScan, Folders};
pub use permission::Permission;
pub use screen::{finding_lines, rows, script_lines};
pub use trust::{Scripts, Subject, Trust};
pub use upgrade::{new_rules, provenance_warnings, replacements, upgrade_warnings};

use crate::config::Settings;
use crate::error::{Error, Result};
use crate::graph::{Graph, Origin, PackageId};
use crate::scan::{Detail, Finding, Report, Role, Rule, Rules, Verdict};
use crate::spec::{Hash, Severity};
use crate::store::{Store, Stored};
use crate::ui;

/// Where a package's files can be read again.
#[derive(Clone)]
pub enum Whereabouts {
    Store(Hash),
    /// With the other scanned folders, which are no part of it.
    Folder(PathBuf, Arc<Folders>),
}

/// A package that is up for review.
#[derive(Clone)]
pub struct Candidate {
    pub id: PackageId,
    pub verdict: Verdict,
    pub files: Whereabouts,
    /// The packages that lead to it, the project's direct dependency first.
    pub via: Vec<String>,
}

impl Candidate {
    /// The packages of a graph that are at hand, in the store or as scanned folders.
    pub fn list(
        graph: &Graph,
        stored: &[Option<Arc<Stored>>],
        folders: &Arc<Folders>,
        scans: &[FolderScan],
    ) -> Vec<Self> {
        let before = graph.nearest_dependents();
        let of = |index: usize| {
            let id = &graph[index].id;
            let (verdict, files) = match (id.origin.folder(), &stored[index]) {
                (Some(path), _) => {
                    let scan =
                        &scans[scans.binary_search_by(|scan| scan.path.as_str().cmp(path)).ok()?];
                    (&scan.verdict, Whereabouts::Folder(folders.dir(path), Arc::clone(folders)))
                }
                (None, stored) => stored
                    .as_ref()
                    .map(|it| (&it.contents().verdict, Whereabouts::Store(it.hash())))?,
            };
            let chain = std::iter::successors(Some(index), |at| {
                before[*at].filter(|previous| previous != at)
            });
            // Only packages with findings are ever shown with their chain.
            let chain = chain.skip(1).take_while(|at| {
                *at != Graph::ROOT && !verdict.rules(Role::of(&id.origin)).is_empty()
            });
            let mut via: Vec<String> =
                chain.take(64).map(|at| graph[at].id.name.to_string()).collect();
            via.reverse();
            Some(Self { id: id.clone(), verdict: verdict.clone(), files, via })
        };
        graph.indexes().filter_map(of).collect()
    }

    pub fn role(&self) -> Role {
        Role::of(&self.id.origin)
    }

    pub fn subject(&self) -> Subject {
        Subject::of(&self.id)
    }

    pub fn has_scripts(&self) -> bool {
        self.verdict.rules(self.role()).contains(Rule::InstallScripts)
    }

    /// Whether it has scripts that `ara.trust` decides about, as it does for a folder outside the project.
    pub fn takes_a_grant(&self) -> bool {
        let is_outside =
            matches!(&self.id.origin, Origin::Link { path } if !crate::files::stays_inside(path));
        self.has_scripts() || (is_outside && self.verdict.has_folder_scripts())
    }

    pub fn archive(&self) -> Option<Hash> {
        match self.files {
            Whereabouts::Store(hash) => Some(hash),
            Whereabouts::Folder(..) => None,
        }
    }

    pub fn permission(&self, trust: &Trust) -> Permission {
        trust.permission(&self.id, self.archive())
    }

    /// Scans it again, for every finding with its place.
    pub fn report(&self, store: &Store) -> Result<Report> {
        let report = match &self.files {
            Whereabouts::Store(hash) => store.scan(hash),
            Whereabouts::Folder(dir, folders) => folders.report(dir, Detail::Full),
        };
        let mut report = report.map_err(|error| error.about(&self.id))?;
        report.findings.retain(|finding| finding.applies_to(self.role()));
        if self.role() != Role::Archive {
            report.scripts.append(&mut report.prepare_scripts);
        }
        Ok(report)
    }
}

/// What of a package needs review.
pub struct Pending<'a> {
    pub candidate: &'a Candidate,
    pub rules: Rules,
    pub critical: Vec<&'a Finding>,
}

impl<'a> Pending<'a> {
    pub fn of(candidate: &'a Candidate, trust: &Trust, threshold: Severity) -> Option<Self> {
        let fired = candidate.verdict.rules(candidate.role());
        let entry = trust.entry(&fired.iter().next().map(|_| candidate.subject())?);
        let is_accepted =
            |finding: &Finding| finding.content.is_some_and(|hash| entry.critical.contains(&hash));
        let critical: Vec<_> =
            candidate.verdict.critical(candidate.role()).filter(|it| !is_accepted(it)).collect();
        let needs_review = |rule: &Rule| match rule {
            Rule::SuspectedMalware => !critical.is_empty(),
            Rule::InstallScripts if candidate.permission(trust) == Permission::Never => false,
            _ => rule.severity() >= threshold && !entry.rules.contains(*rule),
        };
        let rules: Rules = fired.iter().filter(needs_review).collect();
        (!rules.is_empty()).then_some(Self { candidate, rules, critical })
    }

    pub fn list(candidates: &'a [Candidate], trust: &Trust, threshold: Severity) -> Vec<Self> {
        candidates.iter().filter_map(|candidate| Self::of(candidate, trust, threshold)).collect()
    }

    /// Accepts all but its critical findings.
    pub fn accept_ordinary(&self, trust: &mut Trust) {
        let ordinary = self.rules.iter().filter(|rule| *rule != Rule::SuspectedMalware);
        ordinary.for_each(|rule| trust.edit(self.candidate.subject()).rules.insert(rule));
    }

    pub fn accept(&self, trust: &mut Trust) {
        self.accept_ordinary(trust);
        trust
            .edit(self.candidate.subject())
            .critical
            .extend(self.critical.iter().filter_map(|finding| finding.content));
    }
}

/// How to call `ara trust` for the project at `root`, which for `ara x` is not the current one.
pub fn trust_command(root: &Path) -> String {
    match std::env::current_dir() {
        Ok(cwd) if !cwd.starts_with(root) => ui::offer!("ara -C {} trust", root.display()),
        _ => "ara trust".into(),
    }
}

pub fn unreviewed_notice(root: &Path, packages: usize) -> Option<String> {
    let (verb, them) = if packages == 1 { ("is", "it") } else { ("are", "them") };
    (packages > 0).then(|| {
        format!(
            "{} {verb} unreviewed; `{}` lists {them}",
            ui::count(packages, "package"),
            trust_command(root)
        )
    })
}

pub struct Review<'a> {
    pub root: &'a Path,
    pub settings: &'a Settings,
    pub store: &'a Store,
    pub interactive: bool,
}

impl Review<'_> {
    /// Lets the candidates in or refuses them. Answers go into `trust`, which the caller saves. Gives how many
    /// packages stay unreviewed.
    pub fn decide(&self, candidates: &[Candidate], trust: &mut Trust) -> Result<usize> {
        let mut pending = Pending::list(candidates, trust, self.settings.risk_threshold);
        if self.interactive && !pending.is_empty() {
            return self.ask(&pending, trust).map(|()| 0);
        }
        let unreviewed = pending.len();
        pending.retain(|one| self.settings.require_review || !one.critical.is_empty());
        if pending.is_empty() { Ok(unreviewed) } else { Err(self.refusal(&pending)) }
    }

    fn refusal(&self, refused: &[Pending]) -> Error {
        let (packages, command) = (ui::count(refused.len(), "package"), trust_command(self.root));
        let error = match refused.iter().find(|one| !one.critical.is_empty()) {
            Some(one) => Error::refused(format!("refused {packages}: a critical finding is never let in unseen")).hint(
                ui::offer!(
                    "`ara analyze` shows the code; if it is harmless, `{command} {}` accepts that content",
                    one.candidate.subject().word()
                ),
            ),
            None => Error::refused(format!("refused {packages} that nobody has reviewed, as require_review is on"))
                .hint(format!("install on a terminal to review them, or accept them with `{command} NAME...`")),
        };
        error.notes(refused.iter().flat_map(Pending::notes))
    }
}

impl Pending<'_> {
    pub fn notes(&self) -> Vec<String> {
        let Candidate { id, via, .. } = self.candidate;
        let via =
            if via.is_empty() { String::new() } else { format!(" (via {})", via.join(" > ")) };
        let places = self
            .critical
            .iter()
            .take(3)
            .map(|found| format!("  {}:{}: {}", found.file, found.line, found.excerpt));
        [format!("{id}: {}{via}", self.rules)].into_iter().chain(places).collect()
    }
}
