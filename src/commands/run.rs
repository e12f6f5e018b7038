use std::collections::BTreeMap;

use super::context::Context;
use crate::cli::flags::{FILTER, Flag, IF_PRESENT, JSON, PROFILE, RECURSIVE};
use crate::cli::{Args, Command, Words};
use crate::error::{Error, Result, closest};
use crate::project::{Member, Project};
use crate::script::{self, Host};
use crate::ui;

const FLAGS: &[Flag] = &[FILTER, RECURSIVE, IF_PRESENT, PROFILE];

pub const RUN: Command = Command {
    name: "run",
    aliases: &["run-script"],
    usage: "[SCRIPT] [ARGS...]",
    summary: "Run a script; with no name, list them",
    flags: &[FLAGS, &[JSON]],
    words: Words::NameAndChild(false),
    run: |args| args.words.first().map_or_else(|| list(args), |name| run(args, name)),
};

pub const TEST: Command = Command {
    name: "test",
    aliases: &["t"],
    usage: "[ARGS...]",
    summary: "Run the `test` script",
    flags: &[FLAGS],
    words: Words::Child,
    run: |args| run(args, "test"),
};

pub const START: Command = Command {
    name: "start",
    aliases: &[],
    usage: "[ARGS...]",
    summary: "Run the `start` script",
    flags: &[FLAGS],
    words: Words::Child,
    run: |args| run(args, "start"),
};

fn script_of<'a>(member: &'a Member, name: &str) -> Option<&'a str> {
    let default = || (name == "start" && member.dir.join("server.js").is_file()).then_some("node server.js");
    member.manifest.scripts.get(name).map(String::as_str).or_else(default)
}

fn run(args: &Args, name: &str) -> Result<u8> {
    let context = Context::new(args)?;
    let project = context.project()?;
    let members = project.dependencies_first(&context.members(&project)?);
    let members: Vec<&Member> = members.iter().map(|index| &project.members[*index]).collect();
    let mut steps = Vec::new();
    for member in members.iter().filter(|member| script_of(member, name).is_some()) {
        for event in [format!("pre{name}"), name.to_owned(), format!("post{name}")] {
            let wanted = event == name || !context.settings.ignore_scripts;
            steps.extend(script_of(member, &event).filter(|_| wanted).map(|script| (member, event, script)));
        }
    }
    if steps.is_empty() && !args.has(IF_PRESENT) {
        let known = members.iter().flat_map(|member| member.manifest.scripts.keys()).map(String::as_str);
        let hint = closest(name, known)
            .map_or("`ara run` lists the scripts".into(), |other| format!("did you mean `{other}`?"));
        return Err(Error::new(format!("there is no script `{name}`")).hint(hint));
    }
    let sandbox = super::exec::sandbox(&context)?;
    for (position, (member, event, script)) in steps.iter().enumerate() {
        script::announce(member, event, script);
        let mut command = Host::of(member, &project.root, &context.settings).script(
            event,
            script,
            if event == name { &args.child } else { &[] },
        );
        if position + 1 == steps.len() {
            return sandbox.finish(&mut command);
        }
        match sandbox.wait(&mut command)? {
            0 => {}
            status => return Ok(status),
        }
    }
    Ok(0)
}

fn list(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project: Project = context.project()?;
    let members = context.members(&project)?;
    let scripts = |index: &usize| Ok((project.id_of(*index)?.name, &project.members[*index].manifest.scripts));
    let by_member: BTreeMap<_, _> = members.iter().map(scripts).collect::<Result<_>>()?;
    let is_several = context.names_members();
    match by_member.values().next() {
        _ if args.has(JSON) && is_several => ui::json(&by_member),
        Some(scripts) if args.has(JSON) => ui::json(scripts),
        _ if by_member.values().all(|scripts| scripts.is_empty()) => ui::status("there are no scripts"),
        _ => {
            let row = |member: &crate::spec::Name, (name, script): (&String, &String)| {
                is_several.then(|| ui::bold(member)).into_iter().chain([ui::cyan(name), script.clone()]).collect()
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
