//! Holds the source to the order of the rooms in `lib.rs`, and the files of a room to having no circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

fn sources(dir: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    files
        .filter(|path| {
            path.extension().is_some_and(|end| end == "rs") && !path.ends_with("tests.rs")
        })
        .collect()
}

fn first_word(text: &str) -> String {
    text.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect()
}

/// The modules that a file names after `prefix`, as in `crate::a::B` and `crate::{a, b}`. Its tests do not count.
fn used_by(file: &Path, prefix: &str) -> BTreeSet<String> {
    let text = fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let names = |rest: &str| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').map(first_word).collect(),
        None => vec![first_word(rest)],
    };
    code.split(prefix).skip(1).flat_map(names).collect()
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap().to_str().unwrap().to_owned()
}

#[test]
fn a_room_uses_only_those_below_it() {
    let lib = fs::read_to_string("src/lib.rs").unwrap();
    let rooms: Vec<String> =
        lib.lines().filter_map(|line| line.strip_prefix("//! | `")).map(first_word).collect();
    let mut faults = Vec::new();
    for file in sources(Path::new("src")) {
        let room = stem(file.iter().nth(1).unwrap().as_ref());
        if room == "lib" || room == "main" {
            continue;
        }
        let level = rooms
            .iter()
            .position(|known| *known == room)
            .unwrap_or_else(|| panic!("lib.rs lacks {room}"));
        let above = used_by(&file, "crate::")
            .into_iter()
            .filter(|used| rooms[..level].contains(used) && used != "foreign");
        faults.extend(above.map(|used| format!("{} uses {used}", file.display())));
    }
    assert!(rooms.len() > 20 && faults.is_empty(), "{faults:#?}");
}

#[test]
fn no_files_of_a_room_use_one_another_in_a_circle() {
    let mut uses: BTreeMap<PathBuf, BTreeSet<PathBuf>> = BTreeMap::new();
    for file in sources(Path::new("src")) {
        let module = if file.ends_with("mod.rs") {
            file.parent().unwrap().to_owned()
        } else {
            file.with_extension("")
        };
        let siblings =
            used_by(&file, "super::").into_iter().map(|name| module.with_file_name(name));
        uses.entry(module.clone()).or_default().extend(siblings);
    }
    assert!(uses.values().flatten().any(|used| uses.contains_key(used)));
    // Whatever uses nothing that is left can go. What stays is in a circle, or uses one.
    while let Some((leaf, _)) =
        uses.iter().find(|(_, used)| !used.iter().any(|other| uses.contains_key(other)))
    {
        uses.remove(&leaf.clone());
    }
    assert!(uses.is_empty(), "{:#?}", uses.keys());
}

#[test]
fn folders_are_listed_in_one_place() {
    // `sys` lies below `files`, and only looks for the C library's loader.
    let allowed = [Path::new("src/files/folder.rs"), Path::new("src/sys/mod.rs")];
    let mut listers = sources(Path::new("src"));
    listers.retain(|file| fs::read_to_string(file).unwrap().contains("read_dir("));
    listers.sort();
    assert_eq!(listers, allowed, "`files::list` makes an error of a folder that cannot be read");
}
