//! A build that stands is the one that a fresh `ci` would make, and it holds nothing of another project.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

const RANDOM: &str = "head -c 9 /dev/urandom | od > out.txt";

fn trusting(world: &World, folder: &str, dependencies: Value, grant: &str) -> Project {
    let project = world.project_named(
        folder,
        json!({ "name": "app", "version": "1.0.0", "dependencies": dependencies }),
    );
    project.ara(&format!("trust native {grant}"));
    project
}

#[test]
fn another_node_behind_the_same_shim_gets_another_build() {
    let world = World::with([package("native@1.0.0").script("install", RANDOM)]);
    let tools = world.folder("tools");
    tools.write("node", format!("#!/bin/sh\ncat {}\n", tools.path("answer").display()));
    std::fs::set_permissions(tools.path("node"), PermissionsExt::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", tools.dir.display(), std::env::var("PATH").unwrap());
    for grant in ["--scripts", "--scripts=open"] {
        let project = trusting(&world, grant, json!({ "native": "1" }), grant).env("PATH", &path);
        let mut outputs = Vec::new();
        for (node, command) in
            [("v20.0.0 115", "install"), ("v24.0.0 137", "install"), ("v22.0.0 127", "ci")]
        {
            tools.write("answer", node);
            project.ara(command);
            let output = project.read("node_modules/native/out.txt");
            assert!(!outputs.contains(&output), "{grant} {node}");
            project.ara("install").never_shows("native");
            outputs.push(output);
        }
    }
}

#[test]
fn a_dependency_or_a_peer_that_moves_gets_a_new_build() {
    let native = package("native@1.0.0").dep("middle", "1").peer("host", "*");
    let world = World::with([
        native.script("install", "cat ../host/index.js ../leaf/index.js > out.txt"),
        package("middle@1.0.0").dep("leaf", "1"),
        package("leaf@1.0.0"),
        package("host@1.0.0"),
        package("host@2.0.0"),
        package("other@1.0.0"),
    ]);
    let project =
        trusting(&world, "project", json!({ "native": "1", "host": "1" }), "--scripts=open");
    project.ara("install");
    project.ara("add other").never_shows("native");
    project.ara("add host@2");
    assert!(project.read("node_modules/native/out.txt").contains("host@2.0.0"));
    world.publish(package("leaf@1.1.0"));
    project.ara("update leaf");
    assert!(project.read("node_modules/native/out.txt").contains("leaf@1.1.0"));
}

#[test]
fn a_script_with_wider_rights_is_never_shared() {
    let world = World::with([package("native@1.0.0").script("install", "echo $WHO > out.txt")]);
    for who in ["first", "second"] {
        let project =
            trusting(&world, who, json!({ "native": "1" }), "--scripts=open").env("WHO", who);
        project.ara("install --layout shared").says("isolated, not shared").says("profile `open`");
        assert_eq!(project.read("node_modules/native/out.txt"), format!("{who}\n"));
    }
}

#[test]
fn a_rebuild_leaves_the_tree_of_other_projects_alone() {
    // `TERM` reaches the script, and is no part of the tree's key.
    let script = format!("echo $INIT_CWD > from.txt; test \"$TERM\" != broken && {RANDOM}");
    let world = World::with([package("native@1.0.0").script("install", &script)]);
    let shared = |folder| {
        trusting(&world, folder, json!({ "native": "1" }), "--scripts").env("ARA_LAYOUT", "shared")
    };
    let output = |project: &Project| project.read("node_modules/native/out.txt");
    let first = shared("first");
    let second = shared("second");
    first.ara("install");
    second.ara("install");
    let made = output(&first);
    assert!(!second.read("node_modules/native/from.txt").contains("first"));

    second.env("TERM", "broken").fails(1, "rebuild");
    assert_eq!([output(&first), output(&second)], [made.clone(), made.clone()]);
    second.ara("rebuild");
    let rebuilt = output(&second);
    assert!(output(&first) == made && rebuilt != made);
    second.ara("gc");
    second.remove("node_modules").ara("ci");
    assert_eq!([output(&first), output(&second)], [made, rebuilt]);
}

#[test]
fn a_build_that_holds_its_path_leads_into_no_other_project() {
    for (script, is_used_again) in
        [("ln -s $PWD/index.js where", true), ("echo $PWD/index.js > where", false)]
    {
        let world =
            World::with(
                [package("native@1.0.0").script("install", &format!("{script}; {RANDOM}"))],
            );
        let leads_to = |project: &Project| match project
            .path("node_modules/native/where")
            .canonicalize()
            .unwrap()
        {
            file if file.ends_with("where") => std::fs::read_to_string(file).unwrap().trim().into(),
            target => target,
        };
        let first = trusting(&world, "first", json!({ "native": "1" }), "--scripts");
        let second = trusting(&world, "second", json!({ "native": "1" }), "--scripts");
        first.ara("install");
        assert_eq!(second.ara("install").stderr.contains("kept build"), is_used_again);
        second.remove("node_modules").ara("ci").says("using its kept build");
        second.ara("deploy out");
        std::fs::rename(&first.dir, world.path("moved")).unwrap();
        let moved = world.folder("moved");
        moved.ara("install");
        for project in [second.within("out"), second, moved] {
            assert_eq!(leads_to(&project), project.path("node_modules/native/index.js"));
        }
    }
}

#[test]
fn a_copy_that_another_tool_has_replaced_or_that_is_damaged_is_put_back() {
    let plain = package("patched@1.0.0");
    let native = package("native@1.0.0").script("install", "echo built > out.txt");
    let world = World::with([plain.clone(), native.clone()]);
    for grant in ["--scripts", "--scripts=open"] {
        let project = trusting(&world, grant, json!({ "native": "1", "patched": "1" }), grant);
        project.write("ara.toml", "[patches]\npatched = \"fix.patch\"\n");
        project
            .write("fix.patch", "--- /dev/null\n+++ b/out.txt\n@@ -0,0 +1 @@\n+new\n")
            .ara("install");
        let whole = project.snapshot();
        for package in [&plain, &native] {
            let dir = format!("node_modules/{}", package.name());
            project
                .remove(&dir)
                .write(&format!("{dir}/package.json"), package.manifest.to_string());
            project.fails(4, "verify").prints(&dir);
            project.ara("install");
            assert_eq!(project.snapshot(), whole);
        }
        project.write("node_modules/patched/out.txt", "");
        if grant == "--scripts" {
            project.write("node_modules/native/out.txt", "BUILT\n");
        }
        let repair = project.ara("verify --repair");
        assert_eq!(repair.stdout.contains("private copy"), grant != "--scripts");
        assert_eq!(project.snapshot(), whole);
    }
}

#[test]
fn a_patch_that_changes_only_line_ends_counts() {
    let world = World::with([package("a@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    for text in ["one\ntwo\n", "one\r\ntwo\r\n", "one\ntwo\n"] {
        let folder = project.ara("patch a").stdout.trim().to_owned();
        project.write(&format!("{folder}/index.js"), text).ara(&format!("patch --commit {folder}"));
        assert_eq!(project.read("node_modules/a/index.js"), text);
    }
}

#[test]
fn the_shared_layout_comes_back_with_the_store() {
    let world = World::with([package("a@1.0.0")]);
    let project = world.needing(json!({ "a": "1" })).env("ARA_LAYOUT", "shared");
    project.ara("install --no-store").says("isolated, not shared");
    project.ara("install").never_shows("isolated");
    assert!(project.locate("a").unwrap().starts_with(world.store()));
}

#[test]
fn a_failed_build_that_another_tool_allows_shows_its_output() {
    let world =
        World::with([package("native@1.0.0").script("install", "echo no com''piler; exit 1")]);
    let project = world
        .project(json!({ "dependencies": { "native": "1" }, "trustedDependencies": ["native"] }));
    project.ara("install").says("| no compiler").says("--scripts=open").never_shows("sandbox");
}

#[test]
fn skipped_scripts_name_a_folder_outside_the_project() {
    let world = World::new();
    world
        .project_named("outside", json!({ "name": "outside", "scripts": { "install": "exit 1" } }));
    let project = world.needing(json!({ "outside": "file:../outside" }));
    for _ in 0..2 {
        assert_eq!(project.ara("install --json").json()["skipped_scripts"], json!(["outside"]));
    }
}

#[test]
fn a_build_that_an_older_ara_kept_is_searched_for_another_projects_path() {
    for (written, is_used_again) in
        [("/elsewhere/node_modules/native/index.js", false), ("index.js", true)]
    {
        let world = World::with([
            package("native@1.0.0").script("install", &format!("echo {written} > where"))
        ]);
        trusting(&world, "first", json!({ "native": "1" }), "--scripts").ara("install");
        for record in std::fs::read_dir(world.store().join("derived-v1")).unwrap() {
            let path = record.unwrap().path();
            let mut fields: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
            fields.as_object_mut().unwrap().remove("is_searched").unwrap();
            std::fs::write(&path, fields.to_string()).unwrap();
        }
        let second = trusting(&world, "second", json!({ "native": "1" }), "--scripts");
        assert_eq!(second.ara("install").stderr.contains("kept build"), is_used_again, "{written}");
    }
}
