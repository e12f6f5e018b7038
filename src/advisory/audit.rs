//! Holds packages against the advisories of their registries, or of the index.

use std::collections::{BTreeMap, BTreeSet};

use super::index::{Index, IndexSummary};
use super::record::{self, Advisory};
use super::{bulk, wire};
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::format::url::Url;
use crate::graph::{Graph, PackageId, PackageIndex};
use crate::net::Http;
use crate::spec::{Name, Version};

const IMPORT: &str =
    "`ara audit import PATH` takes OSV's records, and `ara audit --offline` answers from them";

pub struct Auditor<'a> {
    pub settings: &'a Settings,
    pub http: &'a Http,
}

/// The advisories about some packages.
#[derive(Default)]
pub struct KnownAdvisories {
    by_name: BTreeMap<Name, Vec<Advisory>>,
    /// Of the index, if that answered.
    pub index: Option<IndexSummary>,
    /// The registries that it answered for, as they have no such service.
    pub unserved: Vec<Url>,
    /// The names that nobody answered for, and why.
    pub unchecked: BTreeSet<Name>,
    faults: Vec<Error>,
}

/// A package of the graph that an advisory is about.
pub struct Vulnerability<'a> {
    pub package: PackageIndex,
    pub advisory: &'a Advisory,
}

impl Auditor<'_> {
    /// `packages` are the registry's. If any of them cannot be asked about, that is an error.
    pub fn ask(&self, packages: &[&PackageId]) -> Result<KnownAdvisories> {
        let known = self.ask_who_answers(packages)?;
        match known.fault() {
            Some(fault) => Err(fault),
            None => Ok(known),
        }
    }

    /// Goes on after a registry that does not answer, which [`KnownAdvisories::fault`] then tells
    /// of.
    pub fn ask_who_answers(&self, packages: &[&PackageId]) -> Result<KnownAdvisories> {
        let mut known = KnownAdvisories::default();
        let mut found = Vec::new();
        let mut for_index: Vec<&Name> = Vec::new();
        let mut unserved = Vec::new();
        if self.settings.offline {
            for_index.extend(packages.iter().map(|id| &id.name));
            unserved.push(Error::new(
                "no advisories have been imported, so there is nothing to audit with offline",
            ));
        } else {
            let registry_for = |name: &Name| self.settings.audit_registry(name);
            for (registry, asked) in
                wire::by_registry(&registry_for, &mut packages.iter().copied())?
            {
                // A login that cannot be used matters only if the registry wants one, and its
                // refusal then says so.
                let login = self.settings.login_to_audit(&registry).unwrap_or_default();
                match bulk::ask(self.http, &registry, login, &asked) {
                    Ok(advisories) => found.extend(advisories),
                    Err(error) if wire::is_unserved(&error) => {
                        unserved.push(
                            Error::new(format!("{registry} has no service for advisories"))
                                .note(error.message),
                        );
                        for_index.extend(asked.keys());
                        known.unserved.push(registry);
                    }
                    Err(error) => {
                        known.unchecked.extend(asked.into_keys().cloned());
                        known.faults.push(with_advice(error));
                    }
                }
            }
        }
        for_index.dedup();
        if !unserved.is_empty() {
            match Index::open()? {
                Some(index) => {
                    for name in for_index {
                        found.extend(index.about(name)?);
                    }
                    known.index = Some(index.summary);
                }
                None => {
                    known.unserved.clear();
                    known.unchecked.extend(for_index.into_iter().cloned());
                    known.faults.extend(unserved.into_iter().map(|fault| fault.hint(IMPORT)));
                }
            }
        }
        for advisory in found {
            known.by_name.entry(advisory.name.clone()).or_default().push(advisory);
        }
        for advisories in known.by_name.values_mut() {
            *advisories = record::merged(std::mem::take(advisories));
        }
        Ok(known)
    }
}

fn with_advice(error: Error) -> Error {
    if matches!(error.http_status, Some(401 | 403)) {
        return error;
    }
    error
        .about("cannot audit")
        .hint(format!("check the registry's address, and whether it wants a login; {IMPORT}"))
}

impl KnownAdvisories {
    /// Why this is not all that there is to know.
    pub fn fault(&self) -> Option<Error> {
        let (first, others) = self.faults.split_first()?;
        Some(first.clone().notes(others.iter().map(|other| format!("also: {}", other.message))))
    }

    pub fn about(&self, name: &Name, version: &Version) -> impl Iterator<Item = &Advisory> {
        self.by_name.get(name).into_iter().flatten().filter(|advisory| advisory.affected()(version))
    }

    /// The gravest first.
    pub fn vulnerabilities(
        &self,
        graph: &Graph,
        packages: &[PackageIndex],
    ) -> Vec<Vulnerability<'_>> {
        let mut all = Vec::new();
        for package in packages.iter().copied() {
            let id = &graph[package].id;
            all.extend(
                self.about(&id.name, &id.version)
                    .map(|advisory| Vulnerability { package, advisory }),
            );
        }
        let key = |one: &Vulnerability<'_>| {
            (
                std::cmp::Reverse(one.advisory.level),
                &graph[one.package].id,
                one.advisory.id().to_owned(),
            )
        };
        all.sort_by_cached_key(key);
        all.dedup_by_key(|one| key(one));
        all
    }
}
