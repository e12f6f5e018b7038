//! The text of `ara.lock` as a graph.

use std::collections::HashMap;

use super::{EDGE_TABLES, Lock, VERSION};
use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::format::toml::{Document, Item};
use crate::graph::{Edge, EdgeKind, Graph, Origin, Package, PackageId, Peer};
use crate::limits;
use crate::spec::{DependencyKind, Hash, Integrity, Name, PlatformLimits, is_github_repo, parse_version};

const HINT: &str = "restore ara.lock from version control, or delete it to resolve again";

/// With `lenient`, a dependency that names no entry is passed over, as one side of a merge may have such.
pub fn parse(file: &TextFile, lenient: bool) -> Result<Lock> {
    if memchr::memmem::find_iter(file.text.as_bytes(), "[[package]]").count() > limits::PACKAGES {
        return Err(Error::limit(file.path.display(), format!("{} packages", limits::PACKAGES)));
    }
    check_version(file)?;
    let document = Document::parse(file)
        .map_err(|error| if error.message.contains("limit") { error } else { error.hint(HINT) })?;
    read(document.top(), lenient).map_err(|error| error.hint(HINT))
}

/// Looks at the version before all else, as a later format need not parse.
fn check_version(file: &TextFile) -> Result<()> {
    let top = file.text.lines().map(str::trim).take_while(|line| !line.starts_with('['));
    let value = top.filter_map(|line| line.strip_prefix("version")?.trim_start().strip_prefix('=')).next();
    match value.and_then(|value| value.split('#').next()?.trim().parse::<u64>().ok()) {
        Some(version) if version > VERSION => Err(Error::new(format!(
            "{} has version {version}, and this Ara reads up to version {VERSION}",
            file.name()
        ))
        .note(format!("at {}", file.path.display()))
        .hint("upgrade Ara")),
        _ => Ok(()),
    }
}

fn read(top: Item, lenient: bool) -> Result<Lock> {
    let version = top.require("version")?;
    if version.integer()? != VERSION {
        return Err(version.error(format!("version {} is not known", version.integer()?)));
    }
    let entries: Vec<Item> = top.get("package").map(Item::items).transpose()?.into_iter().flatten().collect();
    let mut graph = Graph::default();
    let mut directory = Directory::default();
    for entry in &entries {
        let package = identity(*entry)?;
        let variant = entry.get("variant").map(Item::integer).transpose()?.unwrap_or(0);
        directory.0.entry(package.id.name.clone()).or_default().push((graph.packages.len(), variant));
        graph.packages.push(package);
    }
    let root = top.get("root");
    let mut is_complete = root.is_some();
    for (index, entry) in root.map(|root| (Graph::ROOT, root)).into_iter().chain((1..).zip(entries)) {
        let (edges, has_specs) = edges(entry, &graph, &directory, lenient)?;
        let package = &mut graph.packages[index];
        (package.edges, package.peers) = (edges, peers(entry)?);
        is_complete &= has_specs && package.id.origin.address().is_none_or(|(_, address)| !address.is_empty());
    }
    let generated_at = top.get("graph").and_then(|table| table.get("generated_at")?.string().ok()).map(str::to_owned);
    Ok(Lock { graph, is_complete, generated_at })
}

fn name_at(item: Item, text: &str) -> Result<Name> {
    Name::parse(text).map_err(|error| item.error(error.message))
}

fn identity(entry: Item) -> Result<Package> {
    let (name, version, source) = (entry.require("name")?, entry.require("version")?, entry.require("source")?);
    let checked = |key: &str, is_valid: fn(&str) -> bool| match entry.get(key) {
        Some(item) if !is_valid(item.string()?) => {
            Err(item.error(format!("`{}` is not a valid {key}", item.string()?)))
        }
        item => Ok(item.map(Item::string).transpose()?.unwrap_or_default().to_owned()),
    };
    let commit = || checked("commit", |id| id.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let text = |key| checked(key, |text| !text.contains('\0'));
    let origin = match source.string()? {
        "registry" | "npm" => Origin::Registry,
        "github" => Origin::GitHub { repo: checked("repo", is_github_repo)?, commit: commit()? },
        "git" => Origin::Git { url: text("url")?, commit: commit()? },
        "tarball" => Origin::Tarball { url: text("url")? },
        "local" => Origin::Local { path: text("path")? },
        "link" => Origin::Link { path: text("path")? },
        "workspace" => Origin::Workspace { path: checked("path", |path| path != ".")? },
        other => return Err(source.error(format!("unknown source `{other}`"))),
    };
    let version = parse_version(version.string()?).ok_or_else(|| version.error("this is not a version"))?;
    let mut package = Package::new(PackageId { name: name_at(name, name.string()?)?, version, origin });
    if let Some(item) = entry.get("package_hash") {
        package.hash = Some(Hash::parse(item.string()?).map_err(|error| item.error(error.message))?);
    }
    if let Some(item) = entry.get("integrity") {
        // `integrity` may also repeat the SHA-256 in hex.
        match (Integrity::parse(item.string()?), Hash::parse(item.string()?)) {
            (Some(integrity), _) => package.integrity = Some(integrity),
            (None, Ok(hash)) if package.hash.is_none_or(|known| known == hash) => package.hash = Some(hash),
            _ => return Err(item.error(format!("`{}` is not a valid integrity", item.string()?))),
        }
    }
    package.platform =
        PlatformLimits { os: entry.strings_of("os")?, cpu: entry.strings_of("cpu")?, libc: entry.strings_of("libc")? };
    Ok(package)
}

/// The entries of each name, with their variant.
#[derive(Default)]
struct Directory(HashMap<Name, Vec<(usize, u64)>>);

impl Directory {
    /// Looks up `name`, `name version`, `name version source` or `name version source variant`.
    fn find(&self, graph: &Graph, item: Item, lenient: bool) -> Result<Option<usize>> {
        let reference = item.string()?;
        let mut words = reference.split(' ');
        let named = self.0.get(words.next().unwrap_or_default()).map_or(&[][..], Vec::as_slice);
        let (version, source, variant) = (words.next().map(parse_version), words.next(), words.next());
        let mut fitting = named.iter().filter(|(index, number)| {
            let id = &graph[*index].id;
            version.as_ref().is_none_or(|version| version.as_ref() == Some(&id.version))
                && source.is_none_or(|source| {
                    source == id.origin.source() || (source == "npm" && id.origin == Origin::Registry)
                })
                && variant.is_none_or(|variant| variant.parse() == Ok(*number))
        });
        match (fitting.next(), fitting.next()) {
            (Some((index, _)), None) => Ok(Some(*index)),
            _ if lenient => Ok(None),
            (None, _) => Err(item.error(format!("the dependency `{reference}` has no entry"))),
            _ => Err(item.error(format!("the dependency `{reference}` fits several entries"))),
        }
    }
}

/// An entry's edges, and whether each dependency has its spec.
fn edges(entry: Item, graph: &Graph, directory: &Directory, lenient: bool) -> Result<(Vec<Edge>, bool)> {
    let mut listed: Vec<(&Name, usize)> = Vec::new();
    for item in entry.get("dependencies").map(Item::items).transpose()?.into_iter().flatten() {
        listed.extend(directory.find(graph, item, lenient)?.map(|target| (&graph[target].id.name, target)));
    }
    listed.sort();
    let (targets, replaced) = (entry.get("targets"), entry.get("replaced"));
    let mut edges = Vec::new();
    for (table, kind) in EDGE_TABLES {
        for item in entry.entries_of(table)? {
            let name = name_at(item, item.key)?;
            let target = match (
                targets.and_then(|targets| targets.get(item.key)),
                listed.binary_search_by(|(other, _)| (*other).cmp(&name)),
            ) {
                (Some(target), _) if target.string()?.is_empty() => None,
                (Some(target), _) => directory.find(graph, target, lenient)?,
                (None, Ok(position)) => Some(listed[position].1),
                (None, Err(_)) if lenient => None,
                (None, Err(_)) => return Err(item.error(format!("`{name}` is not among the entry's dependencies"))),
            };
            let replaced_by = replaced.map(|table| table.string_of(item.key)).transpose()?.flatten().map(str::to_owned);
            edges.push(Edge { name, spec: item.string()?.to_owned(), kind, replaced_by, target });
        }
    }
    let mut reached: Vec<usize> = edges.iter().filter_map(|edge| edge.target).collect();
    reached.sort_unstable();
    listed.retain(|(_, target)| reached.binary_search(target).is_err());
    let kind = EdgeKind::Declared(DependencyKind::Prod);
    edges.extend(listed.iter().map(|(name, target)| Edge {
        name: (*name).clone(),
        spec: "*".into(),
        kind,
        replaced_by: None,
        target: Some(*target),
    }));
    edges.sort_by(|a, b| a.name.cmp(&b.name));
    edges.dedup_by(|a, b| a.name == b.name);
    Ok((edges, listed.is_empty()))
}

fn peers(entry: Item) -> Result<Vec<Peer>> {
    let mut peers = Vec::new();
    for (table, optional) in [("peers", false), ("optional_peers", true)] {
        for item in entry.entries_of(table)? {
            peers.push(Peer { name: name_at(item, item.key)?, spec: item.string()?.to_owned(), optional });
        }
    }
    peers.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(peers)
}
