//! Copies packages, byte for byte, to another registry.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::Arc;

use serde::Serialize;

use super::{Client, PublishedVersions, UploadAddress};
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::format::url::Url;
use crate::net::{self, HttpRequest};
use crate::pack::Tarball;
use crate::pool;
use crate::spec::{Algorithm, Integrity, Name, Version};
use crate::ui::{self, Counter, Progress};

/// An upload has to name a tag. A version that is not to be `latest` has this one for a moment.
const TEMPORARY_TAG: &str = "pushed";

#[derive(Serialize)]
pub struct Pushed {
    pub pushed: usize,
    /// Those that were there already.
    pub skipped: usize,
}

/// Gives the bytes of the package at an index.
type ReadArchive<'a> = &'a (dyn Fn(usize) -> Result<Vec<u8>> + Sync);

struct Pusher<'a> {
    client: Client,
    to: &'a Url,
}

impl Pusher<'_> {
    /// Fails unless the registry's copy of a version has these bytes.
    fn check_same(
        &self,
        listing: &PublishedVersions,
        package: &(Name, Version),
        bytes: &[u8],
    ) -> Result<()> {
        let (name, version) = package;
        let dist = &listing.0["versions"][version.to_string()]["dist"];
        let theirs = if let Some(integrity) = dist["integrity"].as_str().and_then(Integrity::parse)
        {
            integrity
        } else if let Some(shasum) = dist["shasum"].as_str().and_then(Integrity::from_shasum) {
            shasum
        } else if let Some(url) =
            dist["tarball"].as_str().and_then(|url| self.to.below("").join(url))
        {
            self.hash_download(url, bytes.len() as u64 + 1)?
        } else {
            return Err(Error::new(format!("{} lists {name}@{version} with no tarball", self.to)));
        };

        let ours = Integrity::of(theirs.algorithm, bytes);
        if ours == theirs {
            return Ok(());
        }
        let problem = format!("{} has {name}@{version} with other bytes", self.to);
        Err(Error::integrity(problem, ours, theirs)
            .hint("find out where that copy came from; once it is removed there, push again"))
    }

    /// The digest of at most `limit` bytes of a tarball in the registry.
    fn hash_download(&self, url: Url, limit: u64) -> Result<Integrity> {
        let request = HttpRequest { named_by: Some(self.to.clone()), ..HttpRequest::get(url) };
        self.client.http.send(&request, |response| {
            let mut copy = Vec::new();
            let read = response.success()?.take(limit).read_to_end(&mut copy);
            read.map_err(|error| net::interrupted(&request.url, &error))?;
            Ok(Integrity::of(Algorithm::Sha512, &copy))
        })
    }

    /// Tells whether it had to be uploaded. `latest` is the registry's, and follows.
    fn upload(
        &self,
        package: &(Name, Version),
        bytes: Vec<u8>,
        latest: &mut Option<Version>,
    ) -> Result<bool> {
        let (name, version) = package;
        let tarball = Tarball::read(bytes, Some(package), self.client.settings.max_unpacked_size)?;
        let is_latest = latest.as_ref().is_none_or(|latest| {
            version > latest && (version.pre.is_empty() || !latest.pre.is_empty())
        });
        let tag = if is_latest { "latest" } else { TEMPORARY_TAG }.to_owned();
        let destination = UploadAddress {
            registry: self.to.clone(),
            tag,
            access: None,
            is_latest_by_default: false,
        };

        if let Err(error) = self.client.put(&destination, &tarball, None) {
            // An earlier try, whose answer was lost, may have arrived.
            if let Ok(listing) = self.client.listing(self.to, name)
                && listing.has(version)
            {
                self.check_same(&listing, package, &tarball.bytes)?;
                return Ok(false);
            }
            return Err(error);
        }

        if is_latest {
            *latest = Some(version.clone());
        } else if let Err(error) = self.client.remove_tag(self.to, name, TEMPORARY_TAG) {
            ui::verbose(|| format!("{name} keeps the tag `{TEMPORARY_TAG}`: {}", error.message));
        }
        Ok(true)
    }
}

/// Publishes what `to` does not have yet. No script runs, and `latest` is never lowered.
pub fn push(
    settings: &Arc<Settings>,
    to: &Url,
    packages: &[(Name, Version)],
    read: ReadArchive,
) -> Result<Pushed> {
    let pusher = Pusher { client: Client::new(settings, None, false)?, to };
    let mut by_name: BTreeMap<&Name, BTreeMap<&Version, usize>> = BTreeMap::new();
    for (index, (name, version)) in packages.iter().enumerate() {
        by_name.entry(name).or_default().insert(version, index);
    }

    let total = by_name.values().map(BTreeMap::len).sum();
    let counter = Counter::of(total);
    let _progress = Progress::show(&[("pushing", &counter)]);
    let counts = pool::map(&Vec::from_iter(by_name), |(name, versions)| {
        let listing = pusher.client.listing(to, name).map_err(|error| error.about(name))?;
        let mut latest = listing.latest();
        let mut pushed = 0;
        for (version, index) in versions {
            let package = &packages[*index];
            let bytes = read(*index)?;
            if listing.has(version) {
                pusher.check_same(&listing, package, &bytes)?;
            } else {
                let is_new = pusher
                    .upload(package, bytes, &mut latest)
                    .map_err(|error| error.about(format!("cannot push {name}@{version}")))?;
                if is_new {
                    pushed += 1;
                }
            }
            counter.tick();
        }
        Ok(pushed)
    })?;
    let pushed = counts.into_iter().sum();
    Ok(Pushed { pushed, skipped: total - pushed })
}
