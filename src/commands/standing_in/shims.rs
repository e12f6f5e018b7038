use std::os::unix::fs::symlink;
use std::path::Path;

use super::Verb;
use crate::cli::flags::{FORCE, JSON};
use crate::cli::{Args, Arity, Command};
use crate::config::programs::{is_ara, programs_named};
use crate::error::{Error, IoContext, Result};
use crate::{files, foreign, ui};

pub const SHIMS: Command = Command {
    verb: Verb::Shims,
    name: "shims",
    aliases: &[],
    usage: "DIR",
    summary: "Link Ara into a folder as npm, npx, pnpm, pnpx, yarn, bun and bunx",
    flags: &[&[FORCE.meaning("Replace programs of those names that are there"), JSON]],
    words: Arity::Between(1, 1),
    run,
};

/// Puts a link to Ara in place in one step.
fn link(ara: &Path, dir: &Path, name: &str) -> Result<()> {
    let path = dir.join(name);
    let temp = dir.join(format!(".ara-{}", files::uuid()));
    let made = files::with_parents(&temp, || symlink(ara, &temp))
        .and_then(|()| std::fs::rename(&temp, &path));
    if made.is_err() {
        let _ = std::fs::remove_file(&temp);
    }
    made.doing("create", &path)
}

fn run(args: &Args) -> Result<u8> {
    let dir = files::normalize(
        &std::path::absolute(&args.words[0]).doing("find", args.words[0].as_ref())?,
    );
    let ara = std::env::current_exe().doing("find", "Ara's own binary".as_ref())?;
    let names = foreign::program_names();
    // A link that leads nowhere is no one's program.
    let is_taken = |name: &&str| dir.join(name).exists() && !is_ara(&dir.join(name));
    let taken: Vec<&str> = names.iter().copied().filter(is_taken).collect();
    if !taken.is_empty() && !args.flags.force {
        return Err(Error::new(format!(
            "{} has programs of its own: {}",
            dir.display(),
            taken.join(", ")
        ))
        .hint("--force replaces them; or choose a folder that comes earlier on PATH"));
    }
    for name in &names {
        link(&ara, &dir, name)?;
    }
    if args.flags.json {
        ui::json(&serde_json::json!({ "folder": dir.display().to_string(), "links": names }));
    } else {
        ui::outcome(format!("linked {} in {}", names.join(", "), dir.display()));
    }
    let is_reached = |name: &&str| programs_named(name).first().is_some_and(|first| is_ara(first));
    if !names.iter().all(is_reached) {
        let hint =
            ui::offer!(" put the folder first on PATH: export PATH={}:\"$PATH\"", dir.display());
        ui::status(ui::cyan("hint:") + &hint);
    }
    Ok(0)
}
