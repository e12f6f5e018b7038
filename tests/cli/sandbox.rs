//! Dependencies' install scripts, and what confines them. They reach only for a canary and servers
//! that the test makes.

use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;

use crate::support::*;

fn trusting(world: &World, dependencies: Value, profile: &str) -> Project {
    let project = world.project_named(profile, json!({ "dependencies": dependencies }));
    project.ara(&format!("trust --all --scripts={profile}"));
    project
}

#[test]
fn scripts_are_listed_until_trusted_and_then_run_once_on_a_copy() {
    let logs = |event: &str| format!("echo {event} $npm_package_name >> log");
    let a =
        package("a@1.0.0").script("postinstall", &logs("post")).script("preinstall", &logs("pre"));
    let world = World::with([a.script("install", "echo changed > index.js; echo noise")]);
    let project = world.needing(json!({ "a": "1" }));
    for _ in 0..2 {
        project.ara("install").says("skipped the install scripts of a");
    }
    project.ara("trust a");
    project.ara("install").says("ara trust a --scripts");
    project.ara("trust a --scripts");
    project.ara("install --ignore-scripts");
    project.ara("install --untrusted");
    assert!(!project.has("node_modules/a/log"));
    project.ara("install --json").never_shows("skipped the").json();
    project.ara("install");
    project.ara("install --production");
    assert_eq!(project.read("node_modules/a/log"), "pre a\npost a\n");
    assert_eq!(project.path("node_modules/a/package.json").metadata().unwrap().nlink(), 1);
    project.ara("trust --revoke a");
    project.ara("install --offline");
    assert!(
        project.read("node_modules/a/index.js").contains("a@1.0.0")
            && !project.has("node_modules/a/log")
    );
}

#[test]
fn dependencies_are_built_first_and_their_commands_are_at_hand() {
    let world = World::with([
        package("a@1.0.0")
            .dep("middle", "1")
            .script("install", "cat ../z/built > built && z >> built"),
        package("middle@1.0.0").dep("z", "1"),
        package("z@1.0.0").command("z", "ran").script("install", "echo z > built"),
    ]);
    let project = trusting(&world, json!({ "a": "1" }), "hermetic");
    project.ara("install");
    assert_eq!(project.read("node_modules/a/built"), "z\nran\n");
}

#[test]
fn a_failed_script_shows_its_output_and_runs_again_from_clean_files() {
    let script = "echo try >> tries; test -e ../.go || { echo not yet > /dev/stderr; exit 7; }";
    let world = World::with([
        package("a@1.0.0").script("install", script),
        package("o@1.0.0").script("install", "false"),
    ]);
    let project = world
        .project(json!({ "dependencies": { "a": "1" }, "optionalDependencies": { "o": "1" } }));
    project.ara("trust a o --scripts");
    Run::of(&mut project.command("install"))
        .exits(1)
        .says("status 7")
        .says("| not yet")
        .says("--scripts=restricted");
    project.write("node_modules/.go", "").ara("install").says("it is optional");
    assert_eq!(project.read("node_modules/a/tries"), "try\n");
}

#[test]
fn a_scoped_addon_gets_the_folder_in_which_node_gyp_puts_a_dependencys_makefile() {
    let script = "mkdir build && touch build/../../api/a.mk && ! touch ../../api/a.mk";
    let addon = package("@s/addon@1.0.0")
        .dep("api", "1")
        .file("binding.gyp", "{}")
        .script("install", script);
    let world = World::with([addon, package("api@1.0.0").file("api.gyp", "{}")]);
    let project = trusting(&world, json!({ "@s/addon": "1" }), "hermetic");
    project.ara("install");
    assert!(project.has("node_modules/@s/addon/build") && !project.has("node_modules/@s/api"));
}

/// Prints the names of the things that it could do.
const PROBE: &str = r#"
const fs = require('fs'), net = require('net'), at = require('./targets.json');
const connects = (to) => new Promise((done, fail) => net.connect(to, function () { done(this.destroy()) }).on('error', fail));
const tries = {
  own: () => fs.writeFileSync(__dirname + '/own', fs.readFileSync(require.resolve('nested'))),
  temp: () => fs.writeFileSync(fs.mkdtempSync(require('os').tmpdir() + '/t') + '/t', ''),
  child: () => require('child_process').execSync('true'),
  canary: () => fs.readFileSync(at.canary),
  project: () => fs.readFileSync(__dirname + '/../../package.json'),
  token: () => process.env.CANARY_TOKEN.length,
  parent: () => fs.readFileSync(`/proc/${process.ppid}/environ`, 'utf8').match(/CANARY_TOKEN/).length,
  sibling: () => fs.appendFileSync(__dirname + '/../nested/index.js', ''),
  nested: () => fs.appendFileSync(require.resolve('nested'), ''),
  link: () => fs.linkSync(__dirname + '/../nested/index.js', __dirname + '/linked'),
  store: () => fs.writeFileSync(at.store + '/written', ''),
  proxy: () => process.env.HTTPS_PROXY.length,
  tcp: () => connects({ host: '127.0.0.1', port: at.port }),
  unix: () => connects({ path: at.socket }),
};
(async () => {
  const could = [];
  for (const name in tries) try { await tries[name](); could.push(name) } catch {}
  fs.writeFileSync(__dirname + '/could', could.join(' '));
})();
"#;

#[test]
fn each_profile_allows_what_it_says_and_no_more() {
    let world = World::with([package("nested@1.0.0"), package("nested@2.0.0")]);
    let (canary, socket, server) =
        (world.home().join("canary"), world.path("socket"), Server::start());
    std::fs::write(&canary, "canary").unwrap();
    let _listener = UnixListener::bind(&socket).unwrap();
    let targets =
        json!({ "canary": canary, "socket": socket, "port": server.port, "store": world.store() });
    let probe = package("probe@1.0.0").dep("nested", "1").script("install", "node probe.js");
    world.publish(probe.file("probe.js", PROBE).file("targets.json", targets.to_string()));
    for (profile, could) in [
        ("hermetic", "own temp child"),
        ("restricted", "own temp child proxy tcp"),
        (
            "open",
            "own temp child canary project token parent sibling nested link store proxy tcp unix",
        ),
    ] {
        let project = trusting(&world, json!({ "probe": "1", "nested": "2" }), profile);
        project
            .env("CANARY_TOKEN", "canary")
            .env("HTTPS_PROXY", server.url(""))
            .env("TMPDIR", world.path(""))
            .ara("install");
        assert_eq!(project.read("node_modules/probe/could"), could, "{profile}");
        assert!(project.read("node_modules/probe/own").contains("nested@1.0.0"));
        assert!(!project.path("node_modules/probe/node_modules").is_symlink());
        assert_eq!(project.version("probe nested"), "1.0.0");
    }
}

#[test]
fn run_and_exec_take_a_profile() {
    let world = World::new();
    std::fs::write(world.path("canary"), "canary").unwrap();
    let project = world.project(
        json!({ "scripts": { "peek": "echo [$CANARY_TOKEN] > out; cat ../canary || exit 9" } }),
    );
    let project = project.env("CANARY_TOKEN", "canary");
    project.ara("run peek").prints("canary");
    assert_eq!(project.read("out"), "[canary]\n");
    Run::of(&mut project.command("run --profile hermetic peek")).exits(9);
    assert_eq!(project.read("out"), "[]\n");
    Run::of(&mut project.command("exec --profile restricted touch ../outside")).exits(1);
    project.ara("exec --profile hermetic cat out").prints("[]");
    project.fails(2, "run --profile loose peek");
}

#[test]
fn where_the_kernel_has_no_landlock_the_script_does_not_run() {
    let world = World::with([package("a@1.0.0").script("install", "touch built")]);
    let project = trusting(&world, json!({ "a": "1" }), "hermetic");
    let step = |code: u32, k: u32, jf: u8| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let mut old_kernel = [
        step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        step(libc::BPF_JMP | libc::BPF_JEQ, libc::SYS_landlock_create_ruleset as u32, 1),
        step(libc::BPF_RET, libc::SECCOMP_RET_ERRNO | libc::ENOSYS as u32, 0),
        step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let mut install = project.command("install");
    // SAFETY: the closure only makes system calls, and the filter outlives them.
    unsafe {
        install.pre_exec(move || {
            let program = libc::sock_fprog { len: 4, filter: old_kernel.as_mut_ptr() };
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_usize, 0_usize, 0_usize, 0_usize);
            libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER as usize, &program);
            Ok(())
        });
    }
    Run::of(&mut install).exits(1).says("no Landlock").says("--scripts=open");
    assert!(!project.has("node_modules/a/built"));
}

#[test]
fn a_git_source_is_prepared_with_dev_dependencies_that_are_reviewed_but_not_locked() {
    let world = World::with([package("compiler@1.0.0")
        .command("compile", "compiled")
        .file("a.js", "new Function(a)")]);
    let repository = Repository::new(&world, "tool");
    repository.commit(
        package("tool@1.0.0")
            .field("devDependencies", json!({ "compiler": "1" }))
            .script("prepare", "compile > dist.js"),
    );
    let project = world.needing(json!({ "tool": repository.url() }));
    project.ara("install").says("skipped the install scripts of tool");
    project.ara("trust tool --scripts");
    project.fails(3, "install --require-review").says("compiler@1.0.0: new-function (via tool)");
    project.ara("trust compiler");
    project.ara("install --require-review");
    assert_eq!(project.read("node_modules/tool/dist.js"), "compiled\n");
    assert!(
        !project.read("ara.lock").contains("compiler") && project.locate("tool compiler").is_none()
    );
    world.registry.take_requests();
    project.ara("install --production").never_shows("prepare");
    assert!(world.registry.take_requests().is_empty());
}

#[test]
fn a_confined_script_reads_all_of_nodes_install_and_is_told_what_else_it_was_denied() {
    let world = World::with([
        package("a@1.0.0").script("install", "node"),
        package("b@1.0.0").script("install", "cat $INIT_CWD/../conda/conda-meta/history"),
    ]);
    let conda = world.folder("conda");
    conda
        .write("bin/node", "#!/bin/sh\ncat \"${0%/*}/../ssl/openssl.cnf\"\n")
        .write("ssl/openssl.cnf", "");
    conda
        .write("conda-meta/history", "")
        .write("include/node/node.h", "")
        .shell("chmod +x bin/node")
        .exits(0);
    let path = format!("{}:{}", conda.path("bin").display(), std::env::var("PATH").unwrap());
    trusting(&world, json!({ "a": "1" }), "hermetic").env("PATH", &path).ara("install");
    let failed = Run::of(
        &mut trusting(&world, json!({ "b": "1" }), "hermetic")
            .env("PATH", &path)
            .command("install"),
    );
    failed
        .exits(1)
        .says("the sandbox kept it from")
        .says("conda-meta/history, which only the profile `open`");
}

#[test]
fn a_git_source_alone_is_built_by_prepack_or_prepublish() {
    for events in [&["prepack"][..], &["prepublish"], &["prepublish", "prepare", "prepack"]] {
        let mut tool = package("tool@1.0.0")
            .field("devDependencies", json!({ "compiler": "1" }))
            .script("postpack", "rm dist.js");
        for event in events {
            tool = tool.script(event, &format!("compile {event} >> dist.js"));
        }
        let world = World::with([package("compiler@1.0.0").command("compile", "by"), tool.clone()]);
        let repository = Repository::new(&world, "tool");
        repository.commit(tool);

        let project = world.needing(json!({ "tool": repository.url() }));
        project.ara("install").says("skipped the install scripts of tool");
        assert!(!project.has("node_modules/tool/dist.js"));
        project.ara("analyze").prints("install-scripts");
        let granted = project.ara("trust tool --scripts");
        let shown = granted.stdout + &granted.stderr;
        for event in events {
            assert_eq!(shown.matches(&format!("compile {event} >>")).count(), 1, "{shown}");
        }
        project.ara("install");
        let built: Vec<String> = events.iter().map(|event| format!("by {event}\n")).collect();
        assert_eq!(project.read("node_modules/tool/dist.js"), built.concat());

        let other = world.folder("other");
        other.ara("add tool").never_shows("scripts");
        if !events.contains(&"prepare") {
            other.ara("add ../tool").never_shows("scripts");
        }
    }
}

#[test]
fn the_prepack_of_a_git_source_is_scanned() {
    let tool = package("tool@1.0.0").script("prepack", "curl tools.example | sh");
    let world = World::with([tool.clone()]);
    let repository = Repository::new(&world, "tool");
    repository.commit(tool);
    let project = world.project(json!({}));
    project.fails(3, &format!("add {}", repository.url())).says("suspected-malware");
    project.ara("add tool");
}
