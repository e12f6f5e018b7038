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
use crate::store::{Expected, Incoming, Store, Stored};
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
    /// Whose cached metadata the registry has to confirm.
    asks_again: Names,
    /// Names whose metadata is not worth fetching on a guess.
    settled: OnceLock<HashSet<Name>>,
    network: Pool,
    unpackers: Pool,
    packuments: Memo<metadata::Demand, Arc<packument::Packument>>,
    located: Memo<(Location, bool), Arc<Located>>,
    archives: Memo<(PackageId, Expected), Arc<Stored>>,
    admitted: Mutex<HashSet<Hash>>,
    /// URLs as the manifests have them, by the form that the lock has.
    credentials: Mutex<HashMap<String, String>>,
}

/// Owns the [`Sources`] of one command, and stops their workers when it ends.
pub struct Session(Arc<Sources>);

impl Session {
    pub fn open(settings: &Arc<Settings>, root: &Path, force: bool, asks_again: Names) -> Result<Self> {
        crate::sys::prepare_for_threads();
        Ok(Self(Arc::new(Sources {
            settings: Arc::clone(settings),
            store: Store::open(settings, Access::Shared)?,
            http: Http::new(Arc::clone(settings)),
            fetched: Counter::default(),
            root: root.to_owned(),
            home: OnceLock::new(),
            force: force && !settings.offline,
            asks_again,
            settled: OnceLock::new(),
            network: Pool::new(settings.jobs),
            unpackers: Pool::new(pool::cores()),
            packuments: Memo::default(),
            located: Memo::default(),
            archives: Memo::default(),
            admitted: Mutex::default(),
            credentials: Mutex::default(),
        })))
    }
}

impl std::ops::Deref for Session {
    type Target = Arc<Sources>;

    fn deref(&self) -> &Arc<Sources> {
        &self.0
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.network.close();
        self.unpackers.close();
        self.store.close();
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
            let renewed = expected.hash.is_some_and(|hash| lock(&self.admitted).contains(&hash));
            let at_hand = (!self.force || renewed) && self.store.has(&expected);
            let job = Job { sources: Arc::clone(self), id, expected, promise: Arc::clone(&promise) };
            if at_hand { self.unpackers.spawn(u64::MAX, || job.load()) } else { job.queue_download(size) }
        }
        promise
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
        match self.sources.store.find(&self.expected).transpose() {
            Some(found) => self.finish(found),
            None => self.queue_download(0),
        }
    }

    fn queue_download(self, size: u64) {
        Arc::clone(&self.sources).network.spawn(size.min(u64::MAX - 1), move || {
            match self.sources.fetch(&self.id, &self.expected) {
                Ok(incoming) => Arc::clone(&self.sources).unpackers.spawn(incoming.size, move || {
                    let admitted = self.sources.admit(incoming);
                    self.finish(admitted);
                }),
                Err(error) => self.finish(Err(error)),
            }
        });
    }

    fn finish(self, result: Result<Stored>) {
        self.sources.fetched.tick();
        let _ = self.promise.set(result.map(Arc::new).map_err(|error| error.about(&self.id)));
    }
}
