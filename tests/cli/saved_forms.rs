//! Files as editors and other systems save them give the same result as clean ones, and keep their form.

use crate::support::*;

type Form = fn(&str) -> Vec<u8>;

const FORMS: [(&str, Form); 7] = [
    ("with a mark", |text| format!("\u{feff}{text}").into()),
    ("UTF-16 LE", |text| {
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
    }),
    ("UTF-16 BE", |text| {
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect()
    }),
    ("UTF-16 unmarked", |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("tabs", |text| text.replace("  ", "\t").into()),
    ("unended", |text| text.trim_end().into()),
];

const FILES: [(&str, &str); 4] = [
    (
        "package.json",
        "{\n  \"name\": \"shop\",\n  \"author\": \"Zoë\",\n  \"dependencies\": {\n    \"a\": \"^1.0.0\"\n  }\n}\n",
    ),
    (
        "packages/café/ara.toml",
        "# Zoë's\n[project]\nname = \"cafe\"\n\n[deps]\n  b = \"catalog:\"  # why\n",
    ),
    ("pnpm-workspace.yaml", "# Zoë's\npackages:\n  - packages/*\ncatalog:\n  b: ~1.0.0\n"),
    (".npmrc", "; Zoë's\nsave-exact  =  true\n"),
];

fn world() -> World {
    World::with(["a@1.0.0", "b@1.0.0", "b@2.0.0", "c@1.0.0", "d@1.0.0"].map(package))
}

fn saved(world: &World, folder: &str, form: Form) -> Project {
    let project = world.folder(folder).env("SOURCE_DATE_EPOCH", "1");
    FILES.iter().for_each(|(path, text)| _ = project.write(path, form(text)));
    project
}

fn bytes(project: &Project, path: &str) -> Vec<u8> {
    std::fs::read(project.path(path)).unwrap()
}

#[test]
fn each_form_installs_alike_and_is_kept_through_edits() {
    let world = world();
    let edit = |project: &Project| {
        ["add c", "add d --filter cafe", "update --latest b", "remove a"]
            .map(|line| project.ara(line))
    };
    let clean = saved(&world, "clean", |text| text.into());
    clean.ara("install");
    let first_lock = clean.read("ara.lock");
    edit(&clean);
    assert_eq!(
        (clean.manifest()["dependencies"].clone(), clean.version("b")),
        (json!({ "c": "1.0.0" }), "2.0.0".into())
    );
    for (name, form) in FORMS {
        let project = saved(&world, &format!("Mes Projets/été {name}"), form);
        project.ara("install");
        assert_eq!(project.read("ara.lock"), first_lock, "{name}");
        project.write("ara.lock", form(&first_lock)).remove("node_modules").ara("ci");
        project.remove("node_modules").ara("install");
        assert!(bytes(&project, "ara.lock") == form(&first_lock), "{name}");
        edit(&project);
        for (path, _) in FILES {
            assert!(bytes(&project, path) == form(&clean.read(path)), "{name}: {path}");
        }
        // The layout of the lock is Ara's own; its encoding and line ends are the user's.
        let lock_form: Form =
            if matches!(name, "tabs" | "unended") { |text| text.into() } else { form };
        assert!(bytes(&project, "ara.lock") == lock_form(&clean.read("ara.lock")), "{name}");
    }
}

#[test]
fn other_tools_locks_are_read_in_each_form() {
    let world = world();
    let locks = [
        ("package-lock.json", "{\n  \"dependencies\": { \"b\": { \"version\": \"1.0.0\" } }\n}\n"),
        ("yarn.lock", "# yarn lockfile v1\n\nb@*:\n  version \"1.0.0\"\n"),
        ("pnpm-lock.yaml", "lockfileVersion: '6.0'\npackages:\n  /b@1.0.0:\n    dev: false\n"),
        (
            "bun.lock",
            "{\n  \"lockfileVersion\": 1,\n  \"packages\": { \"b\": [\"b@1.0.0\", \"\", {}], },\n}\n",
        ),
    ];
    for ((lock, text), (name, form)) in
        locks.into_iter().flat_map(|lock| FORMS.map(|form| (lock, form)))
    {
        let project =
            world.project_named(&format!("{lock} {name}"), json!({ "dependencies": { "b": "*" } }));
        project.write(lock, form(text)).ara("install");
        assert_eq!(project.version("b"), "1.0.0", "{lock} {name}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_cause_file_and_line() {
    let world = world();
    let cases: [(&str, &[u8], &str); 8] = [
        ("package.json", b"{\n\"author\": \"Zo\xeb\"}", "not valid UTF-8"),
        ("package.json", b"{\n\"a\": 1,}", "trailing comma"),
        ("ara.toml", b"[project]\nname = \"Zo\xeb\"", "not valid UTF-8"),
        ("ara.toml", b"[deps]\na = ^1.0.0", "TOML"),
        ("ara.lock", b"version = 1\n# Zo\xeb", "not valid UTF-8"),
        ("pnpm-workspace.yaml", b"packages:\n \t- a", "tabs and spaces"),
        ("pnpm-workspace.yaml", b"packages:\n  - !test", "cannot start with `!`"),
        ("pnpm-workspace.yaml", b"\npackages: a", "not a list"),
    ];
    for (number, (file, text, cause)) in cases.into_iter().enumerate() {
        let project = world.project_named(&number.to_string(), json!({}));
        project.write(file, text).fails(1, "install").says(cause).says(&format!("{file}:2"));
    }
}
