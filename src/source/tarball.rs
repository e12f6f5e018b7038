//! Archives that are taken as they are: from a URL, or from a file.

use std::fs::File;

use super::Sources;
use crate::error::{Error, Kind, Result};
use crate::format::url::Url;
use crate::net::{self, Request};
use crate::store::{Expected, GZIP_MAGIC, Incoming};
use crate::{config, files};

/// Whether an archive starts as a gzip stream or a tar does.
pub fn looks_like_archive(incoming: &Incoming) -> bool {
    incoming.head().is_ok_and(|head| head.starts_with(&GZIP_MAGIC) || head.get(257..262) == Some(b"ustar"))
}

impl Sources {
    /// Downloads an archive and checks it. `status` receives the last HTTP status.
    pub(super) fn download(&self, url: &Url, expected: &Expected, status: &mut u16) -> Result<Incoming> {
        let algorithms = [expected.algorithm()];
        let check = |incoming: &Incoming| {
            expected.check("the download is not what was expected", &incoming.hash, &incoming.digests)
        };
        self.http.send(&Request::get(url.clone()), |response| {
            *status = response.status;
            let mut response = response.success()?;
            let mut raw = self.store.receive(&mut response, &algorithms, &|error| net::interrupted(url, &error))?;
            // Servers both label a .tgz as encoded and really gzip it a second time.
            if response.is_gzip_encoded() && (check(&raw).is_err() || *expected == Expected::default()) {
                let mut decoder = flate2::read::GzDecoder::new(raw.open()?);
                let decoded = self.store.receive(&mut decoder, &algorithms, &|error| net::interrupted(url, &error));
                let wanted = |decoded: &Incoming| {
                    *expected != Expected::default() || decoded.head().is_ok_and(|head| head.starts_with(&GZIP_MAGIC))
                };
                raw = decoded.ok().filter(|decoded| check(decoded).is_ok() && wanted(decoded)).unwrap_or(raw);
            }
            check(&raw).map(|()| raw).map_err(|error| error.note(format!("from {url}")))
        })
    }

    pub(super) fn download_url(&self, address: &str, expected: &Expected) -> Result<Incoming> {
        let url = Url::parse(&self.with_credentials(address));
        self.download(&url.ok_or_else(|| Error::new(format!("`{address}` is not a URL")))?, expected, &mut 0)
    }

    pub(super) fn read_local(&self, path: &str, expected: &Expected) -> Result<Incoming> {
        let path = config::path_from(&self.root, path);
        let unreadable = |error| {
            let kind = if files::is_missing(&error) { Kind::Absent } else { Kind::Failed };
            Error::io("read", &path, &error).with_kind(kind)
        };
        let incoming =
            self.store.receive(&mut File::open(&path).map_err(unreadable)?, &[expected.algorithm()], &unreadable)?;
        expected.check(
            &format!("{} has changed since it was locked", path.display()),
            &incoming.hash,
            &incoming.digests,
        )?;
        Ok(incoming)
    }
}
