//! The versions that are free of advisories, and the edges that can move to them.

use std::collections::{BTreeMap, BTreeSet};

use super::audit::{Auditor, Vulnerability};
use super::ignore::Ignored;
use crate::error::Result;
use crate::graph::{Graph, Origin, PackageId};
use crate::resolve::{allows, askers};
use crate::spec::{Name, Version};

/// The published versions of the names that advisories are about.
pub struct Releases(pub BTreeMap<Name, Vec<Version>>);

impl Releases {
    /// Lowest first.
    fn above<'a>(&'a self, id: &PackageId) -> Vec<&'a Version> {
        let is_above = |version: &&Version| {
            **version > id.version && (version.pre.is_empty() || !id.version.pre.is_empty())
        };
        let mut above: Vec<&Version> =
            self.0.get(&id.name).into_iter().flatten().filter(is_above).collect();
        above.sort();
        above
    }

    /// The lowest later version that is free of the advisory. Unless the list `is_current`, a
    /// version counts that only the advisory names.
    pub fn fixed_in(
        &self,
        graph: &Graph,
        vulnerability: &Vulnerability,
        is_current: bool,
    ) -> Option<Version> {
        let id = &graph[vulnerability.package].id;
        let affects = vulnerability.advisory.affected();
        let is_named = |version: &Version| {
            *version > id.version && !(is_current && self.0.contains_key(&id.name))
        };
        let named = vulnerability.advisory.named_fixes().filter(is_named);
        self.above(id).into_iter().cloned().chain(named).filter(|version| !affects(version)).min()
    }
}

/// An edge, and the version that it is to get.
pub struct Move {
    pub dependent: PackageId,
    pub name: Name,
    pub from: Version,
    pub to: PackageId,
}

#[derive(Default)]
pub struct FixPlan {
    pub moves: Vec<Move>,
    /// For each package that cannot move everywhere: why, in words.
    pub held: BTreeMap<PackageId, BTreeSet<String>>,
}

impl FixPlan {
    /// `may_install` tells whether a version can be had, and the settings let it in.
    pub fn new(
        graph: &Graph,
        vulnerable: &BTreeSet<&PackageId>,
        releases: &Releases,
        (auditor, ignored): (&Auditor, &Ignored),
        may_install: &dyn Fn(&PackageId) -> Result<()>,
    ) -> Result<Self> {
        let later = |id: &PackageId| {
            let with_version = |version: &Version| PackageId {
                version: version.clone(),
                name: id.name.clone(),
                origin: Origin::Registry,
            };
            releases.above(id).into_iter().map(with_version).collect::<Vec<_>>()
        };
        // A registry tells only of the versions that it is asked about, and a later one may have
        // advisories of its own.
        let candidates: BTreeMap<&PackageId, Vec<PackageId>> =
            vulnerable.iter().map(|id| (*id, later(id))).collect();
        let known = auditor.ask(&candidates.values().flatten().collect::<Vec<_>>())?;
        let is_free = |id: &&PackageId| {
            known.about(&id.name, &id.version).all(|advisory| ignored.covers(advisory))
        };
        let free: BTreeMap<_, Vec<&PackageId>> = candidates
            .iter()
            .map(|(id, later)| (*id, later.iter().filter(is_free).collect()))
            .collect();

        let mut plan = Self::default();
        for (index, dependent) in graph.iter() {
            for (edge, target) in dependent.targets() {
                let id = &graph[target].id;
                let Some(free) = free.get(id) else { continue };
                let askers = askers(graph, index, edge);
                let in_range: Vec<&PackageId> = free
                    .iter()
                    .copied()
                    .filter(|to| askers.iter().all(|(_, spec)| allows(spec, &to.version)))
                    .collect();
                if let Some(to) = in_range.iter().find(|to| may_install(to).is_ok()) {
                    plan.moves.push(Move {
                        dependent: dependent.id.clone(),
                        name: edge.name.clone(),
                        from: id.version.clone(),
                        to: (*to).clone(),
                    });
                    continue;
                }
                let reasons = plan.held.entry(id.clone()).or_default();
                if let Some(to) = in_range.first() {
                    if let Err(error) = may_install(to) {
                        reasons.insert(error.message);
                    }
                } else if let Some(to) = free.first() {
                    for (asker, spec) in &askers {
                        if !allows(spec, &to.version) {
                            reasons.insert(format!(
                                "{asker} asks for {}@{spec}, and the fix is in {}",
                                edge.name, to.version
                            ));
                        }
                    }
                } else {
                    reasons.insert("no later version is free of advisories".into());
                }
            }
        }
        Ok(plan)
    }
}
