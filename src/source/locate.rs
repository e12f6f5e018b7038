//! Turns a ref, URL or path into a package in the store.

use std::sync::Arc;

use super::archives::Archives;
use super::git::{self, InRepository};
use super::github::GitHub;
use super::names::Names;
use super::remote::{Remote, looks_like_archive};
use super::workers::{Priority, Workers};
use crate::config;
use crate::error::{Error, Kind, Result};
use crate::format::url::without_credentials;
use crate::graph::{Origin, Package, PackageId};
use crate::pool::{Memo, Promise};
use crate::spec::{Algorithm, Hash, Integrity, Location, Manifest, Revision};
use crate::store::{Expected, Incoming, SourceRecord, Stored};

pub struct Located {
    pub origin: Origin,
    pub stored: Stored,
    pub manifest: Manifest,
}

impl Located {
    pub fn integrity(&self) -> Option<Integrity> {
        self.stored
            .header
            .digests
            .iter()
            .find(|digest| digest.algorithm == Algorithm::Sha512)
            .cloned()
    }
}

fn origin_of(location: &Location, commit: Option<String>) -> Origin {
    match (location, commit) {
        (Location::GitHub { repo, subdir, .. }, commit) => Origin::GitHub {
            repo: repo.clone(),
            commit: commit.unwrap_or_default(),
            subdir: subdir.clone(),
        },
        (Location::Git { url, subdir, .. }, Some(commit)) => {
            Origin::Git { url: without_credentials(url), commit, subdir: subdir.clone() }
        }
        (Location::Git { url, .. } | Location::Tarball(url), _) => {
            Origin::Tarball { url: without_credentials(url) }
        }
        (Location::Local(path), _) => Origin::Local { path: path.clone() },
    }
}

pub struct Locator {
    remote: Arc<Remote>,
    workers: Arc<Workers>,
    archives: Arc<Archives>,
    located: Memo<(Location, bool), Arc<Located>>,
}

impl Locator {
    pub(super) fn new(
        remote: &Arc<Remote>,
        workers: &Arc<Workers>,
        archives: &Arc<Archives>,
    ) -> Self {
        Self {
            remote: Arc::clone(remote),
            workers: Arc::clone(workers),
            archives: Arc::clone(archives),
            located: Memo::default(),
        }
    }

    /// Notes the credentials in a URL, for when the lock's form of it is fetched.
    pub fn note_credentials(&self, url: &str) {
        self.remote.note_credentials(url);
    }

    /// Starts to fetch what `location` leads to. A local path is relative to the project's root.
    /// Unless `anew`, what it led to before is served from the store.
    pub fn start(self: &Arc<Self>, location: &Location, anew: bool) -> Promise<Arc<Located>> {
        let anew =
            anew && (!self.remote.settings.offline || matches!(location, Location::Local(_)));
        let (promise, is_first) = self.located.claim(&(location.clone(), anew));
        if is_first {
            let locator = Arc::clone(self);
            let location = location.clone();
            let promise = Arc::clone(&promise);
            self.workers.request(Priority::Lookup, move || {
                let _ = promise.set(locator.locate_now(&location, anew).map(Arc::new));
            });
        }
        promise
    }

    pub fn locate(self: &Arc<Self>, location: &Location, anew: bool) -> Result<Arc<Located>> {
        self.start(location, anew).wait().clone()
    }

    /// What a location is called in messages and in the store's records.
    fn key_of(&self, location: &Location) -> String {
        match location {
            Location::Tarball(url) => url.clone(),
            Location::Local(path) => {
                config::path_from(&self.remote.root, path).display().to_string()
            }
            Location::Git { url: address, revision, subdir, .. }
            | Location::GitHub { repo: address, revision, subdir } => {
                let mark = if subdir.is_empty() { "" } else { "&path:" };
                format!("{address}{revision}{mark}{subdir}")
            }
        }
    }

    fn locate_now(&self, location: &Location, anew: bool) -> Result<Located> {
        let store = &self.remote.store;
        let key = self.key_of(location);
        let about = |error: Error| error.about(&key);
        let record_key = match location {
            Location::GitHub { .. } => format!("{} {key}", self.remote.settings.text("github_api")),
            _ => key.clone(),
        };

        // A damaged record gets its warning even if it is not to be used.
        let recalled = store.recall_source(&record_key);
        let mut record = if anew { None } else { recalled };
        let mut is_from_bundle = false;
        if record.is_none() && self.remote.settings.offline {
            record = self.bundled(location);
            is_from_bundle = record.is_some();
        }

        let (commit, stored) = if let Some(record) = record
            && !matches!(self.archives.force, Names::All)
            && let Some(stored) = store.find(&Expected::hash(record.hash)).map_err(about)?
        {
            (record.commit, stored)
        } else {
            let (commit, incoming) = self.fetch_location(location)?;
            let is_forced = !self.archives.force.is_none();
            (commit, self.archives.admit(incoming, is_forced).map_err(about)?)
        };

        let manifest = Manifest::from_json(&store.manifest(&stored).map_err(about)?);
        if !is_from_bundle {
            let record = SourceRecord { hash: stored.hash(), commit: commit.clone() };
            // A read-only store that has the package needs no record of it.
            let _ = store.remember_source(&record_key, &record);
        }
        Ok(Located { origin: origin_of(location, commit), stored, manifest })
    }

    fn bundled(&self, location: &Location) -> Option<SourceRecord> {
        let commit = match location {
            Location::Git { revision: Revision::Ref(id), .. }
            | Location::GitHub { revision: Revision::Ref(id), .. } => Some(id.clone()),
            _ => None,
        };
        let id = PackageId { origin: origin_of(location, commit), ..PackageId::root() };
        self.remote.store.bundled_as(&id)
    }

    fn fetch_location(&self, location: &Location) -> Result<(Option<String>, Incoming)> {
        let any = &Expected::default();
        match location {
            Location::Tarball(url) => Ok((None, self.remote.download_url(url, any)?)),
            Location::Local(path) => Ok((None, self.remote.read_local(path, any)?)),
            Location::GitHub { repo, revision, subdir } => {
                let wanted = InRepository { revision, subdir, expected: any };
                let (commit, incoming) = GitHub { remote: &self.remote }.fetch(repo, wanted)?;
                Ok((Some(commit), incoming))
            }
            Location::Git { url, revision, subdir, may_be_archive } => {
                let wanted = InRepository { revision, subdir, expected: any };
                if *may_be_archive {
                    self.fetch_archive_or_commit(url, wanted)
                } else {
                    self.fetch_commit(url, wanted)
                }
            }
        }
    }

    fn fetch_commit(&self, url: &str, wanted: InRepository) -> Result<(Option<String>, Incoming)> {
        let (commit, incoming) = git::fetch(&self.remote, url, wanted)?;
        Ok((Some(commit), incoming))
    }

    /// For a URL that does not show whether it leads to an archive or to a repository.
    fn fetch_archive_or_commit(
        &self,
        url: &str,
        wanted: InRepository,
    ) -> Result<(Option<String>, Incoming)> {
        match self.remote.download_url(url, wanted.expected) {
            Ok(incoming) if looks_like_archive(&incoming) => Ok((None, incoming)),
            Ok(_) => self.fetch_commit(url, wanted),
            Err(error) if matches!(error.kind, Kind::Refused | Kind::Offline) => Err(error),
            Err(as_archive) => {
                self.fetch_commit(url, wanted).map_err(|error| error.note(as_archive.message))
            }
        }
    }

    /// Whether a local tarball no longer is what the store serves for it.
    pub fn has_changed(&self, package: &Package) -> bool {
        let Origin::Local { path } = &package.id.origin else { return false };
        let Some(locked) = package.hash else { return false };
        Hash::of_file(&config::path_from(&self.remote.root, path)).is_ok_and(|hash| hash != locked)
    }
}
