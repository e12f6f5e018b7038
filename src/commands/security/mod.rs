//! Commands that report on findings and record trust.

mod analyze;
mod granting;
mod target;
mod trust;

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[&analyze::ANALYZE, &trust::TRUST];
