//! Turns a ref, URL or path into a package in the store.

use std::sync::Arc;

use super::archives::Archives;
use super::git::{self, Attributes, InRepository};
use super::github::GitHub;
use super::names::Names;
use super::remote::{Remote, looks_like_archive};
use super::workers::{Turn, Workers};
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
        let (remote, workers, archives) =
            (Arc::clone(remote), Arc::clone(workers), Arc::clone(archives));
        Self { remote, workers, archives, located: Memo::default() }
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
        let (promise, first) = self.located.claim(&(location.clone(), anew));
        if first {
            let (locator, location, promise) =
                (Arc::clone(self), location.clone(), Arc::clone(&promise));
            self.workers.request(Turn::Lookup, move || {
                drop(promise.set(locator.locate_now(&location, anew).map(Arc::new)))
            });
        }
        promise
    }

    pub fn locate(self: &Arc<Self>, location: &Location, anew: bool) -> Result<Arc<Located>> {
        self.start(location, anew).wait().clone()
    }

    fn locate_now(&self, location: &Location, anew: bool) -> Result<Located> {
        let key = match location {
            Location::Tarball(url) => url.clone(),
            Location::Local(path) => {
                config::path_from(&self.remote.root, path).display().to_string()
            }
            Location::Git { url: address, revision, subdir, .. }
            | Location::GitHub { repo: address, revision, subdir } => {
                format!(
                    "{address}{revision}{}{subdir}",
                    if subdir.is_empty() { "" } else { "&path:" }
                )
            }
        };
        let about = |error: Error| error.about(&key);
        let record_key = match location {
            Location::GitHub { .. } => format!("{} {key}", self.remote.settings.text("github_api")),
            _ => key.clone(),
        };
        let record = self.remote.store.recall_source(&record_key).filter(|_| !anew);
        let bundled = (record.is_none() && self.remote.settings.offline)
            .then(|| self.bundled(location))
            .flatten();
        let (is_proven, record) = (bundled.is_none(), record.or(bundled));
        let found = record
            .as_ref()
            .filter(|_| !matches!(self.archives.force, Names::All))
            .map(|record| self.remote.store.find(&Expected::hash(record.hash)));
        let (commit, stored) = match (record, found.transpose().map_err(about)?.flatten()) {
            (Some(record), Some(stored)) => (record.commit, stored),
            _ => {
                let (commit, incoming) = self.fetch_location(location)?;
                (
                    commit,
                    self.archives.admit(incoming, !self.archives.force.is_none()).map_err(about)?,
                )
            }
        };
        let manifest = Manifest::from_json(&self.remote.store.manifest(&stored).map_err(about)?);
        if is_proven {
            // A read-only store that has the package needs no record of it.
            let _ = self.remote.store.remember_source(
                &record_key,
                &SourceRecord { hash: stored.hash(), commit: commit.clone() },
            );
        }
        Ok(Located { origin: origin_of(location, commit), stored, manifest })
    }

    fn bundled(&self, location: &Location) -> Option<SourceRecord> {
        let commit = match location {
            Location::Git { revision: Revision::Ref(id), .. }
            | Location::GitHub { revision: Revision::Ref(id), .. } => Some(id.clone()),
            _ => None,
        };
        self.remote
            .store
            .bundled_as(&PackageId { origin: origin_of(location, commit), ..PackageId::root() })
    }

    fn fetch_location(&self, location: &Location) -> Result<(Option<String>, Incoming)> {
        let any = &Expected::default();
        let pinned = |(commit, incoming)| (Some(commit), incoming);
        match location {
            Location::Tarball(url) => Ok((None, self.remote.download_url(url, any)?)),
            Location::Local(path) => Ok((None, self.remote.read_local(path, any)?)),
            Location::GitHub { repo, revision, subdir } => GitHub(&self.remote)
                .fetch(repo, InRepository { revision, subdir, expected: any })
                .map(pinned),
            Location::Git { url, revision, subdir, may_be_archive } => {
                let fetch = || {
                    git::fetch(
                        &self.remote,
                        url,
                        InRepository { revision, subdir, expected: any },
                        Attributes::Ignored,
                    )
                };
                match may_be_archive.then(|| self.remote.download_url(url, any)) {
                    Some(Ok(incoming)) if looks_like_archive(&incoming) => Ok((None, incoming)),
                    Some(Err(error)) if matches!(error.kind, Kind::Refused | Kind::Offline) => {
                        Err(error)
                    }
                    Some(Err(as_archive)) => {
                        fetch().map(pinned).map_err(|error| error.note(as_archive.message))
                    }
                    _ => fetch().map(pinned),
                }
            }
        }
    }

    /// Whether a local tarball no longer is what the store serves for it.
    pub fn has_changed(&self, package: &Package) -> bool {
        let Origin::Local { path } = &package.id.origin else { return false };
        package.hash.is_some_and(|locked| {
            Hash::of_file(&config::path_from(&self.remote.root, path))
                .is_ok_and(|hash| hash != locked)
        })
    }
}
