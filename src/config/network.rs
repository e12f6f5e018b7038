//! Which registry, proxy and CAs a request gets.

use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

use super::credentials::basic;
use super::npmrc::NpmrcEntry;
use super::routes::url_in;
use super::{Settings, variable};
use crate::error::{Error, Result};
use crate::files;
use crate::format::url::Url;
use crate::sys::children::output_of;

impl Settings {
    /// The registry of unscoped packages.
    pub fn registry(&self) -> Result<Url> {
        let origin =
            &super::layers::find(&self.values, "registry").map_or("", |value| &value.origin);
        let faulty =
            || self.npmrc.iter().find(|entry| entry.key == "registry" && entry.origin() == *origin);
        match Url::parse(self.text("registry")) {
            Some(url) => Ok(url),
            None => faulty().map_or_else(
                || self.fallback_registry.get_or_init(fallback_registry).clone(),
                url_in,
            ),
        }
    }

    pub(super) fn registries(&self) -> impl Iterator<Item = Url> {
        let is_named = |entry: &&NpmrcEntry| entry.is_route() && entry.key.ends_with("registry");
        self.npmrc
            .iter()
            .filter(is_named)
            .filter_map(|entry| Url::parse(entry.value().ok()?))
            .chain(self.registry().ok())
    }

    pub fn github_api(&self) -> Result<Url> {
        Url::parse(self.text("github_api")).ok_or_else(|| Error::new("github_api is not a URL"))
    }

    /// Refuses plain HTTP, except to loopback and to a configured registry.
    pub fn check_scheme(&self, url: &Url) -> Result<()> {
        if url.is_https()
            || url.is_loopback()
            || self.allow_http
            || self.registries().any(|known| known.same_origin(url))
        {
            return Ok(());
        }
        Err(Error::refused(format!("{url} is plain http, which anyone on the way can alter"))
            .hint("use https, or allow it with --allow-http"))
    }

    /// The proxy to reach `url` through, with its `Proxy-Authorization`.
    pub fn proxy_for(&self, url: &Url) -> Result<Option<(Url, Option<String>)>> {
        let either_case = |name: &str| variable(name).or_else(|| variable(&name.to_uppercase()));
        let configured = if url.is_https() { self.npm_value("https-proxy")? } else { None };
        let configured = configured
            .or(self.npm_value("proxy")?)
            .or(self.npm_value("https-proxy")?)
            .map(str::to_owned);
        let proxy = configured.or_else(|| either_case(&format!("{}_proxy", url.scheme)));
        let Some(proxy) = proxy.filter(|proxy| proxy != "false") else { return Ok(None) };
        let file = self.npm_entry("noproxy").map(|entry| &entry.file);
        let listed =
            self.npmrc.iter().filter(|entry| entry.key == "noproxy" && Some(&entry.file) == file);
        let listed = listed.map(|entry| entry.value()).collect::<Result<Vec<_>>>()?.join(",");
        let exceptions =
            Some(listed).filter(|list| !list.is_empty()).or_else(|| either_case("no_proxy"));
        if exceptions
            .is_some_and(|list| list.split([',', ' ']).any(|pattern| is_exempt(url, pattern)))
        {
            return Ok(None);
        }
        let address = if proxy.contains("://") { proxy } else { format!("http://{proxy}") };
        let proxy = Url::parse(&address).ok_or_else(|| {
            Error::new(format!("`{address}` is not the URL of an HTTP proxy"))
                .hint("a proxy looks like http://proxy.example:3128")
        })?;
        let authorization = proxy.userinfo.as_deref().map(basic);
        Ok(Some((proxy, authorization)))
    }

    /// Files of CA certificates that the user named.
    pub fn ca_files(&self) -> Result<Vec<PathBuf>> {
        let cafile = self
            .npm_value("cafile")?
            .and(self.npm_entry("cafile"))
            .map(NpmrcEntry::path)
            .transpose()?;
        Ok(["SSL_CERT_FILE", "NODE_EXTRA_CA_CERTS"]
            .into_iter()
            .filter_map(super::path_variable)
            .chain(cafile)
            .collect())
    }

    /// CA certificates that are written into `.npmrc` itself.
    pub fn inline_cas(&self) -> impl Iterator<Item = &str> {
        self.npmrc.iter().filter(|entry| entry.key == "ca").filter_map(|entry| entry.value().ok())
    }
}

/// Whether one entry of `NO_PROXY` covers `url`.
fn is_exempt(url: &Url, pattern: &str) -> bool {
    let pattern = pattern.trim().to_ascii_lowercase();
    if let Some((network, bits)) = pattern.split_once('/')
        && let (Ok(network), Ok(bits @ 1..=32), Ok(ip)) = (
            network.parse::<std::net::Ipv4Addr>(),
            bits.parse::<u32>(),
            url.host.parse::<std::net::Ipv4Addr>(),
        )
    {
        return (network.to_bits() ^ ip.to_bits()) >> (32 - bits) == 0;
    }
    let domain = pattern
        .strip_suffix(&format!(":{}", url.port()))
        .unwrap_or(&pattern)
        .trim_start_matches(['*', '.']);
    let covers = url.host == domain
        || url.bare_host() == domain
        || url.host.ends_with(&format!(".{domain}"));
    pattern == "*" || (covers && !domain.is_empty())
}

/// The registry that this binary was built with, else the one that npm uses.
fn fallback_registry() -> Result<Url> {
    let memory = super::ara_home().map(|home| home.join("cache/npm-registry"));
    let remembered = || Url::parse(&std::fs::read_to_string(memory.as_ref().ok()?).ok()?);
    let ask_npm = || {
        // Asked in `/`, so that no project's `.npmrc` is remembered for all the others.
        let mut npm = Command::new(super::programs::real_program("npm")?);
        let npm = output_of(npm.args(["config", "get", "registry"]).current_dir("/")).ok()?;
        let registry = Url::parse(str::from_utf8(&npm.stdout).ok()?)?;
        if let Ok(memory) = &memory {
            // In a read-only home, npm is simply asked again next time.
            let _ = files::replace(memory, |file| write!(file, "{registry}"));
        }
        Some(registry)
    };
    option_env!("ARA_DEFAULT_REGISTRY")
        .and_then(Url::parse)
        .or_else(remembered)
        .or_else(ask_npm)
        .ok_or_else(|| {
            Error::new("no registry is configured")
                .hint("pass --registry URL, set ARA_REGISTRY, or write `registry=URL` in .npmrc")
        })
}
