//! Picks the files of one package as npm does.
//!
//! Each folder has a list of rules, of which the last that matches decides: what is left out by
//! default, then `files` or the folder's ignore file, then what is always in or out. Inner folders
//! come after outer ones.

use std::path::Path;

use super::rules::IgnoreRule;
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
pub enum IgnoreFiles<'a> {
    /// Its own, and those above it up to this root of its workspace.
    UpTo { root: &'a Path },
    /// It was packed before, and is now bundled.
    None,
}

struct FolderRules {
    rules: Vec<IgnoreRule>,
    /// Whether the folder itself was let in, rather than entered for the sake of something inside.
    /// Only then can its rules bring back what an outer folder leaves out.
    is_wanted: bool,
}

struct Walk {
    /// The files that `files` names one by one. An ignore file beside one of them does not hide it.
    named: Vec<String>,
    levels: Vec<FolderRules>,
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

/// An entry of `files`, as an ignore file would spell it.
fn as_ignore_pattern(entry: &str) -> String {
    let mut pattern = match entry.strip_prefix("./") {
        Some(rest) => format!("/{rest}"),
        None => entry.to_owned(),
    };
    if pattern.ends_with("/*") {
        pattern.push('*');
    }
    pattern
}

/// The paths of the files that a package ships, without its bundled dependencies.
pub fn files(package: &Member, ignore_files: IgnoreFiles) -> Result<Vec<String>> {
    let Member { dir, json, .. } = package;
    let mut lines = Vec::new();
    if let IgnoreFiles::UpTo { root } = ignore_files {
        lines.extend(OUT_BY_DEFAULT.map(String::from));
        let above: Vec<&Path> =
            dir.ancestors().skip(1).take_while(|above| above.starts_with(root)).collect();
        for folder in above.into_iter().rev() {
            lines.extend(ignore_file(folder)?);
        }
    }

    let mut named = Vec::new();
    if json["files"].is_array() || json["files"].is_string() {
        lines.push("*".into());
        for entry in strings(&json["files"]) {
            let entry = as_ignore_pattern(&entry);
            match files::lstat(&dir.join(entry.trim_start_matches('!').trim_start_matches('/')))? {
                Some(meta) if meta.is_file() => named.push(entry),
                Some(meta) if meta.is_dir() => {
                    lines.extend([format!("!{entry}"), format!("!{entry}/**")])
                }
                _ => lines.push(format!("!{entry}")),
            }
        }
    } else if matches!(ignore_files, IgnoreFiles::UpTo { .. }) {
        lines.extend(ignore_file(dir)?);
    }

    lines.extend(named.iter().rev().map(|entry| format!("!{entry}")));
    lines.extend(ALWAYS.map(String::from));
    for key in ["browser", "main"] {
        if let Some(path) = json[key].as_str() {
            lines.push(format!("!/{path}"));
        }
    }
    lines.extend(package.commands()?.values().map(|path| format!("!/{path}")));

    let mut walk = Walk {
        named,
        levels: vec![FolderRules { rules: IgnoreRule::all(&lines)?, is_wanted: true }],
        found: Vec::new(),
    };
    walk.enter(dir, &[])?;
    Ok(walk.found)
}

impl Walk {
    /// What the rules of all open folders say of a path, where `matches` tells which of them have a
    /// say.
    fn allows(&self, path: &[&str], matches: fn(&IgnoreRule, &[&str]) -> bool) -> bool {
        let mut is_allowed = true;
        for (depth, level) in self.levels.iter().enumerate() {
            if !is_allowed && !level.is_wanted {
                continue;
            }
            if let Some(rule) = level.rules.iter().rfind(|rule| matches(rule, &path[depth..])) {
                is_allowed = rule.includes;
            }
        }
        is_allowed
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
            if entry.kind.is_file() && self.allows(&path, IgnoreRule::names) {
                if on_disk.iter().rev().take(path.len()).any(|part| part.to_str().is_none()) {
                    let message = format!("the path of {} is not UTF-8", on_disk.display());
                    return Err(Error::new(message)
                        .hint("rename it, or leave it out with `files` or .npmignore"));
                }
                self.found.push(path.join("/"));
            } else if entry.kind.is_dir() && self.allows(&path, IgnoreRule::concerns_folder) {
                let level = self.level(&on_disk, &path)?;
                self.levels.push(level);
                self.enter(&on_disk, &path)?;
                self.levels.pop();
            }
        }
        Ok(())
    }

    fn level(&self, dir: &Path, path: &[&str]) -> Result<FolderRules> {
        let mut lines = Vec::from(OUT_BY_DEFAULT.map(String::from));
        lines.extend(ignore_file(dir)?);
        lines.push("/.git".into());
        for entry in &self.named {
            if let Some((folder, file)) = entry.trim_start_matches('/').split_once('/')
                && path == [folder]
                && !file.contains('/')
            {
                lines.push(format!("!{file}"));
            }
        }
        Ok(FolderRules {
            rules: IgnoreRule::all(&lines)?,
            is_wanted: self.allows(path, IgnoreRule::names)
                || self.allows(&[path, &[""]].concat(), IgnoreRule::names),
        })
    }
}
