//! Another tool's lock used where it is, and kept in step.

use super::{SAMPLES, moved_on, sample};
use crate::support::*;

fn outside_node_modules(project: &Project) -> Vec<(String, Vec<u8>)> {
    project.snapshot().into_iter().filter(|(path, _)| !path.contains("node_modules/")).collect()
}

#[test]
fn ci_and_the_reports_use_every_tools_lock_and_write_nothing() {
    let world = moved_on();
    for lock in SAMPLES {
        let project = sample(&world, lock);
        let before = outside_node_modules(&project);
        project.ara("ci");
        assert_eq!(
            [project.version("leaf"), project.version("wide leaf")],
            ["2.0.0", "1.0.0"],
            "{lock:?}"
        );
        assert_eq!(
            project.within("packages/app").locate("@sample/ui"),
            Some(project.path("packages/ui"))
        );
        project.ara("list").prints("host");
        project.ara("why leaf").prints("wide");
        project.ara("verify");
        project.ara("install --their-lock").prints("up to date");
        assert!(outside_node_modules(&project) == before, "{lock:?}");
        assert!(project.read("node_modules/.package-lock.json").contains("\"node_modules/wide\""));
        assert_eq!(project.has("node_modules/.modules.yaml"), lock.1 == "pnpm-lock.yaml");

        let edited = project.read("package.json").replace("^2.0.0", "^2.0.1");
        project
            .write("package.json", edited)
            .fails(1, "ci")
            .says(&format!("{} does not match", lock.1));
    }
}

#[test]
fn a_bundle_made_from_any_tools_lock_installs_with_no_network() {
    let world = moved_on();
    for lock in SAMPLES {
        let project = sample(&world, lock);
        project.ara("bundle create ../deps.tar");
        world.wipe_home();
        world.registry.take_paths();
        project.ara("install --bundle ../deps.tar");
        assert_eq!(
            (project.version("wide leaf"), world.registry.take_paths()),
            ("1.0.0".into(), vec![]),
            "{lock:?}"
        );
    }
}

#[test]
fn fetch_needs_only_the_lock() {
    let world = moved_on();
    for lock in ["npm-3", "pnpm-9", "bun"]
        .map(|name| SAMPLES.into_iter().find(|lock| lock.0 == name).unwrap())
    {
        let project = sample(&world, lock);
        let manifests = project.snapshot();
        world.wipe_home();
        project.remove("package.json").remove("packages").ara("fetch");
        manifests.iter().for_each(|(path, bytes)| _ = project.write(path, bytes));
        project.ara("ci --offline");
    }
}

#[test]
fn sync_lock_follows_their_lock_and_exports_to_it_and_without_it_a_lock_left_behind_is_named() {
    let world = World::with([package("a@1.0.0"), package("b@1.0.0"), package("c@1.0.0")]);
    for (tool, lock) in [("npm", "package-lock.json"), ("pnpm", "pnpm-lock.yaml")] {
        let (ours, theirs) = (
            world.project_named(tool, json!({})),
            world.project_named(&format!("{tool}-team"), json!({})),
        );
        ours.ara("add a@1.0.0");
        ours.ara(&format!("export {tool}"));
        ours.ara("add b").says(&format!("{lock} is now behind")).says("sync_lock");
        ours.write("ara.toml", "[install]\nsync_lock = true\n")
            .ara("install")
            .never_shows("behind");

        theirs
            .write("package.json", ours.read("package.json"))
            .write(lock, ours.read(lock))
            .ara("ci");
        theirs.ara("add c --their-lock");
        assert!(!theirs.has("ara.lock") && theirs.locate("b").is_some());
        world.publish(package("c@1.1.0").tagged(tool));
        ours.write("package.json", theirs.read("package.json")).write(lock, theirs.read(lock));
        for command in ["ci", "install"] {
            ours.remove("node_modules").ara(command);
            assert_eq!(ours.version("c"), "1.0.0");
        }
        assert!(ours.read("ara.lock").contains("\"c\"") && ours.read(lock) == theirs.read(lock));
    }
}

#[test]
fn no_save_installs_until_the_next_install() {
    let world = World::with([package("a@1.0.0"), package("b@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    let before = outside_node_modules(&project);
    project.ara("install b --no-save");
    assert!(project.has("node_modules/b") && outside_node_modules(&project) == before);
    project.ara("install");
    assert!(!project.has("node_modules/b"));
}

#[test]
fn of_two_locks_a_stand_in_takes_its_tools_own() {
    let world = moved_on();
    let of_tool = |file: &str| *SAMPLES.iter().find(|lock| lock.1 == file).unwrap();
    let project = sample(&world, of_tool("package-lock.json"));
    let npms = project.read("package-lock.json");
    project.write("pnpm-lock.yaml", "lockfileVersion: '1'\n");
    let shimmed = project.with_shims();

    shimmed.shell("npm ci").exits(0).says("taking versions from package-lock.json");
    project.ara("ci").says("not read: pnpm-lock.yaml");
    shimmed
        .shell("pnpm install --frozen-lockfile")
        .exits(1)
        .says("pnpm-lock.yaml: `lockfileVersion`");
    assert_eq!(project.read("package-lock.json"), npms);
}
