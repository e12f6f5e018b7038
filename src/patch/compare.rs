//! Which lines two texts have in common, by Myers's search for the shortest edit script.

use std::collections::HashMap;

/// Past this many edits the search settles for the furthest point that it has reached, and starts again from there.
/// That bounds its memory, and keeps its time in step with the input.
const MOST_EDITS: usize = 512;

/// The positions of the lines that stay, in the old text and in the new, in order.
pub fn common_lines(old: &[&[u8]], new: &[&[u8]]) -> Vec<(usize, usize)> {
    // Each distinct line has a number, and a note of the sides that it is on.
    let mut seen: HashMap<&[u8], (usize, [bool; 2])> = HashMap::new();
    for (side, lines) in [old, new].into_iter().enumerate() {
        for line in lines {
            let number = seen.len();
            seen.entry(line).or_insert((number, [false; 2])).1[side] = true;
        }
    }
    let shared = |lines: &[&[u8]]| -> (Vec<usize>, Vec<usize>) {
        let known = lines.iter().map(|line| seen[line]).enumerate();
        known
            .filter(|(_, (_, sides))| *sides == [true; 2])
            .map(|(position, (number, _))| (position, number))
            .unzip()
    };
    let ((old_positions, old), (new_positions, new)) = (shared(old), shared(new));
    let (mut common, mut x, mut y) = (Vec::new(), 0, 0);
    while x < old.len() && y < new.len() {
        let (pairs, (further_x, further_y)) = search(&old[x..], &new[y..]);
        common.extend(
            pairs.into_iter().rev().map(|(i, j)| (old_positions[x + i], new_positions[y + j])),
        );
        (x, y) = (x + further_x, y + further_y);
    }
    common
}

/// `row[n]` is how far into the old text a path gets whose edits include `n` deletions. Gives the entry of the row
/// before that the next row's entry for `deletions` comes from, and where in the old text that edit leads.
fn best_step(row: &[usize], deletions: usize) -> (usize, usize) {
    let by_insertion = row.get(deletions).map(|x| (deletions, *x));
    let by_deletion = deletions.checked_sub(1).map(|fewer| (fewer, row[fewer] + 1));
    by_deletion.into_iter().chain(by_insertion).max_by_key(|(_, x)| *x).unwrap_or_default()
}

/// The matching pairs on a best path, last first, and the point where that path ends.
fn search(old: &[usize], new: &[usize]) -> (Vec<(usize, usize)>, (usize, usize)) {
    let y_of = |x: usize, edits: usize, deletions: usize| x + edits - 2 * deletions;
    let mut rows: Vec<Vec<usize>> = Vec::new();
    let mut deletions = loop {
        let (edits, before) = (rows.len(), rows.last().map_or(&[][..], Vec::as_slice));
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
    let last = rows[rows.len() - 1][deletions];
    let (end, mut pairs) = ((last, y_of(last, rows.len() - 1, deletions)), Vec::new());
    while let Some(row) = rows.pop() {
        let (earlier, start) = best_step(rows.last().map_or(&[][..], Vec::as_slice), deletions);
        pairs.extend((start..row[deletions]).rev().map(|x| (x, y_of(x, rows.len(), deletions))));
        deletions = earlier;
    }
    (pairs, end)
}
