//! Commands that start, take over and publish a project.

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[];
