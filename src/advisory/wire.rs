//! What the requests to a registry's security services share.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use flate2::read::MultiGzDecoder;

use crate::error::{Error, Result};
use crate::format::url::Url;
use crate::graph::PackageId;
use crate::net::{self, Http, HttpRequest};
use crate::spec::{Name, Version};
use crate::store::GZIP_MAGIC;
use crate::{limits, ui};

/// The versions of each name.
pub type VersionsByName<'a> = BTreeMap<&'a Name, BTreeSet<&'a Version>>;

/// Sorts packages by their registries, as a private name must reach no other.
pub fn by_registry<'a>(
    registry_for: &dyn Fn(&Name) -> Result<Url>,
    packages: &mut dyn Iterator<Item = &'a PackageId>,
) -> Result<Vec<(Url, VersionsByName<'a>)>> {
    let mut groups: BTreeMap<String, (Url, VersionsByName)> = BTreeMap::new();
    for id in packages {
        let registry = registry_for(&id.name)?;
        let (_, asked) =
            groups.entry(registry.to_string()).or_insert_with(|| (registry, VersionsByName::new()));
        asked.entry(&id.name).or_default().insert(&id.version);
    }
    Ok(groups.into_values().collect())
}

/// The body of a 2xx answer. Some registries pack it without saying so.
pub fn fetch(http: &Http, request: HttpRequest) -> Result<Vec<u8>> {
    let request = request.header("accept", "application/json").header("accept-encoding", "gzip");
    let read = |input: &mut dyn Read| {
        let mut body = Vec::new();
        input
            .take(limits::METADATA_BYTES + 1)
            .read_to_end(&mut body)
            .map_err(|error| net::interrupted(&request.url, &error))?;
        if body.len() as u64 > limits::METADATA_BYTES {
            let what = format!("the answer from {}", request.url);
            return Err(Error::limit(what, ui::size(limits::METADATA_BYTES)));
        }
        Ok(body)
    };
    http.send(&request, |response| {
        let body = read(&mut response.success()?)?;
        if body.starts_with(&GZIP_MAGIC) {
            read(&mut MultiGzDecoder::new(&body[..]))
        } else {
            Ok(body)
        }
    })
}

/// Whether a fault says that the registry has no such service.
pub fn is_unserved(error: &Error) -> bool {
    matches!(error.http_status, Some(404 | 405 | 410 | 501))
}
