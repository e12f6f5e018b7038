//! The `package.json` that goes into a tarball: one that means the same outside its workspace.

use serde_json::Value;

use super::Packer;
use crate::config;
use crate::error::{Error, Result};
use crate::format::json::{self, quote, string_entries};
use crate::format::json_edit;
use crate::format::toml::{Document, Item};
use crate::project::{Member, Project};
use crate::spec::{DependencyKind, Name, Spec, split_name};

/// What `ara.toml` may hold about the workspace rather than the package.
const UNPUBLISHED: [&str; 4] = ["workspaces", "catalog", "catalogs", "overrides"];

/// The text of the manifest. It is edited rather than printed anew, as the order of keys in
/// `exports` has meaning.
pub fn published(project: &Project, member: &Member, packer: Packer) -> Result<String> {
    let mut text =
        member.package_json.as_ref().map_or_else(|| "{}\n".into(), |file| file.text.clone());
    add_ara_toml(&mut text, member)?;
    for field in DependencyKind::ALL.map(DependencyKind::field) {
        for (name, spec) in string_entries(&member.json[field]) {
            let public = public_spec(project, member, packer, name, spec.trim())
                .map_err(|error| member.point_at(name, error))?;
            if let Some(public) = public {
                json_edit::set(&mut text, &[field, name], &quote(&public));
            }
        }
    }
    packer.edit_manifest(&mut text);
    Ok(text)
}

/// An item as JSON with its keys in the file's order.
fn in_order(item: Item) -> String {
    if item.is_table()
        && let Ok(entries) = item.entries()
    {
        let mut entries: Vec<Item> = entries.collect();
        entries.sort_by_key(|entry| entry.key_start);
        let pairs: Vec<String> = entries
            .iter()
            .map(|entry| format!("{}: {}", quote(entry.key), in_order(*entry)))
            .collect();
        return format!("{{ {} }}", pairs.join(", "));
    }
    item.to_json().to_string()
}

/// Adds what only `ara.toml` says.
fn add_ara_toml(text: &mut String, member: &Member) -> Result<()> {
    let Some(file) = &member.ara_toml else { return Ok(()) };
    let document = Document::parse(file)?;
    let own = match &member.package_json {
        Some(file) => json::parse(file)?,
        None => Value::Null,
    };

    let mut described: Vec<Item> = document.top().entries_of("project")?.collect();
    described.sort_by_key(|item| item.key_start);
    for item in described.into_iter().filter(|item| own.get(item.key).is_none()) {
        json_edit::set(text, &[item.key], &in_order(item));
    }

    let tables =
        json::entries(&member.json).filter(|(key, _)| !UNPUBLISHED.contains(&key.as_str()));
    for (table, entries) in tables {
        for (key, value) in json::entries(entries) {
            if json_edit::locate(text, &[table, key]).is_none() {
                json_edit::set(text, &[table, key], &Value::to_string(value));
            }
        }
    }
    Ok(())
}

/// What takes the place of a `workspace:` or `catalog:` spec; `None` for any other.
fn public_spec(
    project: &Project,
    member: &Member,
    packer: Packer,
    name: &str,
    spec: &str,
) -> Result<Option<String>> {
    let from_catalog = if spec.starts_with("catalog:")
        && let Spec::Catalog(catalog) = Spec::parse(spec)?
    {
        Some(project.catalog_entry(&catalog, name)?)
    } else {
        None
    };
    let spec = from_catalog.unwrap_or(spec);
    let Some(rest) = spec.strip_prefix("workspace:") else {
        return Ok(from_catalog.map(str::to_owned));
    };

    let (target, range) = if let Spec::Link { path, .. } = Spec::parse(spec)? {
        (member_at(project, member, &path)?, "*")
    } else {
        match split_name(rest) {
            (real, Some(range)) => (member_or_root_named(project, real)?, range),
            (range, None) => (member_or_root_named(project, name)?, range),
        }
    };
    let real = match packer.new_name(target)? {
        Some(new_name) => Name::parse(new_name)?,
        None => target.name()?,
    };
    let range = match range {
        "" | "*" | "^" | "~"
            if target.manifest.version.is_none() && is_installed_by_users(member, name) =>
        {
            return Err(Error::new(format!(
                "the member {real} has no version to put in the place of `{spec}`"
            ))
            .hint("give it a `version`"));
        }
        "" | "*" => target.version().to_string(),
        "^" | "~" => format!("{range}{}", target.version()),
        _ => range.to_owned(),
    };
    Ok(Some(if real.as_str() == name { range } else { format!("npm:{real}@{range}") }))
}

fn member_at<'a>(project: &'a Project, from: &Member, path: &str) -> Result<&'a Member> {
    let dir = config::path_from(&from.dir, path);
    let found = project.members.iter().find(|member| member.dir == dir);
    found.ok_or_else(|| project.unknown_member(path))
}

fn member_or_root_named<'a>(project: &'a Project, name: &str) -> Result<&'a Member> {
    let root = project.root_member();
    match project.member_named(name) {
        Some(index) => Ok(&project.members[index]),
        None if root.manifest.name.as_deref() == Some(name) => Ok(root),
        None => Err(project.unknown_member(name)),
    }
}

fn is_installed_by_users(member: &Member, name: &str) -> bool {
    member
        .manifest
        .dependencies
        .iter()
        .any(|one| one.name == name && one.kind != DependencyKind::Dev)
}
