//! Commands that run scripts and programs.

mod create;
mod exec;
mod misplaced;
mod run;
mod schedule;
mod x;

pub use create::CREATE;
pub use run::has_script;
pub use x::is_installed;

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[&run::RUN, &run::TEST, &run::START, &exec::EXEC, &x::X];
