//! Patches and `packageExtensions`.

use crate::support::*;

fn patch(new: &str) -> String {
    format!(
        "diff --git a/index.js b/index.js\n--- a/index.js\n+++ b/index.js\n@@ -1 +1 @@\n-module.exports = 'a@1.0.0';\n+{new}\n"
    )
}

#[test]
fn a_patch_in_any_tools_form_is_applied_to_a_copy_and_locked() {
    let world = World::with([package("a@1.0.0"), package("uses@1.0.0").dep("a", "1")]);
    let (uses, table) = (json!({ "uses": "1" }), json!({ "a@1.0.0": "fix.patch" }));
    let yarn = "patch:a@npm%3A1.0.0#optional!builtin<compat/a>&~/fix.patch";
    for (number, (manifest, file, text)) in [
        (json!({ "dependencies": uses, "pnpm": { "patchedDependencies": table } }), "x", ""),
        (json!({ "dependencies": uses, "patchedDependencies": table }), "x", ""),
        (
            json!({ "dependencies": uses }),
            "pnpm-workspace.yaml",
            "patchedDependencies:\n  a: fix.patch\n",
        ),
        (json!({ "dependencies": uses }), "ara.toml", "[patches]\n\"a@^1\" = \"fix.patch\"\n"),
        (json!({ "dependencies": { "a": yarn } }), "x", ""),
        (json!({ "dependencies": uses, "resolutions": { "a@npm:1": yarn } }), "x", ""),
    ]
    .into_iter()
    .enumerate()
    {
        let project = world.project_named(&number.to_string(), manifest);
        project.write(file, text).write("fix.patch", patch("fixed")).ara("install");
        assert_eq!(project.read("node_modules/a/index.js"), "fixed\n", "{number}");
        project.ara("verify").never_shows("private copy");
        project.write("fix.patch", patch("again")).fails(1, "ci").says("the patch of a@1.0.0");
        project.ara("install");
        assert_eq!(project.read("node_modules/a/index.js"), "again\n");
    }
    let plain = world.needing(json!({ "a": "1" }));
    plain.ara("install");
    assert!(plain.read("node_modules/a/index.js").contains("a@1.0.0"));
}

#[test]
fn a_patch_is_scanned_and_one_that_does_not_apply_or_reaches_out_changes_nothing() {
    let world = World::with([package("a@1.0.0")]);
    let project = world
        .project(json!({ "dependencies": { "a": "1" }, "patchedDependencies": { "a": "fix.patch", "b": "b.patch" } }));
    project
        .write("fix.patch", patch("eval(input)"))
        .fails(3, "install --require-review")
        .says("eval-usage");
    project
        .write("fix.patch", patch("x").replace("'a@1", "'other"))
        .fails(1, "install")
        .says("index.js")
        .says("fix.patch");
    project.write("fix.patch", patch("x").replace("index.js", "../../out.js")).fails(1, "install");
    project.write("fix.patch", patch("x")).ara("install").says("the patch for b");
}

#[test]
fn patch_gives_a_folder_and_commits_what_was_done_to_it() {
    let world = World::with([package("@s/a@1.0.0").file("gone.js", "x\n")]);
    for (name, file) in [("plain", "ara.toml"), ("pnpm", "pnpm-workspace.yaml")] {
        let project = world.project_named(name, json!({ "dependencies": { "@s/a": "1" } }));
        project.write(file, "").ara("install");
        for added in ["one.js", "two.js"] {
            let folder = project.ara("patch @s/a").stdout.trim().to_owned();
            project.within(&folder).write(added, "new\n").write("gone.js", "").remove("gone.js");
            project.ara(&format!("patch --commit {folder}"));
        }
        assert!(project.read(file).contains("patches/@s__a@1.0.0.patch"));
        project.remove("node_modules").ara("ci");
        assert_eq!(
            ["one.js", "two.js", "gone.js"]
                .map(|file| project.has(&format!("node_modules/@s/a/{file}"))),
            [true, true, false]
        );
    }
}

#[test]
fn extensions_add_dependencies_until_they_are_taken_out() {
    let world = World::with([package("a@1.0.0").peer("never", "1"), package("b@1.0.0")]);
    let extension = "packageExtensions:\n  a@1:\n    dependencies: {b: '1'}\n    peerDependenciesMeta: {never: {optional: true}}\n";
    for file in ["pnpm-workspace.yaml", ".yarnrc.yml"] {
        let project = world.project_named(&file[1..5], json!({ "dependencies": { "a": "1" } }));
        project.ara("install").says("never");
        project.write(file, extension).fails(1, "ci").says("packageExtensions of a@1.0.0");
        project.ara("install").never_shows("never");
        assert_eq!(
            project.remove("node_modules").ara("ci").status.and(project.locate("a b")),
            Some(project.path("node_modules/b"))
        );
        project.write(file, "").ara("install");
        assert!(!project.has("node_modules/b"));
    }
}

#[test]
fn a_lock_from_before_patches_passes_ci_with_a_warning() {
    let world = World::with([package("a@1.0.0"), package("b@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    let old = project.read("ara.lock").replace("revision = 2\n", "");
    let amendments =
        "patchedDependencies: {a: fix.patch}\npackageExtensions: {a: {dependencies: {b: '1'}}}\n";
    project
        .write("ara.lock", &old)
        .write("fix.patch", patch("fixed"))
        .write("pnpm-workspace.yaml", amendments);
    project.ara("ci").says("run `ara install`");
    assert_eq!(
        (project.read("ara.lock"), project.read("node_modules/a/index.js")),
        (old, "fixed\n".into())
    );
    project.ara("install");
    assert!(project.has("node_modules/b") && project.read("ara.lock").starts_with("version = 2"));
}
