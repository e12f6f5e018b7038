//! All that Ara knows of other package managers, with a folder for each.
//!
//! The other rooms never ask *which* tool it is. They ask [`Tooling`] for the tool that counts, and
//! that [`Tool`] for its files, its command line or one of its [`ToolRules`]. The tools' folders
//! are private, so the compiler holds them to that.
//!
//! To add a tool, make a folder with a `static Tool`, and name it in [`TOOLS`] and its lock in
//! [`LOCKS`]. It has Ara's own rules wherever it gives no others.

mod bun;
pub mod lock;
mod npm;
mod pnpm;
pub mod rules;
mod tool;
mod tooling;
mod yarn;

use lock::LockFormat;
pub use rules::ToolRules;
pub use tool::*;
pub use tooling::Tooling;

/// Where several that a project is not made for have the same setting, the first one's counts.
pub static TOOLS: [&Tool; 5] = [&npm::NPM, &pnpm::PNPM, &yarn::BERRY, &yarn::CLASSIC, &bun::BUN];

/// In the order in which they count where nothing else decides; see [`Tooling`].
pub static LOCKS: [&LockFormat; 5] =
    [&npm::SHRINKWRAP, &npm::PACKAGE_LOCK, &yarn::LOCK, &pnpm::LOCK, &bun::LOCK];

pub fn lock_names() -> impl Iterator<Item = &'static str> {
    LOCKS.iter().map(|format| format.file)
}

/// The tools, with the first generation of each before its successor.
fn oldest_first() -> impl Iterator<Item = &'static Tool> {
    let first = TOOLS.into_iter().filter(|tool| !tool.is_successor());
    first.chain(TOOLS.into_iter().filter(|tool| tool.is_successor()))
}

/// The tool that has a program of this name.
pub fn tool_with_program(name: &str) -> Option<&'static Tool> {
    oldest_first().find(|tool| tool.program(name).is_some())
}

/// The names under which Ara stands in, for scripts and by `ara shims`.
pub fn program_names() -> Vec<&'static str> {
    let mut names = Vec::new();
    for program in TOOLS.iter().flat_map(|tool| tool.programs) {
        if program.own_folder.is_none() && !names.contains(&program.name) {
            names.push(program.name);
        }
    }
    names
}

/// The files in `node_modules` by which other tools know an installed tree.
pub fn tree_records() -> impl Iterator<Item = &'static TreeRecord> {
    // npm believes its record only if nothing beside it is newer, so that comes last.
    TOOLS.iter().rev().filter_map(|tool| tool.tree_record.as_ref())
}
