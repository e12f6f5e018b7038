//! `diff --code`: the files of two versions of a package, as a unified diff.

use std::collections::BTreeSet;

use crate::error::{Error, Result, closest};
use crate::graph::{Graph, GraphDiff, Package};
use crate::patch::{self, Binary};
use crate::source::{Priority, Session};
use crate::store::Stored;
use crate::{review, ui};

/// An edit through a hard link must not pass for the author's.
fn unedited(session: &Session, package: &Package) -> Result<Stored> {
    session.store.intact(&*session.archives.start(package, Priority::ANY).wait().clone()?)
}

/// Tabs stay, as they are what code is indented with; all other control characters are escaped.
fn print(diff: &[u8]) {
    let mut is_in_hunk = false;
    let mut styled = |line: &str| {
        // Noncharacters would pass for Ara's own colours.
        let line = line.replace(|c| matches!(c, '\u{fdd0}'..='\u{fdef}'), "?");
        is_in_hunk |= line.starts_with("@@");
        match line.chars().next() {
            _ if !is_in_hunk => ui::bold(line),
            Some('@') => ui::cyan(line),
            Some('+') => ui::green(line),
            Some('-') => ui::red(line),
            _ => line,
        }
    };
    ui::code(String::from_utf8_lossy(diff).split_terminator('\n').map(&mut styled).collect());
}

/// The diff of each version of `name` that is new in `new`, file by file.
fn diffs(
    session: &Session,
    old: &Graph,
    new: &Graph,
    name: &str,
    visit: &mut dyn FnMut(&[u8]),
) -> Result<()> {
    let mut pairs: Vec<_> =
        review::replacements(old, new).into_iter().map(|(old, new)| (Some(old), new)).collect();
    for added in GraphDiff::between(old, new).added {
        let is_replacement = pairs.iter().any(|(old, new)| old.is_some() && new.id == added.id);
        if added.has_archive() && !is_replacement {
            pairs.push((None, added));
        }
    }
    let is_alias_of = |package: &Package| {
        new.packages
            .iter()
            .filter_map(|it| it.edge(name)?.target)
            .any(|to| new[to].id == package.id)
    };
    let chosen: Vec<_> =
        pairs.iter().filter(|(_, new)| new.id.name.as_str() == name || is_alias_of(new)).collect();
    if chosen.is_empty() {
        let guess = closest(name, pairs.iter().map(|(_, new)| new.id.name.as_str()))
            .map(|other| ui::offer!("did you mean {}?", other));
        return Err(Error::new(format!("no version of {name} is new in the later graph"))
            .hint(guess.unwrap_or("`ara diff` lists what has changed".into())));
    }
    for (old, new) in chosen {
        let old_id = old.map_or("nothing".into(), |old| old.id.to_string());
        ui::status(format!("{old_id} -> {}", new.id));
        diff_versions(session, *old, new, visit)?;
    }
    Ok(())
}

fn diff_versions(
    session: &Session,
    old: Option<&Package>,
    new: &Package,
    visit: &mut dyn FnMut(&[u8]),
) -> Result<()> {
    let old = old.map(|old| unedited(session, old)).transpose()?;
    let new = unedited(session, new)?;
    let old_files = old.as_ref().map(|stored| session.store.open_files(stored));
    let new_files = session.store.open_files(&new);

    let mut paths: BTreeSet<_> = new_files.paths().map(|path| path.as_os_str()).collect();
    if let Some(files) = &old_files {
        paths.extend(files.paths().map(|path| path.as_os_str()));
    }
    for path in paths {
        let before = match &old_files {
            Some(files) => files.read(path.as_ref())?,
            None => None,
        };
        let after = new_files.read(path.as_ref())?;
        visit(&patch::diff_file(
            &path.to_string_lossy(),
            before.as_ref(),
            after.as_ref(),
            Binary::Named,
        ));
    }
    Ok(())
}

pub fn show(session: &Session, old: &Graph, new: &Graph, name: &str, as_json: bool) -> Result<()> {
    if !as_json {
        return diffs(session, old, new, name, &mut print);
    }
    let mut all = String::new();
    diffs(session, old, new, name, &mut |diff| all += &String::from_utf8_lossy(diff))?;
    ui::json(&serde_json::json!({ "name": name, "diff": all }));
    Ok(())
}
