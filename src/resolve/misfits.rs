//! Tells of the peers that get a version out of their range.

use std::collections::BTreeMap;

use super::Resolver;
use crate::error::{Error, Result};
use crate::graph::{Origin, PackageId, PackageIndex, Peer};
use crate::spec::{Name, Version};
use crate::ui;

/// A copy that does not fit some packages.
pub struct Misfit {
    /// As `name@version`.
    pub copy: String,
    /// The name of each such package, with a line that says what it wants.
    pub wanters: Vec<(Name, String)>,
}

/// One warning for each copy; if `is_strict`, an error that has every line.
pub fn misfit_warnings(misfits: Vec<Misfit>, is_strict: bool) -> Result<Vec<String>> {
    if is_strict && !misfits.is_empty() {
        let lines = misfits.into_iter().flat_map(|misfit| misfit.wanters).map(|(_, line)| line);
        return Err(Error::new("peers are out of range, which strict_peers forbids")
            .notes(lines)
            .hint("move to versions that agree, or settle it in `overrides`"));
    }
    let mut warnings = Vec::new();
    for Misfit { copy, wanters } in misfits {
        match &wanters[..] {
            [] => {}
            [(_, line)] => warnings.push(line.clone()),
            [(_, line), others @ ..] => {
                let others = ui::some_of(others.iter().map(|(name, _)| name), 3);
                warnings.push(format!(
                    "{line}\n{copy} does not fit {others} either; --strict-peers lists all"
                ));
            }
        }
    }
    Ok(warnings)
}

impl Resolver<'_> {
    /// The node whose edge the dependencies of another see under a name, and that edge's target.
    fn provider(&self, node: PackageIndex, name: &Name) -> Option<(PackageIndex, PackageIndex)> {
        for at in std::iter::once(node).chain(self.way_up(node).map(|(from, _)| from)) {
            if let Some(edge) = self.graph[at].edge(name.as_str()) {
                return Some((at, edge.target?));
            }
            self.graph[at].peer(name)?;
        }
        None
    }

    fn is_misfit(&self, wanter: PackageIndex, peer: &Peer, copy: &PackageId) -> bool {
        let is_unversioned =
            copy.origin != Origin::Registry && copy.version == Version::new(0, 0, 0);
        !peer.fits(&copy.version)
            && !is_unversioned
            && self.override_for(wanter, &peer.name, &peer.spec).is_none()
            && !self.project.allows_peer(&self.graph[wanter].id, &peer.name, &copy.version)
    }

    /// Warns of each peer that gets a version out of its range; under `strict_peers`, fails.
    pub(super) fn check_peers(&self) -> Result<Vec<String>> {
        let graph = &self.graph;
        let mut by_copy: BTreeMap<String, BTreeMap<&PackageId, String>> = BTreeMap::new();
        for (dependent, package) in graph.iter() {
            for (_, wanter) in package.targets() {
                for peer in graph[wanter].open_peers() {
                    let Some((provider, copy)) = self.provider(dependent, &peer.name) else {
                        continue;
                    };
                    if !self.is_misfit(wanter, peer, &graph[copy].id) {
                        continue;
                    }
                    let Peer { name, spec, .. } = peer;
                    let version = &graph[copy].id.version;
                    let id = &graph[wanter].id;
                    let provider = &graph[provider].id;
                    let wanters = by_copy.entry(format!("{name}@{version}")).or_default();
                    wanters.entry(id).or_insert_with(|| {
                        format!(
                            "{id} wants the peer {name}@{spec}, but gets {version} from {provider}"
                        )
                    });
                }
            }
        }
        let mut misfits = Vec::new();
        for (copy, wanters) in by_copy {
            let wanters = wanters.into_iter().map(|(id, line)| (id.name.clone(), line)).collect();
            misfits.push(Misfit { copy, wanters });
        }
        misfit_warnings(misfits, self.sources.settings.strict_peers)
    }
}
