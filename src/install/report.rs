//! What an install changed.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Serialize;

use super::Install;
use super::admit::Reviewed;
use super::last::{OwnScripts, Summary};
use crate::graph::{Graph, GraphDiff, Package};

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
    shown: [Option<String>; 2],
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
    #[serde(skip)]
    pub(super) own_scripts: Vec<OwnScripts>,
}

impl Change {
    pub fn list(old: &Graph, new: &Graph) -> Vec<Self> {
        let GraphDiff { added, removed, changed } = GraphDiff::between(old, new);
        if added.is_empty() && removed.is_empty() && changed.is_empty() {
            return Vec::new();
        }
        let direct = |graph: &Graph| {
            let edges = graph.importers().flat_map(|importer| graph[importer].targets());
            let declared = edges.filter(|(edge, _)| edge.kind != crate::graph::EdgeKind::Supplied);
            declared.map(|(_, target)| graph[target].id.clone()).collect::<BTreeSet<_>>()
        };
        let (was_direct, is_direct) = (direct(old), direct(new));
        let change = |from: Option<&Package>, to: Option<&Package>| {
            Some(Self {
                name: from.or(to)?.id.name.to_string(),
                from: from.map(|package| package.id.version.to_string()),
                to: to.map(|package| package.id.version.to_string()),
                address: to.or(from)?.id.origin.address().map(|(_, address)| address.to_owned()),
                shown: [from, to].map(|package| Some(package?.id.release())),
                direct: from.is_some_and(|old| was_direct.contains(&old.id))
                    || to.is_some_and(|new| is_direct.contains(&new.id)),
            })
        };
        let added = added.into_iter().map(|package| change(None, Some(package)));
        let changed = changed.into_iter().map(|(from, to)| change(Some(from), Some(to)));
        // A dependency that moves to a copy which the tree already has would otherwise read as removed.
        let successor = |old: &Package| {
            if !was_direct.contains(&old.id) {
                return None;
            }
            is_direct
                .difference(&was_direct)
                .find(|id| id.name == old.id.name)
                .map(|id| id.release())
        };
        let removed = removed.into_iter().map(|package| {
            Some(Self {
                shown: [Some(package.id.release()), successor(package)],
                ..change(Some(package), None)?
            })
        });
        added.chain(changed).chain(removed).flatten().collect()
    }

    pub fn row(&self) -> Vec<String> {
        let (sign, versions) = match (&self.shown[0], &self.shown[1]) {
            (Some(from), Some(to)) => (ui::yellow("~"), format!("{} -> {to}", ui::dim(from))),
            (Some(from), None) => (ui::red("-"), ui::dim(from)),
            (None, to) => (ui::green("+"), to.clone().unwrap_or_default()),
        };
        vec![format!("{sign} {}", self.name), versions]
    }
}

impl Report {
    pub(super) fn of(install: &Install, stock: &Reviewed) -> Self {
        let none = Graph::default();
        // With no earlier graph to compare, a lock that is used in place would seem all new each time.
        let before = if install.prior.is_in_place { stock.locked() } else { &none };
        let changes = Change::list(
            install.prior.lock.as_ref().map_or(before, |lock| &lock.graph),
            stock.locked(),
        );
        Self {
            changes,
            downloaded: install.session.archives.downloads(),
            warnings: [&stock.warnings[..], &stock.news].concat(),
            ..Self::default()
        }
    }

    /// With what any install leaves to say, even one that had nothing to do.
    pub(super) fn with(
        self,
        Summary { packages, notices, unreviewed, skipped_scripts, own_scripts, .. }: Summary,
    ) -> Self {
        let warnings = notices
            .iter()
            .chain(self.warnings.iter().filter(|news| !notices.contains(news)))
            .cloned()
            .collect();
        Self { packages, warnings, unreviewed, skipped_scripts, own_scripts, ..self }
    }

    pub fn print(&self, elapsed: Duration) {
        let shown: Vec<_> = self
            .changes
            .iter()
            .filter(|change| change.direct || (change.from.is_some() && change.to.is_some()))
            .collect();
        ui::table(&shown.iter().take(MOST_LINES).map(|change| change.row()).collect::<Vec<_>>())
            .iter()
            .for_each(ui::outcome);
        if shown.len() > MOST_LINES {
            ui::outcome(ui::dim(format!(
                "  and {} more; `ara diff` lists all",
                shown.len() - MOST_LINES
            )));
        }
        let packages = ui::count(self.packages, "package");
        let counts =
            [(self.linked, "linked"), (self.unlinked, "removed"), (self.downloaded, "downloaded")];
        let mut details: Vec<String> = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, verb)| format!("{count} {verb}"))
            .collect();
        let summary = match (self.is_lock_only, details.is_empty() && !self.lock_written) {
            (_, true) => format!("{packages} up to date"),
            (true, false) => format!("{packages} locked"),
            (false, false) => format!("{packages} installed"),
        };
        details.push(ui::duration(elapsed));
        ui::outcome(format!(
            "{} {}",
            ui::bold(summary),
            ui::dim(format!("({})", details.join(", ")))
        ));
    }
}
