//! Which version a range or a tag gets.

use super::age;
use super::metadata::{Demand, Metadata};
use super::packument::{Listed, Packument, Release};
use crate::error::{Error, Kind, Result};
use crate::spec::{Name, Platform, Version, Want};
use crate::store::Expected;
use crate::ui;

impl Metadata {
    pub fn pick(&self, name: &Name, want: &Want) -> Result<Release> {
        self.pick_preferring(name, want, &|_| true)
    }

    /// The release for `want`; one that is `preferred`, if there is such a one.
    pub fn pick_preferring(
        &self,
        name: &Name,
        want: &Want,
        preferred: &dyn Fn(&Version) -> bool,
    ) -> Result<Release> {
        let is_young = |listed: &Listed| self.is_young(name, listed);
        let choose = |packument: &Packument| {
            let ceiling = ceiling(packument, want, &is_young);
            let old_enough = |listed: &Listed| {
                !is_young(listed) && ceiling.as_ref().is_none_or(|latest| listed.version < *latest)
            };
            let usable = |listed: &Listed| {
                old_enough(listed)
                    && (!self.settings().offline || self.is_at_hand(packument, listed))
            };
            let best =
                packument.choose(want, &|listed| preferred(&listed.version) && usable(listed));
            best.or_else(|| packument.choose(want, &usable))
                .or_else(|| packument.choose(want, &old_enough))
        };
        let explain = |packument: &Packument| match (
            packument.choose(want, &|_| true),
            self.settings().release_limit,
        ) {
            (Some(newest), Some(limit)) => {
                let ceiling = ceiling(packument, want, &is_young);
                let fits = |listed: &Listed| {
                    want.range().is_some_and(|range| range.contains(&listed.version))
                        && ceiling.as_ref().is_none_or(|latest| listed.version <= *latest)
                };
                let soonest =
                    packument.versions().filter(fits).min_by_key(|listed| listed.published);
                age::none_fits(name, &soonest.unwrap_or(newest), limit)
            }
            _ => no_match(name, packument, want),
        };
        self.release_by(name, &choose, &explain)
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
                Some(release)
                    if may_ask
                        && !packument.is_full()
                        && release.manifest.platform.may_depend_on_libc() =>
                {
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
            !release.manifest.platform.allow(Platform::current())
                || self.remote.store.has(&expected)
        })
    }
}

/// `latest`, if that would be picked but for its age. What lies above it was not meant to be released yet.
fn ceiling(
    packument: &Packument,
    want: &Want,
    is_young: &dyn Fn(&Listed) -> bool,
) -> Option<Version> {
    let latest = packument.tagged("latest")?;
    (want.range()?.accepts(&latest.version) && is_young(&latest)).then_some(latest.version)
}

fn no_match(name: &Name, packument: &Packument, want: &Want) -> Error {
    let (problem, hint) = match want {
        Want::Tag(tag) => (
            format!("{name} has no tag `{tag}`"),
            format!("its tags are {}", ui::some_of(packument.tags(), 8)),
        ),
        Want::Range(_) => {
            let stable = packument
                .versions()
                .map(|listed| listed.version)
                .filter(|version| version.pre.is_empty());
            (
                format!("no version of {name} is in range"),
                format!("its newest versions are {}", ui::some_of(stable, 5)),
            )
        }
    };
    let hint = if packument.versions().next().is_some() {
        hint
    } else {
        "it has no published version; check the name".into()
    };
    Error::of(Kind::Absent, problem).hint(hint)
}
