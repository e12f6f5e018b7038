//! Brings one package into the store: looked up, else downloaded on one pool and unpacked on the
//! other.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, OnceLock};

use super::addresses::usual_start;
use super::git::{self, InRepository};
use super::github::GitHub;
use super::metadata::Metadata;
use super::names::Names;
use super::packument::Release;
use super::remote::Remote;
use super::workers::{Priority, Workers};
use crate::error::{Error, Kind, Result};
use crate::format::url::Url;
use crate::graph::{Origin, Package, PackageId};
use crate::net::HttpRequest;
use crate::pool::{Memo, Promise, lock};
use crate::spec::{Hash, Integrity, Manifest, Revision};
use crate::store::{Expected, Incoming, SourceRecord, Stored};
use crate::ui::Counter;

type IdleTask = dyn Fn(&Stored) + Send + Sync;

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
    idle_task: OnceLock<Arc<IdleTask>>,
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
            idle_task: OnceLock::new(),
        }
    }

    /// Starts to bring a package into the store.
    pub fn start(self: &Arc<Self>, package: &Package, turn: Priority) -> Promise<Arc<Stored>> {
        let key = (package.id.clone(), Expected::of(package));
        let (promise, is_first) = self.started.claim(&key);
        if !is_first {
            return promise;
        }
        self.fetched.expect(1);

        let (id, expected) = key;
        let is_forced = self.force.covers(&id.name);
        let may_load = !is_forced || self.has_admitted(&expected);
        let job =
            ArchiveJob { archives: Arc::clone(self), id, expected, promise: Arc::clone(&promise) };
        if !is_forced && let Some(stored) = self.loaded.peek(&job.expected).flatten() {
            job.take(stored);
        } else if may_load && self.remote.store.has(&job.expected) {
            self.workers.unpackers.spawn(u64::MAX, || job.load());
        } else {
            job.queue_download(turn);
        }
        promise
    }

    /// Has a worker read from the store what `guess` expects to be asked for. Nothing is downloaded
    /// on a guess.
    pub fn preload(self: &Arc<Self>, guess: impl FnOnce() -> Vec<Expected> + Send + 'static) {
        let archives = Arc::clone(self);
        self.workers.unpackers.spawn(u64::MAX, move || {
            for expected in guess() {
                // The result is remembered for whoever asks.
                let _ = archives.load(&expected);
            }
        });
    }

    /// Has idle workers do `task` for each package that is found in the store from now on.
    pub fn when_idle(&self, task: impl Fn(&Stored) + Send + Sync + 'static) {
        let _ = self.idle_task.set(Arc::new(task));
    }

    /// A version as its archive in the store describes it. With no `integrity` to find it by, one
    /// from a bundle will do.
    pub fn stored_release(
        &self,
        id: &PackageId,
        integrity: Option<&Integrity>,
    ) -> Result<Option<Release>> {
        let store = &self.remote.store;
        let hash = match integrity {
            Some(_) => None,
            None => store.bundled_as(id).map(|record| record.hash),
        };
        let Some(stored) = store.find(&Expected { hash, integrity: integrity.cloned() })? else {
            return Ok(None);
        };
        let integrity = stored.header.digests.iter().max_by_key(|digest| digest.algorithm).cloned();
        let manifest = Manifest::from_json(&store.manifest(&stored)?);
        Ok(Some(Release::of_archive(id.version.clone(), manifest, integrity)))
    }

    /// How many archives this run brought into the store.
    pub fn downloads(&self) -> usize {
        lock(&self.admitted).len()
    }

    fn has_admitted(&self, expected: &Expected) -> bool {
        expected.hash.is_some_and(|hash| lock(&self.admitted).contains(&hash))
    }

    fn load(&self, expected: &Expected) -> Result<Option<Arc<Stored>>> {
        let find = || {
            let found = self.remote.store.find(expected)?.map(Arc::new);
            if let Some(stored) = found.clone()
                && let Some(task) = self.idle_task.get().cloned()
            {
                self.workers.unpackers.spawn(0, move || task(&stored));
            }
            Ok(found)
        };
        let (promise, _) = self.loaded.claim(expected);
        promise.get_or_init(find).clone()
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
            Origin::Git { url, .. } => {
                git::fetch(remote, url, wanted).map(|(_, incoming)| incoming)
            }
            Origin::GitHub { repo, .. } => {
                GitHub { remote }.fetch(repo, wanted).map(|(_, incoming)| incoming)
            }
            Origin::Link { .. } | Origin::Workspace { .. } | Origin::Injected { .. } => {
                Err(Error::new("a linked folder has no archive"))
            }
        }
    }

    /// With no metadata at hand the usual path is tried, and the registry asked only if that gives
    /// no such archive.
    fn download_release(&self, id: &PackageId, expected: &Expected) -> Result<Incoming> {
        let PackageId { name, version, .. } = id;
        let registry = self.remote.settings.registry_for(name)?;
        let download = |url: Url| {
            let request = HttpRequest { named_by: Some(registry.clone()), ..HttpRequest::get(url) };
            self.remote.download(&request, expected)
        };
        let address =
            |release: Release| release.tarball.and_then(|url| registry.below("").join(&url));

        let mut usual = usual_start(&registry, name);
        usual.target += &format!("{version}.tgz");
        let listed = self
            .metadata
            .loaded(name)
            .and_then(|known| known.release(&known.find(&version.to_string())?));
        let first = listed.and_then(address).unwrap_or(usual);
        let error = match download(first.clone()) {
            Ok(incoming) => return Ok(incoming),
            Err(error) => error,
        };

        // A page in the place of an archive fails the check of its bytes.
        let has_answered = error.http_status.is_some() || error.kind == Kind::Integrity;
        if has_answered
            && let Ok(release) = self.metadata.release(name, version)
            && let Some(elsewhere) = address(release)
            && elsewhere != first
        {
            return download(elsewhere);
        }
        Err(error)
    }
}

/// One package on its way through the two pools.
struct ArchiveJob {
    archives: Arc<Archives>,
    id: PackageId,
    expected: Expected,
    promise: Promise<Arc<Stored>>,
}

impl ArchiveJob {
    fn load(self) {
        match self.find() {
            Ok(Some(stored)) => self.take(stored),
            Ok(None) => self.queue_download(Priority::ANY),
            Err(error) => self.finish(Err(error)),
        }
    }

    fn find(&self) -> Result<Option<Arc<Stored>>> {
        if let Some(stored) = self.archives.load(&self.expected)? {
            return Ok(Some(stored));
        }
        // It may have arrived since the store was first asked.
        Ok(self.archives.remote.store.find(&self.expected)?.map(Arc::new))
    }

    /// Where the lock's hash leads to an archive that calls itself something else, the registry has
    /// to have served it under this name and version. Else an edited lock would install one thing
    /// here and fail elsewhere.
    fn proof_needed(&self, stored: &Stored) -> Option<String> {
        let wanted = format!("{}@{}", self.id.name, self.id.version);
        if self.id.origin != Origin::Registry || stored.contents().identity == wanted {
            return None;
        }
        Some(format!("registry {wanted} {}", stored.hash()))
    }

    fn take(self, stored: Arc<Stored>) {
        let remote = &self.archives.remote;
        let lacks_proof = !remote.settings.offline
            && self
                .proof_needed(&stored)
                .is_some_and(|key| remote.store.recall_source(&key).is_none());
        if lacks_proof {
            self.queue_download(Priority::ANY);
        } else {
            self.finish(Ok(stored));
        }
    }

    fn admit(self, incoming: Incoming) {
        let is_forced = self.archives.force.covers(&self.id.name);
        let admitted = self.archives.admit(incoming, is_forced);
        if let Ok(stored) = &admitted
            && let Some(key) = self.proof_needed(stored)
        {
            let record = SourceRecord { hash: stored.hash(), commit: None };
            // Without the record it is only downloaded once more.
            let _ = self.archives.remote.store.remember_source(&key, &record);
        }
        self.finish(admitted.map(Arc::new));
    }

    fn queue_download(self, turn: Priority) {
        let workers = Arc::clone(&self.archives.workers);
        workers.request(turn, move || self.download());
    }

    fn download(self) {
        match self.archives.fetch(&self.id, &self.expected) {
            Ok(incoming) => {
                let workers = Arc::clone(&self.archives.workers);
                workers.unpackers.spawn(incoming.size, move || self.admit(incoming));
            }
            Err(error) => self.finish(Err(error)),
        }
    }

    fn finish(self, result: Result<Arc<Stored>>) {
        self.archives.fetched.tick();
        let _ = self.promise.set(result.map_err(|error| error.about(&self.id)));
    }
}
