//! `run`, `exec`, `x`, and the project's own install scripts.

mod global;
mod members;
mod side_by_side;
mod signals;
mod stand_ins;

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::*;

#[test]
fn run_follows_npm() {
    let world = World::with([package("tool@1.0.0").command("tool", "tool")]);
    let scripts = json!({
        "prebuild": "echo pre", "build": "printf '[%s]'", "postbuild": "tool post", "test": "echo", "fail": "exit 7", "postfail": "echo late",
        "env": "echo $npm_lifecycle_event $npm_package_name $npm_package_config_port ${INIT_CWD##*/} ${PWD##*/}",
    });
    let project = world.project(
        json!({ "name": "app", "config": { "port": 80 }, "scripts": scripts, "dependencies": { "tool": "1" } }),
    );
    project.ara("install");
    let run =
        Run::of(project.command("run build -- -h --").args(["a b", "it's", "$HOME", ""])).exits(0);
    assert_eq!(run.stdout, "pre\n[-h][--][a b][it's][$HOME][]tool post\n");
    assert_eq!(project.within("src").ara("run env").stdout, "env app 80 src project\n");
    assert_eq!(project.ara("test -q --watch -q").stdout, "--watch -q\n");
    assert_eq!(project.ara("exec tool --version").stdout, "tool --version\n");
    Run::of(&mut project.command("run fail")).exits(7).never_shows("late");
    project.ara("run").prints("postbuild");
    project.fails(1, "run biuld").says("did you mean `build`?");
    project.fails(1, "exec nothing").says("no command `nothing`");
}

#[test]
fn signals_reach_the_script() {
    let world = World::new();
    let wait = "trap 'exit 42' TERM; echo ready; while :; do sleep 0.05; done";
    let project =
        world.project(json!({ "scripts": { "last": wait, "first": wait, "postfirst": "true" } }));
    for script in ["last", "first"] {
        let mut child =
            project.command(&format!("run -q {script}")).stdout(Stdio::piped()).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        Run::of(project.program("sh").args(["-c", &format!("sleep 0.2; kill {}", child.id())]))
            .exits(0);
        assert_eq!(child.wait().unwrap().code(), Some(42));
    }
}

#[test]
fn own_scripts_run_on_every_install_and_a_dependencys_do_not() {
    let world = World::with([
        package("a@1.0.0").script("postinstall", "echo dependency >> \"$INIT_CWD/log\"")
    ]);
    let log = |word: &str| format!("echo {word} >> \"$INIT_CWD/log\"");
    let scripts = json!({ "preinstall": log("pre"), "postinstall": "\"$npm_execpath\" install", "prepare": log("prepare") });
    let project = world
        .project(json!({ "workspaces": ["m"], "scripts": scripts, "dependencies": { "a": "1" } }));
    project.within("m").set_manifest(package("m@1.0.0").script("install", &log("member")).manifest);
    for line in ["install", "install", "install --ignore-scripts"] {
        project.ara(line);
    }
    assert_eq!(project.read("log"), "member\npre\nprepare\n".repeat(2));
    project.set_manifest(json!({ "scripts": { "postinstall": "exit 3" } }));
    Run::of(&mut project.command("install"))
        .exits(1)
        .says("`postinstall` script failed with status 3");
}

#[test]
fn x_prefers_the_projects_command_and_caches_any_other() {
    let tool = |version: &str| package(&format!("@s/tool@{version}")).command("runner", version);
    let world = World::with([tool("1.0.0"), tool("2.0.0"), package("library@1.0.0")]);
    let project = world.needing(json!({ "@s/tool": "1" }));
    project.ara("install");
    let before = project.snapshot();
    assert_eq!(
        ["x runner -h", "x @s/tool -- -h", "x @s/tool@2 -h"].map(|line| project.ara(line).stdout),
        ["1.0.0 -h\n", "1.0.0 -h\n", "2.0.0 -h\n"]
    );
    world.registry.take_paths();
    assert_eq!(world.folder("nowhere").ara("x @s/tool@2").stdout, "2.0.0\n");
    assert!(world.registry.take_paths().is_empty() && project.snapshot() == before);
    world.publish(
        package("reader@1.0.0").field("bin", json!("cli")).file("cli", "#!/bin/sh\ncat \"$1\"\n"),
    );
    project.write("../home/canary", "canary").ara("x reader ../home/canary").prints("canary");
    project.ara("x --profile hermetic reader package.json").prints("dependencies");
    Run::of(&mut project.command("x --profile hermetic reader ../home/canary"))
        .exits(1)
        .says("Permission denied");
    project.fails(1, "x library").says("has no command");
    world.publish(package("risky@1.0.0").command("risky", "ran").file("a.js", "eval(text)"));
    project.fails(3, "x --require-review risky").never_shows("ran");
}

#[test]
fn x_runs_the_projects_own_command_and_those_of_named_packages() {
    let world = World::with([
        package("mine@1.0.0").command("mine", "theirs"),
        package("kit@1.0.0").command("one", "one").command("two", "two"),
        package("other@1.0.0").command("other", "other"),
    ]);
    let project = world.project(json!({ "name": "app", "bin": { "mine": "cli" } }));
    assert_eq!(
        project.write("cli", "#!/bin/sh\necho ours \"$@\"\n").within("src").ara("x mine -a").stdout,
        "ours -a\n"
    );
    assert!(world.registry.take_paths().is_empty());
    assert_eq!(project.ara("x mine@1").stdout, "theirs\n");
    project.fails(1, "x kit").says("`ara x --package kit one`");
    assert_eq!(project.ara("x --package kit two -a").stdout, "two -a\n");
    assert_eq!(project.ara("x -p kit -p other -c one&&other").stdout, "one\nother\n");
    project.fails(1, "x --no-install other").says("ara add -D other");
    world.publish(package("@acme/create-app@1.0.0").command("create-app", "made"));
    assert_eq!(project.ara("create @acme/app here --ts").stdout, "made here --ts\n");
}

#[test]
fn scripts_get_the_npmrc_but_no_secret() {
    let world = World::new();
    let scripts = json!({ "show": "env", "shell": "echo $0", "prepare": "echo mode=$NODE_ENV" });
    let project = world.project(json!({ "scripts": scripts })).env("FROM_CI", "ci-secret");
    let npmrc = "site-Mirror=https://m.example\nlist[]=a\nlist[]=b\nnode-options=--no-warnings\nscript-shell=bash\notp=123456\n\
                 //registry.example/:_authToken=t0ken\n_auth=YTpi\nsite_login=${FROM_CI}\n";
    project.write(".npmrc", npmrc);
    for line in ["run show", "run --profile hermetic show"] {
        let run = project
            .ara(line)
            .prints("npm_config_site_mirror=https://m.example\n")
            .prints("npm_config_list=a\n\nb\n");
        run.prints("NODE_OPTIONS=--no-warnings\n")
            .never_shows("t0ken")
            .never_shows("YTpi")
            .never_shows("123456");
    }
    project.ara("run show").prints("npm_config_site_login=ci-secret");
    project.ara("run --profile hermetic show").never_shows("ci-secret");
    project.ara("run shell").prints("bash");
    project.ara("run --untrusted show").never_shows("NODE_OPTIONS").never_shows("site_mirror");
    project.ara("install --production").says("mode=production");
    project.ara("install").says("mode=\n");
}

#[test]
fn x_runs_a_command_from_the_projects_own_folder_of_commands() {
    let world = World::new();
    let project = world.project(json!({ "name": "app", "directories": { "bin": "tools" } }));
    project.write("tools/hello", "#!/bin/sh\necho hello from tools\n");
    project.ara("x hello").prints("hello from tools");
}

#[test]
fn what_only_a_stand_in_can_ask_for_has_no_word_of_aras() {
    let world = World::new();
    let project = world.project(json!({ "name": "app" }));
    project.fails(2, "install --frozen-in-ci").says("unknown flag --frozen-in-ci");
    project.fails(2, "list-members").says("unknown command `list-members`");
}
