//! Peers: a dependent supplies the ones that its dependencies need and it did not ask for itself.

use std::collections::{BTreeMap, BTreeSet};

use super::{Ask, Resolver};
use crate::error::{Error, Result};
use crate::graph::{Edge, EdgeKind, Origin, Peer};
use crate::spec::{Name, Range};
use crate::ui;

/// Past this many packages that one copy does not fit, their warnings are summed up.
const SPELT_OUT: usize = 3;

pub fn peer_error(conflicts: Vec<String>) -> Error {
    Error::new("peers are out of range, which strict_peers forbids")
        .notes(conflicts)
        .hint("move to versions that agree, or settle it in `overrides`")
}

impl Resolver<'_> {
    pub(super) fn supply_peers(&mut self, node: usize) -> Result<()> {
        // A supplied package may have peers of its own.
        loop {
            let unmet = self.unmet_peers(node);
            if unmet.is_empty() {
                return Ok(());
            }
            for (name, specs) in unmet {
                let ask = Ask { name, spec: specs[0].clone(), kind: EdgeKind::Supplied };
                let ranges: Vec<Range> = specs.iter().filter_map(|spec| Range::parse(spec)).collect();
                let any = || self.need(node, Ask { spec: "*".into(), ..ask.clone() });
                let unusable = ask.spec.starts_with("workspace:") || ask.spec.starts_with("catalog:");
                let need = if unusable { any() } else { self.need(node, ask.clone()).or_else(|_| any()) }?;
                let may_move = need.replaced_by.is_none()
                    && !(self.policy.frozen && self.is_pinned_elsewhere(node, &ask.name, &ranges));
                let target = match self.copy_above(node, &ask.name, &ranges).filter(|_| may_move) {
                    Some(copy) => Ok(Some(copy)),
                    None => self.choose(node, &need, if need.replaced_by.is_none() { &ranges } else { &[] }),
                };
                self.connect(node, need, target)?;
            }
        }
    }

    /// The peers of a node's dependencies that it neither has nor takes from its own dependent, with their specs.
    fn unmet_peers(&self, node: usize) -> BTreeMap<Name, Vec<String>> {
        let package = &self.nodes[node].package;
        let peers = || package.targets().map(|(_, target)| &self.nodes[target]);
        let mut unmet: BTreeMap<Name, Vec<String>> = BTreeMap::new();
        for child in peers() {
            let asks_for = |peer: &Peer| child.needs.iter().any(|need| need.ask.name == peer.name);
            for peer in child.package.required_peers().filter(|peer| !asks_for(peer)) {
                let passes_through = package.peers.iter().any(|own| own.name == peer.name && !own.optional);
                if package.edge(peer.name.as_str()).is_none() && !passes_through {
                    unmet.entry(peer.name.clone()).or_default().push(peer.spec.clone());
                }
            }
        }
        if !unmet.is_empty() {
            for peer in peers().flat_map(|child| &child.package.peers).filter(|peer| peer.optional) {
                unmet.get_mut(&peer.name).into_iter().for_each(|specs| specs.push(peer.spec.clone()));
            }
        }
        unmet
    }

    /// The nearest copy of a name that a node is, or that it or its dependents have, if that fits.
    fn copy_above(&self, node: usize, name: &Name, ranges: &[Range]) -> Option<usize> {
        let itself = Some(node).filter(|node| self.nodes[*node].package.id.name == *name);
        let above = self.way_up(node).map(|(from, _)| *from).chain([0]);
        let copies =
            itself.into_iter().chain(above.filter_map(|from| self.nodes[from].package.edge(name.as_str())?.target));
        copies.into_iter().find(|copy| ranges.iter().all(|range| range.accepts(&self.nodes[*copy].package.id.version)))
    }

    /// Whether the lock gives a node another registry version of a peer than the copy above it.
    fn is_pinned_elsewhere(&self, node: usize, name: &Name, ranges: &[Range]) -> bool {
        let above = self.copy_above(node, name, ranges).map(|copy| &self.nodes[copy].package.id);
        let mut pins =
            self.pins.of_edge(&self.nodes[node].package.id, name).iter().filter_map(|edge| edge.pin.as_ref());
        pins.clone().any(|pin| pin.id.origin == Origin::Registry) && pins.all(|pin| Some(&pin.id) != above)
    }

    /// The edge whose target a node's dependencies see under a name.
    fn provider(&self, node: usize, name: &Name) -> Option<(usize, &Edge)> {
        for at in std::iter::once(node).chain(self.way_up(node).map(|(from, _)| *from)) {
            let package = &self.nodes[at].package;
            match package.edge(name.as_str()) {
                Some(edge) => return Some((at, edge)),
                None if package.peers.iter().any(|peer| peer.name == *name) => {}
                None => break,
            }
        }
        None
    }

    /// Warns of each peer that gets a version out of its range; under `strict_peers`, fails.
    pub(super) fn check_peers(&mut self) -> Result<()> {
        // By the copy that does not fit and who has it: those that want another, with their range.
        let mut conflicts: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for (index, node) in self.nodes.iter().enumerate() {
            for child in node.package.targets().map(|(_, target)| &self.nodes[target]) {
                for peer in child.package.open_peers() {
                    let Some((owner, Edge { target: Some(copy), .. })) = self.provider(index, &peer.name) else {
                        continue;
                    };
                    let copy = &self.nodes[*copy].package.id;
                    let is_overridden =
                        || self.overrides.replacement(&child.scope, peer.name.as_str(), &peer.spec).is_some();
                    let is_unversioned =
                        copy.origin != Origin::Registry && copy.version == crate::spec::Version::new(0, 0, 0);
                    if !peer.fits(&copy.version) && !is_overridden() && !is_unversioned {
                        let offer = (&peer.name, &copy.version, &self.nodes[owner].package.id);
                        conflicts.entry(offer).or_default().insert((&child.package.id, &peer.spec));
                    }
                }
            }
        }
        let strict = self.sources.settings.strict_peers;
        let mut lines = Vec::new();
        for ((name, version, owner), wanters) in conflicts {
            let shown = if strict || wanters.len() <= SPELT_OUT { wanters.len() } else { 1 };
            for (wanter, spec) in wanters.iter().take(shown) {
                lines.push(format!("{wanter} wants the peer {name}@{spec}, but gets {version} from {owner}"));
            }
            if shown < wanters.len() {
                let others = ui::some_of(wanters.iter().skip(shown).map(|(wanter, _)| &wanter.name), SPELT_OUT);
                lines.push(format!("{name}@{version} does not fit {others} either; --strict-peers lists all"));
            }
        }
        if strict && !lines.is_empty() {
            return Err(peer_error(lines));
        }
        self.warnings.extend(lines);
        Ok(())
    }
}
