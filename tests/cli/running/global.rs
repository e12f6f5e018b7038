//! `-g`.

use crate::support::*;

#[test]
fn a_global_package_has_its_own_tree_and_links_only_its_commands() {
    let tool = |version: &str, command| {
        package(&format!("@s/tool@{version}")).command(command, version).dep("inner", "1")
    };
    let world =
        World::with([tool("1.0.0", "old"), package("inner@1.0.0").command("inner", "inner")]);
    let project = world.needing(json!({}));
    let before = project.snapshot();
    project.ara("add -g @s/tool").says("export PATH=");
    let commands = || Vec::from_iter(snapshot(&world.home().join(".ara/bin")).into_keys());
    assert_eq!(
        (commands(), project.shell("~/.ara/bin/old").stdout),
        (vec!["old".into()], "1.0.0\n".into())
    );
    world.publish(tool("1.1.0", "new"));
    project.ara("update -g");
    assert_eq!(
        (commands(), project.shell("~/.ara/bin/new").stdout),
        (vec!["new".into()], "1.1.0\n".into())
    );
    world.publish(tool("2.0.0", "new"));
    project.with_shims().shell("npm i -g @s/tool").exits(0);
    assert_eq!(
        project.ara("list -g --json").json(),
        json!({ "dependencies": { "@s/tool": { "version": "2.0.0" } } })
    );
    project.fails(1, "remove -g @s/tol").says("did you mean @s/tool?");
    project.ara("remove -g @s/tool");
    assert!(
        commands().is_empty()
            && snapshot(&world.home().join(".ara/global")).is_empty()
            && project.snapshot() == before
    );
    project.fails(2, "ci -g");
}

#[test]
fn a_global_install_replaces_nothing_that_is_not_its_own() {
    let risky = package("risky@1.0.0").command("risky", "ran").file("a.js", "eval(text)");
    let world = World::with([
        package("a@1.0.0").command("cmd", "a"),
        package("b@1.0.0").command("cmd", "b"),
        risky,
    ]);
    let project = world.folder("project").env("ARA_GLOBAL_BIN", world.path("project/bin"));
    project.write("bin/cmd", "mine").fails(1, "add -g a --force").says("not Ara's");
    project.remove("bin/cmd").ara("add -g a");
    project.fails(1, "add -g b").says("another global package");
    project.fails(3, "add -g risky --require-review");
    project.fails(1, "add -g absent");
    project.ara("list -g").prints("└── a@1.0.0").never_shows("├──");
    project
        .write("a.tgz", package("a@2.0.0").command("cmd", "local").tarball())
        .ara("add -g ./a.tgz");
    assert_eq!(project.shell("bin/cmd").stdout, "local\n");
    project.ara("list -g").prints("└── a@2.0.0").never_shows("├──");
}
