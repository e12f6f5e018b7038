//! Unified diffs: reading those that git and the package managers write, applying them, and making
//! them. It opens no file: contents come in and go out as values.

mod apply;
mod compare;
mod make;
mod parse;
mod paths;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use make::{Binary, diff_file};

/// One file of a package.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    pub bytes: Vec<u8>,
    pub is_executable: bool,
}

/// Files by their paths in the package, as they are after a patch; `None` for one that is gone.
pub type PatchedFiles = BTreeMap<String, Option<File>>;

/// A parsed patch, whose paths all stay inside the package.
#[derive(Debug)]
pub struct Patch<'a> {
    edits: Vec<FilePatch<'a>>,
}

/// What happens to one file.
#[derive(Debug)]
struct FilePatch<'a> {
    action: Action,
    path: String,
    is_executable: Option<bool>,
    hunks: Vec<Hunk<'a>>,
}

#[derive(Debug, PartialEq)]
enum Action {
    Change,
    Create,
    Delete,
    RenameFrom(String),
    CopyFrom(String),
}

#[derive(Debug)]
struct Hunk<'a> {
    /// Its `@@` line, for errors.
    header: &'a [u8],
    /// How many lines of the old file come before it.
    start: usize,
    lines: Vec<HunkLine<'a>>,
}

#[derive(Clone, Copy, Debug)]
struct HunkLine<'a> {
    side: Side,
    /// Without the line feed.
    text: &'a [u8],
    has_newline: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Both,
    Old,
    New,
}

/// The lines of a text, each with its line feed.
fn lines_of(bytes: &[u8]) -> Vec<&[u8]> {
    bytes.split_inclusive(|byte| *byte == b'\n').collect()
}
