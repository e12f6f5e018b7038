//! Registry metadata: from the cache while it is fresh, else from the registry, and once per run.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use super::addresses::{metadata_url, usual_start};
use super::names::Names;
use super::packument::{Listed, Packument};
use super::remote::Remote;
use super::trim;
use super::workers::{Turn, Workers};
use crate::config::{self, ReleaseLimit, Settings};
use crate::error::{Error, Kind, Result};
use crate::format::url::Url;
use crate::limits;
use crate::net::{self, Request, Response};
use crate::pool::Memo;
use crate::spec::{DependencyKind, Hash, Name, Version, Want, name_matches};

const FRESH_FOR: Duration = Duration::from_secs(7 * 24 * 3600);
const ABBREVIATED: &str =
    "application/vnd.npm.install-v1+json; q=1.0, application/json; q=0.8, */*";

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Demand {
    pub name: Name,
    pub full: bool,
    /// The cache will not do unless the registry confirms it.
    pub current: bool,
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
    packuments: Memo<Demand, Arc<Packument>>,
}

impl Metadata {
    pub(super) fn new(remote: &Arc<Remote>, workers: &Arc<Workers>, asks_again: Names) -> Self {
        let home = config::ara_home().ok().filter(|_| !remote.store.is_passing());
        let cache = home.map(|home| home.join("cache/metadata"));
        let (remote, workers) = (Arc::clone(remote), Arc::clone(workers));
        let (unscoped_cache, settled, packuments) = Default::default();
        Self { remote, workers, cache, unscoped_cache, asks_again, settled, packuments }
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
    pub(super) fn at_hand(&self, name: &Name) -> Option<Arc<Packument>> {
        self.packuments.peek(&self.demand(name))
    }

    /// How a name's metadata is first asked for.
    pub(super) fn demand(&self, name: &Name) -> Demand {
        // Only a guess that saves a request: any build that may have a `libc` limit gets the full document in the end.
        let looks_native = name
            .base()
            .split(['-', '_', '.'])
            .any(|word| word.starts_with("linux") || word == "musl");
        Demand {
            name: name.clone(),
            full: looks_native || self.release_limit(name).is_some(),
            current: self.asks_again.covers(name),
        }
    }

    pub(super) fn packument(&self, demand: &Demand) -> Result<Arc<Packument>> {
        let load = || {
            self.cached(demand)
                .or_else(|outdated| self.download_metadata(demand, outdated.map(|boxed| *boxed)))
        };
        self.packuments.claim(demand).0.get_or_init(load).clone()
    }

    /// Starts to get a name's metadata. If it comes over the network, the same follows for what it depends on.
    pub fn prefetch(self: &Arc<Self>, name: &Name, want: &Want) {
        let demand = self.demand(name);
        let (promise, true) = self.packuments.claim(&demand) else { return };
        let outdated = match self.cached(&demand) {
            Ok(packument) => return drop(promise.set(Ok(packument))),
            Err(outdated) => outdated.map(|boxed| *boxed),
        };
        let (metadata, want) = (Arc::clone(self), want.clone());
        self.workers.request(Turn::Lookup, move || {
            let _ = promise.get_or_init(|| metadata.download_metadata(&demand, outdated));
            let Ok(release) = metadata.pick(&demand.name, &want) else { return };
            let manifest = &release.manifest;
            let needed = manifest.dependencies.iter().filter(|dependency| {
                let is_optional_peer = dependency.kind == DependencyKind::Peer
                    && manifest.optional_peers.contains(&dependency.name);
                !is_optional_peer && !manifest.bundled.contains(&dependency.name)
            });
            for dependency in needed {
                if let (Ok(name), Some(want)) =
                    (Name::parse(&dependency.name), Want::parse(&dependency.spec))
                    && metadata.settled.get().is_none_or(|settled| !settled.contains(&name))
                {
                    metadata.prefetch(&name, &want);
                }
            }
        });
    }

    /// Brings the cached metadata of these names up to date, though nothing is picked from it now.
    pub fn renew<'a>(self: &Arc<Self>, names: impl Iterator<Item = &'a Name>) -> Result<()> {
        let demands: Vec<Demand> =
            names.filter(|_| !self.settings().offline).map(|name| self.demand(name)).collect();
        for demand in &demands {
            let (metadata, demand) = (Arc::clone(self), demand.clone());
            self.workers.request(Turn::Lookup, move || drop(metadata.packument(&demand)));
        }
        let failure = demands.iter().find_map(|demand| {
            self.packument(demand).err().filter(|error| error.kind != Kind::Absent)
        });
        failure.map_or(Ok(()), Err)
    }

    /// One version's line with its date, for each of these. That never changes, so a cache of any age will do.
    pub(super) fn dated(
        self: &Arc<Self>,
        versions: &[(&Name, &Version)],
    ) -> Result<Vec<Option<Listed>>> {
        let find = |packument: &Packument, version: &Version| packument.find(&version.to_string());
        let mut lines = Vec::new();
        let mut asked = Vec::new();
        for (position, (name, version)) in versions.iter().enumerate() {
            let cached = || Some(Arc::new(Packument::load(&self.cache_path(name)?)?.0));
            let packument =
                self.at_hand(name).or_else(cached).filter(|packument| packument.is_full());
            let listed = packument.as_ref().and_then(|packument| find(packument, version));
            if listed.is_none()
                && !self.settings().offline
                && !packument.is_some_and(|it| it.is_current)
            {
                let demand = Demand { current: true, ..self.demand(name) };
                asked.push((position, demand.clone()));
                let metadata = Arc::clone(self);
                self.workers.request(Turn::Lookup, move || drop(metadata.packument(&demand)));
            }
            lines.push(listed);
        }
        for (position, demand) in asked {
            match self.packument(&demand) {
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

    /// The cached metadata if it meets the demand; else as the error, if its ETag is of use.
    fn cached(&self, demand: &Demand) -> Result<Arc<Packument>, Option<Box<Packument>>> {
        let (packument, written) =
            self.cache_path(&demand.name).and_then(|path| Packument::load(&path)).ok_or(None)?;
        let complete = packument.is_full() || !demand.full;
        let fresh = written.elapsed().unwrap_or_default() < FRESH_FOR && !demand.current;
        if self.settings().offline || (complete && fresh) {
            Ok(Arc::new(packument))
        } else {
            Err(complete.then(|| Box::new(packument)))
        }
    }

    fn download_metadata(
        &self,
        demand: &Demand,
        mut outdated: Option<Packument>,
    ) -> Result<Arc<Packument>> {
        let name = &demand.name;
        if self.settings().offline {
            return Err(Error::of(
                Kind::Offline,
                format!("the metadata of {name} is not in the cache"),
            ));
        }
        let registry = self.settings().registry_for(name)?;
        let full = demand.full
            || outdated.as_ref().is_some_and(|old| old.is_full() && old.etag().is_some());
        let mut request = Request::get(metadata_url(&registry, name))
            .header("accept", if full { "application/json" } else { ABBREVIATED })
            .header("accept-encoding", "gzip");
        if let Some(etag) = outdated.as_ref().and_then(Packument::etag) {
            request = request.header("if-none-match", etag);
        }
        let path = self.cache_path(name);
        let packument = self.remote.http.send(&request, |response| {
            if let Some(mut confirmed) = outdated.take_if(|_| response.status == 304) {
                // In a read-only cache it is simply confirmed again next time.
                let _ = path
                    .as_ref()
                    .map(|path| std::fs::File::open(path)?.set_modified(SystemTime::now()));
                confirmed.is_current = true;
                return Ok(confirmed);
            }
            let response = response.success()?;
            let etag = response.header("etag").map(str::to_owned);
            let trimmed = read_metadata(response, &registry, name)?;
            let may_cache = !trimmed.has_secret;
            let mut packument = Packument::new(trimmed, etag, full);
            match &path {
                Some(path) if may_cache => packument.save(path),
                None if may_cache && self.remote.store.is_passing() => {
                    packument.spool(&self.remote.store)
                }
                _ => {}
            }
            Ok(packument)
        });
        packument.map(Arc::new).map_err(|error| match error.kind {
            Kind::Absent => Error {
                http_status: error.http_status,
                ..Error::of(Kind::Absent, format!("{name} is not in the registry"))
            }
            .note(error.message)
            .hint("check the name; a private package needs its registry and a token in .npmrc"),
            _ => error.about(name),
        })
    }
}

fn read_metadata(mut response: Response, registry: &Url, name: &Name) -> Result<trim::Trimmed> {
    if response.header("content-length").and_then(|length| length.parse().ok())
        > Some(limits::METADATA_BYTES)
    {
        return Err(trim::too_large());
    }
    let url = response.url.clone();
    let unreadable = |error: io::Error| net::interrupted(&url, &error);
    let usual_start = usual_start(registry, name).to_string();
    let trimmed = if response.is_gzip_encoded() {
        trim::trim(
            &mut flate2::read::MultiGzDecoder::new(response.by_ref()),
            &usual_start,
            &unreadable,
        )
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
