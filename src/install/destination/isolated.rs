//! The isolated layout: the packages lie apart inside `node_modules`, behind links to what each
//! manifest declares.

use std::collections::BTreeSet;
use std::path::Path;

use super::{Finishing, for_others, project_links};
use crate::error::{IoContext, Result};
use crate::files;
use crate::foreign::{InstalledFolder, TOOLS};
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
    folders.retain(|folder| folder.link.is_none());
    let (mut linked, links) = project_links::link(finishing, &inner)?;
    folders.extend(links);
    let base = finishing.planned.shape.base.as_deref().unwrap_or(".");
    linked.watched.extend(inner.watched.iter().map(|dir| format!("{base}/{dir}")));
    Ok((linked, folders))
}

/// Removes each isolated tree of ours but the one in `base`.
pub fn remove_others(root: &Path, base: &Path) -> Result<()> {
    let of_tools = TOOLS.iter().map(|tool| tool.rules.installing.isolated_tree);
    for folder in BTreeSet::from_iter(of_tools.chain([ISOLATED_TREE])) {
        let tree = root.join(folder);
        // Another tool may have a folder of that name.
        let is_ours = folder == ISOLATED_TREE || files::exists(&tree.join("node_modules/.ara"))?;
        if is_ours && tree != base {
            // What marks it as ours goes last.
            for entry in files::list(&tree)?.iter().filter(|entry| entry.name != "node_modules") {
                files::remove(&entry.path()).doing("remove", &entry.path())?;
            }
            files::remove(&tree).doing("remove", &tree)?;
        }
    }
    Ok(())
}
