//! Commands that change what is installed.

mod add;
mod adder;
mod install;
mod options;
mod patch;
mod remove;

pub use add::add;

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[&install::INSTALL, &install::CI, &add::ADD, &remove::REMOVE, &patch::PATCH];
