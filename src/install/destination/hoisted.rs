//! The hoisted layout: the packages lie in the project's own `node_modules`, as npm has them.

use super::{Finishing, for_others};
use crate::foreign::InstalledFolder;
use crate::tree::Linked;

pub fn finish<'a>(finishing: &Finishing<'a>, linked: Linked) -> (Linked, Vec<InstalledFolder<'a>>) {
    let folders = for_others::installed(&finishing.project.root, finishing.planned, &linked.state);
    (linked, folders)
}
