//! Logging in and out, and the short-lived tokens of trusted publishing.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::Client;
use crate::config::{basic_header, variable};
use crate::error::{Error, Result};
use crate::format::time;
use crate::format::url::{self, Url};
use crate::net::{HttpRequest, Response};
use crate::spec::Name;
use crate::ui;

const LONGEST_LOGIN: Duration = Duration::from_secs(600);
/// What GitHub's `setup-node` puts in the place of a token that it was not given.
const PLACEHOLDER: &str = "Bearer XXXXX-XXXXX-XXXXX-XXXXX";

fn secret_in(answer: &Value, key: &str, from: &Url) -> Result<String> {
    let token = answer[key].as_str().unwrap_or_default();
    if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Error::new(format!("the answer from {from} has no token"))
            .hint("check the registry's address"));
    }
    ui::keep_secret(token);
    Ok(token.to_owned())
}

/// A part of a path, in which not even a slash stays.
fn segment(text: &str) -> String {
    url::encode_path(text).replace('/', "%2F").replace('+', "%2B").replace('@', "%40")
}

impl Client {
    /// Has the user log in with a browser, and gives the token. `None` if the registry has no such
    /// flow.
    pub fn log_in_by_web(&self, registry: &Url) -> Result<Option<String>> {
        let request = HttpRequest::json("POST", registry.below("-/v1/login"), "{}")
            .header("npm-auth-type", "web");
        let offer =
            self.http.send(&request, |response| Ok(response.json().unwrap_or_default().1))?;
        let address = |key: &str| Url::parse(offer[key].as_str()?);
        let (Some(_), Some(done)) = (address("loginUrl"), address("doneUrl")) else {
            return Ok(None);
        };
        ui::show_address("Log in at", offer["loginUrl"].as_str().unwrap_or_default());
        let started = Instant::now();
        while started.elapsed() < LONGEST_LOGIN {
            let mut pause = None;
            let answer =
                self.http.send(&HttpRequest::get(done.clone()), |response| {
                    match response.status {
                        202 => {
                            pause = response.retry_after();
                            Ok(None)
                        }
                        _ => response.json().map(Some),
                    }
                })?;
            if let Some((_, answer)) = answer {
                return secret_in(&answer, "token", registry).map(Some);
            }
            let pause = pause.unwrap_or(Duration::from_secs(1));
            std::thread::sleep(pause.clamp(Duration::from_millis(100), LONGEST_LOGIN));
        }
        Err(Error::new("nobody logged in at that address in time").hint("run `ara login` again"))
    }

    pub fn log_in_by_password(&self, registry: &Url, name: &str, password: &str) -> Result<String> {
        let user = json!({
            "_id": format!("org.couchdb.user:{name}"),
            "name": name,
            "password": password,
            "type": "user",
            "roles": [],
            "date": time::format(time::now()),
        });
        let url = registry.below(&format!("-/user/org.couchdb.user:{}", segment(name)));
        let body = user.to_string();
        // Without the header, a registry that also signs users up would take a known name for a
        // conflict.
        let authorization = Some((url.clone(), basic_header(name, password.as_bytes())));
        let answer =
            self.change(HttpRequest { authorization, ..HttpRequest::json("PUT", url, &body) });
        let answer = answer.map_err(|error| match error.http_status {
            Some(400..=409) if !self.has_asked_for_otp() => {
                error.hint("check the name and the password")
            }
            _ => error,
        });
        secret_in(&answer?, "token", registry)
    }

    pub fn revoke(&self, registry: &Url, token: &str) -> Result<()> {
        ui::keep_secret(&segment(token));
        let url = registry.below(&format!("-/user/token/{}", segment(token)));
        self.change(HttpRequest { method: "DELETE", ..HttpRequest::get(url) }).map(drop)
    }

    pub fn whoami(&self, registry: &Url, scope: Option<&str>) -> Result<String> {
        let url = registry.below("-/whoami");
        let log_in = ui::offer!("run `ara login --registry {}`", registry);
        let unknown = || Error::new(format!("you are not logged in to {registry}")).hint(&log_in);
        if self.settings.login(registry, scope)?.is_none() {
            return Err(unknown());
        }
        let request = self.in_users_name(HttpRequest::get(url), registry, scope);
        let (_, answer) = self
            .read_by(request)
            .map_err(|e| if e.http_status == Some(401) { e.hint(&log_in) } else { e })?;
        answer["username"].as_str().map(str::to_owned).ok_or_else(unknown)
    }

    /// The CI job's proof of who it is, made out to this registry.
    fn identity_token(&self, registry: &Url) -> Result<Option<String>> {
        if let Some(token) = variable("NPM_ID_TOKEN") {
            ui::keep_secret(&token);
            return Ok(Some(token));
        }
        let issuer = variable("ACTIONS_ID_TOKEN_REQUEST_URL").and_then(|url| Url::parse(&url));
        let Some((mut url, secret)) = issuer.zip(variable("ACTIONS_ID_TOKEN_REQUEST_TOKEN")) else {
            return Ok(None);
        };
        ui::keep_secret(&secret);
        let separator = if url.target.contains('?') { '&' } else { '?' };
        url.target += &format!("{separator}audience=npm%3A{}", registry.host);
        let request = HttpRequest {
            authorization: Some((url.clone(), format!("Bearer {secret}"))),
            ..HttpRequest::get(url)
        };
        secret_in(&self.http.send(&request, Response::json)?.1, "value", &request.url).map(Some)
    }

    /// The `Authorization` header of an upload. As in npm, a CI job that can prove who it is tries
    /// that before any token.
    pub(super) fn publisher_login(&self, registry: &Url, name: &Name) -> Option<String> {
        let own = self
            .settings
            .login(registry, name.scope())
            .unwrap_or_default()
            .filter(|header| header != PLACEHOLDER);
        if own.is_some() && self.settings.tooling.call_rules().publishing.token_goes_first {
            return own;
        }
        match self.trusted_token(registry, name) {
            Ok(token) => token.map(|token| format!("Bearer {token}")).or(own),
            Err(error) => {
                let news = format!(
                    "trusted publishing gave no token for {name}: {} {}",
                    error.message,
                    error.notes.concat()
                );
                if own.is_some() {
                    ui::verbose(|| news);
                } else {
                    ui::warn(news);
                }
                own
            }
        }
    }

    /// A token for one package, in exchange for the job's proof.
    fn trusted_token(&self, registry: &Url, name: &Name) -> Result<Option<String>> {
        let Some(identity) = self.identity_token(registry)? else { return Ok(None) };
        let url = registry
            .below(&format!("-/npm/v1/oidc/token/exchange/package/{}", super::escaped(name)));
        let authorization = Some((url.clone(), format!("Bearer {identity}")));
        let request = HttpRequest { authorization, ..HttpRequest::json("POST", url, "") };
        secret_in(&self.http.send(&request, Response::json)?.1, "token", registry).map(Some)
    }
}
