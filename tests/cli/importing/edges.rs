//! An import moves nothing: no version, no edge, no choice of a peer, no member.

use crate::support::*;

/// Checks what Node finds after the import, after `ci` from the new lock, and after a later
/// install. A chain that starts with `./app` starts in that folder.
pub fn finds(project: &Project, expected: &[(&str, &str)]) {
    let mut locks = Vec::new();
    for command in ["install", "ci", "install"] {
        project.ara(command).never_shows("not as ");
        for (chain, version) in expected {
            let (from, names) = match chain.strip_prefix("./").and_then(|it| it.split_once(' ')) {
                Some((folder, names)) => (project.within(folder), names),
                None => (project.within("."), *chain),
            };
            let found = from.locate(names).map_or("none".into(), |_| from.version(names));
            assert_eq!(found, *version, "{chain} after {command}");
        }
        locks.push(project.remove("node_modules").read("ara.lock"));
    }
    assert_eq!(locks.first(), locks.last());
}

pub fn npm_lock(project: &Project, mut packages: Value) {
    packages[""] = project.manifest();
    project.write(
        "package-lock.json",
        json!({ "lockfileVersion": 3, "packages": packages }).to_string(),
    );
}

#[test]
fn an_optional_peer_keeps_the_copy_of_the_member_that_brings_it_in() {
    let parser = package("parser@1.0.0")
        .peer("ts", "*")
        .field("peerDependenciesMeta", json!({ "ts": { "optional": true } }));
    let world = World::with([
        package("ts@5.0.0"),
        package("ts@6.0.0"),
        package("kit@1.0.0").dep("parser", "1"),
        parser,
    ]);
    let project = world.needing(json!({ "ts": "6", "kit": "1" }));
    project
        .within("app")
        .set_manifest(json!({ "name": "app", "dependencies": { "ts": "5", "kit": "1" } }));
    project.write("pnpm-workspace.yaml", "packages: [app]\n").write(
        "pnpm-lock.yaml",
        "lockfileVersion: '9.0'
importers:
  .:
    dependencies:
      kit: {specifier: '1', version: 1.0.0(ts@6.0.0)}
      ts: {specifier: '6', version: 6.0.0}
  app:
    dependencies:
      kit: {specifier: '1', version: 1.0.0(ts@5.0.0)}
      ts: {specifier: '5', version: 5.0.0}
packages:
  kit@1.0.0: {}
  parser@1.0.0: {peerDependencies: {ts: '*'}}
  ts@5.0.0: {}
  ts@6.0.0: {}
snapshots:
  kit@1.0.0(ts@5.0.0): {dependencies: {parser: 1.0.0(ts@5.0.0)}}
  kit@1.0.0(ts@6.0.0): {dependencies: {parser: 1.0.0(ts@6.0.0)}}
  parser@1.0.0(ts@5.0.0): {optionalDependencies: {ts: 5.0.0}}
  parser@1.0.0(ts@6.0.0): {optionalDependencies: {ts: 6.0.0}}
  ts@5.0.0: {}
  ts@6.0.0: {}
",
    );
    finds(&project, &[("./app kit parser ts", "5.0.0"), ("kit parser ts", "6.0.0")]);
    project.ara("install");
    assert_eq!(project.within("app").locate("kit parser ts"), project.within("app").locate("ts"));
    assert!(project.read("ara.lock").starts_with("version = 2"));
}

#[test]
fn a_peer_stays_out_of_range_missing_or_apart_as_the_lock_has_it_until_it_is_updated() {
    let hosts = ["1.0.0", "2.0.0"].map(|version| package(&format!("host@{version}")));
    let plugin = package("plugin@1.0.0").peer("host", "^2");
    let world =
        World::with(hosts.into_iter().chain([plugin, package("kit@1.0.0").dep("plugin", "1")]));
    world.publish(package("both@1.0.0").dep("plugin", "1").dep("host", "2"));
    let plugin = json!({ "version": "1.0.0", "peerDependencies": { "host": "^2" } });
    let (kit, host) = (
        json!({ "version": "1.0.0", "dependencies": { "plugin": "1" } }),
        json!({ "version": "1.0.0" }),
    );

    let project =
        world.project_named("range", json!({ "dependencies": { "host": "1", "kit": "1" } }));
    npm_lock(
        &project,
        json!({ "node_modules/kit": kit, "node_modules/plugin": plugin, "node_modules/host": host }),
    );
    finds(&project, &[("kit plugin host", "1.0.0")]);
    project.ara("update");
    assert_eq!(project.version("kit plugin host"), "2.0.0");

    let project = world.project_named("missing", json!({ "dependencies": { "kit": "1" } }));
    npm_lock(&project, json!({ "node_modules/kit": kit, "node_modules/plugin": plugin }));
    finds(&project, &[("kit plugin host", "none")]);
    project.ara("update host");
    assert_eq!(project.version("kit plugin host"), "2.0.0");

    let project =
        world.project_named("apart", json!({ "dependencies": { "host": "1", "both": "1" } }));
    let both = json!({ "version": "1.0.0", "dependencies": { "plugin": "1", "host": "2" } });
    let nested = json!({ "version": "2.0.0" });
    npm_lock(
        &project,
        json!({ "node_modules/both": both, "node_modules/both/node_modules/host": nested, "node_modules/plugin": plugin, "node_modules/host": host }),
    );
    finds(&project, &[("both plugin host", "1.0.0"), ("both host", "2.0.0")]);
}

#[test]
fn yarn_gives_a_registry_package_the_member_and_installs_no_peer() {
    let uses = package("uses@1.0.0").dep("watcher", "^1").peer("host", "1");
    let world = World::with([uses, package("watcher@1.0.0"), package("host@1.0.0")]);
    let berry = "__metadata:\n  version: 8\n\"uses@npm:1\":\n  version: 1.0.0\n  resolution: \"uses@npm:1.0.0\"\n  dependencies:\n    \
        watcher: \"npm:^1\"\n\"watcher@npm:^1, watcher@workspace:watcher\":\n  resolution: \"watcher@workspace:watcher\"\n";
    let classic =
        "# yarn lockfile v1\ruses@1:\r  version \"1.0.0\"\r  dependencies:\r    watcher \"^1\"\r";
    world.publish(package("uses@1.1.0"));
    for (name, lock) in [("berry", berry), ("classic", classic)] {
        let project = world.project_named(
            name,
            json!({ "workspaces": ["watcher"], "dependencies": { "uses": "1" } }),
        );
        project.within("watcher").set_manifest(json!({ "name": "watcher", "version": "1.5.0" }));
        finds(
            project.write("yarn.lock", lock),
            &[("uses", "1.0.0"), ("uses watcher", "1.5.0"), ("uses host", "none")],
        );
    }
}

#[test]
fn members_share_a_name_while_nothing_depends_on_it() {
    let world = World::with([package("a@1.0.0"), package("a@2.0.0")]);
    let project = world.project(json!({ "workspaces": ["*/app"] }));
    let members = |name: Value| {
        for (dir, range) in [("one/app", "1"), ("two/app", "2")] {
            project
                .within(dir)
                .set_manifest(json!({ "name": name, "dependencies": { "a": range } }));
        }
    };
    members("twin".into());
    project.fails(1, "install").says("two members are named twin");
    for name in ["twin".into(), Value::Null] {
        members(name);
        project
            .write("yarn.lock", "a@1:\n  version \"1.0.0\"\na@2:\n  version \"2.0.0\"\n")
            .ara("install");
        project.remove("yarn.lock").remove("node_modules").ara("ci");
        assert_eq!(
            ["one/app", "two/app"].map(|dir| project.within(dir).version("a")),
            ["1.0.0", "2.0.0"]
        );
    }
    project.fails(1, "add app@workspace:*").says("one/app").says("two/app");
}

#[test]
fn what_an_import_cannot_keep_is_named() {
    let world =
        World::with([package("uses@1.0.0").dep("a", "*"), package("a@1.0.0"), package("a@2.0.0")]);
    let project =
        world.project(json!({ "dependencies": { "uses": "1" }, "overrides": { "a": "2" } }));
    let uses = json!({ "version": "1.0.0", "dependencies": { "a": "*" } });
    npm_lock(
        &project,
        json!({ "node_modules/uses": uses, "node_modules/a": { "version": "1.0.0" } }),
    );
    project.ara("install").says("uses@1.0.0 gets a@2.0.0 for a@2, not a@1.0.0");
}

#[test]
fn an_override_that_the_other_tool_does_not_read_moves_nothing_until_an_update() {
    let world =
        World::with([package("uses@1.0.0").dep("a", "*"), package("a@1.0.0"), package("a@2.0.0")]);
    let project =
        world.project(json!({ "dependencies": { "uses": "1" }, "resolutions": { "a": "2" } }));
    let uses = json!({ "version": "1.0.0", "dependencies": { "a": "*" } });
    npm_lock(
        &project,
        json!({ "node_modules/uses": uses, "node_modules/a": { "version": "1.0.0" } }),
    );
    project.ara("ci").says("made without the override of a");
    finds(&project, &[("uses a", "1.0.0")]);
    project.ara("update a");
    assert_eq!(project.version("uses a"), "2.0.0");
}

#[test]
fn each_of_buns_linkers_gives_a_peer_in_its_own_way() {
    let packages = [
        package("ts@5.7.0"),
        package("ts@5.8.0"),
        package("lint@1.0.0").dep("parser", "1").peer("ts", "^5"),
        package("parser@1.0.0").peer("ts", "^5"),
        package("picky@1.0.0").peer("ts", "^5.8"),
        package("kit@1.0.0").dep("parser", "1"),
        package("old@1.0.0").dep("plugin", "1").dep("ts", "5.7"),
        package("plugin@1.0.0").peer("ts", "^5"),
    ];
    let world = World::with(packages);
    let root = json!({ "ts": "5.8", "kit": "1", "old": "1" });
    let app = json!({ "ts": "5.7", "lint": "1", "picky": "1" });
    let mut lock = json!({
        "lockfileVersion": 1,
        "workspaces": { "": { "dependencies": root }, "app": { "name": "app", "dependencies": app } },
        "packages": {
            "app": ["app@workspace:app"],
            "app/ts": ["ts@5.7.0", "", {}],
            "kit": ["kit@1.0.0", "", { "dependencies": { "parser": "1" } }],
            "lint": ["lint@1.0.0", "", { "dependencies": { "parser": "1" }, "peerDependencies": { "ts": "^5" } }],
            "parser": ["parser@1.0.0", "", { "peerDependencies": { "ts": "^5" } }],
            "old": ["old@1.0.0", "", { "dependencies": { "plugin": "1", "ts": "5.7" } }],
            "old/ts": ["ts@5.7.0", "", {}],
            "plugin": ["plugin@1.0.0", "", { "peerDependencies": { "ts": "^5" } }],
            "picky": ["picky@1.0.0", "", { "peerDependencies": { "ts": "^5.8" } }],
            "ts": ["ts@5.8.0", "", {}],
        },
    });
    world.publish(package("ts@5.9.0"));
    let project =
        world.project_named("root", json!({ "workspaces": ["app"], "dependencies": root }));
    project.within("app").set_manifest(json!({ "name": "app", "dependencies": app }));

    let versions = || [project.version("app lint parser ts"), project.version("old plugin ts")];
    project.write("bun.lock", lock.to_string()).ara("ci").says("its own copy of the peer ts");
    assert_eq!(versions(), ["5.7.0", "5.8.0"]);
    project
        .write("bunfig.toml", "[install]\nlinker = \"hoisted\"\n")
        .ara("ci")
        .never_shows("own copy");
    assert_eq!(versions(), ["5.8.0", "5.8.0"]);
    project.remove("bunfig.toml");

    lock["configVersion"] = json!(1);
    project.write("bun.lock", lock.to_string()).remove("node_modules");
    finds(
        &project,
        &[
            ("./app lint ts", "5.7.0"),
            ("./app lint parser ts", "5.7.0"),
            ("./app picky ts", "5.7.0"),
            ("kit parser ts", "5.8.0"),
            ("old plugin ts", "5.7.0"),
        ],
    );
}

#[test]
fn members_of_one_name_are_an_error_only_when_found_by_it() {
    let world = World::with([package("twin@1.5.0"), package("other@1.0.0")]);
    let project = world.project(json!({ "workspaces": ["*/twin", "app"] }));
    for (dir, id) in [("one/twin", "twin@1.0.0"), ("two/twin", "twin@2.0.0")] {
        project.within(dir).set_manifest(package(id).script("id", &format!("echo {id}")).manifest);
    }
    let app = project.within("app");
    let needing = |name: &str, spec: &str| {
        app.set_manifest(package("app@1.0.0").dep(name, spec).script("id", "echo app").manifest);
    };
    let empty = "lockfileVersion: '9.0'\nimporters:\n  .: {}\n";
    for (spec, version) in [
        ("npm:other@1", "1.0.0"),
        ("^1", "1.5.0"),
        ("file:../one/twin", "1.0.0"),
        ("link:../two/twin", "2.0.0"),
        ("workspace:../one/twin", "1.0.0"),
        ("../two/twin", "2.0.0"),
    ] {
        needing("twin", spec);
        project.write("ara.lock", "").remove("ara.lock").write("pnpm-lock.yaml", empty);
        project.ara("install");
        assert_eq!(app.version("twin"), version, "{spec}");
        project.remove("pnpm-lock.yaml").remove("node_modules").ara("ci");
        assert_eq!(app.version("twin"), version, "{spec}");
    }
    let order = project.ara("run --filter app... id").never_shows("echo twin@1").stdout;
    assert!(order.find("twin@2.0.0").unwrap() < order.rfind("app").unwrap(), "{order}");

    for (name, spec) in [("twin", "workspace:*"), ("alias", "workspace:twin@*")] {
        needing(name, spec);
        project.fails(1, "install").says("two members are named twin");
    }
    let linking = project.env("ARA_LINK_BY_RANGE", "true");
    needing("other", "1");
    linking.fails(1, "add twin@^1").says("two members are named twin");
    needing("twin", "^1");
    linking.fails(1, "install").says("two members are named twin");
    needing("twin", "~1.5");
    linking.ara("install");

    // Yarn links any member that fits.
    needing("twin", "^1");
    project.remove("ara.lock").write("yarn.lock", "# yarn lockfile v1\n");
    project.fails(1, "install").says("two members are named twin");
}

#[test]
fn a_tarballs_address_stands_for_a_version_in_npms_first_lock() {
    let old = package("@s/a@1.0.0");
    let uses = package("uses@1.0.0").dep("@s/a", "^1");
    let world = World::with([old.clone(), package("@s/a@1.1.0"), uses]);
    world.registry.serve("/files/a-1.0.0.tgz", Response::ok(old.tarball()));
    let checksum = integrity(&old.tarball());
    let published = world.registry.url("/@s/a/-/a-1.0.0.tgz");
    let elsewhere = world.registry.url("/files/a-1.0.0.tgz");
    let mut number = 0;
    let mut locked = |needs: Value, entries: Value| {
        number += 1;
        let project = world.project_named(&number.to_string(), json!({ "dependencies": needs }));
        let lock = json!({ "lockfileVersion": 1, "dependencies": entries });
        project.write("package-lock.json", lock.to_string()).write("s-a-1.0.0.tgz", old.tarball());
        project
    };
    for address in [&published, &elsewhere, "file:s-a-1.0.0.tgz"] {
        for key in ["version", "resolved"] {
            for spec in ["^1", address] {
                let entry = json!({ key: address, "integrity": checksum });
                let project = locked(json!({ "@s/a": spec }), json!({ "@s/a": entry }));
                project.ara("ci");
                finds(&project, &[("@s/a", "1.0.0")]);
            }
        }
    }
    for required in ["^1", &published] {
        let uses = json!({
            "version": world.registry.url("/uses/-/uses-1.0.0.tgz"),
            "requires": { "@s/a": required },
            "dependencies": { "@s/a": { "version": published } },
        });
        let entries = json!({ "uses": uses, "@s/a": { "version": "1.1.0" } });
        let project = locked(json!({ "uses": "1", "@s/a": "^1" }), entries);
        project.ara("ci");
        finds(&project, &[("uses @s/a", "1.0.0"), ("@s/a", "1.1.0")]);
    }

    // The registry's copy never stands in for bytes that may be others.
    let needs = json!({ "@s/a": "^1" });
    locked(needs.clone(), json!({ "@s/a": { "version": elsewhere } })).fails(1, "ci");
    let fork = json!({ "version": elsewhere, "integrity": integrity(b"fork") });
    let refused = Run::of(&mut locked(needs, json!({ "@s/a": fork })).command("ci"));
    assert_ne!(refused.says("IntegrityViolation").status, Some(0));
}

#[test]
fn an_entry_of_npms_with_no_version_is_picked_again() {
    let world = World::with([package("a@1.0.0"), package("a@1.1.0")]);
    let needs = json!({ "dependencies": { "a": "^1" } });
    let locks = [
        json!({ "lockfileVersion": 1, "dependencies": { "a": {} } }),
        json!({ "lockfileVersion": 3, "packages": { "": needs, "node_modules/a": {} } }),
    ];
    for (number, lock) in locks.iter().enumerate() {
        let project = world.project_named(&number.to_string(), json!({}));
        project.write("package-lock.json", lock.to_string()).ara("ci");
        project.set_manifest(needs.clone()).fails(1, "ci").says("does not match");
        project.with_shims().shell("npm install && npm ci").exits(0);
        assert_eq!(project.version("a"), "1.1.0");
        project.write("package-lock.json", lock.to_string()).ara("install").says("not as");
        assert_eq!(project.version("a"), "1.1.0");
    }
}
