//! Text stays text: in JSON, and in the commands that hints offer.

use crate::support::*;

const CALL: &str = r#"curl "https://api.example/ping?key=$KEY" \ "https://me:pw@api.example""#;
const MASKED: &str = r#"curl "https://api.example/ping?key=***" \ "https://***@api.example""#;

#[test]
fn json_is_valid_whatever_is_masked_in_it() {
    let mut wordy = package("wordy@1.0.0").script("postinstall", CALL);
    wordy.manifest["description"] = CALL.into();
    wordy.manifest["license"] = CALL.into();
    let world = World::with([wordy]);
    let manifest =
        json!({ "scripts": { "ping": CALL }, "dependencies": { "wordy": "1" }, "size": 1234567 });
    let project = world.project(manifest);
    assert_eq!(project.ara("pkg get scripts").json(), json!({ "ping": MASKED }));
    assert_eq!(project.ara("run --json").json(), json!({ "ping": MASKED }));
    assert_eq!(project.ara("view wordy --json").json()["description"], MASKED);
    project.ara("install --lockfile-only");
    for line in ["sbom", "sbom --format spdx", "licenses --json", "analyze wordy --json"] {
        let run = Run::of(&mut project.command(line)).never_shows("$KEY").prints("key=***");
        assert!(run.json().is_object(), "{line}");
    }
    // A secret is masked in strings, also where JSON spells it otherwise, and nowhere else.
    project
        .write(".npmrc", "//a.example/:_authToken=1234567\n//b.example/:_authToken=ab\"cd\\ef\n");
    project.set_manifest(json!({ "size": 1234567, "note": "1234567 ab\"cd\\ef" }));
    assert_eq!(project.ara("pkg get").json(), json!({ "size": 1234567, "note": "*** ***" }));
}

#[test]
fn json_in_yarns_shapes_is_valid_too() {
    let world = World::new();
    let project = world.project(json!({ "workspaces": ["p/*"] })).with_shims();
    project.within("p/a\u{7f}\u{202e}").set_manifest(json!({ "name": "a" }));
    let outer = project.shell("yarn workspaces info --json").exits(0).json();
    let inner: Value = serde_json::from_str(outer["data"].as_str().unwrap()).unwrap();
    assert_eq!(inner["a"]["location"], "p/a\u{7f}\u{202e}");
    project.set_manifest(json!({ "workspaces": ["p/*"], "packageManager": "yarn@4.0.0" }));
    let lines = project.shell("yarn workspaces list --json").exits(0).stdout;
    let last: Value = serde_json::from_str(lines.lines().last().unwrap()).unwrap();
    assert_eq!(last["location"], "p/a\u{7f}\u{202e}");
}

const HOSTILE: &str = "a$(touch${IFS}made)";

/// Pastes each command that a run offers into a shell, where `ara` only shows its arguments, and gives those.
#[track_caller]
fn pasted(project: &Project, run: &Run) -> String {
    let spans = run.stderr.split('`').skip(1).step_by(2);
    let lines: Vec<&str> = spans.filter(|span| span.starts_with("ara ")).collect();
    let shown = project
        .shell(&format!("ara() {{ printf '[%s]' \"$@\"; }}\n{}", lines.join("\n")))
        .exits(0)
        .stdout;
    assert!(!project.has("made"), "{}", run.stderr);
    shown
}

#[test]
fn an_offered_command_is_safe_to_paste() {
    let world = World::with([package("plain@1.0.0")]);
    let project = world
        .project(json!({ "workspaces": ["p/*"], "dependencies": { HOSTILE: "file:hostile.tgz" } }));
    project.write(
        "hostile.tgz",
        package(&format!("{HOSTILE}@1.0.0")).script("postinstall", "true").tarball(),
    );
    let word = format!("[{HOSTILE}]");
    assert!(
        pasted(&project, &project.ara("install")).contains(&format!("[trust]{word}[--scripts]"))
    );
    project
        .within("p/m")
        .set_manifest(json!({ "name": "m';", "scripts": { HOSTILE: "echo ran" } }));
    for (line, offered) in [
        (format!("run {HOSTILE}"), format!("[run][-w][m';]{word}")),
        (format!("x --no-install b{HOSTILE}"), format!("[add][-D][b{HOSTILE}]")),
        (format!("remove {HOSTILE}{HOSTILE}"), format!("[why][{HOSTILE}{HOSTILE}]")),
        (format!("update plain@{HOSTILE}"), format!("[add][plain@{HOSTILE}]")),
        (format!("exec true -w {HOSTILE}"), format!("[exec][-w]{word}[true]")),
    ] {
        let run = Run::of(&mut project.command(&line));
        assert!(pasted(&project, &run).contains(&offered), "{line}: {}", run.stderr);
    }
    let hint = project.ara(&format!("shims {HOSTILE}")).stderr;
    let export = hint.split_once("on PATH: ").unwrap().1;
    project.shell(&format!("{export}\necho \"$PATH\"")).exits(0).prints(&format!("{HOSTILE}:"));
    assert!(!project.has("made"));
}
