//! What `ci` accepts, and what it puts back.

use crate::support::*;

fn workspace(world: &World) -> Project {
    let project = world.project(
        json!({ "workspaces": ["packages/*"], "devDependencies": { "tool": "file:tool" } }),
    );
    project.within("tool").set_manifest(json!({ "name": "tool", "version": "1.0.0" }));
    project
        .within("packages/api")
        .set_manifest(json!({ "name": "api", "version": "1.0.0", "dependencies": { "a": "1", "lib": "workspace:*" } }));
    project.within("packages/lib").set_manifest(json!({ "name": "lib", "version": "1.0.0" }));
    project
        .within("packages/web")
        .set_manifest(json!({ "name": "web", "dependencies": { "b": "1" } }));
    project.ara("install");
    project
}

#[test]
fn a_new_version_of_a_member_is_no_mismatch_and_install_then_locks_it() {
    let world = World::with([package("a@1.0.0"), package("b@1.0.0")]);
    let project = workspace(&world);
    let lock = project.read("ara.lock");
    project
        .within("packages/lib")
        .set_manifest(json!({ "name": "lib", "version": "1.1.0" }))
        .ara("ci");
    assert_eq!(project.read("ara.lock"), lock);
    project.ara("install");
    assert!(project.read("ara.lock").contains("1.1.0"));
}

#[test]
fn an_absent_member_or_folder_is_left_out_unless_it_is_needed() {
    let world = World::with([package("a@1.0.0"), package("b@1.0.0")]);
    let project = workspace(&world);
    project.remove("node_modules").remove("packages/web").remove("tool");
    project.fails(1, "ci").says("tool@1.0.0 (tool) is needed");
    project.ara("ci --omit=dev");
    assert!(
        project.locate("api a").is_some()
            && !project.has("node_modules/b")
            && !project.has("packages/web")
    );
    project.ara("verify");
    project
        .remove("packages/lib")
        .fails(1, "ci --omit=dev")
        .says("lib@1.0.0")
        .says("required by api");
}

#[test]
fn ci_puts_back_any_one_file() {
    let built = package("built@1.0.0").script("install", "echo made > out.txt");
    let world = World::with([package("a@1.0.0").file("lib/deep.js", "deep"), built]);
    let project = world.needing(json!({ "a": "1", "built": "1" }));
    project.ara("trust built --scripts");
    project.ara("install");
    let whole = project.snapshot();
    project.ara("ci").prints("up to date");
    project.remove("node_modules/a/lib/deep.js").remove("node_modules/built/out.txt").ara("ci");
    assert!(project.snapshot() == whole);
}

#[test]
fn a_bare_name_keeps_its_entry_and_force_renews_only_what_is_named() {
    let world = World::with([
        package("a@1.0.0"),
        package("a@2.0.0"),
        package("b@1.0.0"),
        package("ui@9.0.0"),
    ]);
    let entries =
        json!({ "a": "~1.0.0", "alias": "npm:a@1", "b": "catalog:", "ui": "workspace:*" });
    let project = world.project(
        json!({ "workspaces": ["ui"], "catalog": { "b": "1" }, "devDependencies": entries }),
    );
    project.within("ui").set_manifest(json!({ "name": "ui" }));
    project.ara("add a alias b ui");
    assert_eq!(project.manifest()["devDependencies"], entries);
    project.ara("add a -E");
    assert_eq!(project.manifest()["devDependencies"]["a"], "1.0.0");
    world.registry.take_paths();
    project.ara("add b --force");
    assert!(
        world
            .registry
            .take_paths()
            .into_iter()
            .filter(|path| path.ends_with(".tgz"))
            .eq(["/b/-/b-1.0.0.tgz"])
    );
    project.ara("install -P").says("--production");
}
