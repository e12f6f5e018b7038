//! Which packages have install scripts, and whether those may run.

use std::collections::BTreeSet;
use std::path::Path;

use super::Install;
use super::admit::Reviewed;
use super::fetch::Fetched;
use crate::graph::Graph;
use crate::review::{Permission, Trust, trust_command};
use crate::scan::Rule;
use crate::store::Stored;
use crate::tree::{Kind, Layout, Tree};
use crate::ui;

pub struct Scripts {
    /// By package.
    pub permissions: Vec<Permission>,
    /// The packages whose scripts are not trusted, as `ara trust` names them.
    pub skipped: BTreeSet<String>,
    /// The arguments of `ara trust` that let the last of those run.
    remedy: String,
    /// The packages whose scripts are trusted, but not run.
    withheld: BTreeSet<String>,
}

impl Scripts {
    pub fn new(graph: &Graph, stored: &Fetched, trust: &Trust) -> Self {
        let permissions = vec![Permission::Never; graph.packages.len()];
        let mut scripts = Self {
            permissions,
            skipped: BTreeSet::new(),
            remedy: String::new(),
            withheld: BTreeSet::new(),
        };
        for package in graph.indexes() {
            let id = &graph[package].id;
            let has_scripts =
                |stored: &&Stored| stored.rules(&id.origin).contains(Rule::InstallScripts);
            let Some(stored) = stored[package].as_deref().filter(has_scripts) else { continue };
            let permission = trust.permission(id, Some(stored.hash()));
            scripts.permissions[package] = permission;
            if permission.is_undecided() {
                scripts.skipped.insert(id.name.to_string());
                scripts.remedy = match permission {
                    Permission::Outgrown(profile) => ui::offer!("{} --scripts={profile}", id.name),
                    _ => ui::offer!("{} --scripts", id.name),
                };
            }
        }
        scripts
    }

    /// A tree for another machine gets no builds from this one.
    pub(super) fn of(install: &Install, reviewed: &Reviewed) -> Self {
        let mut scripts = Self::new(&reviewed.graph, &reviewed.stored, &reviewed.trust);
        if install.options.platform.is_some() {
            let trusted = reviewed.graph.indexes().filter(|package| scripts.may_run(*package));
            scripts.withheld =
                trusted.map(|package| reviewed.graph[package].id.name.to_string()).collect();
            scripts.permissions.fill(Permission::Never);
        }
        scripts
    }

    pub fn platform_notice(&self) -> Option<String> {
        let names = crate::ui::some_of(&self.withheld, 8);
        (!names.is_empty()).then(|| {
            format!("the install scripts of {names} do not run under --platform; run `ara rebuild` on that machine")
        })
    }

    pub fn may_run(&self, package: usize) -> bool {
        self.permissions[package].profile().is_some()
    }

    pub fn any_may_run(&self) -> bool {
        self.permissions.iter().any(|permission| permission.profile().is_some())
    }

    /// Marks the packages that need copies of their own: those that are built, and those inside their folders, which
    /// a process that a script leaves behind could still write to.
    pub fn mark_private(&self, layout: &Layout, private: &mut [bool]) {
        let mut is_exposed: Vec<bool> = Vec::with_capacity(layout.places.len());
        for place in &layout.places {
            let is_copy = place.kind == Kind::Copy;
            is_exposed.push(
                is_copy
                    && (self.may_run(place.package)
                        || place.parent.is_some_and(|at| is_exposed[at])),
            );
            private[place.package] |= is_exposed.last() == Some(&true);
        }
    }

    /// The copies whose scripts may run.
    pub fn places<'a>(&'a self, tree: &'a Tree) -> impl Iterator<Item = usize> {
        let places = tree.layout.places.iter().enumerate();
        places
            .filter(|(_, place)| place.kind == Kind::Copy && self.may_run(place.package))
            .map(|(index, _)| index)
    }

    /// The places whose scripts will have to run once the tree is linked.
    pub fn due(&self, tree: &Tree, kept: &[bool]) -> Vec<usize> {
        self.places(tree).filter(|place| !kept[*place]).collect()
    }

    pub fn notice(&self, root: &Path) -> Option<String> {
        let remedy = if self.skipped.len() == 1 { &self.remedy } else { "NAME --scripts" };
        let names = self.skipped.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
        let is_outgrown =
            self.permissions.iter().any(|permission| matches!(permission, Permission::Outgrown(_)));
        let reason = if is_outgrown {
            " (a grant beyond the sandbox holds only for the version that was reviewed)"
        } else {
            ""
        };
        (!names.is_empty()).then(|| {
            let command = format!("{} {remedy}", trust_command(root));
            format!(
                "skipped the install scripts of {names}{reason}; `{command}` lets them run, `--no-scripts` says never"
            )
        })
    }
}
