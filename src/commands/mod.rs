//! One short file per command: call the stages, print the result.

mod accounts;
mod authoring;
mod completions;
mod config;
mod context;
mod global;
mod help;
mod history;
mod inspecting;
mod installing;
mod private_project;
mod running;
mod security;
mod standing_in;
mod storage;

use std::ffi::OsString;

use crate::cli::{self, Args, Arity, CommandTable, Verb};
use crate::error::{Error, IoContext, Kind, Result};
use crate::ui::{self, Verbosity};

pub const COMMANDS: &CommandTable = &CommandTable {
    groups: &[
        ("Install", installing::COMMANDS),
        ("Run", running::COMMANDS),
        ("Inspect and update", inspecting::COMMANDS),
        ("Review", security::COMMANDS),
        ("History", history::COMMANDS),
        ("The store and the air gap", storage::COMMANDS),
        ("Start and publish", authoring::COMMANDS),
        ("The registry", accounts::COMMANDS),
        (
            "Ara itself",
            &[&config::CONFIG, &standing_in::SHIMS, &completions::COMPLETIONS, &help::HELP],
        ),
    ],
    for_stand_ins: standing_in::COMMANDS,
};

/// Runs a command line, which starts with the program's name, and gives its exit status.
pub fn dispatch(mut arguments: impl Iterator<Item = OsString>) -> Result<u8> {
    let program = arguments.next().unwrap_or_default();
    let arguments: Vec<OsString> = arguments.collect();
    match standing_in::StandIn::called(program.as_ref()) {
        Some(stand_in) => stand_in.answer(&arguments),
        None => answer(&arguments).map_err(|error| note_shadowed_script(error, &arguments)),
    }
}

fn answer(arguments: &[OsString]) -> Result<u8> {
    let args = cli::parse(arguments, COMMANDS)?;
    enter(&args)?;
    run(&args)
}

/// A line that does not suit one of Ara's commands may be meant for a script of that name.
fn note_shadowed_script(error: Error, arguments: &[OsString]) -> Error {
    if error.kind == Kind::Usage
        && let Some(name) = arguments.first().and_then(|first| first.to_str())
        && COMMANDS.named(name).is_some_and(|command| command.words != Arity::Child)
        && running::has_script(name)
    {
        return error.note(ui::offer!(
            "`{name}` is one of Ara's commands; the script of that name runs with `ara run {}`",
            name
        ));
    }
    error
}

/// Goes to the folder that the flags name.
fn enter(args: &Args) -> Result<()> {
    let go_to = |dir: &str| std::env::set_current_dir(dir).doing("enter", dir.as_ref());
    for dir in &args.flags.dir {
        go_to(dir)?;
    }
    // With `--global`, a prefix is where commands are linked.
    if let Some(prefix) = &args.flags.prefix
        && !args.flags.global
    {
        if matches!(args.verb(), Some(Verb::Install | Verb::Add)) && !args.words.is_empty() {
            std::fs::create_dir_all(prefix).doing("create", prefix.as_ref())?;
        }
        go_to(prefix)?;
    }
    Ok(())
}

fn run(args: &Args) -> Result<u8> {
    let flags = &args.flags;
    if flags.verbose {
        ui::set_verbosity(Verbosity::Verbose);
    } else if flags.quiet {
        ui::set_verbosity(Verbosity::Quiet);
    }
    // Alone, `-v` is what it is in npm.
    if flags.version || (flags.verbose && args.command.is_none() && !flags.help) {
        ui::line(concat!("ara ", env!("CARGO_PKG_VERSION")));
        return Ok(0);
    }
    let Some(command) = args.command else {
        ui::lines(cli::help::overview(COMMANDS));
        return Ok(0);
    };
    if flags.help {
        ui::lines(cli::help::of_command(command));
        return Ok(0);
    }

    // These know `--global` themselves. The user's settings are the global ones already.
    let heeds_global = matches!(
        command.verb,
        Verb::Config | Verb::PrintBin | Verb::PrintModules | Verb::PrintPrefix
    );
    if flags.global && !heeds_global {
        global::run(args, command.verb)
    } else {
        (command.run)(args)
    }
}
