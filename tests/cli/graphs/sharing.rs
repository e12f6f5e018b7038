//! One copy where one suits all, and versions that never go down.

use crate::support::*;

fn copies(project: &Project, name: &str) -> usize {
    project.read("ara.lock").matches(&format!("name = \"{name}\"")).count()
}

#[test]
fn a_members_peer_is_the_copy_that_another_member_pins_whatever_their_names() {
    let world = World::with(
        ["18.2.0", "18.3.0", "19.0.0"].map(|version| package(&format!("react@{version}"))),
    );
    for (number, (lib, app, dev)) in
        [("a", "z", None), ("z", "a", None), ("a", "z", Some("^18"))].into_iter().enumerate()
    {
        let project = world.project_named(&number.to_string(), json!({ "workspaces": ["*"] }));
        let dev: Value = dev.map(|range| ("react", range)).into_iter().collect();
        project.within(lib).set_manifest(
            json!({ "name": lib, "peerDependencies": { "react": ">=18" }, "devDependencies": dev }),
        );
        project
            .within(app)
            .set_manifest(json!({ "name": app, "dependencies": { "react": "18.2.0" } }));
        for command in ["install", "update"] {
            project.ara(command);
            assert_eq!(
                (copies(&project, "react"), project.version(&format!("{lib} react"))),
                (1, "18.2.0".into())
            );
        }
        project.within(app).ara("add react@18.3.0");
        assert_eq!(
            (copies(&project, "react"), project.version(&format!("{lib} react"))),
            (1, "18.3.0".into())
        );
    }
}

#[test]
fn nothing_lowers_a_version_when_the_tag_or_the_cache_is_behind() {
    let world =
        World::with([package("a@1.0.0"), package("uses@1.0.0").dep("b", "1"), package("b@1.0.0")]);
    world.project_named("cache", json!({ "dependencies": { "a": "1" } })).ara("install");
    [package("a@1.5.0").tagged("next"), package("b@1.5.0")]
        .into_iter()
        .for_each(|newer| world.publish(newer));
    let project = world.needing(json!({ "a": "^1.5.0", "uses": "1" }));
    project.env("ARA_HOME", world.path("elsewhere")).ara("install");
    world.edit_metadata("b", |packument| packument["dist-tags"]["latest"] = "1.0.0".into());
    project.set_manifest(json!({ "name": "top", "dependencies": { "a": "^1.0.0", "uses": "1" } }));
    for command in ["add a@1", "update", "update --latest", "update a b", "update --filter top"] {
        project.ara(command);
        assert_eq!(
            [project.version("a"), project.version("uses b")],
            ["1.5.0", "1.5.0"],
            "{command}"
        );
    }
    world.publish(package("a@1.6.0"));
    project.ara("add a@latest");
    assert_eq!(project.version("a"), "1.6.0");
}

#[test]
fn dependents_follow_a_raised_dependency_where_their_range_fits() {
    let users = [package("wide@1.0.0").dep("a", "^1"), package("narrow@1.0.0").dep("a", "1.0.0")];
    let world = World::with(users.into_iter().chain([package("a@1.0.0")]));
    let project = world.needing(json!({ "a": "1.0.0", "wide": "1", "narrow": "1" }));
    project.ara("install");
    world.publish(package("a@1.1.0"));
    project.ara("add a@1.1.0");
    assert_eq!([project.version("wide a"), project.version("narrow a")], ["1.1.0", "1.0.0"]);
}

#[test]
fn a_fork_at_the_root_serves_the_ranges_that_it_fits() {
    let world = World::with([
        package("uses@1.0.0").dep("lib", "^1"),
        package("old@1.0.0").dep("lib", "^0.5"),
    ]);
    let project = world.needing(json!({ "lib": "file:lib.tgz", "uses": "1" }));
    project.write("lib.tgz", package("lib@1.2.0").tarball()).ara("install");
    assert!(world.registry.take_paths().iter().all(|path| !path.starts_with("/lib")));
    assert_eq!(project.locate("uses lib"), project.locate("lib"));
    project.remove("node_modules").ara("ci");
    [package("lib@0.5.0"), package("lib@1.0.0")]
        .into_iter()
        .for_each(|original| world.publish(original));
    project.ara("add old");
    assert_eq!([project.version("old lib"), project.version("uses lib")], ["0.5.0", "1.2.0"]);
    project.ara("remove lib");
    assert_eq!(project.version("uses lib"), "1.0.0");
    project.ara("add ./lib.tgz");
    assert_eq!(project.version("uses lib"), "1.2.0");
}

#[test]
fn legacy_peer_deps_and_omitted_kinds_leave_packages_out() {
    let world = World::with([
        package("plugin@1.0.0").peer("host", "1"),
        package("host@1.0.0"),
        package("extra@1.0.0"),
    ]);
    let project = world.project(
        json!({ "dependencies": { "plugin": "1" }, "optionalDependencies": { "extra": "1" } }),
    );
    let installed = || ["host", "extra"].map(|name| project.locate(name).is_some());
    project.ara("install --legacy-peer-deps");
    assert_eq!((installed(), copies(&project, "host")), ([false, true], 0));
    project.ara("ci --legacy-peer-deps");
    project.ara("install --omit=optional");
    assert_eq!(installed(), [true, false]);
    project.ara("ci --omit=peer");
    assert_eq!((installed(), copies(&project, "host")), ([false, true], 1));
    project.ara("verify");
}

#[test]
fn a_move_to_a_copy_that_the_tree_has_is_shown_as_a_move() {
    let world = World::with([
        package("leaf@1.0.0"),
        package("leaf@2.0.0"),
        package("lib@1.0.0").dep("leaf", "2"),
    ]);
    let project = world.needing(json!({ "leaf": "1.0.0", "lib": "1" }));
    project.ara("install");
    project.ara("update leaf --latest").prints("~ leaf  1.0.0 -> 2.0.0");
    project.ara("remove leaf lib").prints("- leaf  2.0.0");
}
