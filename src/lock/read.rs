//! The text of `ara.lock` as a graph.

use std::collections::HashMap;
use std::ops::Range;

use memchr::memmem;

use super::entry::{EntryReference, LockEntry, LockedEdge, items_of};
use super::{Header, Lock, VERSION};
use crate::error::{Error, Kind, Result};
use crate::format::text::TextFile;
use crate::format::toml::{self, Document, Item};
use crate::graph::{Edge, EdgeKind, Graph, Origin, PackageIndex};
use crate::spec::{DependencyKind, Hash, Name, parse_version};
use crate::{limits, pool};

const HINT: &str = "restore ara.lock from version control, or delete it to resolve again";
/// Parsed TOML takes twenty times the room of its text, so a lock is parsed in parts of about this
/// size.
const PART_BYTES: usize = 16 * 1024;

/// With `lenient`, a dependency that names no entry is passed over, as one side of a merge may have
/// such.
pub fn parse(file: &TextFile, lenient: bool) -> Result<Lock> {
    if memmem::find_iter(file.text.as_bytes(), "[[package]]").count() > limits::PACKAGES {
        return Err(Error::limit(file.path.display(), format!("{} packages", limits::PACKAGES)));
    }
    check_version(file)?;
    let parts = pool::map(&parts(file.text.as_bytes()), |part| LockPart::read(file, part.clone()));
    let lock = parts.and_then(|parts| join(file, parts, lenient));
    lock.map_err(|error| if error.kind == Kind::Limit { error } else { error.hint(HINT) })
}

/// Looks at the version before all else, as a later format need not parse.
fn check_version(file: &TextFile) -> Result<()> {
    let top = file.text.lines().map(str::trim).take_while(|line| !line.starts_with('['));
    let value =
        top.filter_map(|line| line.strip_prefix("version")?.trim_start().strip_prefix('=')).next();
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

/// Cuts the text before some of its entries.
fn parts(text: &[u8]) -> Vec<Range<usize>> {
    let has_multiline_string =
        ["\"\"\"", "'''"].iter().any(|fence| memmem::find(text, fence.as_bytes()).is_some());
    let mut parts = Vec::new();
    let mut start = 0;
    if !has_multiline_string {
        for line_end in memmem::find_iter(text, "\n[[package]]") {
            if line_end >= start + PART_BYTES {
                parts.push(start..line_end + 1);
                start = line_end + 1;
            }
        }
    }
    parts.push(start..text.len());
    parts
}

struct LockPart {
    root: Option<LockEntry>,
    packages: Vec<LockEntry>,
    header: Option<Header>,
}

impl LockPart {
    fn read(file: &TextFile, part: Range<usize>) -> Result<Self> {
        let is_first = part.start == 0;
        let document = Document::parse_part(file, part)?;
        let top = document.top();
        if is_first {
            let version = top.require("version")?;
            let number = version.integer()?;
            if !(1..=VERSION).contains(&number) {
                return Err(version.error(format!("version {number} is not known")));
            }
        }
        let packages = items_of(top, "package")?;
        Ok(Self {
            packages: packages.into_iter().map(LockEntry::of_package).collect::<Result<_>>()?,
            root: top.get("root").map(LockEntry::of_root).transpose()?,
            header: top.get("graph").map(header),
        })
    }
}

fn header(table: Item) -> Header {
    let text = |key: &str| table.get(key)?.string().ok();
    Header {
        generated_at: text("generated_at").map(str::to_owned),
        knows_patches: table.get("revision").is_some(),
        their_lock: text("their_lock").and_then(|digest| Hash::parse(digest).ok()),
    }
}

fn join(file: &TextFile, mut parts: Vec<LockPart>, lenient: bool) -> Result<Lock> {
    let header = parts.iter_mut().find_map(|part| part.header.take()).unwrap_or_default();
    let root = parts.iter_mut().find_map(|part| part.root.take());
    let mut graph = Graph::default();
    let mut is_complete = root.is_some();
    let mut finder = EntryFinder { file, lenient, by_name: HashMap::new() };
    let mut unlinked = Vec::new();
    if let Some(root) = root {
        graph[Graph::ROOT] = root.package;
        unlinked.push((Graph::ROOT, root.dependencies, root.requirements));
    }
    for entry in parts.into_iter().flat_map(|part| part.packages) {
        is_complete &=
            entry.package.id.origin.address().is_none_or(|(_, address)| !address.is_empty());
        let named = finder.by_name.entry(entry.package.id.name.clone()).or_default();
        let index = graph.add(entry.package);
        named.push((index, entry.variant));
        unlinked.push((index, entry.dependencies, entry.requirements));
    }
    for (index, dependencies, requirements) in unlinked {
        let (edges, has_specs) = finder.edges(&graph, &dependencies, requirements)?;
        graph[index].edges = edges;
        is_complete &= has_specs;
    }
    Ok(Lock { graph, is_complete, header })
}

/// Finds the entries that others refer to.
struct EntryFinder<'a> {
    file: &'a TextFile,
    lenient: bool,
    /// Each entry's index and variant.
    by_name: HashMap<Name, Vec<(PackageIndex, u64)>>,
}

impl EntryFinder<'_> {
    fn find(
        &self,
        graph: &Graph,
        EntryReference { text, offset }: &EntryReference,
    ) -> Result<Option<PackageIndex>> {
        let mut words = text.split(' ');
        let named =
            self.by_name.get(words.next().unwrap_or_default()).map_or(&[][..], Vec::as_slice);
        let version = words.next().map(parse_version);
        let source = words.next();
        let variant = words.next();
        let mut fitting = named.iter().filter(|(index, number)| {
            let id = &graph[*index].id;
            version.as_ref().is_none_or(|version| version.as_ref() == Some(&id.version))
                && source.is_none_or(|source| {
                    source == id.origin.source()
                        || (source == "npm" && id.origin == Origin::Registry)
                })
                && variant.is_none_or(|variant| variant.parse() == Ok(*number))
        });
        let problem = match (fitting.next(), fitting.next()) {
            (Some((index, _)), None) => return Ok(Some(*index)),
            _ if self.lenient => return Ok(None),
            (None, _) => "has no entry",
            _ => "fits several entries",
        };
        Err(toml::error_at(self.file, *offset, format!("the dependency `{text}` {problem}")))
    }

    /// An entry's edges, and whether each dependency has its spec.
    fn edges(
        &self,
        graph: &Graph,
        dependencies: &[EntryReference],
        requirements: Vec<LockedEdge>,
    ) -> Result<(Vec<Edge>, bool)> {
        let mut listed: Vec<(&Name, PackageIndex)> = Vec::with_capacity(dependencies.len());
        for reference in dependencies {
            if let Some(target) = self.find(graph, reference)? {
                listed.push((&graph[target].id.name, target));
            }
        }
        listed.sort();
        let mut edges = Vec::with_capacity(requirements.len());
        for LockedEdge { edge, offset, target } in requirements {
            let position = listed.binary_search_by(|(other, _)| (*other).cmp(&edge.name));
            let target = match (target, position) {
                (Some(target), _) if target.text.is_empty() => None,
                (Some(target), _) => self.find(graph, &target)?,
                (None, Ok(position)) => Some(listed[position].1),
                (None, Err(_)) if self.lenient => None,
                (None, Err(_)) => {
                    let message = format!("`{}` is not among the entry's dependencies", edge.name);
                    return Err(toml::error_at(self.file, offset, message));
                }
            };
            edges.push(Edge { target, ..edge });
        }
        let mut reached: Vec<PackageIndex> = edges.iter().filter_map(|edge| edge.target).collect();
        reached.sort_unstable();
        listed.retain(|(_, target)| reached.binary_search(target).is_err());
        let kind = EdgeKind::Declared(DependencyKind::Prod);
        for &(name, target) in &listed {
            edges.push(Edge::new(name.clone(), "*", kind, Some(target)));
        }
        edges.sort_by(|a, b| a.name.cmp(&b.name));
        edges.dedup_by(|a, b| a.name == b.name);
        Ok((edges, listed.is_empty()))
    }
}
