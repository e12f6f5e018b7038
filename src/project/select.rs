//! Which members a command is about: pnpm's selectors, which also take what npm and Yarn name a member by.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::process::Command;

use glob::{MatchOptions, Pattern};

use super::{Member, MemberGraph, Project, expand_braces};
use crate::error::{Error, Result};
use crate::files;
use crate::foreign::rules::{MemberOrder, SelectionRules};
use crate::format::json::strings;
use crate::spec::{Range, name_matches};
use crate::sys::children::output_of;

/// Selects the root, wherever the command is run.
const ROOT: &str = "//";

/// `!...^name{dir}[revision]^...`, of which each part may be missing.
#[derive(Default)]
struct Selector<'a> {
    excludes: bool,
    with_dependents: bool,
    with_dependencies: bool,
    without_itself: bool,
    name: &'a str,
    dir: Option<&'a str>,
    changed_since: Option<&'a str>,
}

impl<'a> Selector<'a> {
    fn parse(mut text: &'a str) -> Self {
        let mut cut =
            |rest: fn(&'a str) -> Option<&'a str>| rest(text).map(|rest| text = rest).is_some();
        let excludes = cut(|text| text.strip_prefix('!'));
        let with_dependencies = cut(|text| text.strip_suffix("..."));
        let with_dependents = cut(|text| text.strip_prefix("..."));
        let without_itself =
            cut(|text| text.strip_suffix('^')) | cut(|text| text.strip_prefix('^'));
        let selector = Self {
            excludes,
            with_dependents,
            with_dependencies,
            without_itself,
            ..Self::default()
        };
        // Brackets after a name are a revision only if they cannot be a class of that name's glob.
        let revision = text.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
        let is_revision = |(before, inner): &(&str, &str)| {
            before.is_empty()
                || before.ends_with(['}', '*'])
                || inner.len() > 3
                || inner.contains(['/', '~', '^'])
        };
        let (text, changed_since) =
            revision.filter(is_revision).map_or((text, None), |(rest, it)| (rest, Some(it)));
        let is_path =
            matches!(text, "." | "..") || text.starts_with("./") || text.starts_with("../");
        match text.strip_suffix('}').and_then(|rest| rest.split_once('{')) {
            _ if is_path => Self { dir: Some(text), changed_since, ..selector },
            Some((name, dir)) => Self { name, dir: Some(dir), changed_since, ..selector },
            None => Self { name: text, changed_since, ..selector },
        }
    }
}

/// A pattern for folders, read once to be held against many.
struct FolderPattern(Vec<(String, Option<Pattern>)>);

impl FolderPattern {
    fn new(pattern: &str) -> Self {
        let mut choices = Vec::new();
        for choice in expand_braces(pattern).unwrap_or_default() {
            for text in [Some(choice.as_str()), choice.strip_suffix("/**")].into_iter().flatten() {
                choices.push((text.to_owned(), Pattern::new(text).ok()));
            }
        }
        Self(choices)
    }

    fn matches(&self, path: &str) -> bool {
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        self.0.iter().any(|(text, glob)| {
            text == path || glob.as_ref().is_some_and(|it| it.matches_with(path, options))
        })
    }
}

/// Whether a pattern names one thing, which can be looked up and need not be searched for.
fn is_literal(pattern: &str) -> bool {
    !pattern.contains(['*', '?', '[', '{'])
}

/// What selectors pick, apart from the members that `...` adds. Those are then found in one walk for all.
#[derive(Default)]
struct Picked {
    members: Vec<usize>,
    with_dependents: Vec<usize>,
    with_dependencies: Vec<usize>,
    /// Their dependents bring their dependencies too.
    with_both: Vec<usize>,
}

impl Picked {
    fn add(&mut self, selector: &Selector, members: &[usize]) {
        if !selector.without_itself {
            self.members.extend(members);
        }
        if selector.with_dependents {
            self.with_dependents.extend(members);
        }
        if selector.with_dependencies {
            self.with_dependencies.extend(members);
        }
        if selector.with_dependents && selector.with_dependencies {
            self.with_both.extend(members);
        }
    }
}

impl Project {
    fn all_that(&self, fits: &dyn Fn(usize) -> bool) -> Vec<usize> {
        (0..self.members.len()).filter(|index| fits(*index)).collect()
    }

    /// The members in the folders that a pattern names, from the current folder or else from the root.
    fn in_folders(&self, pattern: &str) -> Vec<usize> {
        let from = |base: PathBuf| {
            let pattern = self.path_of(&files::normalize(&base.join(pattern)));
            if is_literal(&pattern) {
                return Vec::from_iter(if pattern == "." {
                    Some(0)
                } else {
                    self.member_at(&pattern)
                });
            }
            let pattern = FolderPattern::new(&pattern);
            self.all_that(&|index| pattern.matches(&self.path_of(&self.members[index].dir)))
        };
        let bases = std::env::current_dir().into_iter().chain([self.root.clone()]);
        bases.map(from).find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// A name may lack its scope, or be a folder that is a member or holds some. Globs take in the root only in the
    /// tools where they do.
    fn named(&self, pattern: &str, rules: &SelectionRules) -> Vec<usize> {
        let by_name = |pattern: &str| {
            if is_literal(pattern) && !self.twins.contains_key(pattern) {
                let is_root = self.members[0].name().is_ok_and(|name| name.as_str() == pattern);
                return is_root
                    .then_some(0)
                    .into_iter()
                    .chain(self.member_named(pattern))
                    .collect();
            }
            self.all_that(&|index| {
                let name =
                    self.members[index].name().map(|name| name.to_string()).unwrap_or_default();
                name_matches(pattern, &name)
                    && (index > 0 || rules.globs_take_root || pattern == name)
            })
        };
        let mut found = if pattern == ROOT { vec![0] } else { by_name(pattern) };
        if found.is_empty() && !pattern.contains('/') && rules.may_omit_scope {
            found = Some(by_name(&format!("@*/{pattern}")))
                .filter(|found| found.len() == 1)
                .unwrap_or_default();
        }
        if found.is_empty() && rules.names_may_be_folders {
            found = self.folder_or_parent(pattern, rules);
        }
        found
    }

    fn folder_or_parent(&self, pattern: &str, rules: &SelectionRules) -> Vec<usize> {
        match self.in_folders(pattern) {
            found if found.is_empty() && rules.folders_hold_members => {
                self.in_folders(&format!("{pattern}/**"))
            }
            found => found,
        }
    }

    /// The members that have a file which differs from a git revision.
    fn changed_since(&self, revision: &str) -> Result<HashSet<usize>> {
        let mut git = Command::new("git");
        git.args([
            "diff",
            "--name-only",
            "--no-renames",
            "--relative",
            "-z",
            "--end-of-options",
            revision,
            "--",
        ]);
        let failed = |reason: String| {
            Error::new(format!("cannot tell what has changed since `{revision}`: {reason}"))
                .hint("[REVISION] needs `git`, and a branch, tag or commit that this clone has")
        };
        let diff =
            output_of(git.current_dir(&self.root)).map_err(|error| failed(error.to_string()))?;
        if !diff.status.success() {
            return Err(failed(
                String::from_utf8_lossy(&diff.stderr).lines().next().unwrap_or_default().into(),
            ));
        }
        let by_dir: HashMap<&Path, usize> =
            self.members.iter().map(|member| &*member.dir).zip(0..).collect();
        let owner =
            |file: &str| self.root.join(file).ancestors().find_map(|dir| by_dir.get(dir).copied());
        Ok(String::from_utf8_lossy(&diff.stdout).split_terminator('\0').filter_map(owner).collect())
    }

    /// The members that one depends on itself. A range that a member does not fit is for the registry's package.
    fn members_used_by(&self, index: usize) -> Vec<usize> {
        let used = self.members[index].manifest.dependencies.iter().filter_map(|dependency| {
            let member = self.member_named(&dependency.name)?;
            let version = self.members[member].version();
            let is_elsewhere =
                Range::parse(&dependency.spec).is_some_and(|range| !range.accepts(&version));
            (!is_elsewhere && !dependency.spec.starts_with("npm:")).then_some(member)
        });
        used.collect()
    }

    /// What each member depends on; or, going `backwards`, what depends on it.
    pub fn member_graph(&self, backwards: bool) -> MemberGraph {
        let graph = MemberGraph::new(
            (0..self.members.len()).map(|index| self.members_used_by(index)).collect(),
        );
        if backwards { graph.reversed() } else { graph }
    }

    /// `None` if the name or folder in it is no member's.
    fn picked_by(&self, selector: &Selector, rules: &SelectionRules) -> Result<Option<Vec<usize>>> {
        let mut picked =
            match (selector.name, selector.dir.map(|dir| self.folder_or_parent(dir, rules))) {
                ("", None) => self.all_that(&|_| true),
                ("", Some(there)) => there,
                (name, None) => self.named(name, rules),
                (name, Some(there)) => self
                    .named(name, rules)
                    .into_iter()
                    .filter(|index| there.binary_search(index).is_ok())
                    .collect(),
            };
        if picked.is_empty() {
            return Ok(None);
        }
        if let Some(changed) =
            selector.changed_since.map(|revision| self.changed_since(revision)).transpose()?
        {
            picked.retain(|index| changed.contains(index));
        }
        Ok(Some(picked))
    }

    fn with_relatives(&self, mut picked: Picked) -> Vec<usize> {
        if !picked.with_dependents.is_empty() || !picked.with_dependencies.is_empty() {
            let graph = self.member_graph(false);
            let backwards = graph.reversed();
            picked.with_dependencies.extend(backwards.reached_from(&picked.with_both));
            picked.members.extend(backwards.reached_from(&picked.with_dependents));
            picked.members.extend(graph.reached_from(&picked.with_dependencies));
        }
        picked.members
    }

    /// Where each member comes in the root's `workspaces`.
    fn places_in_list(&self) -> Vec<Option<usize>> {
        let workspaces = &self.members[0].json["workspaces"];
        let patterns = [workspaces, &workspaces["packages"]].map(strings).concat();
        let mut literals = HashMap::new();
        let mut globs = Vec::new();
        for (place, pattern) in patterns.iter().enumerate() {
            let pattern = pattern.trim_start_matches("./").trim_end_matches('/');
            if is_literal(pattern) {
                literals.entry(pattern).or_insert(place);
            } else {
                globs.push((place, FolderPattern::new(pattern)));
            }
        }
        let place_of = |member: &Member| {
            let path = self.path_of(&member.dir);
            let by_glob =
                globs.iter().find(|(_, glob)| glob.matches(&path)).map(|(place, _)| *place);
            by_glob.into_iter().chain(literals.get(path.as_str()).copied()).min()
        };
        self.members.iter().map(place_of).collect()
    }

    /// The members that `--filter` names; with no filter, the current one.
    pub fn filtered(&self, filters: &[String]) -> Result<Vec<usize>> {
        self.selected(filters, &SelectionRules::ARA)
    }

    /// Like [`Self::filtered`], by the rules and in the order of the tool that was called.
    pub fn selected(&self, filters: &[String], rules: &SelectionRules) -> Result<Vec<usize>> {
        if filters.is_empty() {
            return Ok(vec![self.current]);
        }
        let goes_by_list = rules.order == MemberOrder::AsListed;
        let places = if goes_by_list { self.places_in_list() } else { Vec::new() };
        let mut chosen = Picked::default();
        let mut excluded = Picked::default();
        if filters.iter().all(|filter| filter.starts_with('!')) {
            chosen.members.extend(1..self.members.len());
        }
        for filter in filters {
            let selector = Selector::parse(filter);
            let may_miss = selector.excludes || rules.may_miss;
            let mut picked = match self.picked_by(&selector, rules)? {
                Some(picked) if !filter.is_empty() => picked,
                _ if may_miss => continue,
                _ => return Err(self.unknown_member(filter)),
            };
            if goes_by_list {
                picked.sort_by_key(|index| places[*index]);
            }
            if selector.excludes { &mut excluded } else { &mut chosen }.add(&selector, &picked);
        }
        let mut is_out = vec![false; self.members.len()];
        for index in self.with_relatives(excluded) {
            is_out[index] = true;
        }
        let mut chosen = self.with_relatives(chosen);
        chosen.retain(|index| !std::mem::replace(&mut is_out[*index], true));
        if !goes_by_list {
            chosen.sort_unstable();
        }
        Ok(chosen)
    }
}
