//! CycloneDX 1.6.

use serde_json::{Value, json};

use super::item::{Inventory, Item, uuid_of};
use super::license::License;
use crate::spec::Integrity;

fn license(license: &License) -> Value {
    match license.expression() {
        Some(expression) if expression.contains(' ') => json!([{ "expression": expression }]),
        Some(id) => json!([{ "license": { "id": id } }]),
        None => json!([{ "license": { "name": license.text } }]),
    }
}

fn component(item: &Item, reference: &str) -> Value {
    let scope = if item.is_dev || item.is_optional { "optional" } else { "required" };
    let mut component = json!({
        "bom-ref": reference, "type": "library", "name": item.name, "version": item.version,
        "purl": item.purl(), "scope": scope,
    });
    let hash = |digest: &Integrity| json!({ "alg": digest.algorithm.name().replace("sha", "SHA-"), "content": digest.hex() });
    let marks = [("development", item.is_dev), ("bundled", item.bundled_in.is_some())];
    let properties = marks
        .iter()
        .filter(|(_, is_set)| *is_set)
        .map(|(name, _)| json!({ "name": format!("cdx:npm:package:{name}"), "value": "true" }));
    let lists = [
        ("hashes", item.digests.iter().map(hash).collect()),
        ("licenses", item.license.as_ref().map_or(json!([]), license)),
        ("properties", properties.collect()),
    ];
    lists
        .into_iter()
        .filter(|(_, list)| *list != json!([]))
        .for_each(|(key, list)| component[key] = list);
    component
}

pub fn cyclonedx(inventory: &Inventory, timestamp: &str) -> Value {
    let references = inventory.references();
    let named = || inventory.items.iter().zip(&references);
    let mut components: Vec<Value> =
        named().map(|(item, reference)| component(item, reference)).collect();
    let mut project = components.remove(0);
    project["type"] = "application".into();
    let needs = |(item, reference): (&Item, &String)| {
        let needed: Value = item.dependencies.iter().map(|to| references[*to].as_str()).collect();
        json!({ "ref": reference, "dependsOn": needed })
    };
    let tool =
        json!({ "type": "application", "name": "ara", "version": env!("CARGO_PKG_VERSION") });
    let mut document = json!({
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": { "timestamp": timestamp, "tools": { "components": [tool] }, "component": project },
        "components": components,
        "dependencies": named().map(needs).collect::<Value>(),
    });
    document["serialNumber"] = format!("urn:uuid:{}", uuid_of(&document)).into();
    document
}
