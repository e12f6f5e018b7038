//! Puts the entries of npm's files and variables, and those of the other tools, in order of
//! precedence.

use std::path::{Path, PathBuf};

use super::environment::{Environment, key_of_variable, variables_starting};
use super::npmrc::{self, NpmrcEntry};
use super::path_variable;
use super::routes::overrule;
use super::translate::{FoundSettings, SearchPlaces, ToolSettings};
use crate::error::Result;
use crate::files;
use crate::foreign::rules::VariableRank;
use crate::foreign::{TOOLS, Tooling};

pub fn npm_variables() -> Vec<NpmrcEntry> {
    const PREFIX: &str = "npm_config_";
    let entry = |(name, value): (String, String)| {
        NpmrcEntry::from_environment(key_of_variable(&name[PREFIX.len()..]), value, &name)
    };
    variables_starting(PREFIX).into_iter().map(entry).collect()
}

fn path_named(entries: &[NpmrcEntry], key: &str) -> Option<PathBuf> {
    Some(super::path_from(
        Path::new(""),
        entries.iter().find(|entry| entry.key == key)?.value().ok()?,
    ))
}

pub fn default_npmrc() -> Option<PathBuf> {
    Some(path_variable("HOME")?.join(".npmrc"))
}

/// The user's `.npmrc`, then the system's. `naming` may say where they are.
fn outer_npmrc(naming: &[NpmrcEntry], environment: &Environment) -> Result<Vec<NpmrcEntry>> {
    let mut paths = Vec::new();
    paths.extend(path_named(naming, "userconfig").or_else(default_npmrc));
    if let Some(path) = path_named(naming, "globalconfig") {
        paths.push(path);
    } else {
        if let Some(prefix) = path_named(naming, "prefix").or_else(|| files::prefix_of("node")) {
            paths.push(prefix.join("etc/npmrc"));
        }
        paths.push("/etc/npmrc".into());
    }
    let mut entries = Vec::new();
    for path in paths {
        entries.extend(npmrc::read(&path, environment)?);
    }
    Ok(entries)
}

/// The entries of all tools, each list in order of precedence.
pub struct Ranked {
    /// Those of flags and variables.
    pub given: Vec<NpmrcEntry>,
    pub project: Vec<NpmrcEntry>,
    pub user: Vec<NpmrcEntry>,
    /// All that was found beside entries.
    pub rest: FoundSettings,
}

impl Ranked {
    /// `npm_options` are npm's flags and variables. Routes are ranked as the tool that has them
    /// ranks them.
    pub fn gather(
        npm_options: NpmOptions,
        tooling: &Tooling,
        places: SearchPlaces,
    ) -> Result<Self> {
        let mut own = ToolSettings::default();
        let mut others_project = FoundSettings::default();
        let mut others_user = FoundSettings::default();
        for tool in &tooling.own {
            own.append((tool.settings.read)(&SearchPlaces { is_own: true, ..places }));
        }
        for tool in TOOLS.into_iter().filter(|tool| !tooling.is_own(tool)) {
            let theirs = (tool.settings.read)(&places);
            others_project.append(theirs.project);
            for found in [theirs.variables, theirs.user, theirs.user_below, theirs.last] {
                others_user.append(found.only_guards());
            }
        }
        if !tooling.own.is_empty() {
            others_user.entries.retain(|entry| !entry.key.ends_with("-registry"));
        }

        let NpmOptions { flags, mut variables } = npm_options;
        let projects = own.environment.clone().unwrap_or(Environment::new(places.is_trusted));
        let mut npmrc = match places.root {
            Some(root) => npmrc::read(&root.join(".npmrc"), &projects)?,
            None => Vec::new(),
        };
        let naming = [&flags[..], &own.variables.entries, &variables, &own.user.entries].concat();
        let mut outer = outer_npmrc(&naming, &own.environment.unwrap_or(Environment::new(true)))?;
        if tooling.rules().registries.npmrc_goes_first {
            let (of_own_file, of_npmrc) =
                own.project.entries.into_iter().partition(|entry| entry.tool.is_some());
            npmrc = [of_npmrc, npmrc].concat();
            own.project.entries = of_own_file;
            overrule(&mut own.project.entries, &npmrc);
        }
        for losers in
            [&mut npmrc, &mut outer, &mut own.user_below.entries, &mut others_project.entries]
        {
            overrule(losers, &own.user.entries);
        }
        overrule(&mut others_project.entries, &npmrc);
        let rank = tooling.call_rules().registries.npm_variables;
        if rank != VariableRank::First {
            let mut files = [&own.project.entries[..], &own.user.entries].concat();
            if rank == VariableRank::AfterAllFiles {
                files.extend(npmrc.iter().chain(&own.user_below.entries).cloned());
            }
            files.retain(|entry| !entry.is_secret());
            overrule(&mut variables, &files);
        }

        let mut rest = FoundSettings::default();
        let mut entries_of = |mut found: FoundSettings| {
            let entries = std::mem::take(&mut found.entries);
            rest.append(found);
            entries
        };
        let given = [flags, entries_of(own.variables), variables].concat();
        let project = [entries_of(own.project), entries_of(others_project), npmrc].concat();
        let mut user =
            [entries_of(own.user), entries_of(own.user_below), outer, entries_of(own.last)]
                .concat();
        let mut others_user = entries_of(others_user);
        overrule(&mut others_user, &[&given[..], &project, &user].concat());
        user.extend(others_user);
        Ok(Self { given, project, user, rest })
    }
}

/// What npm's flags and variables say.
pub struct NpmOptions {
    pub flags: Vec<NpmrcEntry>,
    pub variables: Vec<NpmrcEntry>,
}
