//! Who gives a package each of its peers.
//!
//! A peer is no edge. It is the copy that the package's dependent has under that name: by an edge
//! of its own, declared or supplied, or as one of its own peers.

use std::collections::{BTreeMap, HashSet};

use super::{Graph, PackageIndex, Peer};
use crate::spec::Name;

/// A package that takes some edge's target as its peer.
#[derive(Clone, Copy)]
pub struct PeerUse<'a> {
    pub package: PackageIndex,
    pub peer: &'a Peer,
    /// Its dependent, and the name that it has there.
    pub dependent: PackageIndex,
    pub name: &'a Name,
    /// The position of the use that hands the copy on to it. `None` if its dependent has the edge.
    pub through: Option<usize>,
}

impl Graph {
    /// Whether a package takes the copy that its dependent has for a peer. `offer` is `None` for a
    /// copy that the graph does not know, such as a bundled one.
    ///
    /// One that also depends on the name takes that copy only if it fits. One that has an edge for
    /// the peer itself, or a kept one, never does.
    pub fn takes_peer(
        &self,
        package: PackageIndex,
        peer: &Peer,
        offer: Option<PackageIndex>,
    ) -> bool {
        let Some(own) = self[package].declared(peer.name.as_str()) else { return true };
        let fits = offer.is_some_and(|offer| peer.fits(&self[offer].id.version));
        fits && !own.is_for_peer() && !own.is_kept
    }

    /// For each edge of `provider` whose target is someone's peer: all that take it, however deep,
    /// nearest first.
    pub fn peer_uses(&self, provider: PackageIndex) -> BTreeMap<&Name, Vec<PeerUse<'_>>> {
        let mut by_name: BTreeMap<&Name, Vec<PeerUse>> = BTreeMap::new();
        let copy_of = |name: &Name| self[provider].edge(name.as_str())?.target;
        for (edge, package) in self[provider].targets() {
            for peer in self[package].peers.iter().filter(|peer| peer.name != edge.name) {
                if let Some(copy) = copy_of(&peer.name)
                    && self.takes_peer(package, peer, Some(copy))
                {
                    let name = &edge.name;
                    let direct =
                        PeerUse { package, peer, dependent: provider, name, through: None };
                    by_name.entry(&peer.name).or_default().push(direct);
                }
            }
        }
        for (name, uses) in &mut by_name {
            let copy = copy_of(name);
            let mut entered = HashSet::new();
            let mut next = 0;
            while let Some(dependent) = uses.get(next).map(|known| known.package) {
                if entered.insert(dependent) {
                    for (edge, package) in self[dependent].targets() {
                        if edge.name != **name
                            && let Some(peer) = self[package].peer(name)
                            && self.takes_peer(package, peer, copy)
                        {
                            let name = &edge.name;
                            uses.push(PeerUse {
                                package,
                                peer,
                                dependent,
                                name,
                                through: Some(next),
                            });
                        }
                    }
                }
                next += 1;
            }
        }
        by_name
    }
}
