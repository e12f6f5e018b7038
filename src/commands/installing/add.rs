use super::adder::{Adder, registry_want, standing_entry};
use crate::cli::flags::{INSTALLING, SAVING};
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::install::{self, Options, Prior, Report};
use crate::project::Project;
use crate::source::Names;
use crate::spec::{DependencyKind, Name, Request, Want};
use crate::ui::{Counter, Progress};

pub const ADD: Command = Command {
    verb: Verb::Add,
    name: "add",
    aliases: &[],
    usage: "SPEC...",
    summary: "Add dependencies and install them",
    flags: &[SAVING, INSTALLING],
    words: Words::SOME,
    run,
};

pub fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let mut project = Project::load(context.root(), &context.cwd)?;
    let members = context.members(&project)?;
    context.print_report(&add(&context, &mut project, &members, context.install_options()?)?)
}

/// Adds the specs on the command line to some members of a project, and installs it.
pub fn add(
    context: &Context,
    project: &mut Project,
    members: &[usize],
    options: Options,
) -> Result<Report> {
    let (args, kind) = (context.args, kind(context.args)?);
    let requests: Vec<Request> =
        args.words.iter().map(|word| Request::parse(word)).collect::<Result<_>>()?;
    let mut prior = Prior::to_edit(project, &context.settings, &options)?;
    let anew = args.flags.force || !matches!(options.refresh, Names::None);
    // A tag says "the newest", which no cache can know.
    let is_asked_again = |(_, want): &(&Name, &Want)| anew || want.range().is_none();
    let asked_again = requests.iter().filter_map(registry_want).filter(is_asked_again);
    let asked_again = Names::These(asked_again.map(|(name, _)| name.to_string()).collect());
    let real_names = requests.iter().filter_map(registry_want).map(|(name, _)| name.to_string());
    let forced = if args.flags.force { Names::These(real_names.collect()) } else { Names::None };
    let session = context.session_forcing(forced, asked_again)?;
    let is_new = |request: &&Request| {
        members.iter().any(|member| standing_entry(&project.members[*member], request).is_none())
    };
    requests
        .iter()
        .filter(is_new)
        .filter_map(registry_want)
        // The registry must not hear a member's name unless it is to give that package.
        .filter(|(name, _)| project.member_named(name.as_str()).is_none())
        .for_each(|(name, want)| session.metadata.prefetch(name, want));

    let (mut names, examined) = (Vec::new(), Counter::of(requests.len()));
    let progress = Progress::show(&[("looking up", &examined)]);
    for (request, word) in requests.iter().zip(&args.words) {
        let mut adder = Adder { context, session: &session, project, pins: &mut prior.pins, anew };
        let name = adder
            .add(request, members, kind)
            .map_err(|error| error.note(format!("while adding {word}")))?;
        names.push(name.to_string());
        examined.tick();
    }
    drop(progress);
    prior.keep_links_by_range(project, &context.settings)?;
    let named = |is_on: bool| if is_on { Names::These(names.clone()) } else { Names::None };
    let options = Options { refresh: named(anew), force: named(args.flags.force), ..options };
    install::run(project, &session, prior, &options)
}

fn kind(args: &Args) -> Result<Option<DependencyKind>> {
    let flags = &args.flags;
    let all = [
        (flags.save_optional, DependencyKind::Optional),
        (flags.save_prod, DependencyKind::Prod),
        (flags.save_dev, DependencyKind::Dev),
        (flags.save_peer, DependencyKind::Peer),
    ];
    let mut given = all.into_iter().filter(|(is_given, _)| *is_given).map(|(_, kind)| kind);
    match (given.next(), given.next()) {
        (Some(first), Some(second)) => Err(Error::usage(format!(
            "--save-{} and --save-{} exclude each other",
            first.word(),
            second.word()
        ))
        .hint("give one of them")),
        (only, _) => Ok(only),
    }
}
