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
