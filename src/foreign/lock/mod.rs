//! What all other tools' locks have in common.
//!
//! A tool's reader fills a [`ForeignLock`], which becomes pins; the resolver does the rest. A
//! tool's writer gets an [`ExportInput`], and keeps the bytes of all in the old lock that still
//! holds.

pub mod export;
mod importers;
mod model;
mod tables;
#[cfg(test)]
mod tests;
mod their_lock;

use std::ops::RangeInclusive;
use std::path::Path;

use serde_json::Value;

use super::{LOCKS, Tool};
use crate::config::{LayoutKind, Settings};
use crate::error::{Error, Result};
use crate::files;
use crate::format::text::TextFile;
use crate::limits;
use crate::project::Project;
pub use export::ExportInput;
pub use model::{ForeignEdge, ForeignEntry, ForeignLock, Resolution, hoisted_needs, manifest_in};
pub use tables::{DeclaredDependency, KeyedList};
pub use their_lock::TheirLock;

pub struct LockFormat {
    pub file: &'static str,
    /// The tool whose lock such a file is, in the project at a root.
    pub tool: fn(&Path) -> Result<&'static Tool>,
    /// It gets the linker that the settings name, if they do.
    pub read: fn(&TextFile, &Project, Option<Linker>) -> Result<ForeignLock>,
    pub writer: Option<LockWriter>,
    /// Gives the root or the member at a path a new version, in a lock that has those.
    pub set_version: Option<fn(text: &mut String, path: &str, version: &str)>,
    /// An older file that Ara does not read, and the command that turns it into this one.
    pub binary_form: Option<(&'static str, &'static str)>,
}

/// The kind of tree that a tool makes.
#[derive(Clone, Copy, PartialEq)]
pub enum Linker {
    Hoisted,
    Isolated,
}

impl Linker {
    /// `None` if no setting, of Ara or of another tool, names one.
    fn named_in(settings: &Settings) -> Option<Self> {
        if settings.layout != LayoutKind::Hoisted {
            return Some(Self::Isolated);
        }
        let hoists_all = settings.npm_switch("shamefully-hoist") == Some(true);
        if hoists_all || !settings.is_default("layout") { Some(Self::Hoisted) } else { None }
    }
}

pub struct LockWriter {
    /// The new text, given the old file.
    pub text: fn(&ExportInput, &TextFile) -> Result<String>,
    /// What will keep the tool from installing it.
    pub warnings: fn(&ExportInput) -> Vec<String>,
}

pub struct Exported {
    /// With its new text; not saved yet.
    pub file: TextFile,
    pub is_changed: bool,
    pub warnings: Vec<String>,
}

/// The lock that Ara writes for a tool: the one that the project has, else the tool's usual one.
pub fn writable_for(tool: &str, root: &Path) -> Result<(&'static LockFormat, &'static LockWriter)> {
    let mut usual = None;
    for format in LOCKS {
        if let Some(writer) = &format.writer
            && (format.tool)(root)?.name == tool
        {
            usual = Some((format, writer));
            if files::exists(&root.join(format.file))? {
                break;
            }
        }
    }
    usual.ok_or_else(|| Error::new(format!("Ara cannot write a lock for {tool}")))
}

impl LockWriter {
    pub fn export(&self, format: &LockFormat, input: &ExportInput) -> Result<Exported> {
        let path = input.project.root.join(format.file);
        let mut file = TextFile::read_or_new(&path, limits::LOCK_BYTES)?;
        let old = TextFile::new(path, file.text.replace("\r\n", "\n"));
        let text = (self.text)(input, &old).map_err(|error| {
            error.or_hint(format!("move {} away to have it written anew", format.file))
        })?;
        let is_changed = text != old.text;
        if is_changed {
            file.rewrite(&text);
        }
        Ok(Exported { file, is_changed, warnings: (self.warnings)(input) })
    }
}

/// An error about the entry of a lock that has this key.
pub fn bad_entry(file: &TextFile, key: &str, problem: &str) -> Error {
    let as_key = ["\":", "':", ":"].iter().find_map(|end| file.text.find(&format!("{key}{end}")));
    let offset = as_key.or_else(|| file.text.find(key)).unwrap_or(0);
    file.error_at(offset, format!("{}: `{key}` {problem}", file.name()))
}

/// Refuses a `lockfileVersion` whose major number is not one of `known`.
pub fn check_version(file: &TextFile, lock: &Value, known: RangeInclusive<u32>) -> Result<()> {
    let version = &lock["lockfileVersion"];
    let text = version.as_str().map_or_else(|| version.to_string(), str::to_owned);
    let major = text.split('.').next().and_then(|major| major.parse().ok());
    if major.is_some_and(|major| known.contains(&major)) {
        return Ok(());
    }
    let found = if version.is_null() { "missing" } else { &text };
    let problem = format!("is {found}; Ara reads {} to {}", known.start(), known.end());
    Err(bad_entry(file, "lockfileVersion", &problem))
}
