//! Routes: the settings that decide which registry is asked or published to, and which token goes
//! there.
//!
//! They fail closed. What could be a route and is not understood becomes a [`Stop`], and no
//! registry is handed out while there is one.

use super::npm_keys::lists;
use super::npmrc::NpmrcEntry;
use crate::error::{Error, Result};
use crate::format::url::Url;

/// Stands for the scope in a key that is about no one scope.
pub const NO_SCOPE: &str = "@";

/// What a setting has a bearing on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bearing {
    Requests,
    Packing,
}

/// A reason to go no further.
#[derive(Clone, Debug)]
pub struct Stop {
    pub bearing: Bearing,
    pub error: Error,
}

impl Stop {
    pub fn not_understood(bearing: Bearing, what: &str, origin: &str) -> Self {
        let effect = match bearing {
            Bearing::Requests => "which registry is asked, or which token it gets",
            Bearing::Packing => "what is published, or where",
        };
        let hint = "remove it, or use the tool that it is for; `ara help settings` lists what Ara \
                    reads";
        let error = Error::new(format!("Ara cannot honour {what}, which could decide {effect}"))
            .note(format!("at {origin}"))
            .hint(hint);
        Self { bearing, error }
    }

    pub fn hint(self, hint: &str) -> Self {
        Self { error: self.error.hint(hint), ..self }
    }
}

/// What a key that Ara does not know could decide, to judge by its name in kebab case.
pub fn bearing_of_unknown(key: &str) -> Option<Bearing> {
    const OF_REQUESTS: &str = "auth authentication authorization credential credentials \
        globalconfig npmrc password pnpr registries registry scope scopes token tokens userconfig \
        yarnrc";
    let has = |words: &str| {
        key.split(|c: char| !c.is_ascii_alphanumeric()).any(|word| lists(words, word))
    };
    if has(OF_REQUESTS) {
        Some(Bearing::Requests)
    } else if has("publish publishing") {
        Some(Bearing::Packing)
    } else {
        None
    }
}

impl NpmrcEntry {
    pub fn is_route(&self) -> bool {
        self.key == "registry" || self.key.starts_with(['@', '/'])
    }

    /// Entries with the same subject compete: all credentials for one prefix do, whatever their
    /// kind.
    fn subject(&self) -> &str {
        match self.key.split_once("/:") {
            Some((prefix, _)) if self.is_secret() => prefix,
            _ => &self.key,
        }
    }
}

/// Drops the routes that `winners` also have. Tools rank routes otherwise than their other
/// settings.
pub fn overrule(losers: &mut Vec<NpmrcEntry>, winners: &[NpmrcEntry]) {
    losers.retain(|entry| {
        !entry.is_route() || !winners.iter().any(|winner| winner.subject() == entry.subject())
    });
}

pub(super) fn url_in(entry: &NpmrcEntry) -> Result<Url> {
    let invalid =
        || entry.error(format!("`{}` is not a URL", entry.key)).hint("give an http or https URL");
    Url::parse(entry.value()?).ok_or_else(invalid)
}
