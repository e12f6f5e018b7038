//! Packages from git, GitHub, URLs, files and folders.

use crate::support::*;

/// A repository whose `main` is at 2.0.0, with the tags v1.0.0 and v1.1.0 and the branch `fix/it`
/// at 1.5.0.
fn history(world: &World) -> (Repository, String) {
    world.publish(package("leaf@1.0.0"));
    let repository = Repository::new(world, "tool.git");
    let first = repository.commit(package("tool@1.0.0").dep("leaf", "1"));
    repository.git("tag v1.0.0");
    repository.commit(package("tool@1.1.0").dep("leaf", "1"));
    repository.git("tag --annotate --message=Release v1.1.0");
    repository.commit(package("tool@1.5.0").dep("leaf", "1"));
    repository.git("branch fix/it");
    repository.commit(package("tool@2.0.0").dep("leaf", "1"));
    (repository, first)
}

/// Adds each ref of `address`; then moves the branches, and installs each again from its lock
/// alone.
fn every_ref_is_pinned(
    world: &World,
    repository: &Repository,
    first: &str,
    address: &str,
    prepare: impl Fn(Project) -> Project,
) {
    let refs = [
        ("", "2.0.0"),
        ("#fix/it", "1.5.0"),
        ("#v1.1.0", "1.1.0"),
        ("#semver:^1", "1.1.0"),
        (&format!("#{first}"), "1.0.0"),
        (&format!("#{first:.7}"), "1.0.0"),
    ];
    let add = |(number, (reference, version)): (usize, &(&str, &str))| {
        let project = prepare(world.folder(&format!("project{number}")));
        project.ara(&format!("add {address}{reference}"));
        assert_eq!(
            [project.version("tool"), project.version("tool leaf")],
            [version, "1.0.0"],
            "{reference}"
        );
        assert_eq!(project.manifest()["dependencies"]["tool"], format!("{address}{reference}"));
        project
    };
    let projects: Vec<Project> = refs.iter().enumerate().map(add).collect();
    assert!(projects[5].read("ara.lock").contains(&format!("commit = \"{first}\"")));
    repository.commit(package("tool@3.0.0"));
    repository.git("branch --force fix/it");
    for project in &projects {
        let before = project.snapshot();
        world.wipe_home();
        project.remove("node_modules").ara("install");
        assert_eq!(project.snapshot(), before);
    }
    projects[1].ara("install --refresh");
    assert_eq!(projects[1].version("tool"), "3.0.0");
}

#[test]
fn git_refs_are_pinned() {
    let world = World::new();
    let (repository, first) = history(&world);
    every_ref_is_pinned(&world, &repository, &first, &repository.url(), |project| project);
}

#[test]
fn github_refs_are_pinned_without_git_and_the_token_stays_at_the_api() {
    let world = World::new();
    let (repository, first) = history(&world);
    let api = repository.on_github();
    let prepare = |project: Project| {
        project
            .env("ARA_GITHUB_API", api.url(""))
            .env("PATH", "/nowhere")
            .env("GITHUB_TOKEN", "secret-token")
    };
    every_ref_is_pinned(&world, &repository, &first, "owner/repo", prepare);
    assert!(
        api.take_requests()
            .iter()
            .all(|request| request.header("authorization") == Some("Bearer secret-token"))
    );
    let project = prepare(world.folder("other"));
    project.fails(1, "add github:owner/repo#nope").says("GitHub has no owner/repo#nope");
    api.respond_with(|_, _| Response::new(403, "{}").header("x-ratelimit-remaining", "0"));
    project.fails(1, "add owner/other").says("rate limit").says("GITHUB_TOKEN");
}

#[test]
fn every_form_of_git_address_reaches_git() {
    let world = World::new();
    let (repository, _) = history(&world);
    let forms = [
        ("https://git.example/o/tool.git", "https://git.example/o/tool.git"),
        ("git+https://git.example/o/tool.git", "https://git.example/o/tool.git"),
        ("git.example/o/tool.git", "https://git.example/o/tool.git"),
        ("git+ssh://git@git.example/o/tool.git", "ssh://git@git.example/o/tool.git"),
        ("git+ssh://git@git.example:o/tool.git", "git@git.example:o/tool.git"),
        ("git@git.example:o/tool.git", "git@git.example:o/tool.git"),
        ("gitlab:o/tool", "https://gitlab.com/o/tool.git"),
        ("bitbucket:o/tool", "https://bitbucket.org/o/tool.git"),
    ];
    for (number, (spec, url)) in forms.into_iter().enumerate() {
        // Git is told to read this one address from the disk, and may use no other transport.
        let project = world
            .folder(&format!("project{number}"))
            .env("GIT_ALLOW_PROTOCOL", "file")
            .env("GIT_CONFIG_COUNT", "1");
        let project = project
            .env("GIT_CONFIG_KEY_0", format!("url.file://{}.insteadOf", repository.0.dir.display()))
            .env("GIT_CONFIG_VALUE_0", url);
        project.ara(&format!("add --refresh {spec}#v1.0.0"));
        assert_eq!(project.version("tool"), "1.0.0", "{spec}");
    }
}

#[test]
fn a_commit_has_one_hash_whatever_git_is_set_to() {
    let world = World::new();
    let repository = Repository::new(&world, "tool.git");
    repository
        .0
        .write(".gitattributes", "*.txt text export-subst\n")
        .write("notes.txt", "$Format:%H$\nline\n");
    repository.commit(package("tool@1.0.0"));
    let lock_with = |name: &str, config: &str| {
        world.wipe_home();
        std::fs::write(world.home().join(".gitconfig"), config).unwrap();
        let project = world.folder(name).env("SOURCE_DATE_EPOCH", "0");
        project.ara(&format!("add {}", repository.url()));
        project.read("ara.lock")
    };
    let lock = lock_with("plain", "");
    assert_eq!(lock, lock_with("windows", "[core]\nautocrlf = true\n[tar]\numask = 0777\n"));
    // Locks in the wild hold such hashes, so the way that a commit is packed may never change.
    assert!(
        lock.contains("sha256:e6e99acf2898d1f6801af18425a92c036c9b867713fd7b70d1648aacbd27e0d0"),
        "{lock}"
    );
}

#[test]
fn bad_git_input_changes_nothing() {
    let world = World::new();
    let (repository, _) = history(&world);
    let (project, url) = (world.needing(json!({})), repository.url());
    project.fails(1, &format!("add {url}#nope")).says("no branch, tag or commit `nope`");
    project.fails(1, &format!("add {url}#abcdef1")).says("no branch, tag or commit");
    project.fails(1, &format!("add {url}#semver:^9")).says("no tag in the range ^9");
    project.fails(1, &format!("add {url}-gone")).says("git cannot fetch");
    project.env("PATH", "/nowhere").fails(1, &format!("add {url}")).says("`git` is not on PATH");
    project.fails(1, &format!("add {url}#--upload-pack=./canary")).says("no branch, tag or commit");
    project
        .set_manifest(
            json!({ "dependencies": { "a": "--upload-pack=touch canary;@host.example:x" } }),
        )
        .env("GIT_ALLOW_PROTOCOL", "file")
        .fails(1, "install");
}

#[test]
fn a_url_is_its_own_identity_until_forced() {
    let world = World::with([package("leaf@1.0.0")]);
    let (files, first) = (Server::start(), package("util@1.0.0").dep("leaf", "1"));
    files.serve("/util.tgz", Response::ok(first.tarball()));
    let url = files.url("/util.tgz");
    let project = world.folder("project");
    project.ara(&format!("add {url}"));
    files.serve("/util.tgz", Response::ok(package("util@2.0.0").tarball()));
    let other = world.folder("other");
    other.ara(&format!("add named@{url}"));
    assert_eq!([project.version("util leaf"), other.version("named")], ["1.0.0", "1.0.0"]);
    assert_eq!(files.take_paths().len(), 1);
    world.wipe_home();
    project.remove("node_modules").fails(4, "install").says("IntegrityViolation").says("--force");
    project.ara(&format!("add --force {url}"));
    assert_eq!(project.version("util"), "2.0.0");
}

#[test]
fn a_plain_url_that_serves_an_archive_is_a_tarball() {
    let (world, files) = (World::new(), Server::start());
    files.serve("/download/7", Response::ok(package("util@1.0.0").tarball()));
    let project = world.folder("project");
    project.ara(&format!("add {}", files.url("/download/7")));
    world.wipe_home();
    project.remove("node_modules").ara("ci");
    assert!(project.read("ara.lock").contains("source = \"tarball\""));
}

#[test]
fn a_local_tarball_is_pinned_and_a_change_is_pointed_out() {
    let world = World::new();
    let project = world.needing(json!({}));
    project
        .write("vendor/a.tgz", package("a@1.0.0").tar("").gzipped())
        .within("vendor")
        .ara("add a.tgz");
    assert_eq!(project.manifest()["dependencies"]["a"], "file:vendor/a.tgz");
    assert!(!project.read("ara.lock").contains(project.dir.to_str().unwrap()));
    project
        .write("vendor/a.tgz", package("a@2.0.0").tar("a-2/").gzipped())
        .ara("install")
        .says("vendor/a.tgz has changed")
        .says("`ara add --force a@file:vendor/a.tgz`");
    assert_eq!(project.version("a"), "1.0.0");
    project.ara("add --force ./vendor/a.tgz");
    project.ara("install").never_shows("has changed");
    assert_eq!(project.version("a"), "2.0.0");
    project
        .write("bare.tgz", Tar::default().file("package/index.js", "").gzipped())
        .fails(1, "add ./bare.tgz")
        .says("bare.tgz")
        .says("no package.json");
    project.fails(1, "add ./gone.tgz").says("gone.tgz");
}

#[test]
fn a_linked_folder_gets_its_dependencies_unless_it_is_a_bare_link() {
    let world = World::with([package("leaf@1.0.0")]);
    let folder = |name: &str| {
        world.project_named(
            name,
            package(&format!("{name}@1.0.0")).dep("leaf", "1").command(name, "").manifest,
        )
    };
    let (with, without) = (folder("with"), folder("without"));
    with.write("with.sh", "#!/bin/sh\necho linked\n")
        .write("node_modules/theirs/package.json", "{}");
    let project = world.needing(json!({}));
    project.ara("add ../with link:../without");
    assert_eq!(
        project.manifest()["dependencies"],
        json!({ "with": "file:../with", "without": "link:../without" })
    );
    assert_eq!(
        std::fs::read_link(project.path("node_modules/with")).unwrap().to_str(),
        Some("../../with")
    );
    assert_eq!(
        (project.version("with leaf"), project.locate("without leaf")),
        ("1.0.0".into(), None)
    );
    assert!(with.has("node_modules/theirs") && !without.has("node_modules"));
    project.ara("exec with").prints("linked");
    with.set_manifest(package("with@1.1.0").manifest);
    project.ara("install").prints("1.1.0");
    project.fails(1, "add ../gone").says("not a folder");
}

#[test]
fn any_source_can_be_a_transitive_dependency() {
    let (world, files) = (World::new(), Server::start());
    let (repository, _) = history(&world);
    let api = repository.on_github();
    files.serve(
        "/util.tgz",
        Response::ok(package("util@1.0.0").dep("hub", "owner/repo#v1.1.0").tarball()),
    );
    world.publish(
        package("top@1.0.0").dep("tool", &repository.url()).dep("util", &files.url("/util.tgz")),
    );
    let project = world.needing(json!({ "top": "1" })).env("ARA_GITHUB_API", api.url(""));
    project.ara("install");
    world.wipe_home();
    project.remove("node_modules").ara("ci");
    assert_eq!(
        ["top tool", "top util hub", "top util hub leaf"].map(|chain| project.version(chain)),
        ["2.0.0", "1.1.0", "1.0.0"]
    );
}

/// A project whose git finds what starts with `prefix` in the world's folder. It may use no
/// protocol that leads to the real host.
fn redirected(world: &World, name: &str, prefix: &str) -> Project {
    world
        .folder(name)
        .env("GIT_ALLOW_PROTOCOL", "file")
        .env("GIT_CONFIG_COUNT", "1")
        .env("GIT_CONFIG_KEY_0", format!("url.file://{}.insteadOf", world.path("").display()))
        .env("GIT_CONFIG_VALUE_0", prefix)
}

#[test]
fn known_hosts_are_also_tried_over_https() {
    let world = World::new();
    let (_repository, first) = history(&world);
    for (number, (address, served)) in [
        ("git://github.com/o/", "https://github.com/o/"),
        ("git+ssh://git@github.com/o/", "https://github.com/o/"),
        ("git+ssh://git@github.com:o/", "https://github.com/o/"),
        ("ssh://git@GitHub.com:22/o/", "https://github.com/o/"),
        ("git@github.com:o/", "https://github.com/o/"),
        ("git@gitlab.com:o/group/", "https://gitlab.com/o/group/"),
        ("ssh://git@bitbucket.org/o/", "https://bitbucket.org/o/"),
        ("git://github.com/o/", "git://github.com/o/"),
        ("git@github.com:o/", "git@github.com:o/"),
    ]
    .into_iter()
    .enumerate()
    {
        let project = redirected(&world, &number.to_string(), served);
        project.ara(&format!("add {address}tool.git#v1.1.0"));
        assert!(!project.read("ara.lock").contains("https:"), "{address}");
        world.wipe_home();
        project.remove("node_modules").ara("ci");
        assert_eq!(project.version("tool"), "1.1.0", "{address}");
        world.wipe_home();
    }

    let project = redirected(&world, "theirs", "https://github.com/o/");
    project.set_manifest(json!({ "dependencies": { "tool": "git://github.com/o/tool.git" } }));
    let resolved = format!("git+ssh://git@github.com/o/tool.git#{first}");
    let packages = json!({
        "": project.manifest(),
        "node_modules/leaf": { "version": "1.0.0" },
        "node_modules/tool":
            { "version": "1.0.0", "resolved": resolved, "dependencies": { "leaf": "1" } },
    });
    project.write("package-lock.json", json!({ "packages": packages }).to_string()).ara("ci");
    assert_eq!(project.version("tool"), "1.0.0");

    project
        .fails(1, "add git@github.com:o/gone.git")
        .says("cannot fetch git@github.com:o/gone.git")
        .says("cannot fetch https://github.com/o/gone.git");
    project.fails(1, "add git@github.com.example:o/tool.git").never_shows("https:");
}

#[test]
fn a_gist_is_a_repository() {
    for address in ["gist:tool", "gist:user/tool"] {
        let world = World::new();
        let (repository, first) = history(&world);
        every_ref_is_pinned(&world, &repository, &first, address, |project| {
            let name = project.dir.file_name().unwrap().to_str().unwrap();
            redirected(&world, name, "https://gist.github.com/")
        });
        let project = redirected(&world, "named", "https://gist.github.com/");
        project.ara(&format!("add other@{address}#v1.0.0"));
        assert_eq!(project.version("other"), "1.0.0");
        project.fails(1, "add gist:user/").says("not a valid spec");
    }
}
