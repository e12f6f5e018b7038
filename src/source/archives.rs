//! Brings one package into the store: looked up, else downloaded on one pool and unpacked on the other.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::git::{Attributes, InRepository};
use super::{Sources, Turn};
use crate::error::{Error, Kind, Result};
use crate::graph::{Origin, Package, PackageId};
use crate::pool::{Promise, lock};
use crate::spec::Revision;
use crate::store::{Expected, Incoming, SourceRecord, Stored};

impl Sources {
    /// Starts to bring a package into the store.
    pub fn start(self: &Arc<Self>, package: &Package, turn: Turn) -> Promise<Arc<Stored>> {
        let key = (package.id.clone(), Expected::of(package));
        let (promise, first) = self.archives.claim(&key);
        if first {
            self.fetched.expect(1);
            let (id, expected) = key;
            let force = self.force.covers(&id.name);
            let job = Job { sources: Arc::clone(self), id, expected, promise: Arc::clone(&promise) };
            if let Some(Some(stored)) = self.loaded.peek(&job.expected).filter(|_| !force) {
                job.take(stored);
            } else {
                let renewed = job.expected.hash.is_some_and(|hash| lock(&self.admitted).contains(&hash));
                let at_hand = (!force || renewed) && self.store.has(&job.expected);
                if at_hand { self.unpackers.spawn(u64::MAX, || job.load()) } else { job.queue_download(turn) }
            }
        }
        promise
    }

    fn load(self: &Arc<Self>, expected: &Expected) -> Result<Option<Arc<Stored>>> {
        let find = || {
            let found = self.store.find(expected)?.map(Arc::new);
            for stored in found.iter().filter(|_| self.will_link.load(Ordering::Relaxed)).map(Arc::clone) {
                let sources = Arc::clone(self);
                self.unpackers.spawn(0, move || {
                    _ = sources.will_link.load(Ordering::Relaxed) && sources.store.is_intact(&stored)
                });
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

    /// From here on no core is idle, and a file is cheapest to check just before it is linked.
    pub fn start_to_link(&self) {
        self.will_link.store(false, Ordering::Relaxed);
    }

    fn fetch(&self, id: &PackageId, expected: &Expected) -> Result<Incoming> {
        let revision = &Revision::Ref(id.origin.commit().unwrap_or("").to_owned());
        let wanted = InRepository { revision, subdir: id.origin.subdir(), expected };
        match &id.origin {
            Origin::Local { path } => self.read_local(path, expected),
            _ if self.settings.offline => Err(Error::of(Kind::Offline, "not in the store")),
            Origin::Registry => self.download_release(&id.name, &id.version, expected),
            Origin::Tarball { url } => self.download_url(url, expected),
            Origin::Git { url, .. } => Ok(self.fetch_git(url, wanted, Attributes::Ignored)?.1),
            Origin::GitHub { repo, .. } => Ok(self.fetch_github(repo, wanted)?.1),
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
        match self.proof_needed(&stored).filter(|_| !self.sources.settings.offline) {
            Some(key) if self.sources.store.recall_source(&key).is_none() => self.queue_download(Turn::ANY),
            _ => self.finish(Ok(stored)),
        }
    }

    fn admit(self, incoming: Incoming) {
        let admitted = self.sources.admit(incoming, self.sources.force.covers(&self.id.name)).inspect(|stored| {
            let record = SourceRecord { hash: stored.hash(), commit: None };
            // Without the record it is only downloaded once more.
            let _ = self.proof_needed(stored).map(|key| self.sources.store.remember_source(&key, &record));
        });
        self.finish(admitted.map(Arc::new));
    }

    fn queue_download(self, turn: Turn) {
        Arc::clone(&self.sources).network.spawn(turn.priority(), move || {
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
