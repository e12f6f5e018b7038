//! Finds the nodes of a graph that cannot be told apart, however far one follows their edges.

use std::collections::HashMap;
use std::hash::Hash;

use crate::index::{IndexVec, Position};

/// For each node, the first one that is like it. Nodes are alike if their `labels` are equal, and
/// their `edges` too, as told by the first of the like of each target.
pub fn first_alike<Index, Label, Edges>(
    labels: impl Iterator<Item = Label>,
    edges: impl Fn(Index, &IndexVec<Index, Index>) -> Edges,
) -> IndexVec<Index, Index>
where
    Index: Position + Eq + Hash,
    Label: Eq + Hash,
    Edges: Eq + Hash,
{
    let mut first_with_label = HashMap::new();
    let mut class: IndexVec<Index, Index> = IndexVec::new();
    for (position, label) in labels.enumerate() {
        class.push(*first_with_label.entry(label).or_insert(Index::at(position)));
    }
    // Only a node that has company can yet be told from it.
    let mut open: Vec<Index> = class.indexes().collect();
    loop {
        let mut sizes: HashMap<Index, usize> = HashMap::new();
        for node in &open {
            *sizes.entry(class[*node]).or_default() += 1;
        }
        open.retain(|node| sizes[&class[*node]] > 1);

        let mut first_with_edges = HashMap::new();
        let mut moves = Vec::new();
        for &node in &open {
            let first = *first_with_edges.entry((class[node], edges(node, &class))).or_insert(node);
            if first != class[node] {
                moves.push((node, first));
            }
        }
        if moves.is_empty() {
            return class;
        }
        for (node, first) in moves {
            class[node] = first;
        }
    }
}
