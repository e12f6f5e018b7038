//! Brings one package into the store: looked up, else downloaded on one pool and unpacked on the other.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, OnceLock};

use super::addresses::usual_start;
use super::git::{self, Attributes, InRepository};
use super::github::GitHub;
use super::metadata::Metadata;
use super::names::Names;
use super::packument::Release;
use super::remote::Remote;
use super::workers::{Turn, Workers};
use crate::error::{Error, Kind, Result};
use crate::format::url::Url;
use crate::graph::{Origin, Package, PackageId};
use crate::net::Request;
use crate::pool::{Memo, Promise, lock};
use crate::spec::{Hash, Integrity, Manifest, Revision};
use crate::store::{Expected, Incoming, SourceRecord, Stored};
use crate::ui::Counter;

type Chore = dyn Fn(&Stored) + Send + Sync;

pub struct Archives {
    remote: Arc<Remote>,
    workers: Arc<Workers>,
    metadata: Arc<Metadata>,
    /// What is downloaded and unpacked though the store has it.
    pub(super) force: Names,
    /// Archives asked for, and how many of them are in the store by now.
    pub fetched: Counter,
    started: Memo<(PackageId, Expected), Arc<Stored>>,
    /// What the store had when it was first asked.
    loaded: Memo<Expected, Option<Arc<Stored>>>,
    admitted: Mutex<HashSet<Hash>>,
    idle_chore: OnceLock<Arc<Chore>>,
}

impl Archives {
    pub(super) fn new(
        remote: &Arc<Remote>,
        workers: &Arc<Workers>,
        metadata: &Arc<Metadata>,
        force: Names,
    ) -> Self {
        Self {
            remote: Arc::clone(remote),
            workers: Arc::clone(workers),
            metadata: Arc::clone(metadata),
            force,
            fetched: Counter::default(),
            started: Memo::default(),
            loaded: Memo::default(),
            admitted: Mutex::default(),
            idle_chore: OnceLock::new(),
        }
    }

    /// Starts to bring a package into the store.
    pub fn start(self: &Arc<Self>, package: &Package, turn: Turn) -> Promise<Arc<Stored>> {
        let key = (package.id.clone(), Expected::of(package));
        let (promise, is_first) = self.started.claim(&key);
        if !is_first {
            return promise;
        }
        self.fetched.expect(1);
        let (id, expected) = key;
        let is_renewed = || expected.hash.is_some_and(|hash| lock(&self.admitted).contains(&hash));
        let is_forced = self.force.covers(&id.name);
        let may_load = !is_forced || is_renewed();
        let job = Job { archives: Arc::clone(self), id, expected, promise: Arc::clone(&promise) };
        match self.loaded.peek(&job.expected).flatten().filter(|_| !is_forced) {
            Some(stored) => job.take(stored),
            None if may_load && self.remote.store.has(&job.expected) => {
                self.workers.unpackers.spawn(u64::MAX, || job.load())
            }
            None => job.queue_download(turn),
        }
        promise
    }

    /// Has a worker read from the store what `guess` expects to be asked for. Nothing is downloaded on a guess.
    pub fn preload(self: &Arc<Self>, guess: impl FnOnce() -> Vec<Expected> + Send + 'static) {
        let archives = Arc::clone(self);
        self.workers.unpackers.spawn(u64::MAX, move || {
            guess().iter().for_each(|expected| drop(archives.load(expected)))
        });
    }

    /// Has idle workers do `chore` for each package that is found in the store from now on.
    pub fn when_idle(&self, chore: impl Fn(&Stored) + Send + Sync + 'static) {
        let _ = self.idle_chore.set(Arc::new(chore));
    }

    /// A version as its archive in the store describes it. With no `integrity` to find it by, one from a bundle will do.
    pub fn stored_release(
        &self,
        id: &PackageId,
        integrity: Option<&Integrity>,
    ) -> Result<Option<Release>> {
        let store = &self.remote.store;
        let hash =
            integrity.is_none().then(|| store.bundled_as(id)).flatten().map(|record| record.hash);
        let Some(stored) = store.find(&Expected { hash, integrity: integrity.cloned() })? else {
            return Ok(None);
        };
        let integrity = stored.header.digests.iter().max_by_key(|digest| digest.algorithm).cloned();
        Ok(Some(Release::of_archive(
            id.version.clone(),
            Manifest::from_json(&store.manifest(&stored)?),
            integrity,
        )))
    }

    /// How many archives this run brought into the store.
    pub fn downloads(&self) -> usize {
        lock(&self.admitted).len()
    }

    fn load(&self, expected: &Expected) -> Result<Option<Arc<Stored>>> {
        let find = || {
            let found = self.remote.store.find(expected)?.map(Arc::new);
            if let Some((stored, chore)) = found.clone().zip(self.idle_chore.get().cloned()) {
                self.workers.unpackers.spawn(0, move || chore(&stored));
            }
            Ok(found)
        };
        self.loaded.claim(expected).0.get_or_init(find).clone()
    }

    pub(super) fn admit(&self, incoming: Incoming, force: bool) -> Result<Stored> {
        let first = lock(&self.admitted).insert(incoming.hash);
        self.remote.store.admit(incoming, force && first)
    }

    fn fetch(&self, id: &PackageId, expected: &Expected) -> Result<Incoming> {
        let remote = &*self.remote;
        let revision = &Revision::Ref(id.origin.commit().unwrap_or("").to_owned());
        let wanted = InRepository { revision, subdir: id.origin.subdir(), expected };
        match &id.origin {
            Origin::Local { path } => remote.read_local(path, expected),
            _ if remote.settings.offline => Err(Error::of(Kind::Offline, "not in the store")),
            Origin::Registry => self.download_release(id, expected),
            Origin::Tarball { url } => remote.download_url(url, expected),
            Origin::Git { url, .. } => Ok(git::fetch(remote, url, wanted, Attributes::Ignored)?.1),
            Origin::GitHub { repo, .. } => Ok(GitHub(remote).fetch(repo, wanted)?.1),
            Origin::Link { .. } | Origin::Workspace { .. } => {
                Err(Error::new("a linked folder has no archive"))
            }
        }
    }

    /// With no metadata at hand the usual path is tried, and the registry asked only if that gives no such archive.
    fn download_release(
        &self,
        PackageId { name, version, .. }: &PackageId,
        expected: &Expected,
    ) -> Result<Incoming> {
        let registry = self.remote.settings.registry_for(name)?;
        let download = |url: Url| {
            self.remote.download(
                &Request { named_by: Some(registry.clone()), ..Request::get(url) },
                expected,
            )
        };
        let address =
            |release: Release| release.tarball.and_then(|url| registry.below("").join(&url));
        let mut usual = usual_start(&registry, name);
        usual.target += &format!("{version}.tgz");
        let listed = self
            .metadata
            .at_hand(name)
            .and_then(|known| known.release(&known.find(&version.to_string())?));
        let first = listed.and_then(address).unwrap_or(usual);
        download(first.clone()).or_else(|error| {
            // A page in the place of an archive fails the check of its bytes.
            let has_answered = error.http_status.is_some() || error.kind == Kind::Integrity;
            let elsewhere = has_answered
                .then(|| self.metadata.release(name, version).ok())
                .flatten()
                .and_then(address);
            elsewhere.filter(|url| *url != first).map_or(Err(error), download)
        })
    }
}

/// One package on its way through the two pools.
struct Job {
    archives: Arc<Archives>,
    id: PackageId,
    expected: Expected,
    promise: Promise<Arc<Stored>>,
}

impl Job {
    fn load(self) {
        // It may have arrived since the store was first asked.
        let arrived = || Ok(self.archives.remote.store.find(&self.expected)?.map(Arc::new));
        match self.archives.load(&self.expected).transpose().or_else(|| arrived().transpose()) {
            Some(Ok(stored)) => self.take(stored),
            Some(Err(error)) => self.finish(Err(error)),
            None => self.queue_download(Turn::ANY),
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
        match self.proof_needed(&stored).filter(|_| !self.archives.remote.settings.offline) {
            Some(key) if self.archives.remote.store.recall_source(&key).is_none() => {
                self.queue_download(Turn::ANY)
            }
            _ => self.finish(Ok(stored)),
        }
    }

    fn admit(self, incoming: Incoming) {
        let admitted = self
            .archives
            .admit(incoming, self.archives.force.covers(&self.id.name))
            .inspect(|stored| {
                let record = SourceRecord { hash: stored.hash(), commit: None };
                // Without the record it is only downloaded once more.
                let _ = self
                    .proof_needed(stored)
                    .map(|key| self.archives.remote.store.remember_source(&key, &record));
            });
        self.finish(admitted.map(Arc::new));
    }

    fn queue_download(self, turn: Turn) {
        Arc::clone(&self.archives).workers.request(turn, move || {
            match self.archives.fetch(&self.id, &self.expected) {
                Ok(incoming) => Arc::clone(&self.archives)
                    .workers
                    .unpackers
                    .spawn(incoming.size, move || self.admit(incoming)),
                Err(error) => self.finish(Err(error)),
            }
        });
    }

    fn finish(self, result: Result<Arc<Stored>>) {
        self.archives.fetched.tick();
        let _ = self.promise.set(result.map_err(|error| error.about(&self.id)));
    }
}
