use super::rounds::{self, Turn};
use crate::cli::flags::SHELL;
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::context::Context;
use crate::error::Result;
use crate::project::Project;
use crate::script::{Host, Step};

pub const EXEC: Command = Command {
    verb: Verb::Exec,
    name: "exec",
    aliases: &[],
    usage: "COMMAND [ARGS...]",
    summary: "Run a command with the project's .bin on PATH",
    flags: &[rounds::FLAGS, &[SHELL]],
    words: Words::NameAndChild(true),
    run,
};

/// Runs a command in the current folder, or in that of each member that the flags name.
pub fn turn(
    context: &Context,
    project: &Project,
    member: usize,
    mut command: std::process::Command,
) -> Turn {
    let owner = &project.members[member];
    command.env("npm_command", "exec");
    if context.names_members() {
        command.current_dir(&owner.dir).env("PWD", &owner.dir);
    }
    if let Some(variable) = context.settings.tooling.call_rules().running.name_variable
        && let Some(name) = &owner.manifest.name
    {
        command.env(variable, name);
    }
    Turn { member, script: None, steps: vec![Step::of(command)] }
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let program = &args.words[0];
    let turn_of = |member: usize| {
        let host = Host::of(&project.members[member], &project.root, &context.settings);
        let mut command =
            if args.flags.shell { host.shell(program, &args.child) } else { host.command(program) };
        command.args(args.child.iter().filter(|_| !args.flags.shell));
        turn(&context, &project, member, command)
    };
    let turns = rounds::members_in_order(&context, &project)?.into_iter().map(turn_of).collect();
    super::misplaced::warn(args, &project, program);
    rounds::run(&context, &project, &rounds::sandbox(&context)?, turns)
}
