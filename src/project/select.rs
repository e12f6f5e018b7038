//! Which members a command is about: pnpm's selectors, which also take what npm and Yarn name a member by.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use glob::{MatchOptions, Pattern};

use super::{Project, expand_braces};
use crate::config::Tool;
use crate::error::{Error, Result};
use crate::files;
use crate::format::json::strings;
use crate::spec::{Range, name_matches};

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
        let mut cut = |rest: fn(&'a str) -> Option<&'a str>| rest(text).map(|rest| text = rest).is_some();
        let excludes = cut(|text| text.strip_prefix('!'));
        let with_dependencies = cut(|text| text.strip_suffix("..."));
        let with_dependents = cut(|text| text.strip_prefix("..."));
        let without_itself = cut(|text| text.strip_suffix('^')) | cut(|text| text.strip_prefix('^'));
        let selector = Self { excludes, with_dependents, with_dependencies, without_itself, ..Self::default() };
        // Brackets after a name are a revision only if they cannot be a class of that name's glob.
        let revision = text.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
        let is_revision = |(before, inner): &(&str, &str)| {
            before.is_empty() || before.ends_with(['}', '*']) || inner.len() > 3 || inner.contains(['/', '~', '^'])
        };
        let (text, changed_since) = revision.filter(is_revision).map_or((text, None), |(rest, it)| (rest, Some(it)));
        let is_path = matches!(text, "." | "..") || text.starts_with("./") || text.starts_with("../");
        match text.strip_suffix('}').and_then(|rest| rest.split_once('{')) {
            _ if is_path => Self { dir: Some(text), changed_since, ..selector },
            Some((name, dir)) => Self { name, dir: Some(dir), changed_since, ..selector },
            None => Self { name: text, changed_since, ..selector },
        }
    }
}

fn path_matches(pattern: &str, path: &str) -> bool {
    let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
    let fits = |pattern: &str| pattern == path || Pattern::new(pattern).is_ok_and(|it| it.matches_with(path, options));
    let either = |pattern: &String| fits(pattern) || pattern.strip_suffix("/**").is_some_and(fits);
    expand_braces(pattern).is_ok_and(|patterns| patterns.iter().any(either))
}

impl Project {
    fn all_that(&self, fits: &dyn Fn(usize) -> bool) -> Vec<usize> {
        (0..self.members.len()).filter(|index| fits(*index)).collect()
    }

    /// The members in the folders that a pattern names, from the current folder or else from the root.
    fn in_folders(&self, pattern: &str) -> Vec<usize> {
        let from = |base: PathBuf| {
            let pattern = self.path_of(&files::normalize(&base.join(pattern)));
            self.all_that(&|index| path_matches(&pattern, &self.path_of(&self.members[index].dir)))
        };
        let bases = std::env::current_dir().into_iter().chain([self.root.clone()]);
        bases.map(from).find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// A name may lack its scope, or be a folder that is a member or holds some. Globs take in the root only in the
    /// tools where they do.
    fn named(&self, pattern: &str, tool: Option<Tool>) -> Vec<usize> {
        let takes_root = matches!(tool, Some(Tool::Pnpm | Tool::Berry));
        let by_name = |pattern: &str| {
            self.all_that(&|index| {
                let name = self.members[index].name().map(|name| name.to_string()).unwrap_or_default();
                name_matches(pattern, &name) && (index > 0 || takes_root || pattern == name)
            })
        };
        let mut found = if pattern == ROOT { vec![0] } else { by_name(pattern) };
        if found.is_empty() && !pattern.contains('/') && matches!(tool, None | Some(Tool::Pnpm)) {
            found = Some(by_name(&format!("@*/{pattern}"))).filter(|found| found.len() == 1).unwrap_or_default();
        }
        if found.is_empty() && tool != Some(Tool::Pnpm) {
            found = self.folder_or_parent(pattern, tool);
        }
        found
    }

    fn folder_or_parent(&self, pattern: &str, tool: Option<Tool>) -> Vec<usize> {
        match self.in_folders(pattern) {
            found if found.is_empty() && matches!(tool, None | Some(Tool::Npm)) => {
                self.in_folders(&format!("{pattern}/**"))
            }
            found => found,
        }
    }

    /// The members that have a file which differs from a git revision.
    fn changed_since(&self, revision: &str) -> Result<Vec<usize>> {
        let mut git = Command::new("git");
        git.args(["diff", "--name-only", "--no-renames", "--relative", "-z", "--end-of-options", revision, "--"]);
        let failed = |reason: String| {
            Error::new(format!("cannot tell what has changed since `{revision}`: {reason}"))
                .hint("[REVISION] needs `git`, and a branch, tag or commit that this clone has")
        };
        let diff =
            git.current_dir(&self.root).stdin(Stdio::null()).output().map_err(|error| failed(error.to_string()))?;
        if !diff.status.success() {
            return Err(failed(String::from_utf8_lossy(&diff.stderr).lines().next().unwrap_or_default().into()));
        }
        let owner = |file: &str| {
            let path = self.root.join(file);
            let holders = self.all_that(&|index| path.starts_with(&self.members[index].dir));
            holders.into_iter().max_by_key(|index| self.members[*index].dir.as_os_str().len())
        };
        Ok(String::from_utf8_lossy(&diff.stdout).split_terminator('\0').filter_map(owner).collect())
    }

    /// The members that one depends on itself. A range that a member does not fit is for the registry's package.
    fn members_used_by(&self, index: usize) -> Vec<usize> {
        let used = self.members[index].manifest.dependencies.iter().filter_map(|dependency| {
            let member = self.member_named(&dependency.name)?;
            let version = self.members[member].version();
            let is_elsewhere = Range::parse(&dependency.spec).is_some_and(|range| !range.accepts(&version));
            (!is_elsewhere && !dependency.spec.starts_with("npm:")).then_some(member)
        });
        used.collect()
    }

    /// The members that `from` depend on, however indirectly; or, going `backwards`, those that depend on them.
    pub fn reached_from(&self, from: &[usize], backwards: bool) -> Vec<usize> {
        let mut dependents = vec![Vec::new(); if backwards { self.members.len() } else { 0 }];
        for index in 0..dependents.len() {
            self.members_used_by(index).into_iter().for_each(|used| dependents[used].push(index));
        }
        let (mut is_reached, mut open) = (vec![false; self.members.len()], from.to_vec());
        while let Some(index) = open.pop() {
            let next = if backwards { dependents[index].clone() } else { self.members_used_by(index) };
            open.extend(next.into_iter().filter(|next| !std::mem::replace(&mut is_reached[*next], true)));
        }
        self.all_that(&|index| is_reached[index])
    }

    /// `None` if the name or folder in it is no member's.
    fn picked_by(&self, selector: &Selector, tool: Option<Tool>) -> Result<Option<Vec<usize>>> {
        let mut picked =
            if selector.name.is_empty() { self.all_that(&|_| true) } else { self.named(selector.name, tool) };
        if let Some(there) = selector.dir.map(|dir| self.folder_or_parent(dir, tool)) {
            picked.retain(|index| there.contains(index));
        }
        if picked.is_empty() {
            return Ok(None);
        }
        if let Some(changed) = selector.changed_since.map(|revision| self.changed_since(revision)).transpose()? {
            picked.retain(|index| changed.contains(index));
        }
        let mut all = if selector.without_itself { Vec::new() } else { picked.clone() };
        if selector.with_dependents {
            let dependents = self.reached_from(&picked, true);
            all.extend(&dependents);
            picked.extend(dependents);
        }
        if selector.with_dependencies {
            all.extend(self.reached_from(&picked, false));
        }
        Ok(Some(all))
    }

    /// Where a member comes in the root's `workspaces`, which is the order that npm and Yarn 1 go by.
    fn listed_at(&self, dir: &Path) -> Option<usize> {
        let workspaces = &self.members[0].json["workspaces"];
        let patterns = [workspaces, &workspaces["packages"]].map(strings).concat();
        let path = self.path_of(dir);
        patterns.iter().position(|pattern| path_matches(pattern.trim_start_matches("./").trim_end_matches('/'), &path))
    }

    /// The members that `--filter` names; with no filter, the current one.
    pub fn filtered(&self, filters: &[&str]) -> Result<Vec<usize>> {
        self.selected(filters, None)
    }

    /// Like [`Self::filtered`], by the rules and in the order of the tool that was called.
    pub fn selected(&self, filters: &[&str], tool: Option<Tool>) -> Result<Vec<usize>> {
        if filters.is_empty() {
            return Ok(vec![self.current]);
        }
        let goes_by_list = matches!(tool, Some(Tool::Npm | Tool::Yarn));
        let (mut chosen, mut excluded) = (Vec::new(), Vec::new());
        if filters.iter().all(|filter| filter.starts_with('!')) {
            chosen.extend(1..self.members.len());
        }
        for (filter, selector) in filters.iter().map(|filter| (filter, Selector::parse(filter))) {
            let may_miss = selector.excludes || matches!(tool, Some(Tool::Pnpm | Tool::Berry));
            let picked = self.picked_by(&selector, tool)?.filter(|_| !filter.is_empty());
            let mut picked = picked.or(may_miss.then(Vec::new)).ok_or_else(|| self.unknown_member(filter))?;
            if goes_by_list {
                picked.sort_by_cached_key(|index| self.listed_at(&self.members[*index].dir));
            }
            if selector.excludes { &mut excluded } else { &mut chosen }.extend(picked);
        }
        let mut is_out = vec![false; self.members.len()];
        excluded.into_iter().for_each(|index| is_out[index] = true);
        chosen.retain(|index| !std::mem::replace(&mut is_out[*index], true));
        if !goes_by_list {
            chosen.sort_unstable();
        }
        Ok(chosen)
    }
}
