//! `pack` and `publish`.

mod manifests;
mod other_tools;
mod registry;

use std::collections::BTreeMap;
use std::io::Read;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::*;

/// Each file's text and mode.
fn unpack(tarball: &[u8]) -> BTreeMap<String, (String, u32)> {
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(tarball));
    let files = archive.entries().unwrap().map(Result::unwrap).map(|mut entry| {
        let (path, mut text) = (
            entry.path().unwrap().strip_prefix("package").unwrap().display().to_string(),
            String::new(),
        );
        entry.read_to_string(&mut text).unwrap();
        (path, (text, entry.header().mode().unwrap()))
    });
    files.collect()
}

fn pack(project: &Project) -> Vec<u8> {
    std::fs::read(project.path(project.ara("pack").stdout.trim())).unwrap()
}

fn named(name: &str, more: Value) -> Value {
    let mut manifest = json!({ "name": name, "version": "1.2.0" });
    manifest.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    manifest
}

fn accepting() -> World {
    let world = World::new();
    world.registry.respond_with(|request, usual| {
        if request.method == "PUT" { Response::new(201, "{}") } else { usual }
    });
    world
}

fn uploads(server: &Server) -> Vec<(Request, Value)> {
    let puts = server.take_requests().into_iter().filter(|request| request.method == "PUT");
    puts.map(|request| (request.clone(), serde_json::from_slice(&request.body).unwrap())).collect()
}

/// `app` needs `@s/lib`; `secret` is private.
fn workspace(world: &World) -> Project {
    let project = world.project(
        json!({ "private": true, "workspaces": ["packages/*"], "catalog": { "ms": "^2.1.0" } }),
    );
    let dependencies = json!({
        "@s/lib": "workspace:*", "caret": "workspace:@s/lib@^", "tilde": "workspace:@s/lib@~",
        "range": "workspace:@s/lib@>=1", "path": "workspace:../lib", "ms": "catalog:",
    });
    let app =
        json!({ "dependencies": dependencies, "peerDependencies": { "@s/lib": "workspace:^" } });
    project.within("packages/app").set_manifest(named("app", app));
    project.within("packages/lib").set_manifest(named("@s/lib", json!({})));
    project.within("packages/secret").set_manifest(json!({ "name": "secret", "private": true }));
    project
}

#[test]
fn files_and_ignore_files_pick_what_is_packed() {
    let world = World::new();
    let tree = "README.md .npmrc .git/HEAD yarn.lock cli.js lib/a.js lib/a.test.js lib/gen/b.js node_modules/x/i.js test/t.js";
    let cases = [
        (
            json!({}),
            ".gitignore",
            "test\n*.test.js\nREADME.md",
            "README.md cli.js lib/a.js lib/gen/b.js package.json",
        ),
        (json!({}), ".npmignore", "*\n!lib/gen/*", "README.md lib/gen/b.js package.json"),
        (
            json!({ "files": ["lib", "!*.test.js"] }),
            "lib/.npmignore",
            "gen/",
            "README.md lib/a.js package.json",
        ),
        (
            json!({ "files": ["test/*.{js,ts}"], "bin": "cli.js" }),
            ".npmignore",
            "test",
            "README.md cli.js package.json test/t.js",
        ),
    ];
    for (number, (fields, ignore_file, rules, expected)) in cases.into_iter().enumerate() {
        let project = world.project_named(&number.to_string(), named("a", fields));
        for file in tree.split(' ') {
            project.write(file, "");
        }
        let packed = unpack(&pack(project.write(ignore_file, rules)));
        assert_eq!(Vec::from_iter(packed.into_keys()).join(" "), expected);
    }
}

#[test]
fn the_same_files_give_the_same_bytes_and_install() {
    let world = World::new();
    let [first, second] = ["one", "two"]
        .map(|dir| world.project_named(dir, named("@s/a", json!({ "bin": "cli.sh" }))));
    let long = format!("{}/é.js", "folder/".repeat(30) + "end");
    first.write("cli.sh", "#!/bin/sh\necho ran\n").write(&long, "x");
    second.write(&long, "x").write("cli.sh", "#!/bin/sh\necho ran\n");
    std::fs::File::open(second.path("cli.sh"))
        .unwrap()
        .set_modified(std::time::UNIX_EPOCH)
        .unwrap();
    let report = first.ara("pack --dry-run --json").json();
    assert!(!first.has("s-a-1.2.0.tgz"));
    let tarball = pack(&first);
    assert!(tarball == pack(&second) && tarball == pack(&first));
    assert_eq!(
        (&report[0]["integrity"], unpack(&tarball)["cli.sh"].1),
        (&json!(integrity(&tarball)), 0o755)
    );
    let user = world.needing(json!({ "@s/a": "file:../one/s-a-1.2.0.tgz" }));
    user.ara("install");
    user.ara("exec a").prints("ran");
    assert_eq!(user.read(&format!("node_modules/@s/a/{long}")), "x");
}

#[test]
fn workspace_and_catalog_specs_are_replaced_only_in_the_tarball() {
    let world = World::new();
    let app = workspace(&world).within("packages/app");
    let before = app.read("package.json");
    let packed: Value = serde_json::from_str(&unpack(&pack(&app))["package.json"].0).unwrap();
    let expected = json!({
        "@s/lib": "1.2.0", "caret": "npm:@s/lib@^1.2.0", "tilde": "npm:@s/lib@~1.2.0",
        "range": "npm:@s/lib@>=1", "path": "npm:@s/lib@1.2.0", "ms": "^2.1.0",
    });
    assert_eq!(
        (&packed["dependencies"], &packed["peerDependencies"]["@s/lib"]),
        (&expected, &json!("^1.2.0"))
    );
    assert_eq!(app.read("package.json"), before);
    app.write("package.json", before.replace("\"ms\"", "\"unlisted\""))
        .fails(1, "pack")
        .says("package.json:");
}

#[test]
fn ara_toml_becomes_a_package_json_with_its_exports_in_order() {
    let world = World::new();
    let project = world.folder("project");
    let manifest = "[project]\nname = 'a'\nversion = '1.0.0'\nexports = { types = './a.d.ts', default = './a.js' }\n\
                    [deps]\nms = '^2'\nt = { version = '1', kind = 'dev' }\n[scripts]\ntest = 'true'\n";
    let text = unpack(&pack(project.write("ara.toml", manifest)))["package.json"].0.clone();
    let expected = json!({
        "name": "a", "version": "1.0.0", "exports": { "types": "./a.d.ts", "default": "./a.js" },
        "dependencies": { "ms": "^2" }, "devDependencies": { "t": "1" }, "scripts": { "test": "true" },
    });
    assert_eq!(serde_json::from_str::<Value>(&text).unwrap(), expected);
    assert!(text.find("types") < text.find("default") && !project.has("package.json"));
}

#[test]
fn bundled_dependencies_come_along_even_when_hoisted() {
    let world = World::with([
        package("a@1.0.0").dep("b", "1"),
        package("b@1.0.0").dep("a", "1"),
        package("c@1.0.0"),
    ]);
    let project = world.project(json!({ "workspaces": ["app"] }));
    let app = project.within("app");
    app.set_manifest(named(
        "app",
        json!({ "dependencies": { "a": "1", "c": "1" }, "bundleDependencies": ["a"] }),
    ));
    app.fails(1, "pack").says("a is to be bundled");
    project.ara("install");
    let manifests = Vec::from_iter(
        unpack(&pack(&app)).into_keys().filter(|path| path.ends_with("package.json")),
    );
    assert_eq!(
        manifests,
        ["node_modules/a/package.json", "node_modules/b/package.json", "package.json"]
    );
}

#[test]
fn publish_runs_npms_scripts_and_uploads_with_the_token() {
    let world = accepting();
    let events = ["prepublishOnly", "prepack", "prepare", "postpack", "publish", "postpublish"];
    let scripts = Value::from_iter(events.map(|event| (event, format!("echo {event} >> log"))));
    let project = world.project(named("@s/a", json!({ "scripts": scripts })));
    project
        .write("README.md", "# a")
        .write(".npmrc", format!("//127.0.0.1:{}/:_authToken=s3cret-token", world.registry.port));
    project.ara("publish --dry-run --ignore-scripts").prints("would publish @s/a@1.2.0");
    assert!(world.registry.take_requests().is_empty() && !project.has("log"));
    project
        .ara("publish -v --tag next --access public --otp 123456")
        .prints("published @s/a@1.2.0")
        .never_shows("s3cret");
    assert_eq!(Vec::from_iter(project.read("log").lines()), events);
    let [(request, body)] = &uploads(&world.registry)[..] else { panic!("not one upload") };
    assert_eq!(request.path, "/@s%2fa");
    assert_eq!(
        (request.header("authorization"), request.header("npm-otp")),
        (Some("Bearer s3cret-token"), Some("123456"))
    );
    assert_eq!(
        (&body["dist-tags"], &body["access"]),
        (&json!({ "next": "1.2.0" }), &json!("public"))
    );
    let tarball = BASE64_STANDARD
        .decode(body["_attachments"]["@s/a-1.2.0.tgz"]["data"].as_str().unwrap())
        .unwrap();
    let listed = &body["versions"]["1.2.0"];
    assert_eq!(
        (&listed["dist"]["integrity"], &listed["readme"]),
        (&json!(integrity(&tarball)), &json!("# a"))
    );
    assert_eq!(unpack(&tarball)["log"].0, "prepublishOnly\nprepack\nprepare\n");
}

#[test]
fn publish_config_goes_before_the_settings_and_after_the_flags() {
    let (world, other) = (accepting(), accepting());
    let config =
        json!({ "registry": other.registry.url("/npm"), "tag": "beta", "access": "restricted" });
    let project = world.project(named("@s/a", json!({ "publishConfig": config })));
    project.ara("publish");
    let (request, body) = uploads(&other.registry).remove(0);
    assert_eq!(
        (&*request.path, &body["dist-tags"]["beta"], &body["access"]),
        ("/npm/@s%2fa", &json!("1.2.0"), &json!("restricted"))
    );
    project.ara(&format!("publish --tag rc --registry {}", world.registry.url("/")));
    assert_eq!(uploads(&world.registry)[0].1["dist-tags"], json!({ "rc": "1.2.0" }));
}

#[test]
fn a_workspace_goes_dependencies_first_without_what_is_private_or_there() {
    let world = accepting();
    let project = workspace(&world);
    let published =
        || Vec::from_iter(uploads(&world.registry).into_iter().map(|(request, _)| request.path));
    project.fails(1, "publish").says("private").says("publish -r");
    project.ara("publish -r").says("skipped secret");
    assert_eq!(published(), ["/@s%2flib", "/app"]);
    world.publish(package("@s/lib@1.2.0"));
    project.ara("publish -r").says("skipped @s/lib@1.2.0");
    assert_eq!(published(), ["/app"]);
    project
        .write("packages/zed/package.json", r#"{ "name": "zed" }"#)
        .fails(1, "publish -r")
        .says("zed has no version");
    assert!(published().is_empty());
}

#[test]
fn refusals_say_what_to_do() {
    let world = World::new();
    let project = world.project(named("a", json!({})));
    for (answer, advice) in [
        (Response::new(401, "{}"), "_authToken"),
        (Response::new(401, "{}").header("www-authenticate", "OTP"), "--otp"),
        (Response::new(409, r#"{"error":"already present"}"#), "raise `version`"),
        (Response::ok("<html>").header("content-type", "text/html"), "not JSON"),
    ] {
        world.registry.serve("/a", answer);
        project.fails(1, "publish").says("cannot publish a@1.2.0").says(advice);
    }
    world.registry.take_requests();
    project.fails(2, "publish --tag 1.x").says("cannot be a tag");
    project.fails(1, "publish --access restricted").says("no scope");
    project
        .set_manifest(named("a", json!({ "scripts": { "prepack": "exit 7" } })))
        .fails(1, "publish")
        .says("status 7");
    assert!(world.registry.take_requests().is_empty());
}
