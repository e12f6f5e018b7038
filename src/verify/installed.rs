//! The tree as the last install made it.

use std::path::{Path, PathBuf};

use super::problem::shown;
use crate::error::Result;
use crate::graph::{Graph, Selection};
use crate::install::{InstallScope, Summary};
use crate::store::StoredPackages;
use crate::tree::{Layout, State};

pub struct InstalledTree {
    /// The folder that has the packages, with its layout and its state.
    pub base: PathBuf,
    pub layout: Layout,
    pub state: State,
    pub project_links: Option<Layout>,
    pub staying: Selection,
}

/// What was installed. An older state does not say, and then it is the lock with or without dev
/// dependencies, whichever is closer.
pub fn scope(root: &Path, graph: &Graph, indexed: &StoredPackages) -> Result<InstallScope> {
    if let Some(scope) = Summary::last(root).scope {
        return Ok(scope);
    }
    let state = State::read(root);
    let distance = |scope: &InstallScope| {
        let layout = scope.shape.lay_out(root, graph, &scope.staying(graph)?, indexed)?;
        let installed = layout.places.iter().filter(|place| place.is_installed());
        let (recorded, unrecorded): (Vec<_>, Vec<_>) =
            installed.partition(|place| state.placed.contains_key(&shown(root, &place.dir)));
        Ok(unrecorded.len() + state.placed.len() - recorded.len())
    };
    let whole = InstallScope::default();
    let production = InstallScope { omit: [true, false, false], ..InstallScope::default() };
    let is_unknown = state.placed.is_empty() && state.summary.is_empty();
    Ok(if !is_unknown && distance(&production)? < distance(&whole)? { production } else { whole })
}

impl InstalledTree {
    pub fn of(
        root: &Path,
        graph: &Graph,
        scope: &InstallScope,
        indexed: &StoredPackages,
    ) -> Result<Self> {
        let shape = &scope.shape;
        let laid_out = Selection::of(graph, &scope.wanted(graph)?)?;
        let layout = shape.lay_out(root, graph, &laid_out, indexed)?;
        let staying = scope.staying(graph)?;
        let project_links = shape.project_links(root, &layout, graph, &staying)?;
        let base = shape.base_in(root);
        Ok(Self { state: State::read(&base), base, layout, project_links, staying })
    }
}
