//! What container images need: part of a workspace, a deployed folder, no store, another platform, pruning.

use std::os::unix::fs::MetadataExt;

use crate::support::*;

fn world() -> World {
    let for_cpu = |cpu: &str| package(&format!("native-{cpu}@1.0.0")).field("cpu", json!([cpu]));
    let a = package("a@1.0.0")
        .command("a", "ran")
        .optional("native-s390x", "1")
        .optional("native-mips", "1");
    let others = ["b@1.0.0", "host@1.0.0", "host@2.0.0", "tool@1.0.0"].map(package);
    let built =
        package("built@1.0.0").script("install", "echo made > out.txt; ln -s /usr/bin/env away");
    World::with(others.into_iter().chain([a, built, for_cpu("s390x"), for_cpu("mips")]))
}

fn monorepo(world: &World) -> Project {
    let project =
        world.project(json!({ "workspaces": ["packages/*"], "devDependencies": { "tool": "1" } }));
    let needs = json!({ "a": "1", "built": "1", "host": "1", "lib": "workspace:*" });
    let api = json!({ "name": "api", "files": ["main.js"], "dependencies": needs, "devDependencies": { "tool": "1" } });
    project
        .within("packages/api")
        .set_manifest(api)
        .write("main.js", "require('lib')")
        .write("notes.txt", "");
    let lib = json!({ "name": "lib", "version": "1.0.0", "peerDependencies": { "host": "*" }, "devDependencies": { "host": "2" } });
    project.within("packages/lib").set_manifest(lib).write("index.js", "require('host')");
    project
        .within("packages/web")
        .set_manifest(json!({ "name": "web", "dependencies": { "b": "1" } }));
    project.ara("trust built --scripts");
    project.ara("install");
    project
}

#[test]
fn a_filter_downloads_and_installs_only_what_those_members_need() {
    let world = world();
    let project = monorepo(&world);
    let lock = project.read("ara.lock");
    for command in ["ci --filter web", "install --only web"] {
        world.wipe_home();
        world.registry.take_paths();
        project.ara(command);
        assert_eq!(world.registry.take_paths(), ["/b/-/b-1.0.0.tgz"]);
        assert!(
            [
                "node_modules/a",
                "node_modules/api",
                "node_modules/tool",
                "packages/lib/node_modules"
            ]
            .iter()
            .all(|path| !project.has(path))
        );
        project.ara("verify");
        project.ara("install");
    }
    project.ara("ci --filter api");
    assert_eq!((project.version("api lib host"), project.read("ara.lock")), ("2.0.0".into(), lock));
}

#[test]
fn a_deployed_member_is_whole_has_no_link_out_and_is_the_same_each_time() {
    let world = world();
    let project = monorepo(&world);
    let out = world.folder("out");
    let mut stamps = Vec::new();
    for _ in 0..2 {
        project.ara("deploy ../out --filter api --offline");
        let stamp = |path: &String| {
            out.path(path).symlink_metadata().map(|meta| (meta.mode(), meta.mtime())).unwrap()
        };
        stamps.push(
            out.snapshot()
                .into_iter()
                .map(|(path, bytes)| (stamp(&path), path, bytes))
                .collect::<Vec<_>>(),
        );
    }
    assert!(stamps[0] == stamps[1]);
    assert_eq!(out.locate("lib"), Some(out.path("node_modules/lib")));
    assert_eq!(
        (out.locate("lib host"), out.read("node_modules/built/out.txt")),
        (out.locate("host"), "made\n".into())
    );
    assert!(
        ["notes.txt", "node_modules/tool", "node_modules/b", "node_modules/built/away"]
            .iter()
            .all(|path| !out.has(path))
    );
    assert_eq!(out.path("node_modules/a/index.js").metadata().unwrap().nlink(), 1);
    Run::of(out.program("node").arg("main.js")).exits(0);

    out.write("mine.txt", "");
    project.fails(1, "deploy ../out --filter api").says("mine.txt");
    project.fails(2, "deploy ../all --filter *").says("one member");
}

#[test]
fn no_store_makes_the_same_tree_and_leaves_nothing_even_when_it_is_refused() {
    let world = world();
    world.publish(package("twice@1.0.0").dep("host", "2").dep("again", "1"));
    world.publish(package("again@1.0.0").dep("host", "2").file("run.js", "eval(input)"));
    let project = world.needing(json!({ "a": "1", "built": "1", "host": "1", "twice": "1" }));
    project.ara("trust built --scripts");
    project.ara("install");
    let stored = project.snapshot();
    world.wipe_home();
    project.remove("node_modules").fails(3, "ci --no-store --require-review").says("eval-usage");
    assert!(!project.has(".ara-passing") && !project.has("node_modules"));
    project.ara("ci --no-store");
    assert!(project.snapshot() == stored && snapshot(&world.home()).is_empty());
    project.ara("install --no-store").prints("up to date");
    project.ara("add b --no-store").prints("1 linked");
    assert!(snapshot(&world.home()).is_empty() && !project.has("node_modules/.ara-passing"));
}

#[test]
fn another_platform_gets_its_own_optional_packages_and_no_build() {
    let world = world();
    let project = monorepo(&world);
    for (flags, native) in [("--platform linux-s390x", "s390x"), ("--cpu mips", "mips")] {
        project.ara(&format!("install {flags}")).says("built");
        let installed: Vec<_> = ["s390x", "mips"]
            .into_iter()
            .filter(|cpu| project.has(&format!("node_modules/native-{cpu}")))
            .collect();
        assert_eq!((installed, project.has("node_modules/built/out.txt")), (vec![native], false));
        project.ara("verify");
    }
}

#[test]
fn prune_needs_neither_store_nor_network() {
    let world = world();
    let project = monorepo(&world);
    world.wipe_home();
    world.registry.take_paths();
    project.write("node_modules/stray/package.json", "{}").ara("prune").prints("removed 1 package");
    project.ara("prune --production");
    assert!(
        !project.has("node_modules/tool")
            && project.has("node_modules/built/out.txt")
            && world.registry.take_paths().is_empty()
    );
    project.ara("exec a").prints("ran");
    project.ara("install");
    assert!(project.has("node_modules/tool"));
}

#[test]
fn a_link_stays_through_installs_and_goes_with_ci() {
    let world = world();
    let project = world.needing(json!({ "b": "1" }));
    project.ara("install");
    let (manifest, lock) = (project.read("package.json"), project.read("ara.lock"));
    let fork = world.project_named("fork", json!({ "name": "b", "version": "9.0.0" }));
    for ending in ["ci", "unlink b"] {
        project.ara("link ../fork");
        project.ara("install").says("b is linked to ../fork");
        project.ara("verify");
        assert_eq!(
            (project.locate("b"), project.read("package.json"), project.read("ara.lock")),
            (Some(fork.dir.clone()), manifest.clone(), lock.clone())
        );
        project.ara(ending);
        assert_eq!(
            project.ara("install").never_shows("linked to").status.map(|_| project.version("b")),
            Some("1.0.0".into())
        );
    }
    project.fails(1, "unlink b");
}
