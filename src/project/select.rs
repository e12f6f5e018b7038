//! Which members a command is about: pnpm's selectors, which also take what npm and Yarn name a
//! member by.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::process::Command;

use glob::{MatchOptions, Pattern};

use super::{ByMember, Member, MemberGraph, MemberIndex, Project, expand_braces};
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
        let excludes = cut_prefix(&mut text, "!");
        let with_dependencies = cut_suffix(&mut text, "...");
        let with_dependents = cut_prefix(&mut text, "...");
        let without_itself = cut_suffix(&mut text, "^") | cut_prefix(&mut text, "^");
        let selector = Self {
            excludes,
            with_dependents,
            with_dependencies,
            without_itself,
            ..Self::default()
        };
        let (text, changed_since) = split_revision(text);
        let is_path =
            matches!(text, "." | "..") || text.starts_with("./") || text.starts_with("../");
        match text.strip_suffix('}').and_then(|rest| rest.split_once('{')) {
            _ if is_path => Self { dir: Some(text), changed_since, ..selector },
            Some((name, dir)) => Self { name, dir: Some(dir), changed_since, ..selector },
            None => Self { name: text, changed_since, ..selector },
        }
    }
}

/// Whether `text` had the prefix.
fn cut_prefix(text: &mut &str, prefix: &str) -> bool {
    let Some(rest) = text.strip_prefix(prefix) else { return false };
    *text = rest;
    true
}

/// Whether `text` had the suffix.
fn cut_suffix(text: &mut &str, suffix: &str) -> bool {
    let Some(rest) = text.strip_suffix(suffix) else { return false };
    *text = rest;
    true
}

/// Brackets after a name are a revision only if they cannot be a class of that name's glob.
fn split_revision(text: &str) -> (&str, Option<&str>) {
    let Some((before, inner)) = text.strip_suffix(']').and_then(|rest| rest.rsplit_once('['))
    else {
        return (text, None);
    };
    let is_revision = before.is_empty()
        || before.ends_with(['}', '*'])
        || inner.len() > 3
        || inner.contains(['/', '~', '^']);
    if is_revision { (before, Some(inner)) } else { (text, None) }
}

/// A pattern for folders, read once to be held against many.
struct FolderPattern(Vec<(String, Option<Pattern>)>);

impl FolderPattern {
    fn new(pattern: &str) -> Self {
        let mut choices = Vec::new();
        for choice in expand_braces(pattern).unwrap_or_default() {
            choices.push((choice.clone(), Pattern::new(&choice).ok()));
            if let Some(parent) = choice.strip_suffix("/**") {
                choices.push((parent.to_owned(), Pattern::new(parent).ok()));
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

/// What selectors pick, apart from the members that `...` adds. Those are then found in one walk
/// for all.
#[derive(Default)]
struct Picked {
    members: Vec<MemberIndex>,
    with_dependents: Vec<MemberIndex>,
    with_dependencies: Vec<MemberIndex>,
    /// Their dependents bring their dependencies too.
    with_both: Vec<MemberIndex>,
}

impl Picked {
    fn add(&mut self, selector: &Selector, members: &[MemberIndex]) {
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
    fn all_that(&self, fits: &dyn Fn(MemberIndex) -> bool) -> Vec<MemberIndex> {
        self.member_indexes().filter(|index| fits(*index)).collect()
    }

    /// The members in the folders that a pattern names, from the current folder or else from the
    /// root.
    fn in_folders(&self, pattern: &str) -> Vec<MemberIndex> {
        if let Ok(cwd) = std::env::current_dir() {
            let found = self.in_folders_from(&cwd, pattern);
            if !found.is_empty() {
                return found;
            }
        }
        self.in_folders_from(&self.root, pattern)
    }

    fn in_folders_from(&self, base: &Path, pattern: &str) -> Vec<MemberIndex> {
        let pattern = self.path_of(&files::normalize(&base.join(pattern)));
        if pattern == "." {
            return vec![Self::ROOT];
        }
        if is_literal(&pattern) {
            return Vec::from_iter(self.member_at(&pattern));
        }
        let pattern = FolderPattern::new(&pattern);
        self.all_that(&|index| pattern.matches(&self.path_of(&self.members[index].dir)))
    }

    fn matching_name(&self, pattern: &str, rules: &SelectionRules) -> Vec<MemberIndex> {
        if is_literal(pattern) && !self.namesakes.contains_key(pattern) {
            let mut found = Vec::new();
            if self.root_member().name().is_ok_and(|name| name.as_str() == pattern) {
                found.push(Self::ROOT);
            }
            found.extend(self.member_named(pattern));
            return found;
        }
        self.all_that(&|index| {
            let name = self.members[index].name().map(|name| name.to_string()).unwrap_or_default();
            name_matches(pattern, &name)
                && (index != Self::ROOT || rules.globs_take_root || pattern == name)
        })
    }

    /// A name may lack its scope, or be a folder that is a member or holds some. Globs take in the
    /// root only in the tools where they do.
    fn named(&self, pattern: &str, rules: &SelectionRules) -> Vec<MemberIndex> {
        if pattern == ROOT {
            return vec![Self::ROOT];
        }
        let found = self.matching_name(pattern, rules);
        if !found.is_empty() {
            return found;
        }
        if !pattern.contains('/') && rules.may_omit_scope {
            let scoped = self.matching_name(&format!("@*/{pattern}"), rules);
            if scoped.len() == 1 {
                return scoped;
            }
        }
        if rules.names_may_be_folders { self.folder_or_parent(pattern, rules) } else { Vec::new() }
    }

    fn folder_or_parent(&self, pattern: &str, rules: &SelectionRules) -> Vec<MemberIndex> {
        match self.in_folders(pattern) {
            found if found.is_empty() && rules.folders_hold_members => {
                self.in_folders(&format!("{pattern}/**"))
            }
            found => found,
        }
    }

    /// The members that have a file which differs from a git revision.
    fn changed_since(&self, revision: &str) -> Result<HashSet<MemberIndex>> {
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
            let stderr = String::from_utf8_lossy(&diff.stderr);
            return Err(failed(stderr.lines().next().unwrap_or_default().into()));
        }
        let by_dir: HashMap<&Path, MemberIndex> =
            self.members.iter().map(|member| &*member.dir).zip(self.member_indexes()).collect();
        let owner =
            |file: &str| self.root.join(file).ancestors().find_map(|dir| by_dir.get(dir).copied());
        Ok(String::from_utf8_lossy(&diff.stdout).split_terminator('\0').filter_map(owner).collect())
    }

    /// The members that one depends on itself. A range that a member does not fit is for the
    /// registry's package.
    fn members_used_by(&self, index: MemberIndex) -> Vec<MemberIndex> {
        let mut used = Vec::new();
        for dependency in &self.members[index].manifest.dependencies {
            let Some(member) = self.member_meant(index, dependency) else { continue };
            let version = self.members[member].version();
            let is_elsewhere =
                Range::parse(&dependency.spec).is_some_and(|range| !range.accepts(&version));
            if !is_elsewhere && !dependency.spec.starts_with("npm:") {
                used.push(member);
            }
        }
        used
    }

    /// What each member depends on; or, going `backwards`, what depends on it.
    pub fn member_graph(&self, backwards: bool) -> MemberGraph {
        let graph = MemberGraph::new(
            self.member_indexes().map(|index| self.members_used_by(index)).collect(),
        );
        if backwards { graph.reversed() } else { graph }
    }

    /// `None` if the name or folder in it is no member's.
    fn picked_by(
        &self,
        selector: &Selector,
        rules: &SelectionRules,
    ) -> Result<Option<Vec<MemberIndex>>> {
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
        if let Some(revision) = selector.changed_since {
            let changed = self.changed_since(revision)?;
            picked.retain(|index| changed.contains(index));
        }
        Ok(Some(picked))
    }

    fn with_relatives(&self, mut picked: Picked) -> Vec<MemberIndex> {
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
    fn places_in_list(&self) -> ByMember<Option<usize>> {
        let workspaces = &self.root_member().json["workspaces"];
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
            let by_literal = literals.get(path.as_str()).copied();
            [by_glob, by_literal].into_iter().flatten().min()
        };
        self.members.iter().map(place_of).collect()
    }

    /// The members that `--filter` names; with no filter, the current one.
    pub fn filtered(&self, filters: &[String]) -> Result<Vec<MemberIndex>> {
        self.selected(filters, &SelectionRules::ARA)
    }

    /// Like [`Self::filtered`], by the rules and in the order of the tool that was called.
    pub fn selected(&self, filters: &[String], rules: &SelectionRules) -> Result<Vec<MemberIndex>> {
        if filters.is_empty() {
            return Ok(vec![self.current]);
        }
        let goes_by_list = rules.order == MemberOrder::AsListed;
        let places = if goes_by_list { self.places_in_list() } else { ByMember::new() };
        let mut chosen = Picked::default();
        let mut excluded = Picked::default();
        if filters.iter().all(|filter| filter.starts_with('!')) {
            chosen.members.extend(self.member_indexes().skip(1));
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
            if selector.excludes {
                excluded.add(&selector, &picked);
            } else {
                chosen.add(&selector, &picked);
            }
        }
        let mut is_out: ByMember<bool> = self.members.iter().map(|_| false).collect();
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
