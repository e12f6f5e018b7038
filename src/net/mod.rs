//! HTTP with credentials, redirects and retries. Nothing here knows what a package is.

mod dial;
mod tls;

use std::io::{self, Read};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ureq::Agent;

use crate::config::{Settings, is_under};
use crate::error::{Error, Kind, Result, describe};
use crate::format::time;
use crate::format::url::Url;
use crate::pool::lock;
use crate::{limits, ui};

const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub struct Request<'a> {
    pub url: Url,
    pub headers: Vec<(&'static str, String)>,
    pub method: &'static str,
    pub body: Option<&'a [u8]>,
    /// An `Authorization` header, and the prefix that alone may see it.
    pub authorization: Option<(Url, String)>,
}

impl<'a> Request<'a> {
    pub fn get(url: Url) -> Self {
        Self { url, method: "GET", headers: Vec::new(), body: None, authorization: None }
    }

    pub fn json(method: &'static str, url: Url, body: &'a str) -> Self {
        Self { method, body: Some(body.as_bytes()), ..Self::get(url) }.header("content-type", "application/json")
    }

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }
}

pub struct Response {
    pub url: Url,
    pub status: u16,
    headers: ureq::http::HeaderMap,
    body: ureq::BodyReader<'static>,
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn is_gzip_encoded(&self) -> bool {
        self.header("content-encoding").is_some_and(|encoding| encoding.to_ascii_lowercase().contains("gzip"))
    }

    /// Fails unless the status is 2xx.
    pub fn success(mut self) -> Result<Self> {
        if (200..300).contains(&self.status) { Ok(self) } else { Err(self.failure()) }
    }

    /// The status as an error, with the server's own explanation.
    pub fn failure(&mut self) -> Error {
        let reason = ureq::http::StatusCode::from_u16(self.status).ok().and_then(|code| code.canonical_reason());
        let mut error = Error::new(format!("{} answered {} {}", self.url, self.status, reason.unwrap_or_default()));
        let said = serde_json::from_slice::<serde_json::Value>(&self.short_body()).unwrap_or_default();
        if let Some(said) = said["error"].as_str().or(said["message"].as_str()).filter(|_| self.status != 404) {
            error = error.note(format!("the server says: {}", said.chars().take(300).collect::<String>()));
        }
        match self.status {
            404 | 410 => error.with_kind(Kind::Absent).hint("check the address"),
            401 | 403 => {
                error.hint(format!("check the credentials in .npmrc: //{}/:_authToken=TOKEN", self.url.authority()))
            }
            407 => error.hint("put the proxy's credentials into its URL"),
            408 | 429 | 500.. => error.with_kind(Kind::Transient),
            _ => error.hint("check the address"),
        }
    }

    /// Reads a small body to its end, which also frees the connection for the next request.
    pub fn short_body(&mut self) -> Vec<u8> {
        let mut body = Vec::new();
        // What arrived before a fault is as good as it gets.
        let _ = self.by_ref().take(64 * 1024).read_to_end(&mut body);
        body
    }

    fn retry_after(&self) -> Option<Duration> {
        let value = self.header("retry-after")?.trim();
        let seconds = value.parse().ok().or_else(|| Some((time::parse_http(value)? - time::now()).max(0) as u64))?;
        Some(Duration::from_secs(seconds))
    }
}

impl Read for Response {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.body.read(buffer)
    }
}

fn reason(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => "timed out".into(),
        io::ErrorKind::UnexpectedEof => "the answer was cut off".into(),
        _ => describe(error),
    }
}

/// A fault while talking to `url`, which is worth another try.
pub fn interrupted(url: &Url, error: &io::Error) -> Error {
    Error::of(Kind::Transient, format!("the request for {url} failed: {}", reason(error)))
}

pub struct Http {
    settings: Arc<Settings>,
    dialer: dial::Dialer,
    /// One for each request in flight, with its connections. `ureq` compares all pairs in a pool on each request.
    idle_agents: Mutex<Vec<Agent>>,
}

impl Http {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self { dialer: dial::Dialer::new(Arc::clone(&settings)), settings, idle_agents: Mutex::default() }
    }

    fn new_agent(&self) -> Agent {
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .user_agent(concat!("ara/", env!("CARGO_PKG_VERSION")))
            .build();
        Agent::with_parts(config, self.dialer.clone(), dial::NoLookup)
    }

    /// Sends a request and hands the answer to `consume`; again, after a pause, if either meets a passing fault.
    pub fn send<T>(&self, request: &Request, mut consume: impl FnMut(Response) -> Result<T>) -> Result<T> {
        if self.settings.offline {
            return Err(Error::of(Kind::Offline, format!("{} cannot be fetched offline", request.url))
                .hint("run without --offline"));
        }
        let mut tries = 0;
        loop {
            let (mut asked_for, mut is_denied) = (None, false);
            let agent = lock(&self.idle_agents).pop().unwrap_or_else(|| self.new_agent());
            let result = self.follow(&agent, request).and_then(|response| {
                asked_for = response.retry_after();
                is_denied = matches!(response.status, 401 | 403);
                consume(response)
            });
            lock(&self.idle_agents).push(agent);
            let error = match result {
                Err(error) if error.kind == Kind::Transient => error,
                Err(error) if is_denied => {
                    let unsent = |place| format!("the credentials at {place} name no //host/, so they were not sent");
                    return Err(error.notes(self.settings.unaddressed_credentials().map(unsent)));
                }
                settled => return settled,
            };
            let pause = asked_for.unwrap_or(Duration::from_millis(150 << (2 * tries.min(3))));
            tries += 1;
            if tries > self.settings.fetch_retries || pause > LONGEST_WAIT {
                let error = error.note(format!("tried {}", ui::count(tries as usize, "time"))).with_kind(Kind::Failed);
                return Err(error.or_hint("check the network and the address; --offline installs from the store alone"));
            }
            ui::verbose(|| format!("{}; trying again in {}", error.message, ui::duration(pause)));
            std::thread::sleep(pause);
        }
    }

    fn follow(&self, agent: &Agent, request: &Request) -> Result<Response> {
        let mut url = request.url.clone();
        for _ in 0..=limits::REDIRECTS {
            let mut response = self.exchange(agent, request, url)?;
            let is_redirect = matches!(response.status, 301 | 302 | 303 | 307 | 308);
            let Some(location) = response.header("location").filter(|_| is_redirect) else { return Ok(response) };
            url = response.url.join(location).ok_or_else(|| {
                Error::new(format!("{} redirects to `{location}`, which is no web address", response.url))
                    .hint("check the address")
            })?;
            response.short_body();
        }
        Err(Error::limit(format!("the chain of redirects from {}", request.url), limits::REDIRECTS))
    }

    fn exchange(&self, agent: &Agent, request: &Request, url: Url) -> Result<Response> {
        self.settings.check_scheme(&url)?;
        let method = request.method;
        ui::verbose(|| format!("{method} {url}"));
        let own = request.authorization.as_ref().filter(|(prefix, _)| is_under(&url, prefix));
        let authorization =
            own.map_or_else(|| self.settings.authorization(&url), |(_, value)| Ok(Some(value.clone())))?;
        let mut builder = ureq::http::Request::builder().method(method).uri(url.to_string());
        for (name, value) in request.headers.iter().chain(&authorization.map(|value| ("authorization", value))) {
            builder = builder.header(*name, value);
        }
        let sent = match request.body {
            Some(body) => builder.body(body).map(|request| agent.run(request)),
            None => builder.body(()).map(|request| agent.run(request)),
        };
        let invalid =
            |error| Error::new(format!("cannot request {url}: {error}")).hint("check the address and the token");
        let (head, body) = match sent.map_err(invalid)? {
            Ok(response) => response.into_parts(),
            Err(ureq::Error::Other(other)) => {
                let ours = other.downcast_ref::<dial::DialError>().map(|error| error.0.clone());
                return Err(ours.unwrap_or_else(|| interrupted(&url, &io::Error::other(other))));
            }
            Err(error) => return Err(interrupted(&url, &error.into_io())),
        };
        Ok(Response { url, status: head.status.as_u16(), headers: head.headers, body: body.into_reader() })
    }
}
