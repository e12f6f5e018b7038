//! The store: its layout, its integrity, `verify` and `gc`.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use crate::support::*;

fn installed() -> (World, Project) {
    let a = package("a@1.0.0")
        .dep("b", "1")
        .file("lib/x.js", "right")
        .field("bin", json!("cli"))
        .file("cli", "#!/bin/sh\r\n");
    let world = World::with([a, package("b@1.0.0"), package("b@2.0.0")]);
    let project = world.needing(json!({ "a": "1", "b": "2" }));
    project.ara("install");
    (world, project)
}

fn hash_of(project: &Project, name: &str) -> String {
    let lock = project.read("ara.lock");
    lock.split(&format!("name = \"{name}\"")).nth(1).unwrap().split("sha256:").nth(1).unwrap()[..64]
        .to_owned()
}

fn object(world: &World, hash: &str) -> PathBuf {
    world.store().join(format!("objects/{}/{}/sha256-{hash}", &hash[..2], &hash[2..4]))
}

/// Changes a file's bytes, and neither its size nor its time.
fn edit_unseen(path: &std::path::Path) {
    let (mut bytes, time) = (fs::read(path).unwrap(), path.metadata().unwrap().modified().unwrap());
    bytes[0] ^= 1;
    fs::write(path, bytes).unwrap();
    fs::File::open(path).unwrap().set_modified(time).unwrap();
}

#[test]
fn objects_trees_and_graphs_lie_under_their_hashes() {
    let (world, project) = installed();
    let (hash, lock) = (hash_of(&project, "a"), project.read("ara.lock"));
    assert_eq!(
        format!(
            "{:x}",
            <sha2::Sha256 as sha2::Digest>::digest(fs::read(object(&world, &hash)).unwrap())
        ),
        hash
    );
    assert!(world.store().join(format!("extracted/sha256-{hash}/lib/x.js")).is_file());
    assert!(
        world
            .store()
            .join(format!(
                "graphs/graph-{}",
                &lock.split("graph_hash = \"sha256:").nth(1).unwrap()[..64]
            ))
            .is_file()
    );
    assert_eq!(fs::read_dir(world.store().join("temp")).unwrap().count(), 0);
    assert_eq!(project.ara("store path").stdout.trim(), world.store().to_str().unwrap());
    assert_eq!(project.ara("store status --json").json()["objects"]["count"], 3);
}

#[test]
fn link_modes_share_or_copy_and_patched_packages_are_copied() {
    let (world, project) = installed();
    let links = |name: &str| {
        project.path(&format!("node_modules/{name}/index.js")).metadata().unwrap().nlink()
    };
    project.remove("node_modules").ara("install --link-mode hardlink");
    assert_eq!([links("a"), links("b")], [2, 2]);
    project.write("patches/a+1.0.0.patch", "").ara("install --link-mode hardlink");
    assert_eq!([links("a"), links("b")], [1, 2]);
    project.remove("node_modules").ara("install --link-mode copy");
    assert_eq!([links("a"), links("b")], [1, 1]);
    let is_apart =
        |dir: &&str| fs::metadata(dir).unwrap().dev() != world.home().metadata().unwrap().dev();
    let apart = ["/dev/shm", env!("CARGO_TARGET_TMPDIR")]
        .into_iter()
        .find(is_apart)
        .expect("a second file system");
    let elsewhere = tempfile::tempdir_in(apart).unwrap();
    let run = project.remove("node_modules").env("ARA_STORE", elsewhere.path()).ara("install");
    assert_eq!((run.stderr.as_str(), links("b")), ("", 1));
}

#[test]
fn an_edit_through_a_link_never_reaches_a_later_install() {
    let (world, project) = installed();
    project.write("node_modules/a/lib/x.js", "wrong");
    fs::remove_dir_all(world.store().join(format!("extracted/sha256-{}", hash_of(&project, "b"))))
        .unwrap();
    let other = world.project_named("other", project.manifest());
    other.ara("install --offline");
    assert_eq!(
        (other.read("node_modules/a/lib/x.js"), other.version("a b")),
        ("right".into(), "1.0.0".into())
    );
}

#[test]
fn a_damaged_object_is_a_violation_until_it_is_fetched_again() {
    for remedy in ["install --force", "verify --repair"] {
        let (world, project) = installed();
        let hash = hash_of(&project, "a");
        edit_unseen(&object(&world, &hash));
        project
            .remove("node_modules")
            .fails(4, "install")
            .says("IntegrityViolation")
            .says("a@1.0.0")
            .says(&hash)
            .says("verify --repair");
        project.fails(4, "verify").prints(&hash);
        project.ara(remedy);
        project.ara("install --offline");
        project.ara("verify --all");
    }
}

#[test]
fn lost_or_damaged_records_are_made_again() {
    let (world, project) = installed();
    let whole = project.snapshot();
    for dir in [
        world.store().join("index-v1"),
        world.home().join(".ara/cache"),
        project.path("node_modules/.ara"),
    ] {
        snapshot(&dir).into_iter().for_each(|(path, bytes)| {
            fs::write(dir.join(path), &bytes[..bytes.len() - 3]).unwrap()
        });
    }
    project.remove("node_modules").ara("install --offline");
    assert_eq!(project.snapshot(), whole);
    world.project_named("other", project.manifest()).ara("install");
}

#[test]
fn verify_names_each_file_and_repairs_it() {
    let (_world, project) = installed();
    let whole = project.snapshot();
    project.ara("verify").prints("verified 3 packages");
    edit_unseen(&project.path("node_modules/a/lib/x.js"));
    project
        .write("node_modules/b/extra.js", "")
        .write("node_modules/stray/index.js", "")
        .remove("node_modules/a/node_modules/b/index.js")
        .remove("node_modules/.bin/a");
    let run = project
        .fails(4, "verify")
        .prints("changed node_modules/a/lib/x.js")
        .prints("added   node_modules/b/extra.js");
    run.prints("removed node_modules/a/node_modules/b/index.js")
        .prints("added   node_modules/stray")
        .prints("removed node_modules/.bin/a");
    project.ara("verify --repair --offline");
    assert_eq!(project.snapshot(), whole);
    assert_eq!(project.ara("verify --json").json()["problems"], json!([]));
}

#[test]
fn verify_all_looks_beyond_the_project_and_leaves_private_copies() {
    let (world, project) = installed();
    let hash = hash_of(&project, "a");
    project
        .set_manifest(json!({ "dependencies": { "b": "2" }, "devDependencies": { "a": "1" } }))
        .write("patches/b+2.0.0.patch", "")
        .ara("install --production");
    project
        .write("node_modules/b/index.js", "patched")
        .ara("verify --repair")
        .prints("private copy node_modules/b");
    assert_eq!(
        (project.read("node_modules/b/index.js"), project.locate("a")),
        ("patched".into(), None)
    );
    edit_unseen(&world.store().join(format!("extracted/sha256-{hash}/index.js")));
    let nowhere = world.folder("nowhere");
    nowhere.fails(4, "verify --all").prints("index.js");
    nowhere.ara("verify --all --repair");
    nowhere.ara("verify --all");
}

#[test]
fn gc_keeps_what_known_projects_lock() {
    let (world, project) = installed();
    world.publish(package("native@1.0.0").field("os", json!(["!aix"])));
    let objects = || snapshot(&world.store().join("objects")).len();
    let other =
        world.project_named("other", json!({ "dependencies": { "b": "2", "native": "1" } }));
    other.ara("install");
    fs::write(world.store().join("temp/left-over"), "12345").unwrap();
    other.ara("gc").prints("removed 0 objects, 1 temp file (5 B)");
    project.write("ara.lock", "broken").ara("gc").says("last graph is kept");
    assert_eq!(objects(), 4);
    project.remove("");
    other.ara("gc --dry-run").prints("would remove 2 objects");
    assert_eq!(objects(), 4);
    other.ara("gc").prints("forgot").prints("removed 2 objects, 2 unpacked trees");
    other.remove("node_modules").ara("ci --offline");
    other.ara("gc --aggressive").prints("1 graph");
    other.ara("verify --all");
    fs::rename(&other.dir, world.path("moved")).unwrap();
    world.folder("moved").ara("gc").prints("removed 0 objects");
}

#[test]
fn offline_picks_what_is_stored_and_lists_all_that_is_missing() {
    let world = World::with(["a@1.0.0", "a@1.1.0", "b@1.0.0", "c@1.0.0"].map(package));
    world.project_named("first", json!({ "dependencies": { "a": "1.0.0" } })).ara("install");
    world.registry.take_paths();
    let project = world.needing(json!({ "a": "^1" }));
    project.ara("install --offline");
    assert_eq!(project.version("a"), "1.0.0");
    project
        .set_manifest(json!({ "dependencies": { "b": "1", "c": "1" } }))
        .fails(1, "install --offline")
        .says("of b")
        .says("of c");
    assert!(world.registry.take_paths().is_empty());
    project.ara("install");
    world.wipe_home();
    project.remove("node_modules").fails(1, "ci --offline").says("b@1.0.0").says("c@1.0.0");
}

#[test]
fn a_lock_that_gives_one_version_the_hash_of_another_is_a_violation() {
    let world = World::with([
        package("a@1.0.0"),
        package("a@1.1.0"),
        package("odd@1.0.0").packed_as(package("other@2.0.0").tarball()),
    ]);
    let project = world.needing(json!({ "a": "1", "odd": "1" }));
    project.ara("install");
    world.registry.take_paths();
    project.remove("node_modules").ara("ci");
    assert!(world.registry.take_paths().is_empty());
    project
        .write("ara.lock", project.read("ara.lock").replace("1.1.0", "1.0.0"))
        .fails(4, "ci")
        .says("a@1.0.0");
}
