//! Runs the install scripts of the dependencies that are trusted with them.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use super::Built;
use super::inputs::BuildInputs;
use super::kept::{self, KeptBuilds};
use super::own_path::Ties;
use crate::error::{Error, IoContext, Result};
use crate::graph::{self, PackageIndex};
use crate::install::scripts::ScriptPermissions;
use crate::review::{Permission, Subject, trust_command};
use crate::scan::INSTALL_EVENTS;
use crate::script::{DependencyScripts, Profile};
use crate::source::Session;
use crate::spec::Hash;
use crate::tree::{self, BuildRecord, Linked, Place, PlaceIndex, PlaceKind, State, Tree};
use crate::{files, ui};

/// Runs `work` while the packages nested in `dir` lie beside it, behind a symlink. The sandbox can
/// only open a folder whole, and they are not the script's to change. Node still finds them, and
/// from them all that it found before.
fn with_nested_aside(dir: &Path, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let nested = dir.join("node_modules");
    let modules = dir.ancestors().find(|above| above.ends_with("node_modules")).unwrap_or(dir);
    let holder = modules.join(tree::NESTED_ASIDE);
    let aside = holder.join("node_modules");
    let move_out = || {
        files::remove(&holder)?;
        files::with_parents(&aside, || fs::rename(&nested, &aside))?;
        std::os::unix::fs::symlink(&aside, &nested)
    };
    let move_back = || {
        files::remove(&nested)?;
        fs::rename(&aside, &nested)?;
        files::remove(&holder)
    };
    move_out().doing("move", &nested)?;
    let result = work();
    move_back().doing("move", &aside).and(result)
}

pub struct ScriptRunner<'a> {
    pub tree: &'a Tree<'a>,
    pub scripts: &'a ScriptPermissions,
    pub session: &'a Session,
    /// What has to happen in a package's folder before its own scripts run. It gives warnings.
    pub prepare: &'a dyn Fn(&Place, Profile) -> Result<Vec<String>>,
    /// The user's project, also while a git source is prepared inside it.
    pub root: &'a Path,
    /// The folder whose `node_modules` a confined script may read.
    pub script_root: &'a Path,
    pub kept: &'a KeptBuilds,
    /// Node's.
    pub abi: Option<&'a str>,
}

impl ScriptRunner<'_> {
    /// Installers of git hooks take what lies two folders above their package for the project, so
    /// a manifest lies there while they run. A confined one may not read the project's, and gets an
    /// empty one.
    fn offer_manifest(&self, dir: &Path, profile: Profile) -> Result<()> {
        let path = dir.join("package.json");
        let manifest = self.root.join("package.json");
        if profile == Profile::Open && files::exists(&manifest)? {
            return tree::ensure_symlink(&path, &files::relative(dir, &manifest));
        }
        files::remove(&path).doing("remove", &path)?;
        fs::write(&path, "{}\n").doing("write", &path)
    }

    fn build(&self, index: PlaceIndex, profile: Profile, built: &mut Built) -> Result<()> {
        let layout = self.tree.layout;
        let module = match layout[index].parent {
            Some(module) if layout.is_isolated => module,
            _ => return self.run_scripts(index, profile, built),
        };
        self.offer_manifest(&layout[module].dir, profile)?;
        let result = self.run_scripts(index, profile, built);
        let manifest = layout[module].dir.join("package.json");
        files::remove(&manifest).doing("remove", &manifest).and(result)
    }

    fn run_scripts(&self, index: PlaceIndex, profile: Profile, built: &mut Built) -> Result<()> {
        let layout = self.tree.layout;
        let place = &layout[index];
        let label = self.tree.graph[place.package].id.to_string();
        let uses: Vec<&Path> = place.uses.iter().map(|used| layout[*used].dir.as_path()).collect();
        let tree = if layout.is_isolated { Some(self.tree.root) } else { None };
        let run = |label: String, dir| {
            let package = DependencyScripts {
                label,
                dir,
                root: self.script_root,
                tree,
                profile,
                uses: &uses,
            };
            package.run(&INSTALL_EVENTS, &self.session.settings)
        };
        built.warnings.extend((self.prepare)(place, profile)?);
        let mut children: Vec<&Place> = layout.children_of(place).collect();
        children.sort_by_key(|child| &child.name);
        for bundled in children.iter().filter(|child| child.kind == PlaceKind::Bundled) {
            run(format!("{} in {label}", bundled.name), &bundled.dir)?;
        }
        if profile != Profile::Open && children.iter().any(|it| it.kind == PlaceKind::Copy) {
            with_nested_aside(&place.dir, || run(label, &place.dir))?;
        } else {
            run(label, &place.dir)?;
        }
        tree::make_commands_runnable(&place.dir)
    }

    /// Gives what ties the build to its place, and the hash of the store's copy. After a failure it
    /// is not kept, as its dependencies may not be what its key says.
    fn build_or_restore(
        &self,
        index: PlaceIndex,
        profile: Profile,
        built: &mut Built,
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
            let ties = if is_tied {
                Ties::loosen(tree, place, self.script_root)?
            } else {
                Ties::default()
            };
            return Ok((ties, Some(stored.hash())));
        }
        self.build(index, profile, built)?;
        let ties = Ties::loosen(tree, place, self.script_root)?;
        let Some(keys) = keys else { return Ok((ties, None)) };
        if !ties.bind() {
            for path in ties.makefiles.iter().map(|path| place.dir.join(path)) {
                files::remove(&path).doing("remove", &path)?;
            }
        }
        let Some(archive) = kept::archive_of(store, tree, place) else { return Ok((ties, None)) };
        if !built.is_whole || store.is_temporary() {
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
            built
                .warnings
                .push(format!("the build of {} is not kept: {}", package.id, error.message));
        }
        Ok((ties, kept.ok()))
    }

    fn record(
        &self,
        index: PlaceIndex,
        ties: &Ties,
        kept: Option<Hash>,
        state: &mut State,
    ) -> Result<()> {
        let tree = self.tree;
        let place = &tree.layout.places[index];
        let inputs = BuildInputs::of(tree, self.scripts, index);
        let build = BuildRecord {
            inputs: if ties.bind() { inputs.digest_in_place() } else { inputs.digest() },
            abi: self.abi.map(str::to_owned),
            mark: tree.stored[place.package]
                .as_ref()
                .and_then(|stored| BuildRecord::mark_in(&place.dir, stored)),
            kept,
        };
        if let Some(placed) = state.placed.get_mut(&tree.path_of(&place.dir)) {
            placed.built = true;
            placed.output = Some(tree.output_of(place)?);
            placed.build = Some(Box::new(build));
        }
        state.write(tree.root)
    }

    fn trust_line(&self, package: PackageIndex) -> String {
        trust_command(self.root)
            + &ui::offer!(" {}", Subject::of(&self.tree.graph[package].id).word())
    }

    /// Another tool's list of allowed builds was written for no sandbox, so the install goes on.
    fn unbuilt_warning(&self, error: Error, package: PackageIndex) -> String {
        let command = self.trust_line(package);
        let mut lines = vec![format!("{}, so it is installed unbuilt", error.message)];
        lines.extend(error.notes);
        lines.push(format!(
            "if it needs the network, `{command} --scripts=restricted` allows that, and \
             `--scripts=open` allows all"
        ));
        lines.join("\n")
    }

    fn explain(&self, error: Error, package: PackageIndex, profile: Profile) -> Error {
        let command = self.trust_line(package);
        let hint = match profile {
            Profile::Hermetic => format!(
                "it ran in the sandbox: `{command} --scripts=restricted` adds the network, and \
                 `--scripts=open` lifts it"
            ),
            Profile::Restricted => {
                format!("it ran in the sandbox, which `{command} --scripts=open` lifts")
            }
            Profile::Open => {
                "the next install tries again; --ignore-scripts goes on without scripts".into()
            }
        };
        error.notes(self.tree.graph.chain(package)).or_hint(hint)
    }

    /// Builds the `due` places, and notes each in the state of `linked`.
    pub fn run(&self, due: &[PlaceIndex], linked: Linked) -> Result<Built> {
        let layout = self.tree.layout;
        let required = self.tree.graph.required();
        let mut built = Built { linked, is_whole: true, ..Built::default() };
        for index in graph::dependencies_first(due, |place| layout[place].uses.iter().copied()) {
            let Place { package, ref dir, .. } = layout[index];
            let Some(profile) = self.scripts.profile(package) else { continue };
            let error = match self.build_or_restore(index, profile, &mut built) {
                Ok((ties, kept)) => {
                    self.record(index, &ties, kept, &mut built.linked.state)?;
                    built.tied_files.extend(ties.files.iter().map(|path| dir.join(path)));
                    continue;
                }
                Err(error) => error,
            };
            built.is_whole = false;
            // A disk that fails is no fault of the script's, and no reason to go on without its
            // package.
            if error.io_kind.is_some_and(|kind| kind != ErrorKind::NotFound) {
                return Err(error);
            }
            if !required[package] {
                let Error { message, hint, notes, .. } = self.explain(error, package, profile);
                let hint = hint.unwrap_or_default();
                built
                    .warnings
                    .push(format!("{message}; it is optional, so it is left out ({hint})"));
                for line in notes {
                    ui::verbose(|| line);
                }
                built.failed.push(package);
            } else if self.scripts.permissions[package] == Permission::Borrowed {
                built.warnings.push(self.unbuilt_warning(error, package));
            } else {
                // An earlier failure may be the cause of this one.
                let earlier = built.warnings.iter().flat_map(|warning| warning.lines());
                return Err(self.explain(error, package, profile).notes(earlier.map(String::from)));
            }
        }
        Ok(built)
    }
}
