//! `ara dedupe`.

use crate::support::*;

#[test]
fn the_fewest_locked_versions_stay_and_nothing_new_is_asked_for() {
    let world = World::with([package("leaf@1.0.0"), package("lib@1.0.0").dep("leaf", "1.0.0")]);
    let project = world.project(json!({}));
    // Each is added when another version is the newest, and the last asks for exactly that.
    world.publish(package("early@1.0.0").dep("lib", "^1"));
    project.ara("add early");
    world.publish(package("leaf@1.1.0"));
    world.publish(package("lib@1.1.0").dep("leaf", "^1.1"));
    world.publish(package("late@1.0.0").dep("lib", "~1.1.0"));
    world.publish(package("lib@2.0.0"));
    world.publish(package("other@1.0.0").dep("lib", "2"));
    project.ara("add late other");
    world.publish(package("lib@1.2.0").tagged("next"));
    project.fails(1, "dedupe --check").says("lib@1.0.0").says("leaf@1.0.0");
    world.registry.take_paths();
    let manifest = project.manifest();
    project.ara("dedupe");
    assert_eq!(
        ["early lib", "late lib", "other lib", "early lib leaf"].map(|it| project.version(it)),
        ["1.1.0", "1.1.0", "2.0.0", "1.1.0"]
    );
    assert_eq!((project.manifest(), world.registry.take_paths()), (manifest, Vec::new()));
    project.ara("dedupe --check");
    let lock = project.read("ara.lock");
    project.ara("ci");
    project.ara("install");
    assert_eq!(project.read("ara.lock"), lock);
}

#[test]
fn a_lower_version_is_taken_where_only_that_suits_all_but_not_against_a_peer() {
    let world = World::with([
        package("lib@1.0.0"),
        package("lib@1.1.0"),
        package("host@1.0.0"),
        package("host@1.1.0"),
    ]);
    world.publish(package("plugin@1.0.0").peer("host", ">=1.1"));
    world.publish(package("strict@1.0.0").dep("lib", "1.0.0").dep("host", "1.0.0"));
    let project = world.needing(json!({ "lib": "^1", "host": "^1", "plugin": "1" }));
    project.ara("install");
    project.ara("add strict");
    project.ara("dedupe");
    assert_eq!(
        ["lib", "strict lib", "host", "strict host"].map(|it| project.version(it)),
        ["1.0.0", "1.0.0", "1.1.0", "1.0.0"]
    );
    project.ara("dedupe --check");
}
