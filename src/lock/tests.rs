use proptest::prelude::*;

use super::{Body, EDGE_TABLES, Header, Lock};
use crate::format::text::TextFile;
use crate::graph::{Edge, Graph, Origin, Package, PackageId, PackageIndex, Peer};
use crate::index::Position;
use crate::spec::{Hash, Name, Version};

/// Which name an edge has, where it leads, its kind and its spec.
type Choice = (usize, Option<usize>, usize, String);

fn name(number: usize) -> Name {
    Name::parse(&format!("{}p.{number:03}", if number < 5 { "@s/" } else { "" })).unwrap()
}

/// Every name has two versions, and each version two sources.
fn graph_of(choices: &[Vec<Choice>]) -> Graph {
    let mut graph = Graph::default();
    for index in 0..choices.len() - 1 {
        let origin =
            [Origin::Registry, Origin::Tarball { url: format!("https://cdn.example/{index}.tgz") }];
        let version = Version::new(index as u64 / 2 % 2, 0, 0);
        let id = PackageId { name: name(index / 4), version, origin: origin[index % 2].clone() };
        graph.add(Package { hash: Some(Hash::of(index.to_string())), ..Package::new(id) });
    }
    for (package, edges) in graph.packages.iter_mut().zip(choices) {
        for (number, target, kind, spec) in edges.iter().cloned() {
            let name = name(number);
            let target = target.map(|target| PackageIndex::at(1 + target % (choices.len() - 1)));
            match EDGE_TABLES.get(kind) {
                Some((_, kind)) => package
                    .edges
                    .push(Edge { is_kept: number == 3, ..Edge::new(name, spec, *kind, target) }),
                None => package.peers = vec![Peer { name, spec, optional: target.is_none() }],
            }
        }
        package.edges.sort_by(|a, b| a.name.cmp(&b.name));
        package.edges.dedup_by(|a, b| a.name == b.name);
    }
    graph
}

fn choice() -> impl Strategy<Value = Choice> {
    (0..9usize, any::<Option<usize>>(), 0..6usize, "[\\^1.\"\\\\\né\x7f]{0,4}")
}

fn then() -> Header {
    Header { generated_at: Some("then".into()), ..Header::now() }
}

fn parse(text: &str) -> crate::error::Result<Lock> {
    Lock::parse(&TextFile::new("ara.lock", text))
}

proptest! {
    #![proptest_config(crate::seeded(20))]

    #[test]
    fn a_graph_of_any_size_reads_back_as_it_was_written(
        choices in prop::collection::vec(prop::collection::vec(choice(), 0..4), 2..400),
    ) {
        let graph = graph_of(&choices);
        let lock = parse(&Body::of(&graph).to_lock(&then())).unwrap();
        prop_assert!(lock.is_complete && lock.header.generated_at.as_deref() == Some("then"));
        prop_assert_eq!(lock.graph, graph);
    }
}

#[test]
fn a_fault_late_in_a_long_lock_is_named_by_its_line() {
    let text = Body::of(&graph_of(&vec![Vec::new(); 500])).to_lock(&then());
    let place = format!("at ara.lock:{}", text.lines().count());
    for last_line in ["dependencies = [\"gone\"]", "dependencies = 1", "dependencies = ?"] {
        let error =
            parse(&format!("{}{last_line}\n", text.strip_suffix("dependencies = []\n").unwrap()))
                .err()
                .unwrap();
        assert_eq!(error.notes, [place.as_str()], "{last_line}");
    }
}

#[test]
fn an_entry_inside_a_string_is_no_entry() {
    let filler = "\n[[package]]\n".repeat(5000);
    let lock = parse(&format!("version = 1\nremark = \"\"\"{filler}\"\"\"\n")).unwrap();
    assert_eq!(lock.graph, Graph::default());
}
