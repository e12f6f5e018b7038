//! `min_release_age` and npm's `before`, for what is picked and for what is locked.

use crate::support::*;

/// `a` has an old 1.0.0, a `latest` that is too young whenever this runs, and an old 9.0.0 that no tag names.
fn world() -> World {
    let world = World::with([
        package("a@1.0.0"),
        package("a@9.0.0"),
        package("a@2.0.0"),
        package("undated@1.0.0"),
    ]);
    world.edit_metadata("a", |packument| {
        packument["time"] =
            json!({ "1.0.0": "2020-01-01T00:00:00Z", "9.0.0": "2020-02-01T00:00:00Z", "2.0.0": "2999-01-01T00:00:00Z" });
    });
    world
}

const LIMITS: [&str; 2] = ["min-release-age=7", "before=2021-01-01"];

#[test]
fn a_young_latest_gives_way_to_no_version_above_it() {
    let world = world();
    for limit in LIMITS {
        for (range, picked) in
            [("*", "1.0.0"), (">=1", "1.0.0"), ("latest", "1.0.0"), ("^9", "9.0.0")]
        {
            let project = world.project_named(
                &format!("{limit}{range}"),
                json!({ "dependencies": { "a": range } }),
            );
            project.write(".npmrc", limit).ara("install").never_shows("warning");
            assert_eq!(project.version("a"), picked, "{range}");
        }
        world
            .needing(json!({ "a": ">=2" }))
            .write(".npmrc", limit)
            .fails(3, "install")
            .says("a@2.0.0");
    }
}

#[test]
fn a_young_version_does_not_pass_by_way_of_the_lock() {
    let world = world();
    for limit in LIMITS {
        let project = world.project_named(limit, json!({ "dependencies": { "a": "*" } }));
        project.ara("install");
        project.write(".npmrc", limit);
        for line in ["install", "ci"] {
            project.fails(3, line).says("a@2.0.0: published at 2999").says("`ara update a`");
        }
        project.ara("update a");
        assert_eq!(project.version("a"), "1.0.0");
    }
}

#[test]
fn the_date_of_a_locked_version_is_asked_for_once_on_a_machine() {
    let world = world();
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    world.wipe_home();
    project.write(".npmrc", LIMITS[0]);
    world.registry.take_paths();
    project.ara("ci");
    project.remove("node_modules").ara("ci");
    assert_eq!(world.registry.take_paths().iter().filter(|path| *path == "/a").count(), 1);
}

#[test]
fn an_age_that_cannot_be_learnt_is_warned_of() {
    let world = world();
    let project = world.needing(json!({ "a": "2", "undated": "1" }));
    project.ara("install");
    std::fs::remove_dir_all(world.home().join(".ara/cache")).unwrap();
    project.write(".npmrc", LIMITS[0]);
    project
        .ara("install --offline")
        .says("min_release_age is not checked for a@2.0.0, undated@1.0.0");
    project.fails(3, "install");
    project
        .ara("remove a")
        .says("not checked for undated@1.0.0, whose date is not in the registry's metadata");
    project.write(".npmrc", "before=yesterday").fails(1, "install").says("is no date");
    project.ara("config delete --project before");
}

#[test]
fn npms_stand_in_takes_before_as_a_flag() {
    let world = world();
    let project = world.project(json!({ "dependencies": { "a": "*" } }));
    project.with_shims().shell("npm install --before=2021-01-01").exits(0);
    assert_eq!(project.version("a"), "1.0.0");
}
