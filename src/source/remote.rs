//! Takes an archive as it is, from a URL or a file, into the store's temp folder.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::config::{self, Settings};
use crate::error::{Error, Kind, Result};
use crate::files;
use crate::format::url::{Url, without_credentials};
use crate::net::{self, Http, HttpRequest};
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

fn check_download(incoming: &Incoming, expected: &Expected) -> Result<()> {
    expected.check("the download is not what was expected", &incoming.hash, &incoming.digests)
}

impl Remote {
    pub fn new(
        settings: &Arc<Settings>,
        store: &Arc<Store>,
        http: &Arc<Http>,
        root: &Path,
    ) -> Self {
        Self {
            settings: Arc::clone(settings),
            store: Arc::clone(store),
            http: Arc::clone(http),
            root: root.to_owned(),
            credentials: Mutex::default(),
        }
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
    pub fn download(&self, request: &HttpRequest, expected: &Expected) -> Result<Incoming> {
        let url = &request.url;
        self.http.send(request, |response| {
            let mut response = response.success()?;
            let mut incoming = self.receive(&mut response, url, expected)?;
            if response.is_gzip_encoded() {
                incoming = self.undo_second_gzip(incoming, url, expected)?;
            }
            check_download(&incoming, expected)
                .map_err(|error| error.note(format!("from {url}")))?;
            Ok(incoming)
        })
    }

    fn receive(&self, input: &mut dyn Read, url: &Url, expected: &Expected) -> Result<Incoming> {
        self.store.receive(input, &[expected.algorithm()], &|error| net::interrupted(url, &error))
    }

    /// Servers both label a .tgz as encoded and really gzip it a second time.
    fn undo_second_gzip(&self, raw: Incoming, url: &Url, expected: &Expected) -> Result<Incoming> {
        let has_checksum = *expected != Expected::default();
        if has_checksum && check_download(&raw, expected).is_ok() {
            return Ok(raw);
        }

        let mut decoder = flate2::read::GzDecoder::new(raw.open()?);
        let Ok(decoded) = self.receive(&mut decoder, url, expected) else { return Ok(raw) };
        let is_the_archive = if has_checksum {
            check_download(&decoded, expected).is_ok()
        } else {
            decoded.head().is_ok_and(|head| head.starts_with(&GZIP_MAGIC))
        };
        Ok(if is_the_archive { decoded } else { raw })
    }

    pub fn download_url(&self, address: &str, expected: &Expected) -> Result<Incoming> {
        let Some(url) = Url::parse(&self.with_credentials(address)) else {
            return Err(Error::new(format!("`{address}` is not a URL")));
        };
        self.download(&HttpRequest::get(url), expected)
    }

    pub fn read_local(&self, path: &str, expected: &Expected) -> Result<Incoming> {
        let path = config::path_from(&self.root, path);
        let unreadable = |error| {
            let kind = if files::is_missing(&error) { Kind::Absent } else { Kind::Failed };
            Error::io("read", &path, &error).with_kind(kind)
        };
        let mut file = File::open(&path).map_err(unreadable)?;
        let incoming = self.store.receive(&mut file, &[expected.algorithm()], &unreadable)?;
        let problem = format!("{} has changed since it was locked", path.display());
        expected.check(&problem, &incoming.hash, &incoming.digests)?;
        Ok(incoming)
    }
}
