use super::context::Context;
use crate::cli::flags::{INSTALLING, SAVING};
use crate::cli::{Args, Command, Words};
use crate::error::Result;
use crate::install::{self, Options, Prior};

pub const INSTALL: Command = Command {
    name: "install",
    aliases: &["i"],
    usage: "[SPEC...]",
    summary: "Make node_modules match the manifests; with specs, add them",
    flags: &[INSTALLING, SAVING],
    words: Words::ANY,
    run,
};

pub const CI: Command = Command {
    name: "ci",
    aliases: &[],
    usage: "",
    summary: "Install exactly what ara.lock says, and never ask",
    flags: &[INSTALLING],
    words: Words::NONE,
    run: ci,
};

fn run(args: &Args) -> Result<u8> {
    if !args.words.is_empty() {
        return super::add::run(args);
    }
    let context = Context::new(args)?;
    install(&context, &context.install_options()?)
}

fn ci(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    install(&context, &Options { frozen: true, interactive: false, ..context.install_options()? })
}

fn install(context: &Context, options: &Options) -> Result<u8> {
    let guard = context.lock_project()?;
    let mut project = context.project()?;
    let report = match install::unchanged(&project, &context.settings, options) {
        Some(report) => report,
        None => {
            let prior = Prior::read(&mut project, options.frozen)?;
            install::run(&project, &context.session(options.refresh.clone())?, prior, options)?
        }
    };
    // A script may run Ara in this project.
    drop(guard);
    if !options.lockfile_only {
        install::run_own_scripts(&project, &context.settings)?;
    }
    context.print_report(&report)
}
