//! Commands that change what is installed.

mod add;
mod deploy;
mod install;
mod link;
mod manifest_editor;
mod options;
mod patch;
mod prune;
mod rebuild;
mod remove;

pub use add::add;

use crate::cli::Command;

pub const COMMANDS: &[&Command] = &[
    &install::INSTALL,
    &install::CI,
    &add::ADD,
    &remove::REMOVE,
    &deploy::DEPLOY,
    &patch::PATCH,
    &link::LINK,
    &link::UNLINK,
    &prune::PRUNE,
    &rebuild::REBUILD,
];
