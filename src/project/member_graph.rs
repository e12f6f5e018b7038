//! Which members lead to which. Each question takes one walk, however long the chains are.

use crate::graph;

pub struct MemberGraph {
    next: Vec<Vec<usize>>,
}

impl MemberGraph {
    pub(super) fn new(next: Vec<Vec<usize>>) -> Self {
        Self { next }
    }

    /// The members that one leads to directly.
    pub fn next(&self, member: usize) -> &[usize] {
        &self.next[member]
    }

    pub(super) fn reversed(&self) -> Self {
        let mut next = vec![Vec::new(); self.next.len()];
        for (member, targets) in self.next.iter().enumerate() {
            for target in targets {
                next[*target].push(member);
            }
        }
        Self { next }
    }

    /// Marks and gives the members that `from` lead to, up to those that are marked already.
    fn flood(&self, from: &[usize], is_marked: &mut [bool]) -> Vec<usize> {
        let mut reached = Vec::new();
        let mut open = from.to_vec();
        while let Some(member) = open.pop() {
            for &next in self.next(member) {
                if !is_marked[next] {
                    is_marked[next] = true;
                    reached.push(next);
                    open.push(next);
                }
            }
        }
        reached
    }

    /// The members that `from` lead to, however indirectly.
    pub(super) fn reached_from(&self, from: &[usize]) -> Vec<usize> {
        self.flood(from, &mut vec![false; self.next.len()])
    }

    /// All members, in groups that are one member or a cycle, each after the groups that it leads to (Kosaraju).
    pub fn groups(&self) -> Vec<Vec<usize>> {
        let all: Vec<usize> = (0..self.next.len()).collect();
        let order = graph::dependencies_first(&all, |member| self.next(member).iter().copied());
        let backwards = self.reversed();
        let mut is_grouped = vec![false; all.len()];
        let mut groups = Vec::new();
        for member in order.into_iter().rev() {
            if !is_grouped[member] {
                is_grouped[member] = true;
                let mut group = backwards.flood(&[member], &mut is_grouped);
                group.push(member);
                groups.push(group);
            }
        }
        groups.reverse();
        groups
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn groups_are_the_cycles_in_order(next in proptest::collection::vec(proptest::collection::vec(0..8usize, 0..3), 8)) {
        let graph = MemberGraph::new(next);
        let groups = graph.groups();
        let place = |member: usize| groups.iter().position(|group| group.contains(&member)).unwrap();
        let leads = |from: usize, to: usize| from == to || graph.reached_from(&[from]).contains(&to);
        for (a, b) in (0..64).map(|pair| (pair / 8, pair % 8)) {
            proptest::prop_assert_eq!(place(a) == place(b), leads(a, b) && leads(b, a));
            proptest::prop_assert!(!leads(a, b) || place(b) <= place(a));
        }
    }
}
