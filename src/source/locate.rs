//! Turns a ref, URL or path into a package in the store.

use std::sync::Arc;

use super::git::{Attributes, InRepository};
use super::{Names, Sources, Turn, tarball};
use crate::error::{Error, Kind, Result};
use crate::format::url::without_credentials;
use crate::graph::{Origin, Package};
use crate::pool::Promise;
use crate::spec::{Algorithm, Integrity, Location, Manifest};
use crate::store::{Expected, Incoming, SourceRecord, Stored};
use crate::{config, files};

pub struct Located {
    pub origin: Origin,
    pub stored: Stored,
    pub manifest: Manifest,
}

impl Located {
    pub fn integrity(&self) -> Option<Integrity> {
        self.stored.header.digests.iter().find(|digest| digest.algorithm == Algorithm::Sha512).cloned()
    }
}

fn origin_of(location: &Location, commit: Option<String>) -> Origin {
    match (location, commit) {
        (Location::GitHub { repo, subdir, .. }, commit) => {
            Origin::GitHub { repo: repo.clone(), commit: commit.unwrap_or_default(), subdir: subdir.clone() }
        }
        (Location::Git { url, subdir, .. }, Some(commit)) => {
            Origin::Git { url: without_credentials(url), commit, subdir: subdir.clone() }
        }
        (Location::Git { url, .. } | Location::Tarball(url), _) => Origin::Tarball { url: without_credentials(url) },
        (Location::Local(path), _) => Origin::Local { path: path.clone() },
    }
}

impl Sources {
    /// Starts to fetch what `location` leads to. A local path is relative to the project's root.
    /// Unless `anew`, what it led to before is served from the store.
    pub fn start_locating(self: &Arc<Self>, location: &Location, anew: bool) -> Promise<Arc<Located>> {
        let anew = anew && (!self.settings.offline || matches!(location, Location::Local(_)));
        let (promise, first) = self.located.claim(&(location.clone(), anew));
        if first {
            let (sources, location, promise) = (Arc::clone(self), location.clone(), Arc::clone(&promise));
            self.network.spawn(Turn::Lookup.priority(), move || {
                drop(promise.set(sources.locate_now(&location, anew).map(Arc::new)))
            });
        }
        promise
    }

    pub fn locate(self: &Arc<Self>, location: &Location, anew: bool) -> Result<Arc<Located>> {
        self.start_locating(location, anew).wait().clone()
    }

    fn locate_now(&self, location: &Location, anew: bool) -> Result<Located> {
        let key = match location {
            Location::Tarball(url) => url.clone(),
            Location::Local(path) => config::path_from(&self.root, path).display().to_string(),
            Location::Git { url: address, revision, subdir, .. }
            | Location::GitHub { repo: address, revision, subdir } => {
                format!("{address}{revision}{}{subdir}", if subdir.is_empty() { "" } else { "&path:" })
            }
        };
        let about = |error: Error| error.about(&key);
        let record_key = match location {
            Location::GitHub { .. } => format!("{} {key}", self.settings.text("github_api")),
            _ => key.clone(),
        };
        let record = self.store.recall_source(&record_key).filter(|_| !anew);
        let found = record
            .as_ref()
            .filter(|_| !matches!(self.force, Names::All))
            .map(|record| self.store.find(&Expected::hash(record.hash)));
        let (commit, stored) = match (record, found.transpose().map_err(about)?.flatten()) {
            (Some(record), Some(stored)) => (record.commit, stored),
            _ => {
                let (commit, incoming) = self.fetch_location(location)?;
                (commit, self.admit(incoming, !self.force.is_none()).map_err(about)?)
            }
        };
        let manifest = Manifest::from_json(&self.store.manifest(&stored).map_err(about)?);
        // A read-only store that has the package needs no record of it.
        let _ = self.store.remember_source(&record_key, &SourceRecord { hash: stored.hash(), commit: commit.clone() });
        Ok(Located { origin: origin_of(location, commit), stored, manifest })
    }

    fn fetch_location(&self, location: &Location) -> Result<(Option<String>, Incoming)> {
        let any = &Expected::default();
        let pinned = |(commit, incoming)| (Some(commit), incoming);
        match location {
            Location::Tarball(url) => Ok((None, self.download_url(url, any)?)),
            Location::Local(path) => Ok((None, self.read_local(path, any)?)),
            Location::GitHub { repo, revision, subdir } => {
                self.fetch_github(repo, InRepository { revision, subdir, expected: any }).map(pinned)
            }
            Location::Git { url, revision, subdir, may_be_archive } => {
                let fetch =
                    || self.fetch_git(url, InRepository { revision, subdir, expected: any }, Attributes::Ignored);
                match may_be_archive.then(|| self.download_url(url, any)) {
                    Some(Ok(incoming)) if tarball::looks_like_archive(&incoming) => Ok((None, incoming)),
                    Some(Err(error)) if matches!(error.kind, Kind::Refused | Kind::Offline) => Err(error),
                    Some(Err(as_archive)) => fetch().map(pinned).map_err(|error| error.note(as_archive.message)),
                    _ => fetch().map(pinned),
                }
            }
        }
    }

    /// Whether a local tarball no longer is what the store serves for it.
    pub fn has_changed(&self, package: &Package) -> bool {
        let Origin::Local { path } = &package.id.origin else { return false };
        package
            .hash
            .is_some_and(|locked| files::hash(&config::path_from(&self.root, path)).is_ok_and(|hash| hash != locked))
    }
}
