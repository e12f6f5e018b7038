//! Makes the disk match a layout.
//!
//! The state file first disowns whatever is about to change, so that after a kill no half package
//! looks whole.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::bins::{self, BinOwner, CommandWay, WithheldCommands};
use super::files::{Delivery, Placer};
use super::launcher::command_target;
use super::layout::{ByPlace, Layout, Place, PlaceIndex, PlaceKind};
use super::state::{BuildRecord, PlaceRecord, State};
use crate::error::{IoContext, Result};
use crate::graph::{ByPackage, Graph, PackageIndex};
use crate::project::Member;
use crate::store::{Commands, Stored, StoredPackages};
use crate::ui::{Counter, Progress};
use crate::{files, pool, sys};

/// All that goes into the `node_modules` below one folder.
pub struct Tree<'a> {
    pub root: &'a Path,
    pub graph: &'a Graph,
    pub layout: &'a Layout,
    pub stored: &'a StoredPackages,
    /// The manifests of the user's own folders.
    pub folders: ByPackage<Option<&'a Member>>,
    /// Whether a package gets copies of its own, because something will change them.
    pub private: &'a ByPackage<bool>,
    /// Whether the commands of packages in another tree get launchers.
    pub has_launchers: bool,
}

#[derive(Default)]
pub struct Linked {
    /// Not written yet: the caller adds its summary.
    pub state: State,
    /// The folders in which a deleted package or command would show.
    pub watched: Vec<String>,
    pub packages: usize,
    /// How many packages were put in anew, and how many taken out.
    pub added: usize,
    pub removed: usize,
    /// How many links into another tree were made.
    pub new_links: usize,
    pub withheld: WithheldCommands,
}

impl Tree<'_> {
    /// A place's path from the root, which is its key in the state.
    pub fn path_of(&self, dir: &Path) -> String {
        // Comparing bytes is several times faster than comparing components.
        let below = dir.as_os_str().as_bytes().strip_prefix(self.root.as_os_str().as_bytes());
        match below.and_then(|rest| rest.strip_prefix(b"/")) {
            Some(rest) => String::from_utf8_lossy(rest).into_owned(),
            None => dir.strip_prefix(self.root).unwrap_or(dir).to_string_lossy().into_owned(),
        }
    }

    pub(super) fn files_of(&self, place: &Place) -> Option<&Stored> {
        if place.kind == PlaceKind::Copy { self.stored[place.package].as_deref() } else { None }
    }

    fn new_record(&self, place: &Place) -> PlaceRecord {
        let hash = self.files_of(place).map(Stored::hash);
        let private = hash.is_some() && self.private[place.package];
        PlaceRecord { hash, private, ..PlaceRecord::default() }
    }

    /// Which places can stay as they are.
    pub fn kept(&self, previous: &State) -> ByPlace<bool> {
        let mut kept = ByPlace::new();
        for place in &self.layout.places {
            let can_stay = match place.kind {
                PlaceKind::Folder => true,
                _ if !place.parent.is_some_and(|parent| kept[parent]) => false,
                PlaceKind::Bundled | PlaceKind::Commands => true,
                PlaceKind::Module => !previous.placed.is_empty() && place.dir.is_dir(),
                _ => self.is_as_recorded(place, previous),
            };
            kept.push(can_stay);
        }
        kept
    }

    fn is_as_recorded(&self, place: &Place, previous: &State) -> bool {
        let Some(old) = previous.placed.get(&self.path_of(&place.dir)) else { return false };
        let new = self.new_record(place);
        if old.hash != new.hash || old.private != new.private {
            return false;
        }
        if place.kind != PlaceKind::Copy {
            return place.dir.is_symlink();
        }
        let mut children = self.layout.children_of(place);
        self.files_of(place).is_some_and(|stored| looks_whole(place, stored, old))
            && children.all(|child| child.kind != PlaceKind::Bundled || child.dir.exists())
    }

    /// The commands of the user's folders that are linked.
    fn commands_of_folders(&self) -> Result<BTreeMap<PackageIndex, Commands>> {
        let mut commands = BTreeMap::new();
        for place in &self.layout.places {
            if matches!(place.kind, PlaceKind::FolderLink(_))
                && let Some(folder) = self.folders[place.package]
                && !commands.contains_key(&place.package)
            {
                commands.insert(place.package, bins::folder_commands(folder)?);
            }
        }
        Ok(commands)
    }

    fn commands_of(
        &self,
        place: &Place,
        of_folders: &BTreeMap<PackageIndex, Commands>,
    ) -> Commands {
        let contents = self.stored[place.package].as_ref().map(|stored| stored.contents());
        let commands = match (&place.kind, contents) {
            (PlaceKind::InnerLink(_) | PlaceKind::Module, _) => None,
            (PlaceKind::Bundled, Some(contents)) => contents.shipped.get(place.name.as_str()),
            (PlaceKind::FolderLink(_), _) => of_folders.get(&place.package),
            (_, contents) => contents.map(|contents| &contents.commands),
        };
        commands.cloned().unwrap_or_default()
    }

    /// The old record of each place that stays, and `otherwise` for the others.
    fn records(
        &self,
        kept: &ByPlace<bool>,
        previous: &State,
        otherwise: &dyn Fn(&Place) -> PlaceRecord,
    ) -> BTreeMap<String, PlaceRecord> {
        let mut placed = BTreeMap::new();
        for (index, place) in self.layout.places.indexed().filter(|(_, it)| it.is_installed()) {
            let path = self.path_of(&place.dir);
            let record = match previous.placed.get(&path) {
                Some(old) if kept[index] => old.clone(),
                _ => otherwise(place),
            };
            placed.insert(path, record);
        }
        placed
    }

    /// It names all that is to come or to go, and vouches only for what stays. So whatever a kill
    /// leaves is known to be ours, and none of it looks whole.
    fn state_under_way(&self, kept: &ByPlace<bool>, previous: &State) -> State {
        let mut placed = self.records(kept, previous, &|_| PlaceRecord::default());
        for path in previous.placed.keys() {
            placed.entry(path.clone()).or_default();
        }
        State { placed, ..State::default() }
    }

    /// `kept` is the answer of [`Self::kept`] that the caller has gone by. A second look might give
    /// another.
    pub fn link(&self, placer: &Placer, previous: &State, kept: &ByPlace<bool>) -> Result<Linked> {
        State::make_room(self.root)?;
        let strays = self.find_strays(previous, kept)?;
        if !strays.paths.is_empty() || kept.contains(&false) {
            self.state_under_way(kept, previous).write(self.root)?;
        }
        strays.remove()?;
        let added = self.place_files(placer, kept)?;
        self.place_links(kept)?;

        let of_folders = self.commands_of_folders()?;
        let commands_of = |place: &Place| self.commands_of(place, &of_folders);
        let (bins, withheld) = bins::plan(self.graph, self.layout, &commands_of);
        let mut with_bin: BTreeSet<PlaceIndex> = bins.keys().copied().collect();
        with_bin.extend(self.layout.folders().map(|(index, _)| index));
        with_bin.extend(&strays.searched);
        pool::map(&Vec::from_iter(with_bin), |index| {
            let place = &self.layout[*index];
            let owner = match place.kind {
                PlaceKind::Folder if self.owns(place) => BinOwner::Project,
                PlaceKind::Folder => BinOwner::Stranger,
                _ => BinOwner::Package,
            };
            let dir = place.dir.join("node_modules/.bin");
            let commands = bins.get(index).map_or(&[][..], Vec::as_slice);
            bins::sync(&dir, commands, owner, &|place| self.way_of(place))
        })?;

        let placed = self.records(kept, previous, &|place| self.new_record(place));
        let is_gone = |(path, old): &(&String, &PlaceRecord)| {
            old.hash.is_some() && !placed.contains_key(*path)
        };
        let is_new_link = |(index, place): &(PlaceIndex, &Place)| {
            !kept[*index] && matches!(place.kind, PlaceKind::TreeLink(_))
        };
        Ok(Linked {
            watched: self.watched_folders(bins.keys().copied()),
            packages: self.package_count(),
            added,
            removed: previous.placed.iter().filter(is_gone).count(),
            new_links: self.layout.places.indexed().filter(is_new_link).count(),
            withheld,
            state: State { placed, ..State::default() },
        })
    }

    /// Whether a place is a package of a shared tree, which stays where it is when the project
    /// moves.
    fn lies_outside(&self, dir: &Path) -> bool {
        !dir.starts_with(self.root.join("node_modules"))
    }

    fn way_of(&self, place: &Place) -> CommandWay {
        let is_apart = matches!(place.kind, PlaceKind::TreeLink(_) | PlaceKind::Commands);
        CommandWay {
            is_absolute: place.kind == PlaceKind::Commands && self.lies_outside(&place.dir),
            has_launcher: is_apart && self.has_launchers,
        }
    }

    pub fn package_count(&self) -> usize {
        let counts = |it: &&Place| matches!(it.kind, PlaceKind::Copy | PlaceKind::FolderLink(_));
        self.layout.places.iter().filter(counts).count()
    }

    /// Takes packages out again, with the commands that lead into them.
    pub fn unlink(&self, goes: &dyn Fn(PackageIndex) -> bool, linked: &mut Linked) -> Result<()> {
        let mut gone: Vec<&Place> = self.layout.places.iter().collect();
        gone.retain(|place| place.kind != PlaceKind::Folder && goes(place.package));
        for place in &gone {
            files::remove(&place.dir).doing("remove", &place.dir)?;
            let record = linked.state.placed.remove(&self.path_of(&place.dir));
            if record.is_some_and(|record| record.hash.is_some()) {
                linked.packages -= 1;
            }
        }
        for bin in linked.watched.iter().filter(|dir| dir.ends_with(".bin")) {
            let bin = self.root.join(bin);
            for link in files::paths_in(&bin)? {
                let Some(target) = command_target(&link) else { continue };
                if gone.iter().any(|place| target.starts_with(&place.dir)) {
                    files::remove(&link).doing("remove", &link)?;
                }
            }
        }
        Ok(())
    }

    /// Gives the number of packages that were placed.
    fn place_files(&self, placer: &Placer, kept: &ByPlace<bool>) -> Result<usize> {
        let mut deliveries = Vec::new();
        for (index, place) in self.layout.places.indexed() {
            if !kept[index]
                && let Some(stored) = self.files_of(place)
            {
                let id = &self.graph[place.package].id;
                let is_private = self.private[place.package];
                deliveries.push(Delivery { id, stored, dir: &place.dir, is_private });
            }
        }
        let counter = Counter::of(deliveries.len());
        let _progress = Progress::show(&[("linking", &counter)]);
        if placer.moves {
            placer.move_all(&deliveries)?;
        } else {
            deliveries.sort_by_key(|it| std::cmp::Reverse(it.stored.contents().file_count));
            pool::map(&deliveries, |delivery| {
                counter.tick();
                let placed = placer.place(delivery.stored, delivery.dir, delivery.is_private);
                placed.map_err(|error| error.about(delivery.id))
            })?;
        }
        Ok(deliveries.len())
    }

    fn place_links(&self, kept: &ByPlace<bool>) -> Result<()> {
        let mut by_holder: BTreeMap<Option<PlaceIndex>, Vec<PlaceIndex>> = BTreeMap::new();
        for (index, place) in self.layout.places.indexed().filter(|(_, it)| it.target().is_some()) {
            by_holder.entry(place.parent).or_default().push(index);
        }
        // Threads that write to one folder only wait for one another.
        pool::map(&Vec::from_iter(by_holder.into_values()), |links| {
            links.iter().try_for_each(|index| self.place_link(&self.layout[*index], kept[*index]))
        })?;
        Ok(())
    }

    fn place_link(&self, place: &Place, is_there: bool) -> Result<()> {
        let (Some(target), Some(dir)) = (place.target(), place.dir.parent()) else { return Ok(()) };
        let text = match place.kind {
            PlaceKind::TreeLink(_) if self.lies_outside(target) => target.to_owned(),
            // `..` out of a `node_modules` that is itself a symlink starts from where that leads.
            PlaceKind::FolderLink(_) => {
                let real = files::with_parents(&place.dir, || dir.canonicalize());
                files::relative(&real.doing("create", dir)?, target)
            }
            _ => files::relative(dir, target),
        };
        if is_there && fs::read_link(&place.dir).is_ok_and(|old| old == text) {
            return Ok(());
        }
        bins::ensure_symlink(&place.dir, &text)
    }

    /// A deleted package shows in the folder that held it.
    fn watched_folders(&self, with_bins: impl Iterator<Item = PlaceIndex>) -> Vec<String> {
        let layout = self.layout;
        let mut holders = BTreeSet::new();
        let mut dirs = BTreeSet::new();
        for (index, place) in layout.places.indexed() {
            match place.kind {
                PlaceKind::Folder => holders.extend([index]),
                PlaceKind::Module | PlaceKind::Commands => continue,
                _ => holders.extend(place.parent.filter(|parent| *parent != Layout::TOP)),
            }
            if place.kind != PlaceKind::Folder
                && place.name.scope().is_some()
                && let Some(scope) = place.dir.parent()
            {
                dirs.insert(self.path_of(scope));
            }
        }
        dirs.extend(
            holders.into_iter().map(|it| self.path_of(&layout[it].dir.join("node_modules"))),
        );
        dirs.extend(with_bins.map(|it| self.path_of(&layout[it].dir.join("node_modules/.bin"))));
        Vec::from_iter(dirs)
    }
}

/// A package's last file is linked last, and its time shows whether another tool has replaced it.
fn looks_whole(place: &Place, stored: &Stored, record: &PlaceRecord) -> bool {
    let Some(last) = stored.listing.files().last() else { return false };
    let is_built = record.private && record.built;
    if is_built && let Some(build) = &record.build {
        return build.mark == BuildRecord::mark_in(&place.dir, stored) && place.dir.is_dir();
    }
    match sys::Dir::open(&place.dir).and_then(|dir| dir.stat(last.path)) {
        Ok(stat) => is_built || stored.is_untouched(&last, &stat),
        Err(_) => false,
    }
}
