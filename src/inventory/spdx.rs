//! SPDX 2.3.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::component::{Component, Inventory, uuid_of};
use super::license::License;
use crate::format::url::Url;
use crate::spec::{Hash, Integrity};

const UNKNOWN: &str = "NOASSERTION";
const DOCUMENT: &str = "SPDXRef-DOCUMENT";

/// An identifier may have only letters, digits, `.` and `-`, so a piece of a hash keeps two of them
/// apart.
fn identifier(start: &str, text: &str) -> String {
    let plain: String = text
        .chars()
        .take(80)
        .map(|c| if c.is_ascii_alphanumeric() || c == '.' { c } else { '-' })
        .collect();
    format!("{start}-{}-{:.8}", plain.trim_matches('-'), Hash::of(text).hex())
}

fn package(item: &Component, id: &str, license: Option<String>) -> Value {
    let checksum = |digest: &Integrity| {
        let algorithm = digest.algorithm.name().to_uppercase();
        json!({ "algorithm": algorithm, "checksumValue": digest.hex() })
    };
    // Validators take only an address with a domain; the package URL has any other.
    let has_domain = |address: &String| {
        let url = Url::parse(address.trim_start_matches("git+"));
        url.is_some_and(|url| {
            url.bare_host().rsplit_once('.').is_some_and(|(_, top)| {
                (2..=5).contains(&top.len()) && top.bytes().all(|byte| byte.is_ascii_alphabetic())
            })
        })
    };
    let mut package = json!({
        "SPDXID": id,
        "name": item.name,
        "versionInfo": item.version,
        "downloadLocation": item.location().filter(has_domain).unwrap_or(UNKNOWN.into()),
        "filesAnalyzed": false,
        "licenseDeclared": license.unwrap_or(UNKNOWN.into()),
        "externalRefs": [{
            "referenceCategory": "PACKAGE-MANAGER",
            "referenceType": "purl",
            "referenceLocator": item.purl(),
        }],
    });
    if !item.digests.is_empty() {
        package["checksums"] = item.digests.iter().map(checksum).collect();
    }
    package
}

fn relation(from: &str, kind: &str, to: &str) -> Value {
    json!({ "spdxElementId": from, "relationshipType": kind, "relatedSpdxElement": to })
}

pub fn spdx(inventory: &Inventory, timestamp: &str) -> Value {
    let items = &inventory.items;
    let ids: Vec<String> = inventory
        .references()
        .iter()
        .map(|reference| identifier("SPDXRef-Package", reference))
        .collect();
    // A text that is no SPDX expression is declared once, and referred to.
    let mut others = BTreeMap::new();
    let mut declared = |license: &License| {
        license.expression().unwrap_or_else(|| {
            let id = identifier("LicenseRef", &license.text);
            others.insert(
                id.clone(),
                json!({ "licenseId": id, "name": license.text, "extractedText": license.text }),
            );
            id
        })
    };
    let packages: Value = items
        .iter()
        .zip(&ids)
        .map(|(item, id)| package(item, id, item.license.as_ref().map(&mut declared)))
        .collect();
    let mut relationships = vec![relation(DOCUMENT, "DESCRIBES", &ids[0])];
    for (item, id) in items.iter().zip(&ids) {
        let kind =
            |to: usize| if items[to].bundled_in.is_some() { "CONTAINS" } else { "DEPENDS_ON" };
        relationships.extend(item.dependencies.iter().map(|to| relation(id, kind(*to), &ids[*to])));
    }
    let mut document = json!({
        "spdxVersion": "SPDX-2.3",
        "dataLicense": "CC0-1.0",
        "SPDXID": DOCUMENT,
        "name": format!("{}@{}", items[0].name, items[0].version),
        "creationInfo": {
            "created": timestamp,
            "creators": [concat!("Tool: ara-", env!("CARGO_PKG_VERSION"))],
        },
        "packages": packages,
        "relationships": relationships,
        "hasExtractedLicensingInfos": others.into_values().collect::<Value>(),
    });
    document["documentNamespace"] = format!("urn:uuid:{}", uuid_of(&document)).into();
    document
}
