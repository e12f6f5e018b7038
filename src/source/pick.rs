//! Which version a range or a tag gets.

use super::metadata::{Demand, Metadata};
use super::packument::{Listed, Packument, Release};
use crate::error::{Error, Kind, Result};
use crate::format::time;
use crate::spec::{Name, Platform, Range, Version, Want, split_name};
use crate::store::Expected;
use crate::ui;

impl Metadata {
    pub fn pick(&self, name: &Name, want: &Want) -> Result<Release> {
        self.pick_preferring(name, want, &|_| true)
    }

    /// The release for `want`; one that is `preferred`, if there is such a one.
    pub fn pick_preferring(&self, name: &Name, want: &Want, preferred: &dyn Fn(&Version) -> bool) -> Result<Release> {
        let cutoff = self.release_cutoff(name);
        let old_enough = |listed: &Listed| {
            let is_young = cutoff.zip(listed.published).is_some_and(|(cutoff, published)| published > cutoff);
            !is_young
                || self
                    .settings()
                    .min_release_age_exclude
                    .iter()
                    .any(|entry| names_version(entry, name, &listed.version))
        };
        let choose = |packument: &Packument| {
            let usable = |listed: &Listed| {
                old_enough(listed) && (!self.settings().offline || self.is_at_hand(packument, listed))
            };
            let best = packument.choose(want, &|listed| preferred(&listed.version) && usable(listed));
            best.or_else(|| packument.choose(want, &usable)).or_else(|| packument.choose(want, &old_enough))
        };
        self.release_by(name, &choose, &|packument| match (
            packument.choose(want, &|_| true),
            self.settings().min_release_age,
        ) {
            (Some(young), Some(age)) => too_young(name, packument, want, young, age),
            _ => no_match(name, packument, want),
        })
    }

    /// All that the registry has of a name.
    pub fn versions(&self, name: &Name) -> Result<Vec<Version>> {
        Ok(self.packument(&self.demand(name))?.versions().map(|listed| listed.version).collect())
    }

    /// One exact version, whatever its age.
    pub fn release(&self, name: &Name, version: &Version) -> Result<Release> {
        self.release_by(name, &|packument| packument.find(&version.to_string()), &|_| {
            Error::of(Kind::Absent, format!("the registry does not have {name}@{version}"))
                .hint(ui::offer!("`ara update {}` moves to a version that it has", name))
        })
    }

    fn release_by(
        &self,
        name: &Name,
        choose: &dyn Fn(&Packument) -> Option<Listed>,
        explain: &dyn Fn(&Packument) -> Error,
    ) -> Result<Release> {
        let mut demand = self.demand(name);
        loop {
            let packument = self.packument(&demand)?;
            let may_ask = !self.settings().offline;
            demand = match choose(&packument).and_then(|listed| packument.release(&listed)) {
                Some(release) if may_ask && !packument.is_full() && release.manifest.platform.may_depend_on_libc() => {
                    Demand { full: true, ..demand }
                }
                Some(release) => return Ok(release),
                None if may_ask && !packument.is_current => Demand { current: true, ..demand },
                None => {
                    let error = explain(&packument);
                    return Err(if may_ask || error.kind != Kind::Absent {
                        error
                    } else {
                        error.with_kind(Kind::Offline)
                    });
                }
            };
        }
    }

    /// Whether a version needs no download on this machine.
    fn is_at_hand(&self, packument: &Packument, listed: &Listed) -> bool {
        packument.release(listed).is_some_and(|release| {
            let expected = Expected { hash: None, integrity: release.integrity };
            !release.manifest.platform.allow(Platform::current()) || self.remote.store.has(&expected)
        })
    }
}

/// Whether an entry such as `name@1.0.0 || 1.0.1` names a version.
fn names_version(entry: &str, name: &Name, version: &Version) -> bool {
    let (listed, range) = split_name(entry);
    listed == name.as_str() && range.and_then(Range::parse).is_some_and(|range| range.contains(version))
}

fn no_match(name: &Name, packument: &Packument, want: &Want) -> Error {
    let (problem, hint) = match want {
        Want::Tag(tag) => {
            (format!("{name} has no tag `{tag}`"), format!("its tags are {}", ui::some_of(packument.tags(), 8)))
        }
        Want::Range(_) => {
            let stable = packument.versions().map(|listed| listed.version).filter(|version| version.pre.is_empty());
            (format!("no version of {name} is in range"), format!("its newest versions are {}", ui::some_of(stable, 5)))
        }
    };
    let hint =
        if packument.versions().next().is_some() { hint } else { "it has no published version; check the name".into() };
    Error::of(Kind::Absent, problem).hint(hint)
}

fn too_young(name: &Name, packument: &Packument, want: &Want, newest: Listed, age: i64) -> Error {
    let in_range =
        packument.versions().filter(|listed| want.range().is_some_and(|range| range.contains(&listed.version)));
    let soonest = in_range.min_by_key(|listed| listed.published).unwrap_or(newest);
    let published = soonest.published.unwrap_or_default();
    Error::refused(format!("{name}@{} is younger than min_release_age, and no older version fits", soonest.version))
        .note(format!("published at {}; old enough at {}", time::format(published), time::format(published + age)))
        .hint(format!("wait until then, or add {name} to min_release_age_exclude"))
}
