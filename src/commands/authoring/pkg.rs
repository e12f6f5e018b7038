use crate::cli::flags::{FILTER, JSON, RECURSIVE};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::files::{self, Turn};
use crate::format::json_tree::{JsonTree, keys_of};
use crate::format::text::TextFile;
use crate::format::{json, json_edit};
use crate::limits::NESTING;
use crate::project::Member;
use crate::ui;

pub const PKG: Command = Command {
    verb: Verb::Pkg,
    name: "pkg",
    aliases: &[],
    usage: "get|set|delete [KEY[=VALUE]...]",
    summary: "Read or edit package.json by dotted key",
    flags: &[&[FILTER, RECURSIVE, JSON.meaning("Take the values that are set as JSON")]],
    words: Arity::SOME,
    run,
};

fn get(member: &Member, paths: &[String]) -> JsonTree {
    let manifest = match &member.package_json {
        Some(file) if member.ara_toml.is_none() => JsonTree::parse(&file.text),
        _ => JsonTree::parse(&member.json.to_string()),
    };
    if paths.is_empty() {
        return manifest;
    }
    let found: Vec<_> = paths.iter().flat_map(|path| manifest.query(path)).collect();
    if paths.len() == 1
        && let [(_, only)] = found[..]
    {
        return only.clone();
    }
    JsonTree::Object(found.into_iter().map(|(path, value)| (path, value.clone())).collect())
}

fn edit(args: &Args, file: &mut TextFile, word: &str) -> Result<()> {
    let (path, value) = match (args.words[0].as_str(), word.split_once('=')) {
        ("delete", _) => (word, None),
        (_, Some((path, text))) if args.flags.json => {
            if let Err((_, error)) = json::parse_bytes(text.as_bytes()) {
                return Err(error.about(path).hint("without --json, it is set as a string"));
            }
            (path, Some(JsonTree::parse(text)))
        }
        (_, Some((path, text))) => (path, Some(JsonTree::string(text))),
        (_, None) => {
            return Err(Error::usage(format!("`{word}` has no value"))
                .hint(ui::offer!("type {}=VALUE", word)));
        }
    };
    let keys = keys_of(path);
    if !(1..NESTING).contains(&keys.len())
        || json_edit::change(&mut file.text, &keys, value).is_none()
    {
        return Err(Error::new(format!(
            "`{path}` leads to no place in package.json that can take it"
        ))
        .hint("`ara pkg get` shows what is there; `list[]` is the end of an array"));
    }
    Ok(())
}

fn run(args: &Args) -> Result<u8> {
    let action = args.action(&["get", "set", "delete"])?;
    let words = &args.words[1..];
    let context = Context::new(args)?;
    let turn = if action == "get" { None } else { Some(Turn::take(context.root())?) };
    let project = context.project()?;
    let members: Vec<&Member> =
        context.members(&project)?.into_iter().map(|index| &project.members[index]).collect();
    let Some(turn) = turn else {
        let named = |member: &&Member| Ok((member.name()?.to_string(), get(member, words)));
        let shown = match members[..] {
            [only] if !context.names_members() => get(only, words),
            _ => JsonTree::Object(members.iter().map(named).collect::<Result<_>>()?),
        };
        ui::json(&shown);
        return Ok(0);
    };
    if words.is_empty() {
        return Err(Error::usage(format!("`ara pkg {action}` needs a key"))
            .hint("for example: scripts.test"));
    }
    let mut edits = Vec::new();
    for member in members {
        let mut file = member.package_json.clone().ok_or_else(|| {
            Error::new(format!("there is no package.json in {}", member.dir.display()))
                .hint("edit its ara.toml")
        })?;
        for word in words {
            edit(args, &mut file, word)?;
        }
        edits.push(file.to_edit());
        Member::from_files(&member.dir, Some(file), None)?;
    }
    files::save(&turn, edits)?;
    Ok(0)
}
