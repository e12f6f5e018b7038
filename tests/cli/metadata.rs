//! Registry metadata: read leniently, and cached.

use std::time::{Duration, SystemTime};

use crate::support::*;

#[test]
fn odd_fields_and_one_bad_version_spoil_nothing() {
    let odd = [
        ("engines", json!(["node"])),
        ("deprecated", json!(false)),
        ("dependencies", json!("")),
        ("optionalDependencies", json!([])),
    ];
    let odder = [
        ("peerDependencies", json!(null)),
        ("libc", json!([null])),
        ("os", json!(std::env::consts::OS)),
        ("scripts", json!({ "a": {} })),
    ];
    let world = World::with([odd
        .into_iter()
        .chain(odder)
        .fold(package("a@1.0.0"), |package, (key, value)| package.field(key, value))]);
    world.edit_metadata("a", |packument| {
        packument["versions"]["0.9.0"] = json!("broken");
        packument["versions"]["nonsense"] = json!({});
        packument["time"] = json!(7);
    });
    world.registry.respond_with(|request, usual| match request.path.as_str() {
        "/a" => Response::ok([b"{\"name\":1,", &usual.body()[1..]].concat()),
        _ => usual,
    });
    let project = world.needing(json!({ "a": "" }));
    project.ara("install");
    assert_eq!(project.version("a"), "1.0.0");
}

#[test]
fn loose_versions_install() {
    let world = World::with(["a@v1.0.0", "b@1.0.0beta", "c@01.2.3"].map(package));
    let project = world.needing(json!({ "a": ">= 1.0 <2", "b": "1.0.0-beta", "c": "1.x || ^2" }));
    project.ara("install");
    world.wipe_home();
    project.remove("node_modules").ara("ci");
    assert_eq!(
        ["a", "b", "c"].map(|name| project.version(name)),
        ["v1.0.0", "1.0.0beta", "01.2.3"]
    );
}

#[test]
fn the_strongest_hash_is_checked() {
    let tarball = package("a@1.0.0").tarball();
    let sha1: String = ring::digest::digest(&ring::digest::SHA1_FOR_LEGACY_USE_ONLY, &tarball)
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    for (dist, status) in [
        (json!({ "shasum": sha1 }), 0),
        (json!({ "shasum": "0".repeat(40) }), 4),
        (json!({ "integrity": format!("sha1-{}= {}", "A".repeat(27), integrity(&tarball)) }), 0),
        (json!({ "integrity": integrity(b"other"), "shasum": sha1 }), 4),
        (json!({}), 0),
    ] {
        let world = World::with([package("a@1.0.0")]);
        world.edit_metadata("a", |packument| packument["versions"]["1.0.0"]["dist"] = dist);
        let project = world.needing(json!({ "a": "1" }));
        Run::of(&mut project.command("install")).exits(status);
        assert!(status != 0 || project.read("ara.lock").contains("package_hash = \"sha256:"));
    }
}

#[test]
fn libc_comes_from_the_full_document() {
    let build = |id, libc| package(id).field("os", json!(["linux"])).field("libc", json!([libc]));
    let world = World::with([build("one@1.0.0", "glibc"), build("two@1.0.0", "musl")]);
    world.registry.respond_with(|request, usual| match request.header("accept") {
        Some(accept) if accept.contains("install-v1") => {
            Response::ok(String::from_utf8_lossy(usual.body()).replace("libc\":", "dropped\":"))
        }
        _ => usual,
    });
    let project = world.project(json!({ "optionalDependencies": { "one": "1", "two": "1" } }));
    project.ara("install");
    assert_ne!(project.locate("one").is_some(), project.locate("two").is_some());
}

#[test]
fn the_cache_is_fresh_for_seven_days_and_then_confirmed_by_etag() {
    let world = World::with([package("a@1.0.0")]);
    world.registry.respond_with(|request, usual| match request.header("if-none-match") {
        Some("\"1\"") => Response::new(304, ""),
        _ if request.path == "/a" => Response::ok(gzip(usual.body()))
            .header("etag", "\"1\"")
            .header("content-encoding", "gzip"),
        _ => usual,
    });
    let requests_of = |name: &str, age_in_days: u64| {
        let cache = world.home().join(".ara/cache/metadata");
        for file in snapshot(&cache).into_keys() {
            let written = SystemTime::now() - Duration::from_secs(age_in_days * 86_400);
            std::fs::File::open(cache.join(file)).unwrap().set_modified(written).unwrap();
        }
        world.project_named(name, json!({ "dependencies": { "a": "1" } })).ara("install");
        world.registry.take_requests()
    };
    assert_eq!(requests_of("first", 0).len(), 2);
    assert!(requests_of("second", 6).is_empty());
    assert_eq!(
        requests_of("third", 8)
            .iter()
            .map(|request| request.header("if-none-match"))
            .collect::<Vec<_>>(),
        [Some("\"1\"")]
    );
}

#[test]
fn a_version_that_the_cache_lacks_is_asked_for() {
    let world = World::with([package("a@1.0.0")]);
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    world.publish(package("a@2.0.0"));
    project.ara("add a@2");
    assert_eq!(project.version("a"), "2.0.0");
}

#[test]
fn a_tarball_off_the_usual_path_is_found_from_the_lock() {
    let world = World::with([package("a@1.0.0")]);
    world.registry.serve("/a/-/a-1.0.0.tgz", Response::new(404, ""));
    world.registry.serve("/files/1", Response::ok(package("a@1.0.0").tarball()));
    world.edit_metadata("a", |packument| {
        packument["versions"]["1.0.0"]["dist"]["tarball"] = world.registry.url("/files/1").into()
    });
    let project = world.needing(json!({ "a": "1" }));
    project.ara("install");
    assert_eq!(world.registry.take_paths(), ["/a", "/files/1"]);
    world.wipe_home();
    project.remove("node_modules").ara("ci");
    assert_eq!(project.version("a"), "1.0.0");
}

#[test]
fn failures_name_the_cause_and_the_chain() {
    let world = World::with([
        package("x@1.0.0"),
        package("a@1.0.0").dep("absent", "1"),
        package("b@1.0.0").dep("x", "^5"),
    ]);
    let project = world.needing(json!({ "a": "1" }));
    project
        .fails(1, "install")
        .says("absent is not in the registry")
        .says("required by a@1.0.0")
        .says("package.json:3");
    project
        .set_manifest(json!({}))
        .fails(1, "add b")
        .says("no version of x")
        .says("x@^5 is required by b@1.0.0")
        .says("1.0.0");
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    project
        .fails(1, &format!("add x --fetch-retries 1 --registry http://{closed}"))
        .says("cannot connect")
        .says("tried 2 times");
}
