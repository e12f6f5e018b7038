use super::schedule::{self, Task};
use crate::cli::flags::SHELL;
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::Result;
use crate::project::{MemberIndex, Project};
use crate::script::{Host, JobStep};

pub const EXEC: Command = Command {
    verb: Verb::Exec,
    name: "exec",
    aliases: &[],
    usage: "COMMAND [ARGS...]",
    summary: "Run a command with the project's .bin on PATH",
    flags: &[schedule::FLAGS, &[SHELL]],
    words: Arity::NameAndChild(true),
    run,
};

/// Runs a command in the current folder, or in that of each member that the flags name.
pub fn task(
    context: &Context,
    project: &Project,
    member: MemberIndex,
    mut command: std::process::Command,
) -> Task {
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
    Task { member, script: None, steps: vec![JobStep::of(command)] }
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let program = &args.words[0];
    let mut tasks = Vec::new();
    for member in schedule::members_in_order(&context, &project)? {
        let host = Host::of(&project.members[member], &project.root, &context.settings);
        let command = if args.flags.shell {
            host.shell(program, &args.child)
        } else {
            let mut command = host.command(program);
            command.args(&args.child);
            command
        };
        tasks.push(task(&context, &project, member, command));
    }
    super::misplaced::warn(args, &project, program);
    schedule::run(&context, &project, &schedule::sandbox(&context)?, tasks)
}
