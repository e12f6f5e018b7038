//! The order in which things that use one another are built or run.

use std::collections::HashSet;
use std::hash::Hash;

enum Visit<T> {
    Enter(T),
    Leave(T),
}

/// `chosen`, each after all that it `uses`, however indirectly. In a cycle, the first of them comes
/// last.
pub fn dependencies_first<T, Used>(chosen: &[T], uses: impl Fn(T) -> Used) -> Vec<T>
where
    T: Copy + Eq + Hash,
    Used: DoubleEndedIterator<Item = T>,
{
    let wanted: HashSet<&T> = chosen.iter().collect();
    let mut order = Vec::new();
    let mut seen = HashSet::new();
    let mut stack: Vec<Visit<T>> = chosen.iter().rev().copied().map(Visit::Enter).collect();
    while let Some(visit) = stack.pop() {
        match visit {
            Visit::Enter(item) if seen.insert(item) => {
                stack.push(Visit::Leave(item));
                stack.extend(uses(item).rev().map(Visit::Enter));
            }
            Visit::Leave(item) if wanted.contains(&item) => order.push(item),
            Visit::Enter(_) | Visit::Leave(_) => {}
        }
    }
    order
}

/// The groups of `0..count` whose members all use one another, each after the groups that it uses.
/// This is Tarjan's algorithm, with a stack of its own.
pub fn cycles_in_order(count: usize, uses: impl Fn(usize) -> Vec<usize>) -> Vec<Vec<usize>> {
    const DONE: usize = usize::MAX;
    let mut groups = Vec::new();
    // For each node that was entered: the lowest position on `waiting` that it leads to.
    let mut lowest: Vec<Option<usize>> = vec![None; count];
    let mut waiting = Vec::new();
    // Each node on the way down, with its position on `waiting` and the uses that are left.
    let mut way: Vec<(usize, usize, Vec<usize>)> = Vec::new();
    for start in 0..count {
        let mut entering = if lowest[start].is_none() { Some(start) } else { None };
        loop {
            if let Some(node) = entering.take() {
                lowest[node] = Some(waiting.len());
                way.push((node, waiting.len(), uses(node)));
                waiting.push(node);
            }
            let Some((node, position, left)) = way.last_mut() else { break };
            match left.last() {
                Some(&used) if lowest[used].is_none() => entering = Some(used),
                Some(&used) => {
                    lowest[*node] = lowest[*node].min(lowest[used]);
                    left.pop();
                }
                None => {
                    if lowest[*node] == Some(*position) {
                        let mut group = waiting.split_off(*position);
                        group.sort_unstable();
                        for member in &group {
                            lowest[*member] = Some(DONE);
                        }
                        groups.push(group);
                    }
                    way.pop();
                }
            }
        }
    }
    groups
}
