//! What decides the folders beside the graph. It is recorded, so that `verify` gets the same ones.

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
        let base = self.base.as_ref().map(|base| root.join(base));
        let mut reserved = Vec::new();
        if self.guards_builtins && base.is_none() {
            reserved.extend(BUILTINS.split(' '));
        }
        Layout::hoisted(&LayoutInputs {
            graph,
            selection,
            folder: &|path| real_folder(root, path),
            bundled: &bundled,
            base: base.as_deref(),
            reserved: &reserved,
        })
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
            base: None,
            reserved: &[],
        };
        layout.project_links(&inputs, &self.hoist).map(Some)
    }
}
