//! The list of packages that both formats are written from.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;

use super::license::License;
use crate::error::Result;
use crate::format::json;
use crate::format::text::TextFile;
use crate::graph::{ByPackage, Graph, Origin, Package, PackageId, PackageIndex, Selection};
use crate::project::Member;
use crate::spec::{Algorithm, Hash, Integrity};
use crate::store::{Store, Stored};
use crate::{config, limits};

pub struct Component {
    pub name: String,
    pub version: String,
    pub origin: Origin,
    /// Of its archive.
    pub digests: Vec<Integrity>,
    pub license: Option<License>,
    /// Whether its manifest was at hand. That of another platform's build is not.
    pub is_read: bool,
    pub is_dev: bool,
    pub is_optional: bool,
    /// The item in whose archive it comes, and its folder there.
    pub bundled_in: Option<(usize, String)>,
    pub dependencies: BTreeSet<usize>,
    /// One of the graph's packages that it stands for, or is bundled in.
    pub package: PackageIndex,
}

/// The project itself comes first.
pub struct Inventory {
    pub items: Vec<Component>,
}

/// Percent-encodes all that a package URL reserves.
fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~/:".contains(&byte) {
            escaped.push(char::from(byte));
        } else {
            escaped += &format!("%{byte:02X}");
        }
    }
    escaped
}

fn text_or(manifest: &Value, key: &str, default: &str) -> String {
    manifest[key].as_str().filter(|text| !text.is_empty()).unwrap_or(default).to_owned()
}

impl Component {
    fn new(package: PackageIndex, id: &PackageId, manifest: &Value) -> Self {
        Self {
            name: id.name.to_string(),
            version: id.version.to_string(),
            origin: id.origin.clone(),
            digests: Vec::new(),
            license: License::of(manifest),
            is_read: !manifest.is_null(),
            is_dev: false,
            is_optional: false,
            bundled_in: None,
            dependencies: BTreeSet::new(),
            package,
        }
    }

    /// Where a package outside the registry can be had. Like the lock, a bill of materials names no
    /// registry.
    pub fn location(&self) -> Option<String> {
        match &self.origin {
            Origin::GitHub { repo, commit, .. } => {
                Some(format!("git+https://github.com/{repo}.git@{commit}"))
            }
            Origin::Git { url, commit, .. } if url.contains("://") => {
                Some(format!("git+{url}@{commit}"))
            }
            Origin::Git { url, commit, .. } => {
                Some(format!("git+ssh://{}@{commit}", url.replacen(':', "/", 1)))
            }
            Origin::Tarball { url } => Some(url.clone()),
            _ => None,
        }
    }

    pub fn purl(&self) -> String {
        let qualifier = match (&self.origin, self.location()) {
            (Origin::Local { path }, _) => format!("?file_name={}", escaped(path)),
            (Origin::Tarball { .. }, Some(url)) => format!("?download_url={}", escaped(&url)),
            (_, Some(url)) => format!("?vcs_url={}", escaped(&url)),
            (_, None) => String::new(),
        };
        format!("pkg:npm/{}@{}{qualifier}", escaped(&self.name), escaped(&self.version))
    }
}

fn digests(package: &Package) -> Vec<Integrity> {
    let own =
        package.hash.map(|hash| Integrity { algorithm: Algorithm::Sha256, digest: hash.0.into() });
    let mut digests: Vec<Integrity> = package.integrity.iter().cloned().chain(own).collect();
    digests.dedup();
    digests
}

/// The folders and manifests of the packages that an archive has in its own `node_modules`.
fn bundled(store: &Store, stored: &Stored) -> Vec<(String, Value)> {
    if stored.contents().shipped.is_empty() {
        return Vec::new();
    }
    let read = |path: &str| {
        let folder = path.strip_suffix("/package.json")?;
        let name = folder.rsplit("node_modules/").next()?;
        let is_package = name.matches('/').count() == usize::from(name.starts_with('@'));
        if !path.starts_with("node_modules/") || !is_package {
            return None;
        }
        let file =
            TextFile::read(&store.files_of(stored).join(path), limits::MANIFEST_BYTES).ok()??;
        let manifest = json::parse(&file).ok().filter(|json| json["name"].is_string())?;
        Some((folder.to_owned(), manifest))
    };
    let files = stored.listing.files();
    let mut found: Vec<_> = files.filter_map(|file| read(file.path.to_str().ok()?)).collect();
    found.sort_by(|a, b| a.0.cmp(&b.0));
    found
}

impl Inventory {
    /// The packages of `selection`.
    pub fn of(
        root: &Path,
        graph: &Graph,
        selection: &Selection,
        store: &Store,
        stored: &ByPackage<Option<Arc<Stored>>>,
    ) -> Result<Self> {
        let reach = graph.reach();
        let mut items: Vec<Component> = Vec::new();
        let mut positions = BTreeMap::new();
        for index in selection.packages() {
            let package = &graph[index];
            let position = *positions.entry(&package.id).or_insert(items.len());
            if position == items.len() {
                let manifest = match (package.id.origin.folder(), &stored[index]) {
                    (Some(path), _) => {
                        Member::read(&config::path_from(root, path))?.map(|member| member.json)
                    }
                    (None, Some(stored)) => {
                        Some(store.manifest(stored).unwrap_or_else(|_| serde_json::json!({})))
                    }
                    (None, None) => None,
                };
                let item =
                    Component::new(index, &package.id, manifest.as_ref().unwrap_or(&Value::Null));
                items.push(Component {
                    digests: digests(package),
                    is_dev: true,
                    is_optional: true,
                    ..item
                });
                if index == Graph::ROOT
                    && let Some(manifest) = manifest
                {
                    items[0].name = text_or(&manifest, "name", "project");
                    items[0].version = text_or(&manifest, "version", "0.0.0");
                }
            }
            items[position].is_dev &= reach[index].dev;
            items[position].is_optional &= reach[index].optional;
        }
        for index in selection.packages() {
            let position = positions[&graph[index].id];
            let mut targets: Vec<PackageIndex> =
                selection.dependencies_of(index).iter().map(|(_, target)| *target).collect();
            if index == Graph::ROOT {
                targets.extend(graph.importers().filter(|member| selection.contains(*member)));
            }
            for target in targets {
                let to = positions[&graph[target].id];
                if to != position {
                    items[position].dependencies.insert(to);
                }
            }
        }
        let mut inventory = Self { items };
        for holder in 0..inventory.items.len() {
            inventory.add_bundled(holder, graph, store, stored);
        }
        Ok(inventory)
    }

    fn add_bundled(
        &mut self,
        holder: usize,
        graph: &Graph,
        store: &Store,
        stored: &ByPackage<Option<Arc<Stored>>>,
    ) {
        let Component { package, is_dev, is_optional, .. } = self.items[holder];
        let Some(stored) = &stored[package] else { return };
        for (folder, manifest) in bundled(store, stored) {
            let item = Component {
                name: text_or(&manifest, "name", "0.0.0"),
                version: text_or(&manifest, "version", "0.0.0"),
                ..Component::new(package, &graph[package].id, &manifest)
            };
            let position = self.items.len();
            self.items[holder].dependencies.insert(position);
            self.items.push(Component {
                origin: Origin::Registry,
                bundled_in: Some((holder, folder)),
                is_dev,
                is_optional,
                ..item
            });
        }
    }

    /// A name for each item that no other has.
    pub(super) fn references(&self) -> Vec<String> {
        let mut taken = BTreeSet::new();
        let mut references = Vec::new();
        for item in &self.items {
            let plain = format!("{}@{}", item.name, item.version);
            let mut reference = plain.clone();
            let mut copy = 1;
            while !taken.insert(reference.clone()) {
                copy += 1;
                reference = format!("{plain}#{copy}");
            }
            references.push(reference);
        }
        references
    }
}

/// A UUID that depends on the document alone, so that the same input gives the same bytes.
pub fn uuid_of(document: &Value) -> String {
    let hex = Hash::of(document.to_string()).hex();
    format!("{}-{}-5{}-8{}-{}", &hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..30])
}
