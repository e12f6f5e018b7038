//! One advisory about one package.

use std::fmt;

use crate::spec::{Name, Range, Version, parse_version};

/// How grave an advisory is, in the words of those who publish them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Info,
    Low,
    Moderate,
    High,
    Critical,
}

impl Level {
    /// The last is the scanner's word for `moderate`.
    pub const NAMES: [&str; 6] = ["info", "low", "moderate", "high", "critical", "medium"];

    pub fn parse(text: &str) -> Option<Self> {
        let position = Self::NAMES.iter().position(|name| name.eq_ignore_ascii_case(text))?;
        Some(
            [Self::Info, Self::Low, Self::Moderate, Self::High, Self::Critical, Self::Moderate]
                [position],
        )
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize])
    }
}

#[derive(Clone, Debug)]
pub struct Advisory {
    pub name: Name,
    /// All that it goes by, first the one that its source gave it.
    pub ids: Vec<String>,
    pub level: Level,
    pub title: String,
    pub url: String,
    /// The versions that it is about, as an npm range.
    pub versions: String,
}

impl Advisory {
    /// GitHub's id where there is one, as that is what other tools show.
    pub fn id(&self) -> &str {
        self.ids
            .iter()
            .find(|id| id.starts_with("GHSA-"))
            .or(self.ids.first())
            .map_or("", String::as_str)
    }

    /// The id of the record that calls the package malicious, if there is one.
    pub fn malware_id(&self) -> Option<&str> {
        self.ids.iter().map(String::as_str).find(|id| id.starts_with("MAL-"))
    }

    /// A test for the versions that it is about. Prereleases count, and a range that cannot be read
    /// holds them all.
    pub fn affected(&self) -> impl Fn(&Version) -> bool + use<> {
        let range = Range::parse(&self.versions);
        move |version| range.as_ref().is_none_or(|range| range.spans(version))
    }

    /// The versions that its range names as the first without it.
    pub fn named_fixes(&self) -> impl Iterator<Item = Version> {
        let bounds = self.versions.split('<').skip(1).filter(|bound| !bound.starts_with('='));
        bounds.filter_map(|bound| {
            parse_version(bound.split(['|', ' ']).find(|word| !word.is_empty())?)
        })
    }
}

/// Joins the entries of one advisory, which both sources give once for each line of releases.
pub fn merged(advisories: Vec<Advisory>) -> Vec<Advisory> {
    let mut all: Vec<Advisory> = Vec::new();
    for advisory in advisories {
        match all.iter_mut().find(|known| known.id() == advisory.id()) {
            Some(known) => {
                known.versions = format!("{} || {}", known.versions, advisory.versions);
                known.level = known.level.max(advisory.level);
                known.ids.extend(advisory.ids);
            }
            None => all.push(advisory),
        }
    }
    all
}
