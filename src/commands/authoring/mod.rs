//! Commands that start, take over and publish a project.

mod git_checks;
mod import;
mod init;
mod pack;
mod pkg;
mod publish;
mod version;

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[
    &init::INIT,
    &super::running::CREATE,
    &import::IMPORT,
    &pkg::PKG,
    &version::VERSION,
    &pack::PACK,
    &publish::PUBLISH,
];
