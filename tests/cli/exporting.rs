//! `ara export`. That npm and pnpm install what it writes is checked with the real tools, in the
//! conformance run.

use crate::importing::{moved_on, sample};
use crate::support::*;

/// The lines that `new` has and `old` lacks, and the other way round.
fn changed_lines(old: &str, new: &str) -> (Vec<String>, Vec<String>) {
    let only_in = |these: &str, those: &str| {
        let mut those: Vec<&str> = those.lines().collect();
        let is_new = |line: &&str| {
            those.iter().position(|other| other == line).map(|at| those.remove(at)).is_none()
        };
        these.lines().filter(is_new).map(|line| line.trim().to_owned()).collect()
    };
    (only_in(new, old), only_in(old, new))
}

#[test]
fn an_import_comes_back_byte_for_byte_and_a_change_touches_only_its_entries() {
    let world = moved_on();
    world.publish(package("extra@1.0.0").dep("leaf", "^1").command("extra", "x"));
    for (name, lock, tool) in
        [("npm-3", "package-lock.json", "npm"), ("pnpm-9", "pnpm-lock.yaml", "pnpm")]
    {
        let project = sample(&world, (name, lock));
        let old = project.read(lock).replace('\n', "\r\n");
        project.write(lock, &old).ara("install");
        project.ara(&format!("export {tool}")).prints("up to date");
        assert_eq!(project.read(lock), old);

        project.ara("add extra");
        project.ara(&format!("export {tool}")).prints("wrote");
        let new = project.read(lock);
        let (added, removed) = changed_lines(&old, &new);
        assert!(
            removed.is_empty() && added.len() < 24 && !new.replace("\r\n", "").contains('\n'),
            "{added:?} {removed:?}"
        );
        assert!(
            added.iter().any(|line| line == "hasBin: true" || line == r#""extra": "extra.sh""#),
            "{added:?}"
        );
        project.ara("remove extra");
        project.ara(&format!("export {tool}"));
        assert_eq!(project.read(lock), old);
    }
}

#[test]
fn a_lock_written_from_nothing_is_the_one_that_pnpm_wrote() {
    let world = moved_on();
    let project = sample(&world, ("pnpm-9", "pnpm-lock.yaml"));
    let theirs = project.read("pnpm-lock.yaml");
    project.ara("install");
    project.remove("pnpm-lock.yaml").ara("export pnpm");
    assert_eq!(project.read("pnpm-lock.yaml"), theirs);
}

#[test]
fn a_lock_that_was_laid_out_by_hand_is_written_anew() {
    let world = moved_on();
    let project = sample(&world, ("pnpm-9", "pnpm-lock.yaml"));
    project.write("pnpm-lock.yaml", project.read("pnpm-lock.yaml").replace("\n  ", "\n    "));
    project.ara("install");
    project.ara("remove wide");
    project.ara("export pnpm").prints("wrote");
    project.ara("export pnpm").prints("up to date");
}

#[test]
fn each_dependent_keeps_its_own_peer_and_comes_back_the_same() {
    let world = World::with([
        package("host@1.0.0"),
        package("host@2.0.0"),
        package("plugin@1.0.0").peer("host", "*"),
    ]);
    world.publish(package("kit@1.0.0").dep("host", "1").dep("plugin", "1").optional("mac", "1"));
    world.publish(package("mac@1.0.0").field("os", json!(["darwin"])));
    let project =
        world.project(json!({ "dependencies": { "host": "2", "plugin": "1" }, "devDependencies": { "kit": "1" } }));
    project.ara("install");
    let ours = crate::importing::entries(project.read("ara.lock"));
    project.ara("export pnpm");
    let lock = project.read("pnpm-lock.yaml");
    assert!(
        lock.contains("  plugin@1.0.0(host@1.0.0):\n")
            && lock.contains("version: 1.0.0(host@2.0.0)\n"),
        "{lock}"
    );
    project.ara("export npm");
    let lock: Value = serde_json::from_str(&project.read("package-lock.json")).unwrap();
    assert_eq!(lock["packages"]["node_modules/kit/node_modules/plugin"]["dev"], true);
    assert_eq!(lock["packages"]["node_modules/plugin"]["dev"], Value::Null);
    assert_eq!(lock["packages"]["node_modules/mac"]["optional"], true);
    for used in ["package-lock.json", "pnpm-lock.yaml"] {
        project.remove("ara.lock").ara("install");
        assert_eq!(crate::importing::entries(project.read("ara.lock")), ours);
        project.remove(used);
    }
}

#[test]
fn a_cycle_through_two_versions_ends_in_a_link() {
    let chain = [
        ("a@1.0.0", "b", "1"),
        ("b@1.0.0", "a", "2"),
        ("a@2.0.0", "b", "2"),
        ("b@2.0.0", "a", "1"),
    ];
    let world = World::with(chain.map(|(id, name, spec)| package(id).dep(name, spec)));
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    project.ara("export npm");
    assert_eq!(project.read("package-lock.json").matches("\"link\": true").count(), 1);
    project.ara("export npm").prints("up to date");
}

#[test]
fn what_the_other_tool_could_not_install_is_named() {
    let world = World::with([package("a@1.0.0")]);
    let project =
        world.project(json!({ "workspaces": ["m"], "dependencies": { "m": "workspace:*" } }));
    project.write("m/package.json", r#"{ "name": "m" }"#).ara("install");
    project.ara("export npm").says("npm cannot install specs such as `workspace:`");
    project.ara("export pnpm").says("pnpm-workspace.yaml");
    project.fails(2, "export yarn");
    project.write("package-lock.json", "\n\u{2005}").ara("export npm");
    project.ara("export npm").prints("up to date");
    project.write("package-lock.json", "{").fails(1, "export npm").says("package-lock.json");
    project
        .write("m/package.json", r#"{ "name": "m", "dependencies": { "a": "1" } }"#)
        .fails(1, "export pnpm")
        .says("ara install");
}
