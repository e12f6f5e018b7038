//! A registry's signatures, which say that a name and version have these very bytes.

use std::collections::BTreeSet;
use std::sync::Mutex;

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::signature::{ECDSA_P256_SHA256_ASN1, UnparsedPublicKey};
use serde_json::Value;

use super::wire;
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::format::url::Url;
use crate::format::{json, time};
use crate::graph::Package;
use crate::limits::NESTING;
use crate::net::{Http, HttpRequest};
use crate::pool::lock;
use crate::source::metadata_url;
use crate::spec::{Name, parse_version};
use crate::ui::Counter;

/// The requests are for whole documents, some of many megabytes.
const REQUESTS_AT_ONCE: usize = 8;
/// The curve's point, with which a key in DER ends.
const POINT_BYTES: usize = 65;

#[derive(Default)]
pub struct Verified {
    pub sound: usize,
    /// Each package whose signature is missing or wrong, with what is the matter.
    pub faults: Vec<(String, String)>,
    /// The registries that have no keys, with how many packages come from each.
    pub unsigned: Vec<(Url, usize)>,
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn not_json(url: &Url) -> Error {
    Error::new(format!("the answer from {url} was not the JSON that was asked for"))
        .hint("a login page or a proxy may be in the way")
}

fn keys_of(http: &Http, registry: &Url) -> Result<Vec<Value>> {
    let url = registry.below("-/npm/v1/keys");
    match wire::fetch(http, HttpRequest::get(url.clone())) {
        Ok(body) => json::parse_bytes(&body)
            .ok()
            .and_then(|answer| answer["keys"].as_array().cloned())
            .ok_or_else(|| not_json(&url)),
        Err(error) if wire::is_unserved(&error) || error.http_status == Some(400) => Ok(Vec::new()),
        Err(error) => Err(error),
    }
}

/// A version's entry in one table of a package's metadata, read without parsing the others.
fn entry_of(document: &[u8], table: &str, package: &Package) -> Option<Value> {
    let top = json::members(document, json::skip_space(document, 0), NESTING).ok()?.0;
    let start = top.iter().rfind(|member| member.name(document) == table)?.value.start;
    let entries = json::members(document, start, NESTING).ok()?.0;
    let entry = entries.iter().rfind(|entry| {
        parse_version(&entry.name(document)).as_ref() == Some(&package.id.version)
    })?;
    json::parse_bytes(&document[entry.value.clone()]).ok()
}

/// What is wrong with a package's signatures, if anything. As in npm, each of them has to hold.
fn fault(package: &Package, document: &[u8], keys: &[Value]) -> Option<String> {
    let Some(release) = entry_of(document, "versions", package) else {
        return Some("the registry does not have this version".into());
    };
    let Some(integrity) = &package.integrity else {
        return Some("the lock has no integrity that could be signed".into());
    };
    let message = format!("{}@{}:{integrity}", package.id.name, package.id.version);
    let decoded = |text: &Value| BASE64_STANDARD.decode(text.as_str()?).ok();
    let fault_of = |signature: &Value| {
        let Some(key) = keys.iter().find(|key| key["keyid"] == signature["keyid"]) else {
            return Some(format!(
                "it is signed with the key {}, which the registry does not list",
                signature["keyid"]
            ));
        };
        if let Some(expiry) = key["expires"].as_str()
            && let Some(published) = entry_of(document, "time", package)
            && let Some(published) = published.as_str().and_then(time::parse)
            && Some(published) >= time::parse(expiry)
        {
            return Some(format!("it was published after its key expired on {expiry}"));
        }
        let key = decoded(&key["key"]).unwrap_or_default();
        let signature = decoded(&signature["sig"]).unwrap_or_default();
        let point = &key[key.len().saturating_sub(POINT_BYTES)..];
        let key = UnparsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, point);
        if key.verify(message.as_bytes(), &signature).is_err() {
            return Some("its signature is not for the locked integrity".into());
        }
        None
    };
    match items(&release["dist"]["signatures"]) {
        [] => Some("it has no signature".into()),
        signatures => signatures.iter().find_map(fault_of),
    }
}

/// `packages` are the registry's, sorted, and each there once.
pub fn verify_signatures(
    settings: &Settings,
    http: &Http,
    packages: &[&Package],
    counter: &Counter,
) -> Result<Verified> {
    let mut verified = Verified::default();
    for (registry, asked) in wire::by_registry(
        &|name| settings.registry_for(name),
        &mut packages.iter().map(|package| &package.id),
    )? {
        let keys = keys_of(http, &registry)?;
        let count = asked.values().map(BTreeSet::len).sum();
        if keys.is_empty() {
            verified.unsigned.push((registry, count));
            continue;
        }
        counter.expect(asked.len());
        let check = |name: &Name| {
            let url = metadata_url(&registry, name);
            let document = wire::fetch(http, HttpRequest::get(url.clone()))
                .map_err(|error| error.about(name))?;
            json::members(&document, json::skip_space(&document, 0), NESTING)
                .map_err(|_| not_json(&url))?;
            let mut faults = Vec::new();
            for package in packages.iter().filter(|package| package.id.name == *name) {
                if let Some(fault) = fault(package, &document, &keys) {
                    faults.push((package.id.to_string(), fault));
                }
            }
            Ok(faults)
        };
        let names = Mutex::new(asked.keys().copied().collect::<Vec<_>>());
        let outcomes = Mutex::new(Vec::<Result<_>>::new());
        let work = || {
            for name in std::iter::from_fn(|| lock(&names).pop()) {
                let outcome = check(name);
                if outcome.is_err() {
                    lock(&names).clear();
                }
                lock(&outcomes).push(outcome);
                counter.tick();
            }
        };
        std::thread::scope(|scope| {
            // Without the other threads this one does all the work.
            for _ in 1..REQUESTS_AT_ONCE.min(settings.jobs) {
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        let faults =
            std::mem::take(&mut *lock(&outcomes)).into_iter().collect::<Result<Vec<_>>>()?.concat();
        verified.sound += count - faults.len();
        verified.faults.extend(faults);
    }
    verified.faults.sort();
    Ok(verified)
}
