//! `diff --code`: the files of two versions of a package, as a unified diff.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::IoContext;
use crate::error::{Error, Result, closest};
use crate::graph::{Changes, Graph, Package};
use crate::patch::{self, Binary, File};
use crate::review;
use crate::source::{Session, Turn};
use crate::store::EntryKind;
use crate::store::Expected;
use crate::ui;

/// A package's files by their paths, each with whether it is executable, and the folder that they are in.
struct Unpacked(BTreeMap<String, bool>, std::path::PathBuf);

impl Unpacked {
    fn of(session: &Session, package: &Package) -> Result<Self> {
        let stored = session.archives.start(package, Turn::ANY).wait().clone()?;
        // An edit through a hard link must not pass for the author's.
        if !session.store.is_intact(&stored) {
            session.store.unpack_again(&stored.hash(), &Expected::default())?;
        }
        let files = stored
            .listing
            .files()
            .map(|file| (file.path.to_string_lossy().into_owned(), file.kind == EntryKind::Executable));
        Ok(Self(files.collect(), session.store.extracted_path(&stored.hash())))
    }

    fn read(&self, path: &str) -> Result<Option<File>> {
        let Some(&is_executable) = self.0.get(path) else { return Ok(None) };
        let path = self.1.join(path);
        Ok(Some(File { bytes: std::fs::read(&path).doing("read", &path)?, is_executable }))
    }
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
fn diffs(session: &Session, old: &Graph, new: &Graph, name: &str, visit: &mut dyn FnMut(&[u8])) -> Result<()> {
    let mut pairs: Vec<_> = review::replacements(old, new).into_iter().map(|(old, new)| (Some(old), new)).collect();
    let added = Changes::between(old, new).added.into_iter().filter(|one| one.is_stored());
    pairs.extend(
        added.filter(|one| pairs.iter().all(|(_, new)| new.id != one.id)).map(|one| (None, one)).collect::<Vec<_>>(),
    );
    let is_alias_of = |package: &Package| {
        new.packages.iter().filter_map(|it| it.edge(name)?.target).any(|to| new[to].id == package.id)
    };
    let chosen: Vec<_> = pairs.iter().filter(|(_, new)| new.id.name.as_str() == name || is_alias_of(new)).collect();
    if chosen.is_empty() {
        let guess = closest(name, pairs.iter().map(|(_, new)| new.id.name.as_str()))
            .map(|other| format!("did you mean {other}?"));
        return Err(Error::new(format!("no version of {name} is new in the later graph"))
            .hint(guess.unwrap_or("`ara diff` lists what has changed".into())));
    }
    for (old, new) in chosen {
        ui::status(format!("{} -> {}", old.map_or("nothing".into(), |old| old.id.to_string()), new.id));
        let (old, new) = (old.map(|old| Unpacked::of(session, old)).transpose()?, Unpacked::of(session, new)?);
        let paths: BTreeSet<&String> = old.iter().flat_map(|old| old.0.keys()).chain(new.0.keys()).collect();
        for path in paths {
            let before = old.as_ref().map_or(Ok(None), |old| old.read(path))?;
            visit(&patch::diff_file(path, before.as_ref(), new.read(path)?.as_ref(), Binary::Named));
        }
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
