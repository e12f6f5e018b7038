//! Applies a patch as the package managers do: a hunk may have moved, and space at the end of a
//! line does not count.

use super::{Action, File, FilePatch, Hunk, Patch, PatchedFiles, Side, lines_of};
use crate::error::{Error, Result};

/// Lines compared for each line of a file and its hunks, before the search for a hunk's place gives
/// up.
const EFFORT: usize = 1000;

/// Gives the package's file at a path, if there is one.
pub type Read<'a> = &'a mut dyn FnMut(&str) -> Result<Option<File>>;

fn misfit(message: String) -> Error {
    Error::new(message)
        .hint("the patch was made for other contents; `ara patch NAME` makes it anew")
}

impl Patch<'_> {
    /// What the patch makes of the files that it names.
    pub fn apply(&self, read: Read) -> Result<PatchedFiles> {
        let mut changes = PatchedFiles::new();
        for edit in &self.edits {
            edit.apply(&mut changes, read)?;
        }

        for (path, file) in &changes {
            if file.is_none() {
                continue;
            }
            for folder in path.match_indices('/').map(|(end, _)| &path[..end]) {
                if current(&changes, folder, read)?.is_some() {
                    return Err(misfit(format!("the patch adds {path}, but {folder} is a file")));
                }
            }
        }
        Ok(changes)
    }
}

/// The file at `path`, with the changes so far.
fn current(changes: &PatchedFiles, path: &str, read: Read) -> Result<Option<File>> {
    match changes.get(path) {
        Some(changed) => Ok(changed.clone()),
        None => read(path),
    }
}

impl FilePatch<'_> {
    fn apply(&self, changes: &mut PatchedFiles, read: Read) -> Result<()> {
        let Self { action, path, .. } = self;
        let source = match action {
            Action::RenameFrom(source) | Action::CopyFrom(source) => source,
            _ => path,
        };
        let adds_path = !matches!(action, Action::Change | Action::Delete);
        if adds_path && current(changes, path, read)?.is_some() {
            return Err(misfit(format!("the patch adds {path}, which the package already has")));
        }

        let file = if *action == Action::Create {
            File::default()
        } else {
            current(changes, source, read)?.ok_or_else(|| {
                misfit(format!("the patch names {source}, which the package does not have"))
            })?
        };
        let bytes = self.applied_to(&file.bytes)?;

        if matches!(action, Action::RenameFrom(_)) {
            changes.insert(source.clone(), None);
        }
        if *action == Action::Delete {
            changes.insert(path.clone(), None);
        } else {
            let is_executable = self.is_executable.unwrap_or(file.is_executable);
            changes.insert(path.clone(), Some(File { bytes, is_executable }));
        }
        Ok(())
    }

    fn applied_to(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let old = lines_of(bytes);
        let bare: Vec<&[u8]> = old.iter().map(|line| line.trim_ascii_end()).collect();
        let mut effort =
            EFFORT * (old.len() + self.hunks.iter().map(|hunk| hunk.lines.len()).sum::<usize>());

        let mut new = Vec::with_capacity(bytes.len());
        let mut done = 0;
        let mut drift = 0;
        for (position, hunk) in self.hunks.iter().enumerate() {
            let guess = hunk.start.saturating_add_signed(drift).saturating_sub(done);
            let Some(offset) = hunk.place(&bare[done..], guess, &mut effort) else {
                let header = String::from_utf8_lossy(&hunk.header[..hunk.header.len().min(120)]);
                let message = format!("hunk {} does not apply to {}", position + 1, self.path);
                return Err(misfit(message).note(header));
            };
            let start = done + offset;
            for line in &old[done..start] {
                push_line(&mut new, line);
            }
            done = start + hunk.write(&old[start..], &mut new);
            drift = start as isize - hunk.start as isize;
        }
        for line in &old[done..] {
            push_line(&mut new, line);
        }
        Ok(new)
    }
}

/// Only the last line of a file may lack its line feed.
fn push_line(text: &mut Vec<u8>, line: &[u8]) {
    if text.last().is_some_and(|last| *last != b'\n') {
        text.push(b'\n');
    }
    text.extend(line);
}

impl Hunk<'_> {
    /// The place in `lines`, nearest to `guess`, that has its old lines.
    fn place(&self, lines: &[&[u8]], guess: usize, effort: &mut usize) -> Option<usize> {
        let old = self.lines.iter().filter(|line| line.side != Side::New);
        let wanted: Vec<&[u8]> = old.map(|line| line.text.trim_ascii_end()).collect();
        let last = lines.len().checked_sub(wanted.len())?;
        let guess = guess.min(last);
        let around = (0..=last)
            .flat_map(|distance| [guess.checked_sub(distance), Some(guess + distance + 1)]);
        for start in around.flatten().filter(|start| *start <= last) {
            let matching = wanted.iter().zip(&lines[start..]).take_while(|(a, b)| a == b).count();
            if matching == wanted.len() {
                return Some(start);
            }
            *effort = effort.checked_sub(matching + 1)?;
        }
        None
    }

    /// Writes its new lines in the place of the first of `old`, and gives how many of those it
    /// covers.
    fn write(&self, old: &[&[u8]], new: &mut Vec<u8>) -> usize {
        // Where the patch has lost the file's carriage returns, the added lines get them too.
        let mut pairs = self.lines.iter().filter(|line| line.side != Side::New).zip(old);
        let lacks_returns =
            pairs.any(|(line, found)| found.ends_with(b"\r\n") && !line.text.ends_with(b"\r"));
        let mut covered = 0;
        for line in &self.lines {
            match line.side {
                Side::Both => push_line(new, old[covered]),
                Side::Old => {}
                Side::New if !line.has_newline => push_line(new, line.text),
                Side::New => {
                    push_line(new, line.text);
                    if lacks_returns && !line.text.ends_with(b"\r") {
                        new.push(b'\r');
                    }
                    new.push(b'\n');
                }
            }
            if line.side != Side::New {
                covered += 1;
            }
        }
        covered
    }
}
