//! One member as a folder that runs anywhere: it becomes the root, and the user's other folders are
//! packed like archives.

mod target;

use std::sync::Arc;

pub use target::{DeployTarget, Draft};

use crate::error::{Error, Result};
use crate::graph::{Graph, Origin, Selection};
use crate::install::fetch::{FetchedPackages, packed};
use crate::project::{Member, MemberIndex, Project};
use crate::scan::INSTALL_EVENTS;
use crate::source::Session;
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
        packed(project, &session.store, folder, Some(&target.dir))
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
