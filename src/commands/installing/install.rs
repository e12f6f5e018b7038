use super::options::FOR_A_MACHINE;
use crate::cli::flags::{BUNDLE, FILTER, Flag, INSTALLING, SAVE_PROD, SAVING, valued};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::commands::storage::{self, BUILT};
use crate::error::{Error, Result};
use crate::install::{self, Options};
use crate::ui;

const ONLY: Flag = valued("only", "SELECTOR", "Install only what these members need");

pub const INSTALL: Command = Command {
    name: "install",
    aliases: &["i"],
    usage: "[SPEC...]",
    summary: "Make node_modules match the manifests; with specs, add them",
    flags: &[INSTALLING, &[BUNDLE, BUILT, ONLY], FOR_A_MACHINE, SAVING],
    words: Words::ANY,
    run,
};

pub const CI: Command = Command {
    name: "ci",
    aliases: &[],
    usage: "",
    summary: "Install exactly what ara.lock says, and never ask",
    flags: &[INSTALLING, &[BUNDLE, BUILT, FILTER.meaning(ONLY.help), ONLY], FOR_A_MACHINE],
    words: Words::NONE,
    run: ci,
};

fn run(args: &Args) -> Result<u8> {
    if let Some(spec) = args.words.first() {
        return match [BUNDLE, ONLY].into_iter().find(|flag| args.has(*flag)) {
            Some(flag) => Err(Error::usage(format!(
                "--{} installs what is locked, and cannot add {spec}",
                flag.long
            ))
            .hint(ui::offer!("first run `ara add {}` where there is a network", spec))),
            None => super::add::run(args),
        };
    }
    let context = context(args)?;
    if args.has(FILTER) {
        context.members(&context.project()?)?;
        ui::warn(
            "--filter only says where specs are added, and the whole workspace is installed; --only installs a part",
        );
    }
    if let Some(flag) = SAVING.iter().find(|flag| **flag != FILTER && args.has(**flag)) {
        let instead =
            if *flag == SAVE_PROD { "; `--production` leaves dev dependencies out" } else { "" };
        ui::warn(format!(
            "--{} only says how specs are saved, and none was given{instead}",
            flag.long
        ));
    }
    let options = context.install_options()?;
    install(
        &context,
        Options { frozen: options.frozen || args.has(BUNDLE), ..options },
        &args.values(ONLY),
    )
}

fn ci(args: &Args) -> Result<u8> {
    let context = context(args)?;
    let options = Options {
        frozen: true,
        is_thorough: true,
        interactive: false,
        links: Some(Vec::new()),
        ..context.install_options()?
    };
    install(&context, options, &[args.values(FILTER), args.values(ONLY)].concat())
}

fn context(args: &Args) -> Result<Context<'_>> {
    match (args.has(BUNDLE), args.has(BUILT)) {
        (true, _) => Context::offline(args),
        (false, true) => Err(Error::usage("--built takes the builds of a bundle")
            .hint("give that with --bundle FILE")),
        (false, false) => Context::new(args),
    }
}

/// With `selectors`, only what those members need is installed.
fn install(context: &Context, mut options: Options, selectors: &[&str]) -> Result<u8> {
    let guard = context.lock_project()?;
    let mut project = context.project()?;
    if !selectors.is_empty() {
        let members = project.selected(selectors, context.settings.called_as)?;
        if members.is_empty() {
            ui::warn(format!("no member fits {}, so nothing is installed", selectors.join(" ")));
        }
        options.only = Some(members);
    }
    let bundle = context.args.value(BUNDLE);
    let report = match install::unchanged(&project, &context.settings, &options)
        .filter(|_| bundle.is_none())
    {
        Some(report) => report,
        None => {
            let session = context.session(options.refresh.clone())?;
            bundle.map(|file| storage::import_bundle(context, &session, file)).transpose()?;
            install::install(&mut project, &session, &options)?
        }
    };
    // A script may run Ara in this project.
    drop(guard);
    install::run_own_scripts(&project, &context.settings, &report)?;
    context.print_report(&report)
}
