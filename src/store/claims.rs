//! How `gc` knows that a project uses a shared tree, wherever that project has been moved.
//!
//! The project has a hard link to a file of the tree, so the file's link count says whether anyone
//! is left. Where no such link can be made, the tree has a note of the project's folder instead,
//! and cannot tell a move from a deletion.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::error::{IoContext, Result};
use crate::files;

const IN_TREE: &str = "node_modules/.ara/claims";
const IN_PROJECT: &str = "node_modules/.ara/shared-claim";
/// Each file is named after the identity of a project's folder, and holds its path.
const NOTES: &str = "node_modules/.ara/claim-notes";

pub enum Claim {
    None,
    Held,
    /// A project that used it is no longer where it was.
    InDoubt,
}

fn identity(meta: &Metadata) -> String {
    format!("{}-{}", meta.dev(), meta.ino())
}

pub fn claim(tree: &Path, root: &Path) -> Result<()> {
    let in_tree = tree.join(IN_TREE);
    let in_project = root.join(IN_PROJECT);
    let held = files::lstat(&in_project)?.as_ref().map(identity);
    if held.is_some() && held == files::lstat(&in_tree)?.as_ref().map(identity) {
        return Ok(());
    }

    release(root)?;
    // Mostly it is there already.
    let _ = File::create_new(&in_tree);
    if files::with_parents(&in_project, || fs::hard_link(&in_tree, &in_project)).is_ok() {
        return Ok(());
    }

    let note = tree.join(NOTES).join(identity(&root.metadata().doing("read", root)?));
    match files::replace(&note, |file| file.write_all(root.as_os_str().as_bytes())) {
        // A store that cannot be written cannot be trimmed from here either.
        Err(error) if matches!(error.io_kind, Some(PermissionDenied | ReadOnlyFilesystem)) => {
            Ok(())
        }
        written => written,
    }
}

pub fn release(root: &Path) -> Result<()> {
    files::remove(&root.join(IN_PROJECT)).doing("remove", &root.join(IN_PROJECT))
}

pub(super) fn claim_on(tree: &Path) -> Result<Claim> {
    if files::lstat(&tree.join(IN_TREE))?.is_some_and(|meta| meta.nlink() > 1) {
        return Ok(Claim::Held);
    }
    for note in files::list(&tree.join(NOTES))? {
        let root = fs::read(note.path()).doing("read", &note.path())?;
        let now = files::stat(OsStr::from_bytes(&root).as_ref()).unwrap_or_default();
        if now.is_none_or(|meta| note.name != *identity(&meta)) {
            return Ok(Claim::InDoubt);
        }
    }
    Ok(Claim::None)
}
