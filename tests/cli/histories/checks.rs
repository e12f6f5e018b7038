//! What is compared after a step.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::support::*;

pub type Files = BTreeMap<String, String>;

/// Files that are the user's or another tool's, in the places where a command might take them for its own.
const KEEPSAKES: [&[u8]; 8] = [
    b"caf\xe9.txt",
    b"node_modules/.cache/entry",
    b"node_modules/notes.txt",
    b"packages/m0/node_modules/.cache/entry",
    b"packages/m1/node_modules/.vite/caf\xe9",
    b"packages/not-a-member/notes.txt",
    b"patches/unused@1.0.0.patch",
    b"theirs/caf\xe9",
];

fn keepsakes(project: &Project) -> impl Iterator<Item = PathBuf> {
    KEEPSAKES.iter().map(|path| project.dir.join(OsStr::from_bytes(path)))
}

pub fn scatter_keepsakes(project: &Project) {
    for path in keepsakes(project) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "mine").unwrap();
    }
}

pub fn assert_keepsakes(project: &Project) {
    for path in keepsakes(project) {
        assert!(fs::read(&path).is_ok_and(|bytes| bytes == b"mine"), "{} is lost", path.display());
    }
}

/// Each file, link and folder below `top`, but for those inside what `enters` turns down.
fn entries(top: &Path, enters: &dyn Fn(&str) -> bool) -> BTreeMap<String, PathBuf> {
    let mut found = BTreeMap::new();
    let mut open = vec![top.to_owned()];
    while let Some(dir) = open.pop() {
        for entry in fs::read_dir(dir).unwrap().map(Result::unwrap) {
            let name = entry.path().strip_prefix(top).unwrap().display().to_string();
            if entry.file_type().unwrap().is_dir() && enters(&name) {
                open.push(entry.path());
            }
            found.insert(name, entry.path());
        }
    }
    found
}

/// Manifests, locks, settings, patches and forks: all that a checkout has. A line with its mode leads each text.
pub fn sources(project: &Project) -> Files {
    let mut files = Files::new();
    for (name, path) in
        entries(&project.dir, &|name| !name.ends_with("node_modules") && !name.starts_with("out"))
    {
        if path.is_file() && path.to_str().is_some() && !name.contains(".ara-") {
            let mode = path.metadata().unwrap().permissions().mode() & 0o777;
            files.insert(
                name,
                format!("{mode:o}\n{}", String::from_utf8_lossy(&fs::read(path).unwrap())),
            );
        }
    }
    files
}

pub fn check_out(project: &Project, sources: &Files) {
    for (name, text) in sources {
        let (mode, text) = text.split_once('\n').unwrap();
        project.write(name, text);
        fs::set_permissions(
            project.path(name),
            PermissionsExt::from_mode(u32::from_str_radix(mode, 8).unwrap()),
        )
        .unwrap();
    }
}

/// Without the time in the lock.
pub fn timeless(sources: &Files) -> Files {
    let without_time = |text: &str| {
        text.split_inclusive('\n').filter(|line| !line.starts_with("generated_at")).collect()
    };
    sources.iter().map(|(name, text)| (name.clone(), without_time(text))).collect()
}

/// All that Node can reach in `node_modules`, in words that do not depend on where the project or its store is.
pub fn tree(project: &Project) -> Files {
    let is_ours = |name: &str| {
        let is_record =
            name.contains("node_modules/.ara/") && !name.starts_with("node_modules/.ara/tree/");
        let is_inner_record = name.starts_with("node_modules/.ara/tree/node_modules/.ara/");
        let is_keepsake = [".cache", ".vite", "notes.txt"].iter().any(|part| name.contains(part));
        name.contains("node_modules/")
            && !name.starts_with("out")
            && !is_record
            && !is_inner_record
            && !is_keepsake
    };
    let shared = fs::read_link(project.path("node_modules/.ara/shared")).ok();
    let mut all = entries(&project.dir, &|_| true);
    if let Some(shared) = &shared {
        assert!(shared.exists(), "the shared tree of {} is gone", project.dir.display());
        all.extend(
            entries(shared, &|_| true)
                .into_iter()
                .map(|(name, path)| (format!("shared/{name}"), path)),
        );
    }
    let mut files = Files::new();
    for (name, path) in all.into_iter().filter(|(name, _)| is_ours(name)) {
        let meta = path.symlink_metadata().unwrap();
        let mut text = match fs::read_link(&path) {
            Ok(target) => format!("-> {} {}", target.display(), path.exists()),
            Err(_) if meta.is_dir() => continue,
            Err(_) => format!(
                "{:o} {}",
                meta.permissions().mode() & 0o100,
                fs::read_to_string(path).unwrap()
            ),
        };
        if let Some(shared) = &shared {
            let common = shared.iter().zip(&project.dir).take_while(|(a, b)| a == b).count();
            let way: PathBuf = project
                .dir
                .iter()
                .skip(common)
                .map(|_| OsStr::new(".."))
                .chain(shared.iter().skip(common))
                .collect();
            text = text
                .replace(shared.to_str().unwrap(), "SHARED")
                .replace(&format!("\"{}", way.display()), "\"SHARED");
        }
        files.insert(name, text.replace(project.dir.to_str().unwrap(), "ROOT"));
    }
    files
}

pub fn differences(first: &Files, second: &Files) -> Vec<String> {
    let names: BTreeSet<&String> = first.keys().chain(second.keys()).collect();
    let differing = names.into_iter().filter(|name| first.get(*name) != second.get(*name));
    let lines_only_in = |name: &String, one: &Files, other: &Files| {
        let is_in_other = |line: &&str| {
            other.get(name).is_some_and(|text| text.lines().any(|known| known == *line))
        };
        one.get(name).map(|text| {
            text.lines().filter(|line| !is_in_other(line)).collect::<Vec<_>>().join("\n")
        })
    };
    let describe = |name| {
        format!(
            "{name}:\n    {:?}\n    {:?}",
            lines_only_in(name, first, second),
            lines_only_in(name, second, first)
        )
    };
    differing.map(describe).collect()
}

#[track_caller]
pub fn assert_same(what: &str, first: &Files, second: &Files) {
    let differences = differences(first, second);
    assert!(differences.is_empty(), "{what}\n  {}", differences.join("\n  "));
}

pub fn assert_no_work_files(project: &Project) {
    // A deployment's draft goes with the next deployment, and likewise for a patch and a tarball.
    let all = entries(&project.dir, &|name| {
        !name.ends_with(".ara-draft") && name != "node_modules/.ara/patch" && name != "out-packs"
    });
    let left: Vec<_> =
        all.keys().filter(|name| name.contains(".ara-") && !name.ends_with(".ara-draft")).collect();
    assert!(left.is_empty(), "left behind: {left:?}");
}
