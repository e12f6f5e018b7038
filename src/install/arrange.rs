//! Decides the folder of each package, and which packages get files of their own.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::admit::Reviewed;
use super::fetch::Fetched;
use super::last::Shape;
use super::scripts::Scripts;
use super::shared::{self, Obstacle};
use super::tuning::{Phase, Unfreed};
use super::{Install, said};
use crate::config::{self, LayoutKind, Settings};
use crate::error::Result;
use crate::graph::{Graph, Package, PackageId, Peer, Selection};
use crate::project::Project;
use crate::spec::{Hash, Name};
use crate::tree::{Kind, Layout, Surroundings, Tree};
use crate::{files, lock, resolve};

pub const ISOLATED_TREE: &str = "node_modules/.ara/tree";

/// Node's own modules that are also names of packages, which a bundler would take in their place.
const BUILTINS: &str = "assert async_hooks buffer child_process cluster console constants crypto dgram \
    diagnostics_channel dns domain events fs http http2 https inspector module net os path perf_hooks process punycode \
    querystring readline repl stream string_decoder sys timers tls trace_events tty url util v8 vm wasi worker_threads zlib";

pub struct Plan {
    pub kind: LayoutKind,
    pub shape: Shape,
    /// The folder whose `node_modules` gets the packages.
    pub base: PathBuf,
    pub layout: Unfreed<Layout>,
    pub scripts: Scripts,
    /// By package: whether something will change its files.
    private: Vec<bool>,
    /// The key of the shared tree that this one takes the place of, once it is built.
    pub succeeds: Option<Hash>,
    /// Whether the layout will be another as soon as the store can be written.
    pub awaits_store: bool,
    pub warnings: Vec<String>,
}

pub fn plan(install: &Install, reviewed: &Reviewed) -> Result<Plan> {
    let (_phase, Install { project, settings, options, .. }) = (Phase::start("layout"), install);
    let (root, graph) = (&project.root, &*reviewed.graph);
    let scripts = Scripts::of(install, reviewed);
    let guards_builtins = settings.tooling.tree_rules().installing.guards_builtins;
    let arrange = |base: Option<String>| {
        let shape = Shape { base, hoist: settings.hoist.clone(), guards_builtins };
        lay_out(root, &shape, graph, &reviewed.selection, &reviewed.stored)
            .map(|layout| (shape, layout))
    };
    let mut kind = if options.lockfile_only { LayoutKind::Hoisted } else { settings.layout };
    let mut succeeds = None;
    let (mut shape, mut layout) = arrange(match kind {
        LayoutKind::Hoisted => None,
        LayoutKind::Isolated => Some(ISOLATED_TREE.into()),
        LayoutKind::Shared => {
            let key = shared::key(install, reviewed, &scripts);
            let (tree, is_successor) = shared::tree_for(install, &key, &scripts)?;
            succeeds = is_successor.then_some(key);
            Some(tree.display().to_string())
        }
    })?;
    let edited = edited_in_place(root, graph)?;
    let mut warnings = Vec::new();
    let mut awaits_store = false;
    if kind == LayoutKind::Shared
        && let Some(obstacle) = shared::obstacle(install, reviewed, &scripts, &layout, &edited)
    {
        warnings.push(format!("the layout is isolated, not shared, as {obstacle}"));
        awaits_store = matches!(obstacle, Obstacle::ReadOnlyStore);
        kind = LayoutKind::Isolated;
        (shape, layout) = arrange(Some(ISOLATED_TREE.into()))?;
    }
    warnings.extend(layout_warnings(root, graph, &layout, settings)?);
    let base = shape.base.as_ref().map_or_else(|| root.clone(), |base| root.join(base));
    Ok(Plan {
        kind,
        shape,
        succeeds,
        awaits_store,
        warnings: said(warnings),
        ..Plan::at(base, graph, layout, scripts, edited)
    })
}

impl Plan {
    /// A hoisted tree. `private` says by package whether something other than a script or a patch changes its files.
    pub fn at(
        base: PathBuf,
        graph: &Graph,
        layout: Layout,
        scripts: Scripts,
        mut private: Vec<bool>,
    ) -> Self {
        private
            .iter_mut()
            .zip(&graph.packages)
            .for_each(|(private, package)| *private |= !package.patches.is_empty());
        scripts.mark_private(&layout, &mut private);
        let (kind, shape, layout) = (LayoutKind::Hoisted, Shape::default(), Unfreed::new(layout));
        Self {
            kind,
            shape,
            base,
            layout,
            scripts,
            private,
            succeeds: None,
            awaits_store: false,
            warnings: Vec::new(),
        }
    }

    pub fn tree<'a>(&'a self, project: &'a Project, reviewed: &'a Reviewed) -> Tree<'a> {
        let manifest_of = |package: &Package| {
            let path = package.id.origin.folder()?;
            reviewed.linked.get(path).or_else(|| Some(&project.members[project.member_at(path)?]))
        };
        let (graph, stored) = (&*reviewed.graph, &reviewed.stored);
        let folders = graph.packages.iter().map(manifest_of).collect();
        Tree {
            root: &self.base,
            graph,
            layout: &self.layout,
            stored,
            folders,
            private: &self.private,
        }
    }
}

fn real_folder(root: &Path, path: &str) -> PathBuf {
    let dir = config::path_from(root, path);
    dir.canonicalize().unwrap_or(dir)
}

pub fn lay_out(
    root: &Path,
    shape: &Shape,
    graph: &Graph,
    selection: &Selection,
    stored: &Fetched,
) -> Result<Layout> {
    let shipped = |package: usize| {
        let names = stored[package].iter().flat_map(|stored| stored.contents().shipped.keys());
        names.filter_map(|name| Name::parse(name).ok()).collect()
    };
    let base = shape.base.as_ref().map(|base| root.join(base));
    let reserved: Vec<&str> =
        BUILTINS.split(' ').filter(|_| shape.guards_builtins && base.is_none()).collect();
    let folder = &|path: &str| real_folder(root, path);
    Layout::new(
        graph,
        selection,
        &Surroundings { folder, shipped: &shipped, base: base.as_deref(), reserved: &reserved },
    )
}

/// The links in the project, if the packages lie apart from it.
pub fn front_of(
    root: &Path,
    shape: &Shape,
    layout: &Layout,
    graph: &Graph,
    selection: &Selection,
) -> Option<Layout> {
    shape
        .base
        .as_ref()
        .map(|_| layout.front(graph, selection, &|path| real_folder(root, path), &shape.hoist))
}

/// What only the layout shows: optional peers that find a stranger's copy, and other projects that get our packages.
fn layout_warnings(
    root: &Path,
    graph: &Graph,
    layout: &Layout,
    settings: &Settings,
) -> Result<Vec<String>> {
    let mut strays: BTreeMap<&PackageId, BTreeMap<&PackageId, &Peer>> = BTreeMap::new();
    for (package, peer, found) in
        layout.stray_peers(graph).into_iter().filter(|_| !settings.legacy_peer_deps)
    {
        strays.entry(&graph[found].id).or_default().insert(&graph[package].id, peer);
    }
    let mut warnings = Vec::new();
    for (found, wanters) in &strays {
        let mut lines = wanters.iter().map(|(wanter, peer)| {
            format!(
                "{wanter} wants the optional peer {}@{}, but finds {}",
                peer.name, peer.spec, found.version
            )
        });
        if settings.strict_peers {
            warnings.extend(lines);
        } else if let Some(first) = lines.next() {
            warnings.push(resolve::misfit_warning(
                first,
                &found.to_string(),
                wanters.keys().skip(1).map(|id| &id.name),
            ));
        }
    }
    if settings.strict_peers && !warnings.is_empty() {
        return Err(resolve::peer_error(warnings));
    }
    for place in layout
        .places
        .iter()
        .filter(|place| place.kind == Kind::Folder && !graph[place.package].is_workspace())
    {
        if !place.children.is_empty() && place.dir.join(lock::FILE).exists() {
            let path = files::relative(root, &place.dir);
            warnings.push(format!("{0} has a lock of its own, but gets this project's versions in its node_modules; `link:{0}` leaves that alone", path.display()));
        }
    }
    Ok(warnings)
}

/// By package: whether a file in `patches/` names it, as `patch-package` would then edit it in place.
fn edited_in_place(root: &Path, graph: &Graph) -> Result<Vec<bool>> {
    let mut names = HashSet::new();
    let is_ours = |file: &String| {
        let mut applied = graph.packages.iter().flat_map(|package| &package.patches);
        applied.any(|patch| patch.path.strip_prefix("patches/") == Some(file))
    };
    for entry in files::list(&root.join("patches"))? {
        let file = entry.name.to_string_lossy().into_owned();
        if is_ours(&file) {
            continue;
        }
        for part in file.split("++") {
            let words: Vec<&str> = part
                .trim_end_matches(".patch")
                .split(['+', '@'])
                .filter(|word| !word.is_empty())
                .collect();
            names.insert(if part.starts_with('@') {
                format!("@{}", words[..words.len().min(2)].join("/"))
            } else {
                words.first().copied().unwrap_or_default().to_owned()
            });
        }
    }
    let mut patched: Vec<bool> =
        graph.packages.iter().map(|package| names.contains(package.id.name.as_str())).collect();
    for (_, target) in graph
        .packages
        .iter()
        .flat_map(|package| package.targets())
        .filter(|(edge, _)| names.contains(edge.name.as_str()))
    {
        patched[target] = true;
    }
    Ok(patched)
}
