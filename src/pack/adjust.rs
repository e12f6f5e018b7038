//! Steps from which a tool's own choice of files is made.

use crate::error::Result;
use std::path::Path;

use super::Source;
use crate::foreign::rules::PackedFiles;
use crate::format::json::strings;
use crate::project::Member;

/// Whether a file has one of these names, in any case and with any ending.
pub fn is_named(path: &str, names: &[&str]) -> bool {
    let file = path.rsplit('/').next().unwrap_or(path);
    names
        .iter()
        .any(|name| file.split('.').next().is_some_and(|stem| stem.eq_ignore_ascii_case(name)))
}

pub fn add_named(dir: &Path, names: &[&str], files: &mut PackedFiles) -> Result<()> {
    for entry in crate::files::list(dir)? {
        if entry.kind.is_file() && is_named(&entry.name.to_string_lossy(), names) {
            files
                .entry(entry.utf8_name()?.to_owned())
                .or_insert(Source::File { path: entry.path(), is_command: false });
        }
    }
    Ok(())
}

/// Heeds `publishConfig.executableFiles`.
pub fn mark_executables(package: &Member, files: &mut PackedFiles) {
    for path in strings(&package.json["publishConfig"]["executableFiles"]) {
        if let Some(Source::File { is_command, .. }) = files.get_mut(path.trim_start_matches("./"))
        {
            *is_command = true;
        }
    }
}
