//! One registry, and requests to it that may need a one-time password.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use serde_json::Value;

use crate::config::Settings;
use crate::error::{Error, Kind, Result};
use crate::format::url::Url;
use crate::net::{Http, HttpRequest, Response};
use crate::pool::lock;
use crate::source::metadata_url;
use crate::spec::{Name, Version, parse_version};
use crate::ui;

pub struct Client {
    pub(super) http: Http,
    pub(super) settings: Arc<Settings>,
    otp: Mutex<Option<String>>,
    may_ask: bool,
    wants_otp: AtomicBool,
}

/// What a registry has of a package.
#[derive(Default)]
pub struct PublishedVersions(pub Value);

impl PublishedVersions {
    pub fn has(&self, version: &Version) -> bool {
        self.0["versions"].get(version.to_string()).is_some()
    }

    pub fn latest(&self) -> Option<Version> {
        parse_version(self.0["dist-tags"]["latest"].as_str()?)
    }
}

impl Client {
    /// With `may_ask`, a one-time password is asked for when the registry wants one.
    pub fn new(settings: &Arc<Settings>, otp: Option<&str>, may_ask: bool) -> Result<Self> {
        let otp = match otp {
            Some(code) => Some(code),
            None => settings.npm_value("otp")?,
        };
        if let Some(code) = otp {
            ui::keep_secret(code);
        }
        Ok(Self {
            http: Http::new(Arc::clone(settings)),
            settings: Arc::clone(settings),
            otp: Mutex::new(otp.map(str::to_owned)),
            may_ask,
            wants_otp: false.into(),
        })
    }

    /// The text of a JSON answer, and its value.
    pub fn read(&self, url: Url) -> Result<(String, Value)> {
        self.read_by(HttpRequest::get(url))
    }

    pub(super) fn read_by(&self, request: HttpRequest) -> Result<(String, Value)> {
        let request =
            request.header("accept", "application/json").header("accept-encoding", "gzip");
        self.http.send(&request, Response::json)
    }

    /// Asks the registry itself, never the cache.
    pub fn listing(&self, registry: &Url, name: &Name) -> Result<PublishedVersions> {
        self.listing_by(HttpRequest::get(metadata_url(registry, name)))
    }

    pub(super) fn listing_by(&self, request: HttpRequest) -> Result<PublishedVersions> {
        match self.read_by(request) {
            Err(error) if error.kind == Kind::Absent => Ok(PublishedVersions::default()),
            answer => answer.map(|(_, value)| PublishedVersions(value)),
        }
    }

    /// Gives a request the user's login. If that cannot be used, the registry's refusal tells why.
    pub(super) fn in_users_name<'a>(
        &self,
        request: HttpRequest<'a>,
        registry: &Url,
        scope: Option<&str>,
    ) -> HttpRequest<'a> {
        let login = self.settings.login(registry, scope).unwrap_or_default();
        HttpRequest { authorization: login.map(|header| (registry.clone(), header)), ..request }
    }

    /// Sends a request that changes something, and gives the JSON of the answer, if it has any.
    pub(super) fn change(&self, mut request: HttpRequest) -> Result<Value> {
        let mut questions_left = if self.may_ask { 3 } else { 0 };
        loop {
            request.headers.retain(|(name, _)| *name != "npm-otp");
            if let Some(code) = lock(&self.otp).clone() {
                request.headers.push(("npm-otp", code));
            }
            let mut wants_otp = false;
            let outcome = self.http.send(&request, |response| outcome(response, &mut wants_otp));
            self.wants_otp.store(wants_otp, Relaxed);
            if !wants_otp || questions_left == 0 {
                return outcome;
            }

            questions_left -= 1;
            match ui::ask("One-time password:") {
                Some(code) if !code.is_empty() => *lock(&self.otp) = Some(code),
                _ => return outcome,
            }
        }
    }

    /// Whether the last change failed for want of a one-time password.
    pub(super) fn has_asked_for_otp(&self) -> bool {
        self.wants_otp.load(Relaxed)
    }
}

fn outcome(mut response: Response, wants_otp: &mut bool) -> Result<Value> {
    if (200..300).contains(&response.status) {
        if response.header("content-type").is_some_and(|kind| kind.contains("html")) {
            return Err(Error::new(format!("{} answered with a web page, not JSON", response.url))
                .hint("check the registry's address, and whether it wants a login"));
        }
        return Ok(serde_json::from_slice(&response.short_body()).unwrap_or_default());
    }

    let mut error = response.failure();
    // Registries have no one way to say it.
    let challenge = response.header("www-authenticate").unwrap_or_default();
    let said = format!("{challenge} {}", error.notes.concat()).to_lowercase();
    *wants_otp = response.status == 401 && (said.contains("otp") || said.contains("one-time"));
    if *wants_otp {
        return Err(error.hint("give a fresh one-time password with --otp CODE"));
    }
    if response.status == 403 && said.contains("publish over") {
        error.http_status = Some(409);
    }
    Err(error)
}
