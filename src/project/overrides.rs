//! The three ways to write overrides, as one tree of rules.

use std::collections::HashSet;

use serde_json::Value;

use crate::error::{Error, Result};
use crate::format::json::{self, string_entries};
use crate::spec::{Manifest, Range, Version, split_name};

struct OverrideRule {
    name: String,
    range: Option<Range>,
    replacement: Option<String>,
    /// The rules that hold below a package that matches this one.
    children: Vec<usize>,
    /// Whether it holds for direct dependencies only.
    is_shallow: bool,
}

/// The nested rules that hold for one package's dependencies, innermost first.
pub type OverrideScope = Vec<usize>;

#[derive(Default)]
pub struct Overrides {
    rules: Vec<OverrideRule>,
    top: Vec<usize>,
}

/// Splits `a/**/@s/b` into its packages and `**`s.
fn split_at_slashes(key: &str) -> Vec<String> {
    let mut path: Vec<String> = Vec::new();
    for part in key.split('/') {
        match path.last_mut().filter(|last| last.starts_with('@') && !last.contains('/')) {
            Some(scope) => *scope += &format!("/{part}"),
            None => path.push(part.to_owned()),
        }
    }
    path
}

/// Splits `a@>=1>b` at the `>` that is not part of a range.
fn split_at_arrow(key: &str) -> Vec<String> {
    let separates =
        |at: &usize| !key[..*at].ends_with(['@', ' ', '|']) && !key[at + 1..].starts_with('=');
    match key.match_indices('>').map(|(at, _)| at).find(separates) {
        Some(at) => vec![key[..at].to_owned(), key[at + 1..].to_owned()],
        None => vec![key.to_owned()],
    }
}

/// The spec that `$other` stands for in the override of `name`.
fn referred_spec<'a>(root: &'a Manifest, name: &str, other: &str) -> Result<&'a str> {
    let Some(dependency) = root.dependency(other) else {
        let problem = format!(
            "the override of {name} refers to ${other}, but the project has no dependency {other}"
        );
        return Err(Error::new(problem).hint("add that dependency, or give the override a version"));
    };
    Ok(&dependency.spec)
}

/// The tables that overrides are written in.
#[derive(Default)]
pub struct OverrideTables<'a> {
    /// With `{"parent": {"child": "1.0.0"}}`.
    pub nested: Option<&'a Value>,
    /// With `{"parent>child": "1.0.0"}`.
    pub flat: Vec<&'a Value>,
    /// With `{"parent/**/child": "1.0.0"}`, or as the flat ones.
    pub resolutions: Option<&'a Value>,
}

impl OverrideTables<'_> {
    /// The names that they replace. `None` if they have a fault.
    pub fn names(&self, root: &Manifest) -> Option<HashSet<String>> {
        Some(Overrides::read(self, root).ok()?.names().map(str::to_owned).collect())
    }

    /// The entries that are not nested, each as the way down to its package and its spec.
    fn paths(&self) -> Vec<(Vec<String>, &str)> {
        let mut paths = Vec::new();
        for (key, spec) in self.flat.iter().copied().flat_map(string_entries) {
            paths.push((split_at_arrow(key), spec));
        }
        for (key, spec) in string_entries(self.resolutions.unwrap_or(&Value::Null)) {
            let path = if key.contains('>') { split_at_arrow(key) } else { split_at_slashes(key) };
            paths.push((path, spec));
        }
        paths
    }
}

impl Overrides {
    pub fn read(tables: &OverrideTables, root: &Manifest) -> Result<Self> {
        let mut overrides = Self::default();
        if let Some(table) = tables.nested {
            overrides.top = overrides.nested(table, root)?;
        }
        for (path, spec) in tables.paths() {
            let mut replacement = Some(spec);
            let mut children = Vec::new();
            for (position, selector) in path.iter().enumerate().rev() {
                if selector == "**" {
                    continue;
                }
                let is_shallow = position > 0 && path[position - 1] != "**";
                let rule =
                    overrides.add(selector, replacement.take(), children, is_shallow, root)?;
                children = vec![rule];
            }
            overrides.top.extend(children);
        }
        // A rule for some versions of a name goes before one for all of them.
        overrides.top.sort_by_key(|rule| overrides.rules[*rule].range.is_none());
        Ok(overrides)
    }

    fn nested(&mut self, table: &Value, root: &Manifest) -> Result<Vec<usize>> {
        let mut added = Vec::new();
        for (selector, value) in json::entries(table).rev() {
            if matches!(selector.as_str(), "." | "//") {
                continue;
            }
            let children = self.nested(value, root)?;
            let replacement = value.as_str().or(value["."].as_str());
            added.push(self.add(selector, replacement, children, false, root)?);
        }
        Ok(added)
    }

    fn add(
        &mut self,
        selector: &str,
        replacement: Option<&str>,
        children: Vec<usize>,
        is_shallow: bool,
        root: &Manifest,
    ) -> Result<usize> {
        let (name, range) = split_name(selector.trim());
        let replacement = match replacement.and_then(|text| text.strip_prefix('$')) {
            Some(other) => Some(referred_spec(root, name, other)?),
            None => replacement.filter(|text| !matches!(*text, "" | "*")),
        };
        let range = range.and_then(|range| Range::parse(range.trim_start_matches("npm:")));
        self.rules.push(OverrideRule {
            name: name.to_owned(),
            range,
            replacement: replacement.map(str::to_owned),
            children,
            is_shallow,
        });
        Ok(self.rules.len() - 1)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.rules.iter().filter(|rule| rule.replacement.is_some()).map(|rule| rule.name.as_str())
    }

    fn rules_for<'a>(
        &'a self,
        scope: &'a [usize],
        name: &'a str,
    ) -> impl Iterator<Item = &'a OverrideRule> {
        scope
            .iter()
            .chain(&self.top)
            .map(|rule| &self.rules[*rule])
            .filter(move |rule| rule.name == name)
    }

    /// What takes the place of a dependency's spec. `-` drops the dependency.
    pub fn replacement(&self, scope: &[usize], name: &str, spec: &str) -> Option<String> {
        let covers = |rule: &&OverrideRule| {
            rule.range
                .as_ref()
                .is_none_or(|range| Range::parse(spec).is_some_and(|spec| spec.intersects(range)))
        };
        self.rules_for(scope, name).filter(covers).find_map(|rule| rule.replacement.clone())
    }

    /// The scope of a package that is reached under `name` from `scope`.
    pub fn scope_below(&self, scope: &[usize], name: &str, version: &Version) -> OverrideScope {
        let entered = self
            .rules_for(scope, name)
            .filter(|rule| rule.range.as_ref().is_none_or(|range| range.accepts(version)));
        let inherited = scope.iter().filter(|rule| !self.rules[**rule].is_shallow);
        let mut below = OverrideScope::new();
        for rule in entered.flat_map(|rule| &rule.children).chain(inherited) {
            if !below.contains(rule) {
                below.push(*rule);
            }
        }
        below
    }
}
