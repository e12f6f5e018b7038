//! Which members lead to which. Each question takes one walk, however long the chains are.

use super::{ByMember, MemberIndex};
use crate::graph;
use crate::index::Position;

pub struct MemberGraph {
    next: ByMember<Vec<MemberIndex>>,
}

impl MemberGraph {
    pub(super) fn new(next: ByMember<Vec<MemberIndex>>) -> Self {
        Self { next }
    }

    fn members(&self) -> impl Iterator<Item = MemberIndex> {
        (0..self.next.len()).map(MemberIndex::at)
    }

    /// The same value for each member.
    fn table<T: Clone>(&self, value: T) -> ByMember<T> {
        std::iter::repeat_n(value, self.next.len()).collect()
    }

    /// The members that one leads to directly.
    pub fn next(&self, member: MemberIndex) -> &[MemberIndex] {
        &self.next[member]
    }

    pub(super) fn reversed(&self) -> Self {
        let mut next = self.table(Vec::new());
        for member in self.members() {
            for target in self.next(member) {
                next[*target].push(member);
            }
        }
        Self { next }
    }

    /// Marks and gives the members that `from` lead to, up to those that are marked already.
    fn flood(&self, from: &[MemberIndex], is_marked: &mut ByMember<bool>) -> Vec<MemberIndex> {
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
    pub(super) fn reached_from(&self, from: &[MemberIndex]) -> Vec<MemberIndex> {
        self.flood(from, &mut self.table(false))
    }

    /// All members, in groups that are one member or a cycle, each after the groups that it leads
    /// to (Kosaraju).
    pub fn groups(&self) -> Vec<Vec<MemberIndex>> {
        let all: Vec<MemberIndex> = self.members().collect();
        let order = graph::dependencies_first(&all, |member| self.next(member).iter().copied());
        let backwards = self.reversed();
        let mut is_grouped = self.table(false);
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
    fn groups_are_the_cycles_in_order(
        next in proptest::collection::vec(proptest::collection::vec(0..8usize, 0..3), 8),
    ) {
        let typed = |targets: Vec<usize>| targets.into_iter().map(MemberIndex::at).collect();
        let graph = MemberGraph::new(next.into_iter().map(typed).collect());
        let groups = graph.groups();
        let place = |member| groups.iter().position(|group| group.contains(&member)).unwrap();
        let leads = |from, to| from == to || graph.reached_from(&[from]).contains(&to);
        for pair in 0..64 {
            let a = MemberIndex::at(pair / 8);
            let b = MemberIndex::at(pair % 8);
            proptest::prop_assert_eq!(place(a) == place(b), leads(a, b) && leads(b, a));
            proptest::prop_assert!(!leads(a, b) || place(b) <= place(a));
        }
    }
}
