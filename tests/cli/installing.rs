//! `install`, `ci`, `add` and `remove`, and the lock that they keep.

use std::os::unix::fs::MetadataExt;

mod frozen;
mod images;
mod isolated;
mod kept_builds;
mod layouts;
mod mishaps;
mod stale_builds;

use crate::support::*;

fn world() -> World {
    World::with([
        package("leaf@1.0.0"),
        package("a@1.0.0").dep("leaf", "^1").command("a", "ran"),
        package("@s/b@1.2.3"),
    ])
}

#[test]
fn add_saves_what_was_asked() {
    let world = world();
    for (line, table, name, spec) in [
        ("add a", "dependencies", "a", "^1.0.0"),
        ("install @s/b@~1.2 -D", "devDependencies", "@s/b", "~1.2"),
        ("add -O -E @s/b@^1", "optionalDependencies", "@s/b", "1.2.3"),
        ("add --save-peer --range patch a@latest", "peerDependencies", "a", "~1.0.0"),
        ("add other@npm:@s/b", "dependencies", "other", "npm:@s/b@^1.2.3"),
    ] {
        let project = world.folder(&line.replace('/', ""));
        project.ara(line);
        assert_eq!(project.manifest(), json!({ table: { name: spec } }), "{line}");
        assert!(project.locate(name).is_some());
    }
}

#[test]
fn edits_keep_the_form_of_the_manifest() {
    let world = world();
    let project = world.folder("project");
    let utf16 = |text: &str| {
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()
    };
    let before = "{\r\n\t\"z\": 1.50,\r\n\t\"dependencies\": {\r\n\t\t\"leaf\": \"1\"\r\n\t}\r\n}";
    project.write("package.json", utf16(before)).ara("add a");
    assert_eq!(
        project.snapshot()["package.json"],
        utf16(&before.replace("\"leaf", "\"a\": \"^1.0.0\",\r\n\t\t\"leaf"))
    );
    project.ara("rm a");
    assert_eq!(project.snapshot()["package.json"], utf16(before));
}

#[test]
fn remove_takes_what_only_it_needed_and_leaves_other_tools_folders() {
    let world = world();
    let project = world.needing(json!({ "a": "1", "@s/b": "1" }));
    project
        .write("node_modules/.cache/x", "")
        .write("node_modules/stray/package.json", "{}")
        .ara("install");
    project.within("src/deep").ara("remove a @s/b").prints("- a");
    assert_eq!(
        snapshot(&project.path("node_modules")).into_keys().collect::<Vec<_>>(),
        [".cache/x", ".package-lock.json"]
    );
    assert!(!project.has("node_modules/@s"));
    project.fails(1, "remove a").says("not a dependency");
}

#[test]
fn a_locked_version_stays_while_it_fits() {
    let world = world();
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    let lock = project.read("ara.lock");
    world.publish(package("leaf@1.1.0"));
    project.env("SOURCE_DATE_EPOCH", "1").ara("install --refresh");
    assert_eq!(project.read("ara.lock"), lock);
    project.ara("add leaf");
    assert_eq!(["leaf", "a leaf"].map(|chain| project.version(chain)), ["1.1.0", "1.0.0"]);
}

#[test]
fn nothing_to_do_writes_nothing_yet_a_deleted_package_returns() {
    let world = world();
    let project = world.needing(json!({ "a": "1", "@s/b": "1" }));
    project.ara("install");
    let (whole, state) = (project.snapshot(), project.path("node_modules/.ara/state-v1"));
    let written = state.metadata().unwrap().ino();
    world.registry.take_paths();
    project.write("node_modules/.vite/x", "").ara("install").prints("3 packages up to date");
    assert_eq!(state.metadata().unwrap().ino(), written);
    project.remove("node_modules/.vite");
    for gone in ["leaf", "@s/b", ".bin/a", ".bin"] {
        project.remove(&format!("node_modules/{gone}")).ara("install");
        assert_eq!(project.snapshot(), whole, "{gone}");
    }
    project
        .remove("node_modules/leaf")
        .write("node_modules/leaf/package.json", "{}")
        .ara("install");
    assert_eq!(project.snapshot(), whole);
    world.project_named("second", project.manifest()).ara("install");
    assert!(world.registry.take_paths().is_empty());
}

#[test]
fn frozen_names_the_difference_and_never_writes() {
    let world = world();
    let project = world.needing(json!({ "a": "1", "leaf": "1" }));
    project.fails(1, "ci").says("no ara.lock");
    project.ara("install --lockfile-only");
    assert!(!project.has("node_modules"));
    world.registry.take_paths();
    for (dependencies, difference) in [
        (json!({ "a": "1" }), "no longer has leaf@1"),
        (json!({ "a": "^1", "leaf": "1" }), "now has a@^1"),
        (json!({ "a": "1", "leaf": "1", "@s/b": "1" }), "@s/b@1"),
    ] {
        project
            .set_manifest(json!({ "dependencies": dependencies }))
            .fails(1, "install --frozen-lockfile")
            .says(difference);
    }
    assert!(world.registry.take_paths().is_empty());
}

#[test]
fn production_leaves_dev_packages_out_of_a_whole_lock() {
    let world = world();
    world.publish(package("plugin@1.0.0").peer("leaf", "1"));
    let project = world
        .project(json!({ "dependencies": { "@s/b": "1" }, "devDependencies": { "plugin": "1" } }))
        .env("SOURCE_DATE_EPOCH", "1");
    project.ara("install --omit=dev");
    let lock = project.read("ara.lock");
    assert_eq!(
        ["@s/b", "plugin", "leaf"].map(|name| project.locate(name).is_some()),
        [true, false, false]
    );
    project.remove("ara.lock").ara("install");
    assert_eq!((project.read("ara.lock"), project.version("leaf")), (lock, "1.0.0".into()));
    project.env("NODE_ENV", "production").ara("install");
    assert_eq!(project.locate("plugin"), None);
}

fn basic_lock(world: &World, hash: &str) -> Project {
    let project = world.needing(json!({ "a": "1" }));
    let entry = |name, more: &str| {
        format!("[[package]]\nname = \"{name}\"\nversion = \"1.0.0\"\nsource = \"npm\"\n{more}\n")
    };
    let entries = entry("a", "dependencies = [\"leaf\"]")
        + &entry("leaf", &format!("package_hash = \"{hash}\"\ndependencies = []"));
    project.write(
        "ara.lock",
        format!(
            "version = 1\n[graph]\nresolver = \"mvs\"\ngraph_hash = \"sha256:stale\"\n{entries}"
        ),
    );
    project
}

#[test]
fn a_lock_with_only_the_basic_keys_pins_versions_and_hashes() {
    use sha2::Digest;
    let world = world();
    world.publish(package("leaf@1.1.0"));
    basic_lock(&world, &format!("sha256:{}", "0".repeat(64)))
        .fails(4, "ci")
        .says("IntegrityViolation");
    let project = basic_lock(
        &world,
        &format!("sha256-{:x}", sha2::Sha256::digest(package("leaf@1.0.0").tarball())),
    );
    let lock = project.read("ara.lock");
    project.ara("ci");
    assert_eq!((project.version("leaf"), project.read("ara.lock")), ("1.0.0".into(), lock));
    project.ara("install");
    assert!(project.read("ara.lock").contains("requires.leaf"));
}

#[test]
fn broken_files_are_refused_with_their_line() {
    let world = world();
    let project = basic_lock(&world, "sha256:../../etc");
    project.fails(1, "install").says("not a valid hash").says("ara.lock:14");
    project
        .write("ara.lock", "version = 4\n<new syntax>")
        .fails(1, "install")
        .says("version 4")
        .says("upgrade");
    project.write("ara.lock", "version = 1\n[[package]\n").fails(1, "install").says("ara.lock:2");
    project
        .remove("ara.lock")
        .write("package.json", "{\n\"a\": 1,\n}")
        .fails(1, "install")
        .says("package.json:3");
    project
        .set_manifest(json!({ "dependencies": { "../up": "1" } }))
        .fails(1, "install")
        .says("not a valid package name");
    world.folder("empty").fails(1, "install").says("no package.json");
}

#[test]
fn a_lock_in_conflict_is_merged_from_both_sides() {
    let world = world();
    let side = |name: &str| {
        let project = world.project_named(
            name.trim_start_matches("@s/"),
            json!({ "dependencies": { name: "1" } }),
        );
        project.ara("install");
        project.read("ara.lock")
    };
    let conflict = format!(
        "<<<<<<< ours\n{}||||||| base\nbroken\n=======\n{}>>>>>>> theirs\n",
        side("a"),
        side("@s/b")
    );
    ["leaf@1.5.0", "@s/b@1.5.0"].map(package).into_iter().for_each(|newer| world.publish(newer));
    world.wipe_home();
    let project = world.needing(json!({ "a": "1", "@s/b": "1" }));
    project.write("ara.lock", conflict).fails(1, "ci").says("conflict markers");
    project.ara("install");
    assert_eq!(["leaf", "@s/b"].map(|name| project.version(name)), ["1.0.0", "1.2.3"]);
    project.ara("ci");
}

#[test]
fn wrong_usage_gets_a_suggestion() {
    let world = world();
    let project = world.needing(json!({}));
    project.fails(2, "instal").says("did you mean `ara install`?");
    project.fails(2, "install --frozen-lockfil").says("did you mean --frozen-lockfile?");
    project.fails(2, "add").says("usage: ara add");
    project.fails(2, "add a -D -O").says("exclude each other");
    project.fails(2, "install --jobs many").says("whole number");
    project.ara("help add").prints("--save-dev");
    world.folder("other").ara("-C ../project install --json").prints("\"packages\": 0");
}

#[test]
fn adding_an_optional_peer_installs_it_for_good() {
    let world = World::with(["sass@1.0.0", "sass@2.0.0"].map(package));
    for (number, (words, version, peer, dev, is_optional)) in [
        ("sass", "1.0.0", "^1", json!("^1"), true),
        ("sass@^2", "2.0.0", "^2", json!("^2"), true),
        ("sass -D", "1.0.0", "^1", json!("^1"), true),
        ("sass --save-peer", "1.0.0", "^1", Value::Null, false),
    ]
    .into_iter()
    .enumerate()
    {
        let manifest = json!({
            "peerDependencies": { "sass": "^1" },
            "peerDependenciesMeta": { "sass": { "optional": true } },
        });
        let project = world.project_named(&number.to_string(), manifest);
        project.ara("install");
        assert!(project.locate("sass").is_none());
        project.ara(&format!("add {words}"));
        assert_eq!(project.version("sass"), version, "{words}");
        project.remove("node_modules").ara("ci");
        assert_eq!(project.version("sass"), version, "{words}");
        let saved = project.manifest();
        assert_eq!(saved["peerDependencies"]["sass"], peer, "{words}");
        assert_eq!(saved["devDependencies"]["sass"], dev, "{words}");
        assert_eq!(saved["peerDependenciesMeta"]["sass"]["optional"], is_optional, "{words}");
    }
}
