use std::collections::BTreeMap;
use std::path::Path;

use super::rounds::{self, Turn};
use crate::cli::flags::{IF_PRESENT, JSON};
use crate::cli::{self, Args, Command, Flag, Verb, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result, closest};
use crate::foreign::rules::{LackingMember, RunRules};
use crate::format::json_edit;
use crate::project::{self, Member, Project};
use crate::script::{self, Host, Pattern, Step};
use crate::{files, ui};

const FLAGS: &[&[Flag]] = &[rounds::FLAGS, &[IF_PRESENT]];

pub const RUN: Command = Command {
    verb: Verb::Run,
    name: "run",
    aliases: &["run-script"],
    usage: "[SCRIPT|/PATTERN/] [ARGS...]",
    summary: "Run a script; with no name, list them",
    flags: &[rounds::FLAGS, &[IF_PRESENT, JSON]],
    words: Words::NameAndChild(false),
    run: |args| args.words.first().map_or_else(|| list(args), |name| run(args, name)),
};

pub const TEST: Command = Command {
    verb: Verb::Test,
    name: "test",
    aliases: &["t"],
    usage: "[ARGS...]",
    summary: "Run the `test` script",
    flags: FLAGS,
    words: Words::Child,
    run: |args| run(args, "test"),
};

pub const START: Command = Command {
    verb: Verb::Start,
    name: "start",
    aliases: &[],
    usage: "[ARGS...]",
    summary: "Run the `start` script",
    flags: FLAGS,
    words: Words::Child,
    run: |args| run(args, "start"),
};

/// Whether the package that the current folder is in has a script.
pub fn has_script(name: &str) -> bool {
    let cwd = std::env::current_dir().unwrap_or_default();
    let nearest = cwd.ancestors().find_map(|dir| Member::read(dir).ok()?);
    nearest.is_some_and(|member| member.manifest.scripts.contains_key(name))
}

struct Planner<'a> {
    context: &'a Context<'a>,
    project: &'a Project,
    rules: &'static RunRules,
}

impl Planner<'_> {
    fn host<'a>(&'a self, member: &'a Member) -> Host<'a> {
        Host::of(member, &self.project.root, &self.context.settings)
    }

    fn script_of<'a>(&self, member: &'a Member, name: &str) -> Option<&'a str> {
        member.manifest.scripts.get(name).map(String::as_str).or(match name {
            "start" if member.dir.join("server.js").is_file() => Some("node server.js"),
            "restart" if !self.context.args.is_implied => {
                Some(r#""$npm_execpath" run --if-present stop && "$npm_execpath" run start"#)
            }
            "env" if !self.context.args.is_implied => Some("env"),
            _ => None,
        })
    }

    fn runs_hook(&self, hook: &str, script: &str) -> bool {
        let settings = &self.context.settings;
        !settings.ignore_scripts
            && (settings.tooling.rules().running.runs_hook)(settings, hook, script)
    }

    fn turn(&self, index: usize, name: &str) -> Option<Turn> {
        let member = &self.project.members[index];
        let main = self.script_of(member, name)?;
        let step = |event: String| {
            let script = self
                .script_of(member, &event)
                .filter(|_| event == name || self.runs_hook(&event, main))?;
            let arguments = if event == name { &self.context.args.child[..] } else { &[] };
            let command = self.host(member).script(&event, script, arguments);
            // After a signal, the rest of a script with several commands may not have run.
            let follows_signal =
                event == format!("post{name}") && !main.contains([';', '&', '|', '\n']);
            Some(Step {
                title: Some(script::title(member, &event, script)),
                command,
                follows_signal,
            })
        };
        let steps = [format!("pre{name}"), name.to_owned(), format!("post{name}")]
            .into_iter()
            .filter_map(step);
        Some(Turn { member: index, script: None, steps: steps.collect() })
    }

    /// A turn for each script that matches, in the order of the manifest.
    fn matching_turns(&self, index: usize, pattern: &Pattern) -> Result<Vec<Turn>> {
        let (member, mut names) = (&self.project.members[index], Vec::new());
        for name in member.manifest.scripts.keys().filter(|name| !self.is_caller(index, name)) {
            names.extend(pattern.matches(name)?.then_some(name));
        }
        let text = member.package_json.as_ref().map_or("", |file| &file.text);
        names.sort_by_cached_key(|name| json_edit::locate(text, &["scripts", name]));
        let turn =
            |name: &String| Some(Turn { script: Some(name.clone()), ..self.turn(index, name)? });
        Ok(names.into_iter().filter_map(turn).collect())
    }

    /// Whether this is the script that started this Ara, which would start it again without end.
    fn is_caller(&self, index: usize, name: &str) -> bool {
        let is = |variable, value: &Path| {
            std::env::var_os(variable).is_some_and(|actual| actual == value)
        };
        is("npm_lifecycle_event", name.as_ref())
            && is("npm_package_json", &self.project.members[index].dir.join("package.json"))
    }

    /// A name with a colon that only one member has may work from any other.
    fn elsewhere(&self, name: &str) -> Option<Turn> {
        let is_shared =
            self.rules.shares_colon_scripts && name.contains(':') && !self.context.names_members();
        let has_it =
            |index: &usize| self.project.members[*index].manifest.scripts.contains_key(name);
        match (0..self.project.members.len())
            .filter(|_| is_shared)
            .filter(has_it)
            .collect::<Vec<_>>()[..]
        {
            [only] => self.turn(only, name),
            _ => None,
        }
    }

    fn command_turn(&self, index: usize, name: &str) -> Option<Turn> {
        let member = &self.project.members[index];
        let host = self.host(member);
        let is_linked =
            !name.contains('/') && host.bin_folders().any(|dir| dir.join(name).is_file());
        let searches_path = self.rules.searches_path;
        let is_found = is_linked
            || (searches_path
                && (files::find_program(name).is_some() || Path::new(name).is_file()));
        let is_wanted = self.context.args.stand_in.or_command
            && !(searches_path && self.context.names_members());
        let mut command = (is_found && is_wanted).then(|| host.command(name))?;
        command.args(&self.context.args.child).env("npm_command", "exec");
        if self.rules.runs_commands_in_member {
            command.current_dir(&member.dir).env("PWD", &member.dir);
        }
        Some(Turn { member: index, script: None, steps: vec![Step::of(command)] })
    }

    fn missing(&self, members: &[usize], name: &str) -> Error {
        let (args, all) = (self.context.args, &self.project.members);
        let scripts = members
            .iter()
            .flat_map(|index| all[*index].manifest.scripts.keys())
            .map(String::as_str);
        let owner = all.iter().skip(1).find(|member| member.manifest.scripts.contains_key(name));
        let is_command =
            self.host(&all[self.project.current]).bin_folders().any(|dir| dir.join(name).is_file());
        let advice = match (owner.and_then(|owner| owner.name().ok()), closest(name, scripts)) {
            _ if args.child.iter().any(|word| word == "--if-present") => {
                Some(ui::offer!("Ara's flags go before the name: `ara run --if-present {}`", name))
            }
            _ if is_command => Some(ui::offer!("`ara exec {}` runs the installed command", name)),
            _ if self.project.current > 0 && all[0].manifest.scripts.contains_key(name) => {
                Some(ui::offer!("the root has it: `ara run --workspace-root {}`", name))
            }
            (Some(owner), _) => Some(ui::offer!(
                "{owner} has it: `ara run -w {} {}`; -r runs it in each member",
                owner,
                name
            )),
            (None, similar) => similar.map(|similar| ui::offer!("did you mean `{}`?", similar)),
        };
        let error = match members {
            _ if args.is_implied => cli::unknown_command(crate::commands::COMMANDS.all(), name),
            [only] if self.context.names_members() => Error::new(format!(
                "there is no script `{name}` in {}",
                self.project.path_of(&all[*only].dir)
            )),
            _ => Error::new(format!("there is no script `{name}`")),
        };
        advice.into_iter().fold(error, Error::hint).or_hint("`ara run` lists the scripts")
    }
}

fn pattern_in(name: &str) -> Option<Result<Pattern>> {
    name.strip_prefix('/')?
        .strip_suffix('/')
        .filter(|source| !source.is_empty())
        .map(Pattern::parse)
}

fn run(args: &Args, name: &str) -> Result<u8> {
    let context = Context::new(args)?;
    if args.is_implied && context.found_root.is_none() {
        return Err(cli::unknown_command(crate::commands::COMMANDS.all(), name));
    }
    let root = context.found_root.as_ref().ok_or_else(|| project::not_found(&context.cwd))?;
    let project = Project::load(root, if args.stand_in.top_level { root } else { &context.cwd })?;
    let rules = &context.settings.tooling.call_rules().running;
    let pattern = pattern_in(name).transpose()?;
    let planner = Planner { context: &context, project: &project, rules };
    let mut members = rounds::members_in_order(&context, &project)?;
    let selected = members.len();
    members.retain(|index| !(context.names_members() && planner.is_caller(*index, name)));
    let may_lack = args.flags.if_present
        || (context.settings.npm_switch("if-present") == Some(true) && !args.is_implied);
    let (mut turns, mut lacking) = (Vec::new(), Vec::new());
    for &index in &members {
        let own = match &pattern {
            Some(pattern) => planner.matching_turns(index, pattern)?,
            None => {
                let turn = planner.turn(index, name).or_else(|| planner.command_turn(index, name));
                Vec::from_iter(turn.or_else(|| planner.elsewhere(name)))
            }
        };
        if own.is_empty() && !may_lack {
            lacking.push(index);
        }
        if lacking.is_empty() || rules.lacking_member != LackingMember::Stops {
            turns.extend(own);
        }
    }
    let is_optional = rules.optional_script == Some(name) && context.names_members();
    if turns.is_empty() && !lacking.is_empty() && !is_optional {
        let error = planner.missing(&lacking, name);
        if let Some(status) = rules.not_found_status
            && args.stand_in.or_command
            && !context.names_members()
        {
            ui::error(&error);
            return Ok(status);
        }
        return Err(error);
    } else if selected == 0 {
        ui::status("no member is selected, so nothing is run");
    }
    super::misplaced::warn(args, &project, name);
    let sandbox = rounds::sandbox(&context)?;
    let lacking = match lacking.first() {
        Some(lacking) if rules.lacking_member != LackingMember::IsPassedOver => lacking,
        _ => return rounds::run(&context, &project, &sandbox, turns),
    };
    // An empty last turn keeps this process there to report the member.
    turns.push(Turn { member: *lacking, script: None, steps: Vec::new() });
    match rounds::run(&context, &project, &sandbox, turns)? {
        0 => Err(planner
            .missing(&[*lacking], name)
            .hint("`ara run -r` passes over the members that lack a script")),
        status => Ok(status),
    }
}

fn list(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project: Project = context.project()?;
    let members = context.members(&project)?;
    let scripts = |index: &usize| {
        Ok((project.id_of(*index)?.name, &project.members[*index].manifest.scripts))
    };
    let by_member: BTreeMap<_, _> = members.iter().map(scripts).collect::<Result<_>>()?;
    let is_several = context.names_members();
    match by_member.values().next() {
        _ if args.flags.json && is_several => ui::json(&by_member),
        Some(scripts) if args.flags.json => ui::json(scripts),
        _ if by_member.values().all(|scripts| scripts.is_empty()) => {
            ui::status("there are no scripts")
        }
        _ => {
            let row = |member: &crate::spec::Name, (name, script): (&String, &String)| {
                is_several
                    .then(|| ui::bold(member))
                    .into_iter()
                    .chain([ui::cyan(name), script.clone()])
                    .collect()
            };
            let rows: Vec<Vec<String>> = by_member
                .iter()
                .flat_map(|(member, scripts)| scripts.iter().map(|script| row(member, script)))
                .collect();
            ui::lines(ui::table(&rows));
        }
    }
    Ok(0)
}
