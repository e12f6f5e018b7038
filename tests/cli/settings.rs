//! Where settings come from, `config` and `completions`.

mod other_tools;
mod routes;

use crate::support::*;

fn get(project: &Project, key: &str) -> String {
    project.ara(&format!("config get {key}")).stdout.trim().to_owned()
}

#[test]
fn the_registry_is_the_first_that_is_given() {
    let world = World::new();
    let url = |place: &str| format!("https://registry.example/{place}");
    let mut project = world
        .needing(json!({}))
        .env("ARA_REGISTRY", "")
        .env("NPM_CONFIG_GLOBALCONFIG", world.path("npmrc"));
    let (ini, toml) = ("registry=URL", "[install]\nregistry = 'URL'");
    for (file, text) in [
        ("../npmrc", ini),
        ("../home/.npmrc", ini),
        ("../home/.ara/config.toml", toml),
        (".npmrc", ini),
        ("ara.toml", toml),
    ] {
        let place = file.trim_start_matches("../");
        assert_eq!(
            get(project.write(file, text.replace("URL", &url(place))), "registry"),
            url(place)
        );
    }
    for variable in ["NPM_CONFIG_REGISTRY", "npm_config_registry", "ARA_REGISTRY"] {
        project = project.env(variable, url(variable));
        assert_eq!(get(&project, "registry"), url(variable));
    }
    let shown = project.ara(&format!("config --json --registry {}", url("flag"))).json();
    assert_eq!(shown["registry"], json!({ "value": url("flag"), "origin": "--registry" }));
}

#[test]
fn a_project_can_only_tighten_what_guards_the_user() {
    let world = World::new();
    let project = world.folder("project");
    project.write(
        "../home/.ara/config.toml",
        "[install]\nignore_scripts = true\njobs = 3\n[security]\nmin_release_age = '7d'\n",
    );
    let install = "[install]\nignore_scripts = false\nstore = 'here'\njobs = 5\n";
    let security = "[security]\nrisk_threshold = 'critical'\nrequire_review = true\nmin_release_age = '36h'\nmin_release_age_exclude = ['*']\n";
    project
        .write("ara.toml", format!("{install}{security}"))
        .ara("config")
        .says("store at")
        .says("can only tighten");
    let keys = [
        "ignore_scripts",
        "jobs",
        "risk_threshold",
        "require-review",
        "min_release_age",
        "min_release_age_exclude",
    ];
    assert_eq!(keys.map(|key| get(&project, key)), ["true", "5", "high", "true", "7d", ""]);
    assert_eq!(get(&project, "store"), world.store().to_str().unwrap());
    assert_eq!(get(&project.env("ARA_RISK_THRESHOLD", "critical"), "risk_threshold"), "critical");
    project.env("ARA_OFFLINE", "maybe").fails(1, "config").says("ARA_OFFLINE");
    project.fails(2, "config get job").says("did you mean jobs?");
}

#[test]
fn config_masks_secrets() {
    let world = World::new();
    let project =
        world.folder("project").env("ARA_REGISTRY", "https://me:hunter2pw@registry.example/");
    project.write(".npmrc", "//registry.example/:_authToken=tok\n");
    for line in ["config", "config --json"] {
        project
            .ara(line)
            .prints("//registry.example/:_authToken")
            .never_shows("hunter2pw")
            .never_shows("tok");
    }
}

#[test]
fn bash_completes_commands_flags_and_scripts() {
    let world = World::new();
    let ara_dir = std::path::Path::new(env!("CARGO_BIN_EXE_ara")).parent().unwrap();
    let project = world
        .project(json!({ "scripts": { "build": "true" } }))
        .env("PATH", format!("{}:{}", ara_dir.display(), std::env::var("PATH").unwrap()));
    for (words, completed) in [
        ("rollb", "rollback"),
        ("add --save-d", "--save-dev"),
        ("run b", "build"),
        ("store st", "status"),
    ] {
        let script = format!(
            "eval \"$(ara completions bash)\"; COMP_WORDS=(ara {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _ara; echo \"${{COMPREPLY[@]}}\""
        );
        assert_eq!(
            Run::of(project.program("bash").args(["-c", &script])).exits(0).stdout.trim(),
            completed
        );
    }
    project.ara("completions zsh").prints("--frozen-lockfile");
    project.ara("completions fish").prints("-l frozen-lockfile");
    project.fails(2, "completions tcsh");
}

#[test]
fn config_set_edits_the_file_that_a_key_belongs_in() {
    let world = World::new();
    let project = world.project(json!({}));
    let (toml, npmrc) = ("# mine\n[install]\njobs = 3 # few\n", "; mine\nfund=false\n");
    project.write("../home/.ara/config.toml", toml).write("../home/.npmrc", npmrc);
    for line in [
        "jobs 4",
        "min-release-age=2 hoist=a,b",
        "@co:registry https://registry.example/",
        "--project layout isolated",
    ] {
        project.ara(&format!("config set {line}"));
    }
    project.ara("config set //registry.example/:_authToken s3cret-token").never_shows("s3cret");
    assert_eq!(
        project.read("../home/.ara/config.toml"),
        "# mine\n[install]\nhoist = [\"a\", \"b\"]\njobs = 4 # few\n"
    );
    assert_eq!(
        ["layout", "min_release_age", "//registry.example/:_authToken"]
            .map(|key| get(&project, key)),
        ["isolated", "2d", "***"]
    );
    project.ara("config set layout shared").says("has its value from").says("ara.toml");
    project.fails(2, "config set jobs many");
    project.fails(2, "config set job 1").says("did you mean jobs?");
    project.fails(2, "config set --project store here");
    project.ara(
        "config delete hoist layout min-release-age @co:registry //registry.example/:_authToken",
    );
    assert_eq!(
        [project.read("../home/.ara/config.toml"), project.read("../home/.npmrc")],
        [&toml.replace('3', "4"), npmrc]
    );
}
