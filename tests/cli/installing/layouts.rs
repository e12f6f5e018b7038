//! The isolated and the shared layout.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

fn world() -> World {
    let built = package("built@1.0.0")
        .dep("deep", "1")
        .script("install", "node -p \"require('deep')\" > out.txt");
    let a = package("a@1.0.0").dep("deep", "1").command("a", "ran").file("lib/x.js", "x");
    World::with([
        a,
        built,
        package("deep@1.0.0"),
        package("deep@2.0.0"),
        package("plugin@1.0.0").peer("lib", "*"),
    ])
}

fn checkout(world: &World, name: &str, layout: &str) -> Project {
    let project = world.project_named(
        name,
        json!({ "workspaces": ["app", "lib"], "dependencies": { "a": "1", "built": "1" } }),
    );
    project.within("app").set_manifest(
        json!({ "name": "app", "dependencies": { "deep": "2", "lib": "workspace:*" } }),
    );
    project.within("lib").set_manifest(json!({ "name": "lib", "version": "1.0.0" }));
    project.ara("trust built --scripts");
    project.env("ARA_LAYOUT", layout)
}

#[test]
fn only_what_is_declared_is_found_and_a_change_of_layout_leaves_nothing_behind() {
    let world = world();
    let project = checkout(&world, "project", "hoisted");
    project.ara("install");
    let hoisted = project.snapshot();
    for layout in ["isolated", "shared", "isolated"] {
        let project = project.env("ARA_LAYOUT", layout);
        project.ara("install");
        let app = project.within("app");
        assert_eq!(
            [project.version("a deep"), app.version("deep"), app.version("lib")],
            ["1.0.0", "2.0.0", "1.0.0"]
        );
        assert_eq!(
            (project.locate("deep"), project.read("node_modules/built/out.txt")),
            (None, "deep@1.0.0\n".into())
        );
        assert_eq!(project.locate("a").unwrap().starts_with(world.store()), layout == "shared");
        assert_eq!(project.has("node_modules/.ara/tree"), layout == "isolated");
        project.ara("exec a").prints("ran");
        project.ara("verify");
        project.ara("install").prints("up to date");
        project.ara("install --hoist de*");
        assert_eq!(project.locate("deep"), app.locate("deep"));
    }
    project.ara("install");
    assert!(project.snapshot() == hoisted && !project.has("node_modules/.ara/tree"));
}

#[test]
fn checkouts_share_one_read_only_tree_that_ci_and_verify_mend_and_gc_keeps() {
    let world = world();
    let projects = ["one", "two", "three"].map(|name| checkout(&world, name, "shared"));
    let racing = projects.each_ref().map(|project| project.command("install -q").spawn().unwrap());
    assert!(racing.into_iter().all(|mut child| child.wait().unwrap().success()));
    let [one, two, three] = &projects;
    assert!(one.locate("a") == two.locate("a") && two.locate("a") == three.locate("a"));
    let (folder, file) =
        (one.locate("a").unwrap().join("lib"), one.locate("a").unwrap().join("lib/x.js"));
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o222, 0);

    for command in ["ci", "verify --repair"] {
        std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).unwrap();
        std::fs::remove_file(&file).unwrap();
        two.fails(4, "verify").prints("x.js");
        two.ara(command);
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o222, 0);
    }
    two.remove("node_modules")
        .fails(3, "install --require-review --risk-threshold low --untrusted")
        .says("built");
    one.ara("gc --aggressive");
    assert!(file.exists());
    projects.iter().for_each(|project| _ = project.ara("install --layout hoisted"));
    one.ara("gc").prints("1 shared tree");
    assert!(!file.exists());
}

#[test]
fn a_package_that_needs_a_member_makes_the_layout_isolated() {
    let world = world();
    let project = checkout(&world, "project", "shared");
    project.within("app").ara("add plugin").says("isolated, not shared, as a package needs lib");
    assert_eq!(project.within("app").locate("plugin lib"), Some(project.path("lib")));
}

#[test]
fn in_a_pnpm_project_no_undeclared_package_takes_a_builtins_name_at_the_root() {
    let world = World::with([package("a@1.0.0").dep("events", "1"), package("events@1.0.0")]);
    let project =
        world.project(json!({ "packageManager": "pnpm@10.0.0", "dependencies": { "a": "1" } }));
    project.ara("install");
    assert_eq!((project.locate("events"), project.version("a events")), (None, "1.0.0".into()));
    project.ara("verify");
    project.ara("add events");
    assert_eq!(project.locate("events"), project.locate("a events"));
}

#[test]
fn a_second_checkout_is_the_same_without_reading_the_store_unless_an_input_differs() {
    let world = world();
    let first = checkout(&world, "first", "shared");
    first.ara("install");
    let copy = |name: &str| {
        let project = checkout(&world, name, "shared");
        project.write("ara.lock", first.read("ara.lock"));
        project
    };
    let second = copy("second");
    second.ara("install -v").never_shows("resolve:");
    assert!(second.snapshot() == first.snapshot());
    second.ara("install").prints("up to date");
    second.ara("verify");

    let wary = copy("wary");
    wary.remove("ara.trust").ara("install").says("skipped the install scripts of built");
    assert!(!wary.has("node_modules/built/out.txt"));
    copy("member").write("lib/index.js", "eval(input)").ara("install").says("unreviewed");
    assert_ne!(copy("flags").env("CFLAGS", "-O3").ara("install -v").stderr.find("resolve:"), None);
    first.remove("package.json").remove("ara.lock");
    second.ara("gc");
    assert_eq!(second.version("a"), "1.0.0");
}
