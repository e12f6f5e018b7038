//! What a build depends on: for the key under which it is kept, and to tell when one that stands is stale.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use crate::install::scripts::Scripts;
use crate::script::Profile;
use crate::spec::{Hash, Platform};
use crate::tree::{Kind, Tree};

pub struct Inputs {
    /// The package, then a line for each dependency and peer that it reaches. No folder of the layout is in it.
    text: String,
    /// Whether a hash stands for all that the scripts could read. A folder of the user's has none, nor has the output of
    /// a script with wider rights.
    is_hermetic: bool,
    profile: Option<Profile>,
    /// Where the package and those others lie.
    folders: Hash,
}

impl Inputs {
    pub fn of(tree: &Tree, scripts: &Scripts, place: usize) -> Self {
        let places = &tree.layout.places;
        let mut is_hermetic = true;
        let mut folders = BTreeSet::new();
        let mut describe = |at: usize| {
            let package = places[at].package;
            let profile = scripts.permissions[package].profile();
            is_hermetic &= tree.stored[package].is_some()
                && profile.is_none_or(|profile| profile == Profile::Hermetic);
            folders.insert(places[at].dir.as_os_str());
            match &tree.stored[package] {
                Some(stored) => {
                    format!("{} {} {}", places[at].name, stored.hash(), profile.is_some())
                }
                None => format!(
                    "{} {} {}",
                    places[at].name, tree.graph[package].id, tree.graph[package].id.version
                ),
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
                if places[used].kind == Kind::Copy && seen.insert(used) {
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
            profile: scripts.permissions[places[place].package].profile(),
            folders: Hash::of(folders.join("\0".as_ref()).as_encoded_bytes()),
        }
    }

    /// A build that stands is made again when this changes. The variables are left out, so that `install --production`
    /// needs no compiler.
    pub fn digest(&self) -> Hash {
        let profile = self.profile.map(|profile| profile.to_string()).unwrap_or_default();
        Hash::of(format!("{} {profile}\n{}", Platform::current(), self.text))
    }

    /// The same for a build that holds a path of its tree.
    pub fn digest_in_place(&self) -> Hash {
        Hash::of(format!("{} {}", self.digest(), self.folders))
    }

    /// `None` if the build cannot be kept. `root` is the folder that the scripts take for the project.
    pub fn keys(&self, surroundings: &str, root: &Path) -> Option<Keys> {
        if !self.is_hermetic {
            return None;
        }
        let anywhere = Hash::of(format!("build 1\n{surroundings}\n{}", self.text));
        let in_place = Hash::of(format!("{anywhere} {} {}", self.folders, root.display()));
        Some(Keys { anywhere, in_place })
    }
}

#[derive(Clone, Copy)]
pub struct Keys {
    pub anywhere: Hash,
    /// For output that holds a path of its tree, and so fits only there.
    pub in_place: Hash,
}
