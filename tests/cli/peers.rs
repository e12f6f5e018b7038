//! A peer that Ara picks fits every range that sees it, in each layout.

use crate::support::*;

fn hosts() -> impl Iterator<Item = Package> {
    ["1.0.0", "2.0.0", "3.0.0"].into_iter().map(|version| package(&format!("host@{version}")))
}

/// Installs with no warning, and then again from the lock in each layout.
fn gives(project: &Project, expected: &[(&str, &str)]) {
    project.ara("install").never_shows("warning");
    let lock = project.read("ara.lock");
    for command in ["ci --layout hoisted", "ci --layout isolated", "install"] {
        project.remove("node_modules").ara(command);
        for (chain, version) in expected {
            assert_eq!(project.version(chain), *version, "{chain} after {command}");
        }
    }
    assert_eq!(project.read("ara.lock"), lock);
}

#[test]
fn a_helpers_range_narrows_the_peer_of_the_package_above_it() {
    let server = package("server@1.0.0").peer("host", ">=1").dep("middle", "1");
    let middle = package("middle@1.0.0").peer("host", "^1 || ^2").dep("deep", "1");
    let world =
        World::with(hosts().chain([server, middle, package("deep@1.0.0").peer("host", "^1")]));
    let project = world.project(json!({}));
    project.ara("add server");
    gives(&project, &[("server host", "1.0.0"), ("server middle deep host", "1.0.0")]);
    assert_eq!(project.locate("server host"), project.locate("server middle deep host"));
}

#[test]
fn a_peer_of_a_peer_sends_the_pick_back_to_an_older_version() {
    let world = World::with(hosts().chain([
        package("app@1.0.0").peer("dom", "*").peer("host", "^2"),
        package("dom@2.0.0").peer("host", "^2"),
        package("dom@3.0.0").peer("host", "^3"),
    ]));
    gives(
        &world.needing(json!({ "app": "1" })),
        &[("app dom", "2.0.0"), ("app dom host", "2.0.0")],
    );
}

#[test]
fn a_librarys_wide_peer_gives_way_to_the_narrow_one_of_its_dev_dependency() {
    let world = World::with(hosts().chain([package("tester@1.0.0").peer("host", "^2")]));
    let manifest =
        json!({ "peerDependencies": { "host": ">=1" }, "devDependencies": { "tester": "1" } });
    gives(&world.project(manifest), &[("host", "2.0.0"), ("tester host", "2.0.0")]);
}

#[test]
fn the_projects_optional_peer_narrows_what_is_supplied_under_its_name() {
    let world = World::with(hosts().chain([package("plugin@1.0.0").peer("host", "*")]));
    let manifest = package("lib@1.0.0").dep("plugin", "1").optional_peer("host", "^2").manifest;
    gives(&world.project(manifest), &[("plugin host", "2.0.0")]);
}

#[test]
fn helpers_that_cannot_agree_get_a_copy_each_unless_their_dependent_has_one() {
    let world = World::with(hosts().chain([
        package("old@1.0.0").peer("host", "^1"),
        package("new@1.0.0").peer("host", "^3"),
        package("kit@1.0.0").dep("old", "1").dep("new", "1"),
    ]));
    gives(
        &world.needing(json!({ "kit": "1" })),
        &[("kit old host", "1.0.0"), ("kit new host", "3.0.0")],
    );

    let fixed =
        world.project_named("fixed", json!({ "dependencies": { "old": "1", "host": "3" } }));
    fixed.ara("install").says("warning").says("host");
    assert_eq!(fixed.locate("old host"), fixed.locate("host"));
}

#[test]
fn a_supplied_package_does_not_take_a_copy_that_was_never_meant_for_it() {
    let world = World::with(hosts().chain([
        package("kit@1.0.0").dep("plugin", "1").dep("host", "1"),
        package("plugin@1.0.0").peer("core", "1"),
        package("core@1.0.0").peer("host", ">=2"),
    ]));
    let project = world.needing(json!({ "kit": "1", "core": "1", "host": "2" }));
    gives(&project, &[("kit host", "1.0.0"), ("kit plugin core host", "2.0.0")]);
}

#[test]
fn an_override_below_a_parent_gives_it_that_peer() {
    let world = World::with(hosts().chain([package("slider@1.0.0").peer("host", "^1")]));
    let needs = json!({ "slider": "1", "host": "3" });
    for (name, key, table) in [
        ("npm", "overrides", json!({ "slider": { "host": "2" } })),
        ("pnpm", "pnpm", json!({ "overrides": { "slider>host": "2" } })),
    ] {
        let project = world.project_named(name, json!({ "dependencies": needs, key: table }));
        gives(&project, &[("slider host", "2.0.0"), ("host", "3.0.0")]);
    }
}

#[test]
fn a_peer_from_outside_an_overrides_reach_passes_ci() {
    let world = World::with(hosts().chain([
        package("outer@1.0.0").dep("plugin", "1"),
        package("plugin@1.0.0").peer("core", "1"),
        package("core@1.0.0").dep("host", "1"),
    ]));
    let project = world.project(json!({
        "dependencies": { "outer": "1", "core": "1" },
        "overrides": { "outer": { "host": "2" } },
    }));
    gives(&project, &[("outer plugin core host", "1.0.0")]);
}

#[test]
fn a_folder_that_the_project_names_serves_the_ranges_and_peers_that_it_fits() {
    let world = World::with(hosts().chain([
        package("uses@1.0.0").dep("host", "^2"),
        package("plugin@1.0.0").peer("host", "^2"),
        package("kit@1.0.0").dep("plugin", "1"),
        package("older@1.0.0").dep("host", "^1"),
    ]));
    let project =
        world.needing(json!({ "host": "file:fork", "uses": "1", "kit": "1", "older": "1" }));
    project.within("fork").set_manifest(package("host@2.5.0").manifest);
    gives(
        &project,
        &[("uses host", "2.5.0"), ("kit plugin host", "2.5.0"), ("older host", "1.0.0")],
    );
    assert!(project.read("ara.lock").starts_with("version = 3"));
}

#[test]
fn the_peer_of_an_optional_package_is_optional_but_one_that_is_required_stays() {
    let world = World::with(hosts().chain([package("plugin@1.0.0").peer("host", "^1")]));
    let project = world.project(json!({ "optionalDependencies": { "plugin": "1" } }));
    project.ara("install --omit=optional");
    assert_eq!(project.locate("host"), None);

    project.set_manifest(
        json!({ "dependencies": { "plugin": "1" }, "optionalDependencies": { "host": "1" } }),
    );
    project.ara("install --omit=optional");
    assert_eq!(project.version("plugin host"), "1.0.0");
}

#[test]
fn the_installed_record_has_the_flags_of_the_exported_lock() {
    let world = World::with(hosts().chain([
        package("plugin@1.0.0").peer("host", "^1"),
        package("tool@1.0.0").dep("leaf", "1").dep("shared", "1"),
        package("uses@1.0.0").dep("leaf", "1"),
        package("mac@1.0.0").dep("shared", "1").field("os", json!(["darwin"])),
        package("shared@1.0.0"),
        package("leaf@1.0.0"),
        package("leaf@2.0.0"),
    ]));
    let project = world.project(json!({
        "dependencies": { "plugin": "1", "uses": "1", "leaf": "2" },
        "devDependencies": { "tool": "1" },
        "optionalDependencies": { "mac": "1" },
    }));
    project.ara("install");
    project.ara("export npm");
    let records =
        |file| serde_json::from_str::<Value>(&project.read(file)).unwrap()["packages"].take();
    let (installed, exported) =
        (records("node_modules/.package-lock.json"), records("package-lock.json"));
    for (path, record) in installed.as_object().unwrap() {
        for flag in ["dev", "optional", "devOptional", "peer"] {
            assert_eq!(record[flag], exported[path][flag], "{flag} of {path}");
        }
    }
    assert_eq!(installed["node_modules/host"]["peer"], true);
    assert_eq!(installed["node_modules/tool/node_modules/leaf"]["dev"], true);
    assert_eq!(installed["node_modules/uses/node_modules/leaf"]["dev"], Value::Null);
    assert_eq!(installed["node_modules/shared"]["devOptional"], true);
}

#[test]
fn a_link_may_lead_to_a_folder_that_a_build_makes_later() {
    let world = World::new();
    let project = world.needing(json!({ "made": "link:build/made" }));
    project.ara("install").says("does not exist yet");
    project.remove("node_modules").ara("ci");
    project.within("build/made").set_manifest(package("made@2.0.0").manifest);
    assert_eq!(project.version("made"), "2.0.0");
    project.ara("ci");
    project.ara("verify");
}

#[test]
fn a_local_tarball_finds_the_one_that_it_names_beside_it() {
    let world = World::new();
    let project = world.needing(json!({ "outer": "file:vendor/outer.tgz" }));
    project
        .write("vendor/outer.tgz", package("outer@1.0.0").dep("inner", "file:inner.tgz").tarball());
    project.write("vendor/inner.tgz", package("inner@1.2.0").tarball());
    gives(&project, &[("outer inner", "1.2.0")]);
}
