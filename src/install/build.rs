//! Runs the install scripts of the dependencies that are trusted with them.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::Fetched;
use super::prepare::Preparation;
use crate::error::{Error, IoContext, Result};
use crate::graph::{self, Graph};
use crate::review::{Permission, Subject, Trust, trust_command};
use crate::scan::{INSTALL_EVENTS, Rule};
use crate::script::{Dependency, Profile};
use crate::source::Session;
use crate::spec::DependencyKind;
use crate::store::Stored;
use crate::tree::{self, Kind, Layout, State, Tree};
use crate::{files, ui};

/// Which packages have install scripts, and whether those may run.
pub struct Scripts {
    /// By package.
    permissions: Vec<Permission>,
    /// The packages whose scripts are not trusted, as `ara trust` names them.
    pub skipped: BTreeSet<String>,
    /// The arguments of `ara trust` that let the last of those run.
    remedy: String,
}

impl Scripts {
    pub fn new(graph: &Graph, layout: &Layout, stored: &Fetched, trust: &Trust) -> Self {
        let permissions = vec![Permission::Never; graph.packages.len()];
        let mut scripts = Self { permissions, skipped: BTreeSet::new(), remedy: String::new() };
        for package in layout.places.iter().filter(|place| place.kind == Kind::Copy).map(|place| place.package) {
            let id = &graph[package].id;
            let has_scripts = |stored: &&Stored| stored.rules(&id.origin).contains(Rule::InstallScripts);
            let Some(stored) = stored[package].as_deref().filter(has_scripts) else { continue };
            let permission = trust.permission(id, Some(stored.hash()));
            scripts.permissions[package] = permission;
            if permission.is_undecided() {
                scripts.skipped.insert(id.name.to_string());
                scripts.remedy = match permission {
                    Permission::Outgrown(profile) => format!("{} --scripts={profile}", id.name),
                    _ => format!("{} --scripts", id.name),
                };
            }
        }
        scripts
    }

    fn may_run(&self, package: usize) -> bool {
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
            is_exposed.push(is_copy && (self.may_run(place.package) || place.parent.is_some_and(|at| is_exposed[at])));
            private[place.package] |= is_exposed.last() == Some(&true);
        }
    }

    fn places<'a>(&'a self, tree: &'a Tree) -> impl Iterator<Item = (usize, String)> {
        let places = tree.layout.places.iter().enumerate();
        let built = places.filter(|(_, place)| place.kind == Kind::Copy && self.may_run(place.package));
        built.map(|(index, place)| (index, tree.path_of(&place.dir)))
    }

    /// Makes `state` disown the copies whose scripts have not finished, so that each try starts from clean files.
    pub fn forget_unbuilt(&self, tree: &Tree, state: &mut State) {
        for (_, path) in self.places(tree) {
            state
                .placed
                .get_mut(&path)
                .filter(|placed| !placed.built)
                .into_iter()
                .for_each(|placed| placed.hash = None);
        }
    }

    /// The places whose scripts will have to run once the tree is linked.
    pub fn due(&self, tree: &Tree, state: &State, force: bool) -> Vec<usize> {
        let kept = tree.kept(state, force);
        self.places(tree).map(|(index, _)| index).filter(|place| !kept[*place]).collect()
    }

    pub fn notice(&self, root: &Path) -> Option<String> {
        let remedy = if self.skipped.len() == 1 { &self.remedy } else { "NAME --scripts" };
        let names = self.skipped.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
        let is_outgrown = self.permissions.iter().any(|permission| matches!(permission, Permission::Outgrown(_)));
        let reason =
            if is_outgrown { " (a grant beyond the sandbox holds only for the version that was reviewed)" } else { "" };
        (!names.is_empty()).then(|| {
            let command = trust_command(root);
            format!("skipped the install scripts of {names}{reason}; `{command} {remedy}` lets them run, `--no-scripts` says never")
        })
    }
}

/// Runs `work` while the packages nested in `dir` lie beside it, behind a symlink. The sandbox can only open a folder
/// whole, and they are not the script's to change. Node still finds them, and from them all that it found before.
fn with_nested_aside(dir: &Path, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let nested = dir.join("node_modules");
    let holder = dir.ancestors().find(|above| above.ends_with("node_modules")).unwrap_or(dir).join(".ara-nested");
    let aside: PathBuf = holder.join("node_modules");
    let move_out = || {
        files::remove(&holder)?;
        files::with_parents(&aside, || fs::rename(&nested, &aside))?;
        std::os::unix::fs::symlink(&aside, &nested)
    };
    move_out().doing("move", &nested)?;
    let result = work();
    let move_back =
        || files::remove(&nested).and_then(|()| fs::rename(&aside, &nested)).and_then(|()| files::remove(&holder));
    move_back().doing("move", &aside).and(result)
}

pub struct Builder<'a> {
    pub tree: &'a Tree<'a>,
    pub scripts: &'a Scripts,
    pub session: &'a Session,
    pub trust: &'a Trust,
    pub preparations: &'a [Preparation],
    /// The user's project, also while a git source is prepared inside it.
    pub root: &'a Path,
}

impl Builder<'_> {
    fn build(&self, index: usize, profile: Profile) -> Result<()> {
        let (places, settings) = (&self.tree.layout.places, &self.session.settings);
        let place = &places[index];
        let label = self.tree.graph[place.package].id.to_string();
        let uses: Vec<&Path> = place.uses.iter().map(|used| places[*used].dir.as_path()).collect();
        let run = |label: String, dir| {
            Dependency { label, dir, root: self.root, profile, uses: &uses }.run(&INSTALL_EVENTS, settings)
        };
        if let Some(preparation) = self.preparations.iter().find(|preparation| preparation.package == place.package) {
            preparation.run(self, profile, &place.dir)?;
        }
        let children: BTreeSet<usize> = place.children.values().copied().collect();
        for bundled in children.iter().map(|child| &places[*child]).filter(|child| child.kind == Kind::Shipped) {
            run(format!("{} in {label}", bundled.name), &bundled.dir)?;
        }
        if profile != Profile::Open && children.iter().any(|child| places[*child].kind == Kind::Copy) {
            with_nested_aside(&place.dir, || run(label, &place.dir))?;
        } else {
            run(label, &place.dir)?;
        }
        tree::make_commands_runnable(&place.dir);
        Ok(())
    }

    fn explain(&self, error: Error, package: usize, profile: Profile) -> Error {
        let command = format!("{} {}", trust_command(self.root), Subject::of(&self.tree.graph[package].id).word());
        error.notes(self.tree.graph.chain(package)).or_hint(match profile {
            Profile::Hermetic => format!(
                "it ran with no network: `{command} --scripts=restricted` gives it that, and `--scripts=open` lifts the sandbox"
            ),
            Profile::Restricted => format!("it ran in the sandbox, which `{command} --scripts=open` lifts"),
            Profile::Open => "the next install tries again; --ignore-scripts goes on without scripts".into(),
        })
    }

    /// Builds the `due` places, and notes each in `state`. Tells whether all were built: an optional one may fail.
    pub fn run(&self, due: &[usize], state: &mut State) -> Result<bool> {
        let (tree, mut is_complete) = (self.tree, true);
        let required = tree.graph.walk(|_, edge, _| !edge.is(DependencyKind::Optional));
        for index in graph::dependencies_first(due, |place| tree.layout.places[place].uses.iter().copied()) {
            let place = &tree.layout.places[index];
            let permission = self.scripts.permissions[place.package];
            let Some(profile) = permission.profile() else { continue };
            match self.build(index, profile) {
                Ok(()) => {
                    state.placed.entry(tree.path_of(&place.dir)).and_modify(|placed| placed.built = true);
                    state.write(tree.root)?;
                }
                Err(error) if permission == Permission::Borrowed => {
                    let Error { message, hint, .. } = self.explain(error, place.package, profile);
                    ui::warn(format!("{message}; {}", hint.unwrap_or_default()));
                    is_complete = false;
                }
                Err(error) if required[place.package].is_some() => {
                    return Err(self.explain(error, place.package, profile));
                }
                Err(error) => {
                    ui::warn(format!("{}; it is optional, so the install goes on", error.message));
                    error.notes.into_iter().for_each(|line| ui::verbose(|| line));
                    is_complete = false;
                }
            }
        }
        Ok(is_complete)
    }
}
