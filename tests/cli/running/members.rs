//! Picking members and scripts, and running them side by side.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::*;

/// `app` needs `lib`, which needs `base`; `solo` needs nothing. Each has the `go` that `script` gives for its name.
fn workspace(world: &World, script: impl Fn(&str) -> String) -> Project {
    let project = world.project(
        json!({ "name": "top", "workspaces": ["p/*"], "scripts": { "go": script("top") } }),
    );
    for (name, needs) in [
        ("app", json!({ "lib": "workspace:*" })),
        ("lib", json!({ "base": "workspace:*" })),
        ("base", json!({})),
        ("solo", json!({})),
    ] {
        let manifest =
            json!({ "name": name, "scripts": { "go": script(name) }, "dependencies": needs });
        project.within(&format!("p/{name}")).set_manifest(manifest);
    }
    project
}

#[test]
fn selectors_pick_members() {
    let world = World::new();
    let project = workspace(&world, |name| format!("echo {name}"));
    project.shell("git init -q && git add . && git -c user.name=a -c user.email=a@a.example commit -qm one").exits(0);
    project.write("p/lib/package.json", project.read("p/lib/package.json") + "\n");
    for (flags, ran) in [
        ("-F app...", "base lib app"),
        ("-F app^...", "base lib"),
        ("-F ...lib", "lib app"),
        ("-F ...^base", "lib app"),
        ("-F ./p/s* -F {p/base}", "base solo"),
        ("-F !app... ", "solo"),
        ("-F [HEAD]", "lib"),
        ("-F ...[HEAD] -F !lib", "app"),
        ("-w solo --workspace p/lib", "lib solo"),
        ("--workspaces", "base lib app solo"),
        ("-r --include-workspace-root --reverse", "solo app lib base top"),
        ("--cwd p/app --workspace-root", "top"),
    ] {
        for command in ["run go", "go"] {
            assert_eq!(
                project.ara(&format!("{flags} {command}")).stdout.replace('\n', " ").trim(),
                ran,
                "{flags}"
            );
        }
    }
    project.fails(1, "run -F [nowhere] go").says("nowhere");
    project.fails(1, "run -w lob go").says("did you mean lib?");
    project.fails(2, "og").says("did you mean `go`?");
}

#[test]
fn flags_after_the_name_are_the_scripts_with_a_warning() {
    let world = World::new();
    let project = workspace(&world, |name| format!("echo {name}"));
    for flags in ["-w app", "--workspaces", "--profile hermetic", "--filter app"] {
        let run = project.ara(&format!("run go {flags}")).says(&format!("`ara run {flags} go`"));
        assert_eq!(run.stdout, format!("top {flags}\n"));
        project.ara(&format!("run go -- {flags}")).never_shows("warning");
    }
    project.ara("run go -w --profile fast").never_shows("warning");
    project.set_manifest(json!({ "scripts": { "test": "echo" } }));
    assert_eq!(project.ara("test --include a --parallel -w").stdout, "--include a --parallel -w\n");
}

#[test]
fn scripts_run_side_by_side_under_their_names() {
    let world = World::new();
    // None can end before all four have begun.
    let meet = |name: &str| {
        format!(
            "touch ../{name}.here; until [ $(ls ../*.here | wc -l) = 4 ]; do sleep 0.02; done; printf 'one\\ntwo'"
        )
    };
    let told = workspace(&world, meet).ara("run -r --parallel go").stdout;
    assert!(
        ["app", "lib", "base", "solo"].iter().all(|name| told.contains(&format!("{name}: two\n"))),
        "{told}"
    );
    let in_turn = |name: &str| match name {
        "solo" => "until [ -e ../app.done ]; do sleep 0.02; done".to_owned(),
        _ => format!("sleep 0.05; echo ran; touch ../{name}.done"),
    };
    assert_eq!(
        workspace(&world, in_turn).ara("run -r --concurrency 2 go").stdout,
        "base: ran\nlib: ran\napp: ran\n"
    );
}

#[test]
fn a_failure_or_a_signal_ends_the_others() {
    let world = World::new();
    let wait = |name: &str| {
        format!(
            "sh -c \"trap 'touch ../{name}.ended; exit' TERM; touch ../{name}.up; echo up; while :; do sleep 0.05; done\"; true"
        )
    };
    let fail = "until [ $(ls ../*.up | wc -l) = 3 ]; do sleep 0.02; done; exit 9";
    let project = workspace(&world, |name| if name == "lib" { fail.into() } else { wait(name) });
    project
        .with_shims()
        .shell("ara run -r --parallel go")
        .exits(9)
        .says("lib failed with status 9");
    assert!(["app", "base", "solo"].iter().all(|name| project.has(&format!("p/{name}.ended"))));
    let project = workspace(&world, wait);
    let mut ara =
        project.command("run -r --parallel -q go").stdout(Stdio::piped()).spawn().unwrap();
    let mut output = BufReader::new(ara.stdout.take().unwrap()).lines();
    assert_eq!(output.by_ref().take(4).count(), 4);
    project.shell(&format!("kill {}", ara.id())).exits(0);
    assert_eq!((ara.wait().unwrap().code(), project.has("p/lib.ended")), (Some(143), true));
}

#[test]
fn a_pattern_runs_each_script_that_matches_in_the_manifests_order() {
    let world = World::new();
    let project = world.folder("project");
    let scripts = r#"{ "b:z": "echo z", "b:a": "echo a", "preb:a": "echo pre", "b": "$npm_execpath run /^b/" }"#;
    project.write("package.json", format!("{{ \"scripts\": {scripts} }}"));
    assert_eq!(project.ara("run /^b:/ x").stdout, "z x\npre\na x\n");
    assert_eq!(project.ara("b").stdout, "z\npre\na\n");
    project.fails(1, "run /^c/").says("no script");
    project.fails(2, "run /(/").says("pattern");
}

#[test]
fn what_other_tools_users_type_works_or_says_what_to_type() {
    let world = World::with([package("a@1.0.0")]);
    let project = workspace(&world, |name| format!("echo {name}"));
    assert!(project.ara("-v").stdout.starts_with("ara "));
    assert_eq!(project.ara("run -ws go").stdout, "base\nlib\napp\nsolo\n");
    for (line, advice) in [
        ("un a", "`ara remove NAME`"),
        ("dlx a", "`ara x NAME`"),
        ("init vite", "`ara create NAME`"),
        ("store prune", "`ara gc`"),
        ("add -w a", "--workspace-root"),
        ("install --no-package-lock", "--no-save"),
        ("update --save", "--latest"),
    ] {
        project.fails(2, line).says(advice);
    }
    project.within("p/app").ara("add --workspace-root --dev a");
    assert_eq!(project.manifest()["devDependencies"]["a"], "^1.0.0");
}
