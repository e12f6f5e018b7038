//! Kills, crowds, full disks, read-only homes and unreliable registries.

use std::collections::HashSet;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::support::*;

/// Twelve packages of thirty files, with commands and nested versions.
fn busy_world() -> (World, Value) {
    let with_files = |id: String| {
        (0..30).fold(package(&id), |package, file| {
            package.file(&format!("lib/{}/{file}.js", file % 4), id.repeat(file))
        })
    };
    let users = (0..10).map(|number| {
        with_files(format!("p{number}@1.0.0"))
            .dep("x", ["1", "2"][number % 2])
            .command(&format!("p{number}"), "")
    });
    let world = World::with(users.chain(["x@1.0.0", "x@2.0.0"].map(|id| with_files(id.into()))));
    (
        world,
        json!({ "dependencies": (0..10).map(|number| (format!("p{number}"), "1")).collect::<Value>() }),
    )
}

#[test]
fn an_install_that_is_killed_at_any_moment_is_mended_by_the_next() {
    let (world, manifest) = busy_world();
    let project = world.project(manifest).env("SOURCE_DATE_EPOCH", "0");
    let span_of =
        |line| Some(Instant::now()).map(|start| (project.ara(line), start.elapsed()).1).unwrap();
    let cold = span_of("install");
    let whole = project.snapshot();
    project.remove("node_modules");
    let warm = span_of("install");
    let mut seed: u32 = 7;
    for round in 0..100 {
        let (line, span) = match round % 4 {
            0 | 2 => {
                world.wipe_home();
                project.remove("node_modules").remove("ara.lock");
                ("install", cold)
            }
            1 => {
                project.remove("node_modules");
                ("install", warm)
            }
            _ => ("install --force", cold),
        };
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let mut child =
            project.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(span * (seed >> 24) / 256);
        child.kill().and_then(|()| child.wait()).unwrap();
        project.ara("install");
        assert!(project.snapshot() == whole, "round {round}");
        project.ara("verify --all");
    }
}

#[test]
fn a_half_written_record_for_npm_goes_with_the_next_install() {
    let world = World::with([package("a@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    let half = "node_modules/.ara-new-.package-lock.json";
    project.write(half, "{").ara("install");
    assert!(project.has("node_modules/.package-lock.json") && !project.has(half));
}

#[test]
fn eight_installs_share_a_store_while_gc_runs() {
    let (world, manifest) = busy_world();
    let (done, nowhere) = (AtomicBool::new(false), world.folder("nowhere"));
    std::thread::scope(|scope| {
        let collector = scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                nowhere.ara("gc --aggressive");
            }
        });
        let install = |number| {
            let project = world.project_named(&format!("project{number}"), manifest.clone());
            scope.spawn(move || {
                project.ara("install");
                project.ara("verify");
                project.remove("");
            })
        };
        let outcomes: Vec<_> = (0..8)
            .map(install)
            .collect::<Vec<_>>()
            .into_iter()
            .map(|install| install.join())
            .collect();
        done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok) && collector.join().is_ok());
    });
}

#[test]
fn four_adds_at_once_all_land() {
    let (world, _) = busy_world();
    let project = world.folder("project");
    std::thread::scope(|scope| {
        for number in 0..4 {
            let project = &project;
            scope.spawn(move || project.ara(&format!("add p{number}")));
        }
    });
    assert_eq!(project.manifest()["dependencies"].as_object().unwrap().len(), 4);
    project.ara("ci").prints("up to date");
}

#[test]
fn a_registry_that_fails_every_request_once_is_enough() {
    let faults: [fn(Response) -> Response; 6] = [
        |_| Response::new(503, ""),
        |_| Response::new(408, ""),
        |_| Response::new(429, "").header("retry-after", "1"),
        |_| Response::Reset,
        |usual| Response::CutOff(Box::new(usual)),
        |_| Response::Silence,
    ];
    std::thread::scope(|scope| {
        for fault in faults {
            scope.spawn(move || {
                let (world, failed) = (
                    World::with([package("a@1.0.0").dep("b", "1"), package("b@1.0.0")]),
                    Mutex::new(HashSet::new()),
                );
                world.registry.respond_with(move |request, usual| {
                    if failed.lock().unwrap().insert(request.path.clone()) {
                        fault(usual)
                    } else {
                        usual
                    }
                });
                let project = world.needing(json!({ "a": "1" }));
                project.ara("install --fetch-timeout 1");
                assert_eq!(project.version("a b"), "1.0.0");
            });
        }
    });
}

#[test]
fn a_refusal_is_not_tried_again() {
    let world = World::new();
    world.registry.respond_with(|_, _| Response::new(403, r#"{"error":"no \u001b[31m entry"}"#));
    world.needing(json!({ "a": "1" })).fails(1, "install").says("403").says("no \\u{1b}[31m entry");
    assert_eq!(world.registry.take_paths(), ["/a"]);
}

/// Runs Ara after some shell commands that set limits.
fn limited(project: &Project, limits: &str, line: &str) -> Run {
    Run::of(project.program("sh").args([
        "-c",
        &format!("{limits}; \"$0\" {line}"),
        env!("CARGO_BIN_EXE_ara"),
    ]))
}

#[test]
fn more_packages_than_files_may_be_open_are_installed() {
    let names = || (0..150).map(|number| format!("p{number}"));
    // Enough to keep its metadata out of memory, and its archive waiting for a core.
    let bulky = |name: String| {
        let package = package(&format!("{name}@1.0.0"))
            .field("os", json!([format!("!{}", "x".repeat(40_000))]));
        (0..20).fold(package, |package, file| package.file(&format!("{file}.js"), ""))
    };
    let world = World::with(names().map(bulky));
    let project = world.needing(names().map(|name| (name, "1")).collect());
    limited(&project, "ulimit -n 128", "install").exits(0);
    project.remove("node_modules").remove("ara.lock");
    limited(&project, "ulimit -n 128", "install").exits(0);
    world.wipe_home();
    project.remove("node_modules");
    limited(&project, "ulimit -n 128", "install --frozen-lockfile").exits(0);
    assert_eq!(project.ara("verify --json").json()["packages"], 150);
}

#[test]
fn a_write_that_fails_behind_a_large_archive_is_reported() {
    let mut seed = 1u64;
    let noise = std::iter::repeat_with(|| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (seed >> 56) as u8
    });
    let large = package("a@1.0.0").file("noise.bin", noise.take(5 << 20).collect::<Vec<_>>());
    let world = World::with([large.file("zeros.bin", vec![0; 20 << 20]).file("zz.js", "")]);
    let project = world.needing(json!({ "a": "1" }));
    // Shells count in blocks of 512 or 1024 bytes. Either way the archive fits, and one of its files does not.
    limited(&project, "trap '' XFSZ; ulimit -f 16000", "install")
        .exits(1)
        .says("zeros.bin")
        .says("make room");
    assert_eq!(project.snapshot().len(), 1);
    project.ara("install");
    project.ara("verify --all");
}

#[test]
fn a_disk_that_takes_no_more_fails_clearly_and_does_no_damage() {
    let world = World::with([package("a@1.0.0").file("large.bin", vec![0; 1 << 20])]);
    let project = world.needing(json!({ "a": "1" }));
    // A limit on the size of files needs no privileges, and makes a write fail halfway as a full disk does.
    let cramped = |line| limited(&project, "trap '' XFSZ; ulimit -f 64", line);
    cramped("install").exits(1).says("a@1.0.0: cannot write").says("make room");
    assert_eq!(project.snapshot().len(), 1);
    project.ara("install --lockfile-only");
    cramped("install --link-mode copy").exits(1).says("make room");
    project.ara("install");
    project.ara("verify --all");
}

#[test]
fn a_read_only_home_serves_what_it_has() {
    let world = World::with([package("a@1.0.0"), package("b@1.0.0")]);
    world.project_named("first", json!({ "dependencies": { "a": "1" } })).ara("install");
    let project = world.needing(json!({ "a": "1" }));
    std::fs::copy(env!("CARGO_BIN_EXE_ara"), world.path("ara")).unwrap();
    std::fs::set_permissions(world.path(""), std::fs::Permissions::from_mode(0o755)).unwrap();
    let chmod = |mode: &str, path: std::path::PathBuf| {
        Run::of(project.program("chmod").args(["-R", mode]).arg(path)).exits(0)
    };
    chmod("a+rwX", project.dir.clone());
    chmod("a+rX,a-w", world.home());
    let run = |line: &str| {
        // Through a shell, which waits until no other test's child holds the fresh copy open for writing.
        let mut command = project.program("sh");
        command.args([
            "-c",
            &format!(
                "for _ in 1 2 3 4 5 6 7 8 9; do ../ara -V 2>/dev/null && break; sleep 1; done; exec ../ara {line}"
            ),
        ]);
        // Permissions do not bind root.
        Run::of(if world.home().metadata().unwrap().uid() == 0 {
            command.uid(65534).gid(65534)
        } else {
            &mut command
        })
    };
    run("install").exits(0);
    run("verify").exits(0);
    run("add b").exits(1).says("ARA_HOME");
    chmod("u+w", world.home());
    assert_eq!(project.version("a"), "1.0.0");
}

#[test]
fn no_home_is_fine_with_ara_home() {
    let world = World::with([package("a@1.0.0")]);
    let project = world.needing(json!({ "a": "1" })).env("HOME", "");
    project.fails(1, "install").says("ARA_HOME");
    project.env("ARA_HOME", world.path("elsewhere")).ara("install");
}

#[test]
fn another_tools_node_modules_is_taken_over_in_place() {
    let world = World::with([package("a@1.0.0").command("a", "ours"), package("@s/b@1.0.0")]);
    let project =
        world.project(json!({ "workspaces": ["m"], "dependencies": { "a": "1", "@s/b": "1", "m": "workspace:*" } }));
    let theirs = world.folder("volume/modules");
    theirs.write(".pnpm/a/index.js", "theirs").write("@s/b/old.js", "").write(".bin/a", "shim");
    std::os::unix::fs::symlink(".pnpm/a", theirs.path("a")).unwrap();
    std::os::unix::fs::symlink(&theirs.dir, project.path("node_modules")).unwrap();
    project
        .within("m")
        .set_manifest(package("m@1.0.0").manifest)
        .write("node_modules/a/package.json", "{}")
        .ara("install");
    assert_eq!(
        (project.version("m a"), theirs.read(".pnpm/a/index.js")),
        ("1.0.0".into(), "theirs".into())
    );
    assert!(project.path("node_modules").is_symlink() && !theirs.has("@s/b/old.js"));
    project.ara("exec a").prints("ours");
    project.ara("remove a");
    assert!(!theirs.has("a"));
}

#[test]
fn thousands_of_empty_files_install() {
    let world =
        World::with([(0..3000)
            .fold(package("a@1.0.0"), |package, file| package.file(&format!("e/{file}"), ""))]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install --link-mode hardlink");
    assert_eq!(project.path("node_modules/a/e/2999").metadata().unwrap().nlink(), 2);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let world = World::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert_eq!(Run::of(world.folder("project").command("help").stdout(writer)).exits(0).stderr, "");
}
