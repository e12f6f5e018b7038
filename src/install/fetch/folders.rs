//! Folders of the user's as packages in the store: for injected members, and for a deployment.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::error::{IoContext, Result};
use crate::pack::{self, Source};
use crate::project::{Member, Project};
use crate::store::{Content, FileSet, Store, Stored};

/// The files that `pack` would take of a folder, less those in `leaving_out`.
pub fn packed(
    project: &Project,
    store: &Store,
    folder: &Member,
    leaving_out: Option<&Path>,
) -> Result<Stored> {
    let contents = pack::PackageContents::own(project, folder)?;
    let mut files = FileSet::new();
    for (name, source) in &contents.files {
        let file = match source {
            Source::Manifest(text) => (Content::Bytes(text.as_bytes()), false),
            Source::File { path, .. } if leaving_out.is_some_and(|it| path.starts_with(it)) => {
                continue;
            }
            Source::File { path, is_command } => {
                let mode = path.metadata().doing("read", path)?.permissions().mode();
                (Content::At(path.clone()), *is_command || mode & 0o111 != 0)
            }
        };
        files.insert(name.clone().into_bytes(), file);
    }
    store.make(&files)
}
