//! Keeps out releases that are too new: when a version is picked, and when a lock has it already.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::metadata::Metadata;
use super::packument::ListedVersion;
use crate::config::ReleaseLimit;
use crate::error::{Error, Result};
use crate::format::time;
use crate::spec::{Name, Range, Version, split_name};
use crate::ui;

/// Whether an entry such as `name@1.0.0 || 1.0.1` names a version.
fn names_version(entry: &str, name: &Name, version: &Version) -> bool {
    let (listed, range) = split_name(entry);
    listed == name.as_str()
        && range.and_then(Range::parse).is_some_and(|range| range.contains(version))
}

fn dates(listed: &ListedVersion, limit: ReleaseLimit) -> String {
    let published = listed.published.unwrap_or_default();
    let allowed = match limit {
        ReleaseLimit::Age(age) => format!("old enough at {}", time::format(published + age)),
        ReleaseLimit::Before(moment) => format!("`before` is {}", time::format(moment)),
    };
    format!("published at {}; {allowed}", time::format(published))
}

fn fault(limit: ReleaseLimit) -> &'static str {
    match limit {
        ReleaseLimit::Age(_) => "younger than min_release_age",
        ReleaseLimit::Before(_) => "newer than `before` allows",
    }
}

pub(super) fn none_fits(name: &Name, soonest: &ListedVersion, limit: ReleaseLimit) -> Error {
    let remedy = match limit {
        ReleaseLimit::Age(_) => "wait until then",
        ReleaseLimit::Before(_) => "give a later date",
    };
    let version = &soonest.version;
    Error::refused(format!("{name}@{version} is {}, and no older version fits", fault(limit)))
        .note(dates(soonest, limit))
        .hint(format!("{remedy}, or add {name} to min_release_age_exclude"))
}

fn locked_too_new(young: &[(&Name, ListedVersion)], limit: ReleaseLimit) -> Error {
    let names: BTreeSet<&str> = young.iter().map(|(name, _)| name.as_str()).collect();
    let quoted: String = names.iter().map(|name| ui::offer!(" {}", name)).collect();
    let are = if young.len() == 1 { "is" } else { "are" };
    let count = ui::count(young.len(), "locked version");
    let notes = young
        .iter()
        .map(|(name, listed)| format!("{name}@{}: {}", listed.version, dates(listed, limit)));
    Error::refused(format!("{count} {are} {}", fault(limit))).notes(notes).hint(format!(
        "`ara update{quoted}` takes an older one that fits; min_release_age_exclude lets one \
         through"
    ))
}

impl Metadata {
    fn limit_for(&self, name: &Name, version: &Version) -> Option<ReleaseLimit> {
        let limit = self.release_limit(name)?;
        let excluded = &self.settings().min_release_age_exclude;
        if excluded.iter().any(|entry| names_version(entry, name, version)) {
            None
        } else {
            Some(limit)
        }
    }

    pub(super) fn is_young(&self, name: &Name, listed: &ListedVersion) -> bool {
        let Some(published) = listed.published else { return false };
        self.limit_for(name, &listed.version).is_some_and(|limit| published > limit.cutoff())
    }

    /// By the metadata that this run has of the name.
    pub fn is_too_new(&self, name: &Name, version: &Version) -> bool {
        let listed = self.loaded(name).and_then(|packument| packument.find(&version.to_string()));
        listed.is_some_and(|listed| self.is_young(name, &listed))
    }

    /// Whether this run has asked about a name anyway.
    pub fn has_at_hand(&self, name: &Name) -> bool {
        self.loaded(name).is_some()
    }

    /// Refuses those of these versions that are too new, and gives a warning of those whose age
    /// cannot be learnt.
    pub fn check_ages(
        self: &Arc<Self>,
        versions: BTreeSet<(&Name, &Version)>,
    ) -> Result<Option<String>> {
        let Some(limit) = self.settings().release_limit else { return Ok(None) };
        let mut versions = Vec::from_iter(versions);
        versions.retain(|(name, version)| self.limit_for(name, version).is_some());

        let mut young = Vec::new();
        let mut unknown = Vec::new();
        for ((name, version), listed) in versions.iter().zip(self.dated(&versions)?) {
            match listed.filter(|listed| listed.published.is_some()) {
                Some(listed) if self.is_young(name, &listed) => young.push((*name, listed)),
                Some(_) => {}
                None => unknown.push(format!("{name}@{version}")),
            }
        }
        if !young.is_empty() {
            return Err(locked_too_new(&young, limit));
        }
        if unknown.is_empty() {
            return Ok(None);
        }

        let setting = match limit {
            ReleaseLimit::Age(_) => "min_release_age",
            ReleaseLimit::Before(_) => "`before`",
        };
        let reason = if self.settings().offline {
            "cannot be learnt offline"
        } else {
            "is not in the registry's metadata"
        };
        Ok(Some(format!(
            "{setting} is not checked for {}, whose date {reason}",
            ui::some_of(unknown, 5)
        )))
    }
}
