//! Which packages have install scripts, and whether those may run.

use std::collections::BTreeSet;
use std::path::Path;

use crate::graph::{ByPackage, Graph, PackageIndex};
use crate::review::{Permission, Trust, trust_command};
use crate::scan::Rule;
use crate::script::Profile;
use crate::store::StoredPackages;
use crate::tree::{ByPlace, Layout, Place, PlaceIndex, PlaceKind};
use crate::ui;

#[derive(Clone)]
pub struct ScriptPermissions {
    pub permissions: ByPackage<Permission>,
    /// The packages whose scripts are not trusted, as `ara trust` names them.
    pub skipped: BTreeSet<String>,
    /// The arguments of `ara trust` that let the last of those run.
    remedy: String,
    /// The packages whose scripts are trusted, but not run.
    withheld: BTreeSet<String>,
}

impl ScriptPermissions {
    pub fn new(graph: &Graph, stored: &StoredPackages, trust: &Trust) -> Self {
        let mut scripts = Self {
            permissions: graph.table(Permission::Never),
            skipped: BTreeSet::new(),
            remedy: String::new(),
            withheld: BTreeSet::new(),
        };
        for (index, package) in graph.iter() {
            let id = &package.id;
            let Some(stored) = &stored[index] else { continue };
            if !stored.rules(&id.origin).contains(Rule::InstallScripts) {
                continue;
            }
            let permission = trust.permission(id, Some(stored.hash()));
            scripts.permissions[index] = permission;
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

    /// Lets none run: a tree for another machine gets no builds from this one.
    pub fn withhold(&mut self, graph: &Graph) {
        for (index, package) in graph.iter() {
            if self.may_run(index) {
                self.withheld.insert(package.id.name.to_string());
            }
        }
        self.permissions.fill(Permission::Never);
    }

    pub fn profile(&self, package: PackageIndex) -> Option<Profile> {
        self.permissions[package].profile()
    }

    pub fn may_run(&self, package: PackageIndex) -> bool {
        self.profile(package).is_some()
    }

    pub fn any_may_run(&self) -> bool {
        self.permissions.iter().any(|permission| permission.profile().is_some())
    }

    /// Marks the packages that need copies of their own: those that are built, and those inside
    /// their folders, which a process that a script leaves behind could still write to.
    pub fn mark_private(&self, layout: &Layout, private: &mut ByPackage<bool>) {
        let mut exposed = ByPlace::new();
        for place in &layout.places {
            let is_inside_exposed = place.parent.is_some_and(|parent| exposed[parent]);
            let is_exposed =
                place.kind == PlaceKind::Copy && (self.may_run(place.package) || is_inside_exposed);
            exposed.push(is_exposed);
            private[place.package] |= is_exposed;
        }
    }

    /// The copies whose scripts may run.
    pub fn places<'a>(&self, layout: &'a Layout) -> impl Iterator<Item = (PlaceIndex, &'a Place)> {
        layout.copies().filter(|(_, place)| self.may_run(place.package))
    }

    /// The places whose scripts will have to run once the tree is linked.
    pub fn due(&self, layout: &Layout, kept: &ByPlace<bool>) -> Vec<PlaceIndex> {
        self.places(layout).map(|(index, _)| index).filter(|index| !kept[*index]).collect()
    }

    pub fn platform_notice(&self) -> Option<String> {
        if self.withheld.is_empty() {
            return None;
        }
        let names = ui::some_of(&self.withheld, 8);
        Some(format!(
            "the install scripts of {names} do not run under --platform; run `ara rebuild` on that \
             machine"
        ))
    }

    pub fn notice(&self, root: &Path) -> Option<String> {
        let remedy = match self.skipped.len() {
            0 => return None,
            1 => &self.remedy,
            _ => "NAME --scripts",
        };
        let command = format!("{} {remedy}", trust_command(root));
        let names = self.skipped.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
        let mut reason = "";
        if self.permissions.iter().any(|permission| matches!(permission, Permission::Outgrown(_))) {
            reason = " (a grant beyond the sandbox holds only for the version that was reviewed)";
        }
        Some(format!(
            "skipped the install scripts of {names}{reason}; `{command}` lets them run, \
             `--no-scripts` says never"
        ))
    }
}
