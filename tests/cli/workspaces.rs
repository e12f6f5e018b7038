//! Monorepos, and `ara.toml` as a manifest.

use crate::support::*;

fn monorepo(world: &World, root: Value, members: &[(&str, Package)]) -> Project {
    let project = world.project(root);
    for (path, member) in members {
        project.within(path).set_manifest(member.manifest.clone());
    }
    project
}

fn packages() -> Value {
    json!({ "workspaces": ["packages/*"] })
}

#[test]
fn a_chain_across_both_formats_is_linked_from_anywhere_with_no_request() {
    let world = World::new();
    let project = world.fixture("chain");
    project.within("packages/core/src").ara("install");
    assert_eq!(
        std::fs::read_link(project.path("node_modules/core")).unwrap().to_str(),
        Some("../packages/core")
    );
    assert_eq!(project.locate("app core text"), Some(project.path("packages/text")));
    assert!(
        project.has("ara.lock")
            && !project.has("packages/core/ara.lock")
            && world.registry.take_paths().is_empty()
    );
    assert_eq!(project.ara("run -r build").stdout, "text\ncore\napp\n");
    assert_eq!(project.ara("--filter [ac]* run build").stdout, "core\napp\n");
    assert_eq!(project.within("packages/core").ara("run build").stdout, "core\n");
    project.fails(1, "run --filter cor build").says("did you mean core?");
}

#[test]
fn a_root_mixes_a_member_with_a_registry_package() {
    let world = World::with([package("ms@2.1.3")]);
    let project = world.fixture("mixed");
    project.ara("install");
    assert_eq!([project.version("ui"), project.version("ms")], ["1.4.0", "2.1.3"]);
    project.remove("node_modules/ui").ara("ci");
    assert!(project.path("node_modules/ui").is_symlink());
}

#[test]
fn patterns_take_globs_braces_and_exclusions() {
    let world = World::new();
    let paths = [
        "apps/a",
        "libs/deep/er/b",
        "libs/node_modules/no1",
        "libs/old/no2",
        "x1",
        "x22",
        "tools/c",
        "tools/no3",
    ];
    let members: Vec<_> = paths
        .iter()
        .map(|path| (*path, package(&format!("{}@1.0.0", path.rsplit('/').next().unwrap()))))
        .collect();
    let patterns = json!({ "workspaces": { "packages": ["./{apps,none}/*", "libs/**", "!libs/old/**", "x?", "tools/[a-c]/"] } });
    let project = monorepo(&world, patterns, &members);
    project.ara("install");
    assert_eq!(
        snapshot(&project.path("node_modules")).into_keys().collect::<Vec<_>>(),
        [".package-lock.json", "a", "b", "c", "x1"]
    );
    project.within("x22").ara("install");
    assert!(project.has("x22/ara.lock"));
}

#[test]
fn members_keep_their_own_versions_commands_and_cycles() {
    let world = World::with([
        package("x@1.0.0").command("x", "one"),
        package("x@2.0.0").command("x", "two"),
        package("y@1.0.0").command("x", "other"),
    ]);
    let members = [
        ("packages/a", package("a@1.0.0").dep("x", "1").dep("b", "workspace:^").command("a", "")),
        ("packages/b", package("b@1.0.0").dep("x", "2").dep("a", "workspace:~1.0.0")),
        ("packages/c", package("c@1.0.0").dep("y", "1")),
    ];
    let project = monorepo(&world, packages(), &members);
    project.write("packages/a/a.sh", "#!/bin/sh\necho member\n").ara("install");
    assert_eq!(
        ["a x", "a b x", "b a x"].map(|chain| project.version(chain)),
        ["1.0.0", "2.0.0", "1.0.0"]
    );
    assert_eq!(project.ara("exec -r x").stdout, "two\none\nother\n");
    project.ara("exec a").prints("member");
    project.ara("remove --filter b x");
    assert!(
        !project.has("packages/b/node_modules/x") && !project.has("packages/b/node_modules/.bin/x")
    );
    project.within("packages/c").ara("add a@workspace:* x");
    assert_eq!(
        project.within("packages/c").manifest()["dependencies"],
        json!({ "a": "workspace:*", "x": "^2.0.0", "y": "1" })
    );
}

#[test]
fn wrong_workspaces_are_explained() {
    let world = World::new();
    let project = monorepo(
        &world,
        packages(),
        &[
            ("packages/a", package("a@1.0.0").dep("b", "workspace:^2")),
            ("packages/b", package("b@1.5.0")),
        ],
    );
    project
        .fails(1, "install")
        .says("workspace:^2")
        .says("1.5.0")
        .says("packages/a/package.json:3");
    project.within("packages/b").set_manifest(package("bb@2.0.0").manifest);
    project.fails(1, "install").says("no member b");
    project.within("packages/b").set_manifest(package("a@2.0.0").manifest);
    project
        .fails(1, "install")
        .says("two members are named a")
        .says("packages/a")
        .says("packages/b");
    assert!(world.registry.take_paths().is_empty());
}

#[test]
fn a_plain_range_takes_the_registrys_copy_unless_linked_by_range() {
    let world = World::with([package("ui@1.9.0")]);
    let project = monorepo(
        &world,
        packages(),
        &[
            ("packages/app", package("app@1.0.0").dep("ui", "^1")),
            ("packages/ui", package("ui@1.0.0")),
        ],
    );
    project.ara("install").says("workspace:*").says("link_by_range");
    assert_eq!([project.version("app ui"), project.version("ui")], ["1.9.0", "1.0.0"]);
    project.ara("add ui");
    assert!(!project.path("node_modules/ui").is_symlink());
    project.ara("remove ui");
    project.write("ara.toml", "[workspace]\nlink_by_range = true\n").fails(1, "ci");
    project.ara("install").never_shows("warning");
    assert_eq!(project.version("app ui"), "1.0.0");
    project.write("ara.toml", "").ara("install");
    assert_eq!(project.version("app ui"), "1.9.0");
}

#[test]
fn catalogs_come_from_any_of_their_places() {
    let world = World::with(["x@1.0.0", "x@2.0.0", "y@1.0.0", "y@2.0.0"].map(package));
    let app = package("app@1.0.0").dep("x", "catalog:").dep("y", "catalog:old");
    for (file, text) in [
        (
            "ara.toml",
            "[workspace]\nmembers = ['app']\n[workspace.catalog]\nx = '^1'\n[workspace.catalogs.old]\ny = '1'\n",
        ),
        (
            "pnpm-workspace.yaml",
            "packages:\n  - app\ncatalog:\n  x: ^1\ncatalogs:\n  old:\n    y: '1'\n",
        ),
        (
            "package.json",
            r#"{"workspaces":{"packages":["app"],"catalog":{"x":"^1"}},"catalogs":{"old":{"y":"1"}}}"#,
        ),
    ] {
        let project = world.folder(&format!("with-{file}"));
        project.write(file, text).within("app").set_manifest(app.manifest.clone()).ara("install");
        assert_eq!([project.version("app x"), project.version("app y")], ["1.0.0", "1.0.0"]);
        project.write(file, text.replace("^1", "^2")).fails(1, "ci");
        project.ara("install");
        assert_eq!(project.version("app x"), "2.0.0");
        project
            .write(file, text.replace("old", "new"))
            .fails(1, "install")
            .says("catalog `old` has no entry for y");
    }
}

#[test]
fn ara_toml_names_every_source() {
    let (world, files) = (World::with([package("a@1.0.0"), package("b@1.0.0")]), Server::start());
    let repository = Repository::new(&world, "tool.git");
    repository.commit(package("tool@1.0.0"));
    files.serve("/t.tgz", Response::ok(package("t@1.0.0").tarball()));
    let deps = format!(
        "[deps]\na = {{ source = 'npm', version = '^1', kind = 'dev' }}\nb = '1'\nh = {{ source = 'github', repo = 'owner/repo', commit = 'main' }}\n\
         g = {{ source = 'git', url = '{}', commit = 'main' }}\nt = {{ source = 'tarball', url = '{}' }}\n[deps.l]\nsource = 'local'\npath = 'l.tgz'\n",
        repository.url(),
        files.url("/t.tgz")
    );
    let project = world.folder("project").env("ARA_GITHUB_API", repository.on_github().url(""));
    project
        .write("ara.toml", deps)
        .write("l.tgz", package("l@1.0.0").tarball())
        .ara("install --production");
    assert_eq!(
        ["a", "b", "h", "g", "t", "l"].map(|name| project.locate(name).is_some()),
        [false, true, true, true, true, true]
    );
    project.ara("remove a b h g t l");
    assert_eq!(project.read("ara.toml"), "[deps]\n");
}

#[test]
fn edits_to_ara_toml_keep_its_comments() {
    let world =
        World::with(["a@1.0.0", "b@1.0.0", "@s/c@1.0.0", "z@1.0.0", "z@2.0.0"].map(package));
    let project = world.folder("project");
    let before = "# Shop\n[deps] # ours\na = \"1\"\n# pinned\nz = { source = \"npm\", version = \"1\" } # why\n\n[scripts]\nx = \"y\"";
    project.write("ara.toml", before).ara("add b z@2");
    project.ara("add -D @s/c");
    let dev = "\"@s/c\" = { source = \"npm\", version = \"^1.0.0\", kind = \"dev\" }\n";
    assert_eq!(
        project.read("ara.toml"),
        before
            .replace("a = \"1\"\n", &format!("{dev}a = \"1\"\nb = \"^1.0.0\"\n"))
            .replace("\"1\" }", "\"2\" }")
    );
    project.ara("remove b @s/c");
    assert_eq!(
        (project.read("ara.toml"), project.has("package.json")),
        (before.replace("\"1\" }", "\"2\" }"), false)
    );
}

#[test]
fn package_json_wins_and_an_edit_goes_where_the_entry_is() {
    let world = World::with(["a@1.0.0", "a@2.0.0", "b@1.0.0", "b@2.0.0", "c@1.0.0"].map(package));
    let project = world.project(json!({ "devDependencies": { "a": "1" } }));
    project.write("ara.toml", "[deps]\na = \"2\"\nb = \"1\"\n").ara("add b@2 c");
    assert_eq!(["a", "b"].map(|name| project.version(name)), ["1.0.0", "2.0.0"]);
    assert_eq!(
        (project.read("ara.toml"), &project.manifest()["dependencies"]),
        ("[deps]\na = \"2\"\nb = \"2\"\n".into(), &json!({ "c": "^1.0.0" }))
    );
}

#[test]
fn a_mistyped_key_is_named_with_its_line() {
    let world = World::new();
    let project = world.folder("project");
    for (text, line, hint) in [
        ("dep = 1\n", 1, "`deps`"),
        ("[deps]\n\na = { source = 'npm', verison = '1' }\n", 3, "`version`"),
        ("[deps]\na = { source = 'githb' }\n", 2, "`github`"),
        ("[deps]\na = { source = 'git' }\n", 2, "`url`"),
        ("[install]\nofline = true\n", 2, "`offline`"),
        ("[workspace]\nmembers = 'a'\n", 2, "an array"),
    ] {
        project
            .write("ara.toml", text)
            .fails(1, "install")
            .says(&format!("ara.toml:{line}"))
            .says(hint);
    }
}

#[test]
fn an_entry_that_is_a_table_stays_one() {
    let world = World::with(["a@1.0.0", "a@2.0.0"].map(package));
    let project = world.folder("project");
    for (heading, prefix) in [("[deps.a]", ""), ("[deps]", "a.")] {
        let before = format!(
            "{heading} # first\n{prefix}source = \"npm\" # second\n{prefix}version = \"1\" # third"
        );
        project.write("ara.toml", &before).ara("add -D a@2");
        assert_eq!(
            project.read("ara.toml"),
            before.replace("\"1\"", "\"2\"") + &format!("\n{prefix}kind = \"dev\"")
        );
    }
}
