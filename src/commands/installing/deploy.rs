use super::options::FOR_A_MACHINE;
use crate::cli::flags::{FILTER, INSTALLING};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::config::{self, Omit};
use crate::error::{Error, Result};
use crate::install::{self, DeployTarget, Goal, LockMode, Options};
use crate::source::Names;
use crate::ui;

pub const DEPLOY: Command = Command {
    verb: Verb::Deploy,
    name: "deploy",
    aliases: &[],
    usage: "DIR",
    summary: "Write a member with its production dependencies as a folder that runs anywhere",
    flags: &[&[FILTER.meaning("The member to deploy")], INSTALLING, FOR_A_MACHINE],
    words: Arity::Between(1, 1),
    run,
};

fn run(args: &Args) -> Result<u8> {
    if args.flags.lockfile_only {
        return Err(Error::usage("`ara deploy` writes no lock").hint("leave out --lockfile-only"));
    }
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    let [member] = context.members(&project)?[..] else {
        return Err(Error::usage("`ara deploy` takes exactly one member")
            .hint("name it: ara deploy DIR --filter NAME"));
    };
    let target = DeployTarget::check(&config::path_from(&context.cwd, &args.words[0]))?;
    let options = Options {
        lock: LockMode::Frozen,
        goal: Goal::Deployment(member, target),
        only: Some(vec![member]),
        omit: Omit { dev: true, ..context.settings.omit },
        ..context.install_options()?
    };
    let report = install::install(&mut project, &context.session(Names::None)?, &options)?;
    if args.flags.json {
        ui::json(&report);
    } else {
        ui::outcome(format!(
            "deployed to {} with {}",
            args.words[0],
            ui::count(report.packages, "package")
        ));
    }
    Ok(0)
}
