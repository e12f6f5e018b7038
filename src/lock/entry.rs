//! One entry of `ara.lock`, before its dependencies are looked up among the others.

use super::EDGE_TABLES;
use crate::error::Result;
use crate::format::toml::Item;
use crate::graph::{AppliedPatch, Edge, Origin, Package, PackageId, Peer};
use crate::spec::{Hash, Integrity, Name, PlatformLimits, is_github_repo, parse_version};

/// `name`, `name version`, `name version source` or `name version source variant`.
pub struct EntryReference {
    pub text: String,
    pub offset: usize,
}

/// An edge without its target.
pub struct LockedEdge {
    pub edge: Edge,
    pub offset: usize,
    /// Where its name alone does not tell the target. Empty if it has none.
    pub target: Option<EntryReference>,
}

pub struct LockEntry {
    /// Without edges.
    pub package: Package,
    pub variant: u64,
    pub dependencies: Vec<EntryReference>,
    pub requirements: Vec<LockedEdge>,
}

impl LockEntry {
    pub fn of_package(entry: Item) -> Result<Self> {
        Self::new(identity(entry)?, entry)
    }

    pub fn of_root(entry: Item) -> Result<Self> {
        Self::new(Package::new(PackageId::root()), entry)
    }

    fn new(package: Package, entry: Item) -> Result<Self> {
        let listed = items_of(entry, "dependencies")?;
        let peers = peers(entry)?;
        let variant = match entry.get("variant") {
            Some(item) => item.integer()?,
            None => 0,
        };
        Ok(Self {
            package: Package { peers, ..package },
            variant,
            dependencies: listed.into_iter().map(reference).collect::<Result<_>>()?,
            requirements: requirements(entry)?,
        })
    }
}

/// The items of the array under a key, which may be missing.
pub fn items_of<'a>(table: Item<'a>, key: &str) -> Result<Vec<Item<'a>>> {
    match table.get(key) {
        Some(array) => Ok(array.items()?.collect()),
        None => Ok(Vec::new()),
    }
}

fn reference(item: Item) -> Result<EntryReference> {
    Ok(EntryReference { text: item.string()?.to_owned(), offset: item.key_start })
}

fn name_at(item: Item, text: &str) -> Result<Name> {
    Name::parse(text).map_err(|error| item.error(error.message))
}

fn hash(item: Item) -> Result<Hash> {
    Hash::parse(item.string()?).map_err(|error| item.error(error.message))
}

/// The string under a key, which is empty if the key is missing.
fn checked_text(entry: Item, key: &str, is_valid: fn(&str) -> bool) -> Result<String> {
    let Some(item) = entry.get(key) else { return Ok(String::new()) };
    let text = item.string()?;
    if !is_valid(text) {
        return Err(item.error(format!("`{text}` is not a valid {key}")));
    }
    Ok(text.to_owned())
}

fn origin(entry: Item) -> Result<Origin> {
    let source = entry.require("source")?;
    let commit =
        || checked_text(entry, "commit", |id| id.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let text = |key| checked_text(entry, key, |text| !text.contains('\0'));
    Ok(match source.string()? {
        "registry" | "npm" => Origin::Registry,
        "github" => Origin::GitHub {
            repo: checked_text(entry, "repo", is_github_repo)?,
            commit: commit()?,
            subdir: text("subdir")?,
        },
        "git" => Origin::Git { url: text("url")?, commit: commit()?, subdir: text("subdir")? },
        "tarball" => Origin::Tarball { url: text("url")? },
        "local" => Origin::Local { path: text("path")? },
        "injected" => Origin::Injected { path: text("path")? },
        "link" => Origin::Link { path: text("path")? },
        "workspace" => Origin::Workspace { path: checked_text(entry, "path", |path| path != ".")? },
        other => return Err(source.error(format!("unknown source `{other}`"))),
    })
}

fn identity(entry: Item) -> Result<Package> {
    let name = entry.require("name")?;
    let version = entry.require("version")?;
    let origin = origin(entry)?;
    let version =
        parse_version(version.string()?).ok_or_else(|| version.error("this is not a version"))?;
    let mut package =
        Package::new(PackageId { name: name_at(name, name.string()?)?, version, origin });
    package.hash = entry.get("package_hash").map(hash).transpose()?;
    if let Some(item) = entry.get("integrity") {
        // `integrity` may also repeat the SHA-256 in hex.
        match (Integrity::parse(item.string()?), Hash::parse(item.string()?)) {
            (Some(integrity), _) => package.integrity = Some(integrity),
            (None, Ok(hash)) if package.hash.is_none_or(|known| known == hash) => {
                package.hash = Some(hash)
            }
            _ => return Err(item.error(format!("`{}` is not a valid integrity", item.string()?))),
        }
    }
    package.extension = entry.get("extension").map(hash).transpose()?;
    for patch in items_of(entry, "patches")? {
        package.patches.push(AppliedPatch {
            path: patch.require("path")?.string()?.to_owned(),
            hash: hash(patch.require("hash")?)?,
        });
    }
    package.places = entry.strings_of("places")?;
    package.platform = PlatformLimits {
        os: entry.strings_of("os")?,
        cpu: entry.strings_of("cpu")?,
        libc: entry.strings_of("libc")?,
    };
    Ok(package)
}

fn requirements(entry: Item) -> Result<Vec<LockedEdge>> {
    let targets = entry.get("targets");
    let replaced = entry.get("replaced");
    let kept = entry.strings_of("kept")?;
    let mut requirements = Vec::new();
    for (table, kind) in EDGE_TABLES {
        for item in entry.entries_of(table)? {
            let replaced_by = match replaced {
                Some(replaced) => replaced.string_of(item.key)?.map(str::to_owned),
                None => None,
            };
            let edge = Edge {
                name: name_at(item, item.key)?,
                spec: item.string()?.to_owned(),
                kind,
                replaced_by,
                target: None,
                is_kept: kept.iter().any(|name| name == item.key),
            };
            let target = targets.and_then(|targets| targets.get(item.key));
            let target = target.map(reference).transpose()?;
            requirements.push(LockedEdge { edge, offset: item.key_start, target });
        }
    }
    Ok(requirements)
}

fn peers(entry: Item) -> Result<Vec<Peer>> {
    let mut peers = Vec::new();
    for (table, optional) in [("peers", false), ("optional_peers", true)] {
        for item in entry.entries_of(table)? {
            peers.push(Peer {
                name: name_at(item, item.key)?,
                spec: item.string()?.to_owned(),
                optional,
            });
        }
    }
    peers.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(peers)
}
