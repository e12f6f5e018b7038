//! Which tool was called, which one a project is made for, and so which lock and whose rules count.
//!
//! Of several locks, the one that counts is that of
//!
//! 1. the tool that was called, unless the project has an `ara.lock`, which follows one lock only;
//! 2. else the tool that the root's `packageManager` or `devEngines` names;
//! 3. else a tool of which the project has another trace, such as `pnpm-workspace.yaml`;
//! 4. else the first in [`LOCKS`].
//!
//! A project is made for the tool that it names, else for that of its lock, else for that of a
//! trace.

use std::path::Path;

use serde_json::Value;

use super::lock::LockFormat;
use super::{LOCKS, TOOLS, Tool, ToolRules};
use crate::error::Result;
use crate::files;

#[derive(Clone, Default)]
pub struct Tooling {
    /// The tool that Ara was called in the place of.
    pub called: Option<&'static Tool>,
    pub made_for: Option<MadeFor>,
    /// The tools whose settings count in full: the one that was called, then the project's.
    pub own: Vec<&'static Tool>,
    /// The other tools' locks that the project has. The first one counts.
    pub locks: Vec<(&'static Tool, &'static LockFormat)>,
}

#[derive(Clone)]
pub struct MadeFor {
    pub tool: &'static Tool,
    pub version: String,
}

impl MadeFor {
    fn named_in(manifest: &Value) -> Option<Self> {
        let engine = &manifest["devEngines"]["packageManager"];
        let named = manifest["packageManager"].as_str().and_then(|field| field.split_once('@'));
        let (name, version) =
            named.or_else(|| engine["name"].as_str().zip(engine["version"].as_str()))?;
        let version = version.split('+').next()?.trim_start_matches(['^', '~', '>', '=', 'v', ' ']);

        let mut tool = super::oldest_first().find(|tool| tool.name == name)?;
        if let Some(successor) = tool.successor
            && version.split('.').next() != tool.version.split('.').next()
        {
            tool = successor;
        }
        let is_exact = semver::Version::parse(version).is_ok();
        Some(Self { tool, version: if is_exact { version } else { tool.version }.to_owned() })
    }
}

/// The first tool that has one of its files, as `files_of` names them, at the root.
fn first_with_file(
    root: &Path,
    files_of: fn(&'static Tool) -> &'static [&'static str],
) -> Result<Option<&'static Tool>> {
    for tool in TOOLS {
        for file in files_of(tool) {
            if files::exists(&root.join(file))? {
                return Ok(Some(tool));
            }
        }
    }
    Ok(None)
}

impl Tooling {
    pub fn outside_projects(called: Option<&'static Tool>) -> Self {
        Self { called, own: Vec::from_iter(called), ..Self::default() }
    }

    /// `manifest` is the root's.
    pub fn find(root: &Path, manifest: &Value, called: Option<&'static Tool>) -> Result<Self> {
        let named = MadeFor::named_in(manifest);
        let traced = first_with_file(root, |tool| tool.traces)?;

        let mut locks = Vec::new();
        for format in LOCKS {
            if files::is_file(&root.join(format.file))? {
                locks.push(((format.tool)(root)?, format));
            }
        }
        if locks.len() > 1 {
            let asking = if files::exists(&root.join(crate::lock::FILE))? { None } else { called };
            let preferred = [asking, named.as_ref().map(|named| named.tool), traced];
            locks.sort_by_key(|(tool, _)| {
                preferred.map(|preferred| preferred.is_none_or(|it| it.name != tool.name))
            });
        }

        let unnamed = locks.first().map(|(tool, _)| *tool).or(traced);
        let made_for =
            named.or(unnamed.map(|tool| MadeFor { tool, version: tool.version.to_owned() }));
        let of_project = match &made_for {
            Some(made_for) => Some(made_for.tool),
            None => first_with_file(root, |tool| tool.settings_file.as_slice())?,
        };

        // A name that two generations share means the one that the project uses.
        let called = called.map(|called| match called.successor {
            Some(successor) if of_project == Some(successor) => successor,
            _ => called,
        });
        let mut own = Vec::from_iter(called.into_iter().chain(of_project));
        own.dedup();
        Ok(Self { called, made_for, own, locks })
    }

    /// The version of a tool that counts here.
    pub fn version_of(&self, tool: &'static Tool) -> &str {
        match &self.made_for {
            Some(made_for) if made_for.tool == tool => &made_for.version,
            _ => tool.version,
        }
    }

    fn rules_of(&self, tool: Option<&'static Tool>) -> &'static ToolRules {
        let Some(tool) = tool else { return &ToolRules::ARA };
        if let Some((first_major, rules)) = tool.later_rules
            && let Ok(version) = semver::Version::parse(self.version_of(tool))
            && version.major >= first_major
        {
            return rules;
        }
        tool.rules
    }

    pub fn is_stand_in(&self) -> bool {
        self.called.is_some()
    }

    pub fn is_own(&self, tool: &'static Tool) -> bool {
        self.own.contains(&tool)
    }

    /// For what a command line means: the rules of the tool that was called, else Ara's.
    pub fn call_rules(&self) -> &'static ToolRules {
        self.rules_of(self.called)
    }

    /// For what the project's files mean: those of the tool that was called, else of the project's.
    pub fn rules(&self) -> &'static ToolRules {
        self.rules_of(self.own.first().copied())
    }

    /// The tool that the project's scripts and packages expect, whichever was called.
    pub fn expected(&self) -> Option<&'static Tool> {
        self.made_for.as_ref().map(|made_for| made_for.tool).or(self.called)
    }

    /// For the tree, which must not depend on who was called: the rules of the project's tool.
    pub fn tree_rules(&self) -> &'static ToolRules {
        self.rules_of(self.made_for.as_ref().map(|made_for| made_for.tool))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// The lock that counts, and the tool that the project is made for.
    fn answer(files: &str, manifest: Value, called: &str) -> (&'static str, &'static str) {
        let dir = tempfile::tempdir().unwrap();
        for file in files.split(' ') {
            std::fs::write(dir.path().join(file), "").unwrap();
        }
        let called = crate::foreign::tool_with_program(called);
        let tooling = Tooling::find(dir.path(), &manifest, called).unwrap();
        (tooling.locks[0].1.file, tooling.made_for.unwrap().tool.name)
    }

    #[test]
    fn the_lock_and_the_rules_are_of_one_tool() {
        let both = "package-lock.json pnpm-lock.yaml";
        let npm = ("package-lock.json", "npm");
        let pnpm = ("pnpm-lock.yaml", "pnpm");
        assert_eq!(answer(both, json!({}), "ara"), npm);
        assert_eq!(answer(both, json!({}), "pnpm"), pnpm);
        assert_eq!(answer(both, json!({}), "yarn"), npm);
        assert_eq!(answer(both, json!({ "packageManager": "pnpm@9.0.0" }), "ara"), pnpm);
        assert_eq!(answer(&format!("{both} pnpm-workspace.yaml"), json!({}), "ara"), pnpm);
        assert_eq!(answer(&format!("{both} pnpm-workspace.yaml"), json!({}), "npm"), npm);
        assert_eq!(answer(&format!("{both} ara.lock"), json!({}), "pnpm"), npm);
    }
}
