//! Reads another tool's command line into Ara's [`Args`], by the tables in that tool's folder of
//! `foreign`. Nothing here does the work.

mod line;
mod read;
mod table;

use std::ffi::OsString;

use super::args::Args;
use super::command::{CommandTable, Verb};
pub use super::synonyms::{ANY, CHANGING, Effect, FlagRow, ToolFlag, row};
use crate::error::Result;
use crate::foreign::{Tool, ToolProgram};
pub use line::{Line, MAY_CHANGE_LOCK, NO_LOCK, cannot};
use read::LineReader;
pub use table::{Dialect, OR_COMMAND, OUTSIDE, means};

/// What a call is for, which decides whether the real tool may take it.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Version,
    Scripts,
    /// A package's command, which may be installed or not.
    Package,
    /// To change a project's `node_modules`.
    Tree,
    Other,
}

pub struct Call {
    pub purpose: Purpose,
    /// The error names what Ara cannot honour.
    pub args: Result<Args>,
}

pub fn translate(
    tool: &'static Tool,
    program: &ToolProgram,
    arguments: &[OsString],
    table: &'static CommandTable,
) -> Call {
    let implied = program.implies.map(OsString::from);
    let mut reader = LineReader::new(program.dialect, tool, table);
    reader.read(implied.into_iter().chain(arguments.iter().cloned()).collect());
    Call { purpose: purpose(&reader), args: reader.into_args() }
}

fn purpose(reader: &LineReader) -> Purpose {
    let line = &reader.line;
    let flags = &line.args.flags;
    if flags.version {
        return Purpose::Version;
    }
    if flags.global || flags.help {
        return Purpose::Other;
    }
    match line.verb {
        Some(Verb::Run | Verb::Exec | Verb::InMember | Verb::ForEach) => Purpose::Scripts,
        Some(Verb::X) => Purpose::Package,
        Some(Verb::Link | Verb::Unlink) if line.words.is_empty() => Purpose::Other,
        Some(Verb::Audit) if flags.fix => Purpose::Tree,
        Some(verb) if verb == Verb::Patch || Verb::CHANGING.contains(&verb) => Purpose::Tree,
        _ if reader.lacks_for_tree() => Purpose::Tree,
        _ => Purpose::Other,
    }
}
