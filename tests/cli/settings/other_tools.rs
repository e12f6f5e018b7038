//! The settings of npm, pnpm, Yarn and Bun.

use super::get;
use crate::support::*;

#[test]
fn a_private_scope_is_never_asked_of_the_public_registry() {
    let berry_scope = "npmScopes:\n  co:\n    npmRegistryServer: \"URL\"\n";
    let cases: [&[(&str, &str)]; 8] = [
        &[(".yarnrc.yml", &format!("{berry_scope}    npmAuthToken: \"${{TOKEN:-none}}\"\n"))],
        &[(
            ".yarnrc.yml",
            &format!("{berry_scope}npmRegistries:\n  \"HOST\":\n    npmAuthToken: s3cret-token\n"),
        )],
        &[
            (".yarnrc.yml", berry_scope),
            ("../home/.yarnrc.yml", "npmScopes:\n  co: { npmAuthToken: s3cret-token }\n"),
        ],
        &[
            (".yarnrc", "# note\n\"@co:registry\" \"URL\"\n"),
            (".npmrc", "HOST:_authToken=${TOKEN}"),
        ],
        &[("../home/.yarnrc", "\"@co:registry\" URL\n\"HOST:_authToken\" s3cret-token\n")],
        &[("bunfig.toml", "[install.scopes]\nco = { url = 'URL', token = '$TOKEN' }\n")],
        &[(
            "../home/.bunfig.toml",
            "[install.scopes]\n'@co' = { url = 'URL', token = 's3cret-token' }\n",
        )],
        &[
            ("pnpm-workspace.yaml", "registries:\n  '@co': URL\n"),
            ("../home/.config/pnpm/rc", "HOST:_authToken=${TOKEN}"),
        ],
    ];
    for files in cases {
        let (world, company) =
            (World::with([package("@co/a@1.9.0")]), World::with([package("@co/a@1.0.0")]));
        company.registry.respond_with(|request, usual| match request.header("authorization") {
            Some("Bearer s3cret-token") => usual,
            _ => Response::new(401, ""),
        });
        let (project, url) = (
            world.needing(json!({ "@co/a": "1" })).env("TOKEN", "s3cret-token"),
            company.registry.url("/"),
        );
        files.iter().for_each(|(file, text)| {
            _ = project.write(file, text.replace("URL", &url).replace("HOST", &url[5..]))
        });
        project.ara("install -v").never_shows("s3cret-token").never_shows("warning");
        assert_eq!(
            (project.version("@co/a"), world.registry.take_paths()),
            ("1.0.0".into(), vec![]),
            "{files:?}"
        );
    }
}

#[test]
fn a_file_that_may_name_a_registry_has_to_be_readable_to_ask_one() {
    let world = World::with([package("@co/a@1.0.0")]);
    let project =
        world.project(json!({ "dependencies": { "@co/a": "1" }, "scripts": { "hi": "true" } }));
    project.write("bunfig.toml", "\n[install.scopes\n").fails(1, "install").says("bunfig.toml:2");
    project.ara("run hi");
    project
        .remove("bunfig.toml")
        .write(".npmrc", "\n@co:registry https://registry.example")
        .fails(1, "install")
        .says(".npmrc:2");
    assert!(world.registry.take_paths().is_empty());
}

#[test]
fn each_tools_keys_become_aras_settings() {
    let world = World::new();
    let cases = [
        (".npmrc", "min-release-age=2", "min_release_age", "2d"),
        (".npmrc", "min-release-age=1\nminimum-release-age=2160", "min_release_age", "36h"),
        ("pnpm-workspace.yaml", "minimumReleaseAge: 90", "min_release_age", "90m"),
        (".yarnrc.yml", "npmMinimalAgeGate: 3d", "min_release_age", "3d"),
        (".yarnrc.yml", "npmMinimalAgeGate: 120", "min_release_age", "2h"),
        ("bunfig.toml", "[install]\nminimumReleaseAge = 259200", "min_release_age", "3d"),
        (
            "pnpm-workspace.yaml",
            "minimumReleaseAgeExclude: [a, b@1.0.0]",
            "min_release_age_exclude",
            "a,b@1.0.0",
        ),
        ("pnpm-workspace.yaml", "blockExoticSubdeps: true", "block_exotic_subdeps", "true"),
        ("pnpm-workspace.yaml", "trustPolicy: no-downgrade", "block_provenance_downgrade", "true"),
        ("pnpm-workspace.yaml", "linkWorkspacePackages: deep", "link_by_range", "true"),
        ("pnpm-workspace.yaml", "publicHoistPattern: ['*x*', '!x']", "hoist", "*x*,!x"),
        (
            "package.json",
            r#"{ "pnpm": { "autoInstallPeers": false } }"#,
            "auto_install_peers",
            "false",
        ),
        (".npmrc", "omit[]=dev\nomit[]=peer", "omit", "dev,peer"),
        (".npmrc", "maxsockets=4", "jobs", "4"),
        (".npmrc", "engine-strict", "engine_strict", "true"),
        (".npmrc", "legacy-peer-deps=TRUE", "legacy_peer_deps", "true"),
        (".yarnrc", "--install.ignore-optional true", "omit", "optional"),
        (".yarnrc", "save-prefix \"~\"", "save_prefix", "~"),
    ];
    for (number, (file, text, setting, value)) in cases.into_iter().enumerate() {
        assert_eq!(
            get(world.project_named(&number.to_string(), json!({})).write(file, text), setting),
            value,
            "{text}"
        );
    }
}

#[test]
fn what_is_not_honoured_is_named_in_one_warning_and_stops_nothing() {
    let world = World::with([package("a@1.0.0")]);
    let project = world.project(json!({ "scripts": { "hi": "true" } }));
    project.write(
        ".npmrc",
        "fund=false\nbin-links=false\nsome stray words\nmaxsockets=many\nsave-exact=TRUE\nown_key=1\n",
    );
    project.write(
        "pnpm-workspace.yaml",
        "shellEmulator: true\nsupportedArchitectures: { os: [win32] }\n",
    );
    project.write(".yarnrc.yml", "enableTelemetry: false\nnodeLinker: pnp\n");
    let run = project
        .ara("add a")
        .never_shows("fund")
        .never_shows("own_key")
        .never_shows("shellEmulator");
    let run = run
        .says("bin-links")
        .says(".npmrc:3")
        .says("maxsockets")
        .says("supportedArchitectures")
        .says("nodeLinker");
    assert_eq!(
        (run.stderr.matches("warning:").count(), &project.manifest()["dependencies"]["a"]),
        (1, &json!("1.0.0"))
    );
    project.ara("run hi").never_shows("warning");
    project.write("ara.toml", "\n[dep]\n").ara("install").says("ara.toml:2").says("`deps`");
    project.ara("help settings").prints("bin-links").prints("maxsockets").prints("searchlimit");
}

#[test]
fn the_flags_of_ci_files_are_taken() {
    let world = World::with([package("a@1.0.0"), package("d@1.0.0"), package("o@1.0.0")]);
    let manifest = json!({ "dependencies": { "a": "1" }, "devDependencies": { "d": "1" }, "optionalDependencies": { "o": "1" } });
    let project = world.project(manifest);
    project.fails(1, "install --immutable");
    let installed = |project: &Project, line: &str| {
        project.ara(line);
        ["a", "d", "o"]
            .into_iter()
            .filter(|name| project.locate(name).is_some())
            .collect::<String>()
    };
    let quiet = "--no-audit --no-fund --no-progress --prefer-offline --loglevel warn --silent --legacy-peer-deps";
    assert_eq!(installed(&project, &format!("install {quiet} --no-frozen-lockfile --prod")), "ao");
    assert_eq!(installed(&project, "ci --omit=dev --omit optional"), "a");
    assert_eq!(installed(&project, "ci --only=production"), "ao");
    assert_eq!(installed(&project.env("NODE_ENV", "production"), "ci --include=dev"), "ado");
    assert_eq!(installed(&project.env("npm_config_omit", "optional"), "ci"), "ad");
    project.ara("add --prefix tools d");
    assert!(
        project.has("tools/node_modules/d") && project.manifest()["dependencies"]["d"].is_null()
    );
}
