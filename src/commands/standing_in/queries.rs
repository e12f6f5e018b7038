//! Commands that only the stand-ins have, which print what scripts and CI actions ask of those
//! tools.

use super::StandIn;
use crate::cli::flags::{FILTER, JSON, RECURSIVE};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::commands::global;
use crate::error::{Error, IoContext, Result};
use crate::foreign::MemberList;
use crate::project::Project;
use crate::script::Host;
use crate::{config, ui};

const PRINT_BIN: Command = Command {
    verb: Verb::PrintBin,
    name: "bin",
    aliases: &[],
    usage: "[COMMAND]",
    summary: "Print a folder",
    flags: &[],
    words: Arity::Between(0, 1),
    run: print_folder,
};

pub const COMMANDS: &[&Command] = &[
    &PRINT_BIN,
    &Command { verb: Verb::PrintModules, name: "root", ..PRINT_BIN },
    &Command { verb: Verb::PrintPrefix, name: "prefix", ..PRINT_BIN },
    &Command {
        verb: Verb::ListMembers,
        name: "workspaces",
        aliases: &[],
        usage: "",
        summary: "List the members",
        flags: &[&[FILTER, RECURSIVE, JSON]],
        words: Arity::NONE,
        run: list_members,
    },
    &Command {
        verb: Verb::InMember,
        name: "workspace",
        aliases: &[],
        usage: "NAME COMMAND",
        summary: "Run a command in a member's folder",
        flags: &[],
        words: Arity::NameAndChild(true),
        run: in_member,
    },
];

fn print_folder(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let member = &project.members[project.current];
    let is_the_roots = context.settings.tooling.call_rules().selecting.folders_are_the_roots;
    let dir = if is_the_roots { &project.root } else { &member.dir };

    let folder = match (args.verb(), args.words.first()) {
        (Some(Verb::PrintBin), Some(name)) => {
            let host = Host::of(member, &project.root, &context.settings);
            let link = host.bin_folders().map(|dir| dir.join(name)).find(|link| link.exists());
            link.ok_or_else(|| {
                Error::new(format!("there is no command `{name}`"))
                    .hint("`ara install` links commands")
            })?
        }
        (Some(Verb::PrintBin), None) if args.flags.global => global::bin_folder(&context)?,
        (Some(Verb::PrintBin), None) => dir.join("node_modules/.bin"),
        (Some(Verb::PrintModules), _) if args.flags.global => config::ara_home()?.join("global"),
        (Some(Verb::PrintModules), _) => dir.join("node_modules"),
        _ if args.flags.global => global::bin_folder(&context)?.parent().unwrap_or(dir).to_owned(),
        _ => dir.clone(),
    };
    ui::line(folder.display().to_string());
    Ok(0)
}

fn list_members(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = &context.project()?;
    let mut members = if args.flags.has_filter() {
        context.members(project)?
    } else {
        project.member_indexes().collect()
    };
    members.retain(|index| context.admits(project, *index));

    let print = context.settings.tooling.called.and_then(|tool| tool.list_members);
    let print = print.expect("only a tool that lists members has the command in its dialect");
    print(&MemberList {
        project,
        members: &members,
        is_selection: context.names_members(),
        is_json: args.flags.json,
    });
    Ok(0)
}

fn in_member(args: &Args) -> Result<u8> {
    let project = Context::new(args)?.project()?;
    let name = &args.words[0];
    let index = project.root_or_member_named(name).ok_or_else(|| project.unknown_member(name))?;
    let dir = &project.members[index].dir;
    std::env::set_current_dir(dir).doing("enter", dir)?;

    let program = std::env::args_os().next().unwrap_or_default();
    StandIn::called(program.as_ref()).expect("only a stand-in has this command").answer(&args.child)
}
