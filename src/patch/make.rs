//! Writes the difference between two files as git does.

use std::ops::Range;

use super::{File, compare, lines_of, paths};

const CONTEXT: usize = 3;

/// What to write for a file that is not text.
#[derive(Clone, Copy, PartialEq)]
pub enum Binary {
    /// Its bytes, as lines, so that the patch can be applied.
    Spelt,
    /// Only that it differs, for a reader.
    Named,
}

/// Old lines, and the new lines in their place.
struct Replacement {
    old: Range<usize>,
    new: Range<usize>,
}

fn mode(file: &File) -> &'static str {
    if file.is_executable { "100755" } else { "100644" }
}

/// The part of a patch for one path; nothing if both sides are the same. A patch is these parts,
/// one after another.
pub fn diff_file(path: &str, old: Option<&File>, new: Option<&File>, binary: Binary) -> Vec<u8> {
    if old == new {
        return Vec::new();
    }
    let a = paths::spell(&format!("a/{path}"));
    let b = paths::spell(&format!("b/{path}"));
    let mut header = format!("diff --git {a} {b}\n");
    header += &match (old.map(mode), new.map(mode)) {
        (None, Some(new)) => format!("new file mode {new}\n"),
        (Some(old), None) => format!("deleted file mode {old}\n"),
        (Some(old), Some(new)) if old != new => format!("old mode {old}\nnew mode {new}\n"),
        _ => String::new(),
    };

    let a = if old.is_some() { &a } else { paths::NO_FILE };
    let b = if new.is_some() { &b } else { paths::NO_FILE };
    let old = old.map_or(&[][..], |file| &file.bytes);
    let new = new.map_or(&[][..], |file| &file.bytes);
    if old == new {
        return header.into_bytes();
    }
    if binary == Binary::Named && (old.contains(&0) || new.contains(&0)) {
        return format!("{header}Binary files {a} and {b} differ\n").into_bytes();
    }

    let mut text = format!("{header}--- {a}{}\n+++ {b}{}\n", name_end(a), name_end(b)).into_bytes();
    let old = lines_of(old);
    let new = lines_of(new);
    let replacements = replacements(&old, &new);
    for hunk in replacements.chunk_by(|first, next| next.old.start - first.old.end <= 2 * CONTEXT) {
        write_hunk(hunk, &old, &new, &mut text);
    }
    text
}

/// A tab shows where a name with spaces ends.
fn name_end(name: &str) -> &'static str {
    if name.contains(' ') { "\t" } else { "" }
}

fn replacements(old: &[&[u8]], new: &[&[u8]]) -> Vec<Replacement> {
    let mut found = Vec::new();
    let mut x = 0;
    let mut y = 0;
    for (common_x, common_y) in
        compare::common_lines(old, new).into_iter().chain([(old.len(), new.len())])
    {
        if (x, y) != (common_x, common_y) {
            found.push(Replacement { old: x..common_x, new: y..common_y });
        }
        x = common_x + 1;
        y = common_y + 1;
    }
    found
}

fn write_hunk(hunk: &[Replacement], old: &[&[u8]], new: &[&[u8]], text: &mut Vec<u8>) {
    let first = &hunk[0];
    let last = &hunk[hunk.len() - 1];
    let before = first.old.start.min(CONTEXT);
    let after = (old.len() - last.old.end).min(CONTEXT);
    let old_span = spell_span(first.old.start - before..last.old.end + after);
    let new_span = spell_span(first.new.start - before..last.new.end + after);
    text.extend(format!("@@ -{old_span} +{new_span} @@\n").bytes());

    let mut at = first.old.start - before;
    for replacement in hunk {
        write_lines(b' ', &old[at..replacement.old.start], text);
        write_lines(b'-', &old[replacement.old.clone()], text);
        write_lines(b'+', &new[replacement.new.clone()], text);
        at = replacement.old.end;
    }
    write_lines(b' ', &old[at..at + after], text);
}

/// One side of an `@@` line.
fn spell_span(lines: Range<usize>) -> String {
    match lines.len() {
        0 => format!("{},0", lines.start),
        1 => format!("{}", lines.start + 1),
        count => format!("{},{count}", lines.start + 1),
    }
}

fn write_lines(sign: u8, lines: &[&[u8]], text: &mut Vec<u8>) {
    for line in lines {
        text.push(sign);
        text.extend(*line);
        if !line.ends_with(b"\n") {
            text.extend(b"\n\\ No newline at end of file\n");
        }
    }
}
