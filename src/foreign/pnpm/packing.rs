//! Where pnpm packs otherwise than npm.

use crate::config::npm_keys::lists;
use crate::error::{Error, Result};
use crate::foreign::rules::{PackRules, PackedFiles};
use crate::format::json_edit;
use crate::format::json_tree::JsonTree;
use crate::pack::adjust::{add_named, is_named, mark_executables};
use crate::project::{Member, Project};

const FIELDS: &str = "bin browser cpu engines es2015 esnext exports imports libc main module name \
    os type types typesVersions typings umd:main unpkg";

const PUBLISHING_SCRIPTS: [&str; 6] =
    ["prepublishOnly", "prepack", "prepare", "postpack", "publish", "postpublish"];

pub const RULES: PackRules = PackRules {
    owner: "pnpm",
    overriding_fields: FIELDS,
    packs_directory: true,
    new_name: refuse_new_name,
    trim_manifest,
    adjust_files,
};

pub const RULES_OF_11: PackRules =
    PackRules { new_name: |member| Ok(member.json["publishConfig"]["name"].as_str()), ..RULES };

fn refuse_new_name(member: &Member) -> Result<Option<&str>> {
    match member.json["publishConfig"]["name"].as_str() {
        Some(name) if member.json["name"] != name => Err(Error::new(format!(
            "publishConfig.name is {name}, which pnpm 11 heeds and pnpm 10 does not"
        ))
        .note(format!("in {}", member.dir.display()))
        .hint("name pnpm 11.18 or later in `packageManager`, or remove that key")),
        _ => Ok(None),
    }
}

fn trim_manifest(text: &mut String, keeps_tooling: bool) {
    let whole = JsonTree::parse(text);
    let config = whole.get("publishConfig").map(JsonTree::fields).unwrap_or_default();
    if config.iter().all(|(field, _)| lists(FIELDS, field)) {
        json_edit::remove(text, &["publishConfig"]);
    }
    for (field, _) in config.iter().filter(|(field, _)| lists(FIELDS, field)) {
        json_edit::remove(text, &["publishConfig", field]);
    }

    json_edit::remove(text, &["pnpm"]);
    if !keeps_tooling {
        json_edit::remove(text, &["packageManager"]);
        for script in PUBLISHING_SCRIPTS {
            json_edit::remove(text, &["scripts", script]);
        }
    }
}

fn adjust_files(project: &Project, package: &Member, files: &mut PackedFiles) -> Result<()> {
    const LICENCES: [&str; 2] = ["license", "licence"];
    if package.dir != project.root && !files.keys().any(|path| is_named(path, &LICENCES)) {
        add_named(&project.root, &LICENCES, files)?;
    }
    mark_executables(package, files);
    Ok(())
}
