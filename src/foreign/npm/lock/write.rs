//! `package-lock.json`, version 3.

use std::collections::HashMap;

use serde_json::{Map, Value, json};

use super::model::{self, PackageRecords};
use super::record::{self, RecordWriter};
use super::{flags, order};
use crate::error::Result;
use crate::foreign::lock::export::{ExportInput, is_declared, put};
use crate::format::json;
use crate::format::text::TextFile;
use crate::graph::{Edge, FolderMap, Graph, Occupant, paths};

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

/// The protocols of specs that npm does not know.
const UNKNOWN_PROTOCOLS: [&str; 5] = ["workspace:", "catalog:", "link:", "portal:", "patch:"];

pub fn warnings(input: &ExportInput) -> Vec<String> {
    let packages = &input.graph.packages;
    let root = &input.project.root_member().json;
    let mut warnings = Vec::new();
    if input.project.members.len() > 1 && root["workspaces"].is_null() {
        warnings.push("npm finds members only by `workspaces` in package.json".into());
    }
    let is_overridden =
        |edge: &Edge| edge.replaced_by.is_some() && !edge.spec.starts_with("catalog:");
    let has_overrides = packages.iter().flat_map(|package| &package.edges).any(is_overridden);
    if has_overrides && root["overrides"].is_null() {
        let warning = "npm follows only `overrides` in package.json, and may refuse what others \
                       have replaced";
        warnings.push(warning.into());
    }
    if packages.iter().any(|package| !package.patches.is_empty() || package.extension.is_some()) {
        warnings.push("npm applies neither patches nor packageExtensions".into());
    }
    let has_unknown_protocol = |edge: &Edge| {
        is_declared(edge)
            && UNKNOWN_PROTOCOLS.iter().any(|protocol| edge.spec.starts_with(protocol))
    };
    let problem = "npm cannot install specs such as `workspace:` and `catalog:`, which these have";
    warnings.extend(input.warning(problem, &has_unknown_protocol));
    warnings.extend(input.unseen_manifests("npm"));
    warnings
}

pub fn text(input: &ExportInput, file: &TextFile) -> Result<String> {
    let old = if file.text.trim().is_empty() { json!({}) } else { json::parse(file)? };
    let old_records = &old["packages"];
    let records = records(input, &model::parse_records(old_records))?;
    if records == *old_records {
        return Ok(file.text.clone());
    }
    let root = input.project.root_member();
    let mut lock = json!({ "lockfileVersion": 3, "requires": true, "packages": {} });
    let name = old["name"]
        .as_str()
        .or(root.json["name"].as_str())
        .or(root.dir.file_name().and_then(|name| name.to_str()));
    put(&mut lock, "name", name);
    put(&mut lock, "version", records[""]["version"].clone());

    let indent = indent_of(&file.text);
    let old_texts = texts_of_records(&file.text).unwrap_or_default();
    let mut paths: Vec<&String> = json::entries(&records).map(|(path, _)| path).collect();
    paths.sort_by_cached_key(|path| order::sort_key(path));
    let mut entries = Vec::new();
    for path in paths {
        let text = match old_texts.get(path) {
            Some(&kept) if old_records.get(path) == records.get(path) => kept.to_owned(),
            _ => render(&records[path], indent, 2),
        };
        entries.push(format!("{indent}{indent}{}: {text}", json::quote(path)));
    }
    let head = render(&lock, indent, 0);
    let head = head.trim_end_matches(['{', '}', '\n']);
    Ok(format!("{head}{{\n{}\n{indent}}}\n}}\n", entries.join(",\n")))
}

fn indent_of(text: &str) -> &str {
    let second_line = text.lines().nth(1).unwrap_or_default();
    let width = second_line.len() - second_line.trim_start_matches([' ', '\t']).len();
    if width == 0 { "  " } else { &second_line[..width] }
}

/// Each entry of the old lock as it is written there.
fn texts_of_records(text: &str) -> Option<HashMap<String, &str>> {
    let bytes = text.as_bytes();
    let depth = crate::limits::NESTING;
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

/// A new lock has the tree that is installed, if the graph says what that is and npm would take it.
fn tree_of<'a>(graph: &'a Graph, old: &PackageRecords) -> Result<FolderMap<'a>> {
    let occupants = record::recognise(graph, old);
    if occupants.is_empty() && graph.has_places() {
        let placed = graph.folder_map()?;
        if !placed.has_stray_peer() {
            return Ok(placed);
        }
    }
    FolderMap::new(graph, occupants)
}

/// The new lock's `packages`.
fn records(input: &ExportInput, old: &PackageRecords) -> Result<Value> {
    let graph = input.graph;
    let tree = tree_of(graph, old)?;
    let writer = RecordWriter::new(input, old);
    let mut records = Map::new();
    for (path, node) in &tree.folders {
        let kept = if node.is_old { old.get(path) } else { None };
        let record = match (&node.occupant, kept) {
            (Occupant::Package(package), _) if !graph[*package].is_stored() => {
                writer.folder(path, *package, kept)
            }
            (_, Some(kept)) => kept.raw.clone(),
            (Occupant::Link(_, target), None) => json!({ "resolved": target, "link": true }),
            (Occupant::Package(package), None) => writer.archive(path, *package),
            (Occupant::Bundled | Occupant::Unknown, None) => continue,
        };
        records.insert(path.clone(), record);
    }
    let mut records = Value::Object(records);
    prune_and_flag(&mut records, graph, &tree, old);
    Ok(records)
}

/// Removes the records that nothing leads to any more, and brings the flags of the rest up to date.
fn prune_and_flag(records: &mut Value, graph: &Graph, tree: &FolderMap, old: &PackageRecords) {
    let importers: Vec<&str> =
        graph.importers().filter_map(|importer| graph.folder_path(importer)).collect();
    let is_used = |path: &str| tree.folders.get(path).is_some_and(|node| node.is_used);
    let before = flags::reach(old, &importers, &is_used);
    let now = flags::reach(&model::parse_records(records), &importers, &is_used);
    // What the old lock had for no reason that shows is not ours to remove, while the folder that
    // holds it stays.
    let stays = |path: &str| {
        let is_gone_folder =
            paths::name_at(path).is_none() || old.get(path).is_some_and(|record| record.is_link);
        let is_extraneous = old.get(path).is_some_and(|record| record.is_extraneous);
        is_used(path)
            || now.contains_key(path)
            || (!before.contains_key(path) && (is_extraneous || !is_gone_folder))
    };
    let holders_stay = |path: &str| {
        let is_entry = |folder: &&str| paths::name_at(folder).is_some() || old.contains(folder);
        paths::upwards(path)
            .filter(is_entry)
            .all(|folder| tree.folders.contains_key(folder) && stays(folder))
    };
    let Some(records) = records.as_object_mut() else { return };
    records.retain(|path, _| is_used(path) || holders_stay(path));
    for (path, record) in records {
        if !record.is_object() || record["link"] == true {
            continue;
        }
        let Some(reach) = now.get(path) else { continue };
        // npm's versions differ in the flags that they set, so an entry keeps its own unless the
        // ways to it change.
        if !tree.folders[path].is_old || before.get(path) != Some(reach) {
            flags::set(record, *reach);
        }
    }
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
                (fields[*key].is_object(), rank(key), order::sort_key(key))
            });
            let field = |key: &String| {
                format!("{}: {}", json::quote(key), render(&fields[key], indent, depth + 1))
            };
            (keys.into_iter().map(field).collect(), ['{', '}'])
        }
        plain => return plain.to_string(),
    };
    let outer = indent.repeat(depth);
    let inner = indent.repeat(depth + 1);
    let body = if items.is_empty() {
        String::new()
    } else {
        format!("\n{inner}{}\n{outer}", items.join(&format!(",\n{inner}")))
    };
    format!("{}{body}{}", brackets[0], brackets[1])
}
