//! Input past each limit is refused by name, within a memory cap.

use crate::support::*;

fn refused(project: &Project, line: &str, limit: &str) {
    let mut capped = project.program("sh");
    capped.args(["-c", &format!("ulimit -v 1500000; \"$0\" {line}"), env!("CARGO_BIN_EXE_ara")]);
    Run::of(&mut capped).exits(1).says("past the limit").says(limit);
    assert!(!project.has("node_modules"));
}

#[test]
fn large_files() {
    let world = World::new();
    for (file, mebibytes) in [
        ("package.json", 16),
        ("ara.toml", 16),
        (".npmrc", 16),
        ("pnpm-workspace.yaml", 16),
        ("ara.lock", 256),
        ("package-lock.json", 256),
    ] {
        let project = world.project_named(&format!("with{file}"), json!({}));
        std::fs::File::create(project.path(file)).unwrap().set_len((mebibytes << 20) + 1).unwrap();
        refused(&project, "install", &format!("{mebibytes} MiB"));
    }
}

#[test]
fn deep_nesting() {
    let world = World::new();
    let deep = |levels: usize| "[".repeat(levels) + &"]".repeat(levels);
    world.folder("fits").write("package.json", format!("{{\"a\":{}}}", deep(127))).ara("install");
    for levels in [129, 100_000] {
        for (file, text) in [
            ("package.json", "{\"a\":DEEP}"),
            ("ara.toml", "a = DEEP"),
            ("ara.lock", "a = DEEP"),
            ("pnpm-workspace.yaml", "a: DEEP"),
        ] {
            refused(
                world
                    .project_named(&format!("with{file}"), json!({}))
                    .write(file, text.replace("DEEP", &deep(levels))),
                "install",
                "128",
            );
        }
        world.registry.serve(
            "/a",
            Response::ok(format!("{{\"versions\":{{\"1.0.0\":{{\"a\":{}}}}}}}", deep(levels))),
        );
        refused(&world.needing(json!({ "a": "1" })), "install", "128");
    }
}

#[test]
fn endless_metadata() {
    let world = World::new();
    let body = [gzip(b"{\"readme\":\""), gzip(&[b'a'; 1 << 20]).repeat(600)].concat();
    world.registry.serve("/a", Response::ok(body).header("content-encoding", "gzip"));
    refused(&world.needing(json!({ "a": "1" })), "install", "512 MiB");
}

#[test]
fn archive_bombs() {
    let start = gzip(&package("a@1.0.0").tar("package/").0);
    let announcing = |kind: tar::EntryType| {
        let mut header = tar::Header::new_gnu();
        header.set_path("package/large").unwrap();
        header.set_entry_type(kind);
        header.set_size(3 << 30);
        header.set_cksum();
        [start.clone(), gzip(header.as_bytes()), gzip(&[b'a'; 1 << 20]).repeat(8)].concat()
    };
    let many =
        [start.clone(), gzip(&Tar::default().file("package/same", "").0.repeat(1000)).repeat(501)]
            .concat();
    for (bytes, limit) in [
        (announcing(tar::EntryType::Regular), "2 GiB"),
        (announcing(tar::EntryType::GNULongName), "1 MiB"),
        (many, "500000"),
    ] {
        let world = World::with([package("a@1.0.0").packed_as(bytes)]);
        refused(&world.needing(json!({ "a": "1" })), "install", limit);
    }
    let world = World::with([package("a@1.0.0").file("b", vec![0; 2000])]);
    refused(
        &world.needing(json!({ "a": "1" })),
        "install --max-unpacked-size 1000",
        "max_unpacked_size",
    );
}

#[test]
fn too_many_packages_or_folders() {
    // Each level needs both versions of the next under names that clash, so the folders double with each.
    let level = |depth: usize, version: usize| {
        let next = |choice: usize| format!("npm:p{}@{}", depth + 1, 1 + (version + choice) % 2);
        let package = package(&format!("p{depth}@{version}.0.0"));
        if depth < 24 { package.dep("left", &next(0)).dep("right", &next(1)) } else { package }
    };
    let world = World::with((0..=24).flat_map(|depth| [level(depth, 1), level(depth, 2)]));
    let project = world.needing(json!({ "p0": "1" }));
    refused(&project, "install", "200000 folders");
    refused(
        project.write("ara.lock", format!("version = 1\n{}", "[[package]]\n".repeat(200_001))),
        "install",
        "200000 packages",
    );
}

#[test]
fn endless_redirects() {
    let world = World::new();
    world.registry.respond_with(|_, _| Response::redirect("/again"));
    refused(&world.needing(json!({ "a": "1" })), "install", "10");
    assert_eq!(world.registry.take_paths().len(), 11);
}
