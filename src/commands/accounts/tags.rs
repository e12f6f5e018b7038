use serde_json::Value;

use crate::cli::flags::{JSON, OTP};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::project::Project;
use crate::registry::check_tag;
use crate::spec::{Name, parse_version};
use crate::ui;

pub const DIST_TAG: Command = Command {
    verb: Verb::DistTag,
    name: "dist-tag",
    aliases: &["dist-tags"],
    usage: "ls|add|rm [NAME[@VERSION]] [TAG]",
    summary: "List, set or remove a package's tags",
    flags: &[&[OTP, JSON]],
    words: Arity::Between(0, 3),
    run,
};

/// That of the project's member with this name, if there is one.
fn publish_config(context: &Context, name: &Name) -> Result<Value> {
    let project = Project::load(context.root(), &context.cwd)?;
    let member = project.members.iter().find(|member| member.json["name"] == name.as_str());
    Ok(member.map(|member| member.json["publishConfig"].clone()).unwrap_or_default())
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (action, words) = match args.words.first().map(String::as_str) {
        Some("add" | "set") => ("add", &args.words[1..]),
        Some("rm" | "remove" | "del") => ("rm", &args.words[1..]),
        Some("ls" | "list") => ("ls", &args.words[1..]),
        _ => ("ls", &args.words[..]),
    };
    let (name, version) = super::package_in(&context, words.first())?;
    let client = super::client(&context)?;
    let rules = &context.settings.tooling.rules().publishing;
    let registry = if rules.tags_where_published && action != "ls" {
        context.settings.publish_registry(&name, &publish_config(&context, &name)?)?
    } else {
        context.settings.registry_for(&name)?
    };
    match (action, version.and_then(parse_version), words.get(1)) {
        ("ls", _, None) if args.flags.json => ui::json(&client.tags(&registry, &name)?),
        ("ls", _, None) => {
            ui::lines(client.tags(&registry, &name)?.iter().map(|(tag, it)| format!("{tag}: {it}")))
        }
        ("add", Some(version), tag) => {
            let tag =
                tag.map(String::as_str).or(context.settings.npm_value("tag")?).unwrap_or("latest");
            check_tag(tag, &name)?;
            client.set_tag(&registry, &name, tag, &version.to_string())?;
            ui::outcome(format!("+{tag}: {name}@{version}"));
        }
        ("rm", _, Some(tag)) => {
            let version = client.tags(&registry, &name)?.remove(tag).ok_or_else(|| {
                Error::new(format!("{name} has no tag `{tag}`"))
                    .hint(ui::offer!("`ara dist-tag ls {}` lists them", name))
            })?;
            client.remove_tag(&registry, &name, tag)?;
            ui::outcome(format!("-{tag}: {name}@{version}"));
        }
        _ => {
            return Err(Error::usage(format!(
                "`ara dist-tag` is not complete with `{}`",
                args.words.join(" ")
            ))
            .hint("type `ls NAME`, `add NAME@VERSION TAG` or `rm NAME TAG` after it"));
        }
    }
    Ok(0)
}
