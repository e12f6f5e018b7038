//! The isolated layout: the packages lie apart inside `node_modules`, behind links to what each
//! manifest declares.

use std::path::Path;

use super::{Finishing, for_others, project_links};
use crate::error::{IoContext, Result};
use crate::files;
use crate::foreign::InstalledFolder;
use crate::tree::{ISOLATED_TREE, Linked};

pub fn finish<'a>(
    finishing: &Finishing<'a>,
    inner: Linked,
) -> Result<(Linked, Vec<InstalledFolder<'a>>)> {
    if inner.state != finishing.previous.state {
        inner.state.write(&finishing.planned.base)?;
    }
    let mut folders =
        for_others::installed(&finishing.project.root, finishing.planned, &inner.state);
    folders.retain(|folder| finishing.planned.packages.graph[folder.package].is_stored());
    let (mut linked, links) = project_links::link(finishing, &inner)?;
    folders.extend(links);
    linked.watched.extend(inner.watched.iter().map(|dir| format!("{ISOLATED_TREE}/{dir}")));
    Ok((linked, folders))
}

pub fn remove(root: &Path) -> Result<()> {
    let tree = root.join(ISOLATED_TREE);
    files::remove(&tree).doing("remove", &tree)
}
