//! Finds the folders that a workspace's patterns match.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use glob::{MatchOptions, Pattern};

use crate::error::{Error, Result};

const MOST_ALTERNATIVES: usize = 4096;
const OPTIONS: MatchOptions =
    MatchOptions { case_sensitive: true, require_literal_separator: true, require_literal_leading_dot: true };

/// Every way to read the `{a,b}` groups in a pattern.
pub fn expand_braces(pattern: &str) -> Result<Vec<String>> {
    let (mut done, mut open) = (Vec::new(), vec![pattern.to_owned()]);
    while let Some(text) = open.pop() {
        let innermost = text.match_indices('}').find_map(|(end, _)| Some((text[..end].rfind('{')?, end)));
        match innermost {
            Some((start, end)) => open.extend(
                text[start + 1..end].rsplit(',').map(|choice| [&text[..start], choice, &text[end + 1..]].concat()),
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

enum Part {
    Name(String),
    Glob(Pattern),
    AnyDepth,
}

fn parts(pattern: &str) -> Result<Vec<Part>> {
    let part = |text: &str| match text {
        "**" => Ok(Part::AnyDepth),
        _ if !text.contains(['*', '?', '[']) => Ok(Part::Name(text.to_owned())),
        _ => Pattern::new(&text.replace("**", "*")).map(Part::Glob).map_err(|error| {
            Error::new(format!("the workspace pattern `{pattern}` is not valid: {}", error.msg))
                .hint("patterns take *, **, ?, [ab] and {a,b}")
        }),
    };
    pattern.split(['/', '\\']).filter(|text| !matches!(*text, "" | ".")).map(part).collect()
}

fn matches(parts: &[Part], path: &[&str]) -> bool {
    match (parts.split_first(), path.split_first()) {
        (None, rest) => rest.is_none(),
        (Some((Part::AnyDepth, after)), _) => (0..=path.len()).any(|skipped| matches(after, &path[skipped..])),
        (Some((Part::Name(name), after)), Some((first, rest))) => name == first && matches(after, rest),
        (Some((Part::Glob(glob), after)), Some((first, rest))) => glob.matches(first) && matches(after, rest),
        (Some(_), None) => false,
    }
}

fn walk(root: &Path, path: String, parts: &[Part], found: &mut BTreeSet<String>) {
    let below = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}/{name}") };
    let folders = |follow_links: bool| {
        let entries = fs::read_dir(root.join(&path)).into_iter().flatten().flatten();
        let is_folder = move |entry: &fs::DirEntry| {
            entry.file_type().is_ok_and(|kind| kind.is_dir() || (follow_links && kind.is_symlink()))
        };
        entries
            .filter(is_folder)
            .filter_map(|entry| entry.file_name().into_string().ok())
            .filter(|name| name != "node_modules")
    };
    match parts.split_first() {
        None => drop(found.insert(path)),
        Some((Part::Name(name), _)) if name == "node_modules" => {}
        Some((Part::Name(name), rest)) => walk(root, below(name), rest, found),
        Some((Part::Glob(glob), rest)) => {
            folders(true)
                .filter(|name| glob.matches_with(name, OPTIONS))
                .for_each(|name| walk(root, below(&name), rest, found));
        }
        Some((Part::AnyDepth, rest)) => {
            walk(root, path.clone(), rest, found);
            folders(false)
                .filter(|name| !name.starts_with('.'))
                .for_each(|name| walk(root, below(&name), parts, found));
        }
    }
}

/// The matching paths below `root`, sorted. Not each of them has to be a folder.
pub fn expand(root: &Path, patterns: &[String]) -> Result<BTreeSet<String>> {
    let (mut found, mut exclusions) = (BTreeSet::new(), Vec::new());
    let is_excluded = |path: &str, exclusions: &[Vec<Part>]| {
        exclusions.iter().any(|parts| matches(parts, &path.split('/').collect::<Vec<_>>()))
    };
    for pattern in patterns {
        for alternative in expand_braces(pattern.trim_start_matches('!'))? {
            let parts = parts(&alternative)?;
            if pattern.starts_with('!') {
                exclusions.push(parts);
                found.retain(|path: &String| !is_excluded(path, &exclusions));
                continue;
            }
            // A later pattern brings back what was excluded only by naming it, as in npm.
            let names_excluded = is_excluded(alternative.trim_start_matches("./"), &exclusions);
            let mut more = BTreeSet::new();
            walk(root, String::new(), &parts, &mut more);
            found.extend(
                more.into_iter().filter(|path| !path.is_empty() && (names_excluded || !is_excluded(path, &exclusions))),
            );
        }
    }
    Ok(found)
}
