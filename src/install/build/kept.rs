//! What `hermetic` scripts make is kept in the store, under a key of all that they could read.

use std::collections::HashMap;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use super::inputs::BuildKeys;
use super::own_path;
use crate::config::LinkMode;
use crate::error::{Error, IoContext, Result};
use crate::files;
use crate::spec::Hash;
use crate::store::{Content, Derivation, Expected, FileSet, Store, Stored};
use crate::tree::{self, Place, PlaceIndex, Tree};

#[derive(Default)]
pub struct KeptBuilds {
    /// The builds that can be kept.
    pub keys: HashMap<PlaceIndex, BuildKeys>,
    pub found: HashMap<PlaceIndex, (Derivation, Stored)>,
}

/// The build that fits a place in the project at `root`.
pub fn find(
    store: &Store,
    tree: &Tree,
    place: &Place,
    keys: BuildKeys,
    root: &Path,
) -> Result<Option<(Derivation, Stored)>> {
    for key in [keys.in_place, keys.anywhere] {
        let Some((made, stored)) = store.derived(&key)? else { continue };
        // A bundle chooses its own keys, so one package's build must not pass for another's.
        if !made.is_build || Some(made.from) != archive_of(store, tree, place) {
            continue;
        }
        if !made.is_searched
            && let Some(original) = &tree.stored[place.package]
        {
            let stored = store.intact(&stored)?;
            let files = store.files_of(&stored);
            if own_path::leads_elsewhere(&made, &stored, &files, original, place, root)? {
                continue;
            }
        }
        return Ok(Some((made, stored)));
    }
    Ok(None)
}

/// The archive that the lock has for a place, before any patch.
pub fn archive_of(store: &Store, tree: &Tree, place: &Place) -> Option<Hash> {
    let package = &tree.graph[place.package];
    package.hash.or_else(|| Some(store.peek(&Expected::of(package))?.hash()))
}

/// Gives the hash of the store's copy.
pub fn keep(store: &Store, tree: &Tree, place: &Place, key: Hash, archive: Hash) -> Result<Hash> {
    let mut made =
        Derivation { is_build: true, is_searched: true, ..Derivation::new(key, archive) };
    let mut files = FileSet::new();
    let entries = tree.own_entries(place)?;
    for (position, (path, meta)) in entries.iter().enumerate() {
        let full = place.dir.join(path);
        let text = |path: &Path| {
            path.to_str().map(str::to_owned).ok_or_else(|| Error::new("a name is not UTF-8"))
        };
        if meta.is_file() {
            // The first project gets the modes that the next ones will.
            let is_executable = meta.mode() & 0o111 != 0;
            let mode = if is_executable { 0o755 } else { 0o644 };
            if meta.mode() & 0o7777 != mode {
                fs::set_permissions(&full, PermissionsExt::from_mode(mode))
                    .doing("write", &full)?;
            }
            files.insert(path.as_os_str().as_bytes().to_vec(), (Content::At(full), is_executable));
        } else if meta.is_symlink() {
            made.links.insert(text(path)?, text(&fs::read_link(&full).doing("read", &full)?)?);
        } else if !meta.is_dir() {
            return Err(Error::new(format!("{} is no plain file", full.display())));
        } else if entries.get(position + 1).is_none_or(|(next, _)| !next.starts_with(path)) {
            made.folders.push(text(path)?);
        }
    }
    Ok(store.derive(made, &files)?.hash())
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
            Path::new(path).ancestors().skip(1).any(|above| place.dir.join(above).is_symlink());
        files::stays_inside(path) && !path.split('/').any(|part| part == "..") && !passes_link
    };
    for folder in made.folders.iter().filter(is_plain).map(|folder| place.dir.join(folder)) {
        fs::create_dir_all(&folder).doing("create", &folder)?;
    }
    for (path, target) in made.links.iter().filter(|(path, _)| is_plain(path)) {
        tree::ensure_symlink(&place.dir.join(path), target.as_ref())?;
    }
    Ok(())
}
