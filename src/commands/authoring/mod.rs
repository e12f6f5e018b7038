//! Commands that start, take over and publish a project.

mod import;
mod init;
mod pack;
mod publish;

use crate::cli::Command;

pub const COMMANDS: &[&Command] =
    &[&init::INIT, &super::running::CREATE, &import::IMPORT, &pack::PACK, &publish::PUBLISH];
