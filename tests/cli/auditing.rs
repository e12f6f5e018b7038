//! `ara audit`: against a registry, against imported records, and for signatures.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair};

use crate::support::*;

const BULK: &str = "/-/npm/v1/security/advisories/bulk";
const RECORDS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/advisories");

fn advisory(id: &str, severity: &str, range: &str) -> Value {
    let url = format!("https://advisories.example/{id}");
    json!({ "id": 1000, "url": url, "title": "It breaks \u{1b}[2J", "severity": severity, "vulnerable_versions": range })
}

fn locked(world: &World, manifest: Value) -> Project {
    let project = world.project(manifest);
    project.ara("install");
    project
}

/// `name@version id fixed_in` for each advisory.
fn found(run: &Run) -> Vec<String> {
    let line = |it: &Value| {
        format!("{}@{} {} {}", it["name"], it["version"], it["id"], it["fixed_in"]).replace('"', "")
    };
    run.json()["advisories"].as_array().unwrap().iter().map(line).collect()
}

pub fn malware(name: &str, versions: &[&str]) -> Value {
    let affected =
        json!([{ "package": { "ecosystem": "npm", "name": name }, "versions": versions }]);
    json!({ "id": format!("MAL-2025-{}", name.len()), "summary": "Malicious code", "affected": affected })
}

/// A ZIP64 archive of deflated records.
fn zip(records: &[Value]) -> Vec<u8> {
    let (mut body, mut directory) = (Vec::new(), Vec::new());
    for (number, record) in records.iter().enumerate() {
        let (name, text, mut crc) =
            (format!("{number}.json"), record.to_string(), flate2::Crc::new());
        let mut encoder =
            flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        crc.update(text.as_bytes());
        let (packed, name_length) = (encoder.finish().unwrap(), (name.len() as u16).to_le_bytes());
        let sizes =
            [text.len(), packed.len(), body.len()].map(|size| (size as u64).to_le_bytes()).concat();
        let shared = [
            &[45, 0, 0, 0, 8, 0, 0, 0, 0, 0][..],
            &crc.sum().to_le_bytes(),
            &[0xff; 8],
            &name_length,
        ]
        .concat();
        let head = [&b"PK\x01\x02\0\0"[..], &shared, &[28, 0], &[0; 10], &[0xff; 4]].concat();
        directory.extend([&head, name.as_bytes(), &[1, 0, 24, 0], &sizes].concat());
        body.extend([&b"PK\x03\x04"[..], &shared, &[0, 0], name.as_bytes(), &packed].concat());
    }
    let numbers = |numbers: &[usize]| {
        numbers.iter().flat_map(|it| (*it as u64).to_le_bytes()).collect::<Vec<u8>>()
    };
    let end = [
        &b"PK\x06\x06"[..],
        &numbers(&[44]),
        &[0; 12],
        &numbers(&[records.len(), records.len(), directory.len(), body.len()]),
    ];
    let locator =
        [&b"PK\x06\x07\0\0\0\0"[..], &numbers(&[body.len() + directory.len()]), &[1, 0, 0, 0]];
    [
        &body[..],
        &directory,
        &end.concat(),
        &locator.concat(),
        b"PK\x05\x06\0\0\0\0",
        &[0xff; 12],
        &[0, 0],
    ]
    .concat()
}

#[test]
fn advisories_are_shown_with_their_chain_and_their_fix() {
    let world = World::with([
        package("app@1.0.0").dep("lib", "^1"),
        package("lib@1.0.0"),
        package("tool@2.0.0-rc.1"),
    ]);
    let project = locked(
        &world,
        json!({ "dependencies": { "app": "1" }, "devDependencies": { "t": "npm:tool@2.0.0-rc.1" } }),
    );
    ["lib@1.0.1", "lib@1.1.0", "lib@1.2.0"].into_iter().for_each(|id| world.publish(package(id)));
    let lib = [
        advisory("GHSA-aaaa", "moderate", "<=1.0.1"),
        advisory("GHSA-bbbb", "critical", ">=1.2.0"),
    ];
    world.registry.serve(
        BULK,
        Response::ok(json!({ "lib": lib, "tool": [advisory("other", "high", "<3")] }).to_string()),
    );
    project
        .fails(3, "audit")
        .prints("app@1.0.0 > lib@1.0.0")
        .prints("fixed in 1.1.0")
        .never_shows("\x1b");
    assert_eq!(
        found(&project.fails(3, "audit --json")),
        ["tool@2.0.0-rc.1 1000 null", "lib@1.0.0 GHSA-aaaa 1.1.0"]
    );
    project.fails(3, "audit --level high");
    world.registry.take_requests();
    project.ara("audit --level high --production").prints("GHSA-aaaa");
    let asked: Value = serde_json::from_slice(&world.registry.take_requests()[0].body).unwrap();
    assert_eq!(asked, json!({ "app": ["1.0.0"], "lib": ["1.0.0"] }));

    let ignoring = |day: &str| {
        format!(
            "[audit]\nignore = [\"1001\", {{ id = \"GHSA-aaaa\", reason = \"unused\", until = {day} }}]\n"
        )
    };
    project.write("ara.toml", ignoring("2999-01-01")).ara("audit --production").prints("1 ignored");
    project.fails(3, "audit --production --untrusted");
    project
        .write("ara.toml", ignoring("\"2020-01-01\""))
        .fails(3, "audit --production")
        .prints("until 2020-01-01");
    project.write("ara.toml", ignoring("\"2020-02-31\"")).fails(1, "audit").says("ara.toml:2");
}

#[test]
fn an_answer_that_is_no_list_is_never_taken_for_an_empty_one() {
    let world = World::with([package("a@1.0.0")]);
    let project = locked(&world, json!({ "dependencies": { "a": "1" } }));
    for (status, body) in [
        (405, ""),
        (401, ""),
        (200, "<html>"),
        (200, ""),
        (200, "[]"),
        (200, r#"{"error":"no"}"#),
        (200, r#"{"errors":[{"status":1}]}"#),
    ] {
        world.registry.serve(BULK, Response::new(status, body));
        assert_eq!(project.fails(1, "audit --json").stdout, "", "{body}");
    }
    project.fails(1, "audit --offline").says("ara audit import");
    world.registry.serve(BULK, Response::ok(gzip(b"{}")));
    project.ara("audit").prints("0 advisories");
}

#[test]
fn each_name_goes_only_to_its_own_registry() {
    let (world, private) =
        (World::with([package("a@1.0.0")]), World::with([package("@corp/b@1.0.0")]));
    let project = world.needing(json!({ "a": "1", "@corp/b": "1" }));
    project
        .write(".npmrc", format!("@corp:registry={}\n", private.registry.url("/")))
        .ara("install");
    for world in [&world, &private] {
        world.registry.serve(BULK, Response::ok("{}"));
        world.registry.take_requests();
    }
    project.ara("audit");
    let bodies = [&world, &private]
        .map(|world| String::from_utf8(world.registry.take_requests().remove(0).body).unwrap());
    assert_eq!(bodies, [r#"{"a":["1.0.0"]}"#, r#"{"@corp/b":["1.0.0"]}"#]);
}

#[test]
fn a_fix_moves_only_what_is_affected_and_only_as_far_as_needed() {
    let world = World::with([package("lib@1.0.0"), package("old@1.0.0"), package("sound@1.0.0")]);
    world.publish(package("app@1.0.0").dep("lib", "^1").dep("old", "~1.0.0"));
    let project = locked(&world, json!({ "dependencies": { "app": "1", "sound": "^1" } }));
    ["lib@1.0.1", "lib@1.0.2", "lib@1.3.0", "old@1.1.0", "sound@1.1.0"]
        .into_iter()
        .for_each(|id| world.publish(package(id)));
    // As a real registry does, it tells of the second advisory only when it is asked about that version.
    world.registry.respond_with(|request, usual| {
        let mut lib = vec![advisory("GHSA-a", "high", "<1.0.1")];
        lib.extend(
            String::from_utf8_lossy(&request.body)
                .contains("1.0.1")
                .then(|| advisory("GHSA-b", "low", "1.0.1")),
        );
        let answer = json!({ "lib": lib, "old": [advisory("GHSA-c", "low", "<1.1.0")] });
        if request.path == BULK { Response::ok(answer.to_string()) } else { usual }
    });
    let manifest = project.manifest();
    let run =
        Run::of(&mut project.command("audit --fix")).exits(3).prints("fixed lib 1.0.0 -> 1.0.2");
    run.says("old@1.0.0 stays: app@1.0.0 asks for old@~1.0.0, and the fix is in 1.1.0");
    assert_eq!(
        ["app lib", "app old", "sound"].map(|chain| project.version(chain)),
        ["1.0.2", "1.0.0", "1.0.0"]
    );
    assert_eq!(project.manifest(), manifest);
    project.ara("ci");
    project.ara("audit fix --level high");
}

#[test]
fn imported_records_answer_offline_and_for_a_registry_with_no_service() {
    let ids = ["lodash@4.17.20", "minimist@1.2.6", "semver@6.3.0", "semver@7.5.2"];
    let world = World::with(ids.map(package));
    let project = locked(
        &world,
        json!({ "dependencies": { "lodash": "4", "minimist": "1", "semver": "7", "s": "npm:semver@6" } }),
    );
    project.ara(&format!("audit import {RECORDS}")).prints("3 records");
    world.registry.take_requests();
    let expected =
        ["lodash@4.17.20 GHSA-35jh-r3h4-6jhm 4.17.21", "semver@6.3.0 GHSA-c2qf-rxjj-qqgw 6.3.1"];
    assert_eq!(
        found(&project.fails(3, "audit --offline --json").says("0 days ago").says("2024-01-01")),
        expected
    );
    assert!(world.registry.take_requests().is_empty());
    assert_eq!(found(&project.fails(3, "audit --json").says("has no service")), expected);
    world.registry.serve(BULK, Response::ok("<html>"));
    project.fails(1, "audit");

    let mut withdrawn = malware("lodash", &["4.17.20"]);
    withdrawn["withdrawn"] = "2025-01-01T00:00:00Z".into();
    let archive = zip(&[withdrawn, malware("minimist", &["1.2.6"])]);
    project.write("all.zip", &archive).ara("audit import all.zip").prints("1 record;");
    let mut flipped = archive.clone();
    flipped[45] ^= 1;
    for damaged in
        [archive[..archive.len() - 30].to_vec(), flipped, zip(&[json!([])]), zip(&[]), Vec::new()]
    {
        project.write("all.zip", damaged).fails(1, "audit import all.zip");
        assert_eq!(
            found(&project.fails(3, "audit --offline --json")),
            ["minimist@1.2.6 MAL-2025-8 null"]
        );
    }
}

#[test]
fn the_first_format_of_the_index_is_read() {
    let world = World::with([package("lodash@4.17.20")]);
    let project = locked(&world, json!({ "dependencies": { "lodash": "4" } }));
    let (path, sample) = (
        world.home().join(".ara/advisories-v1"),
        include_bytes!("../../fixtures/formats/advisories-v1"),
    );
    std::fs::write(&path, sample).unwrap();
    project.fails(3, "audit --offline").prints("fixed in 4.17.21");
    std::fs::write(&path, &sample[..sample.len() - 1]).unwrap();
    project.fails(1, "audit --offline").says("damaged");
}

#[test]
fn signatures_are_checked_against_the_locked_integrity() {
    let world = World::with([package("a@1.0.0"), package("@s/b@1.0.0")]);
    let project = locked(&world, json!({ "dependencies": { "a": "1", "@s/b": "1" } }));
    project.fails(1, "audit signatures").says("has no keys");

    let (algorithm, random) = (&ECDSA_P256_SHA256_ASN1_SIGNING, ring::rand::SystemRandom::new());
    let pair = EcdsaKeyPair::from_pkcs8(
        algorithm,
        EcdsaKeyPair::generate_pkcs8(algorithm, &random).unwrap().as_ref(),
        &random,
    )
    .unwrap();
    let der_prefix = BASE64_STANDARD.decode("MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgA=").unwrap();
    let key = BASE64_STANDARD.encode([&der_prefix, pair.public_key().as_ref()].concat());
    let serve_key = |expires: Value| {
        world.registry.serve(
            "/-/npm/v1/keys",
            Response::ok(
                json!({ "keys": [{ "keyid": "k", "key": key, "expires": expires }] }).to_string(),
            ),
        );
    };
    let sign = |name: &str, other: Option<String>| {
        world.edit_metadata(name, |it| {
            it["time"]["1.0.0"] = "2024-06-01T00:00:00Z".into();
            let dist = &mut it["versions"]["1.0.0"]["dist"];
            other.into_iter().for_each(|other| dist["integrity"] = other.into());
            let signature = pair.sign(
                &random,
                format!("{name}@1.0.0:{}", dist["integrity"].as_str().unwrap()).as_bytes(),
            );
            dist["signatures"] =
                json!([{ "keyid": "k", "sig": BASE64_STANDARD.encode(signature.unwrap()) }]);
        });
    };
    serve_key(Value::Null);
    sign("a", None);
    project
        .fails(4, "audit signatures")
        .says("@s/b@1.0.0: it has no signature")
        .never_shows("a@1.0.0:");
    sign("@s/b", None);
    project.ara("audit signatures").prints("2 packages");
    serve_key("2024-01-01T00:00:00Z".into());
    project.fails(4, "audit signatures").says("expired");
    serve_key("2025-01-01T00:00:00Z".into());
    sign("a", Some(integrity(b"other bytes")));
    project
        .fails(4, "audit signatures")
        .says("a@1.0.0: its signature is not for the locked")
        .never_shows("@s/b");
}
