//! What `hermetic` scripts make is used again, and only where all that they could read is the same.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

fn world() -> World {
    let script =
        "head -c 9 /dev/urandom | od > out.txt; mkdir empty; ln -s out.txt alias; rm gone.txt";
    let native = |version: &str| {
        package(&format!("native@{version}"))
            .file("gone.txt", "")
            .dep("helper", "*")
            .script("install", script)
    };
    World::with([
        native("1.0.0"),
        native("1.1.0"),
        package("helper@1.0.0"),
        package("helper@2.0.0"),
    ])
}

fn project(world: &World, name: &str, native: &str, helper: &str) -> Project {
    let project = world
        .project_named(name, json!({ "dependencies": { "native": native, "helper": helper } }));
    project.ara("trust native --scripts");
    project
}

fn output(project: &Project, command: &str) -> String {
    project.ara(command);
    project.read("node_modules/native/alias")
}

#[test]
fn each_part_of_the_key_makes_another_build() {
    let world = world();
    let first = output(&project(&world, "first", "1.0.0", "1"), "install");
    let second = project(&world, "second", "1.0.0", "1");
    assert_eq!(output(&second, "install"), first);
    assert!(second.has("node_modules/native/empty") && !second.has("node_modules/native/gone.txt"));

    let patched = project(&world, "patched", "1.0.0", "1");
    let patch = "--- /dev/null\n+++ b/new.js\n@@ -0,0 +1 @@\n+new\n";
    patched.write("ara.toml", "[patches]\nnative = \"fix.patch\"\n").write("fix.patch", patch);
    let other_node = project(&world, "node", "1.0.0", "1");
    other_node.write("bin/node", "#!/bin/sh\necho v99.0.0 999\n");
    std::fs::set_permissions(other_node.path("bin/node"), PermissionsExt::from_mode(0o755))
        .unwrap();
    let path = format!("{}:{}", other_node.path("bin").display(), std::env::var("PATH").unwrap());
    for other in [
        project(&world, "archive", "1.1.0", "1"),
        project(&world, "dependency", "1.0.0", "2"),
        project(&world, "variable", "1.0.0", "1").env("CFLAGS", "-O3"),
        other_node.env("PATH", path),
        patched,
    ] {
        assert_ne!(output(&other, "install"), first, "{}", other.dir.display());
    }
}

#[test]
fn a_build_reaches_no_project_that_does_not_trust_it_and_an_edit_reaches_none() {
    let world = world();
    let first = project(&world, "first", "1.0.0", "1");
    let made = output(&first, "install");
    first.write("node_modules/native/out.txt", "edited");
    let wary = world.needing(first.manifest()["dependencies"].clone());
    wary.ara("install");
    assert!(!wary.has("node_modules/native/out.txt"));
    first.ara("gc");
    first.fails(4, "verify").prints("changed node_modules/native/out.txt");
    assert_eq!(output(&project(&world, "second", "1.0.0", "1"), "install"), made);

    let rebuilt = output(&first, "rebuild native");
    assert!(
        rebuilt != made && rebuilt == output(&project(&world, "third", "1.0.0", "1"), "install")
    );
    first.fails(1, "rebuild nativ").says("did you mean native");
    wary.ara("trust native --scripts=open");
    assert_ne!(output(&wary, "install"), rebuilt);
}
