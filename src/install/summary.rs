//! What the last install says of itself, in the first line of its state.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::shape::Shape;
use crate::config::Omit;
use crate::error::Result;
use crate::graph::{Graph, PackageId, PackageIndex, Selection, Wanted};
use crate::review::FolderScan;
use crate::spec::{Hash, Platform};
use crate::tree::{State, Watch};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    /// Of the manifests and settings. `None` if the install has left work to do.
    pub fingerprint: Option<Hash>,
    /// A digest of the project's path. One that was moved has to make itself known to the store
    /// again.
    pub root: Option<Hash>,
    pub packages: usize,
    /// Warnings that still hold, to be repeated.
    pub notices: Vec<String>,
    /// How many packages have findings that `ara.trust` does not allow.
    pub unreviewed: usize,
    pub skipped_scripts: Vec<String>,
    pub has_builds: bool,
    pub has_injected: bool,
    /// Node's, if there are builds.
    pub abi: Option<String>,
    /// Of the members and linked folders.
    pub scans: Vec<FolderScan>,
    pub watch: Watch,
    pub own_scripts: Vec<OwnScripts>,
    /// `None` in the state of an Ara that did not record it.
    pub scope: Option<InstallScope>,
}

/// A folder of the user's whose install scripts run after every install.
#[derive(Clone, Serialize, Deserialize)]
pub struct OwnScripts {
    pub path: String,
    /// For a folder outside the project: the profile that it is trusted with.
    pub profile: Option<String>,
}

/// A folder in the place of one member's dependency.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LocalLink {
    pub member: String,
    pub name: String,
    pub path: String,
}

/// The part of the lock that was installed, and how.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct InstallScope {
    /// Dev, optional and peer.
    pub omit: [bool; 3],
    pub platform: Option<String>,
    /// By their paths.
    pub members: Option<Vec<String>>,
    pub absent: Vec<String>,
    pub failed: Vec<String>,
    /// The optional packages whose scripts failed, which had their place in the layout.
    pub unbuilt: Vec<String>,
    /// The kinds that were omitted afterwards, by `prune`.
    pub pruned: [bool; 3],
    pub shape: Shape,
    pub links: Vec<LocalLink>,
}

impl InstallScope {
    pub fn of(graph: &Graph, wanted: &Wanted, unbuilt: &[PackageIndex]) -> Self {
        let names = |packages: &[PackageIndex]| {
            packages.iter().map(|index| key(&graph[*index].id)).collect()
        };
        Self {
            omit: [wanted.omit.dev, wanted.omit.optional, wanted.omit.peer],
            platform: wanted
                .platform
                .as_ref()
                .filter(|platform| *platform != Platform::current())
                .map(Platform::to_string),
            members: wanted.members.as_deref().map(names),
            absent: names(&wanted.absent),
            failed: names(&wanted.failed),
            unbuilt: names(unbuilt),
            ..Self::default()
        }
    }

    pub fn wanted(&self, graph: &Graph) -> Result<Wanted> {
        let [dev, optional, peer] = self.omit;
        let mut wanted = Wanted::here(Omit { dev, optional, peer });
        if let Some(platform) = &self.platform {
            wanted.platform = Some(Platform::parse(platform)?);
        }
        wanted.members = self.members.as_deref().map(|members| find(graph, members));
        wanted.absent = find(graph, &self.absent);
        wanted.failed = find(graph, &self.failed);
        Ok(wanted)
    }

    pub fn omitted_or_pruned(&self) -> Omit {
        let [dev, optional, peer] =
            std::array::from_fn(|kind| self.omit[kind] || self.pruned[kind]);
        Omit { dev, optional, peer }
    }

    /// What stayed of `wanted` once the scripts had run.
    pub fn staying(&self, graph: &Graph) -> Result<Selection> {
        let mut wanted = self.wanted(graph)?.without(&find(graph, &self.unbuilt));
        wanted.omit = self.omitted_or_pruned();
        Selection::of(graph, &wanted)
    }
}

fn key(id: &PackageId) -> String {
    id.origin.folder().map_or_else(|| id.to_string(), str::to_owned)
}

fn find(graph: &Graph, keys: &[String]) -> Vec<PackageIndex> {
    if keys.is_empty() {
        return Vec::new();
    }
    graph.indexes().filter(|index| keys.contains(&key(&graph[*index].id))).collect()
}

impl Summary {
    pub fn digest_of_root(root: &Path) -> Hash {
        Hash::of(root.as_os_str().as_encoded_bytes())
    }

    /// The next install has to put back what `prune` has taken out.
    pub fn note_pruned(&mut self, omit: Omit) {
        self.fingerprint = None;
        if let Some(scope) = &mut self.scope {
            scope.pruned = [omit.dev, omit.optional, omit.peer];
        }
    }

    pub fn line(&self) -> String {
        serde_json::to_string(self).expect("summaries have string keys")
    }

    /// An empty one where no install has finished, so that the next does everything.
    pub fn last(root: &Path) -> Self {
        State::read_summary(root)
            .and_then(|line| serde_json::from_slice(&line).ok())
            .unwrap_or_default()
    }
}
