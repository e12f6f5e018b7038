use std::path::Path;

use crate::cli::flags::{INSTALLING, RANGE, SAVE_DEV, SAVE_EXACT, SAVE_OPTIONAL, SAVE_PEER, SAVE_PROD, SAVING};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{Error, Kind, Result};
use crate::graph::{Origin, PackageId};
use crate::install::{self, Options, Prior, Report};
use crate::project::{Member, Project};
use crate::resolve::Dependent;
use crate::source::{Names, Session};
use crate::spec::{DependencyKind, Location, Name, Request, Spec, Version, Want, split_name, without_build};
use crate::ui::{Counter, Progress};
use crate::{config, files};

pub const ADD: Command = Command {
    name: "add",
    aliases: &[],
    usage: "SPEC...",
    summary: "Add dependencies and install them",
    flags: &[SAVING, INSTALLING],
    words: Words::SOME,
    run,
};

/// A request with its name known and its version picked.
struct Addition {
    name: Name,
    spec: Saved,
    picked: Option<PackageId>,
}

enum Saved {
    Text(String),
    /// A path with its protocol. It is written relative to each manifest that gets it.
    Path(&'static str, std::path::PathBuf),
}

impl Saved {
    fn text_for(&self, dir: &Path) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Path(protocol, path) => {
                format!("{protocol}:{}", Path::new(".").join(files::relative(dir, path)).display())
                    .replacen(":./", ":", 1)
            }
        }
    }
}

pub fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let mut project = Project::load(context.root(), &context.cwd)?;
    let members = context.members(&project)?;
    context.print_report(&add(&context, &mut project, &members, context.install_options()?)?)
}

/// Adds the specs on the command line to some members of a project, and installs it.
pub fn add(context: &Context, project: &mut Project, members: &[usize], options: Options) -> Result<Report> {
    let (args, kind) = (context.args, kind(context.args)?);
    let requests: Vec<Request> = args.words.iter().map(|word| Request::parse(word)).collect::<Result<_>>()?;
    let mut prior = Prior::read(project, options.frozen)?;
    let anew = options.force || !matches!(options.refresh, Names::None);
    let registry_names = requests.iter().filter_map(registry_want).map(|(name, _)| name.to_string());
    let session = context.session(if anew { Names::These(registry_names.collect()) } else { Names::None })?;
    requests.iter().filter_map(registry_want).for_each(|(name, want)| session.prefetch(name, want));
    let (mut names, examined) = (Vec::new(), Counter::of(requests.len()));
    let progress = Progress::show(&[("looking up", &examined)]);
    for (request, word) in requests.iter().zip(&args.words) {
        let by_range = context.settings.link_by_range || prior.pins.link_by_range;
        let addition = examine(context, project, &session, request, anew, by_range);
        let Addition { name, spec, picked } = addition.map_err(|error| error.note(format!("while adding {word}")))?;
        for index in members {
            let dependent = Dependent::of(&project.id_of(*index)?);
            let member = &mut project.members[*index];
            let kind =
                kind.or(member.manifest.dependency(name.as_str()).map(|old| old.kind)).unwrap_or(DependencyKind::Prod);
            member.set_dependency(name.as_str(), &spec.text_for(&member.dir), kind)?;
            picked.iter().for_each(|id| prior.pins.force_edge(dependent.clone(), name.clone(), id.clone()));
        }
        names.push(name.to_string());
        examined.tick();
    }
    drop(progress);
    let options = Options { refresh: if anew { Names::These(names) } else { Names::None }, ..options };
    install::run(project, &session, prior, &options)
}

fn kind(args: &Args) -> Result<Option<DependencyKind>> {
    let flags = [SAVE_OPTIONAL, SAVE_PROD, SAVE_DEV, SAVE_PEER].into_iter().zip(DependencyKind::ALL);
    match flags.filter(|(flag, _)| args.has(*flag)).collect::<Vec<_>>()[..] {
        [(first, _), (second, _), ..] => {
            Err(Error::usage(format!("--{} and --{} exclude each other", first.long, second.long))
                .hint("give one of them"))
        }
        ref chosen => Ok(chosen.first().map(|(_, kind)| *kind)),
    }
}

fn registry_want(request: &Request) -> Option<(&Name, &Want)> {
    let Spec::Registry { alias_of, want } = &request.spec else { return None };
    Some((alias_of.as_ref().or(request.name.as_ref())?, want))
}

/// The range to save for a registry version.
fn saved_range(context: &Context, typed: &str, want: &Want, version: &Version) -> Result<String> {
    let version = without_build(version);
    Ok(match context.args.choice(RANGE, &["exact", "caret", "patch"])? {
        Some("caret") => format!("^{version}"),
        Some("patch") => format!("~{version}"),
        Some(_) => version.to_string(),
        None if context.args.has(SAVE_EXACT) => version.to_string(),
        None if !typed.is_empty() && want.range().is_some() => typed.to_owned(),
        None => format!("{}{version}", context.settings.save_prefix),
    })
}

fn examine(
    context: &Context,
    project: &Project,
    session: &Session,
    request: &Request,
    anew: bool,
    by_range: bool,
) -> Result<Addition> {
    let on_disk = |protocol, path: &str| match path.starts_with(['/', '~']) {
        true => (path.to_owned(), Saved::Text(format!("{protocol}:{path}"))),
        false => (
            project.path_of(&config::path_from(&context.cwd, path)),
            Saved::Path(protocol, config::path_from(&context.cwd, path)),
        ),
    };
    let (own_name, spec, picked) = match (&request.spec, registry_want(request)) {
        (Spec::Registry { alias_of, .. }, Some((name, want))) => {
            let member = project.member_named(name.as_str());
            let linked = member
                .map(|member| project.members[member].version())
                .filter(|version| by_range && want.range().is_some_and(|range| range.accepts(version)));
            let version = linked.map_or_else(|| session.pick(name, want).map(|release| release.version), Ok).map_err(
                |error| match member {
                    Some(_) if error.kind == Kind::Absent => {
                        error.hint(format!("for the member, run `ara add {name}@workspace:*`"))
                    }
                    _ => error,
                },
            )?;
            let text = match alias_of {
                Some(real) => format!(
                    "npm:{real}@{}",
                    saved_range(context, split_name(&request.text[4..]).1.unwrap_or_default(), want, &version)?
                ),
                None => saved_range(context, &request.text, want, &version)?,
            };
            (None, Saved::Text(text), Some(PackageId { name: name.clone(), version, origin: Origin::Registry }))
        }
        (Spec::Link { path, with_dependencies }, _) => {
            let dir = config::path_from(&context.cwd, path);
            let folder = Member::read(&dir)?.unwrap_or_else(|| Member::empty(&dir));
            (Some(folder.name()?.to_string()), on_disk(if *with_dependencies { "file" } else { "link" }, path).1, None)
        }
        (Spec::Archive(Location::Local(path)), _) => {
            let (path, saved) = on_disk("file", path);
            (session.locate(&Location::Local(path), anew)?.manifest.name.clone(), saved, None)
        }
        (Spec::Archive(location), _) => {
            (session.locate(location, anew)?.manifest.name.clone(), Saved::Text(request.text.clone()), None)
        }
        _ => (None, Saved::Text(request.text.clone()), None),
    };
    let name = match (&request.name, own_name) {
        (Some(name), _) => name.clone(),
        (None, Some(name)) => Name::parse(&name)?,
        (None, None) => {
            return Err(Error::new("the package's manifest has no name")
                .hint(format!("give it one: ara add NAME@{}", request.text)));
        }
    };
    Ok(Addition { name, spec, picked })
}
