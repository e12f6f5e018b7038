//! No command deletes what it did not make, or loses an edit.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::process::Stdio;

use crate::support::*;

const LATIN_1: &[u8] = b"caf\xe9";

fn workspace(world: &World) -> Project {
    let project =
        world.project(json!({ "name": "root", "version": "1.0.0", "workspaces": ["packages/*"] }));
    let x = json!({ "name": "x", "version": "1.0.0", "dependencies": { "a": "1", "y": "workspace:^1.0.0" } });
    project.within("packages/x").set_manifest(x);
    project
        .within("packages/y")
        .set_manifest(json!({ "name": "y", "version": "1.0.0", "dependencies": { "a": "2" } }));
    project.ara("install");
    project
}

fn world() -> World {
    World::with([
        package("a@1.0.0").command("a", "one"),
        package("a@2.0.0").command("a", "two"),
        package("b@1.0.0"),
    ])
}

fn all_at_once(project: &Project, lines: &[String]) {
    let children: Vec<_> = lines
        .iter()
        .map(|line| {
            project.command(line).stderr(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap()
        })
        .collect();
    for child in children {
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn deploy_replaces_only_what_it_made() {
    let world = world();
    let project = workspace(&world);
    project.within("out/lost+found");
    project.ara("deploy out --filter x");
    project.write("out/node_modules/.cache/entry", "kept");
    let stranger = project.path("out").join(OsStr::from_bytes(LATIN_1));
    fs::write(&stranger, "mine").unwrap();
    project.fails(1, "deploy out --filter x").says("no deployment put there");
    fs::remove_file(stranger).unwrap();
    project.ara("deploy out --filter y");
    assert!(project.has("out/lost+found") && project.has("out/node_modules/.cache/entry"));
    assert!(!project.has("out/node_modules/y"));
}

#[test]
fn a_deployment_that_is_killed_at_any_step_does_not_stop_the_next() {
    let world = world();
    let project = workspace(&world);
    project.ara("deploy out --filter x");
    let whole = project.within("out").snapshot();
    for calls in [RENAMES, REMOVALS] {
        for nth in 1.. {
            let run = project.ara_with_fault("deploy out --filter x", &Fault::kill(calls, nth));
            project.ara("deploy out --filter x");
            assert_eq!(project.within("out").snapshot(), whole);
            if run.status == Some(0) {
                assert!(nth > 2);
                break;
            }
        }
    }
}

#[test]
fn a_folder_that_cannot_be_read_is_not_an_empty_one() {
    let world = world();
    let project = workspace(&world);
    let folder = project.ara("patch a@1").stdout.trim().to_owned();
    project
        .write(&format!("{folder}/lib/new.js"), "new\n")
        .write(&format!("{folder}/index.js"), "changed\n");
    let before = project.snapshot();
    for (from, line, unreadable) in [
        (".", "install".to_owned(), "packages".to_owned()),
        ("packages/x", "install".to_owned(), "packages".to_owned()),
        (".", format!("patch --commit {folder}"), format!("{folder}/lib")),
        ("packages/y", "pack".to_owned(), "packages/y".to_owned()),
    ] {
        let fault = Fault::error("getdents64", "EIO", 1).at(project.path(&unreadable));
        project.within(from).ara_with_fault(&line, &fault).exits(1).says("cannot read");
        assert!(project.snapshot() == before, "{line}");
    }
    assert!(project.has(&format!("{folder}/lib/new.js")));
}

#[test]
fn a_name_that_is_not_utf_8_is_not_passed_over() {
    let world = world();
    let project = workspace(&world);
    let folder = project.ara("patch a@1").stdout.trim().to_owned();
    fs::write(project.path(&folder).join(OsStr::from_bytes(LATIN_1)), "").unwrap();
    project.fails(1, &format!("patch --commit {folder}")).says("not UTF-8");
    fs::write(project.path("packages/y").join(OsStr::from_bytes(LATIN_1)), "").unwrap();
    project.within("packages/y").fails(1, "pack").says("not UTF-8");
    let member = project.path("packages").join(OsStr::from_bytes(LATIN_1));
    fs::create_dir(&member).unwrap();
    project.ara("install");
    fs::write(member.join("package.json"), "{}").unwrap();
    project.fails(1, "install").says("not UTF-8");
}

#[test]
fn patch_commit_leaves_the_users_folder_and_an_unused_patch() {
    let world = world();
    let project = world.needing(json!({ "b": "1" }));
    project.ara("install");
    project.shell("mkdir forks && cp -r node_modules/b forks/b@1.0.0").exits(0);
    project.write("forks/b@1.0.0/new.js", "new\n").write("patches/b@1.0.0.patch", "mine");
    project.fails(1, "patch --commit forks/b@1.0.0").says("is there already");
    project.remove("patches").ara("patch --commit forks/b@1.0.0");
    assert!(project.has("forks/b@1.0.0/new.js") && project.has("node_modules/b/new.js"));

    let folder = project.ara("patch b").stdout.trim().to_owned();
    project.write(&format!("{folder}/.git/HEAD"), "ref").ara(&format!("patch --commit {folder}"));
    assert!(project.has(&format!("{folder}/.git/HEAD")));
}

#[test]
fn a_patch_whose_build_fails_stays_with_the_files_that_name_it() {
    let world = World::with([package("native@1.0.0").script("install", "test ! -e broken")]);
    let project = world.needing(json!({ "native": "1" }));
    project.ara("trust native --scripts");
    project.ara("install");
    let folder = project.ara("patch native").stdout.trim().to_owned();
    project.write(&format!("{folder}/broken"), "x\n");
    Run::of(&mut project.command(&format!("patch --commit {folder}"))).exits(1);
    assert!(project.has("patches/native@1.0.0.patch") && project.has(&format!("{folder}/broken")));
    project.ara("ci --ignore-scripts");
}

#[test]
fn commands_that_change_one_file_take_turns() {
    let world = world();
    let project = workspace(&world);
    let home = world.folder("home");
    home.write(".npmrc", "//registry.example/:_authToken=secret\n");
    let mut lines =
        vec!["add b".to_owned(), "version patch".to_owned(), "version patch".to_owned()];
    for number in 0..6 {
        lines.push(format!("pkg set config.key{number}=set"));
        lines.push(format!("config set @scope{number}:registry https://registry.example/"));
        lines.push(format!("config set --project @own{number}:registry https://registry.example/"));
    }
    all_at_once(&project, &lines);
    let manifest = project.manifest();
    assert_eq!(manifest["config"].as_object().unwrap().len(), 6);
    assert!(manifest["version"] == "1.0.2" && manifest["dependencies"]["b"].is_string());
    assert_eq!(
        [home.read(".npmrc").lines().count(), project.read(".npmrc").lines().count()],
        [7, 6]
    );
}

#[test]
fn several_settings_are_saved_together_or_not_at_all() {
    let world = world();
    let project = world.needing(json!({}));
    project.fails(2, "config set --project save-exact=true layout=isolated fetch_retries=many");
}

#[test]
fn a_dependencys_script_may_edit_the_project_that_waits_for_it() {
    let script = "cd $INIT_CWD && ara pkg set config.seen=yes && ! ara install";
    let world = World::with([package("nosy@1.0.0").script("install", script)]);
    let project = world.needing(json!({ "nosy": "1" })).with_shims();
    project.ara("trust nosy --scripts=open");
    project.ara("install");
    assert_eq!(project.manifest()["config"]["seen"], "yes");
}

#[test]
fn version_moves_all_members_with_their_ranges_or_none() {
    let world = world();
    let project = workspace(&world);
    let x = project.within("packages/x");
    project.ara("version 2.0.0 -r").says("now asks for y@workspace:^2.0.0");
    assert_eq!(
        [&x.manifest()["version"], &x.manifest()["dependencies"]["y"]],
        ["2.0.0", "workspace:^2.0.0"]
    );
    project.ara("ci");
    x.ara("pkg set dependencies.y=workspace:2.x");
    project.ara("install");
    project.fails(1, "version 3.0.0 -r").says("which 3.0.0 does not fit");
    project.within("packages/y").ara("pkg set scripts.preversion=false");
    project.fails(1, "version minor -r");
}

#[test]
fn an_edit_of_several_files_survives_a_kill_or_a_failure_at_any_rename() {
    let world = world();
    for fault in [|nth| Fault::kill(RENAMES, nth), |nth| Fault::error(RENAMES, "EIO", nth)] {
        for nth in 1..6 {
            let project = workspace(&world);
            project.ara_with_fault("version 2.0.0 -r", &fault(nth));
            project.ara("ci");
            let versions = ["x", "y"]
                .map(|name| project.within("packages").within(name).manifest()["version"].clone());
            assert_eq!(versions[0], versions[1]);
            assert!(project.snapshot().keys().all(|path| !path.contains(".ara-")));
        }
    }
}

#[test]
fn a_global_upgrade_that_is_refused_leaves_the_old_command() {
    let world = World::with([package("tool@1.0.0").command("tool", "old")]);
    let project = world.folder("anywhere").env("ARA_GLOBAL_BIN", world.path("bin"));
    project.ara("add -g tool");
    world.publish(package("tool@1.1.0").command("taken", "new"));
    world.folder("bin").write("taken", "not Ara's");
    for line in ["add -g tool", "update -g"] {
        project.fails(1, line).says("is not Ara's");
        project.shell("../bin/tool").exits(0).prints("old");
        project.ara("list -g").prints("tool@1.0.0");
    }
}

#[test]
fn what_other_tools_keep_in_node_modules_stays() {
    let world = world();
    let project = workspace(&world);
    let kept = [
        "packages/x/node_modules/.cache/a",
        "packages/y/node_modules/.cache/a",
        "node_modules/notes.txt",
    ];
    for layout in ["hoisted", "isolated"] {
        project.ara(&format!("install --layout {layout}"));
        for path in kept {
            project.write(path, "kept");
        }
        project.ara(&format!("install --only y --layout {layout}"));
        project.ara("prune");
        assert!(kept.iter().all(|path| project.has(path)));
        assert!(
            !project.has("packages/x/node_modules/a")
                && !project.has("packages/x/node_modules/.bin")
        );
    }
}

#[test]
fn gc_keeps_the_shared_tree_of_a_project_that_was_moved() {
    for has_hard_links in [true, false] {
        let world = world();
        let project = world.needing(json!({ "a": "1" })).env("ARA_LAYOUT", "shared");
        if has_hard_links {
            project.ara("install");
        } else {
            project
                .ara_with_fault("install", &Fault::error("linkat", "EXDEV", 1).and_later())
                .exits(0);
        }
        fs::rename(&project.dir, world.path("moved")).unwrap();
        let moved = world.folder("moved").env("ARA_LAYOUT", "shared");
        let elsewhere = world.folder("elsewhere");
        elsewhere.ara("gc");
        elsewhere.ara("gc");
        assert_eq!(moved.version("a"), "1.0.0");
        moved.ara("install");
        elsewhere.ara("gc --aggressive");
        moved.ara("verify");
        fs::remove_dir_all(&moved.dir).unwrap();
        elsewhere.ara("gc --aggressive").prints("1 shared tree");
    }
}
