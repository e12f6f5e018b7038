//! Taking over from npm, Yarn, pnpm and Bun. The sample locks were written by the real tools.

mod amendments;
mod edges;
mod in_place;
mod trees;

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::*;

const SAMPLES: [(&str, &str); 8] = [
    ("npm-1", "package-lock.json"),
    ("npm-2", "package-lock.json"),
    ("npm-3", "package-lock.json"),
    ("yarn-1", "yarn.lock"),
    ("yarn-berry", "yarn.lock"),
    ("pnpm-6", "pnpm-lock.yaml"),
    ("pnpm-9", "pnpm-lock.yaml"),
    ("bun", "bun.lock"),
];

fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/foreign-locks").join(path)
}

/// The world that the samples were made in, after every package in it has had a newer release.
pub fn moved_on() -> World {
    let world = World::new();
    let records: Vec<Value> =
        serde_json::from_slice(&std::fs::read(fixture("registry.json")).unwrap()).unwrap();
    for record in records {
        let tarball = BASE64_STANDARD.decode(record["tarball"].as_str().unwrap()).unwrap();
        let mut locked = package("a@1.0.0").packed_as(tarball.clone());
        locked.manifest = record["manifest"].clone();
        let newer =
            package(&format!("{}@{}", locked.name(), locked.version().replace(".0.0", ".0.1")));
        world.registry.serve(&format!("/{}.tgz", locked.name()), Response::ok(tarball));
        [locked, newer].into_iter().for_each(|package| world.publish(package));
    }
    for version in ["1.0.0", "1.0.1"] {
        let mut shell = world.folder("git").program("sh");
        Run::of(shell.arg(fixture("repository.sh")).args(["demo/tool.git", version])).exits(0);
    }
    world
}

pub fn sample(world: &World, (name, lock): (&str, &str)) -> Project {
    let project = world.folder(name);
    let copy = |from: String, to: &str| {
        let text = std::fs::read_to_string(fixture(&from)).unwrap();
        project.write(to, text.replace("https://cdn.example", &world.registry.url("")));
    };
    for manifest in ["package.json", "packages/ui/package.json", "packages/app/package.json"] {
        copy(format!("project/{manifest}"), manifest);
    }
    copy(format!("{name}/{lock}"), lock);
    project
        .env("GIT_CONFIG_COUNT", "1")
        .env("GIT_CONFIG_KEY_0", format!("url.file://{}/.insteadOf", world.path("git").display()))
        .env("GIT_CONFIG_VALUE_0", "https://git.example/")
}

/// A lock's entries, with `package_hash` as their only checksum: Yarn 1 has just a SHA-1 of a URL's
/// tarball. Their places are each tool's own.
pub fn entries(lock: String) -> Vec<String> {
    let lines = lock.lines().skip_while(|line| *line != "[[package]]");
    let is_shared = |line: &&str| !line.starts_with("integrity") && !line.starts_with("places");
    lines.filter(is_shared).map(str::to_owned).collect()
}

#[test]
fn every_tools_lock_gives_the_versions_that_it_pinned() {
    let (world, mut locks) = (moved_on(), Vec::new());
    for (name, lock) in SAMPLES {
        let project = sample(&world, (name, lock));
        let before = project.read(lock);
        let first = project.ara("install");
        first
            .says(&format!("taking versions from {lock}"))
            .says("link_by_range = true")
            .never_shows("is now behind");
        for chain in ["@demo/plugin", "host", "old-leaf", "tool", "util leaf", "wide", "wide leaf"]
        {
            assert_eq!(project.version(chain), "1.0.0", "{name}: {chain}");
        }
        assert_eq!(project.version("leaf"), "2.0.0", "{name}");
        let app = project.within("packages/app");
        assert_eq!(app.locate("@sample/ui"), Some(project.path("packages/ui")), "{name}");
        assert_eq!(app.version("@sample/ui leaf"), "1.0.0", "{name}");
        let settings = project.read("ara.toml");
        assert!(settings.starts_with("[workspace]\nlink_by_range = true\n"), "{settings}");
        let is_isolated = name.starts_with("pnpm") || name == "bun";
        assert_eq!(settings.contains("layout = \"isolated\""), is_isolated, "{name}");
        assert_eq!(project.read(lock), before);
        project.remove("node_modules").ara("ci").never_shows("taking versions");
        locks.push(entries(project.read("ara.lock")));
        assert_eq!(locks.first(), locks.last(), "{name}");
    }
}

#[test]
fn import_writes_only_the_lock_and_replaces_none_unasked() {
    let world = moved_on();
    world.needing(json!({})).fails(1, "import").says("no lock to import");
    let project = sample(&world, SAMPLES[2]);
    std::fs::rename(project.path("package-lock.json"), project.path("npm-shrinkwrap.json"))
        .unwrap();

    project.ara("import").prints("locked");
    assert!(!project.has("node_modules"));
    let imported = entries(project.read("ara.lock"));
    project.ara("update --lockfile-only");
    assert!(!project.read("ara.lock").contains("version = \"2.0.0\""));
    project.fails(1, "import").says("--force");
    project.ara("import --force");
    assert_eq!(entries(project.read("ara.lock")), imported);
}

#[test]
fn bytes_that_differ_from_the_foreign_lock_are_refused() {
    let world = moved_on();
    world.publish(package("host@1.0.0"));
    for lock in SAMPLES.into_iter().filter(|(name, _)| *name != "yarn-berry") {
        sample(&world, lock).fails(4, "install").says("host@1.0.0");
    }
}

#[test]
fn entries_that_changed_since_the_foreign_lock_are_resolved_anew() {
    let world = moved_on();
    for lock in SAMPLES {
        let project = sample(&world, lock);
        let edited =
            project.read("package.json").replace("^2.0.0", "^2.0.1").replace("#main", "#HEAD");
        project.write("package.json", edited).ara("install");
        assert_eq!(
            ["leaf", "tool", "host"].map(|name| project.version(name)),
            ["2.0.1", "1.0.1", "1.0.0"],
            "{lock:?}"
        );
    }
}

#[test]
fn a_github_commit_stays_pinned_under_the_address_of_its_archive() {
    let (world, commit) = (World::new(), "0123456789abcdef0123456789abcdef01234567");
    let archive = package("got@1.0.0").tar(&format!("o-r-{commit}/")).gzipped();
    world.registry.serve(&format!("/repos/o/r/tarball/{commit}"), Response::ok(archive));
    let project =
        world.needing(json!({ "got": "o/r#main" })).env("ARA_GITHUB_API", world.registry.url(""));
    let resolved = format!("https://archives.example/o/r/tar.gz/{commit}");
    project.write(
        "yarn.lock",
        format!("got@o/r#main:\n  version \"1.0.0\"\n  resolved \"{resolved}\"\n"),
    );
    project.ara("install");
    assert!(project.read("ara.lock").contains(commit));
}

#[test]
fn a_peer_that_only_a_dependency_asks_for_keeps_its_version() {
    let plugin = package("plugin@1.0.0").peer("host", "*");
    let world = World::with([package("host@1.0.0"), package("host@2.0.0"), plugin]);
    let project = world.needing(json!({ "plugin": "1", "other": "npm:host@2" }));
    let packages = json!({
        "": project.manifest(),
        "node_modules/plugin": { "version": "1.0.0", "peerDependencies": { "host": "*" } },
        "node_modules/host": { "version": "1.0.0", "peer": true },
        "node_modules/other": { "name": "host", "version": "2.0.0" },
    });
    project
        .write(
            "package-lock.json",
            json!({ "lockfileVersion": 3, "packages": packages }).to_string(),
        )
        .ara("install");
    assert_eq!(project.version("plugin host"), "1.0.0");
}

#[test]
fn what_cannot_be_honoured_is_said() {
    let world = World::with([package("a@1.0.0")]);
    let (needs_a, patches) = (json!({ "a": "1" }), json!({ "a@1.0.0": "patches/a.patch" }));
    let [in_bun, in_berry] =
        ["bun", "berry"].map(|name| world.project_named(name, json!({ "dependencies": needs_a })));
    in_bun.write(
        "bun.lock",
        json!({ "lockfileVersion": 1, "patchedDependencies": patches }).to_string(),
    );
    in_berry.write(
        "yarn.lock",
        "__metadata:\n  version: 8\nx:\n  resolution: \"a@patch:a@npm%3A1.0.0#~/a.patch::hash=1\"\n",
    );
    for project in [&in_bun, &in_berry] {
        project.ara("install").says("a@1.0.0 is installed without the patch");
    }
    world
        .needing(json!({ "a": "patch:a@1#./a.patch" }))
        .fails(1, "install")
        .says("a.patch does not exist");
    world.needing(needs_a).write("bun.lockb", [0]).ara("install").says("bun.lockb is binary");
}

#[test]
fn a_lock_that_is_not_understood_is_refused_with_its_line() {
    let world = World::new();
    for (number, (lock, text, cause)) in [
        ("package-lock.json", "{\n\"lockfileVersion\": 4}", "is 4"),
        ("package-lock.json", "{\"packages\": {\n\"node_modules/a\": 7}}", "has no version"),
        ("yarn.lock", "# note\n<<<<<<< HEAD\n", "conflict"),
        ("yarn.lock", "a@1:\nversion 1\n", "not one that Yarn writes"),
        ("pnpm-lock.yaml", "\nlockfileVersion: 5.4\n", "is 5.4"),
        ("pnpm-lock.yaml", "lockfileVersion: '9.0'\npackages: [\n", "missing"),
        ("bun.lock", "{\"lockfileVersion\": 1, \"packages\": {\n\"a\": []}}", "name@version"),
    ]
    .into_iter()
    .enumerate()
    {
        let project = world.project_named(&number.to_string(), json!({}));
        project.write(lock, text).fails(1, "install").says(cause).says(&format!("{lock}:2"));
    }
}

#[test]
fn the_declared_package_manager_picks_among_locks() {
    let world = World::with([package("a@1.0.0"), package("a@1.1.0")]);
    let project =
        world.project(json!({ "packageManager": "yarn@1.22.22", "dependencies": { "a": "1" } }));
    project.write("package-lock.json", "{}").write("yarn.lock", "a@1:\n  version \"1.0.0\"\n");
    project.ara("install").says("not read: package-lock.json");
    assert_eq!(project.version("a"), "1.0.0");
    assert!(!project.has("ara.toml"));
}

#[test]
fn another_tools_node_modules_is_taken_over() {
    let world = World::with([package("a@1.0.0").command("a", "new")]);
    let project = world.needing(json!({ "a": "1" }));
    let virtual_store = "node_modules/.pnpm/a@0.9.0/node_modules/a";
    project
        .write(&format!("{virtual_store}/package.json"), "{}")
        .write("node_modules/stale/package.json", "{}");
    project
        .write("node_modules/.bin/a", "#!/bin/sh\necho old\n")
        .write("node_modules/.cache/kept", "");
    std::os::unix::fs::symlink(project.path(virtual_store), project.path("node_modules/a"))
        .unwrap();
    project.ara("install");
    assert_eq!(project.locate("a"), Some(project.path("node_modules/a")));
    assert!(!project.has("node_modules/stale") && project.has("node_modules/.cache/kept"));
    project.ara("exec a").prints("new");
}
