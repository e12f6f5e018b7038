//! A registry's service for advisories.

use serde_json::Value;

use super::record::{Advisory, Level};
use super::wire::{self, VersionsByName};
use crate::error::{Error, Result};
use crate::format::json;
use crate::format::url::Url;
use crate::net::{Http, HttpRequest};
use crate::spec::Name;

fn advisory(name: &str, entry: &Value) -> Option<Advisory> {
    let text = |key: &str| entry[key].as_str().map(str::to_owned);
    let url = text("url").unwrap_or_default();
    let in_url = url.rsplit('/').find(|part| part.starts_with("GHSA-")).map(str::to_owned);
    let own = text("id").or_else(|| Some(entry["id"].as_u64()?.to_string()));
    let ids: Vec<String> = own
        .into_iter()
        .chain(text("github_advisory_id"))
        .chain(in_url)
        .chain(json::strings(&entry["cves"]))
        .collect();
    if ids.is_empty() {
        return None;
    }
    // The defaults are npm's.
    let versions = match text("vulnerable_versions") {
        Some(versions) => versions,
        None if entry["title"].is_string() => "*".into(),
        None => return None,
    };
    let level = text("severity").and_then(|level| Level::parse(&level)).unwrap_or(Level::High);
    Some(Advisory {
        name: Name::parse(name).ok()?,
        ids,
        level,
        title: text("title").unwrap_or_default(),
        url,
        versions,
    })
}

fn advisories(answer: &Value) -> Option<Vec<Advisory>> {
    let mut all = Vec::new();
    for (name, entries) in answer.as_object()? {
        for entry in entries.as_array()? {
            all.push(advisory(name, entry)?);
        }
    }
    Some(all)
}

/// The advisories about any of the versions. An answer of any other shape is an error, never an
/// empty list.
pub fn ask(
    http: &Http,
    registry: &Url,
    login: Option<String>,
    asked: &VersionsByName,
) -> Result<Vec<Advisory>> {
    let listed = asked.iter().map(|(name, versions)| {
        (name.as_str(), versions.iter().map(ToString::to_string).collect::<Value>())
    });
    let url = registry.below("-/npm/v1/security/advisories/bulk");
    let body = listed.collect::<Value>().to_string();
    let authorization = login.map(|header| (registry.clone(), header));
    let request = HttpRequest { authorization, ..HttpRequest::json("POST", url.clone(), &body) };
    let answer = json::parse_bytes(&wire::fetch(http, request)?).map_err(|_| {
        Error::new(format!("the answer from {url} was not JSON"))
            .hint("a login page or a proxy may be in the way")
    })?;
    advisories(&answer).ok_or_else(|| {
        Error::new(format!("the answer from {url} was no list of advisories"))
            .note(format!("it says: {:.200}", answer.to_string()))
            .hint("check the registry's address and credentials")
    })
}
