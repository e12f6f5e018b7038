//! From a patch's text to what it does to each file.

use super::{Action, FilePatch, Hunk, HunkLine, Patch, Side, lines_of, paths};
use crate::error::{Error, Result};

const REMAKE: &str = "`ara patch NAME` makes a patch anew";

/// What the lines before a file's first hunk say.
#[derive(Default)]
struct FileHeader {
    /// From `diff --git`, and then from `---` and `+++`.
    names: Option<(String, String)>,
    action: Option<Action>,
    /// From `rename to` or `copy to`.
    destination: Option<String>,
    is_executable: Option<bool>,
    is_binary: bool,
}

struct PatchParser<'a> {
    lines: Vec<&'a [u8]>,
    at: usize,
    /// The patch itself has CRLF line ends, as after a checkout on Windows.
    is_converted: bool,
}

/// Whether a mode of git's is that of an executable file.
fn is_executable(mode: &[u8]) -> Result<bool> {
    match str::from_utf8(mode).ok().and_then(|mode| u32::from_str_radix(mode.trim(), 8).ok()) {
        Some(mode) if matches!(mode >> 12, 0 | 0o10) => Ok(mode & 0o111 != 0),
        Some(_) => Err(Error::new("the patch has a symlink or a submodule")
            .hint("a package holds only plain files")),
        None => Err(Error::new("the patch has a file mode that is no number").hint(REMAKE)),
    }
}

/// Refuses a mode that is not that of a plain file.
fn check_mode(mode: &[u8]) -> Result<()> {
    is_executable(mode)?;
    Ok(())
}

/// `12,3` or `12`: the first line and the number of lines.
fn span(text: &str) -> Option<(usize, usize)> {
    let (first, count) = text.split_once(',').unwrap_or((text, "1"));
    Some((first.parse::<u32>().ok()? as usize, count.parse::<u32>().ok()? as usize))
}

impl FileHeader {
    /// Takes in one of git's extended header lines. Tells whether it was one.
    fn note(&mut self, line: &[u8]) -> Result<bool> {
        let after = |start: &str| line.strip_prefix(start.as_bytes());
        if let Some(mode) = after("new file mode ") {
            self.is_executable = Some(is_executable(mode)?);
            self.action = Some(Action::Create);
        } else if let Some(mode) = after("deleted file mode ") {
            check_mode(mode)?;
            self.action = Some(Action::Delete);
        } else if let Some(mode) = after("new mode ") {
            self.is_executable = Some(is_executable(mode)?);
        } else if let Some(mode) =
            after("old mode ").or_else(|| after("index ")?.split(|byte| *byte == b' ').nth(1))
        {
            check_mode(mode)?;
        } else if let Some(name) = after("rename from ") {
            self.action = Some(Action::RenameFrom(paths::inside(&paths::read(name))?));
        } else if let Some(name) = after("copy from ") {
            self.action = Some(Action::CopyFrom(paths::inside(&paths::read(name))?));
        } else if let Some(name) = after("rename to ").or(after("copy to ")) {
            self.destination = Some(paths::read(name));
        } else if after("Binary files ").or(after("GIT binary patch")).is_some() {
            self.is_binary = true;
        } else {
            let ignored = ["index ", "similarity index ", "dissimilarity index "];
            return Ok(ignored.iter().any(|start| after(start).is_some()));
        }
        Ok(true)
    }

    fn into_edit<'a>(self) -> Result<FilePatch<'a>> {
        let (old, new) = self.names.unwrap_or_default();
        let action = self.action.unwrap_or(match (old.as_str(), new.as_str()) {
            (paths::NO_FILE, _) => Action::Create,
            (_, paths::NO_FILE) => Action::Delete,
            _ => Action::Change,
        });
        let path = paths::inside(match &self.destination {
            Some(destination) => destination,
            None if action == Action::Delete => paths::without_side(&old, &new),
            None => paths::without_side(&new, &old),
        })?;
        if action == Action::Change {
            paths::inside(paths::without_side(&old, &new))?;
        }
        if self.is_binary && action != Action::Delete {
            return Err(binary().about(path));
        }
        Ok(FilePatch { action, path, is_executable: self.is_executable, hunks: Vec::new() })
    }
}

fn binary() -> Error {
    Error::new("the patch changes a binary file, which Ara cannot apply")
        .hint("make the patch with `git diff --text`")
}

impl<'a> PatchParser<'a> {
    /// A line, counted from the current one, without its end.
    fn line(&self, ahead: usize) -> Option<&'a [u8]> {
        let line = self.lines.get(self.at + ahead)?;
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        if self.is_converted {
            return Some(line.strip_suffix(b"\r").unwrap_or(line));
        }
        Some(line)
    }

    fn after(&self, ahead: usize, start: &str) -> Option<&'a [u8]> {
        self.line(ahead)?.strip_prefix(start.as_bytes())
    }

    fn names(&self) -> Option<(String, String)> {
        let name = |text: &[u8]| paths::read(text.strip_suffix(b"\r").unwrap_or(text));
        Some((name(self.after(0, "--- ")?), name(self.after(1, "+++ ")?)))
    }

    fn edits(&mut self) -> Result<Vec<FilePatch<'a>>> {
        let mut edits = Vec::new();
        while let Some(line) = self.line(0) {
            if line.starts_with(b"diff --git ") || self.names().is_some() {
                edits.push(self.edit()?);
            } else if line.starts_with(b"@@ -") {
                return Err(Error::new("the patch has a hunk that belongs to no file").hint(REMAKE));
            } else if line.starts_with(b"Binary files ") {
                return Err(binary());
            } else {
                // A commit message, or the command that made the patch.
                self.at += 1;
            }
        }
        Ok(edits)
    }

    fn edit(&mut self) -> Result<FilePatch<'a>> {
        let mut header = FileHeader::default();
        if let Some(names) = self.after(0, "diff --git ") {
            header.names = paths::read_pair(names.strip_suffix(b"\r").unwrap_or(names));
            self.at += 1;
            while header.note(self.line(0).unwrap_or_default())? {
                self.at += 1;
            }
        }
        if let Some(names) = self.names() {
            header.names = Some(names);
            self.at += 2;
        }

        let mut edit = header.into_edit()?;
        while let Some(header) = self.line(0).filter(|line| line.starts_with(b"@@ ")) {
            let hunk = self.hunk(header).ok_or_else(|| {
                let number = edit.hunks.len() + 1;
                Error::new(format!(
                    "hunk {number} for {} does not have the lines that it announces",
                    edit.path
                ))
                .hint(REMAKE)
            })?;
            edit.hunks.push(hunk);
        }
        Ok(edit)
    }

    fn hunk(&mut self, header: &'a [u8]) -> Option<Hunk<'a>> {
        let mut words = header.split(|byte| *byte == b' ').skip(1).map(str::from_utf8);
        let (first, mut old_left) = span(words.next()?.ok()?.strip_prefix('-')?)?;
        let (_, mut new_left) = span(words.next()?.ok()?.strip_prefix('+')?)?;
        // A hunk with no old lines names the line before it.
        let start = if old_left == 0 { first } else { first.saturating_sub(1) };

        let mut lines: Vec<HunkLine> = Vec::new();
        self.at += 1;
        while old_left + new_left > 0 || self.after(0, "\\").is_some() {
            let line = self.line(0)?;
            let (side, text) = match line.split_first() {
                Some((b' ', text)) => (Side::Both, text),
                Some((b'-', text)) => (Side::Old, text),
                Some((b'+', text)) => (Side::New, text),
                Some((b'\\', _)) => {
                    lines.last_mut()?.has_newline = false;
                    self.at += 1;
                    continue;
                }
                // Editors strip the space from an empty line of context.
                None | Some((b'\r', [])) => (Side::Both, line),
                Some(_) => return None,
            };
            if side != Side::New {
                old_left = old_left.checked_sub(1)?;
            }
            if side != Side::Old {
                new_left = new_left.checked_sub(1)?;
            }
            lines.push(HunkLine { side, text, has_newline: true });
            self.at += 1;
        }

        while self.line(0).is_some_and(|line| line.trim_ascii().is_empty()) {
            self.at += 1;
        }
        // Lines beyond the count would be dropped unseen. `-- ` starts the signature of a mailed
        // patch.
        let goes_on = self.line(0).is_some_and(|line| {
            matches!(line[0], b'+' | b'-' | b' ') && line.trim_ascii_end() != b"--"
        });
        if goes_on && self.names().is_none() {
            return None;
        }
        Some(Hunk { header, start, lines })
    }
}

impl<'a> Patch<'a> {
    /// Reads a patch for the package called `name`.
    pub fn parse(text: &'a [u8], name: &str) -> Result<Self> {
        let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text);
        let lines = lines_of(text);
        let first_header =
            lines.iter().find(|line| line.starts_with(b"diff --git ") || line.starts_with(b"--- "));
        let is_converted = first_header.is_some_and(|line| line.ends_with(b"\r\n"));

        let mut parser = PatchParser { lines, at: 0, is_converted };
        let edits = parser
            .edits()
            .map_err(|error| error.note(format!("near line {} of the patch", parser.at + 1)))?;
        if edits.is_empty() && !text.trim_ascii().is_empty() {
            return Err(Error::new("the file is not a unified diff").hint(REMAKE));
        }
        let mut patch = Self { edits };
        patch.enter_package(name);
        Ok(patch)
    }

    /// `patch-package` writes paths from the project's folder.
    fn enter_package(&mut self, name: &str) {
        let folder = format!("node_modules/{name}/");
        let first = self.edits.first().map_or("", |edit| &edit.path);
        if !first.starts_with("node_modules/") {
            return;
        }
        let Some(at) = first.find(&folder) else { return };
        let prefix = first[..at + folder.len()].to_owned();

        let mut all = Vec::new();
        for FilePatch { action, path, .. } in &mut self.edits {
            all.push(path);
            if let Action::RenameFrom(source) | Action::CopyFrom(source) = action {
                all.push(source);
            }
        }
        if all.iter().all(|path| path.starts_with(&prefix)) {
            for path in all {
                path.replace_range(..prefix.len(), "");
            }
        }
    }
}
