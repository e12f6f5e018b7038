//! Bundles and `fetch`.

use std::os::unix::process::CommandExt;

use crate::support::*;

/// Takes the network from a command, where this user may make a namespace. Elsewhere the servers' logs have to do.
fn without_network(command: &mut std::process::Command) -> &mut std::process::Command {
    // SAFETY: `unshare` may be called between fork and exec.
    unsafe {
        command.pre_exec(|| {
            #[cfg(target_os = "linux")]
            libc::unshare(libc::CLONE_NEWNET);
            Ok(())
        })
    }
}

#[test]
fn all_six_sources_cross_the_gap() {
    let (world, files) = (World::with([package("a@1.0.0").command("a", "")]), Server::start());
    let (repository, hub) = (Repository::new(&world, "tool.git"), Repository::new(&world, "hub.git"));
    repository.commit(package("tool@1.0.0"));
    hub.commit(package("hub@1.0.0"));
    let api = hub.on_github();
    files.serve("/t.tgz", Response::ok(package("t@1.0.0").tarball()));
    let specs = json!({ "a": "1", "tool": repository.url(), "hub": "owner/repo", "t": files.url("/t.tgz"), "l": "file:../l.tgz", "m": "workspace:*" });
    let project =
        world.project(json!({ "workspaces": ["m"], "dependencies": specs })).env("ARA_GITHUB_API", api.url(""));
    project
        .write("../l.tgz", package("l@1.0.0").tarball())
        .within("m")
        .set_manifest(package("m@1.0.0").manifest)
        .ara("install");
    project.ara("bundle create ../first.tar");
    world.wipe_home();
    project.ara("bundle create ../second.tar").prints("5 packages");
    assert_eq!(std::fs::read(world.path("first.tar")).unwrap(), std::fs::read(world.path("second.tar")).unwrap());

    let whole = project.snapshot();
    world.wipe_home();
    let servers = [&world.registry, &api, &files];
    servers.iter().for_each(|server| drop(server.take_paths()));
    let bare = project
        .remove("node_modules")
        .remove("../l.tgz")
        .env("PATH", "/nowhere")
        .env("ARA_REGISTRY", "")
        .env("ARA_GITHUB_API", "");
    Run::of(without_network(&mut bare.command("install --bundle ../first.tar"))).exits(0);
    assert_eq!(project.snapshot(), whole);
    assert!(servers.iter().all(|server| server.take_paths().is_empty()));
    bare.ara("verify");
}

#[test]
fn any_changed_byte_is_a_violation() {
    let world = World::with([package("a@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install --lockfile-only");
    project.ara("bundle create ../whole.tar");
    world.wipe_home();
    let whole = std::fs::read(world.path("whole.tar")).unwrap();
    for position in (0..whole.len()).step_by(97).chain([whole.len() - 1]) {
        let mut changed = whole.clone();
        changed[position] ^= 1;
        project.write("../changed.tar", changed).fails(4, "install --bundle ../changed.tar").says("IntegrityViolation");
    }
    project.write("../cut.tar", &whole[..whole.len() - 512]).fails(4, "bundle import ../cut.tar");
    project.fails(1, "bundle import package.json").says("not a bundle");
    assert!(!world.store().join("objects").exists());
}

#[test]
fn a_bundle_takes_the_platforms_and_kinds_that_are_asked() {
    let build = |id, os| package(id).field("os", json!([os]));
    let world = World::with([
        build("mac@1.0.0", "darwin"),
        build("aix@1.0.0", "aix"),
        package("a@1.0.0"),
        package("a@2.0.0"),
        package("dev@1.0.0"),
    ]);
    let project = world.project(json!({ "dependencies": { "a": "1" }, "devDependencies": { "dev": "1" }, "optionalDependencies": { "mac": "1", "aix": "1" } }));
    project.ara("install");
    let count = |flags: &str| project.ara(&format!("bundle create ../b.tar --json {flags}")).json()["packages"].clone();
    assert_eq!(
        [
            "--platform linux-x64-musl",
            "--platform aix-ppc64,linux-arm64",
            "--platform all",
            "--platform linux-x64 --production"
        ]
        .map(count),
        [2, 3, 4, 1]
    );
    project.fails(2, "bundle create ../b.tar --platform macos-x64").says("darwin");
    project.fails(2, "bundle create ara.lock");
    project.write("../old.lock", project.read("ara.lock")).ara("add a@2");
    assert_eq!(count("--since ../old.lock"), 1);

    world.wipe_home();
    let nowhere = world.folder("nowhere");
    nowhere.ara("bundle import ../b.tar").prints("1 new");
    nowhere.ara("gc").prints("removed 0 objects");
    project.remove("node_modules").fails(1, "install --bundle ../b.tar").says("dev@1.0.0");
    nowhere.ara("gc --aggressive").prints("removed 1 object");
}

#[test]
fn fetch_needs_the_lock_alone() {
    let world = World::with([package("a@1.0.0").dep("b", "1"), package("b@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    world.wipe_home();
    world.registry.take_paths();
    let layer = world.folder("layer");
    layer.fails(1, "fetch").says("no ara.lock");
    layer.write("ara.lock", project.read("ara.lock")).ara("fetch").prints("2 packages");
    assert_eq!((layer.snapshot().len(), world.registry.take_paths().len()), (1, 2));
    layer.ara("gc");
    project.remove("node_modules").ara("ci --offline");
}

/// Formats that were released have to open in every later release.
#[test]
fn the_samples_of_version_1_still_open() {
    let world = World::new();
    let formats = world.fixture("formats");
    let project = formats.within("project-v1").env("ARA_REGISTRY", "");
    let lock = project.read("ara.lock");
    project.ara("install --bundle ../bundle-v1.tar");
    let whole = project.snapshot();
    Run::of(formats.program("tar").args(["-xf", "store-v1.tar"])).exits(0);
    let project = project.remove("node_modules").env("ARA_STORE", formats.path("store"));
    project.ara("install --offline");
    project.ara("verify --all");
    assert_eq!((project.snapshot(), project.read("ara.lock")), (whole, lock));
    assert_eq!(
        ["plugin host", "old", "tool", "vendored"].map(|chain| project.version(chain)),
        ["2.0.0", "1.0.0", "1.0.0", "1.0.0"]
    );
}
