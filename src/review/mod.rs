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
pub use trust::{ScriptPolicy, Subject, Trust};
pub use upgrade::{new_rules, provenance_warnings, replacements, upgrade_warnings};

use crate::config::Settings;
use crate::error::{Error, Result};
use crate::graph::{ByPackage, Graph, Origin, PackageId, PackageIndex};
use crate::scan::{Detail, Finding, Role, Rule, Rules, ScanReport, Verdict};
use crate::spec::{Hash, Severity};
use crate::store::{Store, Stored};
use crate::ui;

/// Where a package's files can be read again.
#[derive(Clone)]
pub enum FileLocation {
    Store(Hash),
    /// With the other scanned folders, which are no part of it.
    Folder(PathBuf, Arc<Folders>),
}

/// A package that is up for review.
#[derive(Clone)]
pub struct Candidate {
    pub id: PackageId,
    pub verdict: Verdict,
    pub files: FileLocation,
    /// The packages that lead to it, the project's direct dependency first.
    pub via: Vec<String>,
}

/// The names of the packages that lead to one, the project's direct dependency first.
fn chain_to(
    graph: &Graph,
    nearest_dependents: &ByPackage<Option<PackageIndex>>,
    index: PackageIndex,
) -> Vec<String> {
    const LONGEST: usize = 64;
    let mut names = Vec::new();
    let mut current = index;
    while let Some(dependent) = nearest_dependents[current]
        && dependent != current
        && dependent != Graph::ROOT
        && names.len() < LONGEST
    {
        names.push(graph[dependent].id.name.to_string());
        current = dependent;
    }
    names.reverse();
    names
}

impl Candidate {
    /// The packages of a graph that are at hand, in the store or as scanned folders.
    pub fn list(
        graph: &Graph,
        stored: &ByPackage<Option<Arc<Stored>>>,
        folders: &Arc<Folders>,
        scans: &[FolderScan],
    ) -> Vec<Self> {
        let nearest_dependents = graph.nearest_dependents();
        let mut candidates = Vec::new();
        let mut scanned = std::collections::HashSet::new();
        for (index, package) in graph.iter() {
            let id = &package.id;
            let (verdict, files) = if let Some(path) = id.origin.source_folder() {
                if !scanned.insert(path) {
                    continue;
                }
                let Ok(found) = scans.binary_search_by(|scan| scan.path.as_str().cmp(path)) else {
                    continue;
                };
                (
                    &scans[found].verdict,
                    FileLocation::Folder(folders.dir(path), Arc::clone(folders)),
                )
            } else if let Some(stored) = &stored[index] {
                (&stored.contents().verdict, FileLocation::Store(stored.hash()))
            } else {
                continue;
            };
            // Only packages with findings are ever shown with their chain.
            let via = if verdict.rules(Role::of(&id.origin)).is_empty() {
                Vec::new()
            } else {
                chain_to(graph, &nearest_dependents, index)
            };
            candidates.push(Self { id: id.clone(), verdict: verdict.clone(), files, via });
        }
        candidates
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

    /// Whether it has scripts that `ara.trust` decides about, as it does for a folder outside the
    /// project.
    pub fn takes_a_grant(&self) -> bool {
        let is_outside =
            matches!(&self.id.origin, Origin::Link { path } if !crate::files::stays_inside(path));
        self.has_scripts() || (is_outside && self.verdict.has_folder_scripts())
    }

    pub fn archive(&self) -> Option<Hash> {
        match self.files {
            FileLocation::Store(hash) => Some(hash),
            FileLocation::Folder(..) => None,
        }
    }

    pub fn permission(&self, trust: &Trust) -> Permission {
        trust.permission(&self.id, self.archive())
    }

    /// Scans it again, for every finding with its place.
    pub fn report(&self, store: &Store) -> Result<ScanReport> {
        let report = match &self.files {
            FileLocation::Store(hash) => store.scan(hash),
            FileLocation::Folder(dir, folders) => folders.report(dir, Detail::Full),
        };
        let mut report = report.map_err(|error| error.about(&self.id))?;
        report.findings.retain(|finding| finding.applies_to(self.role()));
        if self.role() == Role::Git && !report.git_build_scripts.is_empty() {
            report.scripts.append(&mut report.git_build_scripts);
        } else if self.role() != Role::Archive {
            report.scripts.append(&mut report.prepare_scripts);
        }
        Ok(report)
    }
}

/// What of a package needs review.
pub struct Unreviewed<'a> {
    pub candidate: &'a Candidate,
    pub rules: Rules,
    pub critical: Vec<&'a Finding>,
}

impl<'a> Unreviewed<'a> {
    pub fn of(candidate: &'a Candidate, trust: &Trust, threshold: Severity) -> Option<Self> {
        let fired = candidate.verdict.rules(candidate.role());
        if fired.is_empty() {
            return None;
        }
        let entry = trust.entry(&candidate.subject());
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
        for rule in self.rules.iter() {
            if rule != Rule::SuspectedMalware {
                trust.edit(self.candidate.subject()).rules.insert(rule);
            }
        }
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
    if packages == 0 {
        return None;
    }
    let (verb, them) = if packages == 1 { ("is", "it") } else { ("are", "them") };
    let packages = ui::count(packages, "package");
    Some(format!("{packages} {verb} unreviewed; `{}` lists {them}", trust_command(root)))
}

pub struct Review<'a> {
    pub root: &'a Path,
    pub settings: &'a Settings,
    pub store: &'a Store,
    pub interactive: bool,
}

impl Review<'_> {
    /// Lets the candidates in or refuses them. Answers go into `trust`, which the caller saves.
    /// Gives how many packages stay unreviewed.
    pub fn decide(&self, candidates: &[Candidate], trust: &mut Trust) -> Result<usize> {
        let mut pending = Unreviewed::list(candidates, trust, self.settings.risk_threshold);
        if self.interactive && !pending.is_empty() {
            self.ask(&pending, trust)?;
            return Ok(0);
        }
        let unreviewed = pending.len();
        pending.retain(|one| self.settings.require_review || !one.critical.is_empty());
        if pending.is_empty() { Ok(unreviewed) } else { Err(self.refusal(&pending)) }
    }

    fn refusal(&self, refused: &[Unreviewed]) -> Error {
        let packages = ui::count(refused.len(), "package");
        let command = trust_command(self.root);
        let error = if let Some(one) = refused.iter().find(|one| !one.critical.is_empty()) {
            let hint = ui::offer!(
                "`ara analyze` shows the code; if it is harmless, \
                 `{command} {}` accepts that content",
                one.candidate.subject().word()
            );
            Error::refused(format!("refused {packages}: a critical finding is never let in unseen"))
                .hint(hint)
        } else {
            let hint = format!(
                "install on a terminal to review them, or accept them with `{command} NAME...`"
            );
            Error::refused(format!(
                "refused {packages} that nobody has reviewed, as require_review is on"
            ))
            .hint(hint)
        };
        error.notes(refused.iter().flat_map(Unreviewed::notes))
    }
}

impl Unreviewed<'_> {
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
