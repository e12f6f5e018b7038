//! `list`, `why`, `outdated`, `update` and `init`.

use crate::support::*;

/// An installed project whose `a` and `b` form a cycle, and newer releases of everything.
fn behind() -> (World, Project) {
    let (a, b) = (
        |id| package(id).dep("b", "^1.0.0"),
        |id| package(id).dep("a", "^1.0.0").dep("leaf", "^1.0.0"),
    );
    let world =
        World::with([a("a@1.0.0"), b("b@1.0.0"), package("leaf@1.0.0"), package("tool@1.0.0")]);
    let project = world.project(json!({
        "name": "shop", "version": "0.1.0",
        "dependencies": { "a": "^1.0.0", "other": "npm:leaf@~1.0.0" }, "devDependencies": { "tool": "1.0.0" },
    }));
    project.ara("install");
    let newer = [
        a("a@1.1.0"),
        package("a@2.0.0"),
        b("b@1.1.0"),
        package("leaf@1.0.1"),
        package("tool@3.0.0"),
    ];
    newer.into_iter().for_each(|package| world.publish(package));
    (world, project)
}

/// An installed workspace whose members take `a` from a catalog and `b` by range, and newer releases of both.
fn workspace_behind(file: &str, text: &str) -> (World, Project) {
    let world = World::with([package("a@1.0.0"), package("b@1.0.0")]);
    let project = world.folder("project");
    for name in ["one", "two"] {
        let manifest = json!({ "name": name, "version": "1.0.0", "dependencies": { "a": "catalog:", "b": "^1.0.0" } });
        project.within(&format!("packages/{name}")).set_manifest(manifest);
    }
    project.write(file, text).ara("install");
    ["a@2.0.0", "b@1.1.0"].into_iter().for_each(|id| world.publish(package(id)));
    (world, project)
}

const PNPM_WORKSPACE: &str = "packages: [packages/*]\r\ncatalogs:\r\n  old:\r\n    a: ~1.0.0\r\ncatalog:\r\n  a: ~1.0.0 # why\r\n";

#[test]
fn list_shows_the_tree_to_a_depth() {
    let (_world, project) = behind();
    assert_eq!(
        project.ara("ls").stdout,
        "shop@0.1.0\n├── a@1.0.0\n├── other -> leaf@1.0.0\n└── tool@1.0.0 dev\n"
    );
    project.ara("list --depth 1").prints("│   └── b@1.0.0\n├── other");
    project.ara("list --all --production").prints("├── a@1.0.0 (*)\n").never_shows("tool");
    project.ara("list leaf").prints("b@1.0.0").never_shows("tool");
    let json = project.ara("list --depth 1 --json").json();
    assert_eq!(json["dependencies"]["a"]["dependencies"]["b"]["version"], "1.0.0");
    assert_eq!(
        (&json["name"], &json["dependencies"]["tool"]["kind"]),
        (&json!("shop"), &json!("dev"))
    );
    project.fails(2, "list --depth deep");
    project.remove("ara.lock").fails(1, "list").says("ara install");
}

#[test]
fn a_production_list_keeps_a_dev_dependency_that_is_also_a_peer() {
    let world = World::with([
        package("plugin@1.0.0").peer("host", "1"),
        package("host@1.0.0"),
        package("tool@1.0.0"),
    ]);
    let project =
        world.project(json!({ "dependencies": { "plugin": "1" }, "devDependencies": { "host": "1", "tool": "1" } }));
    project.ara("install --production");
    assert!(project.has("node_modules/host"));
    project.ara("list --production").prints("host@1.0.0").never_shows("tool");
}

#[test]
fn why_leads_up_to_the_project() {
    let (_world, project) = behind();
    let run = project
        .ara("why leaf")
        .prints("leaf@1.0.0\n├── shop@0.1.0 needs other@npm:leaf@~1.0.0\n└── b@1.0.0 needs");
    run.prints("        ├── shop@0.1.0 needs a@^1.0.0\n");
    assert_eq!(
        project.ara("why b@1 --json").json()[0]["dependents"][0]["dependents"][0]["name"],
        "shop"
    );
    project.fails(1, "why leav").says("did you mean leaf?");
    project.fails(1, "why leaf@2");
}

#[test]
fn a_graph_with_countless_paths_is_shown_in_step_with_its_size() {
    let (world, size) = (World::new(), 3000);
    let project = world.needing(json!({ "p0": "1" }));
    let entry = |n: usize| {
        let below = json!([format!("p{}", (n + 1) % size), format!("p{}", (n + 2) % size)]);
        format!(
            "[[package]]\nname = \"p{n}\"\nversion = \"1.0.0\"\nsource = \"registry\"\ndependencies = {below}\n"
        )
    };
    project.write("ara.lock", format!("version = 1\n{}", (0..size).map(entry).collect::<String>()));
    let lines = project.ara("why p0").stdout.lines().count();
    assert!((2 * size..3 * size).contains(&lines), "{lines}");
    project.ara("why p0 --json").says("left out");
}

#[test]
fn outdated_asks_again_and_fails_while_anything_is_behind() {
    let (_world, project) = behind();
    let table = "Package        Current  Wanted  Latest  Kind\n\
                 a              1.0.0    1.1.0   2.0.0   prod\n\
                 other -> leaf  1.0.0    1.0.1   1.0.1   prod\n\
                 tool           1.0.0    1.0.0   3.0.0   dev\n";
    assert_eq!(Run::of(&mut project.command("outdated")).exits(1).stdout, table);
    let a = json!({ "current": "1.0.0", "wanted": "1.1.0", "latest": "2.0.0", "dependent": "shop", "type": "dependencies" });
    assert_eq!(
        Run::of(&mut project.command("outdated a --json")).exits(1).json(),
        json!({ "a": a })
    );
    project.ara("update --latest");
    assert_eq!(project.ara("outdated --json").json(), json!({}));
}

#[test]
fn update_moves_what_is_named_or_everything_within_its_range() {
    let (_world, project) = behind();
    let (manifest, versions) = (project.read("package.json"), || {
        ["a", "a b", "other"].map(|chain| project.version(chain))
    });
    project.ara("update b");
    assert_eq!(versions(), ["1.0.0", "1.1.0", "1.0.0"]);
    project.ara("up oth*");
    assert_eq!(versions(), ["1.0.0", "1.1.0", "1.0.1"]);
    project.ara("update").prints("1.0.0 -> 1.1.0");
    assert_eq!(versions(), ["1.1.0", "1.1.0", "1.0.1"]);
    assert_eq!(project.read("package.json"), manifest);
    project.fails(1, "update toll").says("did you mean tool?");
    project.fails(2, "update a@2").says("ara add a@2");
}

#[test]
fn latest_moves_the_ranges_and_keeps_their_signs() {
    let (_world, project) = behind();
    project.ara("update --latest tool");
    assert_eq!((project.version("tool"), project.version("a")), ("3.0.0".into(), "1.0.0".into()));
    project.ara("update --latest");
    assert_eq!(
        project.manifest()["dependencies"],
        json!({ "a": "^2.0.0", "other": "npm:leaf@~1.0.1" })
    );
    assert_eq!(project.manifest()["devDependencies"], json!({ "tool": "3.0.0" }));
    project.ara("ci");
}

#[test]
fn latest_leaves_an_overridden_range_alone() {
    let world = World::with([package("fork@5.0.0")]);
    let project = world.project(
        json!({ "dependencies": { "a": "^1.0.0" }, "resolutions": { "a": "npm:fork@5" } }),
    );
    project.ara("update --latest");
    assert_eq!(
        (&project.manifest()["dependencies"]["a"], project.version("a")),
        (&json!("^1.0.0"), "5.0.0".into())
    );
}

#[test]
fn latest_moves_a_catalog_in_whichever_file_it_is() {
    for (file, text) in [
        ("pnpm-workspace.yaml", PNPM_WORKSPACE),
        (
            "ara.toml",
            "[workspace]\nmembers = ['packages/*']\n[workspace.catalog]\na = '~1.0.0' # why\n",
        ),
        (
            "package.json",
            r#"{ "workspaces": { "packages": ["packages/*"], "catalog": { "a": "~1.0.0" } } }"#,
        ),
    ] {
        let (_world, project) = workspace_behind(file, text);
        project.ara("update --latest a");
        assert_eq!(
            project.read(file),
            text.rsplit_once("~1.0.0").map(|(a, b)| format!("{a}~2.0.0{b}")).unwrap()
        );
        assert_eq!(project.version("one a"), "2.0.0");
        project.ara("ci");
    }
}

#[test]
fn members_are_reported_and_updated_together_or_by_filter() {
    let (_world, project) = workspace_behind("pnpm-workspace.yaml", PNPM_WORKSPACE);
    project.ara("list").prints("one@1.0.0 (packages/one)\n├── a@1.0.0").prints("two@1.0.0");
    project.within("packages/one").ara("list").never_shows("two");
    project.ara("why a --filter two").prints("needs a@catalog: as ~1.0.0").never_shows("one");
    assert_eq!(project.ara("list --json").json()["members"][1]["name"], "two");
    assert_eq!(
        Run::of(&mut project.command("outdated --json")).exits(1).json()["b"][1]["dependent"],
        "two"
    );
    project.ara("update --filter two");
    assert_eq!(
        (project.version("one b"), project.version("two b")),
        ("1.0.0".into(), "1.1.0".into())
    );
}

#[test]
fn init_writes_a_manifest_that_installs_and_overwrites_none() {
    let world = World::with([package("a@1.0.0")]);
    for (folder, flag, file) in
        [("My Shop!", "-y", "package.json"), ("_my shop", "--toml", "ara.toml")]
    {
        let project = world.folder(folder);
        project.ara(&format!("init {flag}")).prints(file);
        project.ara("add a");
        assert!(
            project.read(file).contains("\"my-shop\"") && project.read(file).contains("^1.0.0")
        );
        project.fails(1, "init").says("already has a manifest");
    }
}
