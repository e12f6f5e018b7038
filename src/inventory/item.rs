//! The list of packages that both formats are written from.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;

use super::license::License;
use crate::error::Result;
use crate::format::json;
use crate::format::text::TextFile;
use crate::graph::{Graph, Origin, Package, PackageId, Selection};
use crate::project::Member;
use crate::spec::{Algorithm, Hash, Integrity};
use crate::store::{Store, Stored};
use crate::{config, limits};

pub struct Item {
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
    pub package: usize,
}

/// The project itself comes first.
pub struct Inventory {
    pub items: Vec<Item>,
}

/// Percent-encodes all that a package URL reserves.
fn escaped(text: &str) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~/:".contains(&byte);
    text.bytes()
        .map(
            |byte| {
                if is_plain(byte) { char::from(byte).to_string() } else { format!("%{byte:02X}") }
            },
        )
        .collect()
}

impl Item {
    fn new(package: usize, id: &PackageId, manifest: &Value) -> Self {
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

    /// Where a package outside the registry can be had. Like the lock, a bill of materials names no registry.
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
    let read = |path: &str| {
        let folder =
            path.strip_suffix("/package.json").filter(|_| path.starts_with("node_modules/"))?;
        let name = folder.rsplit("node_modules/").next()?;
        let is_package = name.matches('/').count() == usize::from(name.starts_with('@'));
        let file = is_package
            .then(|| TextFile::read(&store.files_of(stored).join(path), limits::MANIFEST_BYTES))?;
        Some((
            folder.to_owned(),
            json::parse(&file.ok()??).ok().filter(|json| json["name"].is_string())?,
        ))
    };
    let files = stored.listing.files().filter(|_| !stored.contents().shipped.is_empty());
    let mut found: Vec<_> = files.filter_map(|file| read(file.path.to_str().ok()?)).collect();
    found.sort_by(|a, b| a.0.cmp(&b.0));
    found
}

impl Inventory {
    /// The packages of `selection`. `stored` is by package.
    pub fn of(
        root: &Path,
        graph: &Graph,
        selection: &Selection,
        store: &Store,
        stored: &[Option<Arc<Stored>>],
    ) -> Result<Self> {
        let reach = graph.reach();
        let (mut items, mut positions) = (Vec::<Item>::new(), BTreeMap::new());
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
                let item = Item::new(index, &package.id, manifest.as_ref().unwrap_or(&Value::Null));
                items.push(Item {
                    digests: digests(package),
                    is_dev: true,
                    is_optional: true,
                    ..item
                });
                if let Some(manifest) = manifest.filter(|_| index == Graph::ROOT) {
                    items[0].name = manifest["name"]
                        .as_str()
                        .filter(|name| !name.is_empty())
                        .unwrap_or("project")
                        .into();
                    items[0].version = manifest["version"]
                        .as_str()
                        .filter(|it| !it.is_empty())
                        .unwrap_or("0.0.0")
                        .into();
                }
            }
            items[position].is_dev &= reach[index].dev;
            items[position].is_optional &= reach[index].optional;
        }
        for index in selection.packages() {
            let position = positions[&graph[index].id];
            let members = graph
                .importers()
                .filter(|member| index == Graph::ROOT && selection.contains(*member));
            let targets =
                selection.dependencies_of(index).iter().map(|(_, target)| *target).chain(members);
            items[position].dependencies.extend(
                targets.map(|target| positions[&graph[target].id]).filter(|to| *to != position),
            );
        }
        let mut inventory = Self { items };
        (0..inventory.items.len())
            .for_each(|holder| inventory.add_bundled(holder, graph, store, stored));
        Ok(inventory)
    }

    fn add_bundled(
        &mut self,
        holder: usize,
        graph: &Graph,
        store: &Store,
        stored: &[Option<Arc<Stored>>],
    ) {
        let Item { package, is_dev, is_optional, .. } = self.items[holder];
        for (folder, manifest) in stored[package].iter().flat_map(|stored| bundled(store, stored)) {
            let text = |key: &str| {
                manifest[key].as_str().filter(|text| !text.is_empty()).unwrap_or("0.0.0").to_owned()
            };
            let item = Item {
                name: text("name"),
                version: text("version"),
                ..Item::new(package, &graph[package].id, &manifest)
            };
            let position = self.items.len();
            self.items[holder].dependencies.insert(position);
            self.items.push(Item {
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
        let unique = |item: &Item| {
            let plain = format!("{}@{}", item.name, item.version);
            let spellings =
                (1..).map(|copy| if copy == 1 { plain.clone() } else { format!("{plain}#{copy}") });
            spellings
                .into_iter()
                .find(|spelling| taken.insert(spelling.clone()))
                .unwrap_or_default()
        };
        self.items.iter().map(unique).collect()
    }
}

/// A UUID that depends on the document alone, so that the same input gives the same bytes.
pub fn uuid_of(document: &Value) -> String {
    let hex = Hash::of(document.to_string()).hex();
    format!("{}-{}-5{}-8{}-{}", &hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..30])
}
