//! Commands that only the stand-ins have, which print what scripts and CI actions ask of those tools.

use serde_json::{Value, json};

use super::StandIn;
use crate::cli::flags::{FILTER, GLOBAL, JSON, RECURSIVE};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::config::{self, Tool};
use crate::error::{Error, IoContext, Result};
use crate::project::Project;
use crate::script::Host;
use crate::ui;

const UNLISTED: Command = Command {
    name: "",
    aliases: &[],
    usage: "",
    summary: "",
    flags: &[],
    words: Words::NONE,
    run: |_| Ok(0),
};

pub const COMMANDS: &[&Command] = &[
    &Command {
        name: "print-folder",
        flags: &[&[GLOBAL]],
        words: Words::Between(1, 2),
        run: print_folder,
        ..UNLISTED
    },
    &Command {
        name: "list-members",
        flags: &[&[FILTER, RECURSIVE, JSON]],
        run: list_members,
        ..UNLISTED
    },
    &Command { name: "in-member", words: Words::NameAndChild(true), run: in_member, ..UNLISTED },
];

fn print_folder(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let member = &project.members[project.current];
    let dir =
        if context.settings.called_as == Some(Tool::Npm) { &project.root } else { &member.dir };
    let folder = match (args.words[0].as_str(), args.words.get(1), args.has(GLOBAL)) {
        ("bin", Some(name), _) => {
            let host = Host::of(member, &project.root, &context.settings);
            let link = host.bin_folders().map(|dir| dir.join(name)).find(|link| link.exists());
            link.ok_or_else(|| {
                Error::new(format!("there is no command `{name}`"))
                    .hint("`ara install` links commands")
            })?
        }
        ("bin", _, true) => crate::commands::global::bin_folder(&context)?,
        ("prefix", _, true) => {
            crate::commands::global::bin_folder(&context)?.parent().unwrap_or(dir).to_owned()
        }
        (_, _, true) => config::ara_home()?.join("global"),
        ("bin", ..) => dir.join("node_modules/.bin"),
        ("root", ..) => dir.join("node_modules"),
        _ => dir.clone(),
    };
    ui::line(folder.display().to_string());
    Ok(0)
}

fn list_members(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (project, tool) = (context.project()?, context.settings.called_as);
    let mut members = if args.has(FILTER) {
        context.members(&project)?
    } else {
        (0..project.members.len()).collect()
    };
    members.retain(|index| context.admits(&project, *index));
    members.retain(|index| {
        tool != Some(Tool::Pnpm) || context.names_members() || *index == project.current
    });
    let described = members.iter().map(|index| {
        let member = &project.members[*index];
        (&member.json, project.path_of(&member.dir), member.dir.display().to_string())
    });
    match tool {
        Some(Tool::Yarn) => {
            let entry = |(json, location, _): (&Value, String, String)| {
                let kinds = ["dependencies", "devDependencies", "optionalDependencies"];
                let names = kinds.iter().flat_map(|kind| crate::format::json::entries(&json[kind])).map(|(name, _)| name);
                let used: Vec<_> = names.filter(|name| project.member_named(name).is_some()).collect();
                let info = json!({ "location": location, "workspaceDependencies": used, "mismatchedWorkspaceDependencies": [] });
                (json["name"].as_str().unwrap_or_default().to_owned(), info)
            };
            let all = Value::Object(described.skip(1).map(entry).collect());
            if args.has(JSON) { ui::json_line(&json!({ "type": "log", "data": ui::json_inside(&all) })) } else { ui::json(&all) }
        }
        Some(Tool::Berry) if args.has(JSON) => {
            for (json, location, _) in described {
                ui::json_line(&json!({ "location": location, "name": json["name"] }));
            }
        }
        Some(Tool::Berry) => ui::lines(described.map(|(_, location, _)| location)),
        _ if args.has(JSON) => ui::json(&Value::from_iter(described.map(|(json, _, path)| {
            json!({ "name": json["name"], "version": json["version"], "path": path, "private": json["private"] == true })
        }))),
        _ => ui::lines(described.map(|(.., path)| path)),
    }
    Ok(0)
}

/// `yarn workspace NAME COMMAND` is that command in the member's folder.
fn in_member(args: &Args) -> Result<u8> {
    let project = Context::new(args)?.project()?;
    let name = &args.words[0];
    let is_root = project.members[0].manifest.name.as_ref() == Some(name);
    let index = project
        .member_named(name)
        .or(is_root.then_some(0))
        .ok_or_else(|| project.unknown_member(name))?;
    std::env::set_current_dir(&project.members[index].dir)
        .doing("enter", &project.members[index].dir)?;
    let program = std::env::args_os().next().unwrap_or_default().into();
    StandIn { program, tool: Tool::Yarn, verb: None }.answer(&args.child)
}
