use crate::cli::flags::{BUNDLE, FILTER, INSTALLING, SAVE_PROD, SAVING};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::install::{self, Options};
use crate::ui;

pub const INSTALL: Command = Command {
    name: "install",
    aliases: &["i"],
    usage: "[SPEC...]",
    summary: "Make node_modules match the manifests; with specs, add them",
    flags: &[INSTALLING, &[BUNDLE], SAVING],
    words: Words::ANY,
    run,
};

pub const CI: Command = Command {
    name: "ci",
    aliases: &[],
    usage: "",
    summary: "Install exactly what ara.lock says, and never ask",
    flags: &[INSTALLING, &[BUNDLE]],
    words: Words::NONE,
    run: ci,
};

fn run(args: &Args) -> Result<u8> {
    match (args.words.first(), args.has(BUNDLE)) {
        (Some(spec), true) => Err(Error::usage(format!("--bundle installs what is locked, and cannot add {spec}"))
            .hint("add it where there is a network, and make a new bundle")),
        (Some(_), false) => super::add::run(args),
        (None, from_bundle) => {
            let context = context(args)?;
            let options = context.install_options()?;
            install(&context, &Options { frozen: options.frozen || from_bundle, ..options })
        }
    }
}

fn ci(args: &Args) -> Result<u8> {
    let context = context(args)?;
    install(&context, &Options { frozen: true, is_thorough: true, interactive: false, ..context.install_options()? })
}

fn context(args: &Args) -> Result<Context<'_>> {
    let Some(file) = args.value(BUNDLE) else { return Context::new(args) };
    let context = Context::offline(args)?;
    crate::commands::storage::import_bundle(&context, file)?;
    Ok(context)
}

fn install(context: &Context, options: &Options) -> Result<u8> {
    let guard = context.lock_project()?;
    let mut project = context.project()?;
    if context.args.has(FILTER) {
        context.members(&project)?;
        ui::warn("--filter only says where specs are added; an install always covers the whole workspace");
    }
    if let Some(flag) = SAVING.iter().find(|flag| **flag != FILTER && context.args.has(**flag)) {
        let instead = if *flag == SAVE_PROD { "; `--production` leaves dev dependencies out" } else { "" };
        ui::warn(format!("--{} only says how specs are saved, and none was given{instead}", flag.long));
    }
    let report = match install::unchanged(&project, &context.settings, options) {
        Some(report) => report,
        None => install::install(&mut project, &context.session(options.refresh.clone())?, options)?,
    };
    // A script may run Ara in this project.
    drop(guard);
    install::run_own_scripts(&project, &context.settings, &report)?;
    context.print_report(&report)
}
