//! Which versions are picked, and what Node then finds.

mod sharing;

use crate::support::*;

fn install(packages: impl IntoIterator<Item = Package>, manifest: Value) -> (World, Project) {
    let world = World::with(packages);
    let project = world.project(manifest);
    project.ara("install");
    // Whatever the graph, its lock reads back to the same graph and tree, with no metadata.
    let before = project.snapshot();
    world.wipe_home();
    world.registry.take_paths();
    project.remove("node_modules").ara("ci");
    project.remove("node_modules").ara("install");
    assert_eq!(before, project.snapshot());
    assert!(world.registry.take_paths().iter().all(|path| path.ends_with(".tgz")));
    (world, project)
}

fn needs(dependencies: Value) -> Value {
    json!({ "dependencies": dependencies })
}

#[test]
fn latest_comes_first_then_the_highest_that_is_not_deprecated() {
    let old = package("b@1.2.0").field("deprecated", json!("no"));
    let packages = [
        package("a@1.5.0"),
        package("a@1.1.0"),
        package("b@1.1.0"),
        old,
        package("b@2.0.0"),
        package("c@2.0.0-rc.1").tagged("next"),
    ];
    let (_world, project) = install(packages, needs(json!({ "a": "^1", "b": "^1", "c": "next" })));
    assert_eq!(["a", "b", "c"].map(|name| project.version(name)), ["1.1.0", "1.1.0", "2.0.0-rc.1"]);
}

#[test]
fn a_version_is_reused_where_it_fits_and_nested_where_not() {
    let packages = [
        package("x@1.0.0"),
        package("x@1.9.0"),
        package("x@2.0.0"),
        package("a@1.0.0").dep("x", "^1"),
        package("b@1.0.0").dep("x", "^2"),
    ];
    let (_world, project) = install(packages, needs(json!({ "a": "1", "b": "1", "x": "1.0.0" })));
    assert_eq!(
        ["x", "a x", "b x"].map(|chain| project.version(chain)),
        ["1.0.0", "1.0.0", "2.0.0"]
    );
    assert!(!project.has("node_modules/a/node_modules"));
}

#[test]
fn a_cycle_across_versions_is_closed_by_a_symlink() {
    let packages = [
        ("a@1.0.0", "b", "1"),
        ("b@1.0.0", "a", "2"),
        ("a@2.0.0", "b", "2"),
        ("b@2.0.0", "a", "1"),
    ];
    let (_world, project) = install(
        packages.map(|(id, name, range)| package(id).dep(name, range)),
        needs(json!({ "a": "1" })),
    );
    let mut chain = "a".to_owned();
    for step in 1..20 {
        chain += [" a", " b"][step % 2];
        assert_eq!(project.version(&chain), ["1.0.0", "2.0.0"][step / 2 % 2], "{chain}");
    }
}

#[test]
fn a_package_is_placed_beside_each_copy_of_its_peer() {
    let user = |id, range| package(id).dep("plugin", "1").dep("host", range);
    let packages = [
        package("host@1.0.0"),
        package("host@2.0.0"),
        package("plugin@1.0.0").peer("host", "*"),
        user("a@1.0.0", "1"),
        user("b@1.0.0", "2"),
    ];
    let (_world, project) = install(packages, needs(json!({ "a": "1", "b": "1" })));
    assert_eq!(
        ["a plugin host", "b plugin host"].map(|chain| project.version(chain)),
        ["1.0.0", "2.0.0"]
    );
    assert_eq!(project.locate("b plugin host"), project.locate("b host"));
}

#[test]
fn peers_are_installed_unless_optional_in_a_version_that_suits_all() {
    let lax = package("lax@1.0.0")
        .peer("host", "*")
        .peer("extra", "1")
        .field("peerDependenciesMeta", json!({ "extra": { "optional": true } }));
    let packages = [
        package("host@1.0.0").peer("lax", "1"),
        package("host@2.0.0"),
        package("extra@1.0.0"),
        lax,
        package("strict@1.0.0").peer("host", "1"),
    ];
    let (_world, project) = install(packages, needs(json!({ "lax": "1", "strict": "1" })));
    assert_eq!((project.version("lax host"), project.locate("extra")), ("1.0.0".into(), None));
}

#[test]
fn a_peer_out_of_range_warns_or_fails() {
    let world = World::with([
        package("host@1.0.0"),
        package("host@2.0.0"),
        package("plugin@1.0.0").peer("host", "^1"),
    ]);
    let project = world.needing(json!({ "host": "2", "plugin": "1" }));
    project.fails(1, "install --strict-peers").says("plugin@1.0.0 wants the peer host@^1");
    project.ara("install").says("warning: plugin@1.0.0 wants the peer host@^1");
    assert_eq!(project.version("plugin host"), "2.0.0");
    project.fails(1, "install --strict-peers");
}

#[test]
fn a_dependency_that_is_also_a_peer_takes_the_dependents_copy_if_it_fits() {
    let both = |id, peer| package(id).dep("x", "1").peer("x", peer);
    let twice = package("twice@1.0.0").dep("absent", "1").optional("absent", "1");
    let packages = [
        package("x@1.0.0"),
        package("x@2.0.0"),
        both("fits@1.0.0", "*"),
        both("own@1.0.0", "1"),
        twice,
    ];
    let (_world, project) =
        install(packages, needs(json!({ "fits": "1", "own": "1", "x": "2", "twice": "1" })));
    assert_eq!(["fits x", "own x"].map(|chain| project.version(chain)), ["2.0.0", "1.0.0"]);
}

#[test]
fn optional_packages_are_locked_for_all_platforms_and_installed_where_they_fit() {
    let only = |id, os| package(id).field("os", json!([os]));
    let tool =
        package("tool@1.0.0").optional("here", "1").optional("there", "1").optional("wraps", "1");
    let packages = [
        only("here@1.0.0", "!aix"),
        only("there@1.0.0", "aix").dep("below", "1"),
        package("below@1.0.0"),
        package("wraps@1.0.0").dep("there", "1"),
        tool,
    ];
    let (_world, project) = install(packages, needs(json!({ "tool": "1" })));
    assert_eq!(
        ["here", "there", "below", "wraps"].map(|name| project.locate(name).is_some()),
        [true, false, false, false]
    );
    let lock = project.read("ara.lock");
    let has_hash = |name| {
        lock.split("[[package]]")
            .find(|entry| entry.contains(&format!("name = \"{name}\"")))
            .unwrap()
            .contains("package_hash")
    };
    assert_eq!(["here", "there", "below", "tool"].map(has_hash), [false, false, false, true]);
    project
        .set_manifest(needs(json!({ "wraps": "1" })))
        .fails(1, "install")
        .says("needs os aix")
        .says("required by wraps@1.0.0");
}

#[test]
fn an_optional_package_is_skipped_if_absent_but_not_for_a_fault() {
    let world = World::with([package("a@1.0.0"), package("broken@1.0.0").dep("absent", "1")]);
    let project = world
        .project(json!({ "optionalDependencies": { "absent": "1", "a": "9", "broken": "1" } }));
    project.ara("install").says("skipped absent").says("skipped a,").says("skipped broken");
    world.registry.respond_with(|_, _| Response::new(500, ""));
    project.remove("node_modules").ara("ci");
    world.wipe_home();
    project.remove("ara.lock").fails(1, "install --fetch-retries 0").says("500");
}

#[test]
fn bundled_dependencies_come_from_their_parent() {
    for (key, value) in
        [("bundleDependencies", json!(["inner"])), ("bundledDependencies", json!(true))]
    {
        let outer = package("outer@1.0.0")
            .dep("inner", "1")
            .field(key, value)
            .file("node_modules/inner/package.json", r#"{"version":"1.0.1"}"#);
        let (_world, project) = install([outer], needs(json!({ "outer": "1" })));
        project.write("package.json", project.read("package.json") + "\n").ara("install");
        assert_eq!(project.version("outer inner"), "1.0.1");
    }
}

#[test]
fn aliases_get_their_own_folders_and_share_one_object() {
    let packages = [
        package("real@1.0.0"),
        package("real@2.0.0"),
        package("user@1.0.0").dep("old", "npm:real@1").dep("real", "2"),
    ];
    let (world, project) =
        install(packages, needs(json!({ "real": "1", "other": "npm:real@^1", "user": "1" })));
    assert_eq!(
        ["real", "other", "user old", "user real"].map(|chain| project.version(chain)),
        ["1.0.0", "1.0.0", "1.0.0", "2.0.0"]
    );
    assert_eq!(snapshot(&world.store().join("objects")).len(), 3);
}

fn with_overrides(fields: Value) -> (World, Project) {
    let mut manifest = fields;
    manifest["dependencies"] = json!({ "a": "1", "b": "1", "y": "2.0.0" });
    let versions = ["x@1.0.0", "x@2.0.0", "y@2.0.0"].map(package);
    let users = [
        package("mid@1.0.0").dep("x", "^1"),
        package("a@1.0.0").dep("mid", "1"),
        package("b@1.0.0").dep("mid", "1"),
    ];
    install(versions.into_iter().chain(users), manifest)
}

#[test]
fn overrides_of_every_tool_apply() {
    let (both, only_a) = (["2.0.0", "2.0.0"], ["2.0.0", "1.0.0"]);
    for (fields, versions) in [
        (json!({ "overrides": { "x": "$y" } }), both),
        (json!({ "overrides": { "x@^3": "2" } }), ["1.0.0", "1.0.0"]),
        (json!({ "overrides": { "a": { "x": "2" } } }), only_a),
        (json!({ "resolutions": { "**/x": "2" } }), both),
        (json!({ "resolutions": { "a/**/x": "2" } }), only_a),
        (json!({ "pnpm": { "overrides": { "mid@>=1>x@<2": "2" } } }), both),
    ] {
        let (_world, project) = with_overrides(fields.clone());
        assert_eq!(
            ["a mid x", "b mid x"].map(|chain| project.version(chain)),
            versions,
            "{fields}"
        );
    }
}

#[test]
fn a_changed_override_resolves_again() {
    let (_world, project) = with_overrides(json!({ "overrides": { "x": "2" } }));
    project.set_manifest(needs(json!({ "a": "1" }))).fails(1, "ci");
    project.ara("install");
    assert_eq!(project.version("a mid x"), "1.0.0");
    project
        .set_manifest(json!({ "overrides": { "x": "1" } }))
        .ara("add x@2")
        .says("asks for x@2, but an override gives it x@1.0.0");
}

#[test]
fn a_file_dependency_never_reaches_outside_its_package() {
    let sly = package("sly@1.0.0")
        .dep("inner", "file:./inner")
        .dep("outer", "file:../../secret")
        .file("inner/package.json", r#"{"version":"3.0.0"}"#);
    let world = World::with([sly]);
    let project = world.needing(json!({ "sly": "1" }));
    project.write("secret/package.json", "{}").ara("install").says("skipped outer");
    assert_eq!((project.version("sly inner"), project.locate("sly outer")), ("3.0.0".into(), None));
}

#[test]
fn the_lock_does_not_depend_on_the_order_of_answers() {
    let lock_with_slow = |slow: &'static str| {
        let users = [package("a@1.0.0").dep("x", "1.0.0"), package("b@1.0.0").dep("x", "^1")];
        let world = World::with([package("x@1.0.0"), package("x@1.1.0")].into_iter().chain(users));
        world.registry.respond_with(move |request, usual| {
            std::thread::sleep(std::time::Duration::from_millis(if request.path == slow {
                200
            } else {
                0
            }));
            usual
        });
        let project =
            world.needing(json!({ "a": "1", "b": "1" })).env("SOURCE_DATE_EPOCH", "86400");
        project.ara("install");
        project.read("ara.lock")
    };
    let lock = lock_with_slow("/a");
    assert_eq!(lock, lock_with_slow("/b"));
    assert!(
        lock.contains("generated_at = \"1970-01-02T00:00:00Z\"") && !lock.contains("127.0.0.1")
    );
}

#[test]
fn many_warnings_about_one_peer_are_summed_up() {
    let plugins = (0..6).map(|number| package(&format!("p{number}@1.0.0")).peer("host", "^1"));
    let world = World::with(plugins.chain([package("host@2.0.0")]));
    let project = world.needing(
        (0..6)
            .map(|number| format!("p{number}"))
            .chain(["host".into()])
            .map(|name| (name, "*"))
            .collect(),
    );
    project.fails(1, "install --strict-peers").says("p5@1.0.0 wants");
    let run = project
        .ara("install")
        .says("p0@1.0.0 wants")
        .says("host@2.0.0 does not fit p1, p2, p3 and 2 more");
    assert_eq!(run.stderr.lines().count(), 2);
}

#[test]
fn an_optional_peer_gets_a_fitting_copy_or_a_warning() {
    let lax = || {
        package("lax@1.0.0")
            .peer("x", "1")
            .field("peerDependenciesMeta", json!({ "x": { "optional": true } }))
    };
    let packages = [
        lax(),
        package("x@1.0.0"),
        package("x@2.0.0"),
        package("a@1.0.0").dep("x", "2"),
        package("b@1.0.0").dep("x", "1"),
    ];
    let (_world, project) = install(packages, needs(json!({ "a": "1", "b": "1", "lax": "1" })));
    assert_eq!(["a x", "lax x"].map(|chain| project.version(chain)), ["2.0.0", "1.0.0"]);
    project.ara("remove b --strict-peers");
    assert_eq!((project.version("a x"), project.locate("lax x")), ("2.0.0".into(), None));
    let below = World::with([package("x@2.0.0"), package("a@1.0.0").dep("lax", "1"), lax()]);
    let project = below.needing(json!({ "a": "1", "x": "2" }));
    project.fails(1, "install --strict-peers").says("optional peer x@1");
    project.ara("install").says("lax@1.0.0 wants the optional peer x@1, but finds 2.0.0");
}
