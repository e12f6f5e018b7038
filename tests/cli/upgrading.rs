//! What an install refuses or says about the versions that it brings in.

use crate::auditing::malware;
use crate::support::*;

#[test]
fn a_rule_that_is_new_for_a_package_is_named_whatever_its_severity() {
    let world = World::with([
        package("lib@1.0.0").file("a.js", "require('vm')"),
        package("app@1.0.0").dep("lib", "^1"),
    ]);
    let project = world.needing(json!({ "app": "1" }));
    project.ara("install").never_shows("new in");
    world.publish(package("lib@1.0.1").file("a.js", "require('vm'); require('https')"));
    // The old archive is fetched again where the store lacks it.
    world.wipe_home();
    project.ara("update").says("new in lib@1.0.1, since 1.0.0: network;").never_shows("vm-escape");
    project.ara("install").never_shows("new in");
}

#[test]
fn losing_provenance_is_a_warning_or_a_refusal() {
    let world = World::with([package("a@1.0.0")]);
    world.edit_metadata("a", |it| {
        it["versions"]["1.0.0"]["dist"]["attestations"] =
            json!({ "url": "https://registry.example/a" })
    });
    let project = world.needing(json!({ "a": "^1" }));
    project.ara("install");
    world.publish(package("a@1.0.1"));
    let strict = project.env("ARA_BLOCK_PROVENANCE_DOWNGRADE", "true");
    strict.fails(3, "update").says("a@1.0.1 has no provenance attestation, though 1.0.0 had one");
    let lock = project.read("ara.lock");
    strict.ara("update --provenance-exclude a@1.0.1").never_shows("provenance");
    project.write("ara.lock", lock).ara("update").says("warning: a@1.0.1 has no provenance");
    world.publish(package("a@1.0.2"));
    strict.ara("update").never_shows("provenance");
}

#[test]
fn known_malware_is_refused_before_it_is_downloaded() {
    let world = World::with([
        package("bad@1.0.0"),
        package("bad@1.0.1"),
        package("app@1.0.0").dep("bad", "^1"),
    ]);
    let (installed, fresh) =
        (world.needing(json!({ "app": "1" })), world.project_named("fresh", json!({})));
    installed.ara("install");
    installed
        .write("../bad.json", malware("bad", &["1.0.1"]).to_string())
        .ara("audit import ../bad.json");
    installed
        .fails(3, "install")
        .says("bad@1.0.1")
        .says("MAL-2025-3")
        .says("required by app@1.0.0");
    world.wipe_home();
    installed.ara("audit import ../bad.json");
    world.registry.take_paths();
    for line in ["ci", "fetch", "bundle create ../b.tar"] {
        installed.fails(3, line).says("MAL-2025-3");
    }
    fresh.fails(3, "add app");
    fresh.fails(3, "add other@npm:bad --lockfile-only");
    assert!(!world.registry.take_paths().iter().any(|path| path.ends_with("bad-1.0.1.tgz")));
    fresh.ara("add bad@1.0.0");
    installed.write("ara.toml", "[audit]\nignore = [\"MAL-2025-3\"]\n").ara("install");
}
