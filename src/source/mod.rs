//! The sources of packages: a spec in, a manifest and a stored archive out. Nothing here knows the graph's shape.
//!
//! Many threads wait on the network, and one per core unpacks.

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
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

pub use locate::Located;
pub use packument::Release;

use crate::config::Settings;
use crate::error::{Error, Kind, Result};
use crate::files::Access;
use crate::format::url::without_credentials;
use crate::graph::{Origin, Package, PackageId};
use crate::net::Http;
use crate::pool::{self, Memo, Pool, Promise, lock};
use crate::spec::{Hash, Location, Name, Revision, name_matches};
use crate::store::{Expected, Incoming, SourceRecord, Store, Stored};
use crate::sys::StandardUmask;
use crate::ui::Counter;

/// A choice of packages, by name or glob.
#[derive(Clone, Debug, Default)]
pub enum Names {
    #[default]
    None,
    These(Vec<String>),
    All,
}

impl Names {
    pub fn covers(&self, name: &Name) -> bool {
        match self {
            Self::None => false,
            Self::These(globs) => globs.iter().any(|glob| name_matches(glob, name.as_str())),
            Self::All => true,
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
    force: bool,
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
    pub fn open(settings: &Arc<Settings>, root: &Path, force: bool, asks_again: Names) -> Result<Self> {
        crate::sys::prepare_for_threads();
        let umask = StandardUmask::set();
        let sources = Arc::new(Sources {
            settings: Arc::clone(settings),
            store: Store::open(settings, Access::Shared)?,
            http: Http::new(Arc::clone(settings)),
            fetched: Counter::default(),
            root: root.to_owned(),
            home: OnceLock::new(),
            force: force && !settings.offline,
            will_link: AtomicBool::new(false),
            asks_again,
            settled: OnceLock::new(),
            network: Pool::new(settings.jobs),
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

    fn admit(&self, incoming: Incoming) -> Result<Stored> {
        let first = lock(&self.admitted).insert(incoming.hash);
        self.store.admit(incoming, self.force && first)
    }

    /// How many archives this run brought into the store.
    pub fn downloads(&self) -> usize {
        lock(&self.admitted).len()
    }

    /// Starts to bring a package into the store. Larger ones, where the size is known, go first.
    pub fn start(self: &Arc<Self>, package: &Package, size: u64) -> Promise<Arc<Stored>> {
        let key = (package.id.clone(), Expected::of(package));
        let (promise, first) = self.archives.claim(&key);
        if first {
            self.fetched.expect(1);
            let (id, expected) = key;
            let job = Job { sources: Arc::clone(self), id, expected, promise: Arc::clone(&promise) };
            if let Some(Some(stored)) = self.loaded.peek(&job.expected).filter(|_| !self.force) {
                job.take(stored);
            } else {
                let renewed = job.expected.hash.is_some_and(|hash| lock(&self.admitted).contains(&hash));
                let at_hand = (!self.force || renewed) && self.store.has(&job.expected);
                if at_hand { self.unpackers.spawn(u64::MAX, || job.load()) } else { job.queue_download(size) }
            }
        }
        promise
    }

    fn load(self: &Arc<Self>, expected: &Expected) -> Result<Option<Arc<Stored>>> {
        let find = || {
            let found = self.store.find(expected)?.map(Arc::new);
            for stored in found.iter().filter(|_| self.will_link.load(Ordering::Relaxed)).map(Arc::clone) {
                let sources = Arc::clone(self);
                self.unpackers.spawn(0, move || _ = sources.store.is_intact(&stored));
            }
            Ok(found)
        };
        self.loaded.claim(expected).0.get_or_init(find).clone()
    }

    /// Says that all packages are about to be linked, most likely those that `guess` gives. Idle cores then read
    /// their indexes and check their files ahead. Nothing is downloaded on this guess.
    pub fn expect_to_link(self: &Arc<Self>, guess: impl FnOnce() -> Vec<Expected> + Send + 'static) {
        self.will_link.store(true, Ordering::Relaxed);
        let sources = Arc::clone(self);
        self.unpackers.spawn(u64::MAX, move || guess().iter().for_each(|expected| drop(sources.load(expected))));
    }

    fn fetch(&self, id: &PackageId, expected: &Expected) -> Result<Incoming> {
        match &id.origin {
            Origin::Local { path } => self.read_local(path, expected),
            _ if self.settings.offline => Err(Error::of(Kind::Offline, "not in the store")),
            Origin::Registry => self.download_release(&id.name, &id.version, expected),
            Origin::Tarball { url } => self.download_url(url, expected),
            Origin::Git { url, commit } => Ok(self.fetch_git(url, &Revision::Ref(commit.clone()), expected)?.1),
            Origin::GitHub { repo, commit } => Ok(self.fetch_github(repo, &Revision::Ref(commit.clone()), expected)?.1),
            Origin::Link { .. } | Origin::Workspace { .. } => Err(Error::new("a linked folder has no archive")),
        }
    }
}

/// One package on its way through the two pools.
struct Job {
    sources: Arc<Sources>,
    id: PackageId,
    expected: Expected,
    promise: Promise<Arc<Stored>>,
}

impl Job {
    fn load(self) {
        // It may have arrived since the store was first asked.
        let arrived = || Ok(self.sources.store.find(&self.expected)?.map(Arc::new));
        match self.sources.load(&self.expected).transpose().or_else(|| arrived().transpose()) {
            Some(Ok(stored)) => self.take(stored),
            Some(Err(error)) => self.finish(Err(error)),
            None => self.queue_download(0),
        }
    }

    /// Where the lock's hash leads to an archive that calls itself something else, the registry has to have served
    /// it under this name and version. Else an edited lock would install one thing here and fail elsewhere.
    fn proof_needed(&self, stored: &Stored) -> Option<String> {
        let wanted = format!("{}@{}", self.id.name, self.id.version);
        let differs = self.id.origin == Origin::Registry && stored.contents().identity != wanted;
        differs.then(|| format!("registry {wanted} {}", stored.hash()))
    }

    fn take(self, stored: Arc<Stored>) {
        match self.proof_needed(&stored).filter(|_| !self.sources.settings.offline) {
            Some(key) if self.sources.store.recall_source(&key).is_none() => self.queue_download(0),
            _ => self.finish(Ok(stored)),
        }
    }

    fn admit(self, incoming: Incoming) {
        let admitted = self.sources.admit(incoming).inspect(|stored| {
            let record = SourceRecord { hash: stored.hash(), commit: None };
            // Without the record it is only downloaded once more.
            let _ = self.proof_needed(stored).map(|key| self.sources.store.remember_source(&key, &record));
        });
        self.finish(admitted.map(Arc::new));
    }

    fn queue_download(self, size: u64) {
        Arc::clone(&self.sources).network.spawn(size.min(u64::MAX - 1), move || {
            match self.sources.fetch(&self.id, &self.expected) {
                Ok(incoming) => Arc::clone(&self.sources).unpackers.spawn(incoming.size, move || self.admit(incoming)),
                Err(error) => self.finish(Err(error)),
            }
        });
    }

    fn finish(self, result: Result<Arc<Stored>>) {
        self.sources.fetched.tick();
        let _ = self.promise.set(result.map_err(|error| error.about(&self.id)));
    }
}
