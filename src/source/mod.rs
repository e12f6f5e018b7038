//! The sources of packages: a spec in, a manifest and a stored archive out. Nothing here knows the graph's shape.
//!
//! Many threads wait on the network, and one per core unpacks.

mod archives;
mod git;
mod github;
mod locate;
mod metadata;
mod packument;
mod registry;
mod repack;
mod tarball;
mod trim;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock};

pub use locate::Located;
pub use metadata::metadata_url;
pub use packument::Release;

use crate::config::Settings;
use crate::error::{Error, Kind, Result};
use crate::files::Access;
use crate::format::url::without_credentials;
use crate::graph::{Package, PackageId};
use crate::net::Http;
use crate::pool::{self, Memo, Pool, lock};
use crate::spec::{Hash, Location, Name, name_matches};
use crate::store::{Expected, Incoming, Store, Stored};
use crate::sys::{self, StandardUmask};
use crate::ui::Counter;

/// A download holds its file and a socket to each host, and must leave room for unpacking and metadata.
const FILES_FOR_A_JOB: usize = 8;

/// A choice of packages, by name or glob.
#[derive(Clone, Debug, Default)]
pub enum Names {
    #[default]
    None,
    These(Vec<String>),
    All,
}

impl Names {
    pub fn is_none(&self) -> bool {
        matches!(self, Self::None)
    }

    pub fn covers(&self, name: &Name) -> bool {
        match self {
            Self::None => false,
            Self::These(globs) => globs.iter().any(|glob| name_matches(glob, name.as_str())),
            Self::All => true,
        }
    }
}

/// When a request gets one of the pool's connections.
#[derive(Clone, Copy)]
pub enum Turn {
    /// An archive that is likely to be large. Unpacking it keeps the cores busy while the rest is looked up.
    First,
    /// What leads to more requests.
    Lookup,
    /// Any other archive, the largest first where the registry gives sizes.
    BySize(u64),
}

impl Turn {
    pub const ANY: Self = Self::BySize(0);

    /// Sizes are often unknown, but the large packages are mostly the project's own choices and native builds.
    pub fn of(package: &Package, is_direct: bool, size: u64) -> Self {
        if is_direct || package.platform.is_limited() { Self::First } else { Self::BySize(size) }
    }

    fn priority(self) -> u64 {
        match self {
            Self::First => u64::MAX,
            Self::Lookup => u64::MAX - 1,
            Self::BySize(size) => size.min(u64::MAX - 2),
        }
    }
}

pub struct Sources {
    pub settings: Arc<Settings>,
    pub store: Store,
    pub http: Http,
    /// Archives asked for, and how many of them are in the store by now.
    pub fetched: Counter,
    /// What relative paths start from.
    root: PathBuf,
    home: OnceLock<Option<PathBuf>>,
    /// Download and unpack again what the store has.
    force: Names,
    will_link: AtomicBool,
    /// Whose cached metadata the registry has to confirm.
    asks_again: Names,
    /// Names whose metadata is not worth fetching on a guess.
    settled: OnceLock<HashSet<Name>>,
    network: Pool,
    unpackers: Pool,
    packuments: Memo<metadata::Demand, Arc<packument::Packument>>,
    located: Memo<(Location, bool), Arc<Located>>,
    archives: Memo<(PackageId, Expected), Arc<Stored>>,
    /// What the store had when it was first asked.
    loaded: Memo<Expected, Option<Arc<Stored>>>,
    admitted: Mutex<HashSet<Hash>>,
    /// URLs as the manifests have them, by the form that the lock has.
    credentials: Mutex<HashMap<String, String>>,
}

/// Owns the [`Sources`] of one command, and stops their workers when it ends.
pub struct Session {
    sources: Arc<Sources>,
    _umask: StandardUmask,
}

impl Session {
    pub fn open(settings: &Arc<Settings>, root: &Path, force: Names, asks_again: Names) -> Result<Self> {
        sys::prepare_for_threads();
        let umask = StandardUmask::set();
        let sources = Arc::new(Sources {
            settings: Arc::clone(settings),
            store: Store::open(settings, Access::Shared)?,
            http: Http::new(Arc::clone(settings)),
            fetched: Counter::default(),
            root: root.to_owned(),
            home: OnceLock::new(),
            force: if settings.offline { Names::None } else { force },
            will_link: AtomicBool::new(false),
            asks_again,
            settled: OnceLock::new(),
            network: Pool::new(settings.jobs.min(sys::open_file_limit() / FILES_FOR_A_JOB).max(1)),
            unpackers: Pool::new(pool::cores()),
            packuments: Memo::default(),
            located: Memo::default(),
            archives: Memo::default(),
            admitted: Mutex::default(),
            credentials: Mutex::default(),
            loaded: Memo::default(),
        });
        Ok(Self { sources, _umask: umask })
    }
}

impl std::ops::Deref for Session {
    type Target = Arc<Sources>;

    fn deref(&self) -> &Arc<Sources> {
        &self.sources
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.network.close();
        self.unpackers.close();
        self.store.close();
        // The command is about to end, and freeing all that was loaded would only delay that.
        std::mem::forget(Arc::clone(&self.sources));
    }
}

impl Sources {
    /// Names that the lock, an override or a member will most likely answer for.
    pub fn expect_no_metadata_for(&self, names: HashSet<Name>) {
        let _ = self.settled.set(names);
    }

    /// Notes the credentials in a URL, for when the lock's form of it is fetched.
    pub fn note_credentials(&self, url: &str) {
        let plain = without_credentials(url);
        if plain != url {
            lock(&self.credentials).insert(plain, url.to_owned());
        }
    }

    fn with_credentials(&self, url: &str) -> String {
        lock(&self.credentials).get(url).map_or(url, String::as_str).to_owned()
    }

    fn admit(&self, incoming: Incoming, force: bool) -> Result<Stored> {
        let first = lock(&self.admitted).insert(incoming.hash);
        self.store.admit(incoming, force && first)
    }

    /// How many archives this run brought into the store.
    pub fn downloads(&self) -> usize {
        lock(&self.admitted).len()
    }
}

/// One error that lists all that `--offline` lacks.
pub fn offline_error(missing: Vec<Error>) -> Error {
    let mut lines: Vec<String> = missing.into_iter().map(|error| error.message).collect();
    lines.sort();
    lines.dedup();
    Error::of(Kind::Offline, format!("{} cannot be had offline", crate::ui::count(lines.len(), "package")))
        .notes(lines)
        .hint("run this once with a network, or carry a bundle over: `ara help offline`")
}
