//! One member as a folder that runs anywhere: the stages of an install, with the user's folders packed like archives.

mod target;

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;

use super::arrange::{Plan, lay_out};
use super::commit::Commit;
use super::gather::Stock;
use super::scripts::Scripts;
use super::tuning::{Unfreed, WarmUp};
use super::{Install, Options, Prior, Report, Shape, admit, build, gather, link, said};
use crate::error::{Error, IoContext, Result};
use crate::files::{Transaction, Turn};
use crate::graph::{EdgeKind, Graph, Origin, Package, Peer, Selection, Wanted};
use crate::pack::{self, Source};
use crate::project::{Member, Project};
use crate::resolve::Resolved;
use crate::review::unreviewed_notice;
use crate::scan::INSTALL_EVENTS;
use crate::source::Session;
use crate::spec::{DependencyKind, Name};
use crate::store::{Content, Contents, Stored};
use crate::{tree, ui};
use target::Target;

pub fn deploy(
    project: &mut Project,
    session: &Session,
    options: Options,
    member: usize,
    dir: &Path,
) -> Result<Report> {
    let target = Target::check(dir)?;
    let options = &Options { frozen: true, only: Some(vec![member]), ..options };
    let prior = &Prior::read(project, &session.settings, options)?;
    let install = &Install { project, session, settings: &session.settings, prior, options };

    let resolved = with_peers_of_folders(install, gather::resolve(install)?);
    let stock = gather::stock(install, resolved)?;
    let own = packed(install, &project.members[member], &target.dir)?;
    let mut reviewed = admit::review(install, stock)?;
    let mut scripts = Scripts::of(install, &reviewed);
    reviewed = reviewed.rearrange(|stock| rooted_at(install, stock, &target.dir))?;
    scripts.permissions.resize(reviewed.graph.packages.len(), crate::review::Permission::Never);

    let draft = target.draft()?;
    let layout = lay_out(
        &draft.dir,
        &Shape::default(),
        &reviewed.graph,
        &reviewed.selection,
        &reviewed.stored,
    )?;
    let plan = Plan::at(
        draft.dir.clone(),
        &reviewed.graph,
        layout,
        scripts,
        vec![true; reviewed.graph.packages.len()],
    );
    tree::place_copy(&session.store, session.settings.link_mode, &own, &draft.dir)?;
    let due = build::due(install, &mut reviewed, &plan)?;
    let answers =
        Transaction::stage(&Turn::take(&project.root)?, Vec::from_iter(reviewed.trust.changes()))?;
    let commit = Commit { files: answers, has_lock: false };
    let linked =
        link::packages(install, &reviewed, &plan, &due.standing, commit, WarmUp::default())?;
    let built = build::run(install, &reviewed, &plan, &due, linked)?;
    let tied = draft.relocate(&built.tied_files)?;
    let linked = built.linked;
    draft.finish()?;

    let skipped = plan.scripts.notice(&project.root).filter(|_| !session.settings.ignore_scripts);
    let unreviewed = unreviewed_notice(&project.root, reviewed.unreviewed);
    let notices =
        [linked.withheld.notice(), plan.scripts.platform_notice(), unreviewed, skipped, tied];
    let warnings =
        [reviewed.warnings.clone(), said(notices.into_iter().flatten().collect())].concat();
    let (downloaded, skipped_scripts) =
        (session.archives.downloads(), plan.scripts.skipped.iter().cloned().collect());
    Ok(Report {
        packages: linked.packages,
        linked: linked.added,
        downloaded,
        warnings,
        unreviewed: reviewed.unreviewed,
        skipped_scripts,
        ..Report::default()
    })
}

fn folder_of<'a>(
    project: &'a Project,
    linked: &'a std::collections::HashMap<String, Member>,
    package: &Package,
) -> Option<&'a Member> {
    let path = package.id.origin.folder()?;
    linked.get(path).or_else(|| Some(&project.members[project.member_at(path)?]))
}

/// Gives each folder the peers of its manifest, so that its copy takes them from its dependent as any package does.
/// Its own edge, even a dev one, serves where the dependent has none.
fn with_peers_of_folders(install: &Install, mut resolved: Resolved) -> Resolved {
    for package in &mut resolved.graph.packages {
        let Some(Member { manifest, .. }) = folder_of(install.project, &resolved.linked, package)
        else {
            continue;
        };
        for entry in manifest.dependencies.iter().filter(|entry| entry.kind == DependencyKind::Peer)
        {
            let Ok(name) = Name::parse(&entry.name) else { continue };
            let optional = manifest.optional_peers.contains(&entry.name);
            let is_for_it = |edge: &&mut crate::graph::Edge| {
                edge.name == name && !optional && !edge.is(DependencyKind::Optional)
            };
            package
                .edges
                .iter_mut()
                .filter(is_for_it)
                .for_each(|edge| edge.kind = EdgeKind::Declared(DependencyKind::Prod));
            package.peers.push(Peer { name, spec: entry.spec.clone(), optional });
        }
    }
    resolved
}

/// The files that `pack` would take of a folder, less those in `target`, as a package in the store.
fn packed(install: &Install, folder: &Member, target: &Path) -> Result<Stored> {
    if INSTALL_EVENTS.iter().any(|event| folder.manifest.scripts.contains_key(*event)) {
        ui::warn(format!(
            "the install scripts of {} do not run; its files are taken as they are",
            install.project.path_of(&folder.dir)
        ));
    }
    let (contents, mut files) = (pack::Contents::own(install.project, folder)?, Contents::new());
    for (name, source) in &contents.files {
        let file = match source {
            Source::Manifest(text) => (Content::Bytes(text.as_bytes()), false),
            Source::File { path, .. } if path.starts_with(target) => continue,
            Source::File { path, is_command } => {
                let is_executable =
                    path.metadata().doing("read", path)?.permissions().mode() & 0o111 != 0;
                (Content::At(path.clone()), *is_command || is_executable)
            }
        };
        files.insert(name.clone().into_bytes(), file);
    }
    install.session.store.make(&files)
}

/// Makes the one selected member the root, and each folder that it needs an archive.
fn rooted_at(install: &Install, stock: Stock, target: &Path) -> Result<Stock> {
    let mut graph = Graph::clone(&stock.graph);
    let member = stock
        .wanted
        .members
        .iter()
        .flatten()
        .next()
        .ok_or_else(|| Error::new("the lock does not have that member"))?;
    graph.packages[Graph::ROOT].edges = stock.graph[*member].edges.clone();
    for package in &mut graph.packages[1..] {
        if let Some(path) = package.id.origin.folder() {
            package.id.origin = Origin::Local { path: path.to_owned() };
        }
    }
    let wanted = Wanted { members: None, ..stock.wanted.clone() };
    let (selection, mut stored) = (Selection::of(&graph, &wanted)?, stock.stored.clone());
    for index in selection.packages().skip(1) {
        if let Some(folder) = folder_of(install.project, &stock.linked, &stock.graph[index]) {
            stored[index] = Some(Arc::new(packed(install, folder, target)?));
        }
    }
    Ok(Stock { graph: Unfreed::new(graph), wanted, selection, stored, ..stock })
}
