//! `package-lock.json`, version 3.

use super::flags;
use super::paths;
use super::record;
use std::collections::HashMap;

use serde_json::{Map, Value, json};

use super::record::Writer;
use super::tree::{Content, Tree, folder_of};
use crate::error::Result;
use crate::foreign::lock::export::{ExportInput, is_declared, put};
use crate::format::json;
use crate::format::text::TextFile;
use crate::graph::Edge;

/// The keys that npm writes before all others of their kind.
const FIRST_KEYS: [&str; 8] = [
    "name",
    "version",
    "lockfileVersion",
    "resolved",
    "integrity",
    "requires",
    "packages",
    "dependencies",
];

pub fn warnings(input: &ExportInput) -> Vec<String> {
    let has_protocol = |edge: &Edge| {
        is_declared(edge)
            && ["workspace:", "catalog:", "link:", "portal:", "patch:"]
                .iter()
                .any(|it| edge.spec.starts_with(it))
    };
    let (graph, root) = (input.graph, &input.project.members[0].json);
    let is_overridden =
        |edge: &Edge| edge.replaced_by.is_some() && !edge.spec.starts_with("catalog:");
    let has_overrides = graph.packages.iter().flat_map(|package| &package.edges).any(is_overridden);
    let is_patched = graph
        .packages
        .iter()
        .any(|package| !package.patches.is_empty() || package.extension.is_some());
    let notes = [
        (
            input.project.members.len() > 1 && root["workspaces"].is_null(),
            "npm finds members only by `workspaces` in package.json",
        ),
        (
            has_overrides && root["overrides"].is_null(),
            "npm follows only `overrides` in package.json, and may refuse what others have replaced",
        ),
        (is_patched, "npm applies neither patches nor packageExtensions"),
    ];
    let notes = notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.to_owned());
    let specs = input.warning(
        "npm cannot install specs such as `workspace:` and `catalog:`, which these have",
        &has_protocol,
    );
    notes.chain(specs).chain(input.unseen_manifests("npm")).collect()
}

pub fn text(input: &ExportInput, file: &TextFile) -> Result<String> {
    let old = if file.text.trim().is_empty() { json!({}) } else { json::parse(file)? };
    let none = Map::new();
    let old_records = old["packages"].as_object().unwrap_or(&none);
    let records = records(input, old_records)?;
    if records == *old_records {
        return Ok(file.text.clone());
    }
    let root = &input.project.members[0];
    let mut lock = json!({ "lockfileVersion": 3, "requires": true, "packages": {} });
    let name = old["name"]
        .as_str()
        .or(root.json["name"].as_str())
        .or(root.dir.file_name().and_then(|name| name.to_str()));
    put(&mut lock, "name", name);
    put(&mut lock, "version", records[""]["version"].clone());
    let second_line = file.text.lines().nth(1).unwrap_or_default();
    let indent =
        Some(&second_line[..second_line.len() - second_line.trim_start_matches([' ', '\t']).len()])
            .filter(|it| !it.is_empty());
    let indent = indent.unwrap_or("  ");
    let old_texts = texts_of_records(&file.text).unwrap_or_default();
    let mut paths: Vec<&String> = records.keys().collect();
    paths.sort_by_cached_key(|path| paths::sort_key(path));
    let entry = |path: &String| {
        let kept = old_texts.get(path).filter(|_| old_records.get(path) == records.get(path));
        let text =
            kept.map_or_else(|| render(&records[path], indent, 2), |text| (*text).to_owned());
        format!("{indent}{indent}{}: {text}", json::quote(path))
    };
    let entries: Vec<String> = paths.into_iter().map(entry).collect();
    let head = render(&lock, indent, 0);
    Ok(format!(
        "{}{{\n{}\n{indent}}}\n}}\n",
        head.trim_end_matches(['{', '}', '\n']),
        entries.join(",\n")
    ))
}

/// Each entry of the old lock as it is written there.
fn texts_of_records(text: &str) -> Option<HashMap<String, &str>> {
    let (bytes, depth) = (text.as_bytes(), crate::limits::NESTING);
    let top = json::members(bytes, json::skip_space(bytes, 0), depth).ok()?.0;
    let packages = top.iter().rfind(|member| member.name(bytes) == "packages")?;
    let records = json::members(bytes, packages.value.start, depth).ok()?.0;
    Some(
        records
            .into_iter()
            .map(|member| (member.name(bytes).into_owned(), &text[member.value]))
            .collect(),
    )
}

fn records(input: &ExportInput, old: &Map<String, Value>) -> Result<Map<String, Value>> {
    let graph = input.graph;
    let (tree, writer) =
        (Tree::new(graph, record::recognise(graph, old))?, Writer::new(input, old));
    let mut records = Map::new();
    for (path, node) in &tree.nodes {
        let kept = old.get(path).filter(|_| node.is_old);
        let record = match (&node.content, kept) {
            (Content::Package(package), _) if !graph[*package].is_stored() => {
                writer.folder(path, *package, kept)
            }
            (_, Some(kept)) => kept.clone(),
            (Content::Link(_, target), None) => json!({ "resolved": target, "link": true }),
            (Content::Package(package), None) => writer.archive(path, *package),
            (Content::Bundled | Content::Unknown, None) => continue,
        };
        records.insert(path.clone(), record);
    }
    let importers: Vec<&str> =
        graph.importers().filter_map(|importer| folder_of(graph, importer)).collect();
    let is_used = |path: &str| tree.nodes.get(path).is_some_and(|node| node.is_used);
    let (before, now) =
        (flags::of(old, &importers, &is_used), flags::of(&records, &importers, &is_used));
    // What the old lock had for no reason that shows is not ours to remove, while the folder that holds it stays.
    let stays = |path: &str| {
        let is_gone_folder = paths::name_at(path).is_none()
            || old.get(path).is_some_and(|record| record["link"] == true);
        let is_extraneous = old.get(path).is_some_and(|record| record["extraneous"] == true);
        is_used(path)
            || now.contains_key(path)
            || (!before.contains_key(path) && (is_extraneous || !is_gone_folder))
    };
    let holders_stay = |path: &str| {
        let is_entry =
            |folder: &&str| paths::name_at(folder).is_some() || old.contains_key(*folder);
        paths::upwards(path)
            .filter(is_entry)
            .all(|folder| tree.nodes.contains_key(folder) && stays(folder))
    };
    records.retain(|path, _| is_used(path) || holders_stay(path));
    for (path, record) in
        records.iter_mut().filter(|(_, record)| record.is_object() && record["link"] != true)
    {
        // npm's versions differ in the flags that they set, so an entry keeps its own unless the ways to it change.
        if let Some(flags) = now
            .get(path)
            .filter(|flags| !tree.nodes[path].is_old || before.get(path) != Some(flags))
        {
            flags.fields().into_iter().for_each(|(key, is_set)| put(record, key, is_set));
            put(record, "extraneous", false);
        }
    }
    Ok(records)
}

/// JSON in npm's order of keys: plain values before objects.
fn render(value: &Value, indent: &str, depth: usize) -> String {
    let (items, brackets): (Vec<String>, _) = match value {
        Value::Array(items) => {
            (items.iter().map(|item| render(item, indent, depth + 1)).collect(), ['[', ']'])
        }
        Value::Object(fields) => {
            let rank = |key: &str| {
                FIRST_KEYS.iter().position(|first| *first == key).unwrap_or(FIRST_KEYS.len())
            };
            let mut keys: Vec<&String> = fields.keys().collect();
            keys.sort_by_cached_key(|key| {
                (fields[*key].is_object(), rank(key), paths::sort_key(key))
            });
            let field = |key: &String| {
                format!("{}: {}", json::quote(key), render(&fields[key], indent, depth + 1))
            };
            (keys.into_iter().map(field).collect(), ['{', '}'])
        }
        plain => return plain.to_string(),
    };
    let (outer, inner) = (indent.repeat(depth), indent.repeat(depth + 1));
    let body = if items.is_empty() {
        String::new()
    } else {
        format!("\n{inner}{}\n{outer}", items.join(&format!(",\n{inner}")))
    };
    format!("{}{body}{}", brackets[0], brackets[1])
}
