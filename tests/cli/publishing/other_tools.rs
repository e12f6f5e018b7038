//! What pnpm and Yarn would publish, and where each tool would.

use super::*;

const NPM: &str = "npm@11.6.2";
const PNPM: &str = "pnpm@11.23.0";
const BERRY: &str = "yarn@4.12.0";
const YARN: &str = "yarn@1.22.22";

fn made_for(world: &World, tool: &str, mut more: Value) -> Project {
    more["packageManager"] = tool.into();
    world.project(named("@s/a", more)).with_shims()
}

#[test]
fn the_registry_is_chosen_in_each_tools_order() {
    // The manifest names one registry, the scope another, and FLAG is a third.
    let cases = [
        (NPM, "ara publish", "scope"),
        (NPM, "npm publish --registry FLAG", "scope"),
        (NPM, "npm publish --@s:registry FLAG", "flag"),
        ("pnpm@10.28.0", "pnpm publish", "scope"),
        (PNPM, "pnpm publish --registry FLAG", "manifest"),
        (PNPM, "npm publish", "scope"),
        (YARN, "yarn publish --registry FLAG", "manifest"),
        (BERRY, "YARN_NPM_PUBLISH_REGISTRY=FLAG yarn npm publish", "manifest"),
    ];
    for (tool, line, expected) in cases {
        let world = accepting();
        let url = |name: &str| world.registry.url(&format!("/{name}/"));
        let project =
            made_for(&world, tool, json!({ "publishConfig": { "registry": url("manifest") } }));
        project.write(".npmrc", format!("@s:registry={}", url("scope")));
        project.shell(&line.replace("FLAG", &url("flag"))).exits(0);
        assert_eq!(uploads(&world.registry)[0].0.path, format!("/{expected}/@s%2fa"), "{line}");
    }
}

#[test]
fn berry_publishes_by_its_variables() {
    let (world, company) = (accepting(), accepting());
    let project = made_for(&world, BERRY, json!({}));
    project
        .env("YARN_NPM_PUBLISH_REGISTRY", company.registry.url("/"))
        .env("YARN_NPM_AUTH_TOKEN", "token")
        .ara("publish");
    assert_eq!(uploads(&company.registry)[0].0.header("authorization"), Some("Bearer token"));
    assert!(world.registry.take_requests().is_empty());
}

#[test]
fn what_could_change_a_publish_and_is_not_understood_stops_it() {
    let cases = [
        (
            PNPM,
            ".pnpmfile.cjs",
            "exports.hooks = { beforePacking: (manifest) => manifest }",
            "beforePacking",
        ),
        (PNPM, "pnpm-workspace.yaml", "packages: [a]\npublishTarget: inside", "publishTarget"),
        (
            BERRY,
            "a/.yarnrc.yml",
            "npmPublishRegistry: https://registry.example",
            "registry.example",
        ),
        (NPM, "a/.npmrc", "registry=https://registry.example", "registry.example"),
        (
            NPM,
            "a/package.json",
            r#"{ "name": "a", "version": "1.0.0", "publishConfig": { "scope": "s" } }"#,
            "scope",
        ),
        (
            PNPM,
            "a/package.json",
            r#"{ "name": "a", "version": "1.0.0", "publishConfig": { "directory": "x" } }"#,
            "\"x\"",
        ),
    ];
    for (tool, file, text, reason) in cases {
        let world = accepting();
        let project = made_for(&world, tool, json!({ "private": true, "workspaces": ["a"] }));
        project.within("a").set_manifest(named("a", json!({})));
        project.write(file, text).fails(1, "publish -r").says(reason);
        assert!(uploads(&world.registry).is_empty());
    }
}

#[test]
fn publish_config_overrides_fields_for_pnpm_and_berry() {
    let manifest = r#"{ "name": "a", "version": "1.0.0", "packageManager": "TOOL", "main": "src/index.ts", "files": ["x"],
        "publishConfig": { "main": "dist/index.js", "exports": { "types": "./a.d.ts", "default": "./a.js" } } }"#;
    for (tool, main) in [(PNPM, "dist/index.js"), (BERRY, "dist/index.js"), (NPM, "src/index.ts")] {
        let world = World::new();
        let project = world.folder("project");
        project
            .write("package.json", manifest.replace("TOOL", tool))
            .write("src/index.ts", "")
            .write("dist/index.js", "");
        let files = unpack(&pack(&project));
        let text = &files["package.json"].0;
        let published: Value = serde_json::from_str(text).unwrap();
        assert_eq!((&published["main"], files.len()), (&json!(main), 2));
        assert!(files.contains_key(main) && text.rfind("\"types\"") < text.rfind("\"default\""));
        assert_eq!(published["exports"].is_object(), tool != NPM);
        Run::of(&mut world.folder("outside").command("pack ../project")).exits(if tool == NPM {
            0
        } else {
            1
        });
    }
}

#[test]
fn pnpm_publishes_the_folder_that_a_script_builds() {
    let (world, company) = (accepting(), accepting());
    let build = r#"mkdir dist && echo '{"name":"built","version":"2.0.0"}' >dist/package.json && touch dist/a.js"#;
    let config = json!({ "directory": "dist", "registry": company.registry.url("/") });
    let project = made_for(
        &world,
        PNPM,
        json!({ "publishConfig": config, "scripts": { "prepublish": build } }),
    );
    project.write(".gitignore", "*.js").write("LICENSE", "").ara("publish").prints("built@2.0.0");
    let body = uploads(&company.registry).remove(0).1;
    let tarball = BASE64_STANDARD
        .decode(body["_attachments"]["built-2.0.0.tgz"]["data"].as_str().unwrap())
        .unwrap();
    assert_eq!(Vec::from_iter(unpack(&tarball).into_keys()), ["LICENSE", "a.js", "package.json"]);
}

#[test]
fn yarns_settings_are_never_packed() {
    for tool in [YARN, BERRY] {
        let world = World::new();
        let project = made_for(&world, tool, json!({}));
        project.write(".yarnrc.yml", "npmAuthToken: token").write(".yarn/cache/a.zip", "");
        assert_eq!(Vec::from_iter(unpack(&pack(&project)).into_keys()), ["package.json"]);
    }
}

#[test]
fn each_tools_scripts_run_in_its_order() {
    let cases = [
        (NPM, "ara publish", "prepublishOnly prepack prepare postpack publish postpublish"),
        (
            PNPM,
            "pnpm publish",
            "prepublishOnly prepublish prepack prepare postpack publish postpublish",
        ),
        (
            YARN,
            "yarn publish",
            "prepublish prepare prepublishOnly prepack postpack publish postpublish",
        ),
        (
            BERRY,
            "ara publish",
            "prepublish prepare prepublishOnly prepack postpack publish postpublish",
        ),
        (BERRY, "yarn npm publish", "prepublish prepack postpack"),
    ];
    let events = [
        "prepublish",
        "prepublishOnly",
        "prepack",
        "prepare",
        "postpack",
        "publish",
        "postpublish",
    ];
    let scripts = Value::from_iter(events.map(|event| (event, format!("echo {event} >>log"))));
    for (tool, line, expected) in cases {
        let world = accepting();
        let project = made_for(&world, tool, json!({ "scripts": scripts }));
        project.shell(line).exits(0);
        assert_eq!(project.read("log").trim().replace('\n', " "), expected, "{line}");
    }
}

#[test]
fn pnpm_publishes_from_a_clean_branch_that_is_up_to_date() {
    const COMMIT: &str =
        "git -c user.name=a -c user.email=a@mail.example commit -qm change --allow-empty";
    let world = accepting();
    let project = made_for(&world, PNPM, json!({}));
    let refuses = |line: &str, reason: &str| {
        project.shell(line).exits(1).says(reason);
        assert!(uploads(&world.registry).is_empty());
    };
    let publishes = |line: &str| {
        project.shell(line).exits(0);
        assert_eq!(uploads(&world.registry).len(), 1);
    };
    refuses("git init -qb main && pnpm publish", "not committed");
    publishes("pnpm publish --no-git-checks");
    publishes("pnpm_config_git_checks=false pnpm publish");
    publishes("ara publish");
    publishes(&format!("git add . && {COMMIT} && pnpm publish"));
    refuses("pnpm publish --publish-branch release", "not release");
    refuses(&format!("git checkout -qb release && {COMMIT} && pnpm publish"), "not master or main");
    publishes("pnpm publish --publish-branch release");
    refuses("git checkout -q main && git branch -qu release && pnpm publish", "behind");
    refuses("git checkout -q --detach && pnpm publish", "no branch");
    publishes("CI=true pnpm publish");
}
