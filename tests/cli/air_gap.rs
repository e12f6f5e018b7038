//! Bundles and `fetch`.

use std::os::unix::process::CommandExt;

use crate::support::*;

/// Takes the network from a command, where this user may make a namespace. Elsewhere the servers'
/// logs have to do.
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
    let (repository, hub) =
        (Repository::new(&world, "tool.git"), Repository::new(&world, "hub.git"));
    repository.commit(package("tool@1.0.0"));
    hub.commit(package("hub@1.0.0"));
    let api = hub.on_github();
    files.serve("/t.tgz", Response::ok(package("t@1.0.0").tarball()));
    let specs = json!({ "a": "1", "tool": repository.url(), "hub": "owner/repo", "t": files.url("/t.tgz"), "l": "file:../l.tgz", "m": "workspace:*" });
    let project = world
        .project(json!({ "workspaces": ["m"], "dependencies": specs }))
        .env("ARA_GITHUB_API", api.url(""));
    project
        .write("../l.tgz", package("l@1.0.0").tarball())
        .within("m")
        .set_manifest(package("m@1.0.0").manifest)
        .ara("install");
    project.ara("bundle create ../first.tar");
    world.wipe_home();
    project.ara("bundle create ../second.tar").prints("5 packages");
    assert_eq!(
        std::fs::read(world.path("first.tar")).unwrap(),
        std::fs::read(world.path("second.tar")).unwrap()
    );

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
        project
            .write("../changed.tar", changed)
            .fails(4, "install --bundle ../changed.tar")
            .says("IntegrityViolation");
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
    let count = |flags: &str| {
        project.ara(&format!("bundle create ../b.tar --json {flags}")).json()["packages"].clone()
    };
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

#[test]
fn the_sample_lock_of_version_2_still_opens() {
    let world = World::new();
    let project = world.fixture("formats").within("project-v2").env("ARA_REGISTRY", "");
    let lock = project.read("ara.lock");
    assert!(lock.starts_with("version = 2\n"));
    project.ara("ci --bundle ../bundle-v1.tar");
    project.ara("install --offline");
    assert_eq!(project.read("node_modules/plugin/patched.js"), "module.exports = \"patched\"\n");
    assert_eq!(project.read("ara.lock"), lock);
}

#[test]
fn the_sample_lock_of_version_3_still_opens() {
    let world = World::new();
    let project = world.fixture("formats").within("project-v3").env("ARA_REGISTRY", "");
    let lock = project.read("ara.lock");
    assert!(lock.starts_with("version = 3\n"));
    project.ara("ci").never_shows("warning");
    project.ara("install --offline");
    assert_eq!(project.locate("lib host"), Some(project.path("host")));
    assert_ne!(project.locate("lib"), Some(project.path("lib")));
    assert_eq!(project.read("ara.lock"), lock);
}

#[test]
fn a_filter_goes_by_the_lock_alone() {
    let world = World::with(
        ["of-api", "of-lib", "of-web", "of-root"].map(|name| package(&format!("{name}@1.0.0"))),
    );
    let project =
        world.project(json!({ "workspaces": ["m/*"], "dependencies": { "of-root": "1" } }));
    for member in
        [package("api@1.0.0").dep("lib", "workspace:*"), package("lib@1.0.0"), package("web@1.0.0")]
    {
        let name = member.name();
        project
            .within(&format!("m/{name}"))
            .set_manifest(member.dep(&format!("of-{name}"), "1").manifest);
    }
    project.ara("install");
    let layer = world.folder("layer");
    layer.write("ara.lock", project.read("ara.lock"));
    for (selector, expected) in
        [("api", "api lib"), ("./m/web", "web"), ("...lib", "api lib"), ("!api", "lib web")]
    {
        world.wipe_home();
        world.registry.take_paths();
        layer.ara(&format!("fetch --filter {selector}"));
        let mut fetched: Vec<String> =
            world.registry.take_paths().iter().map(|path| path[4..7].to_owned()).collect();
        fetched.sort();
        assert_eq!(fetched.join(" "), expected, "{selector}");
    }
    project.ara("bundle create ../b.tar --filter web").prints("1 package");
    layer.fails(1, "fetch --filter apl").says("did you mean api?");
}

#[test]
fn advisories_cross_the_gap() {
    let world = World::with([package("a@1.0.0"), package("bad@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    project.fails(1, "bundle create ../b.tar --advisories").says("ara audit import");
    project
        .write("../bad.json", crate::auditing::malware("bad", &["1.0.0"]).to_string())
        .ara("audit import ../bad.json");
    project.ara("bundle create ../b.tar --advisories");
    world.wipe_home();
    project.fails(2, "bundle import ../b.tar --advisories");
    project.ara("install --bundle ../b.tar").says("1 record of advisories");
    project.ara("audit --offline");
    project.fails(3, "add bad");
}

#[test]
fn a_push_sends_the_registrys_packages_byte_for_byte() {
    let (world, inside) =
        (World::with([package("a@1.0.0"), package("b@1.0.0")]), World::with([package("b@1.0.0")]));
    let project = world.needing(json!({ "a": "1", "b": "1", "l": "file:l.tgz" }));
    project.write("l.tgz", package("l@1.0.0").tarball()).ara("install");
    project.ara("bundle create ../b.tar");
    world.wipe_home();
    inside.registry.respond_with(
        |request, usual| if request.method == "PUT" { Response::ok("{}") } else { usual },
    );
    let push = format!("bundle push ../b.tar --to {}", inside.registry.url("/"));
    project
        .ara(&push)
        .prints("pushed 1 package")
        .prints("1 already there")
        .says("left out 1 package");
    let mut uploads =
        inside.registry.take_requests().into_iter().filter(|request| request.method == "PUT");
    let upload: Value = serde_json::from_slice(&uploads.next().unwrap().body).unwrap();
    assert_eq!(
        upload["versions"]["1.0.0"]["dist"]["integrity"],
        integrity(&package("a@1.0.0").tarball())
    );
    assert!(uploads.next().is_none() && !world.store().exists());
    inside.publish(package("b@1.0.0").file("other.js", ""));
    project.fails(4, &push).says("b@1.0.0 with other bytes");
    let earlier = world.fixture("formats").ara(&push.replace("../b.tar", "bundle-v1.tar"));
    earlier.says("an earlier Ara").says("left out 1 package");
    project.fails(2, "bundle push ../b.tar").says("--to");
}

#[test]
fn builds_cross_the_gap_only_when_both_ends_ask() {
    let script =
        "cat /proc/sys/kernel/random/uuid >made && ln -s made inner && ln -s /etc/hostname outer";
    let world = World::with([
        package("a@1.0.0").script("install", script),
        package("b@1.0.0").script("install", "true"),
    ]);
    let project = world.needing(json!({ "a": "1", "b": "1" }));
    project.ara("trust a --scripts");
    project.ara("install");
    let made = project.read("node_modules/a/made");
    project.ara("bundle create ../b.tar --built").prints("and 1 build").says("no build of b;");

    world.wipe_home();
    project
        .remove("node_modules")
        .ara("install --bundle ../b.tar")
        .says("left out the bundle's 1 build");
    assert_ne!(project.read("node_modules/a/made"), made);
    world.wipe_home();
    world.folder("nowhere").ara("bundle import ../b.tar --built").prints("and 1 build");
    world.folder("nowhere").ara("gc");
    project.remove("node_modules").ara("ci --offline");
    assert_eq!(
        (project.read("node_modules/a/inner"), project.has("node_modules/a/outer")),
        (made, false)
    );
    project.fails(2, "install --built");
}
