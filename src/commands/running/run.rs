use std::collections::BTreeMap;
use std::path::Path;

use super::schedule::{self, Task};
use crate::cli::flags::{IF_PRESENT, JSON};
use crate::cli::{self, Args, Arity, Command, Flag, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result, closest};
use crate::foreign::rules::{LackingMember, RunRules};
use crate::format::json_edit;
use crate::project::{self, Member, MemberIndex, Project};
use crate::script::{self, Host, JobStep, Pattern};
use crate::{files, ui};

const FLAGS: &[&[Flag]] = &[schedule::FLAGS, &[IF_PRESENT]];

pub const RUN: Command = Command {
    verb: Verb::Run,
    name: "run",
    aliases: &["run-script"],
    usage: "[SCRIPT|/PATTERN/] [ARGS...]",
    summary: "Run a script; with no name, list them",
    flags: &[schedule::FLAGS, &[IF_PRESENT, JSON]],
    words: Arity::NameAndChild(false),
    run: |args| args.words.first().map_or_else(|| list(args), |name| run(args, name)),
};

pub const TEST: Command = Command {
    verb: Verb::Test,
    name: "test",
    aliases: &["t"],
    usage: "[ARGS...]",
    summary: "Run the `test` script",
    flags: FLAGS,
    words: Arity::Child,
    run: |args| run(args, "test"),
};

pub const START: Command = Command {
    verb: Verb::Start,
    name: "start",
    aliases: &[],
    usage: "[ARGS...]",
    summary: "Run the `start` script",
    flags: FLAGS,
    words: Arity::Child,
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

    fn task(&self, index: MemberIndex, name: &str) -> Option<Task> {
        let member = &self.project.members[index];
        let main = self.script_of(member, name)?;
        let mut steps = Vec::new();
        for event in [format!("pre{name}"), name.to_owned(), format!("post{name}")] {
            let Some(script) = self.script_of(member, &event) else { continue };
            if event != name && !self.runs_hook(&event, main) {
                continue;
            }
            let arguments = if event == name { &self.context.args.child[..] } else { &[] };
            let command = self.host(member).script(&event, script, arguments);
            // After a signal, the rest of a script with several commands may not have run.
            let follows_signal =
                event == format!("post{name}") && !main.contains([';', '&', '|', '\n']);
            let title = Some(script::title(member, &event, script));
            steps.push(JobStep { title, command, follows_signal });
        }
        Some(Task { member: index, script: None, steps })
    }

    /// A task for each script that matches, in the order of the manifest.
    fn matching_tasks(&self, index: MemberIndex, pattern: &Pattern) -> Result<Vec<Task>> {
        let member = &self.project.members[index];
        let mut names = Vec::new();
        for name in member.manifest.scripts.keys() {
            if !self.is_caller(index, name) && pattern.matches(name)? {
                names.push(name);
            }
        }
        let text = member.package_json.as_ref().map_or("", |file| &file.text);
        names.sort_by_cached_key(|name| json_edit::locate(text, &["scripts", name]));
        let task =
            |name: &String| Some(Task { script: Some(name.clone()), ..self.task(index, name)? });
        Ok(names.into_iter().filter_map(task).collect())
    }

    /// Whether this is the script that started this Ara, which would start it again without end.
    fn is_caller(&self, index: MemberIndex, name: &str) -> bool {
        let is = |variable, value: &Path| {
            std::env::var_os(variable).is_some_and(|actual| actual == value)
        };
        is("npm_lifecycle_event", name.as_ref())
            && is("npm_package_json", &self.project.members[index].dir.join("package.json"))
    }

    /// A name with a colon that only one member has may work from any other.
    fn elsewhere(&self, name: &str) -> Option<Task> {
        let is_shared =
            self.rules.shares_colon_scripts && name.contains(':') && !self.context.names_members();
        if !is_shared {
            return None;
        }
        let has_it =
            |index: &MemberIndex| self.project.members[*index].manifest.scripts.contains_key(name);
        let owners: Vec<MemberIndex> = self.project.member_indexes().filter(has_it).collect();
        match owners[..] {
            [only] => self.task(only, name),
            _ => None,
        }
    }

    fn command_task(&self, index: MemberIndex, name: &str) -> Option<Task> {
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
        if !is_found || !is_wanted {
            return None;
        }
        let mut command = host.command(name);
        command.args(&self.context.args.child).env("npm_command", "exec");
        if self.rules.runs_commands_in_member {
            command.current_dir(&member.dir).env("PWD", &member.dir);
        }
        Some(Task { member: index, script: None, steps: vec![JobStep::of(command)] })
    }

    /// What the user may have meant by a script that these members lack.
    fn advice(&self, members: &[MemberIndex], name: &str) -> Option<String> {
        let all = &self.project.members;
        let has_it = |member: &Member| member.manifest.scripts.contains_key(name);
        if self.context.args.child.iter().any(|word| word == "--if-present") {
            return Some(ui::offer!(
                "Ara's flags go before the name: `ara run --if-present {}`",
                name
            ));
        }
        if self.host(&all[self.project.current]).bin_folders().any(|dir| dir.join(name).is_file()) {
            return Some(ui::offer!("`ara exec {}` runs the installed command", name));
        }
        if self.project.current != Project::ROOT && has_it(self.project.root_member()) {
            return Some(ui::offer!("the root has it: `ara run --workspace-root {}`", name));
        }
        if let Some(owner) = all.iter().skip(1).find(|member| has_it(member))
            && let Ok(owner) = owner.name()
        {
            return Some(ui::offer!(
                "{owner} has it: `ara run -w {} {}`; -r runs it in each member",
                owner,
                name
            ));
        }
        let scripts = members.iter().flat_map(|index| all[*index].manifest.scripts.keys());
        let similar = closest(name, scripts.map(String::as_str))?;
        Some(ui::offer!("did you mean `{}`?", similar))
    }

    fn missing(&self, members: &[MemberIndex], name: &str) -> Error {
        let error = if self.context.args.is_implied {
            cli::unknown_command(crate::commands::COMMANDS.all(), name)
        } else if let [only] = members
            && self.context.names_members()
        {
            let path = self.project.path_of(&self.project.members[*only].dir);
            Error::new(format!("there is no script `{name}` in {path}"))
        } else {
            Error::new(format!("there is no script `{name}`"))
        };
        match self.advice(members, name) {
            Some(advice) => error.hint(advice),
            None => error.or_hint("`ara run` lists the scripts"),
        }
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
    let mut members = schedule::members_in_order(&context, &project)?;
    let selected = members.len();
    members.retain(|index| !(context.names_members() && planner.is_caller(*index, name)));
    let may_lack = args.flags.if_present
        || (context.settings.npm_switch("if-present") == Some(true) && !args.is_implied);
    let mut tasks = Vec::new();
    let mut lacking = Vec::new();
    for &index in &members {
        let own = match &pattern {
            Some(pattern) => planner.matching_tasks(index, pattern)?,
            None => {
                let task = planner.task(index, name).or_else(|| planner.command_task(index, name));
                Vec::from_iter(task.or_else(|| planner.elsewhere(name)))
            }
        };
        if own.is_empty() && !may_lack {
            lacking.push(index);
        }
        if lacking.is_empty() || rules.lacking_member != LackingMember::Stops {
            tasks.extend(own);
        }
    }
    let is_optional = rules.optional_script == Some(name) && context.names_members();
    if tasks.is_empty() && !lacking.is_empty() && !is_optional {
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
    let sandbox = schedule::sandbox(&context)?;
    let lacking = match lacking.first() {
        Some(lacking) if rules.lacking_member != LackingMember::IsPassedOver => lacking,
        _ => return schedule::run(&context, &project, &sandbox, tasks),
    };
    // An empty last task keeps this process there to report the member.
    tasks.push(Task { member: *lacking, script: None, steps: Vec::new() });
    match schedule::run(&context, &project, &sandbox, tasks)? {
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
    let scripts = |index: &MemberIndex| {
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
            let mut rows = Vec::new();
            for (member, scripts) in &by_member {
                for (name, script) in *scripts {
                    let mut row = vec![ui::cyan(name), script.clone()];
                    if is_several {
                        row.insert(0, ui::bold(member));
                    }
                    rows.push(row);
                }
            }
            ui::lines(ui::table(&rows));
        }
    }
    Ok(0)
}
