use super::context::Context;
use crate::cli::flags::{FILTER, PROFILE, RECURSIVE};
use crate::cli::{Args, Command, Words};
use crate::error::Result;
use crate::project::Project;
use crate::script::{Host, Profile, Sandbox};

pub const EXEC: Command = Command {
    name: "exec",
    aliases: &[],
    usage: "COMMAND [ARGS...]",
    summary: "Run a command with the project's .bin on PATH",
    flags: &[&[FILTER, RECURSIVE, PROFILE]],
    words: Words::NameAndChild(true),
    run,
};

/// The sandbox that `--profile` asks for. What the user runs is open unless they say otherwise.
pub fn sandbox(context: &Context) -> Result<Sandbox> {
    let profile = context.args.choice(PROFILE, &Profile::NAMES)?.and_then(Profile::parse);
    Sandbox::of_project(profile.unwrap_or(Profile::Open), &context.settings, context.root())
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let sandbox = sandbox(&context)?;
    let command_for = |member: usize| {
        let mut command = Host::of(&project.members[member], &project.root, &context.settings).command(&args.words[0]);
        command.args(&args.child).env("npm_command", "exec");
        command
    };
    if !args.has(FILTER) && !args.has(RECURSIVE) {
        return sandbox.finish(&mut command_for(project.current));
    }
    for member in project.dependencies_first(&context.members(&project)?) {
        match sandbox.wait(command_for(member).current_dir(&project.members[member].dir))? {
            0 => {}
            status => return Ok(status),
        }
    }
    Ok(0)
}
