use crate::cli::flags::{JSON, TOML, YES};
use crate::cli::{Args, Arity, Command, Verb};
use crate::error::{Error, IoContext, Result};
use crate::files::{self, Turn};
use crate::format::text::TextFile;
use crate::format::{json, toml};
use crate::spec::Name;
use crate::ui;

pub const INIT: Command = Command {
    verb: Verb::Init,
    name: "init",
    aliases: &[],
    usage: "",
    summary: "Write a starter manifest in this folder",
    flags: &[&[TOML, YES, JSON]],
    words: Arity::NONE,
    run,
};

/// A folder's name as registries take it.
fn package_name(folder: &str) -> String {
    let folder = folder.to_lowercase();
    let words = folder
        .split(|c: char| !c.is_ascii_alphanumeric() && !"._".contains(c))
        .filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("-");
    Name::parse(name.trim_start_matches(['.', '_', '-']))
        .map_or_else(|_| "project".into(), |name| name.to_string())
}

fn run(args: &Args) -> Result<u8> {
    let dir = std::env::current_dir().doing("find", "the current folder".as_ref())?;
    let turn = Turn::take(&dir)?;
    for existing in ["package.json", "ara.toml"] {
        if files::exists(&dir.join(existing))? {
            return Err(Error::new(format!(
                "{} already has a manifest, {existing}",
                dir.display()
            ))
            .hint("`ara add NAME` adds a dependency to it"));
        }
    }
    let name = package_name(&dir.file_name().unwrap_or_default().to_string_lossy());
    let file = if args.flags.toml {
        let text = format!(
            "[project]\nname = {}\nversion = \"0.1.0\"\n\n[deps]\n\n[scripts]\n",
            toml::quote(&name)
        );
        TextFile::new(dir.join("ara.toml"), text)
    } else {
        let text = format!(
            "{{\n  \"name\": {},\n  \"version\": \"0.1.0\",\n  \"scripts\": {{}}\n}}\n",
            json::quote(&name)
        );
        TextFile::new(dir.join("package.json"), text)
    };
    file.save(&turn)?;
    if args.flags.json {
        ui::json(&serde_json::json!({ "name": name, "file": file.name() }));
    } else {
        ui::outcome(format!("wrote {} for {name}", file.name()));
    }
    Ok(0)
}
