//! Commands that start, take over and publish a project.

mod import;
mod init;

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[&init::INIT, &import::IMPORT];
