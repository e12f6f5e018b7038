//! Runs the install scripts of the dependencies that are trusted with them.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::inputs::Inputs;
use super::kept::{self, Kept};
use super::own_path::Ties;
use crate::error::{Error, IoContext, Result};
use crate::graph;
use crate::install::scripts::Scripts;
use crate::review::{Permission, Subject, trust_command};
use crate::scan::INSTALL_EVENTS;
use crate::script::{Dependency, Profile};
use crate::source::Session;
use crate::spec::Hash;
use crate::tree::{self, Build, Kind, Place, State, Tree};
use crate::{files, ui};

/// Runs `work` while the packages nested in `dir` lie beside it, behind a symlink. The sandbox can only open a folder
/// whole, and they are not the script's to change. Node still finds them, and from them all that it found before.
fn with_nested_aside(dir: &Path, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let nested = dir.join("node_modules");
    let holder = dir
        .ancestors()
        .find(|above| above.ends_with("node_modules"))
        .unwrap_or(dir)
        .join(tree::NESTED_ASIDE);
    let aside: PathBuf = holder.join("node_modules");
    let move_out = || {
        files::remove(&holder)?;
        files::with_parents(&aside, || fs::rename(&nested, &aside))?;
        std::os::unix::fs::symlink(&aside, &nested)
    };
    move_out().doing("move", &nested)?;
    let result = work();
    let move_back = || {
        files::remove(&nested)
            .and_then(|()| fs::rename(&aside, &nested))
            .and_then(|()| files::remove(&holder))
    };
    move_back().doing("move", &aside).and(result)
}

/// What the scripts have done short of failing the install.
#[derive(Default)]
pub struct Outcome {
    /// The optional packages whose scripts failed.
    pub optional: Vec<usize>,
    /// The files that hold a path of the tree.
    pub tied_files: Vec<PathBuf>,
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
    /// Node's.
    pub abi: Option<&'a str>,
}

impl Builder<'_> {
    fn build(&self, index: usize, profile: Profile) -> Result<()> {
        let (places, settings) = (&self.tree.layout.places, &self.session.settings);
        let place = &places[index];
        let label = self.tree.graph[place.package].id.to_string();
        let uses: Vec<&Path> = place.uses.iter().map(|used| places[*used].dir.as_path()).collect();
        let run = |label: String, dir| {
            Dependency { label, dir, root: self.confines, profile, uses: &uses }
                .run(&INSTALL_EVENTS, settings)
        };
        (self.prepare)(place, profile)?;
        let children: BTreeSet<usize> = place.children.values().copied().collect();
        for bundled in
            children.iter().map(|child| &places[*child]).filter(|child| child.kind == Kind::Shipped)
        {
            run(format!("{} in {label}", bundled.name), &bundled.dir)?;
        }
        if profile != Profile::Open
            && children.iter().any(|child| places[*child].kind == Kind::Copy)
        {
            with_nested_aside(&place.dir, || run(label, &place.dir))?;
        } else {
            run(label, &place.dir)?;
        }
        tree::make_commands_runnable(&place.dir)
    }

    /// Gives what ties the build to its place, and the hash of the store's copy. It is kept only if it `is_clean`: after
    /// a failure, its dependencies may not be what its key says.
    fn build_or_restore(
        &self,
        index: usize,
        profile: Profile,
        is_clean: bool,
    ) -> Result<(Ties, Option<Hash>)> {
        let tree = self.tree;
        let store = &self.session.store;
        let place = &tree.layout.places[index];
        let package = &tree.graph[place.package];
        let keys = self.kept.keys.get(&index);
        if let Some(found @ (made, stored)) = self.kept.found.get(&index) {
            ui::status(ui::dim(format!("> {}: using its kept build", package.id)));
            kept::restore(store, self.session.settings.link_mode, tree, place, found)?;
            let is_tied = keys.is_some_and(|keys| keys.in_place == made.key);
            let ties =
                if is_tied { Ties::loosen(tree, place, self.confines)? } else { Ties::default() };
            return Ok((ties, Some(stored.hash())));
        }
        self.build(index, profile)?;
        let ties = Ties::loosen(tree, place, self.confines)?;
        let Some(keys) = keys else { return Ok((ties, None)) };
        if !ties.bind() {
            for path in ties.makefiles.iter().map(|path| place.dir.join(path)) {
                files::remove(&path).doing("remove", &path)?;
            }
        }
        let Some(archive) = kept::archive_of(store, tree, place) else { return Ok((ties, None)) };
        if !is_clean || store.is_passing() {
            return Ok((ties, None));
        }
        let (key, other) = if ties.bind() {
            (keys.in_place, keys.anywhere)
        } else {
            (keys.anywhere, keys.in_place)
        };
        let kept = kept::keep(store, tree, place, key, archive).and_then(|hash| {
            // The newest build is the one that counts.
            store.forget_derivation(&other)?;
            Ok(hash)
        });
        if let Err(error) = &kept {
            ui::warn(format!("the build of {} is not kept: {}", package.id, error.message));
        }
        Ok((ties, kept.ok()))
    }

    fn record(
        &self,
        index: usize,
        ties: &Ties,
        kept: Option<Hash>,
        state: &mut State,
    ) -> Result<()> {
        let tree = self.tree;
        let place = &tree.layout.places[index];
        let inputs = Inputs::of(tree, self.scripts, index);
        let build = Build {
            inputs: if ties.bind() { inputs.digest_in_place() } else { inputs.digest() },
            abi: self.abi.map(str::to_owned),
            mark: tree.stored[place.package]
                .as_ref()
                .and_then(|stored| Build::mark_in(&place.dir, stored)),
            kept,
        };
        if let Some(placed) = state.placed.get_mut(&tree.path_of(&place.dir)) {
            placed.built = true;
            placed.output = Some(tree.output_of(place)?);
            placed.build = Some(Box::new(build));
        }
        state.write(tree.root)
    }

    fn trust_line(&self, package: usize) -> String {
        trust_command(self.root)
            + &ui::offer!(" {}", Subject::of(&self.tree.graph[package].id).word())
    }

    /// Another tool's list of allowed builds was written for no sandbox, so the install goes on.
    fn warn_of_unbuilt(&self, error: Error, package: usize) {
        let command = self.trust_line(package);
        ui::warn(format!("{}, so it is installed unbuilt", error.message));
        for note in error.notes {
            ui::status(format!("  {note}"));
        }
        ui::status(format!(
            "  if it needs the network, `{command} --scripts=restricted` allows that, and `--scripts=open` allows all"
        ));
    }

    fn explain(&self, error: Error, package: usize, profile: Profile) -> Error {
        let command = self.trust_line(package);
        error.notes(self.tree.graph.chain(package)).or_hint(match profile {
            Profile::Hermetic => format!(
                "it ran in the sandbox: `{command} --scripts=restricted` adds the network, and `--scripts=open` lifts it"),
            Profile::Restricted => format!("it ran in the sandbox, which `{command} --scripts=open` lifts"),
            Profile::Open => "the next install tries again; --ignore-scripts goes on without scripts".into(),
        })
    }

    /// Builds the `due` places, and notes each in `state`.
    pub fn run(&self, due: &[usize], state: &mut State) -> Result<Outcome> {
        let tree = self.tree;
        let required = tree.graph.required();
        let mut outcome = Outcome::default();
        for index in
            graph::dependencies_first(due, |place| tree.layout.places[place].uses.iter().copied())
        {
            let place = &tree.layout.places[index];
            let permission = self.scripts.permissions[place.package];
            let Some(profile) = permission.profile() else { continue };
            let is_clean = outcome.optional.is_empty() && !outcome.has_unbuilt;
            match self.build_or_restore(index, profile, is_clean) {
                Ok((ties, kept)) => {
                    self.record(index, &ties, kept, state)?;
                    outcome.tied_files.extend(ties.files.iter().map(|path| place.dir.join(path)));
                }
                // A disk that fails is no fault of the script's, and no reason to go on without its package.
                Err(error) if error.io_kind.is_some_and(|kind| kind != ErrorKind::NotFound) => {
                    return Err(error);
                }
                Err(error) if permission == Permission::Borrowed && required[place.package] => {
                    self.warn_of_unbuilt(error, place.package);
                    outcome.has_unbuilt = true;
                }
                Err(error) if required[place.package] => {
                    return Err(self.explain(error, place.package, profile));
                }
                Err(error) => {
                    let Error { message, hint, notes, .. } =
                        self.explain(error, place.package, profile);
                    ui::warn(format!(
                        "{message}; it is optional, so it is left out ({})",
                        hint.unwrap_or_default()
                    ));
                    notes.into_iter().for_each(|line| ui::verbose(|| line));
                    outcome.optional.push(place.package);
                }
            }
        }
        Ok(outcome)
    }
}
