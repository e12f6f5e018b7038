//! URLs, taken apart just far enough to route requests and keep credentials out of sight.

use std::fmt::{self, Write};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Url {
    pub scheme: String,
    /// `user:password`, still percent-encoded. Never part of the displayed URL.
    pub userinfo: Option<String>,
    /// In lower case; an IPv6 address keeps its brackets.
    pub host: String,
    /// `None` for the scheme's default.
    port: Option<u16>,
    /// Path and query, starting with `/`.
    pub target: String,
}

impl Url {
    /// Reads an `http` or `https` URL.
    pub fn parse(text: &str) -> Option<Self> {
        let (scheme, rest) = text.trim().split('#').next()?.split_once("://")?;
        let scheme = scheme.to_ascii_lowercase();
        let default_port = match scheme.as_str() {
            "http" => 80,
            "https" => 443,
            _ => return None,
        };

        let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        let (userinfo, address) = match authority.rsplit_once('@') {
            Some((userinfo, address)) => (Some(userinfo.to_owned()), address),
            None => (None, authority),
        };
        let (host, port) = match address.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => (host, port.parse().ok()?),
            _ => (address, default_port),
        };
        let valid = !host.is_empty()
            && host.bytes().all(|b| b.is_ascii_alphanumeric() || b".-_:[]".contains(&b));
        if !valid {
            return None;
        }

        let target =
            encode(target, |byte| byte.is_ascii_graphic() && !b"\"<>\\^`{|}".contains(&byte));
        let target = if target.starts_with('/') { target } else { format!("/{target}") };
        let port = if port == default_port { None } else { Some(port) };
        Some(Self { scheme, userinfo, host: host.to_ascii_lowercase(), port, target })
    }

    pub fn is_https(&self) -> bool {
        self.scheme == "https"
    }

    pub fn port(&self) -> u16 {
        self.port.unwrap_or(if self.is_https() { 443 } else { 80 })
    }

    /// The host, with the port unless it is the default.
    pub fn authority(&self) -> String {
        match self.port {
            Some(port) => format!("{}:{port}", self.host),
            None => self.host.clone(),
        }
    }

    pub fn bare_host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }

    pub fn path(&self) -> &str {
        self.target.split('?').next().unwrap_or_default()
    }

    pub fn is_loopback(&self) -> bool {
        self.host == "localhost"
            || self.bare_host().parse::<std::net::IpAddr>().is_ok_and(|ip| ip.is_loopback())
    }

    pub fn same_origin(&self, other: &Self) -> bool {
        self.scheme == other.scheme && self.host == other.host && self.port == other.port
    }

    /// The URL of `path` below this one, whether or not this one ends in `/`.
    pub fn below(&self, path: &str) -> Self {
        Self { target: format!("{}/{path}", self.path().trim_end_matches('/')), ..self.clone() }
    }

    /// Where a `Location` header leads from here.
    pub fn join(&self, location: &str) -> Option<Self> {
        let origin = format!("{}://{}", self.scheme, self.authority());
        let has_scheme = location.split(['/', '?']).next().is_some_and(|head| head.ends_with(':'));
        let absolute = if has_scheme {
            location.to_owned()
        } else if location.starts_with("//") {
            format!("{}:{location}", self.scheme)
        } else if location.starts_with('/') {
            format!("{origin}{location}")
        } else if location.starts_with('?') {
            format!("{origin}{}{location}", self.path())
        } else {
            let (folder, _) = self.path().rsplit_once('/').unwrap_or_default();
            format!("{origin}{folder}/{location}")
        };
        Self::parse(&absolute)
    }

    /// The path as a server reads it, with `..` resolved, for telling whether it lies under a
    /// prefix.
    pub fn effective_path(&self) -> String {
        crate::files::normalize(decode(self.path()).as_ref()).to_string_lossy().into_owned()
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}://{}{}", self.scheme, self.authority(), self.target)
    }
}

fn encode(text: &str, keep: impl Fn(u8) -> bool) -> String {
    let mut encoded = String::new();
    for byte in text.bytes() {
        if keep(byte) {
            encoded.push(byte.into());
        } else {
            let _ = write!(encoded, "%{byte:02X}");
        }
    }
    encoded
}

/// Percent-encodes text for use in a path. `/` and `@` stay.
pub fn encode_path(text: &str) -> String {
    encode(text, |byte| byte.is_ascii_alphanumeric() || b"-._~!*'()/@+".contains(&byte))
}

pub fn decode(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => {
                bytes.push(byte);
                bytes.extend(&part.as_bytes()[2..]);
            }
            None => {
                bytes.push(b'%');
                bytes.extend(part.as_bytes());
            }
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// `text` without the credentials in its URLs.
pub fn without_credentials(text: &str) -> String {
    crate::secrets::replace_credentials(text, "", "")
}

#[test]
fn locations_are_read_relative_to_the_request() {
    let base = Url::parse("HTTPS://u:p@Host.example:443/a/b?q").unwrap();
    let join = |location| base.join(location).unwrap().to_string();
    assert_eq!(join("c d"), "https://host.example/a/c%20d");
    assert_eq!(join("/c?to=https://x"), "https://host.example/c?to=https://x");
    assert_eq!(join("//cdn.example:8/c"), "https://cdn.example:8/c");
    assert_eq!(base.join("file:///etc/passwd"), None);
}
