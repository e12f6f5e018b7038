//! The version that follows another.

use crate::spec::{Version, parse_version, without_build};

/// The prerelease that follows `old`, as npm counts.
fn next_prerelease(old: &str, id: &str) -> String {
    let mut parts: Vec<String> =
        old.split('.').filter(|part| !part.is_empty()).map(str::to_owned).collect();
    match parts.iter_mut().rev().find_map(|part| Some((part.parse::<u64>().ok()?, part))) {
        Some((number, part)) => *part = number.saturating_add(1).to_string(),
        None => parts.push("0".into()),
    }
    let next = parts.join(".");
    let goes_on = next
        .strip_prefix(id)
        .is_some_and(|rest| rest.starts_with('.') && rest[1..].starts_with(char::is_numeric));
    if id.is_empty() || goes_on { next } else { format!("{id}.0") }
}

pub fn bumped(old: &Version, how: &str, id: &str) -> Option<Version> {
    let Version { major, minor, patch, .. } = *old;
    // A prerelease of the very version that would be next only loses its suffix.
    let is_on_its_way =
        |lower_parts: u64| !how.starts_with("pre") && !old.pre.is_empty() && lower_parts == 0;
    let up = |part: u64, lower_parts| part.checked_add(u64::from(!is_on_its_way(lower_parts)));
    let (mut new, pre) = match how.trim_start_matches("pre") {
        "major" => (Version::new(up(major, minor | patch)?, 0, 0), ""),
        "minor" => (Version::new(major, up(minor, patch)?, 0), ""),
        "release" if !old.pre.is_empty() => (Version::new(major, minor, patch), old.pre.as_str()),
        "patch" | "release" if how != "release" => (Version::new(major, minor, up(patch, 0)?), ""),
        _ => return parse_version(how).map(|version| without_build(&version)),
    };
    if how.starts_with("pre") {
        new.pre = semver::Prerelease::new(&next_prerelease(pre, id)).ok()?;
    }
    Some(new)
}

#[test]
fn versions_rise_as_npms_do() {
    for (old, how, id, new) in [
        ("1.2.3", "major", "", "2.0.0"),
        ("1.2.3", "minor", "", "1.3.0"),
        ("1.2.3-a.1", "patch", "", "1.2.3"),
        ("1.2.3-a.1", "minor", "", "1.3.0"),
        ("2.0.0-0", "major", "", "2.0.0"),
        ("1.2.3", "prerelease", "", "1.2.4-0"),
        ("1.2.3", "preminor", "rc", "1.3.0-rc.0"),
        ("1.2.3-rc.9", "prerelease", "", "1.2.3-rc.10"),
        ("1.2.3-rc.9", "prerelease", "rc", "1.2.3-rc.10"),
        ("1.2.3-beta.4", "prerelease", "rc", "1.2.3-rc.0"),
        ("1.2.3-beta", "prerelease", "", "1.2.3-beta.0"),
        ("1.2.3-rc.1", "prepatch", "", "1.2.4-0"),
        ("1.2.3-rc.1", "release", "", "1.2.3"),
        ("1.2.3", "v3.0.0", "", "3.0.0"),
    ] {
        assert_eq!(bumped(&old.parse().unwrap(), how, id).unwrap().to_string(), new, "{old} {how}");
    }
}
