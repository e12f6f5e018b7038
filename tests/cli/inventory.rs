//! `ara sbom` and `ara licenses`.

use crate::support::*;

fn project(world: &World) -> Project {
    let licensed = |id: &str, license: Value| package(id).field("license", license);
    let inner = json!({ "name": "inner", "version": "3.0.0", "license": "Zlib" }).to_string();
    [
        licensed("@s/app@1.0.0+b", json!("(mit OR GPL-3.0-only)"))
            .dep("old", "1")
            .optional("mac", "1"),
        licensed("old@1.0.0", json!({ "type": "ISC" }))
            .file("node_modules/inner/package.json", inner),
        licensed("mac@1.0.0", json!("Apache-2.0")).field("os", json!(["darwin"])),
        licensed("tool@1.0.0", json!("SEE LICENSE IN x")).dep("silent", "1"),
        package("silent@1.0.0"),
    ]
    .into_iter()
    .for_each(|package| world.publish(package));
    let project =
        world.project(json!({ "name": "shop", "dependencies": { "@s/app": "1" }, "devDependencies": { "tool": "1" } }));
    project.ara("install");
    project.env("SOURCE_DATE_EPOCH", "1700000000")
}

fn entry<'a>(list: &'a Value, key: &str, value: &str) -> &'a Value {
    list.as_array().unwrap().iter().find(|entry| entry[key] == value).unwrap_or(&Value::Null)
}

#[test]
fn cyclonedx_has_purls_hashes_licences_and_the_graph() {
    let world = World::new();
    let project = project(&world);
    let run = project.ara("sbom --offline");
    assert_eq!(run.stdout, project.ara("sbom").stdout);
    let bom = run.json();
    let component = |name: &str| entry(&bom["components"], "name", name);
    assert_eq!(
        (&bom["metadata"]["timestamp"], &bom["metadata"]["component"]["name"]),
        (&json!("2023-11-14T22:13:20Z"), &json!("shop"))
    );
    assert_eq!(component("@s/app")["purl"], "pkg:npm/%40s/app@1.0.0%2Bb");
    assert_eq!(component("@s/app")["licenses"], json!([{ "expression": "MIT OR GPL-3.0-only" }]));
    assert_eq!(component("old")["licenses"], json!([{ "license": { "id": "ISC" } }]));
    assert_eq!(
        component("tool")["licenses"],
        json!([{ "license": { "name": "SEE LICENSE IN x" } }])
    );
    assert!(project.read("ara.lock").contains(
        entry(&component("old")["hashes"], "alg", "SHA-256")["content"].as_str().unwrap()
    ));
    assert_eq!([&component("old")["scope"], &component("mac")["scope"]], ["required", "optional"]);
    assert_eq!(
        entry(&bom["dependencies"], "ref", "old@1.0.0")["dependsOn"],
        json!(["inner@3.0.0"])
    );
    project.ara("sbom --production").never_shows("silent");
    world.wipe_home();
    project.ara("sbom --offline").says("the store lacks 4 packages");
}

#[test]
fn spdx_declares_what_is_no_expression() {
    let world = World::new();
    let document = project(&world).ara("sbom --format spdx").json();
    let package = |name: &str| entry(&document["packages"], "name", name);
    let declared = package("tool")["licenseDeclared"].as_str().unwrap();
    assert_eq!(
        entry(&document["hasExtractedLicensingInfos"], "licenseId", declared)["extractedText"],
        "SEE LICENSE IN x"
    );
    assert_eq!(package("silent")["licenseDeclared"], "NOASSERTION");
    let relation = entry(
        &document["relationships"],
        "relatedSpdxElement",
        package("silent")["SPDXID"].as_str().unwrap(),
    );
    assert_eq!(
        (&relation["spdxElementId"], &relation["relationshipType"]),
        (&package("tool")["SPDXID"], &json!("DEPENDS_ON"))
    );
}

#[test]
fn licences_are_grouped_and_held_against_a_list() {
    let world = World::new();
    let project = project(&world);
    project
        .ara("licenses")
        .prints("ISC (1)\n  old@1.0.0")
        .prints("UNKNOWN (1)\n  silent@1.0.0")
        .never_shows("shop");
    project.ara("licenses --production --allow MIT,ISC --allow zlib");
    project
        .fails(3, "licenses --production --allow MIT,ISC")
        .says("inner@3.0.0: Zlib (via @s/app > old)");
    project
        .fails(3, "licenses --allow MIT,ISC,Zlib")
        .says("silent@1.0.0: UNKNOWN")
        .says("tool@1.0.0: SEE");
    assert_eq!(
        entry(&project.ara("licenses --json").json()["licenses"], "license", "Zlib")["packages"][0]
            ["name"],
        "inner"
    );
}
