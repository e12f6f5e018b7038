//! Who gives a package each of its peers.
//!
//! A peer is no edge. It is the copy that the package's dependent has under that name: by an edge
//! of its own, declared or supplied, or as one of its own peers.

use super::{Graph, PackageIndex, Peer};

impl Graph {
    /// Whether a package takes the copy that its dependent has for a peer. `offer` is `None` for a
    /// copy that the graph does not know, such as a bundled one.
    ///
    /// One that also depends on the name takes that copy only if it fits, and one that has an edge
    /// for the peer itself never does.
    pub fn takes_peer(
        &self,
        package: PackageIndex,
        peer: &Peer,
        offer: Option<PackageIndex>,
    ) -> bool {
        let Some(own) = self[package].declared(peer.name.as_str()) else { return true };
        !own.is_for_peer() && offer.is_some_and(|offer| peer.fits(&self[offer].id.version))
    }
}
