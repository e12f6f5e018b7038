//! Takes an archive as it is, from a URL or a file, into the store's temp folder.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::config::{self, Settings};
use crate::error::{Error, Kind, Result};
use crate::files;
use crate::format::url::{Url, without_credentials};
use crate::net::{self, Http, Request};
use crate::pool::lock;
use crate::store::{Expected, GZIP_MAGIC, Incoming, Store};

/// What every source needs to reach its bytes, and to put them somewhere.
pub struct Remote {
    pub settings: Arc<Settings>,
    pub store: Arc<Store>,
    pub http: Arc<Http>,
    /// What relative paths start from.
    pub root: PathBuf,
    /// URLs as the manifests have them, by the form that the lock has.
    credentials: Mutex<HashMap<String, String>>,
}

/// Whether an archive starts as a gzip stream or a tar does.
pub fn looks_like_archive(incoming: &Incoming) -> bool {
    incoming
        .head()
        .is_ok_and(|head| head.starts_with(&GZIP_MAGIC) || head.get(257..262) == Some(b"ustar"))
}

impl Remote {
    pub fn new(
        settings: &Arc<Settings>,
        store: &Arc<Store>,
        http: &Arc<Http>,
        root: &Path,
    ) -> Self {
        let (settings, store, http) = (Arc::clone(settings), Arc::clone(store), Arc::clone(http));
        Self { settings, store, http, root: root.to_owned(), credentials: Mutex::default() }
    }

    pub fn note_credentials(&self, url: &str) {
        let plain = without_credentials(url);
        if plain != url {
            lock(&self.credentials).insert(plain, url.to_owned());
        }
    }

    pub fn with_credentials(&self, url: &str) -> String {
        lock(&self.credentials).get(url).map_or(url, String::as_str).to_owned()
    }

    /// Downloads an archive and checks it.
    pub fn download(&self, request: &Request, expected: &Expected) -> Result<Incoming> {
        let url = &request.url;
        let algorithms = [expected.algorithm()];
        let check = |incoming: &Incoming| {
            expected.check(
                "the download is not what was expected",
                &incoming.hash,
                &incoming.digests,
            )
        };
        self.http.send(request, |response| {
            let mut response = response.success()?;
            let mut raw = self
                .store
                .receive(&mut response, &algorithms, &|error| net::interrupted(url, &error))?;
            // Servers both label a .tgz as encoded and really gzip it a second time.
            if response.is_gzip_encoded()
                && (check(&raw).is_err() || *expected == Expected::default())
            {
                let mut decoder = flate2::read::GzDecoder::new(raw.open()?);
                let decoded = self
                    .store
                    .receive(&mut decoder, &algorithms, &|error| net::interrupted(url, &error));
                let wanted = |decoded: &Incoming| {
                    *expected != Expected::default()
                        || decoded.head().is_ok_and(|head| head.starts_with(&GZIP_MAGIC))
                };
                raw = decoded
                    .ok()
                    .filter(|decoded| check(decoded).is_ok() && wanted(decoded))
                    .unwrap_or(raw);
            }
            check(&raw).map(|()| raw).map_err(|error| error.note(format!("from {url}")))
        })
    }

    pub fn download_url(&self, address: &str, expected: &Expected) -> Result<Incoming> {
        let url = Url::parse(&self.with_credentials(address));
        self.download(
            &Request::get(url.ok_or_else(|| Error::new(format!("`{address}` is not a URL")))?),
            expected,
        )
    }

    pub fn read_local(&self, path: &str, expected: &Expected) -> Result<Incoming> {
        let path = config::path_from(&self.root, path);
        let unreadable = |error| {
            let kind = if files::is_missing(&error) { Kind::Absent } else { Kind::Failed };
            Error::io("read", &path, &error).with_kind(kind)
        };
        let incoming = self.store.receive(
            &mut File::open(&path).map_err(unreadable)?,
            &[expected.algorithm()],
            &unreadable,
        )?;
        expected.check(
            &format!("{} has changed since it was locked", path.display()),
            &incoming.hash,
            &incoming.digests,
        )?;
        Ok(incoming)
    }
}
