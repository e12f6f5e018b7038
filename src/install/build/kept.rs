//! What `hermetic` scripts make is kept in the store, under a key of all that they could read.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;

use crate::config::LinkMode;
use crate::error::{Error, IoContext, Result};
use crate::files;
use crate::install::scripts::Scripts;
use crate::script::Profile;
use crate::spec::Hash;
use crate::store::{Content, Contents, Derivation, Expected, Store, Stored};
use crate::tree::{self, Kind, Place, Tree};

/// By place.
#[derive(Default)]
pub struct Kept {
    /// The builds that can be kept.
    pub keys: HashMap<usize, Hash>,
    pub found: HashMap<usize, (Derivation, Stored)>,
}

/// `None` if the build could read something that no hash stands for: a folder of the user's, or the output of a script
/// with wider rights.
pub fn key(tree: &Tree, scripts: &Scripts, place: usize, surroundings: &str) -> Option<Hash> {
    let places = &tree.layout.places;
    let describe = |at: usize| {
        let package = places[at].package;
        let profile = scripts.permissions[package].profile();
        let stored =
            tree.stored[package].as_ref().filter(|_| profile.is_none_or(|profile| profile == Profile::Hermetic))?;
        Some(format!("{} {} {}", places[at].name, stored.hash(), profile.is_some()))
    };
    let (mut edges, mut seen, mut open) = (BTreeSet::new(), HashSet::from([place]), vec![place]);
    while let Some(from) = open.pop() {
        let peers =
            tree.graph[places[from].package].peers.iter().filter_map(|peer| tree.layout.lookup(from, &peer.name));
        for used in places[from].uses.iter().copied().chain(peers) {
            edges.insert(format!("{} > {}\n", describe(from)?, describe(used)?));
            if places[used].kind == Kind::Copy && seen.insert(used) {
                open.push(used);
            }
        }
    }
    Some(Hash::of(format!("build 1\n{surroundings}\n{}\n{}", describe(place)?, String::from_iter(edges))))
}

/// The archive that the lock has for a place, before any patch.
pub fn archive_of(store: &Store, tree: &Tree, place: &Place) -> Option<Hash> {
    let package = &tree.graph[place.package];
    package.hash.or_else(|| Some(store.peek(&Expected::of(package))?.hash()))
}

pub fn keep(store: &Store, tree: &Tree, place: &Place, key: Hash, archive: Hash) -> Result<()> {
    let (mut made, mut files) = (Derivation { is_build: true, ..Derivation::new(key, archive) }, Contents::new());
    let entries = tree.own_entries(place)?;
    for (position, (path, meta)) in entries.iter().enumerate() {
        let full = place.dir.join(path);
        let text =
            |path: &std::path::Path| path.to_str().map(str::to_owned).ok_or_else(|| Error::new("a name is not UTF-8"));
        if meta.is_file() {
            files.insert(path.as_os_str().as_bytes().to_vec(), (Content::At(full), meta.mode() & 0o111 != 0));
        } else if meta.is_symlink() {
            made.links.insert(text(path)?, text(&fs::read_link(&full).doing("read", &full)?)?);
        } else if !meta.is_dir() {
            return Err(Error::new(format!("{} is no plain file", full.display())));
        } else if entries.get(position + 1).is_none_or(|(next, _)| !next.starts_with(path)) {
            made.folders.push(text(path)?);
        }
    }
    store.derive(made, &files).map(drop)
}

/// Puts a kept build in the place of the package's own files.
pub fn restore(
    store: &Store,
    mode: LinkMode,
    tree: &Tree,
    place: &Place,
    (made, stored): &(Derivation, Stored),
) -> Result<()> {
    for (path, _) in tree.own_entries(place)? {
        files::remove(&place.dir.join(&path)).doing("remove", &place.dir.join(path))?;
    }
    tree::place_copy(store, mode, stored, &place.dir)?;
    let is_plain = |path: &&String| {
        let passes_link =
            std::path::Path::new(path).ancestors().skip(1).any(|above| place.dir.join(above).is_symlink());
        files::stays_inside(path) && !path.split('/').any(|part| part == "..") && !passes_link
    };
    for folder in made.folders.iter().filter(is_plain).map(|folder| place.dir.join(folder)) {
        fs::create_dir_all(&folder).doing("create", &folder)?;
    }
    let mut links = made.links.iter().filter(|(path, _)| is_plain(path));
    links.try_for_each(|(path, target)| tree::ensure_symlink(&place.dir.join(path), target.as_ref()))
}
