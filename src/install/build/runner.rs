//! Runs the install scripts of the dependencies that are trusted with them.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::kept::{self, Kept};
use crate::error::{Error, IoContext, Result};
use crate::graph;
use crate::install::scripts::Scripts;
use crate::review::{Permission, Subject, trust_command};
use crate::scan::INSTALL_EVENTS;
use crate::script::{Dependency, Profile};
use crate::source::Session;

use crate::tree::{self, Kind, Place, State, Tree};
use crate::{files, ui};

/// Runs `work` while the packages nested in `dir` lie beside it, behind a symlink. The sandbox can only open a folder
/// whole, and they are not the script's to change. Node still finds them, and from them all that it found before.
fn with_nested_aside(dir: &Path, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let nested = dir.join("node_modules");
    let holder = dir.ancestors().find(|above| above.ends_with("node_modules")).unwrap_or(dir).join(tree::NESTED_ASIDE);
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

/// The scripts that failed without failing the install.
#[derive(Default)]
pub struct Failures {
    pub optional: Vec<usize>,
    /// Whether a package stays, though a script that another tool's setting allowed has failed.
    pub has_unbuilt: bool,
}

pub struct Builder<'a> {
    pub tree: &'a Tree<'a>,
    pub scripts: &'a Scripts,
    pub session: &'a Session,
    /// What has to happen in a package's folder before its own scripts run.
    pub prepare: &'a dyn Fn(&Place, Profile) -> Result<()>,
    /// The user's project, also while a git source is prepared inside it.
    pub root: &'a Path,
    /// The folder whose `node_modules` a confined script may read.
    pub confines: &'a Path,
    pub kept: &'a Kept,
}

impl Builder<'_> {
    fn build(&self, index: usize, profile: Profile) -> Result<()> {
        let (places, settings) = (&self.tree.layout.places, &self.session.settings);
        let place = &places[index];
        let label = self.tree.graph[place.package].id.to_string();
        let uses: Vec<&Path> = place.uses.iter().map(|used| places[*used].dir.as_path()).collect();
        let run = |label: String, dir| {
            Dependency { label, dir, root: self.confines, profile, uses: &uses }.run(&INSTALL_EVENTS, settings)
        };
        (self.prepare)(place, profile)?;
        let children: BTreeSet<usize> = place.children.values().copied().collect();
        for bundled in children.iter().map(|child| &places[*child]).filter(|child| child.kind == Kind::Shipped) {
            run(format!("{} in {label}", bundled.name), &bundled.dir)?;
        }
        if profile != Profile::Open && children.iter().any(|child| places[*child].kind == Kind::Copy) {
            with_nested_aside(&place.dir, || run(label, &place.dir))?;
        } else {
            run(label, &place.dir)?;
        }
        tree::make_commands_runnable(&place.dir)
    }

    /// A build is kept only if it `is_clean`: after a failure, its dependencies may not be what its key says.
    fn build_or_restore(&self, index: usize, profile: Profile, is_clean: bool) -> Result<()> {
        let (tree, store) = (self.tree, &self.session.store);
        let place = &tree.layout.places[index];
        let package = &tree.graph[place.package];
        if let Some(found) = self.kept.found.get(&index) {
            ui::status(ui::dim(format!("> {}: using its kept build", package.id)));
            return kept::restore(store, self.session.settings.link_mode, tree, place, found);
        }
        self.build(index, profile)?;
        let archive = kept::archive_of(store, tree, place);
        if let Some((key, archive)) =
            self.kept.keys.get(&index).zip(archive).filter(|_| is_clean && !store.is_passing())
            && let Err(error) = kept::keep(store, tree, place, *key, archive)
        {
            ui::warn(format!("the build of {} is not kept: {}", package.id, error.message));
        }
        Ok(())
    }

    fn explain(&self, error: Error, package: usize, profile: Profile) -> Error {
        let command = trust_command(self.root) + &ui::offer!(" {}", Subject::of(&self.tree.graph[package].id).word());
        error.notes(self.tree.graph.chain(package)).or_hint(match profile {
            Profile::Hermetic => format!(
                "it ran in the sandbox: `{command} --scripts=restricted` adds the network, and `--scripts=open` lifts it"),
            Profile::Restricted => format!("it ran in the sandbox, which `{command} --scripts=open` lifts"),
            Profile::Open => "the next install tries again; --ignore-scripts goes on without scripts".into(),
        })
    }

    /// Builds the `due` places, and notes each in `state`.
    pub fn run(&self, due: &[usize], state: &mut State) -> Result<Failures> {
        let (tree, required, mut failures) = (self.tree, self.tree.graph.required(), Failures::default());
        for index in graph::dependencies_first(due, |place| tree.layout.places[place].uses.iter().copied()) {
            let place = &tree.layout.places[index];
            let permission = self.scripts.permissions[place.package];
            let Some(profile) = permission.profile() else { continue };
            let is_clean = failures.optional.is_empty() && !failures.has_unbuilt;
            match self.build_or_restore(index, profile, is_clean) {
                Ok(()) => {
                    let output = Some(tree.output_of(place)?);
                    state
                        .placed
                        .entry(tree.path_of(&place.dir))
                        .and_modify(|placed| (placed.built, placed.output) = (true, output));
                    state.write(tree.root)?;
                }
                Err(error) if permission == Permission::Borrowed && required[place.package] => {
                    let Error { message, hint, .. } = self.explain(error, place.package, profile);
                    ui::warn(format!("{message}; {}", hint.unwrap_or_default()));
                    failures.has_unbuilt = true;
                }
                Err(error) if required[place.package] => return Err(self.explain(error, place.package, profile)),
                Err(error) => {
                    let Error { message, hint, notes, .. } = self.explain(error, place.package, profile);
                    ui::warn(format!("{message}; it is optional, so it is left out ({})", hint.unwrap_or_default()));
                    notes.into_iter().for_each(|line| ui::verbose(|| line));
                    failures.optional.push(place.package);
                }
            }
        }
        Ok(failures)
    }
}
