//! What differs between two graphs.

use std::collections::BTreeMap;

use super::{Graph, Package};

#[derive(Default)]
pub struct Changes<'a> {
    pub added: Vec<&'a Package>,
    pub removed: Vec<&'a Package>,
    /// Old and new.
    pub changed: Vec<(&'a Package, &'a Package)>,
}

impl<'a> Changes<'a> {
    pub fn between(old: &'a Graph, new: &'a Graph) -> Self {
        let mut by_name: BTreeMap<&str, [Vec<&Package>; 2]> = BTreeMap::new();
        for (side, graph) in [old, new].into_iter().enumerate() {
            for package in &graph.packages[1..] {
                by_name.entry(package.id.name.as_str()).or_default()[side].push(package);
            }
        }
        let same = |a: &Package, b: &Package| {
            a.id == b.id && a.hash.zip(b.hash).is_none_or(|(a, b)| a == b)
        };
        let only_in = |these: &[&'a Package], those: &[&Package]| {
            let mut only: Vec<&Package> =
                these.iter().copied().filter(|a| !those.iter().any(|b| same(a, b))).collect();
            only.dedup_by(|a, b| same(a, b));
            only
        };
        let mut changes = Self::default();
        for [before, after] in by_name.values() {
            let (mut gone, mut come) = (only_in(before, after), only_in(after, before));
            let pairs = gone.len().min(come.len());
            changes.changed.extend(
                gone.split_off(gone.len() - pairs)
                    .into_iter()
                    .zip(come.split_off(come.len() - pairs)),
            );
            changes.removed.extend(gone);
            changes.added.extend(come);
        }
        changes
    }
}
