//! Registry metadata: from the cache while it is fresh, else from the registry, and once per run.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use super::addresses::{metadata_url, usual_start};
use super::names::Names;
use super::packument::{ListedVersion, Packument};
use super::remote::Remote;
use super::trim;
use super::workers::{Priority, Workers};
use crate::config::{self, ReleaseLimit, Settings};
use crate::error::{Error, Kind, Result};
use crate::format::url::Url;
use crate::limits;
use crate::net::{self, HttpRequest, Response};
use crate::pool::Memo;
use crate::spec::{DependencyKind, Hash, Manifest, Name, Version, Want, name_matches};

const FRESH_FOR: Duration = Duration::from_secs(7 * 24 * 3600);
const ABBREVIATED: &str =
    "application/vnd.npm.install-v1+json; q=1.0, application/json; q=0.8, */*";

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct MetadataQuery {
    pub name: Name,
    pub full: bool,
    /// The cache will not do unless the registry confirms it.
    pub current: bool,
}

/// What the cache has for a query.
enum CacheLookup {
    Hit(Arc<Packument>),
    /// With the outdated copy, if its ETag is of use.
    Miss(Option<Packument>),
}

pub struct Metadata {
    pub(super) remote: Arc<Remote>,
    workers: Arc<Workers>,
    /// `None` on a machine with no home, and with no store.
    cache: Option<PathBuf>,
    unscoped_cache: OnceLock<Option<PathBuf>>,
    /// Whose cached metadata the registry has to confirm.
    asks_again: Names,
    /// Names whose metadata is not worth fetching on a guess.
    settled: OnceLock<HashSet<Name>>,
    packuments: Memo<MetadataQuery, Arc<Packument>>,
}

impl Metadata {
    pub(super) fn new(remote: &Arc<Remote>, workers: &Arc<Workers>, asks_again: Names) -> Self {
        let cache = if remote.store.is_temporary() {
            None
        } else {
            config::ara_home().ok().map(|home| home.join("cache/metadata"))
        };
        Self {
            remote: Arc::clone(remote),
            workers: Arc::clone(workers),
            cache,
            unscoped_cache: OnceLock::new(),
            asks_again,
            settled: OnceLock::new(),
            packuments: Memo::default(),
        }
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.remote.settings
    }

    /// Names that the lock, an override or a member will most likely answer for.
    pub fn expect_no_need_for(&self, names: HashSet<Name>) {
        let _ = self.settled.set(names);
    }

    /// The limit on how new a release may be, if it applies to the name.
    pub(super) fn release_limit(&self, name: &Name) -> Option<ReleaseLimit> {
        let limit = self.settings().release_limit?;
        let is_excluded = self
            .settings()
            .min_release_age_exclude
            .iter()
            .any(|glob| name_matches(glob, name.as_str()));
        if is_excluded { None } else { Some(limit) }
    }

    /// A name's metadata, if this run has it already.
    pub(super) fn loaded(&self, name: &Name) -> Option<Arc<Packument>> {
        self.packuments.peek(&self.query(name))
    }

    /// How a name's metadata is first asked for.
    pub(super) fn query(&self, name: &Name) -> MetadataQuery {
        // Only a guess that saves a request: any build that may have a `libc` limit gets the full
        // document in the end.
        let looks_native = name
            .base()
            .split(['-', '_', '.'])
            .any(|word| word.starts_with("linux") || word == "musl");
        MetadataQuery {
            name: name.clone(),
            full: looks_native || self.release_limit(name).is_some(),
            current: self.asks_again.covers(name),
        }
    }

    pub(super) fn packument(&self, query: &MetadataQuery) -> Result<Arc<Packument>> {
        let (promise, _) = self.packuments.claim(query);
        let load = || match self.look_in_cache(query) {
            CacheLookup::Hit(packument) => Ok(packument),
            CacheLookup::Miss(outdated) => self.download_metadata(query, outdated),
        };
        promise.get_or_init(load).clone()
    }

    /// Has a worker get the metadata. Whoever asks for it later gets any error.
    fn load_in_background(self: &Arc<Self>, query: MetadataQuery) {
        let metadata = Arc::clone(self);
        self.workers.request(Priority::Lookup, move || {
            let _ = metadata.packument(&query);
        });
    }

    /// Starts to get a name's metadata. If it comes over the network, the same follows for what it
    /// depends on.
    pub fn prefetch(self: &Arc<Self>, name: &Name, want: &Want) {
        let query = self.query(name);
        let (promise, is_first) = self.packuments.claim(&query);
        if !is_first {
            return;
        }
        let outdated = match self.look_in_cache(&query) {
            CacheLookup::Hit(packument) => {
                let _ = promise.set(Ok(packument));
                return;
            }
            CacheLookup::Miss(outdated) => outdated,
        };

        let metadata = Arc::clone(self);
        let want = want.clone();
        self.workers.request(Priority::Lookup, move || {
            let _ = promise.get_or_init(|| metadata.download_metadata(&query, outdated));
            if let Ok(release) = metadata.pick(&query.name, &want) {
                metadata.prefetch_dependencies(&release.manifest);
            }
        });
    }

    fn prefetch_dependencies(self: &Arc<Self>, manifest: &Manifest) {
        for dependency in &manifest.dependencies {
            let is_optional_peer = dependency.kind == DependencyKind::Peer
                && manifest.optional_peers.contains(&dependency.name);
            if is_optional_peer || manifest.bundled.contains(&dependency.name) {
                continue;
            }
            if let Ok(name) = Name::parse(&dependency.name)
                && let Some(want) = Want::parse(&dependency.spec)
                && self.settled.get().is_none_or(|settled| !settled.contains(&name))
            {
                self.prefetch(&name, &want);
            }
        }
    }

    /// Brings the cached metadata of these names up to date, though nothing is picked from it now.
    pub fn renew<'a>(self: &Arc<Self>, names: impl Iterator<Item = &'a Name>) -> Result<()> {
        if self.settings().offline {
            return Ok(());
        }
        let queries: Vec<MetadataQuery> = names.map(|name| self.query(name)).collect();
        for query in &queries {
            self.load_in_background(query.clone());
        }
        for query in &queries {
            if let Err(error) = self.packument(query)
                && error.kind != Kind::Absent
            {
                return Err(error);
            }
        }
        Ok(())
    }

    /// One version's line with its date, for each of these. That never changes, so a cache of any
    /// age will do.
    pub(super) fn dated(
        self: &Arc<Self>,
        versions: &[(&Name, &Version)],
    ) -> Result<Vec<Option<ListedVersion>>> {
        let find = |packument: &Packument, version: &Version| packument.find(&version.to_string());
        let mut lines = Vec::new();
        let mut asked = Vec::new();
        for (position, (name, version)) in versions.iter().enumerate() {
            let cached = || Some(Arc::new(Packument::load(&self.cache_path(name)?)?.0));
            let packument =
                self.loaded(name).or_else(cached).filter(|packument| packument.is_full());
            let listed = packument.as_ref().and_then(|packument| find(packument, version));
            let is_current = packument.is_some_and(|packument| packument.is_current);
            if listed.is_none() && !self.settings().offline && !is_current {
                let query = MetadataQuery { current: true, ..self.query(name) };
                asked.push((position, query.clone()));
                self.load_in_background(query);
            }
            lines.push(listed);
        }

        for (position, query) in asked {
            match self.packument(&query) {
                Ok(packument) => lines[position] = find(&packument, versions[position].1),
                Err(error) if error.is_unavailable() => {}
                Err(error) => return Err(error.note("needed to check the age of a locked version")),
            }
        }
        Ok(lines)
    }

    fn cache_path(&self, name: &Name) -> Option<PathBuf> {
        let of_scope = |scope: Option<&str>| {
            let registry = self.settings().registry_of_scope(scope).ok()?.below("").to_string();
            Some(self.cache.as_ref()?.join(format!("v1-{}", Hash::of(registry).short())))
        };
        Some(match name.scope() {
            Some(scope) => of_scope(Some(scope))?.join(name.as_str().replace('/', "%")),
            None => {
                self.unscoped_cache.get_or_init(|| of_scope(None)).as_ref()?.join(name.as_str())
            }
        })
    }

    /// Says whether the cached metadata will do for a query.
    fn look_in_cache(&self, query: &MetadataQuery) -> CacheLookup {
        let cached = self.cache_path(&query.name).and_then(|path| Packument::load(&path));
        let Some((packument, written)) = cached else { return CacheLookup::Miss(None) };
        let is_complete = packument.is_full() || !query.full;
        let is_fresh = written.elapsed().unwrap_or_default() < FRESH_FOR && !query.current;
        if self.settings().offline || (is_complete && is_fresh) {
            CacheLookup::Hit(Arc::new(packument))
        } else if is_complete {
            CacheLookup::Miss(Some(packument))
        } else {
            CacheLookup::Miss(None)
        }
    }

    fn download_metadata(
        &self,
        query: &MetadataQuery,
        mut outdated: Option<Packument>,
    ) -> Result<Arc<Packument>> {
        let name = &query.name;
        if self.settings().offline {
            return Err(Error::of(
                Kind::Offline,
                format!("the metadata of {name} is not in the cache"),
            ));
        }

        let registry = self.settings().registry_for(name)?;
        let full = query.full
            || outdated.as_ref().is_some_and(|old| old.is_full() && old.etag().is_some());
        let mut request = HttpRequest::get(metadata_url(&registry, name))
            .header("accept", if full { "application/json" } else { ABBREVIATED })
            .header("accept-encoding", "gzip");
        if let Some(etag) = outdated.as_ref().and_then(Packument::etag) {
            request = request.header("if-none-match", etag);
        }

        let path = self.cache_path(name);
        let packument = self.remote.http.send(&request, |response| {
            if response.status == 304
                && let Some(mut confirmed) = outdated.take()
            {
                if let Some(path) = &path {
                    // In a read-only cache it is simply confirmed again next time.
                    let _ = File::open(path).and_then(|file| file.set_modified(SystemTime::now()));
                }
                confirmed.is_current = true;
                return Ok(confirmed);
            }

            let response = response.success()?;
            let etag = response.header("etag").map(str::to_owned);
            let trimmed = read_metadata(response, &registry, name)?;
            let may_cache = !trimmed.has_secret;
            let mut packument = Packument::new(trimmed, etag, full);
            if may_cache {
                self.keep(&mut packument, path.as_deref());
            }
            Ok(packument)
        });
        packument.map(Arc::new).map_err(|error| explain_failure(error, name))
    }

    /// Writes metadata to its cache file, or in a run with no store at least takes it out of
    /// memory.
    fn keep(&self, packument: &mut Packument, cache_file: Option<&Path>) {
        if let Some(path) = cache_file {
            packument.save(path);
        } else if self.remote.store.is_temporary() {
            packument.spool(&self.remote.store);
        }
    }
}

fn explain_failure(error: Error, name: &Name) -> Error {
    if error.kind != Kind::Absent {
        return error.about(name);
    }
    let mut absent = Error::of(Kind::Absent, format!("{name} is not in the registry"));
    absent.http_status = error.http_status;
    absent
        .note(error.message)
        .hint("check the name; a private package needs its registry and a token in .npmrc")
}

fn read_metadata(mut response: Response, registry: &Url, name: &Name) -> Result<trim::Trimmed> {
    let length = response.header("content-length").and_then(|length| length.parse::<u64>().ok());
    if length.is_some_and(|length| length > limits::METADATA_BYTES) {
        return Err(trim::too_large());
    }

    let url = response.url.clone();
    let unreadable = |error: io::Error| net::interrupted(&url, &error);
    let usual_start = usual_start(registry, name).to_string();
    let trimmed = if response.is_gzip_encoded() {
        let mut decoder = flate2::read::MultiGzDecoder::new(response.by_ref());
        trim::trim(&mut decoder, &usual_start, &unreadable)
    } else {
        trim::trim(&mut response, &usual_start, &unreadable)
    };
    trimmed.map_err(|error| {
        if matches!(error.kind, Kind::Failed | Kind::Limit) {
            error.note(format!("from {url}"))
        } else {
            error
        }
    })
}
