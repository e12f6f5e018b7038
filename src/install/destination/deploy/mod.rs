//! One member as a folder that runs anywhere: it becomes the root, and the user's other folders are
//! packed like archives.

mod target;

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;

pub use target::{DeployTarget, Draft};

use crate::error::{Error, IoContext, Result};
use crate::graph::{Graph, Origin, Selection};
use crate::install::fetch::FetchedPackages;
use crate::pack::{self, Source};
use crate::project::{Member, MemberIndex, Project};
use crate::scan::INSTALL_EVENTS;
use crate::source::Session;
use crate::store::{Content, FileSet, Store, Stored};
use crate::tree;

pub struct Prepared {
    /// With the member's own files in it.
    pub draft: Draft,
    pub packages: FetchedPackages,
    pub warnings: Vec<String>,
}

/// `fetched` has only `member` selected.
pub fn prepare(
    project: &Project,
    session: &Session,
    fetched: &FetchedPackages,
    member: MemberIndex,
    target: &DeployTarget,
) -> Result<Prepared> {
    let mut warnings = Vec::new();
    let mut pack = |folder: &Member| {
        if INSTALL_EVENTS.iter().any(|event| folder.manifest.scripts.contains_key(*event)) {
            let path = project.path_of(&folder.dir);
            warnings.push(format!(
                "the install scripts of {path} do not run; its files are taken as they are"
            ));
        }
        packed(project, &session.store, folder, &target.dir)
    };
    let own_files = pack(&project.members[member])?;

    let Some(&[selected]) = fetched.wanted.members.as_deref() else {
        return Err(Error::new("the lock does not have that member"));
    };
    let mut packages = fetched.clone();
    packages.graph[Graph::ROOT].edges = fetched.graph[selected].edges.clone();
    for package in packages.graph.packages.iter_mut().skip(1) {
        if let Some(path) = package.id.origin.folder() {
            package.id.origin = Origin::Local { path: path.to_owned() };
        }
    }
    packages.wanted.members = None;
    packages.selection = Selection::of(&packages.graph, &packages.wanted)?;
    for index in packages.selection.packages().skip(1) {
        if let Some(folder) = fetched.folder(project, index) {
            packages.stored[index] = Some(Arc::new(pack(folder)?));
        }
    }

    let draft = target.clone().draft()?;
    tree::place_copy(&session.store, session.settings.link_mode, &own_files, &draft.dir)?;
    Ok(Prepared { draft, packages, warnings })
}

/// The files that `pack` would take of a folder, less those in `target`, as a package in the store.
fn packed(project: &Project, store: &Store, folder: &Member, target: &Path) -> Result<Stored> {
    let contents = pack::PackageContents::own(project, folder)?;
    let mut files = FileSet::new();
    for (name, source) in &contents.files {
        let file = match source {
            Source::Manifest(text) => (Content::Bytes(text.as_bytes()), false),
            Source::File { path, .. } if path.starts_with(target) => continue,
            Source::File { path, is_command } => {
                let mode = path.metadata().doing("read", path)?.permissions().mode();
                (Content::At(path.clone()), *is_command || mode & 0o111 != 0)
            }
        };
        files.insert(name.clone().into_bytes(), file);
    }
    store.make(&files)
}
