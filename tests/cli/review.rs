//! The review and `ara.trust`. The sources here are inert, and nothing runs them.

use std::fs::File;
use std::io::Write;
use std::os::fd::FromRawFd;
use std::ptr::null_mut;

use crate::support::*;

const DECODES: &str = "eval(atob('MSsx'))";

fn world() -> World {
    World::with([
        package("app@1.0.0").dep("spawner", "1").file("a.js", "new Function(a)"),
        package("spawner@1.0.0").file("lib/run.js", "\nrequire('child_process'); require('vm')"),
        package("decoder@1.0.0").file("a.js", DECODES),
    ])
}

/// Runs Ara with a terminal as its input, on which `answers` and then the end of input are typed.
pub fn answering(project: &Project, line: &str, answers: &str) -> Run {
    let (mut keyboard, mut terminal) = (0, 0);
    // SAFETY: `openpty` fills in two new descriptors, which nothing else owns.
    let (mut keyboard, terminal) = unsafe {
        assert_eq!(
            libc::openpty(&mut keyboard, &mut terminal, null_mut(), null_mut(), null_mut()),
            0
        );
        (File::from_raw_fd(keyboard), File::from_raw_fd(terminal))
    };
    keyboard.write_all(format!("{answers}\x04").as_bytes()).unwrap();
    Run::of(project.command(line).stdin(terminal))
}

#[test]
fn without_a_terminal_the_install_goes_on_and_keeps_saying_so() {
    let world = world();
    let project = world.needing(json!({ "app": "1" }));
    project.ara("install").says("2 packages are unreviewed");
    assert_eq!(
        project.ara("install --json").says("2 packages are unreviewed").json()["unreviewed"],
        2
    );
    project
        .fails(3, "install --require-review")
        .says("app@1.0.0: new-function")
        .says("spawner@1.0.0: child-process");
    project.ara("install --risk-threshold critical").never_shows("unreviewed");
    project.ara("install");
    answering(&project, "install", "y\n").exits(0).says("2 packages to review");
    assert!(!project.ara("ci --require-review").stderr.contains("unreviewed"));
}

#[test]
fn accepting_all_is_remembered_and_an_upgrade_asks_only_about_new_rules() {
    let world = world();
    let project = world.needing(json!({ "app": "1" }));
    answering(&project, "install", "what\ny\n")
        .exits(0)
        .says("child-process")
        .says("via app")
        .never_shows("vm-escape");
    assert!(project.read("ara.trust").ends_with(
        "version = 1\n\n[packages.app]\nrules = [\"new-function\"]\n\n[packages.spawner]\nrules = [\"child-process\"]\n"
    ));
    answering(&project.remove("node_modules").clone(), "install", "")
        .exits(0)
        .never_shows("review");
    world.publish(package("app@1.1.0").file("a.js", "new Function(b)"));
    answering(&project, "add app@1.1.0", "").exits(0).never_shows("review");
    world.publish(package("app@1.2.0").file("a.js", "new Function(b); eval(c)"));
    answering(&project, "add app@1.2.0", "y\n")
        .exits(0)
        .says("eval-usage")
        .never_shows("new-function");
}

#[test]
fn a_refusal_changes_nothing() {
    let world = world();
    let project = world.project(json!({}));
    let before = project.snapshot();
    for answers in ["n\n", "", "r\ny\nn\n"] {
        answering(&project, "add app", answers).exits(3).says("spawner@1.0.0: child-process");
        assert!(project.snapshot() == before, "{answers}");
    }
    answering(&project, "add app", "r\ny\ny\n")
        .exits(0)
        .says("lib/run.js:2")
        .says("require('child_process')");
}

#[test]
fn many_packages_fit_one_screen() {
    let names: Vec<String> = (0..40).map(|number| format!("package-{number}")).collect();
    let world = World::with(
        names.iter().map(|name| package(&format!("{name}@1.0.0")).file("a.js", "eval(a)")),
    );
    world.publish(names.iter().fold(package("app@1.0.0"), |app, name| app.dep(name, "1")));
    let run = answering(&world.needing(json!({ "app": "1" })), "install", "y\n")
        .exits(0)
        .says("via app")
        .says("eval-usage");
    assert!(
        run.stderr.lines().count() <= 24 && run.stderr.lines().all(|line| line.len() <= 80),
        "{}",
        run.stderr
    );
    assert!(names.iter().all(|name| run.stderr.contains(&format!("{name} "))));
}

#[test]
fn a_critical_finding_is_accepted_only_alone_and_only_for_that_content() {
    let world = world();
    let project = world.needing(json!({ "decoder": "1.0.0" }));
    project.fails(3, "install").says("decoder@1.0.0: suspected-malware").says("a.js:1");
    project.ara("trust --all").says("critical");
    project.fails(3, "install");
    answering(&project, "install", "y\ny\n").exits(3);
    answering(&project, "install", "y\naccept\n").exits(0).says(DECODES);
    world.publish(package("decoder@1.0.1").file("a.js", DECODES));
    project.ara("add decoder@1.0.1");
    world.publish(package("decoder@1.0.2").file("a.js", "eval(atob('Misy'))"));
    project.fails(3, "add decoder@1.0.2");
    project.ara("trust decoder@1.0.2");
    project.ara("add decoder@1.0.2");
    project.ara("trust --revoke decoder");
    project.fails(3, "install").says("suspected-malware");
}

#[test]
fn trust_works_before_the_first_install() {
    let world = world();
    let project = world.needing(json!({ "app": "1" }));
    project.ara("trust").prints("spawner@1.0.0").prints("child-process");
    project.ara("trust spawner").prints("accepted child-process");
    assert_eq!(project.ara("trust --json").json()["unreviewed"].as_array().unwrap().len(), 1);
    project.ara("trust --all");
    assert!(!project.has("ara.lock") && !project.has("node_modules"));
    project.ara("install --require-review");
    project.fails(1, "trust spawnr").says("did you mean spawner?");
    project.fails(1, "trust --revoke decoder");
    project.fails(2, "trust app --scripts=loose");
}

#[test]
fn trust_is_for_the_real_name_or_the_address() {
    let world = world();
    let project = world.needing(json!({ "spawner": "1" }));
    project.ara("trust spawner");
    world.publish(package("other@1.0.0").file("a.js", "require('child_process')"));
    project.fails(3, "add spawner@npm:other --require-review").says("other@1.0.0");
    project.write(
        "fake.tgz",
        package("spawner@1.0.0").file("a.js", "require('child_process')").tarball(),
    );
    project.fails(3, "add ./fake.tgz --require-review").says("fake.tgz");
    project.ara("add ./fake.tgz");
    project.ara("trust spawner");
    assert!(project.read("ara.trust").contains("[sources.\"file:fake.tgz\"]"));
    project.ara("install --require-review");
}

#[test]
fn an_untrusted_project_cannot_vouch_for_itself() {
    let world = world();
    let project = world.needing(json!({ "decoder": "1" }));
    project.ara("trust decoder");
    project.fails(3, "install --untrusted").says("suspected-malware");
    project.fails(3, "trust decoder --untrusted");
}

#[test]
fn the_first_format_of_the_trust_file_is_read() {
    let world = world();
    world.publish(package("@s/builder@1.0.0").script("install", "touch built"));
    let project =
        world.needing(json!({ "decoder": "1", "@s/builder": "1", "tool": "file:vendor/tool.tgz" }));
    project.write(
        "vendor/tool.tgz",
        package("tool@1.0.0").file("a.js", "Function(require('child_process'))").tarball(),
    );
    let sample = include_str!("../../fixtures/formats/ara-v1.trust");
    project.write("ara.trust", sample).ara("install --require-review");
    assert!(project.has("node_modules/@s/builder/built"));
    project
        .write("ara.trust", sample.replace("version = 1\n", "").replace('\n', "\r\n"))
        .ara("install --require-review");
    project
        .write("ara.trust", sample.replace("version = 1", "version = 3"))
        .fails(1, "install")
        .says("upgrade");
    project
        .write("ara.trust", sample.replace("eval-usage", "eval-use"))
        .fails(1, "install")
        .says("ara.trust:");
}

#[test]
fn young_releases_are_passed_over_or_refused() {
    let world = World::with([package("a@1.0.0"), package("a@1.1.0")]);
    world.edit_metadata("a", |it| {
        it["time"] = json!({ "1.0.0": "2020-01-01T00:00:00Z", "1.1.0": "2999-01-01T00:00:00Z" })
    });
    let project = world.project(json!({})).env("ARA_MIN_RELEASE_AGE", "7d");
    project.fails(3, "add a@1.1.0").says("2999-01-08");
    project.ara("add a@^1");
    assert_eq!(project.version("a"), "1.0.0");
    project.ara("add a@1.1.0 --min-release-age-exclude a*");
}

#[test]
fn a_registry_package_can_be_kept_from_bringing_a_url() {
    let world = World::new();
    world.registry.serve("/x.tgz", Response::ok(package("x@1.0.0").tarball()));
    world.publish(package("a@1.0.0").dep("x", &world.registry.url("/x.tgz")));
    let project = world.project(json!({})).env("ARA_BLOCK_EXOTIC_SUBDEPS", "true");
    project.fails(3, "add a").says("block_exotic_subdeps");
    project.ara(&format!("add {}", world.registry.url("/x.tgz")));
}

#[test]
fn the_code_of_two_versions_is_shown_as_a_diff() {
    let old = package("a@1.0.0")
        .file("lib.js", "one\n\ttwo\n")
        .file("gone.js", "x\n")
        .file("logo.png", "\0a");
    let world = World::with([old, package("b@1.0.0")]);
    let project = world.needing(json!({ "a": "^1", "b": "1" }));
    project.ara("install");
    world.publish(
        package("a@1.0.1").file("lib.js", "one\n\tfetch(x) \x1b[2J\n").file("logo.png", "\0b"),
    );
    project.ara("update a");
    let run = project
        .ara("diff --code a")
        .prints("+++ b/lib.js\n@@ -1,2 +1,2 @@\n one\n-\ttwo\n+\tfetch(x)");
    run.prints("--- a/gone.js\n+++ /dev/null")
        .prints("Binary files a/logo.png")
        .never_shows("\x1b");
    project.fails(1, "diff --code b").says("no version of b is new");
}
