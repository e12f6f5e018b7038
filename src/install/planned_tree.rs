//! A tree as it is to be: the folder of each package, and which packages get files of their own.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::fetch::FetchedPackages;
use super::scripts::ScriptPermissions;
use super::shape::Shape;
use super::tuning::Unfreed;
use crate::error::Result;
use crate::graph::ByPackage;
use crate::project::Project;
use crate::tree::{Layout, Tree};

pub struct PlannedTree {
    pub packages: Unfreed<Rc<FetchedPackages>>,
    pub shape: Shape,
    /// The folder that gets the packages.
    pub base: PathBuf,
    /// The folder that a dependency's scripts take for the project.
    pub script_root: PathBuf,
    pub layout: Unfreed<Layout>,
    pub scripts: ScriptPermissions,
    /// Whether something will change a package's files.
    private: ByPackage<bool>,
}

impl PlannedTree {
    /// `private` marks the packages whose files something other than a script or a patch changes.
    pub fn new(
        root: &Path,
        shape: Shape,
        packages: Rc<FetchedPackages>,
        scripts: ScriptPermissions,
        mut private: ByPackage<bool>,
    ) -> Result<Self> {
        let layout = shape.lay_out(root, &packages.graph, &packages.selection, &packages.stored)?;
        for (index, package) in packages.graph.iter() {
            private[index] |= !package.patches.is_empty();
        }
        scripts.mark_private(&layout, &mut private);
        let base = shape.base_in(root);
        let script_root = if shape.is_shared() { base.clone() } else { root.to_owned() };
        let packages = Unfreed::new(packages);
        let layout = Unfreed::new(layout);
        Ok(Self { packages, shape, base, script_root, layout, scripts, private })
    }

    pub fn tree<'a>(&'a self, project: &'a Project) -> Tree<'a> {
        let packages = &**self.packages;
        Tree {
            root: &self.base,
            graph: &packages.graph,
            layout: &self.layout,
            stored: &packages.stored,
            folders: packages.graph.indexes().map(|it| packages.folder(project, it)).collect(),
            private: &self.private,
            has_launchers: self.shape.has_launchers,
        }
    }
}
