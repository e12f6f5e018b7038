//! `ara.toml` as a manifest: read into the shape of a `package.json`, and edited in place.

use std::ops::Range;

use serde_json::{Map, Value, json};

use crate::error::{Result, closest};
use crate::format::text::{TextFile, newline_of};
use crate::format::toml::{self, Document, Item};
use crate::spec::{DependencyKind, Location, Spec};

const TABLES: [&str; 9] = [
    "project",
    "workspace",
    "deps",
    "scripts",
    "overrides",
    "patches",
    "install",
    "security",
    "audit",
];
const PROJECT_KEYS: [&str; 26] = [
    "name",
    "version",
    "description",
    "private",
    "type",
    "main",
    "module",
    "types",
    "browser",
    "exports",
    "imports",
    "bin",
    "files",
    "license",
    "author",
    "authors",
    "keywords",
    "homepage",
    "repository",
    "bugs",
    "engines",
    "os",
    "cpu",
    "libc",
    "sideEffects",
    "publishConfig",
];
const SOURCES: [&str; 8] =
    ["npm", "registry", "workspace", "github", "git", "tarball", "local", "link"];

pub fn to_json(file: &TextFile) -> Result<Map<String, Value>> {
    let document = Document::parse(file)?;
    let top = document.top();
    top.warn_of_other_tables(&TABLES)?;
    let mut json = json!({});
    if let Some(project) = top.get("project") {
        project.allow_only(&PROJECT_KEYS)?;
        project.string_of("name")?;
        project.string_of("version")?;
        json = project.to_json();
    }
    for script in top.entries_of("scripts")? {
        json["scripts"][script.key] = script.string()?.into();
    }
    for entry in top.entries_of("deps")? {
        let (spec, kind) = dependency(entry)?;
        json[kind.field()][entry.key] = spec.into();
    }
    if let Some(overrides) = top.get("overrides") {
        json["overrides"] = overrides.to_json();
    }
    if let Some(workspace) = top.get("workspace") {
        if workspace.get("members").is_some() {
            json["workspaces"] = workspace.strings_of("members")?.into();
        }
        for entry in workspace.entries_of("catalog")? {
            json["catalog"][entry.key] = entry.string()?.into();
        }
        for catalog in workspace.entries_of("catalogs")? {
            for entry in catalog.entries()? {
                json["catalogs"][catalog.key][entry.key] = entry.string()?.into();
            }
        }
    }
    Ok(if let Value::Object(fields) = json { fields } else { Map::new() })
}

/// An entry of `[deps]` as `package.json` would spell it.
fn dependency(entry: Item) -> Result<(String, DependencyKind)> {
    if !entry.is_table() {
        return Ok((entry.string()?.to_owned(), DependencyKind::Prod));
    }
    let unknown = |what: &str, typed: &str, known: &[&str]| {
        let hint =
            closest(typed, known.iter().copied()).map(|word| format!("did you mean `{word}`?"));
        entry
            .error(format!("unknown {what} `{typed}`"))
            .hint(hint.unwrap_or_else(|| format!("use one of {}", known.join(", "))))
    };
    let word = entry.string_of("kind")?.unwrap_or("prod");
    let kind = DependencyKind::ALL.into_iter().find(|kind| kind.word() == word);
    let kind =
        kind.ok_or_else(|| unknown("kind", word, &DependencyKind::ALL.map(DependencyKind::word)))?;
    let source = entry.string_of("source")?.unwrap_or("npm");
    let keys: &[&str] = match source {
        "npm" | "registry" | "workspace" => &["version"],
        "github" => &["repo", "commit"],
        "git" => &["url", "commit"],
        "tarball" => &["url"],
        "local" | "link" => &["path"],
        _ => return Err(unknown("source", source, &SOURCES)),
    };
    entry.allow_only(&[&["source", "kind"], keys].concat())?;
    let address = || entry.require(keys[0])?.string();
    let version = entry.string_of("version")?.unwrap_or("*");
    let commit = entry.string_of("commit")?.map(|commit| format!("#{commit}")).unwrap_or_default();
    let spec = match source {
        "workspace" => format!("workspace:{}", version.trim_start_matches("workspace:")),
        "github" => format!("github:{}{commit}", address()?),
        "git" if address()?.starts_with("http") || address()?.starts_with("file:") => {
            format!("git+{}{commit}", address()?)
        }
        "git" if address()?.starts_with('/') => format!("git+file://{}{commit}", address()?),
        "git" | "tarball" => format!("{}{commit}", address()?),
        "local" | "link" => format!("file:{}", address()?.trim_start_matches("file:")),
        _ => version.to_owned(),
    };
    Ok((spec, kind))
}

/// Where the entry of a dependency starts.
pub fn locate(file: &TextFile, name: &str) -> Option<usize> {
    Some(Document::parse(file).ok()?.top().get("deps")?.get(name)?.key_start)
}

/// The keys and TOML values of an entry in table form.
fn entry_fields(spec: &str, kind: DependencyKind) -> Vec<(&'static str, String)> {
    let commit = spec.split_once('#').map(|(_, commit)| ("commit", commit));
    let parsed = Spec::parse(spec).ok();
    let mut fields = match &parsed {
        Some(Spec::Workspace { .. }) if spec == "workspace:*" => vec![("source", "workspace")],
        Some(Spec::Workspace { .. }) => {
            vec![("source", "workspace"), ("version", spec.trim_start_matches("workspace:"))]
        }
        Some(Spec::Archive(Location::GitHub { repo, .. })) => {
            [("source", "github"), ("repo", repo)].into_iter().chain(commit).collect()
        }
        Some(Spec::Archive(Location::Git { url, may_be_archive: false, .. })) => {
            [("source", "git"), ("url", url)].into_iter().chain(commit).collect()
        }
        Some(Spec::Archive(Location::Tarball(url))) => vec![("source", "tarball"), ("url", url)],
        Some(Spec::Archive(Location::Local(path))) => vec![("source", "local"), ("path", path)],
        Some(Spec::Registry { .. }) => vec![("source", "npm"), ("version", spec)],
        _ => vec![("version", spec)],
    };
    if kind != DependencyKind::Prod {
        fields.push(("kind", kind.word()));
    }
    fields.into_iter().map(|(key, value)| (key, toml::quote(value))).collect()
}

fn entry_text(spec: &str, kind: DependencyKind, as_table: bool) -> String {
    if kind == DependencyKind::Prod && !as_table {
        return toml::quote(spec);
    }
    let fields: Vec<String> =
        entry_fields(spec, kind).iter().map(|(key, value)| format!("{key} = {value}")).collect();
    format!("{{ {} }}", fields.join(", "))
}

/// The changes that give a `[deps.name]` table or dotted keys other fields, line by line, so that
/// comments stay.
fn field_edits(
    text: &str,
    entry: Item,
    fields: &[(&str, String)],
) -> Result<Vec<(Range<usize>, String)>> {
    let whole_line = |item: Item| line_start(text, item.key_start)..line_end(text, item.span().end);
    let edit = |old: Item| match fields.iter().find(|(key, _)| *key == old.key) {
        Some((_, value)) => (old.span(), value.clone()),
        None => (whole_line(old), String::new()),
    };
    let mut edits: Vec<_> = entry.entries()?.map(edit).collect();
    let last = entry.entries()?.max_by_key(|field| field.key_start);
    let end = whole_line(last.unwrap_or(entry)).end;
    let newline = newline_of(text);
    let prefix = last.map_or("", |last| &text[line_start(text, last.key_start)..last.key_start]);
    let mut added = String::new();
    for (key, value) in fields.iter().filter(|(key, _)| entry.get(key).is_none()) {
        if text[..end].ends_with('\n') {
            added += &format!("{prefix}{key} = {value}{newline}");
        } else {
            added += &format!("{newline}{prefix}{key} = {value}");
        }
    }
    edits.push((end..end, added));
    edits.sort_by_key(|(span, _)| span.start);
    Ok(edits)
}

fn line_start(text: &str, offset: usize) -> usize {
    text[..offset].rfind('\n').map_or(0, |newline| newline + 1)
}

fn line_end(text: &str, offset: usize) -> usize {
    text[offset..].find('\n').map_or(text.len(), |newline| offset + newline + 1)
}

/// Whether an entry is one `key = value`, rather than a `[deps.key]` table or dotted keys.
fn is_inline(text: &str, entry: Item) -> bool {
    !entry.is_table() || text[entry.span().start..].starts_with('{')
}

/// The whole lines of an entry.
fn lines_of(text: &str, entry: Item) -> Result<Vec<Range<usize>>> {
    let whole = |item: Item| {
        line_start(text, item.key_start)..line_end(text, item.span().end.max(item.key_start))
    };
    let mut lines = vec![whole(entry)];
    if !is_inline(text, entry) {
        lines.extend(entry.entries()?.map(whole));
    }
    lines.sort_by_key(|line| line.start);
    lines.dedup();
    Ok(lines)
}

fn editable<'a>(file: &TextFile, document: &'a Document) -> Result<Option<Item<'a>>> {
    match document.top().get("deps") {
        Some(deps) if is_inline(&file.text, deps) => Err(deps
            .error("`deps` is an inline table, which Ara cannot edit")
            .hint("write it as [deps]")),
        deps => Ok(deps),
    }
}

pub fn remove_dependency(file: &mut TextFile, name: &str) -> Result<()> {
    let document = Document::parse(file)?;
    let Some(entry) = editable(file, &document)?.and_then(|deps| deps.get(name)) else {
        return Ok(());
    };
    let lines = lines_of(&file.text, entry)?;
    drop(document);
    for line in lines.into_iter().rev() {
        file.text.replace_range(line, "");
    }
    Ok(())
}

pub fn set_dependency(
    file: &mut TextFile,
    name: &str,
    spec: &str,
    kind: DependencyKind,
) -> Result<()> {
    let text = &file.text;
    let document = Document::parse(file)?;
    let deps = editable(file, &document)?;
    let Some(entry) = deps.and_then(|deps| deps.get(name)) else {
        drop(document);
        return insert(file, "deps", name, &entry_text(spec, kind, false));
    };
    let is_registry = |spec: &str| matches!(Spec::parse(spec), Ok(Spec::Registry { .. }));
    let (old_spec, old_kind) = dependency(entry)?;
    let is_only_version = old_kind == kind && is_registry(&old_spec) && is_registry(spec);
    let edits = if is_only_version && let Some(version) = entry.get("version") {
        vec![(version.span(), toml::quote(spec))]
    } else if is_inline(text, entry) {
        vec![(entry.span(), entry_text(spec, kind, entry.is_table()))]
    } else {
        field_edits(text, entry, &entry_fields(spec, kind))?
    };
    drop(document);
    for (span, new) in edits.into_iter().rev() {
        file.text.replace_range(span, &new);
    }
    Ok(())
}

/// The line that an offset is in, without its indentation.
fn line_at(text: &str, offset: usize) -> &str {
    text[line_start(text, offset)..line_end(text, offset)].trim_start()
}

/// Where the line `[table]` starts.
fn find_heading(text: &str, table: &str) -> Option<usize> {
    let heading = format!("[{table}]");
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let code = line.split('#').next().unwrap_or_default();
        if code.replace([' ', '\t', '"', '\''], "").trim() == heading {
            return Some(start);
        }
        start += line.len();
    }
    None
}

/// Where an entry starts. Comments right above it belong to it.
fn start_with_comments(text: &str, entry: Item) -> usize {
    let mut at = line_start(text, entry.key_start);
    while at > 0 && line_at(text, at - 1).starts_with('#') {
        at = line_start(text, at - 1);
    }
    at
}

/// Adds `key = value` to a top-level table, in alphabetical place.
pub fn insert(file: &mut TextFile, table: &str, key: &str, value: &str) -> Result<()> {
    let text = &file.text;
    let newline = newline_of(text);
    let document = Document::parse(file)?;
    let mut entries: Vec<Item> = match document.top().get(table) {
        Some(found) => found.entries()?.filter(|entry| is_inline(text, *entry)).collect(),
        None => Vec::new(),
    };
    entries.sort_by_key(|entry| entry.key_start);
    let heading = find_heading(text, table);
    let indent = entries.first().map_or("", |first| {
        let line = &text[line_start(text, first.key_start)..];
        &line[..line.len() - line.trim_start().len()]
    });
    let is_dotted = heading.is_none() && !entries.is_empty();
    let prefix = if is_dotted { format!("{table}.") } else { String::new() };
    let mut line = format!("{indent}{prefix}{} = {value}", toml::key(key));
    let next = entries.iter().find(|entry| entry.key.to_lowercase() > key.to_lowercase());
    let at = if let Some(next) = next {
        start_with_comments(text, *next)
    } else if let Some(last) = entries.last() {
        line_end(text, last.span().end)
    } else if let Some(heading) = heading {
        line_end(text, heading)
    } else {
        let gap = if text.trim().is_empty() { "" } else { newline };
        line = format!("{gap}[{table}]{newline}{line}");
        text.len()
    };
    let line = if at == 0 || text[..at].ends_with('\n') {
        format!("{line}{newline}")
    } else {
        format!("{newline}{line}")
    };
    drop(document);
    file.text.insert_str(at, &line);
    Ok(())
}
