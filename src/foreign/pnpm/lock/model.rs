//! What `pnpm-lock.yaml` says, for both the reader and the writer.
//!
//! Each `raw` is the entry as it was read. The writer copies it, with any fields unknown here.

use serde_json::Value;

use super::keys::bare;
use crate::error::Result;
use crate::foreign::lock::KeyedList;
use crate::format::text::TextFile;
use crate::format::yaml;
use crate::spec::DependencyKind;

/// The kinds of dependency that have a table, in the order in which the writer looks for a name.
pub const TABLE_KINDS: [DependencyKind; 3] =
    [DependencyKind::Prod, DependencyKind::Dev, DependencyKind::Optional];

/// The project's document. One before it locks pnpm's own tools.
pub fn last_document(file: &TextFile) -> Result<Value> {
    Ok(yaml::documents(file)?.pop().unwrap_or_default())
}

pub struct PnpmLock<'a> {
    pub auto_install_peers: Option<bool>,
    catalogs: KeyedList<'a, KeyedList<'a, CatalogEntry<'a>>>,
    pub overrides: &'a Value,
    pub extensions_checksum: Option<&'a str>,
    /// By selector.
    pub patches: KeyedList<'a, PatchEntry<'a>>,
    /// By path.
    pub importers: KeyedList<'a, ImporterEntry<'a>>,
    /// Version 6 has the dependencies of a project without members at the top.
    pub top_importer: ImporterEntry<'a>,
    pub packages: KeyedList<'a, PackageEntry<'a>>,
    pub snapshots: KeyedList<'a, SnapshotEntry<'a>>,
    /// In a lock without `snapshots`, each of `packages` is a snapshot too.
    pub inline_snapshots: Option<KeyedList<'a, SnapshotEntry<'a>>>,
}

impl<'a> PnpmLock<'a> {
    pub fn parse(document: &'a Value) -> Self {
        let catalog = |entries| KeyedList::parse(entries, CatalogEntry::parse);
        let inline_snapshots = match document.get("snapshots") {
            Some(_) => None,
            None => Some(KeyedList::parse(&document["packages"], SnapshotEntry::parse)),
        };
        Self {
            auto_install_peers: document["settings"]["autoInstallPeers"].as_bool(),
            catalogs: KeyedList::parse(&document["catalogs"], catalog),
            overrides: &document["overrides"],
            extensions_checksum: document["packageExtensionsChecksum"].as_str(),
            patches: KeyedList::parse(&document["patchedDependencies"], PatchEntry::parse),
            importers: KeyedList::parse(&document["importers"], ImporterEntry::parse),
            top_importer: ImporterEntry::parse(document),
            packages: KeyedList::parse(&document["packages"], PackageEntry::parse),
            snapshots: KeyedList::parse(&document["snapshots"], SnapshotEntry::parse),
            inline_snapshots,
        }
    }

    pub fn catalog_entry(&self, catalog: &str, name: &str) -> Option<&CatalogEntry<'a>> {
        self.catalogs.get(catalog)?.get(name)
    }

    /// The package of a snapshot, which before version 9 is part of the snapshot itself.
    pub fn package_of(&self, key: &str, snapshot: &SnapshotEntry<'a>) -> PackageEntry<'a> {
        match self.packages.get(bare(key)) {
            Some(package) if !snapshot.has_resolution => *package,
            _ => PackageEntry::parse(snapshot.raw),
        }
    }

    /// The key of the snapshot that a dependent's reference means.
    pub fn snapshot_key(&self, name: &str, reference: &str) -> Option<&'a str> {
        self.snapshots.key(&format!("{name}@{reference}")).or_else(|| self.snapshots.key(reference))
    }
}

pub struct CatalogEntry<'a> {
    pub specifier: Option<&'a str>,
    pub raw: &'a Value,
}

impl<'a> CatalogEntry<'a> {
    fn parse(raw: &'a Value) -> Self {
        Self { specifier: raw["specifier"].as_str(), raw }
    }
}

pub struct PatchEntry<'a> {
    pub hash: Option<&'a str>,
    /// pnpm 11 leaves the path out.
    pub is_hash_alone: bool,
    pub raw: &'a Value,
}

impl<'a> PatchEntry<'a> {
    fn parse(raw: &'a Value) -> Self {
        Self { hash: raw.as_str().or(raw["hash"].as_str()), is_hash_alone: raw.is_string(), raw }
    }
}

/// The three tables of dependencies that importers and snapshots have.
pub struct DependencyTables<'a, T> {
    prod: KeyedList<'a, T>,
    dev: KeyedList<'a, T>,
    optional: KeyedList<'a, T>,
}

impl<'a, T> DependencyTables<'a, T> {
    fn parse(entry: &'a Value, parse: fn(&'a Value) -> T) -> Self {
        let [prod, dev, optional] =
            TABLE_KINDS.map(|kind| KeyedList::parse(&entry[kind.field()], parse));
        Self { prod, dev, optional }
    }

    pub fn get(&self, kind: DependencyKind, name: &str) -> Option<&T> {
        match kind {
            DependencyKind::Prod => self.prod.get(name),
            DependencyKind::Dev => self.dev.get(name),
            DependencyKind::Optional => self.optional.get(name),
            DependencyKind::Peer => None,
        }
    }

    /// The entry for a name, in whichever table.
    pub fn find(&self, name: &str) -> Option<&T> {
        TABLE_KINDS.into_iter().find_map(|kind| self.get(kind, name))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'a str, DependencyKind, &T)> {
        let tables = [
            (DependencyKind::Prod, &self.prod),
            (DependencyKind::Optional, &self.optional),
            (DependencyKind::Dev, &self.dev),
        ];
        tables
            .into_iter()
            .flat_map(|(kind, table)| table.iter().map(move |(name, entry)| (name, kind, entry)))
    }
}

pub struct ImporterEntry<'a> {
    pub dependencies: DependencyTables<'a, ImporterDependency<'a>>,
    pub raw: &'a Value,
}

impl<'a> ImporterEntry<'a> {
    fn parse(raw: &'a Value) -> Self {
        Self { dependencies: DependencyTables::parse(raw, ImporterDependency::parse), raw }
    }
}

#[derive(Clone, Copy, Default)]
pub struct ImporterDependency<'a> {
    pub specifier: Option<&'a str>,
    /// A reference to a snapshot, or a `link:`.
    pub version: Option<&'a str>,
}

impl<'a> ImporterDependency<'a> {
    fn parse(raw: &'a Value) -> Self {
        Self { specifier: raw["specifier"].as_str(), version: raw["version"].as_str() }
    }
}

#[derive(Clone, Copy)]
pub struct PackageEntry<'a> {
    /// Only where the key does not say it; so too the version.
    pub name: Option<&'a str>,
    pub version: Option<&'a str>,
    pub resolution: PackageResolution<'a>,
    pub raw: &'a Value,
}

impl<'a> PackageEntry<'a> {
    fn parse(raw: &'a Value) -> Self {
        Self {
            name: raw["name"].as_str(),
            version: raw["version"].as_str(),
            resolution: PackageResolution::parse(&raw["resolution"]),
            raw,
        }
    }

    pub fn peer_range(&self, name: &str) -> Option<&'a str> {
        self.raw["peerDependencies"][name].as_str()
    }
}

#[derive(Clone, Copy)]
pub struct PackageResolution<'a> {
    pub kind: Option<&'a str>,
    pub integrity: Option<&'a str>,
    pub tarball: Option<&'a str>,
    pub directory: Option<&'a str>,
    pub repo: Option<&'a str>,
    pub commit: Option<&'a str>,
}

impl<'a> PackageResolution<'a> {
    fn parse(raw: &'a Value) -> Self {
        Self {
            kind: raw["type"].as_str(),
            integrity: raw["integrity"].as_str(),
            tarball: raw["tarball"].as_str(),
            directory: raw["directory"].as_str(),
            repo: raw["repo"].as_str(),
            commit: raw["commit"].as_str(),
        }
    }
}

pub struct SnapshotEntry<'a> {
    /// Each a reference to a snapshot, or a `link:`. Its peers are among them.
    pub dependencies: DependencyTables<'a, Option<&'a str>>,
    has_resolution: bool,
    pub raw: &'a Value,
}

impl<'a> SnapshotEntry<'a> {
    fn parse(raw: &'a Value) -> Self {
        Self {
            dependencies: DependencyTables::parse(raw, Value::as_str),
            has_resolution: raw.get("resolution").is_some(),
            raw,
        }
    }
}
