//! HTTP with credentials, redirects and retries. Nothing here knows what a package is.

mod dial;
mod gate;
mod tls;

use std::io::{self, Read};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use serde_json::Value;
use ureq::Agent;

use crate::config::{Settings, is_under};
use crate::error::{Error, Kind, Result, describe};
use crate::format::url::Url;
use crate::format::{json, time};
use crate::pool::lock;
use crate::{limits, ui};

const LONGEST_WAIT: Duration = Duration::from_secs(60);
const SHORT_BODY_BYTES: u64 = 64 << 10;

pub struct HttpRequest<'a> {
    pub url: Url,
    pub headers: Vec<(&'static str, String)>,
    pub method: &'static str,
    pub body: Option<&'a [u8]>,
    /// An `Authorization` header, and the prefix that alone may see it.
    pub authorization: Option<(Url, String)>,
    /// The registry that named this URL. On its own origin its credentials go along, whatever the
    /// path.
    pub named_by: Option<Url>,
}

impl<'a> HttpRequest<'a> {
    pub fn get(url: Url) -> Self {
        Self {
            url,
            method: "GET",
            headers: Vec::new(),
            body: None,
            authorization: None,
            named_by: None,
        }
    }

    pub fn json(method: &'static str, url: Url, body: &'a str) -> Self {
        Self { method, body: Some(body.as_bytes()), ..Self::get(url) }
            .header("content-type", "application/json")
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
        self.header("content-encoding")
            .is_some_and(|encoding| encoding.to_ascii_lowercase().contains("gzip"))
    }

    /// Fails unless the status is 2xx.
    pub fn success(mut self) -> Result<Self> {
        if (200..300).contains(&self.status) { Ok(self) } else { Err(self.failure()) }
    }

    /// The status as an error, with the server's own explanation.
    pub fn failure(&mut self) -> Error {
        let reason = ureq::http::StatusCode::from_u16(self.status)
            .ok()
            .and_then(|code| code.canonical_reason());
        let reason = reason.unwrap_or_default();
        let mut error = Error::new(format!("{} answered {} {reason}", self.url, self.status));
        error.http_status = Some(self.status);
        // Reading the body of a 404 too frees the connection.
        if let Some(said) = self.explanation()
            && self.status != 404
        {
            let said: String = said.chars().take(300).collect();
            error = error.note(format!("the server says: {said}"));
        }

        match self.status {
            404 | 410 => error.with_kind(Kind::Absent).hint("check the address"),
            401 | 403 => error.hint(format!(
                "check the credentials in .npmrc: //{}/:_authToken=TOKEN",
                self.url.authority()
            )),
            407 => error.hint("put the proxy's credentials into its URL"),
            408 | 429 | 500.. => error.with_kind(Kind::Transient),
            _ => error.hint("check the address"),
        }
    }

    fn explanation(&mut self) -> Option<String> {
        let mut body = self.short_body();
        if self.is_gzip_encoded() {
            let packed = std::mem::take(&mut body);
            // What can be inflated of it is shown.
            let _ = MultiGzDecoder::new(&packed[..]).take(SHORT_BODY_BYTES).read_to_end(&mut body);
        }
        let Ok(said) = serde_json::from_slice::<Value>(&body) else {
            let text = str::from_utf8(&body).ok()?.trim();
            if text.is_empty() || text.starts_with('<') {
                return None;
            }
            return Some(text.to_owned());
        };
        let places =
            [&said["error"], &said["message"], &said["reason"], &said["errors"][0]["message"]];
        places.into_iter().find_map(Value::as_str).map(str::to_owned)
    }

    /// The text of a 2xx answer, and the JSON that it has to be.
    pub fn json(self) -> Result<(String, Value)> {
        let url = self.url.clone();
        let is_packed = self.is_gzip_encoded();
        let response = self.success()?;
        let decoded: Box<dyn Read> =
            if is_packed { Box::new(MultiGzDecoder::new(response)) } else { Box::new(response) };
        let mut body = Vec::new();
        decoded
            .take(limits::METADATA_BYTES)
            .read_to_end(&mut body)
            .map_err(|error| interrupted(&url, &error))?;

        let text = String::from_utf8_lossy(&body).into_owned();
        let value = json::parse_bytes(text.as_bytes()).map_err(|_| {
            Error::new(format!("the answer from {url} was not JSON"))
                .hint("check the registry's address, and whether it wants a login")
        })?;
        Ok((text, value))
    }

    /// Reads a small body to its end, which also frees the connection for the next request.
    pub fn short_body(&mut self) -> Vec<u8> {
        let mut body = Vec::new();
        // What arrived before a fault is as good as it gets.
        let _ = self.by_ref().take(SHORT_BODY_BYTES).read_to_end(&mut body);
        body
    }

    /// Frees the connection for the next request.
    fn discard_body(mut self) {
        self.short_body();
    }

    pub fn retry_after(&self) -> Option<Duration> {
        let value = self.header("retry-after")?.trim();
        let seconds = match value.parse() {
            Ok(seconds) => seconds,
            Err(_) => (time::parse_http(value)? - time::now()).max(0) as u64,
        };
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
    /// One for each request in flight, with its connections. `ureq` compares all pairs in a pool on
    /// each request.
    idle_agents: Mutex<Vec<Agent>>,
}

impl Http {
    pub fn new(settings: Arc<Settings>) -> Self {
        let dialer = dial::Dialer::new(Arc::clone(&settings));
        Self { dialer, settings, idle_agents: Mutex::default() }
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

    /// Sends a request and hands the answer to `consume`; again, after a pause, if either meets a
    /// transient fault.
    pub fn send<T>(
        &self,
        request: &HttpRequest,
        mut consume: impl FnMut(Response) -> Result<T>,
    ) -> Result<T> {
        let mut consumed = None;
        self.keep_trying(request, &mut |response| {
            consumed = Some(consume(response)?);
            Ok(())
        })?;
        Ok(consumed.expect("only a try that succeeds ends them without an error"))
    }

    fn keep_trying(
        &self,
        request: &HttpRequest,
        consume: &mut dyn FnMut(Response) -> Result<()>,
    ) -> Result<()> {
        if self.settings.offline {
            let message = format!("{} cannot be fetched offline", request.url);
            return Err(Error::of(Kind::Offline, message).hint("run without --offline"));
        }

        let mut tries = 0;
        loop {
            let mut retry_after = None;
            let mut status = 0;
            let ticket = gate::GATE.enter(self.settings.jobs);
            let agent = lock(&self.idle_agents).pop().unwrap_or_else(|| self.new_agent());
            let result = self.follow(&agent, request).and_then(|response| {
                retry_after = response.retry_after();
                status = response.status;
                consume(response)
            });
            lock(&self.idle_agents).push(agent);
            let was_crowded = gate::GATE.leave(ticket, status == 429);

            let error = match result {
                Err(error) if error.kind == Kind::Transient => error,
                Err(error) if matches!(status, 401 | 403 | 404) => {
                    return Err(self.explain_denial(request, status, error));
                }
                settled => return settled,
            };
            let pause = retry_after.unwrap_or(Duration::from_millis(150 << (2 * tries.min(3))));
            if !was_crowded {
                tries += 1;
            }
            if tries > self.settings.fetch_retries || pause > LONGEST_WAIT {
                let error =
                    error.note(format!("tried {}", ui::count(tries.max(1) as usize, "time")));
                let hint =
                    "check the network and the address; --offline installs from the store alone";
                return Err(error.with_kind(Kind::Failed).or_hint(hint));
            }
            ui::verbose(|| format!("{}; trying again in {}", error.message, ui::duration(pause)));
            std::thread::sleep(pause);
        }
    }

    /// Names credentials that were meant for a request and did not go with it. A 404 may hide a
    /// private package.
    fn explain_denial(&self, request: &HttpRequest, status: u16, error: Error) -> Error {
        if let Err(unusable) = self.authorization(request, &request.url) {
            let cause = unusable.message;
            let place = unusable.notes.concat();
            let message =
                format!("{}; no credentials were sent, as {cause} {place}", error.message);
            return Error { message: message.trim_end().into(), hint: unusable.hint, ..error };
        }
        if status != 404
            && let Some(place) = self.settings.unaddressed_credentials()
        {
            return error.note(format!(
                "the credentials at {place} name no //host/, so they were not sent"
            ));
        }
        error
    }

    fn authorization(&self, request: &HttpRequest, url: &Url) -> Result<Option<String>> {
        if let Some((prefix, header)) = &request.authorization
            && is_under(url, prefix)
        {
            return Ok(Some(header.clone()));
        }
        if let Some(header) = self.settings.authorization(url)? {
            return Ok(Some(header));
        }
        if let Some(registry) = &request.named_by
            && *url == request.url
            && registry.same_origin(url)
        {
            return self.settings.authorization(registry);
        }
        Ok(None)
    }

    fn follow(&self, agent: &Agent, request: &HttpRequest) -> Result<Response> {
        let mut url = request.url.clone();
        for _ in 0..=limits::REDIRECTS {
            let response = self.exchange(agent, request, url)?;
            if !matches!(response.status, 301 | 302 | 303 | 307 | 308) {
                return Ok(response);
            }
            let Some(location) = response.header("location") else { return Ok(response) };
            url = response.url.join(location).ok_or_else(|| {
                Error::new(format!(
                    "{} redirects to `{location}`, which is no web address",
                    response.url
                ))
                .hint("check the address")
            })?;
            response.discard_body();
        }
        Err(Error::limit(format!("the chain of redirects from {}", request.url), limits::REDIRECTS))
    }

    fn exchange(&self, agent: &Agent, request: &HttpRequest, url: Url) -> Result<Response> {
        self.settings.check_scheme(&url)?;
        let method = request.method;
        ui::verbose(|| format!("{method} {url}"));

        let authorization = self.authorization(request, &url).unwrap_or_default();
        let mut builder = ureq::http::Request::builder().method(method).uri(url.to_string());
        for (name, value) in &request.headers {
            builder = builder.header(*name, value);
        }
        if let Some(value) = &authorization {
            builder = builder.header("authorization", value);
        }
        let sent = match request.body {
            Some(body) => builder.body(body).map(|request| agent.run(request)),
            None => builder.body(()).map(|request| agent.run(request)),
        };

        let invalid = |error| {
            Error::new(format!("cannot request {url}: {error}"))
                .hint("check the address and the token")
        };
        let (head, body) = match sent.map_err(invalid)? {
            Ok(response) => response.into_parts(),
            Err(ureq::Error::Other(other)) => {
                let ours = other.downcast_ref::<dial::DialError>().map(|error| error.0.clone());
                return Err(ours.unwrap_or_else(|| interrupted(&url, &io::Error::other(other))));
            }
            // In TLS 1.3 a server objects to the client's certificate only after the handshake.
            Err(ureq::Error::Io(error)) if dial::is_alert(&error) => {
                return Err(dial::unreachable(&url, &error));
            }
            Err(error) => return Err(interrupted(&url, &error.into_io())),
        };

        for notice in head.headers.get_all("npm-notice") {
            ui::warn_once(format!(
                "{} says: {}",
                url.authority(),
                String::from_utf8_lossy(notice.as_bytes())
            ));
        }
        Ok(Response {
            url,
            status: head.status.as_u16(),
            headers: head.headers,
            body: body.into_reader(),
        })
    }
}
