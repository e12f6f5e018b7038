//! Which of an archive's files make the package. Unpacking, scanning and `verify` all go by these
//! rules.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::ops::Range;

use super::output::DiskOp;

/// An archive's files by path. A later entry takes the place of a file or folder that is in its
/// way.
pub struct KeptFiles<T> {
    files: BTreeMap<Vec<u8>, T>,
    folders: BTreeSet<Vec<u8>>,
    has_replaced: bool,
}

impl<T> Default for KeptFiles<T> {
    fn default() -> Self {
        Self { files: BTreeMap::new(), folders: BTreeSet::new(), has_replaced: false }
    }
}

fn inside(folder: &[u8]) -> Range<Vec<u8>> {
    [folder, b"/"].concat()..[folder, b"0"].concat()
}

impl<T> KeptFiles<T> {
    pub fn insert(&mut self, path: &[u8], file: T) {
        let Ok(()) = self.insert_with(path, file, |_, _| Ok::<_, Infallible>(()));
    }

    /// `act` is told what has to happen on disk before the file can be written.
    pub fn insert_with<E>(
        &mut self,
        path: &[u8],
        file: T,
        mut act: impl FnMut(DiskOp, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if memchr::memrchr(b'/', path).is_some_and(|end| !self.folders.contains(&path[..end])) {
            for folder in memchr::memchr_iter(b'/', path).map(|end| &path[..end]) {
                if !self.folders.insert(folder.to_vec()) {
                    continue;
                }
                if self.files.remove(folder).is_some() {
                    self.has_replaced = true;
                    act(DiskOp::Remove, folder)?;
                }
                act(DiskOp::MakeFolder, folder)?;
            }
        }

        let was_folder = self.folders.remove(path);
        if was_folder {
            self.remove_below(path);
        }
        if self.files.insert(path.to_vec(), file).is_some() || was_folder {
            self.has_replaced = true;
            act(DiskOp::Remove, path)?;
        }
        Ok(())
    }

    fn remove_below(&mut self, folder: &[u8]) {
        let folders: Vec<_> = self.folders.range(inside(folder)).cloned().collect();
        for path in &folders {
            self.folders.remove(path);
        }
        let files: Vec<_> =
            self.files.range(inside(folder)).map(|(path, _)| path.clone()).collect();
        for path in &files {
            self.files.remove(path);
        }
    }

    pub fn get_mut(&mut self, path: &[u8]) -> Option<&mut T> {
        self.files.get_mut(path)
    }

    pub fn folder_count(&self) -> usize {
        self.folders.len()
    }

    /// The folder that holds the package, with a final `/` unless it is the top.
    pub fn package_prefix(&self) -> Vec<u8> {
        let ranked = self.files.keys().map(|path| {
            let (top, rest) =
                path.split_at(memchr::memchr(b'/', path).map_or(0, |slash| slash + 1));
            let rank = match (top, rest) {
                (b"package/", b"package.json") => 0,
                (b"", b"package.json") => 1,
                (_, b"package.json") => 2,
                (b"", _) => 4,
                _ => 3,
            };
            (rank, top)
        });
        ranked.min_by_key(|(rank, _)| *rank).map(|(_, top)| top.to_vec()).unwrap_or_default()
    }

    /// Whether every file of the archive is still here, and below `prefix`.
    pub fn is_all_under(&self, prefix: &[u8]) -> bool {
        let ends = [self.files.first_key_value(), self.files.last_key_value()];
        !self.has_replaced && ends.into_iter().flatten().all(|(path, _)| path.starts_with(prefix))
    }

    /// Sorted, with their paths from `prefix`.
    pub fn files_under(&self, prefix: &[u8]) -> impl Iterator<Item = (&[u8], &T)> {
        self.files
            .range(prefix.to_vec()..)
            .map_while(move |(path, file)| Some((path.strip_prefix(prefix)?, file)))
    }

    /// Each after the folder that holds it, with their paths from `prefix`.
    pub fn folders_under(&self, prefix: &[u8]) -> impl Iterator<Item = &[u8]> {
        self.folders.iter().filter_map(move |folder| folder.strip_prefix(prefix))
    }
}

/// How much of a command's file is looked at for [`stray_carriage_return`].
pub const SHEBANG_BYTES: usize = 256;

/// Where a `#!` line ends in a carriage return. A command is unpacked without it, or it could not
/// run.
pub fn stray_carriage_return(head: &[u8]) -> Option<usize> {
    let line_end = memchr::memchr(b'\n', head.get(..SHEBANG_BYTES).unwrap_or(head))?;
    (head.starts_with(b"#!") && head[line_end - 1] == b'\r').then(|| line_end - 1)
}

#[test]
fn the_last_entry_wins_over_a_file_or_a_folder() {
    let mut kept = KeptFiles::default();
    for (number, path) in
        ["a", "a/b/c", "a-b", "d/e/f", "d", "g", "g", "a/b/h"].into_iter().enumerate()
    {
        kept.insert(path.as_bytes(), number);
    }
    let files: Vec<_> = kept
        .files_under(b"")
        .map(|(path, number)| (str::from_utf8(path).unwrap(), *number))
        .collect();
    assert_eq!(files, [("a-b", 2), ("a/b/c", 1), ("a/b/h", 7), ("d", 4), ("g", 6)]);
    assert_eq!(kept.folders_under(b"").collect::<Vec<_>>(), [&b"a"[..], b"a/b"]);
}
