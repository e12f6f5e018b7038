//! From `argv` to a command and its typed [`Args`]. Nothing here does the work.
//!
//! `parse` reads Ara's own command line, and `dialect` those of other tools. Both fill the same
//! `Args`.

mod advice;
mod args;
mod command;
pub mod dialect;
mod flag;
pub mod flags;
pub mod help;
mod lookup;
mod parse;
mod synonyms;
#[cfg(test)]
mod tests;
pub mod values;

pub use advice::unknown_command;
pub use args::Args;
pub use command::{Arity, Command, CommandTable, Verb};
pub use flag::{Flag, Takes};
pub use flags::Flags;
pub use parse::parse;
