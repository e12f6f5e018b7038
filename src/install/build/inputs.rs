//! What a build depends on: for the key under which it is kept, and to tell when one that stands is
//! stale.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use crate::config::Settings;
use crate::install::scripts::ScriptPermissions;
use crate::script::{self, NodeVersion, Profile};
use crate::spec::{Hash, Platform};
use crate::tree::{PlaceIndex, PlaceKind, Tree};

/// All that a build can see of this machine.
pub fn surroundings(settings: &Settings) -> String {
    let abi = NodeVersion::ask().map(|node| node.abi);
    format!("{} {abi:?} {:?}", Platform::current(), script::build_inputs(settings))
}

pub struct BuildInputs {
    /// The package, then a line for each dependency and peer that it reaches. No folder of the
    /// layout is in it.
    text: String,
    /// Whether a hash stands for all that the scripts could read. A folder of the user's has none,
    /// nor has the output of a script with wider rights.
    is_hermetic: bool,
    profile: Option<Profile>,
    /// Where the package and those others lie.
    folders: Hash,
}

impl BuildInputs {
    pub fn of(tree: &Tree, scripts: &ScriptPermissions, place: PlaceIndex) -> Self {
        let places = &tree.layout.places;
        let mut is_hermetic = true;
        let mut folders = BTreeSet::new();
        let mut describe = |at: PlaceIndex| {
            let package = places[at].package;
            let profile = scripts.profile(package);
            is_hermetic &= tree.stored[package].is_some()
                && profile.is_none_or(|profile| profile == Profile::Hermetic);
            folders.insert(places[at].dir.as_os_str());
            let name = &places[at].name;
            let id = &tree.graph[package].id;
            match &tree.stored[package] {
                Some(stored) => format!("{name} {} {}", stored.hash(), profile.is_some()),
                None => format!("{name} {id} {}", id.version),
            }
        };
        let own = describe(place);
        let mut edges = BTreeSet::new();
        let mut seen = HashSet::from([place]);
        let mut open = vec![place];
        while let Some(from) = open.pop() {
            let peers = &tree.graph[places[from].package].peers;
            let peers = peers.iter().filter_map(|peer| tree.layout.lookup(from, &peer.name));
            for used in places[from].uses.iter().copied().chain(peers) {
                edges.insert(format!("{} > {}\n", describe(from), describe(used)));
                if places[used].kind == PlaceKind::Copy && seen.insert(used) {
                    open.push(used);
                }
            }
        }
        // Two copies in a cycle reach the same folders, so the package's own comes first.
        let mut folders = Vec::from_iter(folders);
        folders.insert(0, places[place].dir.as_os_str());
        Self {
            text: format!("{own}\n{}", String::from_iter(edges)),
            is_hermetic,
            profile: scripts.profile(places[place].package),
            folders: Hash::of(folders.join("\0".as_ref()).as_encoded_bytes()),
        }
    }

    /// A build that stands is made again when this changes. The variables are left out, so that
    /// `install --production` needs no compiler.
    pub fn digest(&self) -> Hash {
        let profile = self.profile.map(|profile| profile.to_string()).unwrap_or_default();
        Hash::of(format!("{} {profile}\n{}", Platform::current(), self.text))
    }

    /// The same for a build that holds a path of its tree.
    pub fn digest_in_place(&self) -> Hash {
        Hash::of(format!("{} {}", self.digest(), self.folders))
    }

    /// `None` if the build cannot be kept. `root` is the folder that the scripts take for the
    /// project.
    pub fn keys(&self, surroundings: &str, root: &Path) -> Option<BuildKeys> {
        if !self.is_hermetic {
            return None;
        }
        let anywhere = Hash::of(format!("build 1\n{surroundings}\n{}", self.text));
        let in_place = Hash::of(format!("{anywhere} {} {}", self.folders, root.display()));
        Some(BuildKeys { anywhere, in_place })
    }
}

#[derive(Clone, Copy)]
pub struct BuildKeys {
    pub anywhere: Hash,
    /// For output that holds a path of its tree, and so fits only there.
    pub in_place: Hash,
}
