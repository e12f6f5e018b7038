//! Puts the entries of npm's files and variables, and those of the other tools, in order of precedence.

use std::path::{Path, PathBuf};

use super::environment::{Environment, key_of_variable, variables_starting};
use super::npmrc::{self, Entry};
use super::path_variable;
use super::routes::overrule;
use super::translate::{FoundSettings, SearchPlaces, ToolSettings};
use crate::error::Result;
use crate::files;
use crate::foreign::rules::VariableRank;
use crate::foreign::{TOOLS, Tooling};

pub fn npm_variables() -> Vec<Entry> {
    const PREFIX: &str = "npm_config_";
    let entry = |(name, value): (String, String)| {
        Entry::from_environment(key_of_variable(&name[PREFIX.len()..]), value, &name)
    };
    variables_starting(PREFIX).into_iter().map(entry).collect()
}

fn path_named(entries: &[Entry], key: &str) -> Option<PathBuf> {
    Some(super::path_from(
        Path::new(""),
        entries.iter().find(|entry| entry.key == key)?.value().ok()?,
    ))
}

pub fn default_npmrc() -> Option<PathBuf> {
    Some(path_variable("HOME")?.join(".npmrc"))
}

/// The user's `.npmrc`, then the system's. `naming` may say where they are.
fn outer_npmrc(naming: &[Entry], environment: &Environment) -> Result<Vec<Entry>> {
    let system = path_named(naming, "globalconfig").map(|path| vec![path]).unwrap_or_else(|| {
        let prefix = path_named(naming, "prefix").or_else(|| files::prefix_of("node"));
        prefix
            .map(|prefix| prefix.join("etc/npmrc"))
            .into_iter()
            .chain(["/etc/npmrc".into()])
            .collect()
    });
    let mut entries = Vec::new();
    for path in path_named(naming, "userconfig").or_else(default_npmrc).into_iter().chain(system) {
        entries.extend(npmrc::read(&path, environment)?);
    }
    Ok(entries)
}

/// The entries of all tools, each list in order of precedence.
pub struct Ranked {
    /// Those of flags and variables.
    pub given: Vec<Entry>,
    pub project: Vec<Entry>,
    pub user: Vec<Entry>,
    /// All that was found beside entries.
    pub rest: FoundSettings,
}

impl Ranked {
    /// `npms` are npm's flags and variables. Routes are ranked as the tool that has them ranks them.
    pub fn gather(npms: Npms, tooling: &Tooling, around: SearchPlaces) -> Result<Self> {
        let mut own = ToolSettings::default();
        let (mut others_project, mut others_user) =
            (FoundSettings::default(), FoundSettings::default());
        for tool in &tooling.own {
            own.append((tool.settings.read)(&SearchPlaces { is_own: true, ..around }));
        }
        for tool in TOOLS.into_iter().filter(|tool| !tooling.is_own(tool)) {
            let theirs = (tool.settings.read)(&around);
            others_project.append(theirs.project);
            for found in [theirs.variables, theirs.user, theirs.user_below, theirs.last] {
                others_user.append(found.only_guards());
            }
        }
        if !tooling.own.is_empty() {
            others_user.entries.retain(|entry| !entry.key.ends_with("-registry"));
        }

        let Npms { flags, mut variables } = npms;
        let projects = own.environment.clone().unwrap_or(Environment::new(around.is_trusted));
        let mut npmrc = around
            .root
            .map_or(Ok(Vec::new()), |root| npmrc::read(&root.join(".npmrc"), &projects))?;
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
        if rank != VariableRank::BeforeFiles {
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
pub struct Npms {
    pub flags: Vec<Entry>,
    pub variables: Vec<Entry>,
}
