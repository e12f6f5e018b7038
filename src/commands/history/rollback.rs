use std::collections::HashMap;

use crate::cli::flags::INSTALLING;
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::foreign::lock::TheirLock;
use crate::format::url::without_credentials;
use crate::graph::{EdgeKind, GraphDiff, Package};
use crate::install::{self, LockMode, PreviousLock};
use crate::lock::{self, Body, Lock, Pins};
use crate::project::{Member, MemberIndex, Project};
use crate::source::Names;
use crate::spec::{Dependency, DependencyKind, Manifest, Spec};
use crate::ui;

pub const ROLLBACK: Command = Command {
    verb: Verb::Rollback,
    name: "rollback",
    aliases: &[],
    usage: "[GRAPH]",
    summary: "Restore the previous or a given graph",
    flags: &[INSTALLING],
    words: Arity::Between(0, 1),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let options = context.unfrozen_options()?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    let session = context.session(Names::None)?;
    // Going back is also the way out of a lock that cannot be read.
    let file = lock::read_file(&project.root)?;
    let current = file.as_ref().and_then(|file| Lock::parse(file).ok());
    let wanted = match args.words.first() {
        Some(reference) => super::find_graph(&context, &session.store, reference)?,
        None => {
            super::previous_graph(&context, &session.store, current.as_ref())?.ok_or_else(|| {
                Error::new("this project has had no other graph")
                    .hint("`ara rollback GRAPH` also takes a lock file or a git revision")
            })?
        }
    };
    if options.force.is_none()
        && let Some(current) = &current
    {
        refuse_to_drop_edits(&project, current, &wanted)?;
    }
    restore_catalogs(&mut project, &wanted)?;
    for (member, importer) in importers(&project, &wanted) {
        restore_entries(&mut project.members[member], importer)?;
    }
    let mut pins = Pins::default();
    pins.add_graph(&wanted.graph, wanted.is_complete);
    let restored = Some((Body::of(&wanted.graph).hash, wanted.header.clone()));
    // The graph comes from an `ara.lock`, and goes back into one.
    let mode = if options.lock.writes() { LockMode::Write } else { options.lock };
    let previous = PreviousLock {
        file,
        lock: current,
        pins,
        restored,
        theirs: TheirLock::find(&project, &context.settings)?,
        mode,
    };
    let report = install::run(&project, &session, previous, &options)?;
    let restored = Lock::require(&project.root)?;
    let GraphDiff { added, removed, changed } = GraphDiff::between(&wanted.graph, &restored.graph);
    let differing: Vec<&Package> = added
        .into_iter()
        .chain(removed)
        .chain(changed.into_iter().map(|(old, _)| old))
        .filter(|package| package.has_archive())
        .collect();
    if !differing.is_empty() {
        let differing = ui::some_of(differing.iter().map(|package| &package.id), 5);
        ui::warn(format!(
            "overrides or members have changed since that graph, so these differ from it: \
             {differing}"
        ));
    }
    context.print_report(&report)
}

/// Each member that a lock knows, with its entry there.
fn importers<'a>(project: &Project, lock: &'a Lock) -> Vec<(MemberIndex, &'a Package)> {
    if !lock.is_complete {
        return Vec::new();
    }
    let by_path: HashMap<String, MemberIndex> = project
        .member_indexes()
        .map(|member| (project.path_of(&project.members[member].dir), member))
        .collect();
    let mut importers = Vec::new();
    for index in lock.graph.importers() {
        let importer = &lock.graph[index];
        let Some(path) = importer.id.origin.folder() else { continue };
        let by_name = project.member_named(importer.id.name.as_str());
        if let Some(member) = by_path.get(path).copied().or(by_name) {
            importers.push((member, importer));
        }
    }
    importers
}

fn is_locked_in(importer: &Package, entry: &Dependency) -> bool {
    importer.edge(&entry.name).is_some_and(|edge| edge.spec == without_credentials(&entry.spec))
}

/// An entry that is in neither graph was never installed, so no history could bring it back.
fn refuse_to_drop_edits(project: &Project, current: &Lock, wanted: &Lock) -> Result<()> {
    let earlier: HashMap<MemberIndex, &Package> = importers(project, wanted).into_iter().collect();
    let mut edits = Vec::new();
    for (member, now) in importers(project, current) {
        let Some(then) = earlier.get(&member) else { continue };
        let manifest = &project.members[member].manifest;
        for entry in &manifest.dependencies {
            let counts =
                has_edge(manifest, entry) && manifest.dependency(&entry.name) == Some(entry);
            if counts && !is_locked_in(now, entry) && !is_locked_in(then, entry) {
                edits.push(format!("{}@{} in {}", entry.name, entry.spec, now.id));
            }
        }
    }
    if edits.is_empty() {
        return Ok(());
    }
    Err(Error::new(
        "the manifests have entries that were never installed, and a rollback would lose them",
    )
    .notes(edits)
    .hint("`ara install` adds them to the history first; --force drops them"))
}

/// A graph has no edge for an optional peer or a comment.
fn has_edge(manifest: &Manifest, entry: &Dependency) -> bool {
    !(entry.name.starts_with("//")
        || (entry.kind == DependencyKind::Peer && manifest.optional_peers.contains(&entry.name)))
}

fn restore_catalogs(project: &mut Project, wanted: &Lock) -> Result<()> {
    let overrides = project.overrides()?;
    for edge in importers(project, wanted).into_iter().flat_map(|(_, importer)| &importer.edges) {
        if let Ok(Spec::Catalog(catalog)) = Spec::parse(&edge.spec)
            && let Some(range) = &edge.replaced_by
            && project
                .catalog_entry(&catalog, edge.name.as_str())
                .is_ok_and(|entry| without_credentials(entry) != *range)
            && !overrides.names().any(|name| name == edge.name.as_str())
        {
            project.set_catalog_entry(&catalog, edge.name.as_str(), range)?;
        }
    }
    Ok(())
}

/// Makes a manifest ask for what it asked for in an earlier graph.
fn restore_entries(member: &mut Member, then: &Package) -> Result<()> {
    let manifest = member.manifest.clone();
    for entry in &manifest.dependencies {
        let outranks = |edge: &crate::graph::Edge| {
            edge.is(DependencyKind::Peer) && entry.kind != DependencyKind::Peer
        };
        if has_edge(&manifest, entry) && then.declared(&entry.name).is_none_or(outranks) {
            member.remove_dependency_of_kind(&entry.name, entry.kind)?;
        }
    }
    for edge in &then.edges {
        let now = member.manifest.dependency(edge.name.as_str());
        if let EdgeKind::Declared(kind) = edge.kind
            && now.is_none_or(|now| now.kind != kind || without_credentials(&now.spec) != edge.spec)
        {
            member.set_dependency(edge.name.as_str(), &edge.spec, kind)?;
        }
    }
    Ok(())
}
