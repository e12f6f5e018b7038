//! Tells of the peers that get a version out of their range.

use std::collections::BTreeMap;

use super::Resolver;
use super::conflicts::Taker;
use crate::error::{Error, Result};
use crate::graph::PackageId;
use crate::spec::Name;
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
    /// Warns of each peer that gets a version out of its range; under `strict_peers`, fails.
    pub(super) fn check_peers(&self) -> Result<Vec<String>> {
        let graph = &self.graph;
        let mut by_copy: BTreeMap<String, BTreeMap<&PackageId, String>> = BTreeMap::new();
        for shared in self.conflicts() {
            let name = &shared.edge.name;
            let version = &shared.copy.version;
            let provider = &graph[shared.provider].id;
            let wanters = by_copy.entry(format!("{name}@{version}")).or_default();
            for Taker { used, spec, .. } in shared.takers.iter().filter(|taker| !taker.fits) {
                let id = &graph[used.package].id;
                wanters.entry(id).or_insert_with(|| {
                    format!("{id} wants the peer {name}@{spec}, but gets {version} from {provider}")
                });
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
