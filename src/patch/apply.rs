//! Applies a patch as the package managers do: a hunk may have moved, and space at the end of a line does not count.

use super::{Action, Changes, Edit, File, Hunk, Patch, Side, lines_of};
use crate::error::{Error, Result};

/// Lines compared for each line of a file and its hunks, before the search for a hunk's place gives up.
const EFFORT: usize = 1000;

/// Gives the package's file at a path, if there is one.
pub type Read<'a> = &'a mut dyn FnMut(&str) -> Result<Option<File>>;

fn misfit(message: String) -> Error {
    Error::new(message)
        .hint("the patch was made for other contents; `ara patch NAME` makes it anew")
}

impl Patch<'_> {
    /// What the patch makes of the files that it names.
    pub fn apply(&self, read: Read) -> Result<Changes> {
        let mut changes = Changes::new();
        let mut current = |changes: &Changes, path: &str| {
            changes.get(path).cloned().map_or_else(|| read(path), Ok)
        };
        for edit in &self.edits {
            let Edit { action, path, .. } = edit;
            let source = match action {
                Action::RenameFrom(source) | Action::CopyFrom(source) => source,
                _ => path,
            };
            if !matches!(action, Action::Change | Action::Delete)
                && current(&changes, path)?.is_some()
            {
                return Err(misfit(format!(
                    "the patch adds {path}, which the package already has"
                )));
            }
            let file = if *action == Action::Create {
                Some(File::default())
            } else {
                current(&changes, source)?
            };
            let file = file.ok_or_else(|| {
                misfit(format!("the patch names {source}, which the package does not have"))
            })?;
            let bytes = edit.applied_to(&file.bytes)?;
            if matches!(action, Action::RenameFrom(_)) {
                changes.insert(source.clone(), None);
            }
            let is_executable = edit.is_executable.unwrap_or(file.is_executable);
            changes.insert(
                path.clone(),
                (*action != Action::Delete).then_some(File { bytes, is_executable }),
            );
        }
        for path in changes.iter().filter(|(_, file)| file.is_some()).map(|(path, _)| path) {
            for folder in path.match_indices('/').map(|(end, _)| &path[..end]) {
                if current(&changes, folder)?.is_some() {
                    return Err(misfit(format!("the patch adds {path}, but {folder} is a file")));
                }
            }
        }
        Ok(changes)
    }
}

impl Edit<'_> {
    fn applied_to(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let old = lines_of(bytes);
        let bare: Vec<&[u8]> = old.iter().map(|line| line.trim_ascii_end()).collect();
        let mut effort =
            EFFORT * (old.len() + self.hunks.iter().map(|hunk| hunk.lines.len()).sum::<usize>());
        let (mut new, mut done, mut drift) = (Vec::with_capacity(bytes.len()), 0, 0);
        for (position, hunk) in self.hunks.iter().enumerate() {
            let guess = hunk.start.saturating_add_signed(drift).saturating_sub(done);
            let start = done
                + hunk.place(&bare[done..], guess, &mut effort).ok_or_else(|| {
                    let header =
                        String::from_utf8_lossy(&hunk.header[..hunk.header.len().min(120)]);
                    misfit(format!("hunk {} does not apply to {}", position + 1, self.path))
                        .note(header)
                })?;
            old[done..start].iter().for_each(|line| push_line(&mut new, line));
            done = start + hunk.write(&old[start..], &mut new);
            drift = start as isize - hunk.start as isize;
        }
        old[done..].iter().for_each(|line| push_line(&mut new, line));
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

    /// Writes its new lines in the place of the first of `old`, and gives how many of those it covers.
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
                    new.extend(if lacks_returns && !line.text.ends_with(b"\r") {
                        &b"\r\n"[..]
                    } else {
                        b"\n"
                    });
                }
            }
            covered += usize::from(line.side != Side::New);
        }
        covered
    }
}
