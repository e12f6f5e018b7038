//! `history`, `diff` and `rollback`.

use crate::support::*;

fn upgraded() -> (World, Project, std::collections::BTreeMap<String, Vec<u8>>) {
    let risky =
        package("a@2.0.0").dep("new", "1").file("run.js", "require('child_process'); eval(text);");
    let world = World::with([
        package("a@1.0.0").dep("old", "1").file("run.js", "eval(text);"),
        risky,
        package("old@1.0.0"),
        package("new@1.0.0"),
        package("b@1.0.0"),
    ]);
    let project = world.needing(json!({ "a": "^1" }));
    project.env("SOURCE_DATE_EPOCH", "1").ara("install");
    let before = project.snapshot();
    project.ara("add a@2 b");
    (world, project, before)
}

#[test]
fn history_lists_each_graph_once() {
    let (_world, project, _) = upgraded();
    project.remove("node_modules").ara("install");
    let graphs = &project.ara("history --json").json()["graphs"];
    let row = |at: usize| {
        ["command", "added", "removed", "changed", "current"]
            .map(|key| graphs[at][key].to_string())
            .join(" ")
    };
    assert_eq!([row(0), row(1)], ["\"add a@2 b\" 2 1 1 true", "\"install\" 2 0 0 false"]);
    assert!(graphs[2].is_null());
    project.ara("history").prints(&graphs[1]["graph"].as_str().unwrap()[7..19]);
}

#[test]
fn diff_takes_hashes_files_and_revisions_and_shows_new_rules() {
    let (_world, project, before) = upgraded();
    let usual = project
        .ara("diff")
        .prints("1.0.0 -> 2.0.0")
        .prints("new: child-process")
        .never_shows("eval")
        .prints("+ new")
        .prints("- old")
        .stdout;
    let first = project.ara("history --json").json()["graphs"][1]["graph"].as_str().unwrap()[7..15]
        .to_owned();
    let now = project.read("ara.lock");
    let repository = Repository::at(
        project
            .write("ara.lock", &before["ara.lock"])
            .write("old.lock", &before["ara.lock"])
            .clone(),
    );
    repository.git("add ara.lock");
    repository.git("commit --quiet --message=Lock");
    project.write("ara.lock", now);
    for graphs in [first.as_str(), "old.lock", "HEAD", "main ara.lock"] {
        assert_eq!(project.ara(&format!("diff {graphs}")).stdout, usual, "{graphs}");
    }
    project.fails(1, "diff nonsense").says("no graph");
}

#[test]
fn rollback_restores_lock_manifest_and_tree_with_no_network() {
    let (world, project, before) = upgraded();
    let after = project.snapshot();
    world.registry.take_paths();
    project.ara("rollback").prints("2.0.0 -> 1.0.0");
    assert_eq!(project.snapshot(), before);
    project.ara("rollback");
    assert_eq!(project.snapshot(), after);
    assert!(world.registry.take_paths().is_empty());
    let fresh = world.project_named("fresh", json!({}));
    fresh.ara("install");
    fresh.fails(1, "rollback").says("no other graph");
}

#[test]
fn rollback_loses_no_edit_and_restores_catalogs() {
    let world = World::with(["a@1.0.0", "a@2.0.0", "b@1.0.0"].map(package));
    let project =
        world.project(json!({ "catalog": { "a": "^1.0.0" }, "dependencies": { "a": "catalog:" } }));
    project.ara("install");
    let before = project.snapshot();
    project.ara("update --latest");
    let mut edited = project.manifest();
    edited["devDependencies"] = json!({ "b": "1" });
    project.set_manifest(edited).fails(1, "rollback").says("b@1 in the project");
    project.ara("rollback --force");
    assert_eq!(project.snapshot(), before);
}
