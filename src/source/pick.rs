//! Which version a range or a tag gets.

use super::age;
use super::metadata::Metadata;
use super::packument::{ListedVersion, Packument, Release};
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
        let choose = |packument: &Packument| self.choose(packument, name, want, preferred);
        let explain = |packument: &Packument| self.explain_no_choice(packument, name, want);
        self.release_by(name, &choose, &explain)
    }

    fn choose(
        &self,
        packument: &Packument,
        name: &Name,
        want: &Want,
        preferred: &dyn Fn(&Version) -> bool,
    ) -> Option<ListedVersion> {
        let ceiling = self.ceiling(packument, name, want);
        let old_enough = |listed: &ListedVersion| {
            !self.is_young(name, listed)
                && ceiling.as_ref().is_none_or(|latest| listed.version < *latest)
        };
        let usable = |listed: &ListedVersion| {
            old_enough(listed)
                && (!self.settings().offline || self.needs_no_download(packument, listed))
        };
        packument
            .choose(want, &|listed| preferred(&listed.version) && usable(listed))
            .or_else(|| packument.choose(want, &usable))
            .or_else(|| packument.choose(want, &old_enough))
    }

    fn explain_no_choice(&self, packument: &Packument, name: &Name, want: &Want) -> Error {
        let Some(newest) = packument.choose(want, &|_| true) else {
            return no_match(name, packument, want);
        };
        let Some(limit) = self.settings().release_limit else {
            return no_match(name, packument, want);
        };

        let ceiling = self.ceiling(packument, name, want);
        let fits = |listed: &ListedVersion| {
            want.range().is_some_and(|range| range.contains(&listed.version))
                && ceiling.as_ref().is_none_or(|latest| listed.version <= *latest)
        };
        let soonest = packument.versions().filter(fits).min_by_key(|listed| listed.published);
        age::none_fits(name, &soonest.unwrap_or(newest), limit)
    }

    /// `latest`, if that would be picked but for its age. What lies above it was not meant to be
    /// released yet.
    fn ceiling(&self, packument: &Packument, name: &Name, want: &Want) -> Option<Version> {
        let latest = packument.tagged("latest")?;
        let is_held_back = want.range()?.accepts(&latest.version) && self.is_young(name, &latest);
        is_held_back.then_some(latest.version)
    }

    /// All that the registry has of a name.
    pub fn versions(&self, name: &Name) -> Result<Vec<Version>> {
        Ok(self.packument(&self.query(name))?.versions().map(|listed| listed.version).collect())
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
        choose: &dyn Fn(&Packument) -> Option<ListedVersion>,
        explain: &dyn Fn(&Packument) -> Error,
    ) -> Result<Release> {
        let may_ask = !self.settings().offline;
        let mut query = self.query(name);
        loop {
            let packument = self.packument(&query)?;
            if let Some(release) = choose(&packument).and_then(|listed| packument.release(&listed))
            {
                let lacks_libc =
                    !packument.is_full() && release.manifest.platform.may_depend_on_libc();
                if !may_ask || !lacks_libc {
                    return Ok(release);
                }
                query.full = true;
            } else if may_ask && !packument.is_current {
                query.current = true;
            } else {
                let error = explain(&packument);
                if !may_ask && error.kind == Kind::Absent {
                    return Err(error.with_kind(Kind::Offline));
                }
                return Err(error);
            }
        }
    }

    /// Whether a version needs no download on this machine.
    fn needs_no_download(&self, packument: &Packument, listed: &ListedVersion) -> bool {
        packument.release(listed).is_some_and(|release| {
            let expected = Expected { hash: None, integrity: release.integrity };
            !release.manifest.platform.allow(Platform::current())
                || self.remote.store.has(&expected)
        })
    }
}

fn no_match(name: &Name, packument: &Packument, want: &Want) -> Error {
    let problem = match want {
        Want::Tag(tag) => format!("{name} has no tag `{tag}`"),
        Want::Range(_) => format!("no version of {name} is in range"),
    };
    let error = Error::of(Kind::Absent, problem);
    if packument.versions().next().is_none() {
        return error.hint("it has no published version; check the name");
    }
    match want {
        Want::Tag(_) => error.hint(format!("its tags are {}", ui::some_of(packument.tags(), 8))),
        Want::Range(_) => {
            let versions = packument.versions().map(|listed| listed.version);
            let stable = versions.filter(|version| version.pre.is_empty());
            error.hint(format!("its newest versions are {}", ui::some_of(stable, 5)))
        }
    }
}
