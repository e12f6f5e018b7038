use super::options::FOR_A_MACHINE;
use crate::cli::flags::{BUILT, BUNDLE, FILTER, INSTALLING, ONLY, SAVE_PROD, SAVING};
use crate::cli::{Args, Arity, Command, Flag, Verb};
use crate::commands::context::Context;
use crate::commands::storage;
use crate::error::{Error, Result};
use crate::install::{self, LockMode, Options};
use crate::source::Names;
use crate::ui;

pub const INSTALL: Command = Command {
    verb: Verb::Install,
    name: "install",
    aliases: &["i"],
    usage: "[SPEC...]",
    summary: "Make node_modules match the manifests; with specs, add them",
    flags: &[INSTALLING, &[BUNDLE, BUILT, ONLY], FOR_A_MACHINE, SAVING],
    words: Arity::ANY,
    run,
};

pub const CI: Command = Command {
    verb: Verb::Ci,
    name: "ci",
    aliases: &[],
    usage: "",
    summary: "Install exactly what ara.lock says, and never ask",
    flags: &[INSTALLING, &[BUNDLE, BUILT, FILTER.meaning(ONLY.help), ONLY], FOR_A_MACHINE],
    words: Arity::NONE,
    run: ci,
};

fn run(args: &Args) -> Result<u8> {
    if let Some(spec) = args.words.first() {
        return match args.first_given(&[BUNDLE, ONLY]) {
            Some(flag) => Err(Error::usage(format!(
                "--{} installs what is locked, and cannot add {spec}",
                flag.long
            ))
            .hint(ui::offer!("first run `ara add {}` where there is a network", spec))),
            None => super::add::run(args),
        };
    }
    let context = context(args)?;
    if args.flags.has_filter() {
        context.check_selection()?;
        ui::warn(
            "--filter only says where specs are added, and the whole workspace is installed; \
             --only installs a part",
        );
    }
    let about_specs: Vec<Flag> = SAVING.iter().copied().filter(|flag| *flag != FILTER).collect();
    if let Some(flag) = args.first_given(&about_specs) {
        let instead =
            if flag == SAVE_PROD { "; `--production` leaves dev dependencies out" } else { "" };
        ui::warn(format!(
            "--{} only says how specs are saved, and none was given{instead}",
            flag.long
        ));
    }
    let mut options = context.install_options()?;
    if args.flags.bundle.is_some() {
        options.lock = LockMode::Frozen;
    }
    install(&context, options, &args.flags.only)
}

fn ci(args: &Args) -> Result<u8> {
    let context = context(args)?;
    let options = Options {
        lock: LockMode::Frozen,
        is_thorough: true,
        interactive: false,
        links: Some(Vec::new()),
        ..context.install_options()?
    };
    install(&context, options, &[&args.flags.filter[..], &args.flags.only].concat())
}

fn context(args: &Args) -> Result<Context<'_>> {
    if args.flags.bundle.is_some() {
        return Context::offline(args);
    }
    if args.flags.built {
        return Err(Error::usage("--built takes the builds of a bundle")
            .hint("give that with --bundle FILE"));
    }
    Context::new(args)
}

/// With `selectors`, only what those members need is installed.
fn install(context: &Context, mut options: Options, selectors: &[String]) -> Result<u8> {
    let guard = context.lock_project()?;
    let mut project = context.project()?;
    if !selectors.is_empty() {
        let members =
            project.selected(selectors, &context.settings.tooling.call_rules().selecting)?;
        if members.is_empty() {
            ui::warn(format!("no member fits {}, so nothing is installed", selectors.join(" ")));
        }
        options.only = Some(members);
    }
    let bundle = context.args.flags.bundle.as_deref();
    let report = match install::unchanged(&project, &context.settings, &options) {
        Some(report) if bundle.is_none() => report,
        _ => {
            let session = context.session(options.refresh.clone())?;
            if let Some(file) = bundle {
                storage::import_bundle(context, &session, file)?;
            }
            install::install(&mut project, &session, &options)?
        }
    };
    // A script may run Ara in this project.
    drop(guard);
    let has_run = install::run_own_scripts(&project, &context.settings, &report)?;
    if has_run && report.has_injected {
        let _guard = context.lock_project()?;
        let session = context.session_forcing(Names::None, Names::None)?;
        install::refresh_injected(&mut context.project()?, &session, &options)?;
    }
    context.print_report(&report)
}
