//! Saves the manifests and the lock, and makes the disk match the plan.

use std::fs::{self, File};
use std::path::PathBuf;

use super::admit::Reviewed;
use super::arrange::{self, ISOLATED_TREE, Plan};
use super::commit::Commit;
use super::tuning::{Phase, WarmUp};
use super::{Install, for_others, local_links, shared};
use crate::config::LayoutKind;
use crate::error::{IoContext, Result};
use crate::files::{self, Access};
use crate::graph::Selection;
use crate::pool;
use crate::store::{claims, trees};
use crate::tree::{self, Kind, Linked, Placer, State, Tree};

/// A symlink to the shared tree that a project uses, for `gc` to see.
pub const SHARED_TREE: &str = "node_modules/.ara/shared";

/// What the last install left, less what this one is to put there again.
pub struct Standing {
    pub state: State,
    /// By place: whether it stays as it is. Decided once, as the builds that are due go by it too.
    pub kept: Vec<bool>,
    /// Whether the tree is a shared one that needs nothing.
    pub is_finished: bool,
    /// Whether the store's folders are needed again after linking.
    pub needs_store: bool,
    /// Keeps others out of a shared tree while it is made.
    _guard: Option<File>,
}

impl Standing {
    pub fn read(install: &Install, plan: &Plan, tree: &Tree) -> Result<Self> {
        let (options, is_shared) = (install.options, plan.kind == LayoutKind::Shared);
        let finished = || Self {
            state: State::default(),
            kept: Vec::new(),
            is_finished: true,
            needs_store: false,
            _guard: None,
        };
        if is_shared
            && !options.is_thorough
            && options.force.is_none()
            && options.rebuild.is_none()
            && shared::is_finished(tree.root)
        {
            return Ok(finished());
        }
        let lock = || {
            fs::create_dir_all(tree.root)
                .and_then(|()| files::lock_folder(tree.root, Access::Exclusive))
        };
        let _guard = is_shared.then(lock).transpose().doing("lock", tree.root)?;
        let mut state = State::read(tree.root);
        let as_left = is_shared.then(|| state.clone());
        for place in tree
            .layout
            .places
            .iter()
            .filter(|_| !options.force.is_none() || !options.rebuild.is_none())
        {
            let is_named = |names: &crate::source::Names| {
                names.covers(&place.name) || names.covers(&tree.graph[place.package].id.name)
            };
            if is_named(&options.force)
                || (is_named(&options.rebuild)
                    && plan.scripts.may_run(place.package)
                    && !install.settings.ignore_scripts)
            {
                state.disown(&tree.path_of(&place.dir));
            }
        }
        if options.is_thorough {
            tree.disown_damaged(&mut state)?;
        }
        match as_left {
            Some(as_left) if state == as_left && shared::is_finished(tree.root) => {
                return Ok(finished());
            }
            Some(_) => trees::unseal(tree.root)?,
            None => {}
        }
        Ok(Self { state, kept: Vec::new(), is_finished: false, needs_store: false, _guard })
    }
}

pub struct Placed {
    pub linked: Linked,
    pub lock_written: bool,
    /// Whether all scripts that were due have run to their end.
    pub is_whole: bool,
    /// The optional packages that were taken out again, as their scripts failed.
    pub failed: Vec<usize>,
    /// Node's, if any script may run.
    pub abi: Option<String>,
    /// The files that scripts have made in this run and that hold a path of the tree.
    pub tied_files: Vec<PathBuf>,
}

/// Puts the packages into the plan's tree.
pub fn packages(
    install: &Install,
    reviewed: &Reviewed,
    plan: &Plan,
    standing: &Standing,
    commit: Commit,
    warm_up: WarmUp,
) -> Result<Placed> {
    let _phase = Phase::start("link");
    drop(warm_up);
    let mut placer = Placer::new(&install.session.store, install.settings.link_mode);
    // Files that are made read-only must not be those that other projects have.
    if plan.kind == LayoutKind::Shared {
        placer = placer.copying();
    }
    if !standing.needs_store {
        placer = placer.moving();
    }
    let tree = plan.tree(install.project, reviewed);
    let link = || {
        if standing.is_finished {
            Ok(tree.as_linked())
        } else {
            tree.link(&placer, &standing.state, &standing.kept)
        }
    };
    // After a download the disk is busy, and would keep both cores waiting for the lock.
    let linked = pool::meanwhile(|| commit.files.commit(), link)?;
    Ok(Placed {
        linked,
        lock_written: commit.has_lock,
        is_whole: true,
        failed: Vec::new(),
        abi: None,
        tied_files: Vec::new(),
    })
}

/// Completes the project's own `node_modules`. Where the packages lie apart, that is the links to them.
pub fn front(
    install: &Install,
    reviewed: &Reviewed,
    plan: &Plan,
    standing: &Standing,
    mut placed: Placed,
) -> Result<Placed> {
    let (_phase, root) = (Phase::start("link the project"), &install.project.root);
    let (tree, inner) = (plan.tree(install.project, reviewed), &mut placed.linked);
    let remove = |path: &str| files::remove(&root.join(path)).doing("remove", &root.join(path));
    match plan.kind {
        LayoutKind::Hoisted => {}
        LayoutKind::Isolated if inner.state == standing.state => {}
        LayoutKind::Isolated => inner.state.write(&plan.base)?,
        LayoutKind::Shared if standing.is_finished => {}
        LayoutKind::Shared => {
            trees::seal(&plan.base)?;
            inner.state.summary =
                if placed.is_whole { shared::FINISHED.into() } else { String::new() };
            inner.state.write(&plan.base)?;
            if let Some(key) = &plan.succeeds {
                install.session.store.make_current(key, &plan.base)?;
            }
        }
    }
    let mut wanted = reviewed.wanted.clone();
    wanted.failed.extend(&placed.failed);
    let staying =
        (!placed.failed.is_empty()).then(|| Selection::of(tree.graph, &wanted)).transpose()?;
    let layout = arrange::front_of(
        root,
        &plan.shape,
        &plan.layout,
        tree.graph,
        staying.as_ref().unwrap_or(&reviewed.selection),
    );
    let mut record = if plan.kind == LayoutKind::Shared {
        Vec::new()
    } else {
        for_others::installed(root, &tree, &inner.state)
    };
    if let Some(layout) = &layout {
        if plan.kind == LayoutKind::Shared {
            claims::claim(&plan.base, root)?;
            tree::ensure_symlink(&root.join(SHARED_TREE), &plan.base)?;
        }
        let front = Tree { root, layout, folders: tree.folders.clone(), ..tree };
        let previous = State::read(root);
        let placer = Placer::new(&install.session.store, install.settings.link_mode);
        let mut linked = front.link(&placer, &previous, &front.kept(&previous))?;
        record.retain(|installed| tree.graph[installed.package].is_stored());
        record.extend(for_others::installed(root, &front, &linked.state));
        if plan.kind == LayoutKind::Isolated {
            linked.holders.extend(inner.holders.iter().map(|dir| format!("{ISOLATED_TREE}/{dir}")));
        }
        linked.packages += inner.packages
            - plan.layout.places.iter().filter(|place| matches!(place.kind, Kind::Link(_))).count();
        (linked.added, linked.removed) =
            (inner.added.max(linked.new_links), linked.removed + inner.removed);
        *inner = linked;
    }
    if plan.kind != LayoutKind::Isolated {
        remove(ISOLATED_TREE)?;
    }
    if plan.kind != LayoutKind::Shared {
        remove(SHARED_TREE)?;
        claims::release(root)?;
    }
    if install.options.links.is_some() {
        local_links::save(root, &reviewed.links)?;
    }
    for_others::write(root, tree.graph, &record, inner.added + inner.removed > 0)?;
    Ok(placed)
}
