//! A graph as another tool's lock. Where there is such a lock already, all that still holds in it keeps its bytes.

mod hidden;
mod input;
mod npm;
mod pnpm;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use hidden::{HIDDEN_LOCK, Installed, hidden_lock};
pub use input::Input;

use crate::error::Result;
use crate::format::text::TextFile;
use crate::limits;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Npm,
    Pnpm,
}

pub struct Exported {
    /// With its new text; not saved yet.
    pub file: TextFile,
    pub is_changed: bool,
    /// What will keep that tool from installing it.
    pub warnings: Vec<String>,
}

impl Format {
    fn path(self, root: &Path) -> Result<PathBuf> {
        let shrinkwrap = root.join("npm-shrinkwrap.json");
        Ok(match self {
            Self::Npm if crate::files::exists(&shrinkwrap)? => shrinkwrap,
            Self::Npm => root.join("package-lock.json"),
            Self::Pnpm => root.join("pnpm-lock.yaml"),
        })
    }

    pub fn export(self, input: &Input) -> Result<Exported> {
        let path = self.path(&input.project.root)?;
        let mut file = TextFile::read_or_new(&path, limits::LOCK_BYTES)?;
        let old = TextFile::new(path, file.text.replace("\r\n", "\n"));
        let (text, warnings) = match self {
            Self::Npm => (npm::text(input, &old), npm::warnings(input)),
            Self::Pnpm => (pnpm::text(input, &old), pnpm::warnings(input)),
        };
        let text = text.map_err(|error| {
            error.or_hint(format!("move {} away to have it written anew", old.name()))
        })?;
        let is_changed = text != old.text;
        if is_changed {
            file.rewrite(&text);
        }
        Ok(Exported { file, is_changed, warnings })
    }
}
