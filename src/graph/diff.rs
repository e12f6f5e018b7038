//! What differs between two graphs.

use std::collections::BTreeMap;

use super::{Graph, Package};

#[derive(Default)]
pub struct GraphDiff<'a> {
    pub added: Vec<&'a Package>,
    pub removed: Vec<&'a Package>,
    /// Old and new.
    pub changed: Vec<(&'a Package, &'a Package)>,
}

/// The packages of one name.
#[derive(Default)]
struct Sides<'a> {
    old: Vec<&'a Package>,
    new: Vec<&'a Package>,
}

fn is_same(a: &Package, b: &Package) -> bool {
    a.id == b.id && a.hash.zip(b.hash).is_none_or(|(a, b)| a == b)
}

fn only_in<'a>(these: &[&'a Package], those: &[&Package]) -> Vec<&'a Package> {
    let mut only = these.to_vec();
    only.retain(|this| !those.iter().any(|that| is_same(this, that)));
    only.dedup_by(|a, b| is_same(a, b));
    only
}

impl<'a> GraphDiff<'a> {
    pub fn between(old: &'a Graph, new: &'a Graph) -> Self {
        let mut by_name: BTreeMap<&str, Sides> = BTreeMap::new();
        for package in old.packages.iter().skip(1) {
            by_name.entry(package.id.name.as_str()).or_default().old.push(package);
        }
        for package in new.packages.iter().skip(1) {
            by_name.entry(package.id.name.as_str()).or_default().new.push(package);
        }
        let mut diff = Self::default();
        for sides in by_name.values() {
            let mut removed = only_in(&sides.old, &sides.new);
            let mut added = only_in(&sides.new, &sides.old);
            // The highest of each side are taken for one another's successors.
            let pairs = removed.len().min(added.len());
            let replaced = removed.split_off(removed.len() - pairs);
            let successors = added.split_off(added.len() - pairs);
            diff.changed.extend(replaced.into_iter().zip(successors));
            diff.removed.extend(removed);
            diff.added.extend(added);
        }
        diff
    }
}
