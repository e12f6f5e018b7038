//! Finds the folders that a workspace's patterns match.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use super::member::has_manifest;
use crate::error::{Error, Result};
use crate::files;

const MOST_ALTERNATIVES: usize = 4096;
const OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

/// Every way to read the `{a,b}` groups in a pattern.
pub fn expand_braces(pattern: &str) -> Result<Vec<String>> {
    let mut done = Vec::new();
    let mut open = vec![pattern.to_owned()];
    while let Some(text) = open.pop() {
        let innermost =
            text.match_indices('}').find_map(|(end, _)| Some((text[..end].rfind('{')?, end)));
        match innermost {
            Some((start, end)) => open.extend(
                text[start + 1..end]
                    .rsplit(',')
                    .map(|choice| [&text[..start], choice, &text[end + 1..]].concat()),
            ),
            None => done.push(text),
        }
        if done.len() + open.len() > MOST_ALTERNATIVES {
            return Err(Error::new(format!("the pattern `{pattern}` has too many alternatives"))
                .hint("use `*` instead of long lists"));
        }
    }
    Ok(done)
}

enum PatternPart {
    Name(String),
    Glob(Pattern),
    AnyDepth,
}

fn parts(pattern: &str) -> Result<Vec<PatternPart>> {
    let part = |text: &str| match text {
        "**" => Ok(PatternPart::AnyDepth),
        _ if !text.contains(['*', '?', '[']) => Ok(PatternPart::Name(text.to_owned())),
        _ => Pattern::new(&text.replace("**", "*")).map(PatternPart::Glob).map_err(|error| {
            Error::new(format!("the workspace pattern `{pattern}` is not valid: {}", error.msg))
                .hint("patterns take *, **, ?, [ab] and {a,b}")
        }),
    };
    pattern.split(['/', '\\']).filter(|text| !matches!(*text, "" | ".")).map(part).collect()
}

fn matches(parts: &[PatternPart], path: &[&str]) -> bool {
    match (parts.split_first(), path.split_first()) {
        (None, rest) => rest.is_none(),
        (Some((PatternPart::AnyDepth, after)), _) => {
            (0..=path.len()).any(|skipped| matches(after, &path[skipped..]))
        }
        (Some((PatternPart::Name(name), after)), Some((first, rest))) => {
            name == first && matches(after, rest)
        }
        (Some((PatternPart::Glob(glob), after)), Some((first, rest))) => {
            glob.matches(first) && matches(after, rest)
        }
        (Some(_), None) => false,
    }
}

/// `unread` gets the folders that could not be listed.
fn walk(
    root: &Path,
    path: PathBuf,
    parts: &[PatternPart],
    found: &mut Vec<PathBuf>,
    unread: &mut Vec<(PathBuf, Error)>,
) {
    let mut entries = || {
        files::list(&root.join(&path)).unwrap_or_else(|error| {
            unread.push((path.clone(), error));
            Vec::new()
        })
    };
    match parts.split_first() {
        None => found.push(path),
        Some((PatternPart::Name(name), _)) if name == "node_modules" => {}
        Some((PatternPart::Name(name), rest)) => walk(root, path.join(name), rest, found, unread),
        Some((PatternPart::Glob(glob), rest)) => {
            for entry in entries() {
                let may_be_folder = entry.kind.is_dir() || entry.kind.is_symlink();
                let fits = glob.matches_with(&entry.name.to_string_lossy(), OPTIONS);
                if may_be_folder && fits && entry.name != "node_modules" {
                    walk(root, path.join(&entry.name), rest, found, unread);
                }
            }
        }
        Some((PatternPart::AnyDepth, rest)) => {
            let entries = entries();
            walk(root, path.clone(), rest, found, unread);
            for entry in entries {
                if entry.kind.is_dir() && !entry.starts_with(".") && entry.name != "node_modules" {
                    walk(root, path.join(&entry.name), parts, found, unread);
                }
            }
        }
    }
}

fn is_excluded(path: &Path, exclusions: &[Vec<PatternPart>]) -> bool {
    let text = path.to_string_lossy();
    let names: Vec<&str> = text.split('/').collect();
    exclusions.iter().any(|parts| matches(parts, &names))
}

/// The matching paths below `root`, sorted. Not each of them has to be a folder.
pub fn expand(root: &Path, patterns: &[String]) -> Result<BTreeSet<String>> {
    let mut found: Vec<PathBuf> = Vec::new();
    let mut exclusions = Vec::new();
    let mut unread = Vec::new();
    for pattern in patterns {
        for alternative in expand_braces(pattern.trim_start_matches('!'))? {
            let parts = parts(&alternative)?;
            if pattern.starts_with('!') {
                exclusions.push(parts);
                found.retain(|path| !is_excluded(path, &exclusions));
                continue;
            }
            // A later pattern brings back what was excluded only by naming it, as in npm.
            let names_excluded =
                is_excluded(alternative.trim_start_matches("./").as_ref(), &exclusions);
            let mut more = Vec::new();
            walk(root, PathBuf::new(), &parts, &mut more, &mut unread);
            more.retain(|path| {
                !path.as_os_str().is_empty() && (names_excluded || !is_excluded(path, &exclusions))
            });
            found.extend(more);
        }
    }
    // Only a folder of which all is left out need not be readable.
    let is_left_out = |path: &Path| {
        is_excluded(&path.join("*"), &exclusions) && is_excluded(&path.join("*/*"), &exclusions)
    };
    if let Some((_, error)) = unread.into_iter().find(|(path, _)| !is_left_out(path)) {
        return Err(error);
    }
    let mut paths = BTreeSet::new();
    for path in found {
        match path.to_str() {
            Some(text) => {
                paths.insert(text.to_owned());
            }
            None if has_manifest(&root.join(&path))? => {
                return Err(Error::new(format!(
                    "the path of the member {} is not UTF-8",
                    path.display()
                ))
                .hint("rename its folder, or leave it out of the workspace with a `!` pattern"));
            }
            None => {}
        }
    }
    Ok(paths)
}
