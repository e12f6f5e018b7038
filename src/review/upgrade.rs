//! What has changed for the worse between a locked version and the one that replaces it.

use std::collections::BTreeSet;

use super::permission::is_listed;
use crate::error::{Error, Kind, Result};
use crate::graph::{Graph, GraphDiff, Origin, Package};
use crate::scan::Rules;
use crate::source::{Priority, Session};
use crate::spec::Platform;
use crate::store::Expected;
use crate::ui;

/// Each package that takes the place of another, after that other. The old one may stay for a
/// different dependent.
pub fn replacements<'a>(old: &'a Graph, new: &'a Graph) -> Vec<(&'a Package, &'a Package)> {
    let GraphDiff { added, mut changed, .. } = GraphDiff::between(old, new);
    for package in added {
        let named = old.packages.iter().filter(|other| other.id.name == package.id.name);
        let below = named.clone().rfind(|other| other.id.version <= package.id.version);
        if let Some(predecessor) = below.or(named.min_by_key(|other| &other.id)) {
            changed.push((predecessor, package));
        }
    }
    changed.retain(|(old, new)| old.has_archive() && new.has_archive());
    changed
}

/// For each pair, the rules that fire on the new package and not on the old; `None` where one
/// cannot be had for scanning. Other platforms' builds are not fetched.
pub fn new_rules(session: &Session, pairs: &[(Option<&Package>, &Package)]) -> Vec<Option<Rules>> {
    let start = |package: &Package| {
        let within_reach = package.platform.allow(Platform::current())
            || session.store.has(&Expected::of(package));
        let promise = (package.has_archive() && within_reach)
            .then(|| session.archives.start(package, Priority::ANY));
        let origin = package.id.origin.clone();
        move || Some(promise?.wait().as_ref().ok()?.rules(&origin))
    };
    let started: Vec<_> = pairs.iter().map(|(old, new)| (old.map(start), start(new))).collect();
    let mut all = Vec::new();
    for (old, new) in started {
        let old = old.map_or(Some(Rules::default()), |rules| rules());
        all.push(
            old.zip(new())
                .map(|(old, new)| new.iter().filter(|rule| !old.contains(*rule)).collect()),
        );
    }
    all
}

/// A warning for each replacement that fires rules which the old version did not, whatever their
/// severity. Only the packages that `is_installed` are looked at.
pub fn upgrade_warnings(
    session: &Session,
    old: &Graph,
    new: &Graph,
    is_installed: &dyn Fn(&Package) -> bool,
) -> Vec<String> {
    let mut pairs: Vec<_> =
        replacements(old, new).into_iter().map(|(old, new)| (Some(old), new)).collect();
    pairs.retain(|(_, new)| is_installed(new));
    let mut warnings = Vec::new();
    for ((old, new), rules) in pairs.iter().zip(new_rules(session, &pairs)) {
        if let Some(old) = old
            && let Some(rules) = rules
            && !rules.is_empty()
        {
            let id = &new.id;
            let since = old.id.release();
            warnings.push(ui::offer!(
                "new in {id}, since {since}: {rules}; `ara diff --code {}` shows the change",
                id.name
            ));
        }
    }
    warnings
}

/// A warning for each replacement that lacks the attestation which the old version had; an error
/// where the settings forbid that. The attestation itself is not verified.
pub fn provenance_warnings(session: &Session, old: &Graph, new: &Graph) -> Result<Vec<String>> {
    let settings = &session.settings;
    let is_attested = |package: &Package| {
        let release = session.metadata.release(&package.id.name, &package.id.version);
        release.map(|release| release.is_attested)
    };
    let mut losses = BTreeSet::new();
    for (old, new) in replacements(old, new) {
        let are_published = old.id.origin == Origin::Registry && new.id.origin == Origin::Registry;
        if !are_published || is_listed(&settings.provenance_exclude, &new.id) {
            continue;
        }
        match is_attested(new).and_then(|is_new_attested| Ok(!is_new_attested && is_attested(old)?))
        {
            Ok(true) => {
                losses.insert(format!(
                    "{} has no provenance attestation, though {} had one",
                    new.id, old.id.version
                ));
            }
            // A version that the registry has dropped tells nothing either way.
            Err(error) if settings.block_provenance_downgrade && error.kind != Kind::Absent => {
                return Err(error.note(format!("needed to check the provenance of {}", new.id)));
            }
            Ok(false) | Err(_) => {}
        }
    }
    if losses.is_empty() || !settings.block_provenance_downgrade {
        return Ok(losses.into_iter().collect());
    }
    Err(Error::refused("refused a provenance downgrade, as block_provenance_downgrade is on")
        .notes(losses)
        .hint(
            "a stolen token publishes without provenance; if the release is sound, \
             list it in provenance_exclude",
        ))
}
