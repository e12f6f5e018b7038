//! What an install changed.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Serialize;

use super::notices::Notices;
use super::summary::{OwnScripts, Summary};
use crate::graph::{EdgeKind, Graph, GraphDiff, Package, PackageId};
use crate::source::Session;
use crate::ui;

const MOST_LINES: usize = 20;

#[derive(Serialize)]
pub struct Change {
    pub name: String,
    /// `None` for a package that was added.
    pub from: Option<String>,
    /// `None` for a package that was removed.
    pub to: Option<String>,
    /// The repository, URL or path, for a package from outside the registry.
    pub address: Option<String>,
    #[serde(skip)]
    shown_from: Option<String>,
    #[serde(skip)]
    shown_to: Option<String>,
    /// Whether the root or a member depends on it.
    pub direct: bool,
}

#[derive(Default, Serialize)]
pub struct Report {
    /// Packages in `node_modules`; with `--lockfile-only`, in the lock.
    pub packages: usize,
    /// Folders put into and taken out of `node_modules`.
    pub linked: usize,
    pub unlinked: usize,
    pub downloaded: usize,
    pub lock_written: bool,
    pub changes: Vec<Change>,
    pub warnings: Vec<String>,
    /// How many packages have findings that `ara.trust` does not allow.
    pub unreviewed: usize,
    /// The packages whose install scripts are not trusted.
    pub skipped_scripts: Vec<String>,
    #[serde(skip)]
    pub is_lock_only: bool,
    /// Whether the tree has copies of folders that the project's own scripts may yet change.
    #[serde(skip)]
    pub has_injected: bool,
    #[serde(skip)]
    pub(super) own_scripts: Vec<OwnScripts>,
}

/// What the manifests of the root and the members name.
fn direct_dependencies(graph: &Graph) -> BTreeSet<&PackageId> {
    let edges = graph.importers().flat_map(|importer| graph[importer].targets());
    let declared = edges.filter(|(edge, _)| edge.kind != EdgeKind::Supplied);
    declared.map(|(_, target)| &graph[target].id).collect()
}

impl Change {
    pub fn list(old: &Graph, new: &Graph) -> Vec<Self> {
        let GraphDiff { added, removed, changed } = GraphDiff::between(old, new);
        if added.is_empty() && removed.is_empty() && changed.is_empty() {
            return Vec::new();
        }
        let was_direct = direct_dependencies(old);
        let is_direct = direct_dependencies(new);
        let change = |id: &PackageId, from: Option<&Package>, to: Option<&Package>| Self {
            name: id.name.to_string(),
            from: from.map(|package| package.id.version.to_string()),
            to: to.map(|package| package.id.version.to_string()),
            address: id.origin.address().map(|(_, address)| address.to_owned()),
            shown_from: from.map(|package| package.id.release()),
            shown_to: to.map(|package| package.id.release()),
            direct: from.is_some_and(|old| was_direct.contains(&old.id))
                || to.is_some_and(|new| is_direct.contains(&new.id)),
        };
        let mut changes = Vec::new();
        changes.extend(added.into_iter().map(|to| change(&to.id, None, Some(to))));
        changes.extend(changed.into_iter().map(|(from, to)| change(&to.id, Some(from), Some(to))));
        for from in removed {
            let mut removal = change(&from.id, Some(from), None);
            // A dependency that moves to a copy which the tree already has would otherwise read as
            // removed.
            if removal.direct {
                let successor =
                    is_direct.difference(&was_direct).find(|id| id.name == from.id.name);
                removal.shown_to = successor.map(|id| id.release());
            }
            changes.push(removal);
        }
        changes
    }

    pub fn row(&self) -> Vec<String> {
        let (sign, versions) = match (&self.shown_from, &self.shown_to) {
            (Some(from), Some(to)) => (ui::yellow("~"), format!("{} -> {to}", ui::dim(from))),
            (Some(from), None) => (ui::red("-"), ui::dim(from)),
            (None, to) => (ui::green("+"), to.clone().unwrap_or_default()),
        };
        vec![format!("{sign} {}", self.name), versions]
    }
}

impl Report {
    /// What any install leaves to say, even one that had nothing to do.
    pub(super) fn of_summary(summary: Summary) -> Self {
        let Summary {
            packages,
            notices,
            unreviewed,
            skipped_scripts,
            own_scripts,
            has_injected,
            ..
        } = summary;
        let warnings = notices;
        Self {
            packages,
            warnings,
            unreviewed,
            skipped_scripts,
            own_scripts,
            has_injected,
            ..Self::default()
        }
    }

    /// For an install that leaves `node_modules` alone.
    pub(super) fn of_lock(graph: &Graph) -> Self {
        Self { packages: graph.packages.len() - 1, is_lock_only: true, ..Self::default() }
    }

    /// With what only an install that went through the stages has to say.
    pub(super) fn completed(
        self,
        session: &Session,
        changes: Vec<Change>,
        lock_written: bool,
        notices: Notices,
    ) -> Self {
        let downloaded = session.archives.downloads();
        Self { changes, downloaded, lock_written, warnings: notices.into_warnings(), ..self }
    }

    fn print_changes(&self) {
        let is_shown = |it: &&Change| it.direct || (it.from.is_some() && it.to.is_some());
        let shown: Vec<&Change> = self.changes.iter().filter(is_shown).collect();
        let rows: Vec<_> = shown.iter().take(MOST_LINES).map(|change| change.row()).collect();
        for line in ui::table(&rows) {
            ui::outcome(line);
        }
        if shown.len() > MOST_LINES {
            let more = shown.len() - MOST_LINES;
            ui::outcome(ui::dim(format!("  and {more} more; `ara diff` lists all")));
        }
    }

    pub fn print(&self, elapsed: Duration) {
        self.print_changes();
        let counts =
            [(self.linked, "linked"), (self.unlinked, "removed"), (self.downloaded, "downloaded")];
        let mut details = Vec::new();
        for (count, verb) in counts {
            if count > 0 {
                details.push(format!("{count} {verb}"));
            }
        }
        let result = if details.is_empty() && !self.lock_written {
            "up to date"
        } else if self.is_lock_only {
            "locked"
        } else {
            "installed"
        };
        details.push(ui::duration(elapsed));
        let summary = ui::bold(format!("{} {result}", ui::count(self.packages, "package")));
        ui::outcome(format!("{summary} {}", ui::dim(format!("({})", details.join(", ")))));
    }
}
