//! Picks the files of one package as npm does.
//!
//! Each folder has a list of rules, of which the last that matches decides: what is left out by default, then
//! `files` or the folder's ignore file, then what is always in or out. Inner folders come after outer ones.

use std::path::Path;

use super::rules::Rule;
use crate::error::{Error, Result};
use crate::files;
use crate::format::json::strings;
use crate::format::text::TextFile;
use crate::limits::MANIFEST_BYTES;
use crate::project::Member;

const OUT_BY_DEFAULT: [&str; 5] = [
    "{.npmignore,.gitignore,.npmrc,npm-debug.log,.*.swp,*.orig}",
    "{.git,.svn,.hg,CVS,.DS_Store,._*}",
    "**/{.git,.svn,.hg,CVS,.DS_Store,._*}/**",
    "/{.lock-wscript,.wafpickle-*,build/config.gypi}",
    "/archived-packages/**",
];
const ALWAYS: [&str; 4] = [
    "!/package.json",
    "!/{readme,copying,license,licence}{,.*[^~$]}",
    "/{.git,node_modules,package-lock.json,yarn.lock,pnpm-lock.yaml,bun.lockb}",
    ".npmrc",
];

/// Whose ignore files count at the top of a package.
#[derive(Clone, Copy)]
pub enum Top<'a> {
    /// Its own, and those above it up to this root of its workspace.
    Source { root: &'a Path },
    /// None: it was packed before, and is now bundled.
    Installed,
}

struct Level {
    rules: Vec<Rule>,
    /// Whether the folder itself was let in, rather than entered for the sake of something inside. Only then
    /// can its rules bring back what an outer folder leaves out.
    is_wanted: bool,
}

struct Walk {
    /// The files that `files` names one by one. An ignore file beside one of them does not hide it.
    named: Vec<String>,
    levels: Vec<Level>,
    found: Vec<String>,
}

fn ignore_file(dir: &Path) -> Result<Vec<String>> {
    let own = dir.join(".npmignore");
    let path = if files::is_file(&own)? { own } else { dir.join(".gitignore") };
    if !files::is_file(&path)? {
        return Ok(Vec::new());
    }
    let bytes = crate::format::text::read_bytes(&path, MANIFEST_BYTES)?.unwrap_or_default();
    // Git reads these files as bytes, so a comment in some code page is no fault.
    let text = TextFile::decode(&path, bytes.clone())
        .map_or_else(|_| String::from_utf8_lossy(&bytes).into(), |file| file.text);
    Ok(text.lines().map(str::to_owned).collect())
}

/// The paths of the files that the package in `dir` ships, without its bundled dependencies.
pub fn files(package: &Member, top: Top) -> Result<Vec<String>> {
    let Member { dir, json, .. } = package;
    let (mut lines, mut named) = (Vec::new(), Vec::new());
    if let Top::Source { root } = top {
        lines.extend(OUT_BY_DEFAULT.map(String::from));
        let above: Vec<&Path> =
            dir.ancestors().skip(1).take_while(|above| above.starts_with(root)).collect();
        for folder in above.into_iter().rev() {
            lines.extend(ignore_file(folder)?);
        }
    }
    if json["files"].is_array() || json["files"].is_string() {
        lines.push("*".into());
        for entry in strings(&json["files"]) {
            let entry = entry.strip_prefix("./").map_or(entry.clone(), |rest| format!("/{rest}"));
            let entry = if entry.ends_with("/*") { entry + "*" } else { entry };
            match files::lstat(&dir.join(entry.trim_start_matches('!').trim_start_matches('/')))? {
                Some(meta) if meta.is_file() => named.push(entry),
                Some(meta) if meta.is_dir() => {
                    lines.extend([format!("!{entry}"), format!("!{entry}/**")])
                }
                _ => lines.push(format!("!{entry}")),
            }
        }
    } else if matches!(top, Top::Source { .. }) {
        lines.extend(ignore_file(dir)?);
    }
    lines.extend(named.iter().rev().map(|entry| format!("!{entry}")));
    lines.extend(ALWAYS.map(String::from));
    let entry_points =
        ["browser", "main"].into_iter().filter_map(|key| json[key].as_str().map(str::to_owned));
    lines.extend(
        entry_points.chain(package.commands()?.into_values()).map(|path| format!("!/{path}")),
    );
    let mut walk = Walk {
        named,
        levels: vec![Level { rules: Rule::all(lines)?, is_wanted: true }],
        found: Vec::new(),
    };
    walk.enter(dir, &[])?;
    Ok(walk.found)
}

impl Walk {
    /// What the rules of all open folders say of a path, where `matches` tells which of them have a say.
    fn allows(&self, path: &[&str], matches: fn(&Rule, &[&str]) -> bool) -> bool {
        self.levels.iter().enumerate().fold(true, |allowed, (depth, level)| {
            let last = || level.rules.iter().rfind(|rule| matches(rule, &path[depth..]));
            (allowed || level.is_wanted) && last().map_or(allowed, |rule| rule.includes)
        })
    }

    fn enter(&mut self, dir: &Path, folder: &[&str]) -> Result<()> {
        for entry in files::list(dir)? {
            let name = entry.name.to_string_lossy();
            // A name with `*` could not be unpacked on Windows.
            if name.contains('*') || files::is_scratch(&entry.name) {
                continue;
            }
            let on_disk = entry.path();
            let path = [folder, &[&name]].concat();
            if entry.kind.is_file() && self.allows(&path, Rule::names) {
                if on_disk.iter().rev().take(path.len()).any(|part| part.to_str().is_none()) {
                    return Err(Error::new(format!(
                        "the path of {} is not UTF-8",
                        on_disk.display()
                    ))
                    .hint("rename it, or leave it out with `files` or .npmignore"));
                }
                self.found.push(path.join("/"));
            } else if entry.kind.is_dir() && self.allows(&path, Rule::concerns_folder) {
                let level = self.level(&on_disk, &path)?;
                self.levels.push(level);
                self.enter(&on_disk, &path)?;
                self.levels.pop();
            }
        }
        Ok(())
    }

    fn level(&self, dir: &Path, path: &[&str]) -> Result<Level> {
        let named =
            self.named.iter().filter_map(|entry| entry.trim_start_matches('/').split_once('/'));
        let named = named.filter(|(folder, file)| path == [*folder] && !file.contains('/'));
        let lines = OUT_BY_DEFAULT
            .map(String::from)
            .into_iter()
            .chain(ignore_file(dir)?)
            .chain(["/.git".into()]);
        Ok(Level {
            rules: Rule::all(lines.chain(named.map(|(_, file)| format!("!{file}"))))?,
            is_wanted: self.allows(path, Rule::names)
                || self.allows(&[path, &[""]].concat(), Rule::names),
        })
    }
}
