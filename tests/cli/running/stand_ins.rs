//! Ara in the place of npm, pnpm, Yarn and Bun.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

/// Types one tool's lines of the table, whose results are the real tool's.
fn agrees_with_the_table(tool: &str, package_manager: &str) {
    let world = World::new();
    let project = world.fixture("stand-ins/workspace");
    let manifest = project.read("package.json").replacen(
        '{',
        &format!("{{\"packageManager\":\"{package_manager}\","),
        1,
    );
    project.write("package.json", manifest).ara("install");
    let name = package_manager.split('@').next().unwrap();
    let project = project
        .with_shims()
        .env("SAY", project.path("say.sh"))
        .env("LOG", world.path("log"))
        .env("TOOL", name);
    let mut differences = String::new();
    let table = include_str!("../../../fixtures/stand-ins/calls.txt");
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(" | ").collect()).collect();
    assert!(rows.iter().any(|row| row[0] == tool));
    for row in rows.iter().filter(|row| row[0] == tool) {
        let [_, folder, typed, order, expected] = row[..] else { panic!("{row:?}") };
        project.write("../../log", "");
        let (run, log) = (project.within(folder).shell(typed), project.read("../../log"));
        let mut ran: Vec<&str> = log.lines().collect();
        if order == "any order" {
            ran.sort_unstable();
        }
        let actual = format!("{} {}", run.status.unwrap(), ran.join(" "));
        if actual.trim() != expected {
            differences +=
                &format!("{typed}\n  expected {expected}\n  actual   {actual}\n{}", run.stderr);
        }
    }
    assert!(differences.is_empty(), "{differences}");
}

#[test]
fn npm_runs_the_same() {
    agrees_with_the_table("npm", "npm@11.0.0");
}

#[test]
fn pnpm_runs_the_same() {
    agrees_with_the_table("pnpm", "pnpm@10.0.0");
}

#[test]
fn yarn_runs_the_same() {
    agrees_with_the_table("yarn", "yarn@1.22.0");
}

#[test]
fn berry_runs_the_same() {
    agrees_with_the_table("berry", "yarn@4.0.0");
}

#[test]
fn bun_runs_the_same() {
    agrees_with_the_table("bun", "bun@1.3.0");
}

/// The project with programs on `PATH` that only say that they were reached.
fn with_real_tools(world: &World, project: &Project) -> Project {
    let tools = world.folder("real");
    for name in ["npm", "npx", "pnpm", "bun"] {
        tools.write(name, format!("#!/bin/sh\necho real {name} \"$@\"\n"));
        std::fs::set_permissions(tools.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    project.env("PATH", format!("{}:{}", tools.dir.display(), std::env::var("PATH").unwrap()))
}

#[test]
fn the_setting_decides_who_answers_a_script() {
    let world = World::with([
        package("has@1.0.0").command("has", "installed"),
        package("new@1.0.0").command("new", "fetched"),
    ]);
    let project =
        world.project(json!({ "scripts": { "hi": "echo hi" }, "dependencies": { "has": "1" } }));
    project.ara("install");
    project.write("app.ts", "").within("other").set_manifest(json!({}));
    let project = with_real_tools(&world, &project);
    let answer = |setting: &str, line: &str| {
        Run::of(project.env("ARA_STAND_INS", setting).command("exec -c").arg(line))
            .exits(0)
            .stdout
            .trim()
            .to_owned()
    };
    for (line, by_ara, under_auto) in [
        ("npm run hi", "hi", "hi"),
        ("npx has", "installed", "installed"),
        ("pnpm install --silent", "", ""),
        ("npx new", "fetched", "real npx new"),
        ("npm config get save-prefix", "^", "real npm config get save-prefix"),
        ("npm --prefix other install -s", "", "real npm --prefix other install -s"),
        ("bun app.ts", "real bun app.ts", "real bun app.ts"),
        ("bun test", "real bun test", "real bun test"),
    ] {
        assert_eq!([answer("auto", line), answer("always", line)], [under_auto, by_ara]);
        assert_eq!(answer("off", line), format!("real {line}"));
    }
    assert_eq!(project.with_shims().shell("npx new").exits(0).stdout, "fetched\n");
}

#[test]
fn what_ara_cannot_honour_fails_by_name() {
    let world = World::new();
    let project = world
        .project(json!({ "scripts": { "test": "echo script" } }))
        .with_shims()
        .env("PATH", world.path("shims"));
    let before = project.snapshot();
    for (line, named) in [
        ("npm install --dry-run", "--dry-run"),
        ("npm ci --install-links", "--install-links"),
        ("npm install --omit=everything", "everything"),
        ("npm deprecate a message", "deprecate"),
        ("pnpm install --resolution-only", "--resolution-only"),
        ("pnpm --filter-prod a test", "--filter-prod"),
        ("yarn install --flat", "--flat"),
        ("yarn autoclean", "autoclean"),
        ("bun test", "runtime"),
        ("bun --watch run test", "runtime"),
    ] {
        project.shell(line).exits(1).says(named).says("hint: ").never_shows("script\n");
    }
    assert!(project.snapshot() == before);
}

#[test]
fn scripts_see_the_tool_that_the_project_names() {
    let world = World::new();
    let scripts = json!({ "who": "echo $npm_config_user_agent; echo ${npm_execpath##*/}; pnpm --version; yarn -v" });
    let project =
        world.project(json!({ "packageManager": "pnpm@9.1.2+sha512.abc", "scripts": scripts }));
    let told = project.ara("who").stdout;
    assert!(
        told.starts_with("pnpm/9.1.2 ara/") && told.ends_with("\npnpm\n9.1.2\n1.22.22\n"),
        "{told}"
    );
    project.set_manifest(json!({ "scripts": scripts }));
    assert!(project.ara("who").stdout.starts_with("ara/"));
    assert!(
        project
            .write("yarn.lock", "__metadata:\n  version: 8\n")
            .ara("who")
            .stdout
            .starts_with("yarn/4.")
    );
    assert!(!world.home().join(".ara").exists());
}

#[test]
fn a_dockerfile_works_after_shims() {
    let world = World::with([package("a@1.0.0").command("a", "started"), package("b@1.0.0")]);
    let manifest = json!({ "scripts": { "start": "a" }, "dependencies": { "a": "1" }, "devDependencies": { "b": "1" } });
    let project = world.project(manifest);
    project.ara("install --lockfile-only");
    project
        .with_shims()
        .shell("npm ci --omit=dev --no-audit && npm cache clean --force && npm start")
        .exits(0)
        .prints("started");
    assert!(!project.has("node_modules/b"));
    project.write("bin/npm", "#!/bin/sh\n").fails(1, "shims bin").says("--force");
    project.ara("shims bin --force").says("export PATH=");
}

#[test]
fn members_and_folders_are_printed_as_each_tool_prints_them() {
    let world = World::new();
    let project = world.project(json!({ "name": "top", "workspaces": ["m"] })).with_shims();
    project.within("m").set_manifest(json!({ "name": "m", "version": "1.0.0" }));
    let printed = |line: &str| {
        project.shell(line).exits(0).stdout.replace(project.dir.to_str().unwrap(), "ROOT")
    };
    assert_eq!(
        printed("cd m; npm prefix; npm root; pnpm bin"),
        "ROOT\nROOT/node_modules\nROOT/m/node_modules/.bin\n"
    );
    assert_eq!(project.shell("pnpm ls -r --depth -1 --json").json()[1]["name"], "m");
    assert_eq!(project.shell("yarn -s workspaces info").json()["m"]["location"], "m");
    project.write("yarn.lock", "__metadata:\n");
    let lines = "{\"location\":\".\",\"name\":\"top\"}\n{\"location\":\"m\",\"name\":\"m\"}\n";
    assert_eq!(printed("yarn workspaces list --json"), lines);
}

#[test]
fn an_install_through_a_stand_in_keeps_to_the_tools_own_lock() {
    let world = World::with([package("a@1.0.0")]);
    let project = world.needing(json!({ "a": "1" })).with_shims();
    project.shell("ara install && ara export pnpm && rm -r ara.lock node_modules").exits(0);
    world.publish(package("a@1.1.0"));
    let lock = project.read("pnpm-lock.yaml");
    project.shell("pnpm install").exits(0);
    assert_eq!(
        (project.version("a"), project.has("ara.lock"), project.read("pnpm-lock.yaml")),
        ("1.0.0".into(), false, lock)
    );
    let in_ci = project.set_manifest(json!({ "dependencies": { "a": "1.1.0" } })).env("CI", "true");
    in_ci.shell("pnpm install").exits(1);
    in_ci.shell("pnpm install --no-frozen-lockfile").exits(0);
    assert_eq!(project.version("a"), "1.1.0");
}
