//! Each folder lies where the other tool would put it. The trees here are those that the real tools
//! made of the same projects.

use super::edges::{finds, npm_lock};
use crate::support::*;

fn world() -> World {
    World::with([
        package("leaf@1.0.0"),
        package("leaf@2.0.0"),
        package("a@1.0.0").dep("leaf", "1"),
        package("b@1.0.0").dep("leaf", "2"),
        package("c@1.0.0").dep("leaf", "2"),
        package("plugin@1.0.0").peer("leaf", "*"),
    ])
}

/// Each entry is `NAME@SPEC VERSION`, and then its dependencies as `NAME@SPEC`.
fn yarn_lock(project: &Project, entries: &[&str]) {
    let mut text = String::from("# yarn lockfile v1\n");
    for entry in entries {
        let words: Vec<&str> = entry.split(' ').collect();
        text += &format!("\n\"{}\":\n  version \"{}\"\n  dependencies:\n", words[0], words[1]);
        for dependency in &words[2..] {
            text += &format!("    {}\"\n", dependency.replacen('@', " \"", 1));
        }
    }
    project.write("yarn.lock", text);
}

/// As [`yarn_lock`].
fn berry_lock(project: &Project, settings: &str, entries: &[&str]) {
    let mut text = String::from("__metadata:\n  version: 8\n");
    for entry in entries {
        let words: Vec<&str> = entry.split(' ').collect();
        let (name, spec) = words[0].split_once('@').unwrap();
        let version = words[1];
        text += &format!("\"{name}@npm:{spec}\":\n  version: {version}\n");
        text += &format!("  resolution: \"{name}@npm:{version}\"\n  dependencies:\n");
        for dependency in &words[2..] {
            text += &format!("    {}\"\n", dependency.replacen('@', ": \"npm:", 1));
        }
    }
    project.write("yarn.lock", text);
    project.write(".yarnrc.yml", format!("nodeLinker: node-modules\n{settings}"));
}

const ENTRIES: [&str; 5] =
    ["a@1 1.0.0 leaf@1", "b@1 1.0.0 leaf@2", "c@1 1.0.0 leaf@2", "leaf@1 1.0.0", "leaf@2 2.0.0"];

fn workspace(world: &World, root: Value, app: Value) -> Project {
    let project = world.project(root);
    project
        .within("app")
        .set_manifest(json!({ "name": "app", "version": "1.0.0", "dependencies": app }));
    project
}

#[test]
fn npms_places_stay_while_packages_come_and_go() {
    let world = world();
    let project = world.needing(json!({ "a": "1", "b": "1" }));
    npm_lock(
        &project,
        json!({
            "node_modules/a": { "version": "1.0.0", "dependencies": { "leaf": "1" } },
            "node_modules/a/node_modules/leaf": { "version": "1.0.0" },
            "node_modules/b": { "version": "1.0.0", "dependencies": { "leaf": "2" } },
            "node_modules/leaf": { "version": "2.0.0" },
        }),
    );
    finds(&project, &[("leaf", "2.0.0"), ("a leaf", "1.0.0")]);
    project.remove("package-lock.json").ara("add c");
    assert_eq!(
        [project.locate("c leaf"), project.locate("b leaf")],
        [project.locate("leaf"), project.locate("leaf")]
    );
    project.ara("export npm");
    assert!(project.read("package-lock.json").contains("node_modules/a/node_modules/leaf"));
    project.ara("add leaf@1");
    assert_eq!([project.version("leaf"), project.version("b leaf")], ["1.0.0", "2.0.0"]);
    project.ara("verify");
}

#[test]
fn npms_link_that_closes_a_cycle_is_the_package_further_up() {
    let versions = [
        ("a@1.0.0", "b", "1"),
        ("b@1.0.0", "a", "2"),
        ("a@2.0.0", "b", "2"),
        ("b@2.0.0", "a", "1"),
    ];
    let world = World::with(versions.map(|(id, name, spec)| package(id).dep(name, spec)));
    let project = world.needing(json!({ "a": "1" }));
    let entry = |version: &str, name: &str, spec: &str| json!({ "version": version, "dependencies": { name: spec } });
    npm_lock(
        &project,
        json!({
            "node_modules/a": entry("1.0.0", "b", "1"),
            "node_modules/b": entry("1.0.0", "a", "2"),
            "node_modules/b/node_modules/a": entry("2.0.0", "b", "2"),
            "node_modules/b/node_modules/b": entry("2.0.0", "a", "1"),
            "node_modules/b/node_modules/b/node_modules/a": entry("1.0.0", "b", "1"),
            "node_modules/b/node_modules/b/node_modules/b": { "link": true, "resolved": "node_modules/b" },
        }),
    );
    project.ara("ci");
    assert_eq!(project.locate("a b a b a b"), project.locate("b"));
    finds(&project, &[("a b a b a b", "1.0.0")]);
}

#[test]
fn what_npm_marks_as_extraneous_is_no_peer() {
    let world = world();
    world.publish(package("picky@1.0.0").optional_peer("leaf", "1"));
    let project = world.needing(json!({ "picky": "1" }));
    let picky = package("picky@1.0.0").optional_peer("leaf", "1").manifest;
    let leaf = json!({ "version": "1.0.0", "extraneous": true });
    npm_lock(&project, json!({ "node_modules/picky": picky, "node_modules/leaf": leaf }));
    finds(&project, &[("picky leaf", "none")]);
}

#[test]
fn a_members_optional_peer_stays_installed_as_pnpm_has_it() {
    let world = world();
    let project = world.project(package("lib@1.0.0").optional_peer("leaf", "*").manifest);
    let importer = "{dependencies: {leaf: {specifier: '*', version: 1.0.0}}}";
    let packages = "packages:\n  leaf@1.0.0: {}\nsnapshots:\n  leaf@1.0.0: {}\n";
    project.write(
        "pnpm-lock.yaml",
        format!("lockfileVersion: '9.0'\nimporters:\n  .: {importer}\n{packages}"),
    );
    finds(&project, &[("leaf", "1.0.0")]);
    assert!(project.read("ara.lock").starts_with("version = 3"));
}

#[test]
fn buns_override_below_a_parent_reaches_no_further_than_its_lock_says() {
    let world = world();
    world.publish(package("outer@1.0.0").dep("a", "1").dep("leaf", "1"));
    let overrides = json!({ "outer": { "leaf": "2" } });
    let project =
        world.project(json!({ "dependencies": { "outer": "1" }, "overrides": overrides }));
    let lock = json!({
        "lockfileVersion": 3,
        "workspaces": { "": { "dependencies": { "outer": "1" } } },
        "overrides": overrides,
        "packages": {
            "outer": ["outer@1.0.0", "", { "dependencies": { "a": "1", "leaf": "1" } }],
            "a": ["a@1.0.0", "", { "dependencies": { "leaf": "1" } }],
            "a/leaf": ["leaf@1.0.0", "", {}],
            "leaf": ["leaf@2.0.0", "", {}],
        },
    });
    project.write("bun.lock", lock.to_string()).ara("ci").says("override of leaf");
    finds(&project, &[("outer leaf", "2.0.0"), ("outer a leaf", "1.0.0")]);
}

#[test]
fn yarn_1_puts_the_most_wanted_version_at_the_top() {
    let world = world();
    let project = world.needing(json!({ "a": "1", "b": "1", "c": "1" }));
    yarn_lock(&project, &ENTRIES);
    finds(&project, &[("leaf", "2.0.0"), ("a leaf", "1.0.0")]);
}

#[test]
fn yarn_1_takes_a_members_dependencies_as_early_as_those_of_the_roots_own() {
    let world = world();
    world.publish(package("outer@1.0.0").dep("b", "1"));
    let project = workspace(
        &world,
        json!({ "workspaces": ["app"], "dependencies": { "outer": "1" } }),
        json!({ "a": "1" }),
    );
    yarn_lock(&project, &[&ENTRIES[..], &["outer@1 1.0.0 b@1"]].concat());
    finds(&project, &[("leaf", "1.0.0"), ("b leaf", "2.0.0")]);
}

#[test]
fn nohoist_keeps_packages_in_their_member_also_those_that_are_added() {
    let world = world();
    let workspaces = json!({ "packages": ["app"], "nohoist": ["**/a", "**/b"] });
    let project = workspace(
        &world,
        json!({ "private": true, "workspaces": workspaces }),
        json!({ "a": "1" }),
    );
    yarn_lock(&project, &ENTRIES);
    finds(&project, &[("a", "none"), ("./app a", "1.0.0"), ("leaf", "1.0.0")]);
    project.within("app").ara("add b");
    assert!(project.has("app/node_modules/b") && !project.has("node_modules/b"));
}

#[test]
fn berrys_limits_keep_packages_in_their_member() {
    let world = world();
    let project = workspace(&world, json!({ "workspaces": ["app"] }), json!({ "a": "1" }));
    berry_lock(&project, "nmHoistingLimits: workspaces\n", &ENTRIES);
    finds(&project, &[("a", "none"), ("leaf", "none"), ("./app leaf", "1.0.0")]);
}

#[test]
fn berry_hoists_nothing_under_the_name_of_a_peer_of_the_root() {
    let world = world();
    let project = world.project(package("lib@1.0.0").peer("leaf", "*").dep("a", "1").manifest);
    berry_lock(&project, "", &ENTRIES);
    finds(&project, &[("leaf", "none"), ("a leaf", "1.0.0")]);
}

#[test]
fn a_members_folder_with_dependencies_is_copied_as_berry_does() {
    let world = world();
    let needs = json!({ "local": "file:../vendor/local", "leaf": "1" });
    let project =
        workspace(&world, json!({ "workspaces": ["app"], "dependencies": { "leaf": "2" } }), needs);
    project.within("vendor/local").set_manifest(package("local@1.0.0").peer("leaf", "*").manifest);
    berry_lock(&project, "", &ENTRIES);
    let note = "locator=app%40workspace%3Aapp";
    let path = "../vendor/local";
    let entry = format!(
        "\"local@file:{path}::{note}\":\n  version: 1.0.0\n  resolution: \"local@file:{path}#{path}::hash=1a&{note}\"\n"
    );
    project.write("yarn.lock", project.read("yarn.lock") + &entry).ara("ci");
    finds(&project, &[("./app local leaf", "1.0.0"), ("leaf", "2.0.0")]);
}

#[test]
fn a_plain_dependency_may_use_the_copy_that_another_package_bundles() {
    let bundled = package("leaf@1.5.0").manifest.to_string();
    let outer = package("outer@1.0.0")
        .dep("a", "1")
        .dep("leaf", "1")
        .field("bundleDependencies", json!(["leaf"]))
        .file("node_modules/leaf/package.json", bundled);
    let world = world();
    world.publish(outer.clone());
    let project = world.needing(json!({ "outer": "1" }));
    npm_lock(
        &project,
        json!({
            "node_modules/outer": outer.manifest,
            "node_modules/outer/node_modules/a": { "version": "1.0.0", "dependencies": { "leaf": "1" } },
            "node_modules/outer/node_modules/leaf": { "version": "1.5.0", "inBundle": true },
        }),
    );
    project.ara("ci");
    assert_eq!(project.version("outer a leaf"), "1.5.0");
}
