//! Works out paths.

use std::io;
use std::path::{Component, Path, PathBuf};

/// Resolves `.` and `..` in a path without asking the disk.
pub fn normalize(path: &Path) -> PathBuf {
    let mut clean = PathBuf::new();
    for part in path.components() {
        match (part, clean.components().next_back()) {
            (Component::CurDir, _) | (Component::ParentDir, Some(Component::RootDir)) => {}
            (Component::ParentDir, Some(Component::Normal(_))) => {
                clean.pop();
            }
            _ => clean.push(part),
        }
    }
    clean
}

/// The way from the folder `from` to `to`. Both are absolute and normalized.
pub fn relative(from: &Path, to: &Path) -> PathBuf {
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    from.components()
        .skip(shared)
        .map(|_| Component::ParentDir)
        .chain(to.components().skip(shared))
        .collect()
}

/// Where `PATH` has a program.
pub fn find_program(name: &str) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|dir| dir.join(name))
        .find(|path| path.is_file())
}

/// Whether a relative path leads to somewhere below the folder that it starts from.
pub fn stays_inside(path: &str) -> bool {
    !path.starts_with('~')
        && matches!(normalize(path.as_ref()).components().next(), Some(Component::Normal(_)))
}

/// The folder that a program on `PATH` is installed in: the one above its real `bin`.
pub fn prefix_of(program: &str) -> Option<PathBuf> {
    Some(find_program(program)?.canonicalize().ok()?.parent()?.parent()?.to_owned())
}

/// The real path of a file that need not exist yet. A symlink counts even if it leads nowhere.
pub(super) fn behind_links(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    let error = match path.canonicalize() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => error,
        result => return result,
    };
    let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { return Err(error) };
    match path.read_link() {
        Ok(target) => behind_links(&folder.join(target)),
        Err(_) => Ok(behind_links(folder)?.join(name)),
    }
}
