//! Commands that show and move the locked versions.

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[];
