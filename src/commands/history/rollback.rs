use crate::cli::flags::INSTALLING;
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::format::url::without_credentials;
use crate::graph::{Changes, EdgeKind, Package};
use crate::install::{self, Prior};
use crate::lock::{self, Body, Lock};
use crate::project::Member;
use crate::resolve::Pins;
use crate::source::Names;
use crate::spec::DependencyKind;
use crate::ui;

pub const ROLLBACK: Command = Command {
    name: "rollback",
    aliases: &[],
    usage: "[GRAPH]",
    summary: "Restore the previous or a given graph",
    flags: &[INSTALLING],
    words: Words::Between(0, 1),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let options = context.install_options()?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    let session = context.session(Names::None)?;
    // Going back is also the way out of a lock that cannot be read.
    let file = lock::read_file(&project.root)?;
    let current = file.as_ref().and_then(|file| Lock::parse(file).ok());
    let wanted = match args.words.first() {
        Some(reference) => super::find_graph(&context, &session.store, reference)?,
        None => super::previous_graph(&context, &session.store, current.as_ref())?.ok_or_else(|| {
            Error::new("this project has had no other graph")
                .hint("`ara rollback GRAPH` also takes a lock file or a git revision")
        })?,
    };
    for importer in wanted.graph.importers().map(|index| &wanted.graph[index]).filter(|_| wanted.is_complete) {
        let member = project
            .members
            .iter()
            .position(|member| Some(&*project.path_of(&member.dir)) == importer.id.origin.folder());
        if let Some(member) = member.or_else(|| project.member_named(importer.id.name.as_str())) {
            restore_entries(&mut project.members[member], importer)?;
        }
    }
    let mut pins = Pins::default();
    pins.add_graph(&wanted.graph, wanted.is_complete);
    let report = install::run(&project, &session, Prior { file, lock: current, pins }, &options)?;
    let restored = Lock::require(&project.root)?;
    let Changes { added, removed, changed } = Changes::between(&wanted.graph, &restored.graph);
    let differing: Vec<&Package> = added
        .into_iter()
        .chain(removed)
        .chain(changed.into_iter().map(|(old, _)| old))
        .filter(|package| package.is_stored())
        .collect();
    if let Some(generated_at) = wanted.generated_at.filter(|_| wanted.graph == restored.graph)
        && let Some(mut file) = lock::read_file(&project.root)?
    {
        // With its old date too, so that version control sees no change.
        file.rewrite(&Body::of(&restored.graph).to_lock(&generated_at));
        file.save()?;
    } else if !differing.is_empty() {
        let differing = ui::some_of(differing.iter().map(|package| &package.id), 5);
        ui::warn(format!(
            "overrides, catalogs or members have changed since that graph, so these differ from it: {differing}"
        ));
    }
    context.print_report(&report)
}

/// Makes a manifest ask for what it asked for in an earlier graph.
fn restore_entries(member: &mut Member, then: &Package) -> Result<()> {
    let declared = |name: &str| then.edge(name).filter(|edge| edge.kind != EdgeKind::Supplied);
    let manifest = member.manifest.clone();
    for entry in &manifest.dependencies {
        // The graph has no edge for an optional peer, so such an entry is none of its concern.
        let is_optional_peer = entry.kind == DependencyKind::Peer && manifest.optional_peers.contains(&entry.name);
        let outranks = |edge: &crate::graph::Edge| edge.is(DependencyKind::Peer) && entry.kind != DependencyKind::Peer;
        if !is_optional_peer && !entry.name.starts_with("//") && declared(&entry.name).is_none_or(outranks) {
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
