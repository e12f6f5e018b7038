//! What a project adds to other packages' manifests, and what it says of their peers.

use serde_json::Value;

use super::Project;
use crate::foreign::TOOLS;
use crate::format::json::{entries, string_entries, strings};
use crate::graph::PackageId;
use crate::spec::{Hash, Manifest, Name, Range, Version, name_matches, split_name};

/// The `packageExtensions` that name one package.
pub struct Extension {
    pub manifests: Vec<Manifest>,
    pub digest: Hash,
}

impl Project {
    pub fn extension_of(&self, id: &PackageId) -> Option<Extension> {
        let names_it = |selector: &str| {
            let (name, range) = split_name(selector);
            name == id.name.as_str()
                && range.is_none_or(|range| {
                    Range::parse(range).is_some_and(|it| it.accepts(&id.version))
                })
        };
        let all = self.tool_setting("packageExtensions").flat_map(entries);
        let fitting: Vec<&Value> =
            all.filter(|(selector, _)| names_it(selector)).map(|(_, fields)| fields).collect();
        if fitting.is_empty() {
            return None;
        }
        Some(Extension {
            digest: Hash::of(fitting.iter().map(|fields| fields.to_string()).collect::<String>()),
            manifests: fitting.into_iter().map(Manifest::from_json).collect(),
        })
    }

    /// Whether `peerDependencyRules` let a package have this version of a peer.
    pub fn allows_peer(&self, dependent: &PackageId, peer: &Name, version: &Version) -> bool {
        let is_meant = |selector: &str| match selector.rsplit_once('>') {
            Some((parent, name)) => {
                name == peer.as_str() && split_name(parent).0 == dependent.name.as_str()
            }
            None => selector == peer.as_str(),
        };
        self.tool_setting("peerDependencyRules").any(|rules| {
            let mut ranges = string_entries(&rules["allowedVersions"])
                .filter(|(selector, _)| is_meant(selector));
            ranges.any(|(_, range)| Range::parse(range).is_some_and(|range| range.accepts(version)))
                || strings(&rules["allowAny"]).iter().any(|glob| name_matches(glob, peer.as_str()))
        })
    }

    /// Whether those rules say that a missing peer is no news.
    pub fn ignores_missing_peer(&self, peer: &Name) -> bool {
        let mut globs = self
            .tool_setting("peerDependencyRules")
            .flat_map(|rules| strings(&rules["ignoreMissing"]));
        globs.any(|glob| name_matches(&glob, peer.as_str()))
    }

    /// A warning for each thing that would make another tool's tree differ from Ara's.
    pub fn unsupported(&self) -> Vec<String> {
        let hooks = TOOLS
            .iter()
            .flat_map(|tool| tool.project.hook_files)
            .filter(|file| self.root.join(file).is_file());
        hooks
            .map(|file| format!("the hooks in {file} are not run; `overrides` can change versions"))
            .collect()
    }
}
