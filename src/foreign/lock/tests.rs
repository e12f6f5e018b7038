//! For any graph, and whatever graph the old lock was written for, both locks have every edge.

use std::collections::BTreeMap;

use proptest::prelude::*;
use serde_json::Value;

use super::ExportInput;
use crate::config::{KEYS, Settings};
use crate::files::Access;
use crate::graph::{Edge, EdgeKind, Graph, Origin, Package, PackageId, PackageIndex, Peer};
use crate::index::Position;
use crate::project::Project;
use crate::spec::{DependencyKind, Name, Version};
use crate::store::Store;

const NAMES: [&str; 5] = ["a", "b", "@s/c", "d", "e"];
const VERSIONS: usize = 2;

/// By package, the root first, and by name: the version that it depends on, or that it has that
/// name as a peer.
type Choices = Vec<Vec<usize>>;

fn choices() -> impl Strategy<Value = Choices> {
    prop::collection::vec(
        prop::collection::vec(0..9_usize, NAMES.len()),
        1 + NAMES.len() * VERSIONS,
    )
}

fn graph_of(choices: &Choices) -> Graph {
    let name = |number: usize| Name::parse(NAMES[number]).unwrap();
    let at =
        |number: usize, version: usize| Some(PackageIndex::at(1 + number * VERSIONS + version));
    let mut graph = Graph::default();
    for index in 0..NAMES.len() * VERSIONS {
        let version = Version::new((index % VERSIONS) as u64 + 1, 0, 0);
        graph.add(Package::new(PackageId {
            name: name(index / VERSIONS),
            version,
            origin: Origin::Registry,
        }));
    }
    for (package, choices) in graph.packages.iter_mut().zip(choices) {
        for (number, &choice) in choices.iter().enumerate() {
            if name(number) == package.id.name {
                continue;
            }
            if choice < VERSIONS {
                package.add_edge(Edge::new(
                    name(number),
                    "*",
                    EdgeKind::Declared(DependencyKind::Prod),
                    at(number, choice),
                ));
            } else if choice == VERSIONS && package.is_stored() {
                package.peers.push(Peer { name: name(number), spec: "*".into(), optional: false });
            }
        }
    }
    for index in graph.indexes() {
        let unmet = |graph: &Graph| {
            let mut peers = graph[index]
                .targets()
                .flat_map(|(_, target)| &graph[target].peers)
                .map(|peer| peer.name.clone());
            peers.find(|peer| {
                graph[index].edge(peer.as_str()).is_none() && graph[index].peer(peer).is_none()
            })
        };
        while let Some(peer) = unmet(&graph) {
            let number = NAMES.iter().position(|known| *known == peer.as_str()).unwrap();
            let target = if peer == graph[index].id.name {
                Some(index)
            } else {
                at(number, choices[index.position()][number] % VERSIONS)
            };
            graph.packages[index].add_edge(Edge::new(peer, "*", EdgeKind::Supplied, target));
        }
    }
    let reached = graph.reached();
    let order: Vec<_> = graph.indexes().filter(|index| reached[*index]).collect();
    graph.reorder(&order)
}

/// The entry that an entry has under a name, and the package of an entry as `name@version`.
trait LockLookup {
    fn find(&self, from: &str, name: &str) -> Option<String>;
    fn package(&self, entry: &str) -> String;
}

struct Npm(Value);

impl LockLookup for Npm {
    fn find(&self, from: &str, name: &str) -> Option<String> {
        let mut paths = std::path::Path::new(from)
            .ancestors()
            .map(|dir| dir.join("node_modules").join(name).display().to_string());
        let path = paths.find(|path| self.0["packages"].get(path).is_some())?;
        Some(self.0["packages"][&path]["resolved"].as_str().map_or(path, str::to_owned))
    }

    fn package(&self, entry: &str) -> String {
        format!(
            "{}@{}",
            entry.rsplit("node_modules/").next().unwrap(),
            self.0["packages"][entry]["version"].as_str().unwrap()
        )
    }
}

struct Pnpm(Value);

impl LockLookup for Pnpm {
    fn find(&self, from: &str, name: &str) -> Option<String> {
        let of_root = &self.0["importers"]["."]["dependencies"][name]["version"];
        let reference = if from.is_empty() {
            of_root
        } else {
            &self.0["snapshots"][from]["dependencies"][name]
        };
        Some(format!("{name}@{}", reference.as_str()?))
    }

    fn package(&self, entry: &str) -> String {
        assert!(self.0["snapshots"].get(entry).is_some(), "{entry}");
        entry.split('(').next().unwrap().into()
    }
}

/// Each declared edge leads to its package, and that has the peers which its dependent declares.
fn assert_has_every_edge(graph: &Graph, lock: &dyn LockLookup) {
    let mut seen = BTreeMap::new();
    let mut open = vec![(String::new(), Graph::ROOT)];
    while let Some((entry, package)) = open.pop() {
        if seen.insert(entry.clone(), package).is_some() {
            continue;
        }
        for (edge, target) in
            graph[package].targets().filter(|(edge, _)| edge.kind != EdgeKind::Supplied)
        {
            let found = lock.find(&entry, edge.name.as_str()).unwrap();
            assert_eq!(lock.package(&found), graph[target].id.to_string(), "from {entry}");
            // A symlink that closes a cycle leads to a copy with peers of its own.
            let closes_cycle = entry.starts_with(&format!("{found}/"));
            let peers = if closes_cycle { &[] } else { graph[target].peers.as_slice() };
            for peer in peers {
                let seen = lock.package(&lock.find(&found, peer.name.as_str()).unwrap());
                let offered = graph[package].edge(peer.name.as_str()).and_then(|edge| edge.target);
                assert!(
                    offered.is_none_or(|offered| graph[offered].id.to_string() == seen),
                    "{found} gets {seen} from {entry}"
                );
            }
            open.push((found, target));
        }
    }
}

fn check_mended_locks(first: Choices, changes: Vec<(usize, usize, usize)>) {
    let dir = tempfile::tempdir().unwrap();
    let store_key = KEYS.iter().find(|key| key.name == "store").unwrap();
    let settings =
        Settings::of_flags(&[(store_key, dir.path().join("store").display().to_string())]).unwrap();
    let store = Store::open(&settings, Access::Shared).unwrap();
    // A published version's peers never change; which versions its dependencies get does.
    let mut second = first.clone();
    for (package, name, choice) in changes {
        if package == 0 || (first[package][name] < VERSIONS && choice < VERSIONS) {
            second[package][name] = choice;
        }
    }
    for graph in [graph_of(&first), graph_of(&second)] {
        let declared =
            graph[Graph::ROOT].edges.iter().filter(|edge| edge.kind != EdgeKind::Supplied);
        let dependencies: Value = declared.map(|edge| (edge.name.as_str(), "*")).collect();
        let manifest = serde_json::json!({ "dependencies": dependencies });
        std::fs::write(dir.path().join("package.json"), manifest.to_string()).unwrap();
        let project = Project::load(dir.path(), dir.path()).unwrap();
        let input =
            ExportInput { project: &project, graph: &graph, settings: &settings, store: &store };
        let formats = ["npm", "pnpm"].map(|tool| super::writable_for(tool, dir.path()).unwrap());
        let [npm, pnpm] =
            formats.map(|(format, writer)| writer.export(format, &input).unwrap().file);
        assert_has_every_edge(&graph, &Npm(crate::format::json::parse(&npm).unwrap()));
        assert_has_every_edge(&graph, &Pnpm(crate::format::yaml::parse(&pnpm).unwrap()));
        for ((format, writer), file) in formats.into_iter().zip([npm, pnpm]) {
            std::fs::write(&file.path, &file.text).unwrap();
            // Where symlinks close cycles among peers, a second pass may find a shorter way.
            let again = writer.export(format, &input).unwrap();
            assert!(!again.is_changed || file.text.contains("\"link\""));
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn a_mended_lock_has_every_edge(
        first in choices(),
        changes in prop::collection::vec((0..11_usize, 0..5_usize, 0..4_usize), 1..4),
    ) {
        check_mended_locks(first, changes);
    }
}
