//! What an isolated tree has in common with pnpm's.

use crate::support::*;

const EMPTY_LOCK: &str = "lockfileVersion: '9.0'\nimporters:\n  .: {}\n";

fn world() -> World {
    let prints_plugin = "#!/usr/bin/env node\nconsole.log(require('module').createRequire(process.cwd() + '/')\
                         ('plugin/package.json').version)";
    World::with([
        package("host@1.0.0").command("host", "host ran"),
        package("host@2.0.0"),
        package("plugin@1.0.0").peer("host", "*"),
        package("kit@1.0.0").dep("plugin", "1").dep("host", "1"),
        package("careless@1.0.0"),
        package("cli@1.0.0").field("bin", json!({ "cli": "cli.js" })).file("cli.js", prints_plugin),
    ])
}

fn pnpm_project(world: &World, manifest: Value) -> Project {
    let project = world.project(manifest);
    project.write("pnpm-lock.yaml", EMPTY_LOCK);
    project
}

#[test]
fn a_package_has_one_folder_for_each_set_of_peers_and_a_fallback_for_the_rest() {
    let world = world();
    let project = world.project(json!({
        "workspaces": ["one", "two"],
        "dependencies": { "host": "2", "plugin": "1", "careless": "1" },
    }));
    let one = project.within("one");
    let two = project.within("two");
    one.set_manifest(json!({ "name": "one", "dependencies": { "host": "1", "plugin": "1" } }));
    two.set_manifest(json!({ "name": "two", "dependencies": { "kit": "1" } }));
    for layout in ["isolated", "shared"] {
        project.ara(&format!("install --layout {layout}"));
        assert_eq!(one.locate("plugin"), two.locate("kit plugin"));
        assert_eq!(
            [project.version("plugin host"), one.version("plugin host")],
            ["2.0.0", "1.0.0"]
        );
        assert_eq!(project.locate("kit"), None);
        assert_eq!(project.locate("careless kit"), two.locate("kit"));
        project.ara(&format!("verify --layout {layout}"));
    }
}

#[test]
fn the_projects_own_settings_say_whether_pnpms_lock_is_hoisted() {
    let world = world();
    for (file, text, is_hoisted) in [
        (".npmrc", "", false),
        (".npmrc", "node-linker=hoisted", true),
        (".npmrc", "shamefully-hoist=true", true),
        ("pnpm-workspace.yaml", "nodeLinker: hoisted", true),
        ("pnpm-workspace.yaml", "shamefullyHoist: true", true),
        ("ara.toml", "[install]\nlayout = \"hoisted\"", true),
    ] {
        let project = world.project_named(
            &format!("{file}{}", text.len()),
            json!({ "dependencies": { "kit": "1" } }),
        );
        project.write("pnpm-lock.yaml", EMPTY_LOCK).write(file, text).ara("install");
        project.remove("node_modules").ara("ci");
        assert_eq!(project.locate("plugin").is_some(), is_hoisted, "{text}");
    }
}

#[test]
fn a_project_that_has_its_own_lock_keeps_its_layout() {
    let world = world();
    let project = world.needing(json!({ "kit": "1" }));
    project.ara("install");
    project.ara("export pnpm");
    project.ara("import --force");
    project.ara("install");
    assert!(project.locate("plugin").is_some() && !project.has("ara.toml"));
}

#[test]
fn commands_find_what_they_find_under_pnpm() {
    let world = world();
    let project = pnpm_project(&world, json!({ "dependencies": { "cli": "1", "kit": "1" } }));
    project.ara("install");
    project.shell("node_modules/.bin/cli").prints("1.0.0");

    project
        .set_manifest(json!({ "dependencies": { "plugin": "1" }, "overrides": { "host": "1" } }));
    project.ara("install");
    project.shell("node_modules/.bin/host").prints("host ran");
    project.ara("verify");
}

#[test]
fn a_dependencys_script_finds_a_manifest_two_folders_up() {
    let world = World::with([
        package("hooks@1.0.0").script("postinstall", "cp ../../package.json seen.json")
    ]);
    let project = pnpm_project(&world, json!({ "dependencies": { "hooks": "1" } }));
    project.ara("trust hooks --scripts");
    project.ara("install");
    assert!(project.locate("hooks").unwrap().join("seen.json").is_file());
    project.ara("verify");
}

#[test]
fn an_injected_member_gets_each_dependents_peers() {
    let world = world();
    let project = pnpm_project(&world, json!({ "name": "root" }));
    project.write("pnpm-workspace.yaml", "packages: [lib, one, two]\n");
    let lib = project.within("lib");
    lib.set_manifest(package("lib@1.0.0").peer("host", "*").manifest).write("index.js", "old");
    let [one, two] = [("one", "1"), ("two", "2")].map(|(name, host)| {
        let member = project.within(name);
        member.set_manifest(json!({
            "name": name,
            "dependencies": { "lib": "workspace:*", "host": host },
            "dependenciesMeta": { "lib": { "injected": true } },
        }));
        member
    });
    project.ara("install");
    project.ara("export pnpm");
    assert!(project.read("pnpm-lock.yaml").contains("file:lib(host@2.0.0)"));
    for lock in ["ara.lock", "pnpm-lock.yaml"] {
        lib.write("index.js", lock);
        project.ara("ci");
        assert_eq!([one.version("lib host"), two.version("lib host")], ["1.0.0", "2.0.0"]);
        assert_eq!(one.read("node_modules/lib/index.js"), lock);
        project.ara("verify");
        project.ara("sbom").prints("lib");
        project.ara("bundle create ../deps.tar");
        world.wipe_home();
        project.remove("node_modules").ara("install --bundle ../deps.tar");
        assert_eq!(two.version("lib host"), "2.0.0");
        project.remove(lock);
    }
}

#[test]
fn a_member_is_linked_by_the_folder_that_it_publishes() {
    let world = world();
    let project = pnpm_project(&world, json!({ "dependencies": { "lib": "workspace:*" } }));
    project.write("pnpm-workspace.yaml", "packages: [lib]\n");
    let built = json!({ "directory": "dist", "linkDirectory": true });
    project.within("lib").set_manifest(package("lib@1.0.0").field("publishConfig", built).manifest);
    project.ara("install");
    project.write("lib/dist/index.js", "built");
    assert_eq!(project.read("node_modules/lib/index.js"), "built");
}
