//! Picks the files of one package as npm does.
//!
//! Each folder has a list of rules, of which the last that matches decides: what is left out by default, then
//! `files` or the folder's ignore file, then what is always in or out. Inner folders come after outer ones.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::rules::Rule;
use crate::error::{IoContext, Result};
use crate::format::json::strings;
use crate::format::text::TextFile;
use crate::limits::MANIFEST_BYTES;
use crate::spec::Manifest;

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
    let Some(path) = [".npmignore", ".gitignore"].map(|name| dir.join(name)).into_iter().find(|path| path.is_file())
    else {
        return Ok(Vec::new());
    };
    let bytes = crate::format::text::read_bytes(&path, MANIFEST_BYTES)?.unwrap_or_default();
    // Git reads these files as bytes, so a comment in some code page is no fault.
    let text = TextFile::decode(&path, bytes.clone())
        .map_or_else(|_| String::from_utf8_lossy(&bytes).into(), |file| file.text);
    Ok(text.lines().map(str::to_owned).collect())
}

/// The paths of the files that the package in `dir` ships, without its bundled dependencies.
pub fn files(dir: &Path, json: &Value, top: Top) -> Result<Vec<String>> {
    let (mut lines, mut named) = (Vec::new(), Vec::new());
    if let Top::Source { root } = top {
        lines.extend(OUT_BY_DEFAULT.map(String::from));
        let above: Vec<&Path> = dir.ancestors().skip(1).take_while(|above| above.starts_with(root)).collect();
        for folder in above.into_iter().rev() {
            lines.extend(ignore_file(folder)?);
        }
    }
    if json["files"].is_array() || json["files"].is_string() {
        lines.push("*".into());
        for entry in strings(&json["files"]) {
            let entry = entry.strip_prefix("./").map_or(entry.clone(), |rest| format!("/{rest}"));
            let entry = if entry.ends_with("/*") { entry + "*" } else { entry };
            match fs::symlink_metadata(dir.join(entry.trim_start_matches('!').trim_start_matches('/'))) {
                Ok(meta) if meta.is_file() => named.push(entry),
                Ok(meta) if meta.is_dir() => lines.extend([format!("!{entry}"), format!("!{entry}/**")]),
                _ => lines.push(format!("!{entry}")),
            }
        }
    } else if matches!(top, Top::Source { .. }) {
        lines.extend(ignore_file(dir)?);
    }
    lines.extend(named.iter().rev().map(|entry| format!("!{entry}")));
    lines.extend(ALWAYS.map(String::from));
    let entry_points = ["browser", "main"].into_iter().filter_map(|key| json[key].as_str().map(str::to_owned));
    lines.extend(entry_points.chain(commands(dir, json)).map(|path| format!("!/{path}")));
    let mut walk = Walk { named, levels: vec![Level { rules: Rule::all(lines)?, is_wanted: true }], found: Vec::new() };
    walk.enter(dir, &[])?;
    Ok(walk.found)
}

/// The files of a package's commands.
pub fn commands(dir: &Path, json: &Value) -> Vec<String> {
    let files_under = |folder: &str| {
        crate::files::names_in(&dir.join(folder)).into_iter().map(|name| format!("{folder}/{name}")).collect()
    };
    Manifest::from_json(json).commands(files_under).into_values().collect()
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
        let entries = fs::read_dir(dir).and_then(Iterator::collect::<std::io::Result<Vec<_>>>).doing("read", dir)?;
        for entry in entries {
            let (kind, on_disk): (_, PathBuf) = (entry.file_type().doing("read", dir)?, entry.path());
            // A name with `*` could not be unpacked on Windows.
            let Some(name) = entry.file_name().into_string().ok().filter(|name| !name.contains('*')) else { continue };
            let path = [folder, &[&name]].concat();
            if kind.is_file() && self.allows(&path, Rule::names) {
                self.found.push(path.join("/"));
            } else if kind.is_dir() && self.allows(&path, Rule::concerns_folder) {
                let level = self.level(&on_disk, &path)?;
                self.levels.push(level);
                self.enter(&on_disk, &path)?;
                self.levels.pop();
            }
        }
        Ok(())
    }

    fn level(&self, dir: &Path, path: &[&str]) -> Result<Level> {
        let named = self.named.iter().filter_map(|entry| entry.trim_start_matches('/').split_once('/'));
        let named = named.filter(|(folder, file)| path == [*folder] && !file.contains('/'));
        let lines = OUT_BY_DEFAULT.map(String::from).into_iter().chain(ignore_file(dir)?).chain(["/.git".into()]);
        Ok(Level {
            rules: Rule::all(lines.chain(named.map(|(_, file)| format!("!{file}"))))?,
            is_wanted: self.allows(path, Rule::names) || self.allows(&[path, &[""]].concat(), Rule::names),
        })
    }
}
