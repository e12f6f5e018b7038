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
type Replacement = (Range<usize>, Range<usize>);

fn mode(file: &File) -> &'static str {
    if file.is_executable { "100755" } else { "100644" }
}

/// The part of a patch for one path; nothing if both sides are the same. A patch is these parts, one after another.
pub fn diff_file(path: &str, old: Option<&File>, new: Option<&File>, binary: Binary) -> Vec<u8> {
    if old == new {
        return Vec::new();
    }
    let [a, b] = ["a", "b"].map(|side| paths::spell(&format!("{side}/{path}")));
    let mut header = format!("diff --git {a} {b}\n");
    header += &match (old.map(mode), new.map(mode)) {
        (None, Some(new)) => format!("new file mode {new}\n"),
        (Some(old), None) => format!("deleted file mode {old}\n"),
        (Some(old), Some(new)) if old != new => format!("old mode {old}\nnew mode {new}\n"),
        _ => String::new(),
    };
    let (a, b) = (old.map_or(paths::NO_FILE, |_| &a), new.map_or(paths::NO_FILE, |_| &b));
    let [old, new] = [old, new].map(|file| file.map_or(&[][..], |file| &file.bytes));
    if old == new {
        return header.into_bytes();
    } else if binary == Binary::Named && (old.contains(&0) || new.contains(&0)) {
        return format!("{header}Binary files {a} and {b} differ\n").into_bytes();
    }
    // A tab shows where a name with spaces ends.
    let [end_a, end_b] = [a, b].map(|name| if name.contains(' ') { "\t" } else { "" });
    let mut text = format!("{header}--- {a}{end_a}\n+++ {b}{end_b}\n").into_bytes();
    let (old, new) = (lines_of(old), lines_of(new));
    for hunk in replacements(&old, &new)
        .chunk_by(|(first, _), (next, _)| next.start - first.end <= 2 * CONTEXT)
    {
        write_hunk(hunk, &old, &new, &mut text);
    }
    text
}

fn replacements(old: &[&[u8]], new: &[&[u8]]) -> Vec<Replacement> {
    let (mut found, mut x, mut y) = (Vec::new(), 0, 0);
    for (common_x, common_y) in
        compare::common_lines(old, new).into_iter().chain([(old.len(), new.len())])
    {
        if (x, y) != (common_x, common_y) {
            found.push((x..common_x, y..common_y));
        }
        (x, y) = (common_x + 1, common_y + 1);
    }
    found
}

fn write_hunk(hunk: &[Replacement], old: &[&[u8]], new: &[&[u8]], text: &mut Vec<u8>) {
    let (first, last) = (&hunk[0], &hunk[hunk.len() - 1]);
    let (before, after) = (first.0.start.min(CONTEXT), (old.len() - last.0.end).min(CONTEXT));
    let span = |start: usize, end: usize| match (start - before, end + after - (start - before)) {
        (start, 0) => format!("{start},0"),
        (start, 1) => format!("{}", start + 1),
        (start, count) => format!("{},{count}", start + 1),
    };
    text.extend(
        format!(
            "@@ -{} +{} @@\n",
            span(first.0.start, last.0.end),
            span(first.1.start, last.1.end)
        )
        .bytes(),
    );
    let mut at = first.0.start - before;
    for (removed, added) in hunk {
        write_lines(b' ', &old[at..removed.start], text);
        write_lines(b'-', &old[removed.clone()], text);
        write_lines(b'+', &new[added.clone()], text);
        at = removed.end;
    }
    write_lines(b' ', &old[at..at + after], text);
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
