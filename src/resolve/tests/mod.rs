//! What holds of the resolver for any registry and any workspace.

mod registry;

use std::sync::Arc;

use proptest::prelude::*;
use serde_json::{Value, json};

use super::{Policy, resolve};
use crate::config::{KEYS, Settings};
use crate::files::Turn;
use crate::format::text::TextFile;
use crate::graph::Graph;
use crate::lock::{Body, Header, Lock, Pins};
use crate::project::Project;
use crate::source::{Names, Session};
use crate::spec::Range;
use crate::store::Store;
use crate::ui::Counter;
use registry::{NAMES, delays, packages, serve};

/// A port that nothing listens on.
const NO_REGISTRY: &str = "http://127.0.0.1:1/";

/// The manifests of the root and of its members.
#[derive(Clone, Debug)]
struct Workspace(Vec<Value>);

fn workspaces() -> impl Strategy<Value = Workspace> {
    prop::collection::vec(registry::entries(3), 1..4).prop_map(|members| {
        let mut manifests = Vec::new();
        for (number, entries) in members.iter().enumerate() {
            manifests.push(registry::manifest(&format!("m{number}"), "1.0.0", entries));
        }
        manifests[0]["workspaces"] = json!(["m*"]);
        Workspace(manifests)
    })
}

fn at_once() -> Vec<u64> {
    vec![0; NAMES]
}

/// The pins of a graph that has been through the text of a lock.
fn locked(graph: &Graph) -> Pins {
    let text = Body::of(graph).to_lock(&Header::now());
    let lock = Lock::parse(&TextFile::new("ara.lock", text)).unwrap();
    let mut pins = Pins::default();
    pins.add_graph(&lock.graph, lock.is_complete);
    pins
}

impl Workspace {
    fn resolve(&self, registry: &str, pins: &Pins, policy: &Policy) -> Graph {
        let dir = tempfile::tempdir().unwrap();
        let root = dir.path();
        for (number, manifest) in self.0.iter().enumerate() {
            let folder =
                if number == 0 { root.to_owned() } else { root.join(format!("m{number}")) };
            std::fs::create_dir_all(&folder).unwrap();
            std::fs::write(folder.join("package.json"), manifest.to_string()).unwrap();
        }

        let flag = |name: &str, value: &str| {
            (KEYS.iter().find(|key| key.name == name).unwrap(), value.to_owned())
        };
        let flags = [flag("registry", registry), flag("fetch_retries", "0"), flag("jobs", "8")];
        let settings = Arc::new(Settings::of_flags(&flags).unwrap());
        let store = || Store::temporary(&settings, &Turn::take(root)?);
        let session =
            Session::with_store(&settings, root, Names::None, Names::None, store).unwrap();
        let project = Project::load(root, root).unwrap();
        resolve(&project, &session, pins, policy, &Counter::default()).unwrap().graph
    }

    fn resolve_afresh(&self, registry: &str) -> Graph {
        self.resolve(registry, &Pins::default(), &Policy::default())
    }
}

/// The edges of `before` that lead elsewhere in `after`. A supplied peer does not count, as it
/// follows the copy of a dependent, and the new package may be such a dependent.
fn moved_edges(before: &Graph, after: &Graph) -> Vec<String> {
    let mut moved = Vec::new();
    for old in &before.packages {
        let Some(new) = after.packages.iter().find(|new| new.id == old.id) else { continue };
        for (edge, target) in old.targets().filter(|(edge, _)| !edge.is_for_peer()) {
            let now = new.edge(edge.name.as_str()).and_then(|edge| edge.target);
            if now.is_none_or(|now| after[now].id != before[target].id) {
                moved.push(format!("{} > {}", old.id, before[target].id));
            }
        }
    }
    moved
}

proptest! {
    #![proptest_config(crate::seeded(60))]

    #[test]
    fn every_edge_is_in_range(packages in packages(), workspace in workspaces()) {
        let graph = workspace.resolve_afresh(&serve(&packages, at_once()));
        for package in &graph.packages {
            for edge in &package.edges {
                let target = &graph[edge.target.unwrap()].id;
                let range = Range::parse(&edge.spec).unwrap();
                prop_assert_eq!(&target.name, &edge.name);
                prop_assert!(range.accepts(&target.version), "{} gets {target}", package.id);
            }
        }
    }

    #[test]
    fn the_order_of_answers_changes_nothing(
        packages in packages(),
        workspace in workspaces(),
        delays in delays(),
    ) {
        let reversed = delays.iter().map(|delay| 6 - delay).collect();
        let first = workspace.resolve_afresh(&serve(&packages, delays));
        prop_assert_eq!(workspace.resolve_afresh(&serve(&packages, reversed)), first);
    }

    #[test]
    fn a_lock_resolves_to_itself_with_no_registry(
        packages in packages(),
        workspace in workspaces(),
    ) {
        let graph = workspace.resolve_afresh(&serve(&packages, at_once()));
        for frozen in [false, true] {
            let policy = Policy { frozen, ..Policy::default() };
            prop_assert_eq!(&workspace.resolve(NO_REGISTRY, &locked(&graph), &policy), &graph);
        }
    }

    #[test]
    fn adding_one_package_moves_no_other(packages in packages(), workspace in workspaces()) {
        let registry = serve(&packages, at_once());
        let before = workspace.resolve_afresh(&registry);
        for name in (0..NAMES).map(registry::name) {
            if before.packages.iter().any(|package| package.id.name.as_str() == name) {
                continue;
            }
            let mut larger = workspace.clone();
            larger.0[0]["dependencies"][&name] = "*".into();
            let after = larger.resolve(&registry, &locked(&before), &Policy::default());
            let moved = moved_edges(&before, &after);
            prop_assert!(moved.is_empty(), "adding {name} has moved {moved:?}");
            prop_assert!(after[Graph::ROOT].edge(&name).is_some());
        }
    }
}
