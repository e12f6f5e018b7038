//! Makes the disk match a layout.
//!
//! The state file first disowns whatever is about to change, so that after a kill no half package looks whole.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::bins::{self, Owner};
use super::files::{Placer, Target};
use super::layout::{Kind, Layout, Place};
use super::state::{Build, Placed, State};

use crate::error::{Error, IoContext, Result};
use crate::graph::Graph;
use crate::project::Member;
use crate::store::{Commands, Stored};
use crate::ui::{Counter, Progress};
use crate::{files, pool, sys};

/// All that goes into one project's `node_modules`.
pub struct Tree<'a> {
    pub root: &'a Path,
    pub graph: &'a Graph,
    pub layout: &'a Layout,
    /// By package.
    pub stored: &'a [Option<Arc<Stored>>],
    /// By package: the manifests of the user's own folders.
    pub folders: Vec<Option<&'a Member>>,
    /// By package: whether it gets copies of its own, because something will change them.
    pub private: &'a [bool],
}

#[derive(Default)]
pub struct Linked {
    /// Not written yet: the caller adds to its summary.
    pub state: State,
    /// The folders in which a deleted package or command would show, and how many packages there are.
    pub holders: Vec<String>,
    pub packages: usize,
    /// How many packages were put in anew, and how many taken out.
    pub added: usize,
    pub removed: usize,
    /// How many links into another tree were made.
    pub new_links: usize,
    pub withheld: bins::Withheld,
}

impl Tree<'_> {
    /// A place's path from the root, which is its key in the state.
    pub fn path_of(&self, dir: &Path) -> String {
        dir.strip_prefix(self.root).unwrap_or(dir).to_string_lossy().into_owned()
    }

    fn files_of(&self, place: &Place) -> Option<&Stored> {
        self.stored[place.package].as_deref().filter(|_| place.kind == Kind::Copy)
    }

    fn record(&self, place: &Place) -> Placed {
        let hash = self.files_of(place).map(Stored::hash);
        Placed { hash, private: hash.is_some() && self.private[place.package], ..Placed::default() }
    }

    /// Which places can stay as they are.
    pub fn kept(&self, previous: &State) -> Vec<bool> {
        let mut kept: Vec<bool> = Vec::with_capacity(self.layout.places.len());
        for place in &self.layout.places {
            let old = || previous.placed.get(&self.path_of(&place.dir));
            let is_recorded = || {
                let new = self.record(place);
                old().is_some_and(|old| old.hash == new.hash && old.private == new.private)
            };
            // A package's last file is linked last, and its time shows whether another tool has replaced it.
            let is_whole = |stored: &Stored| {
                let Some(last) = stored.listing.files().last() else { return false };
                let stat = || sys::Dir::open(&place.dir)?.stat(last.path);
                let built =
                    if self.private[place.package] { old().filter(|old| old.built) } else { None };
                match built.map(|old| &old.build) {
                    Some(Some(build)) => {
                        build.mark == Build::mark_in(&place.dir, stored) && place.dir.is_dir()
                    }
                    Some(None) => stat().is_ok(),
                    None => stat().is_ok_and(|stat| stored.is_untouched(&last, &stat)),
                }
            };
            kept.push(match place.kind {
                Kind::Folder => true,
                _ if !place.parent.is_some_and(|parent| kept[parent]) => false,
                Kind::Shipped => true,
                Kind::Copy => {
                    is_recorded()
                        && self.files_of(place).is_some_and(is_whole)
                        && self.has_shipped(place)
                }
                Kind::Link(_) | Kind::InnerLink(_) | Kind::View(_) => {
                    is_recorded() && place.dir.is_symlink()
                }
            });
        }
        kept
    }

    fn has_shipped(&self, place: &Place) -> bool {
        place
            .children
            .values()
            .map(|child| &self.layout.places[*child])
            .all(|child| child.kind != Kind::Shipped || child.dir.exists())
    }

    /// By package: the commands of the user's folders that are linked.
    fn commands_of_folders(&self) -> Result<BTreeMap<usize, Commands>> {
        let mut commands = BTreeMap::new();
        for place in self.layout.places.iter().filter(|place| matches!(place.kind, Kind::Link(_))) {
            if let Some(folder) = self.folders[place.package]
                && !commands.contains_key(&place.package)
            {
                commands.insert(place.package, bins::folder_commands(folder)?);
            }
        }
        Ok(commands)
    }

    fn commands_of(&self, place: &Place, of_folders: &BTreeMap<usize, Commands>) -> Commands {
        let contents = self.stored[place.package].as_ref().map(|stored| stored.contents());
        let commands = match place.kind {
            Kind::Copy | Kind::View(_) => contents.map(|contents| contents.commands.clone()),
            Kind::Shipped => {
                contents.and_then(|contents| contents.shipped.get(place.name.as_str()).cloned())
            }
            Kind::Link(_) => of_folders.get(&place.package).cloned(),
            Kind::Folder | Kind::InnerLink(_) => None,
        };
        commands.unwrap_or_default()
    }

    /// The places that the state has a record of, each with whether it stays as it is.
    fn recorded<'a>(&'a self, kept: &'a [bool]) -> impl Iterator<Item = (&'a Place, bool)> {
        let places = self.layout.places.iter().zip(kept.iter().copied());
        places.filter(|(place, _)| !matches!(place.kind, Kind::Folder | Kind::Shipped))
    }

    /// It names all that is to come or to go, and vouches only for what stays. So whatever a kill leaves is known to be
    /// ours, and none of it looks whole.
    fn state_under_way(&self, kept: &[bool], previous: &State) -> State {
        let mut placed: BTreeMap<String, Placed> =
            previous.placed.keys().map(|path| (path.clone(), Placed::default())).collect();
        for (place, is_kept) in self.recorded(kept) {
            let path = self.path_of(&place.dir);
            let record = if is_kept { previous.placed.get(&path).cloned() } else { None };
            placed.insert(path, record.unwrap_or_default());
        }
        State { placed, ..State::default() }
    }

    fn state_when_linked(&self, kept: &[bool], previous: &State) -> State {
        let mut placed = BTreeMap::new();
        for (place, is_kept) in self.recorded(kept) {
            let path = self.path_of(&place.dir);
            let record = if is_kept { previous.placed.get(&path).cloned() } else { None };
            placed.insert(path, record.unwrap_or_else(|| self.record(place)));
        }
        State { placed, ..State::default() }
    }

    /// `kept` is the answer of [`Self::kept`] that the caller has gone by. A second look might give another.
    pub fn link(&self, placer: &Placer, previous: &State, kept: &[bool]) -> Result<Linked> {
        let places = &self.layout.places;
        State::make_room(self.root)?;
        let containers = || {
            (0..places.len()).filter(|index| {
                kept[*index] && matches!(places[*index].kind, Kind::Folder | Kind::Copy)
            })
        };
        let mut strays = Vec::new();
        let mut with_modules = Vec::new();
        for index in containers() {
            let entries = files::list(&places[index].dir.join("node_modules"))?;
            if !entries.is_empty() {
                strays.extend(self.strays(&places[index], &entries, kept, previous)?);
                with_modules.push(index);
            }
        }
        let left_behind = self.left_behind(previous)?;
        strays.extend(left_behind.iter().flat_map(|(_, packages)| packages).cloned());
        if !strays.is_empty() || kept.contains(&false) {
            self.state_under_way(kept, previous).write(self.root)?;
        }
        pool::map(&strays, |path| files::remove(path).doing("remove", path))?;
        for scope in strays
            .iter()
            .filter(|path| !path.ends_with("node_modules"))
            .filter_map(|path| path.parent())
            .filter(|dir| !dir.ends_with("node_modules"))
        {
            // This fails, as it should, while the scope still has a package.
            let _ = fs::remove_dir(scope);
        }
        for (modules, _) in &left_behind {
            bins::sync(&modules.join(".bin"), &BTreeMap::new(), Owner::Package)?;
        }
        let added = self.place_files(placer, kept)?;
        self.place_links()?;
        let of_folders = self.commands_of_folders()?;
        let (bins, withheld) =
            bins::plan(self.graph, self.layout, &|place| self.commands_of(place, &of_folders));
        let folders = containers().filter(|index| places[*index].kind == Kind::Folder);
        for index in
            folders.chain(with_modules).chain(bins.keys().copied()).collect::<BTreeSet<_>>()
        {
            let (place, none) = (&places[index], BTreeMap::new());
            let owner = match place.kind {
                Kind::Folder if self.owns(place) => Owner::Project,
                Kind::Folder => Owner::Stranger,
                _ => Owner::Package,
            };
            bins::sync(
                &place.dir.join("node_modules/.bin"),
                bins.get(&index).unwrap_or(&none),
                owner,
            )?;
        }

        let state = self.state_when_linked(kept, previous);
        let removed = previous
            .placed
            .iter()
            .filter(|(path, old)| old.hash.is_some() && !state.placed.contains_key(*path))
            .count();
        let new_links = places
            .iter()
            .zip(kept)
            .filter(|(place, kept)| !**kept && matches!(place.kind, Kind::View(_)))
            .count();
        let holders = self.holders(bins.keys().copied());
        Ok(Linked {
            state,
            holders,
            new_links,
            packages: self.as_linked().packages,
            added,
            removed,
            withheld,
        })
    }

    /// What linking would give for a tree that needs nothing.
    pub fn as_linked(&self) -> Linked {
        let packages = self
            .layout
            .places
            .iter()
            .filter(|place| matches!(place.kind, Kind::Copy | Kind::Link(_)))
            .count();
        Linked { packages, ..Linked::default() }
    }

    /// Takes packages out again, with the commands that lead into them.
    pub fn unlink(&self, goes: &dyn Fn(usize) -> bool, linked: &mut Linked) -> Result<()> {
        for place in self
            .layout
            .places
            .iter()
            .filter(|place| place.kind != Kind::Folder && goes(place.package))
        {
            files::remove(&place.dir).doing("remove", &place.dir)?;
            linked.packages -= usize::from(
                linked
                    .state
                    .placed
                    .remove(&self.path_of(&place.dir))
                    .is_some_and(|it| it.hash.is_some()),
            );
        }
        for bin in
            linked.holders.iter().filter(|dir| dir.ends_with(".bin")).map(|dir| self.root.join(dir))
        {
            for link in files::paths_in(&bin)? {
                let target = fs::read_link(&link).map(|target| files::normalize(&bin.join(target)));
                let is_gone = |place: &Place| {
                    goes(place.package)
                        && target.as_ref().is_ok_and(|to| to.starts_with(&place.dir))
                };
                if self.layout.places.iter().filter(|place| place.kind != Kind::Folder).any(is_gone)
                {
                    files::remove(&link).doing("remove", &link)?;
                }
            }
        }
        Ok(())
    }

    fn place_files(&self, placer: &Placer, kept: &[bool]) -> Result<usize> {
        let places = &self.layout.places;
        let with_files = |index: usize| Some((index, self.files_of(&places[index])?));
        let mut jobs: Vec<(usize, &Stored)> =
            (0..places.len()).filter(|index| !kept[*index]).filter_map(with_files).collect();
        let count = jobs.len();
        let counter = Counter::of(count);
        let _progress = Progress::show(&[("linking", &counter)]);
        let about = |place: &Place, error: Error| error.about(&self.graph[place.package].id);
        if placer.moves {
            let target = |&(index, stored): &(usize, _)| {
                let Place { dir, package, .. } = &places[index];
                Target { stored, dir, is_private: self.private[*package] }
            };
            let targets: Vec<Target> = jobs.iter().map(target).collect();
            return placer.move_all(&targets).map(|()| count);
        }
        jobs.sort_by_key(|(_, stored)| std::cmp::Reverse(stored.contents().file_count));
        pool::map(&jobs, |(index, stored)| {
            let place = &places[*index];
            counter.tick();
            placer
                .place(stored, &place.dir, self.private[place.package])
                .map_err(|error| about(place, error))
        })?;
        Ok(count)
    }

    fn place_links(&self) -> Result<()> {
        let mut real_dirs: BTreeMap<&Path, PathBuf> = BTreeMap::new();
        for place in &self.layout.places {
            let (Some(target), Some(dir)) = (place.target(), place.dir.parent()) else { continue };
            // A shared tree stays where it is when the project moves.
            if matches!(place.kind, Kind::View(_))
                && !target.starts_with(self.root.join("node_modules"))
            {
                bins::ensure_symlink(&place.dir, target)?;
                continue;
            }
            let mut from = dir;
            // `..` out of a `node_modules` that is itself a symlink starts from where that leads.
            if matches!(place.kind, Kind::Link(_)) {
                if !real_dirs.contains_key(dir) {
                    real_dirs.insert(
                        dir,
                        fs::create_dir_all(dir)
                            .and_then(|()| dir.canonicalize())
                            .doing("create", dir)?,
                    );
                }
                from = &real_dirs[dir];
            }
            bins::ensure_symlink(&place.dir, &files::relative(from, target))?;
        }
        Ok(())
    }

    /// A deleted package shows in the folder that held it.
    fn holders(&self, with_bins: impl Iterator<Item = usize>) -> Vec<String> {
        let places = &self.layout.places;
        let mut dirs: BTreeSet<PathBuf> =
            with_bins.map(|index| places[index].dir.join("node_modules/.bin")).collect();
        for place in places {
            let holder = if place.kind == Kind::Folder {
                Some(place)
            } else {
                place.parent.map(|parent| &places[parent]).filter(|_| place.parent != Some(0))
            };
            dirs.extend(holder.map(|holder| holder.dir.join("node_modules")));
            dirs.extend(
                place
                    .dir
                    .parent()
                    .filter(|_| place.kind != Kind::Folder && place.name.scope().is_some())
                    .map(Path::to_owned),
            );
        }
        dirs.iter().map(|dir| self.path_of(dir)).collect()
    }
}
