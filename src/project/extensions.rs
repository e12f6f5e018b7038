//! What a project adds to other packages' manifests, and what it says of their peers.

use serde_json::Value;

use super::Project;
use crate::format::json::{entries, string_entries, strings};
use crate::graph::PackageId;
use crate::spec::{Hash, Manifest, Name, Range, Version, name_matches, split_name};

/// The `packageExtensions` that name one package.
pub struct Extension {
    pub manifests: Vec<Manifest>,
    pub digest: Hash,
}

impl Project {
    /// One setting, from each file in which pnpm or Yarn looks for it.
    fn their_setting<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a Value> {
        [&self.pnpm_workspace, &self.members[0].json["pnpm"], &self.yarnrc]
            .into_iter()
            .filter_map(move |holder| holder.get(key))
    }

    pub fn extension_of(&self, id: &PackageId) -> Option<Extension> {
        let names_it = |selector: &str| {
            let (name, range) = split_name(selector);
            name == id.name.as_str()
                && range.is_none_or(|range| {
                    Range::parse(range).is_some_and(|it| it.accepts(&id.version))
                })
        };
        let all = self.their_setting("packageExtensions").flat_map(entries);
        let fitting: Vec<&Value> =
            all.filter(|(selector, _)| names_it(selector)).map(|(_, fields)| fields).collect();
        (!fitting.is_empty()).then(|| Extension {
            digest: Hash::of(fitting.iter().map(|fields| fields.to_string()).collect::<String>()),
            manifests: fitting.into_iter().map(Manifest::from_json).collect(),
        })
    }

    /// Whether pnpm's `peerDependencyRules` let a package have this version of a peer.
    pub fn allows_peer(&self, dependent: &PackageId, peer: &Name, version: &Version) -> bool {
        let is_meant = |selector: &str| match selector.rsplit_once('>') {
            Some((parent, name)) => {
                name == peer.as_str() && split_name(parent).0 == dependent.name.as_str()
            }
            None => selector == peer.as_str(),
        };
        self.their_setting("peerDependencyRules").any(|rules| {
            let mut ranges = string_entries(&rules["allowedVersions"])
                .filter(|(selector, _)| is_meant(selector));
            ranges.any(|(_, range)| Range::parse(range).is_some_and(|range| range.accepts(version)))
                || strings(&rules["allowAny"]).iter().any(|glob| name_matches(glob, peer.as_str()))
        })
    }

    /// Whether those rules say that a missing peer is no news.
    pub fn ignores_missing_peer(&self, peer: &Name) -> bool {
        let mut globs = self
            .their_setting("peerDependencyRules")
            .flat_map(|rules| strings(&rules["ignoreMissing"]));
        globs.any(|glob| name_matches(&glob, peer.as_str()))
    }

    /// A warning for each thing that would make another tool's tree differ from Ara's.
    pub fn unsupported(&self) -> Vec<String> {
        let hooks = [".pnpmfile.cjs", ".pnpmfile.mjs"]
            .into_iter()
            .filter(|file| self.root.join(file).is_file());
        hooks
            .map(|file| format!("the hooks in {file} are not run; `overrides` can change versions"))
            .collect()
    }
}
