//! CycloneDX 1.6.

use serde_json::{Value, json};

use super::component::{Component, Inventory, uuid_of};
use super::license::License;
use crate::spec::Integrity;

fn license(license: &License) -> Value {
    match license.expression() {
        Some(expression) if expression.contains(' ') => json!([{ "expression": expression }]),
        Some(id) => json!([{ "license": { "id": id } }]),
        None => json!([{ "license": { "name": license.text } }]),
    }
}

fn hash(digest: &Integrity) -> Value {
    json!({ "alg": digest.algorithm.name().replace("sha", "SHA-"), "content": digest.hex() })
}

fn component(item: &Component, reference: &str) -> Value {
    let scope = if item.is_dev || item.is_optional { "optional" } else { "required" };
    let mut component = json!({
        "bom-ref": reference,
        "type": "library",
        "name": item.name,
        "version": item.version,
        "purl": item.purl(),
        "scope": scope,
    });
    if !item.digests.is_empty() {
        component["hashes"] = item.digests.iter().map(hash).collect();
    }
    if let Some(declared) = &item.license {
        component["licenses"] = license(declared);
    }
    let mut properties = Vec::new();
    for (name, is_set) in [("development", item.is_dev), ("bundled", item.bundled_in.is_some())] {
        if is_set {
            properties.push(json!({ "name": format!("cdx:npm:package:{name}"), "value": "true" }));
        }
    }
    if !properties.is_empty() {
        component["properties"] = properties.into();
    }
    component
}

pub fn cyclonedx(inventory: &Inventory, timestamp: &str) -> Value {
    let references = inventory.references();
    let named = || inventory.items.iter().zip(&references);
    let mut components: Vec<Value> =
        named().map(|(item, reference)| component(item, reference)).collect();
    let mut project = components.remove(0);
    project["type"] = "application".into();
    let needs = |(item, reference): (&Component, &String)| {
        let needed: Value = item.dependencies.iter().map(|to| references[*to].as_str()).collect();
        json!({ "ref": reference, "dependsOn": needed })
    };
    let tool =
        json!({ "type": "application", "name": "ara", "version": env!("CARGO_PKG_VERSION") });
    let mut document = json!({
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": {
            "timestamp": timestamp,
            "tools": { "components": [tool] },
            "component": project,
        },
        "components": components,
        "dependencies": named().map(needs).collect::<Value>(),
    });
    document["serialNumber"] = format!("urn:uuid:{}", uuid_of(&document)).into();
    document
}
