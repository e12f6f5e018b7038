//! One short file per command: call the stages, print the result.

mod accounts;
mod apart;
mod authoring;
mod completions;
mod config;
mod context;
mod global;
mod help;
mod history;
mod inspecting;
mod installing;
mod running;
mod security;
mod standing_in;
mod storage;

use std::ffi::OsString;

use crate::cli::flags::{DIRECTORY, GLOBAL, HELP, PREFIX, QUIET, VERBOSE, VERSION};
use crate::cli::{self, Args, Groups, Words};
use crate::error::{IoContext, Kind, Result};
use crate::ui::{self, Verbosity};

#[rustfmt::skip]
pub const GROUPS: Groups = &[
    ("Install", installing::COMMANDS),
    ("Run", running::COMMANDS),
    ("Inspect and update", inspecting::COMMANDS),
    ("Review", security::COMMANDS),
    ("History", history::COMMANDS),
    ("The store and the air gap", storage::COMMANDS),
    ("Start and publish", authoring::COMMANDS),
    ("The registry", accounts::COMMANDS),
    ("Ara itself", &[
        &config::CONFIG,
        &standing_in::SHIMS,
        &completions::COMPLETIONS,
        &help::HELP,
    ]),
    ("", standing_in::COMMANDS),
];

/// Runs a command line, which starts with the program's name, and gives its exit status.
pub fn dispatch(mut arguments: impl Iterator<Item = OsString>) -> Result<u8> {
    let (program, arguments) =
        (arguments.next().unwrap_or_default(), arguments.collect::<Vec<_>>());
    if let Some(stand_in) = standing_in::StandIn::called(program.as_ref()) {
        return stand_in.answer(&arguments);
    }
    let outcome = Args::parse(arguments.iter().cloned(), GROUPS)
        .and_then(|args| enter(&args).and_then(|()| run(&args)));
    let shadowed = |name: &&str| {
        cli::find(GROUPS, name).is_some_and(|it| it.words != Words::Child)
            && running::has_script(name)
    };
    outcome.map_err(|error| match arguments.first().and_then(|first| first.to_str()) {
        Some(name) if error.kind == Kind::Usage && shadowed(&name) => error.note(ui::offer!(
            "`{name}` is one of Ara's commands; the script of that name runs with `ara run {}`",
            name
        )),
        _ => error,
    })
}

/// Goes to the folder that the flags name.
fn enter(args: &Args) -> Result<()> {
    // With `--global`, a prefix is where commands are linked.
    let prefix = args.value(PREFIX).filter(|_| !args.has(GLOBAL));
    let adds = args.command.is_some_and(|it| matches!(it.name, "install" | "add"))
        && !args.words.is_empty();
    for dir in args.values(DIRECTORY).into_iter().chain(prefix) {
        if adds && Some(dir) == prefix {
            std::fs::create_dir_all(dir).doing("create", dir.as_ref())?;
        }
        std::env::set_current_dir(dir).doing("enter", dir.as_ref())?;
    }
    Ok(())
}

fn run(args: &Args) -> Result<u8> {
    if args.has(QUIET) || args.has(VERBOSE) {
        ui::set_verbosity(if args.has(VERBOSE) { Verbosity::Verbose } else { Verbosity::Quiet });
    }
    match args.command {
        // Alone, `-v` is what it is in npm.
        _ if args.has(VERSION)
            || (args.has(VERBOSE) && args.command.is_none() && !args.has(HELP)) =>
        {
            ui::line(concat!("ara ", env!("CARGO_PKG_VERSION")))
        }
        Some(command) if args.has(HELP) => ui::lines(cli::help::of_command(command)),
        // The user's settings are the global ones already.
        Some(command) if args.has(GLOBAL) && !matches!(command.name, "config" | "print-folder") => {
            return global::run(args, command.name);
        }
        Some(command) => return (command.run)(args),
        None => ui::lines(cli::help::overview(GROUPS)),
    }
    Ok(0)
}
