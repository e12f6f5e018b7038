//! Optional packages that cannot be had or built, the project's own scripts, and what is warned of.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

#[test]
fn an_optional_package_that_is_forbidden_or_gone_is_left_out_and_stays_locked() {
    let world = World::with([package("a@1.0.0"), package("wraps@1.0.0").dep("a", "1")]);
    let optional = json!({ "optionalDependencies": { "wraps": "1" } });
    let locked = world.project_named("locked", optional.clone());
    locked.ara("install");
    let lock = locked.read("ara.lock");
    for (number, (path, status)) in
        [("/a", 403), ("/a/-/a-1.0.0.tgz", 403), ("/a/-/a-1.0.0.tgz", 404)].into_iter().enumerate()
    {
        world.registry.respond_with(move |request, usual| {
            if request.path == path { Response::new(status, "") } else { usual }
        });
        world.wipe_home();
        let project = world.project_named(&number.to_string(), optional.clone());
        project.ara("install").says("skipped");
        assert!(!project.has("node_modules/a") && !project.has("node_modules/wraps"));
        world
            .project_named("needs", json!({ "dependencies": { "wraps": "1" } }))
            .fails(1, "install");
    }
    world.wipe_home();
    locked.remove("node_modules").ara("install").says("skipped a");
    assert_eq!(locked.read("ara.lock"), lock);
}

#[test]
fn an_optional_package_whose_build_fails_leaves_the_tree_with_all_that_only_it_needed() {
    let native = package("native@1.0.0")
        .dep("helper", "1")
        .command("native", "")
        .script("install", "exit 1");
    let world = World::with([native, package("helper@1.0.0")]);
    let project = world.project(json!({ "optionalDependencies": { "native": "1" } }));
    project.ara("trust native --scripts");
    project.ara("install").says("it is optional");
    assert!(
        ["native", "helper", ".bin/native"]
            .iter()
            .all(|name| !project.has(&format!("node_modules/{name}")))
    );
    project.ara("verify");
}

#[test]
fn folders_in_the_project_run_their_scripts_and_one_outside_once_it_is_trusted() {
    let world = World::new();
    let scripts = json!({ "prepare": "printf '#!/bin/sh\\necho built' > cli.sh" });
    let tool = |name: &str| json!({ "name": name, "bin": "cli.sh", "scripts": scripts });
    let outside = world.project_named("outside", tool("outside"));
    let project = world.project(
        json!({ "workspaces": ["member"], "dependencies": { "inside": "file:inside", "outside": "file:../outside" } }),
    );
    ["member", "inside"]
        .into_iter()
        .for_each(|name| _ = project.within(name).set_manifest(tool(name)));
    project.ara("install").says("file:../outside --scripts");
    ["member", "inside"]
        .into_iter()
        .for_each(|name| _ = project.ara(&format!("exec {name}")).prints("built"));
    assert!(!outside.has("cli.sh"));
    project.ara("trust file:../outside --scripts");
    project.ara("install");
    project.ara("exec outside").prints("built");
}

#[test]
fn an_unfit_node_and_a_deprecated_dependency_get_one_warning_each() {
    let needing =
        |name: &str, range: &str| package(name).field("engines", json!({ "node": range }));
    let old = needing("old@1.0.0", "<4").field("deprecated", "use new".into()).dep("deep", "1");
    let world = World::with([
        old,
        needing("deep@1.0.0", "0.x").field("deprecated", "hidden".into()),
        needing("fits@1.0.0", ">=4"),
    ]);
    let project = world.needing(json!({ "old": "1", "fits": "1" }));
    project.write("bin/node", "#!/bin/sh\necho >> \"$0.calls\"\necho v20.1.0 115\n");
    std::fs::set_permissions(project.path("bin/node"), PermissionsExt::from_mode(0o755)).unwrap();
    let project = project.env("PATH", project.path("bin"));
    let run = project
        .ara("install")
        .says("old@1.0.0 is deprecated: use new")
        .never_shows("hidden")
        .never_shows("fits@1.0.0 (");
    assert_eq!(
        run.says("Node 20.1.0 does not fit `engines.node` of deep@1.0.0 (0.x), old@1.0.0 (<4)")
            .stderr
            .lines()
            .count(),
        2
    );
    project.remove("node_modules").fails(1, "install --engine-strict").says("old@1.0.0");
    assert_eq!(project.read("bin/node.calls"), "\n");
}

#[test]
fn a_changed_mode_is_found_and_a_copied_store_that_cannot_be_written_installs_offline() {
    let world = World::with([package("a@1.0.0").command("a", "ran")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    std::fs::set_permissions(
        project.path("node_modules/a/index.js"),
        PermissionsExt::from_mode(0o666),
    )
    .unwrap();
    project.fails(4, "verify").prints("node_modules/a/index.js");
    project.ara("verify --repair");
    project.ara("verify");

    // Root may write anywhere, but not below a file.
    let copy = world.folder("copy");
    Run::of(copy.program("cp").arg("-r").arg(world.home().join(".ara")).arg("home")).exits(0);
    copy.remove("home/store/temp").write("home/store/temp", "");
    let before = copy.snapshot();
    project.remove("node_modules").env("ARA_HOME", copy.path("home")).ara("ci --offline");
    project.ara("exec a").prints("ran");
    assert!(copy.snapshot() == before);
}

#[test]
fn a_tarball_that_is_not_at_the_usual_path_is_found_whatever_answers_there() {
    let world = World::with([package("a@1.0.0")]);
    world.registry.serve("/files/a.tgz", Response::ok(package("a@1.0.0").tarball()));
    let address = world.registry.url("/files/a.tgz");
    world.edit_metadata("a", |packument| {
        packument["versions"]["1.0.0"]["dist"]["tarball"] = address.into()
    });
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    for answer in [Response::new(500, ""), Response::ok("<html>Sign in</html>")] {
        world.registry.serve("/a/-/a-1.0.0.tgz", answer);
        world.wipe_home();
        project.remove("node_modules").ara("ci --fetch-retries 0");
    }
}

#[test]
fn a_repository_gives_one_of_its_folders_and_its_name_and_git_serves_where_github_refuses() {
    let world = World::new();
    let repository = Repository::new(&world, "owner/repo.git");
    repository.0.write(
        "packages/inner/package.json",
        json!({ "name": "inner", "version": "2.0.0" }).to_string(),
    );
    repository.0.write(".gitmodules", "");
    let mut nameless = package("a@1.0.0");
    nameless.manifest = json!({ "version": "1.0.0" });
    repository.commit(nameless);
    let project = world.needing(json!({}));
    project
        .ara(&format!("add {0} {0}#main&path:packages/inner", repository.url()))
        .says("submodules");
    assert_eq!([project.version("repo"), project.version("inner")], ["1.0.0", "2.0.0"]);
    world.wipe_home();
    project.remove("node_modules").ara("ci");

    let limited = Response::new(403, "{}").header("x-ratelimit-remaining", "0");
    for (number, answer) in [Response::new(404, "{}"), limited].into_iter().enumerate() {
        world.registry.serve("/repos/owner/repo/tarball/main", answer);
        let project = world
            .project_named(
                &number.to_string(),
                json!({ "dependencies": { "inner": "owner/repo#main::path:packages/inner" } }),
            )
            .env("ARA_GITHUB_API", world.registry.url(""))
            .env("GIT_CONFIG_COUNT", "1")
            .env("GIT_CONFIG_KEY_0", format!("url.file://{}/.insteadOf", world.path("").display()))
            .env("GIT_CONFIG_VALUE_0", "https://github.com/");
        project.ara("install --refresh");
        assert_eq!(project.version("inner"), "2.0.0");
    }
}

#[test]
fn a_nested_package_that_drops_a_command_loses_its_link() {
    let outer = package("outer@1.0.0").dep("inner", "1");
    let world =
        World::with([outer, package("inner@1.0.0").command("tool", "one"), package("inner@2.0.0")]);
    let project = world.needing(json!({ "outer": "1", "inner": "2" }));
    project.ara("install");
    assert!(project.has("node_modules/outer/node_modules/.bin/tool"));
    world.publish(package("inner@1.1.0").file("tool.sh", "").tagged("one"));
    project.ara("update");
    assert!(!project.has("node_modules/outer/node_modules/.bin"));
}
