//! Commands that report on findings and record trust.

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[];
