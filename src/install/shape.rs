//! What decides the folders beside the graph. It is recorded, so that `verify` gets the same ones.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::config;
use crate::error::Result;
use crate::graph::{Graph, PackageIndex, Selection};
use crate::spec::Name;
use crate::store::StoredPackages;
use crate::tree::{Layout, LayoutInputs};

/// Node's own modules that are also names of packages, which a bundler would take in their place.
const BUILTINS: &str = "assert async_hooks buffer child_process cluster console constants crypto \
    dgram diagnostics_channel dns domain events fs http http2 https inspector module net os path \
    perf_hooks process punycode querystring readline repl stream string_decoder sys timers tls \
    trace_events tty url util v8 vm wasi worker_threads zlib";

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Shape {
    /// The folder that has the packages, if that is not the project: from the root, or absolute
    /// for a shared one.
    pub base: Option<String>,
    /// The globs of further names that the root links to.
    pub hoist: Vec<String>,
    /// Whether only a declared package may have the name of one of Node's modules at the root.
    pub guards_builtins: bool,
    /// Whether there is a folder for each module in `base`, or else each package lies in the place
    /// that the graph has for it. An older Ara hoisted all trees by its own rule.
    pub is_exact: bool,
    /// Whether commands get launchers, if the packages lie apart.
    pub has_launchers: bool,
    /// By a member's path: the folder inside it that its dependents link to.
    pub linked_instead: BTreeMap<String, String>,
}

fn real_folder(root: &Path, path: &str) -> PathBuf {
    let dir = config::path_from(root, path);
    dir.canonicalize().unwrap_or(dir)
}

impl Shape {
    /// The folder that gets the packages of the project at `root`.
    pub fn base_in(&self, root: &Path) -> PathBuf {
        self.base.as_ref().map_or_else(|| root.to_owned(), |base| root.join(base))
    }

    pub fn lay_out(
        &self,
        root: &Path,
        graph: &Graph,
        selection: &Selection,
        stored: &StoredPackages,
    ) -> Result<Layout> {
        let bundled = |package: PackageIndex| {
            let Some(stored) = &stored[package] else { return Vec::new() };
            stored.contents().shipped.keys().filter_map(|name| Name::parse(name).ok()).collect()
        };
        let mut reserved = Vec::new();
        if self.guards_builtins && self.base.is_none() {
            reserved.extend(BUILTINS.split(' '));
        }
        let inputs = LayoutInputs {
            graph,
            selection,
            folder: &|path| real_folder(root, path),
            linked_instead: &self.linked_instead,
            bundled: &bundled,
            reserved: &reserved,
        };
        let base = self.base_in(root);
        match (self.base.is_some(), self.is_exact) {
            (true, true) => Layout::isolated(&inputs, &base, !self.is_shared()),
            (true, false) => Layout::hoisted_apart(&inputs, &base),
            (false, true) if graph.has_places() => Layout::placed(&inputs),
            (false, _) => Layout::hoisted(&inputs),
        }
    }

    /// Whether the tree lies outside the project, and is other projects' too.
    pub fn is_shared(&self) -> bool {
        self.base.as_ref().is_some_and(|base| Path::new(base).is_absolute())
    }

    /// The links in the project, if the packages lie apart from it.
    pub fn project_links(
        &self,
        root: &Path,
        layout: &Layout,
        graph: &Graph,
        selection: &Selection,
    ) -> Result<Option<Layout>> {
        if self.base.is_none() {
            return Ok(None);
        }
        let inputs = LayoutInputs {
            graph,
            selection,
            folder: &|path| real_folder(root, path),
            bundled: &|_| Vec::new(),
            linked_instead: &self.linked_instead,
            reserved: &[],
        };
        layout.project_links(&inputs, &self.hoist).map(Some)
    }
}
