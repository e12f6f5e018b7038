//! `pkg` and `version`.

use crate::support::*;

#[test]
fn pkg_changes_only_what_it_is_told_to() {
    let world = World::new();
    let project = world.folder("project");
    let before = "{\r\n\t\"name\": \"a\",\r\n\t\"files\": [\"x\"],\r\n\t\"scripts\": {\r\n\t\t\"z\": \"1\"\r\n\t},\r\n\t\"n\": 1.50\r\n}";
    project
        .write("package.json", before)
        .ara("pkg set scripts.a=b=c files[]=y exports[./x.js].types=t");
    project.ara("pkg set --json private=true");
    let more = ",\r\n\t\"exports\": {\r\n\t\t\"./x.js\": {\r\n\t\t\t\"types\": \"t\"\r\n\t\t}\r\n\t},\r\n\t\"private\": true";
    let after = before
        .replace("\"x\"]", "\"x\", \"y\"]")
        .replace("\"1\"", "\"1\",\r\n\t\t\"a\": \"b=c\"")
        .replace("1.50", &format!("1.50{more}"));
    assert_eq!(project.read("package.json"), after);
    let printed = ["name", "scripts", "files[1] private", "none"]
        .map(|keys| project.ara(&format!("pkg get {keys}")).stdout);
    assert_eq!(
        printed,
        [
            "\"a\"\n",
            "{\n  \"z\": \"1\",\n  \"a\": \"b=c\"\n}\n",
            "{\n  \"files[1]\": \"y\",\n  \"private\": true\n}\n",
            "{}\n"
        ]
    );
    project.fails(1, "pkg set other=1 name.first=x");
    project.fails(1, "pkg set --json a={");
    project.fails(2, "pkg set name");
    project.ara("pkg delete scripts.a files[1] exports private absent.key");
    assert_eq!(project.read("package.json"), before);
}

#[test]
fn version_runs_its_scripts_around_a_commit_and_a_tag() {
    let world = World::new();
    let note = "echo $npm_lifecycle_event $npm_package_version $(git tag) >> ../log";
    let scripts = json!({ "preversion": note, "version": note, "postversion": note });
    let project = world.project(json!({ "name": "a", "version": "1.2.3", "scripts": scripts }));
    project
        .write("package-lock.json", r#"{"version":"1.2.3","packages":{"":{"version":"1.2.3"}}}"#);
    project
        .write("../home/.gitconfig", "[user]\nname = a\nemail = a@a.example\n")
        .write(".npmrc", "message=Release %s");
    project.shell("git init -q && git add . && git commit -qm one").exits(0);
    assert_eq!(project.ara("version minor").stdout, "v1.3.0\n");
    assert_eq!(
        project.read("../log"),
        "preversion 1.2.3\nversion 1.3.0\npostversion 1.3.0 v1.3.0\n"
    );
    assert_eq!(
        project.shell("git status --porcelain; git log -1 --format=%s; git describe").stdout,
        "Release 1.3.0\nv1.3.0\n"
    );
    assert_eq!(project.read("package-lock.json").matches("1.3.0").count(), 2);
    assert_eq!(
        project.ara("version prerelease --preid rc --no-git-tag-version").stdout,
        "v1.3.1-rc.0\n"
    );
    Run::of(&mut project.command("version patch")).exits(1).says("not committed");
    project.fails(2, "version bigger").says("`ara run version`");
}

#[test]
fn a_members_new_version_reaches_the_lock() {
    let world = World::new();
    let project = world.project(json!({ "workspaces": ["m"] }));
    project.write("m/ara.toml", "[project]\nname = 'm'\nversion = '1.0.0' # now\n").ara("install");
    assert_eq!(project.ara("version -w m major").stdout, "m\nv2.0.0\n");
    assert_eq!(project.read("m/ara.toml"), "[project]\nname = 'm'\nversion = \"2.0.0\" # now\n");
    assert!(project.read("ara.lock").contains("version = \"2.0.0\""));
}
