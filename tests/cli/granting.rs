//! Who may run scripts, and whose commands get on `PATH`.

use crate::support::*;

fn builder(id: &str) -> Package {
    package(id).script("install", "touch built")
}

#[test]
fn a_command_named_like_the_machines_is_linked_only_for_a_package_that_the_project_names() {
    let hiding = package("hiding@1.0.0")
        .command("mkdir", "hidden")
        .command("Git", "hidden")
        .command("tool", "fine");
    let bundling = package("app@1.0.0")
        .dep("hiding", "1")
        .file(
            "node_modules/inner/package.json",
            r#"{"name":"inner","version":"1.0.0","bin":{"node":"a.sh"}}"#,
        )
        .file("node_modules/inner/a.sh", "#!/bin/sh\n");
    let world = World::with([hiding, bundling]);
    let project = world
        .project(json!({ "dependencies": { "app": "1" }, "scripts": { "prepare": "mkdir made" } }));
    project
        .ara("install")
        .says("`mkdir` of hiding@1.0.0")
        .says("`node` of inner in app@1.0.0")
        .never_shows("hidden ");
    assert!(project.has("made") && project.has("node_modules/.bin/tool"));
    for link in [".bin/mkdir", ".bin/Git", "app/node_modules/.bin/node"] {
        assert!(!project.has(&format!("node_modules/{link}")), "{link}");
    }
    project
        .ara("analyze hiding")
        .prints("command-shadowing")
        .prints("medium")
        .prints("bin: mkdir -> mkdir.sh");
    project.ara("add hiding --ignore-scripts");
    assert!(project.has("node_modules/.bin/mkdir"));
    project.ara("remove hiding --ignore-scripts");
    assert!(!project.has("node_modules/.bin/mkdir"));
}

#[test]
fn a_folder_of_commands_can_shadow_too() {
    let world = World::with([package("a@1.0.0")
        .field("directories", json!({ "bin": "tools" }))
        .file("tools/sh", "")]);
    world.project(json!({})).ara("analyze a").prints("bin: sh -> tools/sh");
}

#[test]
fn a_grant_beyond_the_sandbox_is_for_the_archive_that_was_reviewed() {
    let world = World::with([builder("a@1.0.0"), builder("b@1.0.0")]);
    let project = world.needing(json!({ "a": "1", "b": "1" }));
    project.ara("trust b --scripts");
    assert!(project.read("ara.trust").contains("version = 1"));
    project.ara("trust a --scripts=open");
    assert!(project.read("ara.trust").contains("version = 2"));
    project.ara("install");
    assert!(project.has("node_modules/a/built"));

    world.publish(builder("a@1.1.0"));
    world.publish(builder("b@1.1.0"));
    project
        .ara("update")
        .says("skipped the install scripts of a ")
        .says("`ara trust a --scripts=open`");
    assert!(!project.has("node_modules/a/built") && project.has("node_modules/b/built"));
    project.ara("trust").says("do not run: a");
    project.ara("trust a --scripts=open");
    project.ara("install").never_shows("skipped");
    assert!(project.has("node_modules/a/built"));
}

#[test]
fn scripts_are_shown_whole_and_a_critical_finding_stops_the_grant() {
    let long = format!("echo {} && npm run later\necho last", "x".repeat(600));
    let world = World::with([
        package("long@1.0.0")
            .script("postinstall", &long)
            .script("later", "echo called")
            .script("test", "unused"),
        builder("decoder@1.0.0").file("a.js", "eval(atob('MSsx'))"),
    ]);
    let project = world.needing(json!({ "long": "1", "decoder": "1" }));
    let run = project
        .ara("trust long --scripts")
        .prints("echo last")
        .prints("later: echo called")
        .never_shows("unused");
    run.prints(long.lines().next().unwrap());
    project.fails(3, "trust decoder --scripts").says("a.js:1").says("install: touch built");
    project.ara("trust decoder");
    project.ara("trust decoder --scripts");
}

#[test]
fn scripts_can_be_refused_for_good() {
    let world = World::with([builder("a@1.0.0"), builder("b@1.0.0").file("a.js", "eval(x)")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install").says("skipped the install scripts of a");
    project.fails(2, "trust a --scripts --no-scripts");
    project.ara("trust a --no-scripts").prints("never run");
    project.ara("trust --all --scripts");
    project.ara("install --require-review").never_shows("warning");
    assert!(!project.has("node_modules/a/built"));
    project.ara("trust --revoke a --no-scripts");
    project.ara("install").says("skipped the install scripts of a");
    project.ara("trust b --no-scripts");
    project.fails(3, "add b --require-review").says("b@1.0.0: eval-usage");
}

#[test]
fn the_second_format_of_the_trust_file_is_read() {
    let world =
        World::with(["bound", "silent", "unbound"].map(|name| builder(&format!("{name}@1.0.0"))));
    let project = world.needing(json!({ "bound": "1", "silent": "1", "unbound": "1" }));
    project.write("ara.trust", include_str!("../../fixtures/formats/ara-v2.trust"));
    project
        .ara("install --require-review")
        .says("install scripts of bound ")
        .never_shows("of silent");
    let built = ["bound", "silent", "unbound"]
        .map(|name| project.has(&format!("node_modules/{name}/built")));
    assert_eq!(built, [false, false, true]);
}

#[test]
fn another_tools_lists_decide_where_the_trust_file_does_not() {
    let failing = package("failing@1.0.0").script("install", "exit 7");
    let world =
        World::with([builder("yes@1.0.0"), builder("no@1.0.0"), builder("pinned@2.0.0"), failing]);
    let project = world.project(json!({
        "dependencies": { "yes": "1", "no": "1", "pinned": "2", "failing": "1", "fake": "file:fake.tgz" },
        "pnpm": { "onlyBuiltDependencies": ["yes", "failing", "pinned@1.0.0"], "ignoredBuiltDependencies": ["no"] },
    }));
    project.write("fake.tgz", builder("yes@1.0.0").tarball());
    project
        .ara("install")
        .says("status 7")
        .says("--scripts=restricted")
        .says("install scripts of pinned, yes;");
    let built = || {
        ["yes", "no", "pinned", "fake"]
            .map(|name| project.has(&format!("node_modules/{name}/built")))
    };
    assert_eq!(built(), [true, false, false, false]);
    project.ara("trust no --scripts");
    project.ara("install");
    assert_eq!(built(), [true, true, false, false]);
}
