//! One short file per command: call the stages, print the result.

mod authoring;
mod completions;
mod config;
mod context;
mod exec;
mod help;
mod history;
mod inspecting;
mod installing;
mod run;
mod security;
mod storage;
mod x;

use crate::cli::flags::{DIRECTORY, HELP, QUIET, VERBOSE, VERSION};
use crate::cli::{self, Args, Groups};
use crate::error::{IoContext, Result};
use crate::ui::{self, Verbosity};

#[rustfmt::skip]
pub const GROUPS: Groups = &[
    ("Install", installing::COMMANDS),
    ("Run", &[
        &run::RUN,
        &run::TEST,
        &run::START,
        &exec::EXEC,
        &x::X,
    ]),
    ("Inspect and update", inspecting::COMMANDS),
    ("Review", security::COMMANDS),
    ("History", history::COMMANDS),
    ("The store and the air gap", storage::COMMANDS),
    ("Start and publish", authoring::COMMANDS),
    ("Ara itself", &[
        &config::CONFIG,
        &completions::COMPLETIONS,
        &help::HELP,
    ]),
];

/// Runs a command line, and gives its exit status.
pub fn dispatch(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> Result<u8> {
    let args = Args::parse(arguments, GROUPS)?;
    if args.has(QUIET) || args.has(VERBOSE) {
        ui::set_verbosity(if args.has(VERBOSE) { Verbosity::Verbose } else { Verbosity::Quiet });
    }
    for dir in args.values(DIRECTORY) {
        std::env::set_current_dir(dir).doing("enter", dir.as_ref())?;
    }
    match args.command {
        _ if args.has(VERSION) => ui::line(concat!("ara ", env!("CARGO_PKG_VERSION"))),
        Some(command) if args.has(HELP) => ui::lines(cli::help::of_command(command)),
        Some(command) => return (command.run)(&args),
        None => ui::lines(cli::help::overview(GROUPS)),
    }
    Ok(0)
}
