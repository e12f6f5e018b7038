use super::manifest_editor::{ManifestEditor, existing_entry, registry_want};
use crate::cli::flags::{INSTALLING, SAVING};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::install::{self, Options, PreviousLock, Report};
use crate::project::{MemberIndex, Project};
use crate::source::{Names, Session};
use crate::spec::{DependencyKind, Request};
use crate::ui::{Counter, Progress};

pub const ADD: Command = Command {
    verb: Verb::Add,
    name: "add",
    aliases: &[],
    usage: "SPEC...",
    summary: "Add dependencies and install them",
    flags: &[SAVING, INSTALLING],
    words: Arity::SOME,
    run,
};

pub fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let mut project = Project::load(context.root(), &context.cwd)?;
    let members = context.members(&project)?;
    let report = add(&context, &mut project, &members, context.install_options()?)?;
    context.print_report(&report)
}

/// Adds the specs on the command line to some members of a project, and installs it.
pub fn add(
    context: &Context,
    project: &mut Project,
    members: &[MemberIndex],
    options: Options,
) -> Result<Report> {
    let args = context.args;
    let kind = kind(args)?;
    let requests: Vec<Request> =
        args.words.iter().map(|word| Request::parse(word)).collect::<Result<_>>()?;
    let mut previous = PreviousLock::to_edit(project, &context.settings, options.lock)?;
    let refresh = args.flags.force || !matches!(options.refresh, Names::None);
    let session = open_session(context, &requests, refresh)?;
    prefetch(&session, project, members, &requests);

    let mut names = Vec::new();
    let examined = Counter::of(requests.len());
    let progress = Progress::show(&[("looking up", &examined)]);
    for (request, word) in requests.iter().zip(&args.words) {
        let mut editor = ManifestEditor {
            context,
            session: &session,
            project,
            pins: &mut previous.pins,
            refresh,
        };
        let name = editor
            .add(request, members, kind)
            .map_err(|error| error.note(format!("while adding {word}")))?;
        names.push(name.to_string());
        examined.tick();
    }
    drop(progress);
    previous.keep_links_by_range(project, &context.settings)?;
    let named = |is_on: bool| if is_on { Names::These(names.clone()) } else { Names::None };
    let options = Options { refresh: named(refresh), force: named(args.flags.force), ..options };
    install::run(project, &session, previous, &options)
}

fn open_session(context: &Context, requests: &[Request], refresh: bool) -> Result<Session> {
    let mut names = Vec::new();
    let mut asked_again = Vec::new();
    for (name, want) in requests.iter().filter_map(registry_want) {
        names.push(name.to_string());
        // A tag says "the newest", which no cache can know.
        if refresh || want.range().is_none() {
            asked_again.push(name.to_string());
        }
    }
    let forced = if context.args.flags.force { Names::These(names) } else { Names::None };
    context.session_forcing(forced, Names::These(asked_again))
}

/// Starts to fetch the metadata of the requests that are new to any of the members.
fn prefetch(session: &Session, project: &Project, members: &[MemberIndex], requests: &[Request]) {
    for request in requests {
        let Some((name, want)) = registry_want(request) else { continue };
        let is_new = members
            .iter()
            .any(|member| existing_entry(&project.members[*member], request).is_none());
        // The registry must not hear a member's name unless it is to give that package.
        let is_member = project.member_named(name.as_str()).is_some()
            || !project.namesakes_of(name.as_str()).is_empty();
        if is_new && !is_member {
            session.metadata.prefetch(name, want);
        }
    }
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
