//! The parts that the models of the lock formats are made of. All are lenient: a value of the wrong
//! type counts as absent.

use serde_json::Value;

use crate::format::json::entries;
use crate::spec::DependencyKind;

/// An object with its values parsed, sorted by key.
pub struct KeyedList<'a, T>(Vec<(&'a str, T)>);

impl<'a, T> KeyedList<'a, T> {
    pub fn parse(object: &'a Value, parse: impl Fn(&'a Value) -> T) -> Self {
        Self(entries(object).map(|(key, value)| (key.as_str(), parse(value))).collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn position(&self, key: &str) -> Option<usize> {
        self.0.binary_search_by(|(other, _)| (*other).cmp(key)).ok()
    }

    pub fn get(&self, key: &str) -> Option<&T> {
        Some(&self.0[self.position(key)?].1)
    }

    pub fn contains(&self, key: &str) -> bool {
        self.position(key).is_some()
    }

    /// The list's own copy of a key.
    pub fn key(&self, key: &str) -> Option<&'a str> {
        Some(self.0[self.position(key)?].0)
    }

    pub fn keys(&self) -> impl Iterator<Item = &'a str> {
        self.0.iter().map(|(key, _)| *key)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'a str, &T)> {
        self.0.iter().map(|(key, value)| (*key, value))
    }
}

/// A dependency in a record that has the tables of a `package.json`.
pub struct DeclaredDependency<'a> {
    pub name: &'a str,
    pub spec: Option<&'a str>,
    pub kind: DependencyKind,
}

impl<'a> DeclaredDependency<'a> {
    /// In the order in which they win when a name has several.
    pub fn all_in(record: &'a Value) -> Vec<Self> {
        let mut declared = Vec::new();
        for kind in DependencyKind::ALL {
            for (name, spec) in entries(&record[kind.field()]) {
                declared.push(Self { name, spec: spec.as_str(), kind });
            }
        }
        declared
    }
}
