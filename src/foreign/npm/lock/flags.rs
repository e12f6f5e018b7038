//! Which entries of a lock are reached, and over which kinds of edge. npm's `--omit` goes by that alone.

use std::collections::HashMap;

use serde_json::{Map, Value};

use super::paths;
use crate::format::json::entries;
use crate::spec::DependencyKind;

/// Each is set while every way to an entry has an edge of that kind.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Flags {
    dev: bool,
    optional: bool,
    dev_or_optional: bool,
    peer: bool,
}

impl Flags {
    pub fn fields(self) -> [(&'static str, bool); 4] {
        let is_either = self.dev_or_optional && !self.dev && !self.optional;
        [
            ("dev", self.dev),
            ("optional", self.optional),
            ("devOptional", is_either),
            ("peer", self.peer),
        ]
    }

    fn through(self, kind: DependencyKind, is_optional_peer: bool) -> Self {
        let (dev, optional) =
            (kind == DependencyKind::Dev, kind == DependencyKind::Optional || is_optional_peer);
        Self {
            dev: self.dev || dev,
            optional: self.optional || optional,
            dev_or_optional: self.dev_or_optional || dev || optional,
            peer: self.peer || kind == DependencyKind::Peer,
        }
    }

    fn shared_with(self, other: Self) -> Self {
        Self {
            dev: self.dev && other.dev,
            optional: self.optional && other.optional,
            dev_or_optional: self.dev_or_optional && other.dev_or_optional,
            peer: self.peer && other.peer,
        }
    }
}

/// The flags of every entry that `importers` reach. An optional peer leads only to an entry that `is_wanted`.
pub fn of(
    records: &Map<String, Value>,
    importers: &[&str],
    is_wanted: &dyn Fn(&str) -> bool,
) -> HashMap<String, Flags> {
    let mut reached: HashMap<String, Flags> = HashMap::new();
    let mut open: Vec<(String, Flags)> =
        importers.iter().map(|path| ((*path).to_owned(), Flags::default())).collect();
    while let Some((path, way)) = open.pop() {
        let Some(record) = records.get(&path) else { continue };
        let flags = reached.get(&path).map_or(way, |known| known.shared_with(way));
        if reached.insert(path.clone(), flags) == Some(flags) {
            continue;
        }
        open.extend(
            record["resolved"]
                .as_str()
                .filter(|_| record["link"] == true)
                .map(|to| (to.to_owned(), flags)),
        );
        let mut seen = Vec::new();
        for kind in DependencyKind::ALL {
            for (name, _) in entries(&record[kind.field()]) {
                let is_optional_peer = kind == DependencyKind::Peer
                    && record["peerDependenciesMeta"][name]["optional"] == true;
                let found = paths::upwards(&path)
                    .map(|folder| paths::child(folder, name))
                    .find(|to| records.contains_key(to));
                let found = found
                    .filter(|to| !seen.contains(&name) && (!is_optional_peer || is_wanted(to)));
                open.extend(found.map(|to| (to, flags.through(kind, is_optional_peer))));
                seen.push(name);
            }
        }
    }
    reached
}
