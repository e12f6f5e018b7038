//! Which lines two texts have in common, by Myers's search for the shortest edit script.

use std::collections::HashMap;

/// Past this many edits the search settles for the furthest point that it has reached, and starts
/// again from there. That bounds its memory, and keeps its time in step with the input.
const MOST_EDITS: usize = 512;

/// One distinct line.
struct Occurrence {
    id: usize,
    is_in_old: bool,
    is_in_new: bool,
}

/// Those lines of one text that the other has too. No other line can stay.
#[derive(Default)]
struct SharedLines {
    positions: Vec<usize>,
    ids: Vec<usize>,
}

impl SharedLines {
    fn of(lines: &[&[u8]], seen: &HashMap<&[u8], Occurrence>) -> Self {
        let mut shared = Self::default();
        for (position, line) in lines.iter().enumerate() {
            let occurrence = &seen[line];
            if occurrence.is_in_old && occurrence.is_in_new {
                shared.positions.push(position);
                shared.ids.push(occurrence.id);
            }
        }
        shared
    }
}

/// A best path through the two texts, as far as one search goes.
struct EditPath {
    /// The matching pairs on it, last first.
    pairs: Vec<(usize, usize)>,
    old_end: usize,
    new_end: usize,
}

/// The positions of the lines that stay, in the old text and in the new, in order.
pub fn common_lines(old: &[&[u8]], new: &[&[u8]]) -> Vec<(usize, usize)> {
    let mut seen: HashMap<&[u8], Occurrence> = HashMap::new();
    for line in old {
        let id = seen.len();
        seen.entry(line).or_insert(Occurrence { id, is_in_old: true, is_in_new: false });
    }
    for line in new {
        let id = seen.len();
        let unseen = Occurrence { id, is_in_old: false, is_in_new: true };
        seen.entry(line).or_insert(unseen).is_in_new = true;
    }
    let old = SharedLines::of(old, &seen);
    let new = SharedLines::of(new, &seen);

    let mut common = Vec::new();
    let mut x = 0;
    let mut y = 0;
    while x < old.ids.len() && y < new.ids.len() {
        let path = search(&old.ids[x..], &new.ids[y..]);
        for (i, j) in path.pairs.into_iter().rev() {
            common.push((old.positions[x + i], new.positions[y + j]));
        }
        x += path.old_end;
        y += path.new_end;
    }
    common
}

/// `row[n]` is how far into the old text a path gets whose edits include `n` deletions. Gives the
/// entry of the row before that the next row's entry for `deletions` comes from, and where in the
/// old text that edit leads.
fn best_step(row: &[usize], deletions: usize) -> (usize, usize) {
    let by_insertion = row.get(deletions).map(|x| (deletions, *x));
    let by_deletion = deletions.checked_sub(1).map(|fewer| (fewer, row[fewer] + 1));
    match (by_deletion, by_insertion) {
        (Some(deletion), Some(insertion)) if deletion.1 > insertion.1 => deletion,
        (_, Some(step)) | (Some(step), None) => step,
        (None, None) => (0, 0),
    }
}

fn search(old: &[usize], new: &[usize]) -> EditPath {
    let y_of = |x: usize, edits: usize, deletions: usize| x + edits - 2 * deletions;
    let mut rows: Vec<Vec<usize>> = Vec::new();
    let mut deletions = loop {
        let edits = rows.len();
        let before = rows.last().map_or(&[][..], Vec::as_slice);
        let reach = |deletions: usize| {
            let x = best_step(before, deletions).1;
            let ahead = old.iter().skip(x).zip(new.iter().skip(y_of(x, edits, deletions)));
            x + ahead.take_while(|(a, b)| a == b).count()
        };
        let row: Vec<usize> = (0..=edits).map(reach).collect();
        let progress =
            |at: &usize| row[*at].min(old.len()) + y_of(row[*at], edits, *at).min(new.len());
        let best = (0..=edits).max_by_key(progress).unwrap_or_default();
        let is_over = progress(&best) == old.len() + new.len() || edits == MOST_EDITS;
        rows.push(row);
        if is_over {
            break best;
        }
    };

    let old_end = rows[rows.len() - 1][deletions];
    let new_end = y_of(old_end, rows.len() - 1, deletions);
    let mut pairs = Vec::new();
    while let Some(row) = rows.pop() {
        let (earlier, start) = best_step(rows.last().map_or(&[][..], Vec::as_slice), deletions);
        pairs.extend((start..row[deletions]).rev().map(|x| (x, y_of(x, rows.len(), deletions))));
        deletions = earlier;
    }
    EditPath { pairs, old_end, new_end }
}
