use std::collections::BTreeSet;

use super::direct::{DirectDependency, ask_registry};
use crate::cli::flags::{FILTER, INSTALLING, LATEST, RECURSIVE};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::graph::{Graph, Origin, PackageId, PackageIndex};
use crate::install::{self, PreviousLock};
use crate::lock::Dependent;
use crate::project::Project;
use crate::source::{Names, Session};
use crate::spec::{
    DependencyKind, Range, Version, name_matches, parse_version, split_name, without_build,
};
use crate::ui;

pub const UPDATE: Command = Command {
    verb: Verb::Update,
    name: "update",
    aliases: &["up", "upgrade"],
    usage: "[NAME...]",
    summary: "Move locked versions to the newest in range",
    flags: &[
        &[LATEST, FILTER.meaning("Move only the direct dependencies of these members"), RECURSIVE],
        INSTALLING,
    ],
    words: Arity::ANY,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let mut options = context.unfrozen_options()?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    let mut previous = PreviousLock::to_edit(&mut project, &context.settings, options.lock)?;
    let graph = previous.lock.as_ref().map(|lock| lock.graph.clone()).unwrap_or_default();
    let names = names(&args.words, &project, &graph, &previous)?;
    let members = super::scope(&context, &project)?;
    let session = context.session(names.clone())?;
    if args.flags.latest {
        let direct = DirectDependency::all(&project, &graph, &members, &names)?;
        move_ranges(&mut project, &session, &direct)?;
    }
    let mut askers: Vec<PackageIndex> = graph.indexes().collect();
    if args.flags.has_filter() {
        let direct = DirectDependency::all(&project, &graph, &members, &names)?;
        ask_registry(&session, &direct);
        for one in direct {
            let wanted = one.wanted(&session)?;
            let stays = |locked: &Version| {
                *locked > wanted
                    && one.want.range().is_none_or(|range| range.accepts(locked))
                    && !session.metadata.is_too_new(&one.real_name, locked)
            };
            let version = one.locked.filter(stays).unwrap_or(wanted);
            let id = PackageId { version, name: one.real_name, origin: Origin::Registry };
            previous.pins.force_edge(Dependent::of(&project.id_of(one.member)?), one.name, id);
        }
        let places = super::importers(&project, &graph);
        askers = members.iter().filter_map(|member| places[*member]).collect();
    } else {
        options.update = names.clone();
    }
    if matches!(options.refresh, Names::None) {
        options.refresh = Names::These(from_repositories(&graph, &askers, &names));
    }
    context.print_report(&install::run(&project, &session, previous, &options)?)
}

/// What was typed, with the real names behind any aliases in it.
fn names(
    words: &[String],
    project: &Project,
    graph: &Graph,
    previous: &PreviousLock,
) -> Result<Names> {
    let mut names: BTreeSet<String> = words.iter().cloned().collect();
    for word in words {
        if split_name(word).1.is_some() {
            return Err(Error::usage(format!(
                "`ara update` takes names, and `{word}` has a version"
            ))
            .hint(ui::offer!("`ara add {}` moves to that version", word)));
        }
        let mut declared = project.members.iter().flat_map(|member| &member.manifest.dependencies);
        match super::matching(graph, word) {
            Ok(found) => {
                let real = found.iter().map(|index| graph[*index].id.name.as_str());
                names.extend(real.filter(|name| !name_matches(word, name)).map(str::to_owned));
            }
            Err(_) if graph.packages.iter().any(|package| package.edge(word).is_some()) => {}
            Err(_)
                if previous.lock.is_none() || declared.any(|one| name_matches(word, &one.name)) => {
            }
            Err(unknown) => return Err(unknown),
        }
    }
    Ok(if words.is_empty() { Names::All } else { Names::These(names.into_iter().collect()) })
}

/// The dependencies whose branch or tag may have moved. A tarball's bytes are only ever replaced on
/// request.
fn from_repositories(graph: &Graph, askers: &[PackageIndex], names: &Names) -> Vec<String> {
    let edges = askers.iter().flat_map(|asker| graph[*asker].targets());
    let moving = edges
        .filter(|(edge, to)| graph[*to].id.origin.commit().is_some() && names.covers(&edge.name));
    moving.map(|(edge, _)| edge.name.to_string()).collect()
}

fn move_ranges(project: &mut Project, session: &Session, all: &[DirectDependency]) -> Result<()> {
    ask_registry(session, all);
    for direct in all {
        // A peer's range says what others may bring, not what is installed; an overridden one has
        // no effect.
        if direct.kind == DependencyKind::Peer || direct.is_overridden {
            continue;
        }
        let latest = direct.latest(session)?;
        if direct.locked.as_ref().is_some_and(|locked| *locked > latest) {
            continue;
        }
        let Some(spec) = moved(&direct.spec, &latest) else { continue };
        match &direct.catalog {
            Some(catalog) => project.set_catalog_entry(catalog, direct.name.as_str(), &spec)?,
            None => project.members[direct.member].set_dependency(
                direct.name.as_str(),
                &spec,
                direct.kind,
            )?,
        }
    }
    Ok(())
}

/// A spec moved to `latest` with the sign that it had. Tags, and open ranges that have `latest`
/// already, stay.
fn moved(spec: &str, latest: &Version) -> Option<String> {
    let range = spec.strip_prefix("npm:").map_or(Some(spec), |alias| split_name(alias).1)?;
    let parsed = Range::parse(range)?;
    let is_simple = !range.contains([' ', '|']);
    let sign = match range.chars().next() {
        Some('^') if is_simple => "^",
        Some('~') if is_simple => "~",
        _ if parse_version(range).is_some() => "",
        _ if parsed.accepts(latest) => return None,
        _ => "^",
    };
    let latest = without_build(latest);
    Some(format!("{}{sign}{latest}", &spec[..spec.len() - range.len()])).filter(|new| new != spec)
}

#[test]
fn ranges_keep_their_sign_when_they_move() {
    let to_two = |spec| moved(spec, &Version::new(2, 1, 0));
    for (old, new) in [
        ("^1", "^2.1.0"),
        ("~1.0.0", "~2.1.0"),
        ("1.0.0", "2.1.0"),
        ("1.x", "^2.1.0"),
        ("npm:@s/a@~1", "npm:@s/a@~2.1.0"),
    ] {
        assert_eq!(to_two(old).as_deref(), Some(new));
    }
    for stays in ["*", "", ">=1", "^1 || ^2", "next", "npm:a", "^2.1.0", "github:o/r"] {
        assert_eq!(to_two(stays), None, "{stays}");
    }
}
