//! A record in the Open Source Vulnerability format.

use serde_json::Value;

use super::record::{Advisory, Level};
use crate::error::{Error, Result};
use crate::format::{json, time};
use crate::spec::{Name, Version, parse_version};

const TITLE_CHARS: usize = 300;

#[derive(Default)]
pub struct OsvRecord {
    /// One for each npm package that it names; none if it is withdrawn.
    pub advisories: Vec<Advisory>,
    pub is_for_npm: bool,
    /// In seconds since 1970.
    pub modified: i64,
}

/// At one version, a fix comes before a new start, and that before the last version affected.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Fixed,
    Introduced,
    LastAffected,
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// Records leave out trailing zeros, as in `1.2`.
fn version_in(value: &Value) -> Option<Version> {
    let text = value.as_str()?;
    parse_version(text).or_else(|| {
        [".0", ".0.0"].iter().find_map(|zeros| parse_version(&format!("{text}{zeros}")))
    })
}

/// The npm ranges that the events of one OSV range add up to. A bound that is no version leaves
/// that side open.
fn spans(events: &Value) -> Vec<String> {
    let mut sorted: Vec<(Option<Version>, Event)> = Vec::new();
    for event in items(events) {
        if let Some(start) = event.get("introduced") {
            let version = if start == "0" { None } else { version_in(start) };
            sorted.push((version, Event::Introduced));
        }
        for (key, kind) in [("fixed", Event::Fixed), ("last_affected", Event::LastAffected)] {
            if let Some(version) = version_in(&event[key]) {
                sorted.push((Some(version), kind));
            }
        }
    }
    sorted.sort();
    let limits: Option<Vec<Version>> =
        items(events).filter_map(|event| event.get("limit")).map(version_in).collect();
    let limit = match limits.unwrap_or_default().iter().max() {
        Some(limit) => format!(" <{limit}"),
        None => String::new(),
    };
    let mut spans = Vec::new();
    let mut open = None;
    for (version, event) in sorted {
        if event == Event::Introduced {
            if open.is_none() {
                open = Some(version.map_or("*".into(), |start| format!(">={start}")));
            }
        } else if let Some(end) = version
            && let Some(start) = open.take()
        {
            let operator = if event == Event::Fixed { "<" } else { "<=" };
            spans.push(format!("{start} {operator}{end}{limit}"));
        }
    }
    if let Some(start) = open {
        spans.push(start + &limit);
    }
    spans
}

/// The level of a CVSS 3 vector's base score, by the formula of that standard.
fn level_of_vector(vector: &str) -> Option<Level> {
    let metric = |name: &str, letters: &str, weights: &[f64]| {
        let letter = vector
            .strip_prefix("CVSS:3")?
            .split('/')
            .find_map(|part| part.strip_prefix(name)?.strip_prefix(':'))?;
        weights.get(letters.find(letter)?).copied()
    };
    let is_changed = vector.contains("/S:C");
    let privileges =
        metric("PR", "NLH", if is_changed { &[0.85, 0.68, 0.5] } else { &[0.85, 0.62, 0.27] })?;
    let reach =
        metric("AV", "NALP", &[0.85, 0.62, 0.55, 0.2])? * metric("AC", "LH", &[0.77, 0.44])?;
    let exploitability = 8.22 * reach * privileges * metric("UI", "NR", &[0.85, 0.62])?;
    let spared = ["C", "I", "A"]
        .iter()
        .map(|name| metric(name, "HLN", &[0.44, 0.78, 1.0]))
        .product::<Option<f64>>()?;
    let harm = 1.0 - spared;
    let impact = if is_changed {
        7.52 * (harm - 0.029) - 3.25 * (harm - 0.02).powi(15)
    } else {
        6.42 * harm
    };
    let score = (impact + exploitability) * if is_changed { 1.08 } else { 1.0 };
    // Scores are rounded up to a tenth.
    let floors =
        [(8.9, Level::Critical), (6.9, Level::High), (3.9, Level::Moderate), (0.0, Level::Low)];
    Some(
        floors
            .into_iter()
            .find(|(floor, _)| impact > 0.0 && score > *floor)
            .map_or(Level::Info, |(_, level)| level),
    )
}

fn level_of(holder: &Value) -> Option<Level> {
    let named = holder["database_specific"]["severity"].as_str().and_then(Level::parse);
    named.or_else(|| {
        items(&holder["severity"]).find_map(|severity| level_of_vector(severity["score"].as_str()?))
    })
}

pub fn url_of(id: &str) -> String {
    let start = if id.starts_with("GHSA-") {
        "https://github.com/advisories"
    } else {
        "https://osv.dev/vulnerability"
    };
    format!("{start}/{id}")
}

pub fn read(bytes: &[u8]) -> Result<OsvRecord> {
    let invalid = |problem: &str| Error::new(format!("not an OSV record: {problem}"));
    let record = json::parse_bytes(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes))
        .map_err(|(_, error)| invalid(&error.message))?;
    let id = record["id"]
        .as_str()
        .filter(|id| !id.is_empty())
        .ok_or_else(|| invalid("it has no `id`"))?;
    if !record["affected"].is_null() && !record["affected"].is_array() {
        return Err(invalid("`affected` is not a list"));
    }
    let ids: Vec<String> =
        [id.to_owned()].into_iter().chain(json::strings(&record["aliases"])).collect();
    let text = record["summary"]
        .as_str()
        .or(record["details"].as_str().and_then(|details| details.lines().next()));
    let advisory = |affected: &Value| {
        let ranges = items(&affected["ranges"]).filter(|range| range["type"] != "GIT");
        let listed =
            items(&affected["versions"]).filter_map(version_in).map(|version| version.to_string());
        let versions: Vec<String> =
            ranges.flat_map(|range| spans(&range["events"])).chain(listed).collect();
        if versions.is_empty() {
            return None;
        }
        let stated = level_of(affected).or_else(|| level_of(&record));
        Some(Advisory {
            name: Name::parse(affected["package"]["name"].as_str()?).ok()?,
            ids: ids.clone(),
            // npm takes an advisory that states no level for a high one.
            level: if id.starts_with("MAL-") {
                Level::Critical
            } else {
                stated.unwrap_or(Level::High)
            },
            title: text.unwrap_or(id).chars().take(TITLE_CHARS).collect(),
            url: url_of(id),
            versions: versions.join(" || "),
        })
    };
    let for_npm =
        || items(&record["affected"]).filter(|affected| affected["package"]["ecosystem"] == "npm");
    let is_withdrawn = !record["withdrawn"].is_null();
    Ok(OsvRecord {
        advisories: if is_withdrawn {
            Vec::new()
        } else {
            for_npm().filter_map(advisory).collect()
        },
        is_for_npm: for_npm().next().is_some(),
        modified: record["modified"].as_str().and_then(time::parse).unwrap_or_default(),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn events_are_read_as_the_schema_says() {
        let versions = ["0.0.0-a", "1.0.0", "1.5.0-rc.1", "1.5.0", "2.0.0", "3.0.0"];
        for (events, expected) in [
            (json!([{ "introduced": "0" }]), "xxxxxx"),
            (json!([{ "introduced": "0" }, { "fixed": "1.5.0" }]), "xxx..."),
            (json!([{ "introduced": "1.0" }, { "last_affected": "1.5.0" }]), ".xxx.."),
            (json!([{ "last_affected": "2.0.0" }, { "introduced": "2.0.0" }]), "....x."),
            (
                json!([{ "introduced": "3.0.0" }, { "fixed": "1.5.0" }, { "introduced": "1.0.0" }]),
                ".xx..x",
            ),
            (
                json!([
                    { "introduced": "0" },
                    { "introduced": "1.5.0" },
                    { "fixed": "1.5.0" },
                    { "limit": "3.0.0" },
                ]),
                "xxxxx.",
            ),
            (json!([{ "introduced": "2.0.0" }, { "limit": "*" }]), "....xx"),
        ] {
            let affected = json!({
                "package": { "ecosystem": "npm", "name": "a" },
                "ranges": [{ "type": "SEMVER", "events": events }],
            });
            let record =
                read(json!({ "id": "X-1", "affected": [affected] }).to_string().as_bytes())
                    .unwrap();
            let affects = record.advisories[0].affected();
            let found: String = versions
                .iter()
                .map(|it| if affects(&it.parse().unwrap()) { 'x' } else { '.' })
                .collect();
            assert_eq!(found, expected, "{events}");
        }
    }

    #[test]
    fn a_vector_gives_the_level_of_its_score() {
        for (vector, level) in [
            ("AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H", Level::Critical),
            ("AV:N/AC:L/PR:H/UI:N/S:U/C:H/I:H/A:H", Level::High),
            ("AV:N/AC:L/PR:N/UI:R/S:C/C:L/I:L/A:N", Level::Moderate),
            ("AV:N/AC:H/PR:N/UI:N/S:U/C:L/I:N/A:N", Level::Low),
            ("AV:N/AC:L/PR:N/UI:N/S:U/C:N/I:N/A:N", Level::Info),
        ] {
            assert_eq!(level_of_vector(&format!("CVSS:3.1/{vector}")), Some(level), "{vector}");
        }
    }
}
