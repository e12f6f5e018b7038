//! The scanner: bytes in, findings out. It opens no file and asks nothing.
//!
//! One pass finds the rare words that the rules start from (`words`). Only where such a word looks
//! like a finding does the `lexer` catch up, to tell code from comments and strings, and the
//! `checks` then read the tokens around it.

mod checks;
mod data_flow;
mod file;
mod hooks;
mod lexer;
mod options;
mod package;
mod rules;
mod shadowing;
mod shell;
mod syntax;
#[cfg(test)]
mod tests;
mod tokens;
mod words;

use serde::{Deserialize, Serialize};

pub use hooks::{GIT_BUILD_EVENTS, INSTALL_EVENTS};
pub use package::{Detail, Revisit, Scan, VisitFile};
pub use rules::{Rule, Rules};
pub use shadowing::shadows_a_command;

use crate::graph::Origin;
use crate::spec::{Hash, Manifest};

/// Raise it whenever a rule changes its answer, so that stored results are made again.
pub const RULES_VERSION: u32 = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    pub rule: Rule,
    pub file: String,
    pub line: usize,
    pub excerpt: String,
    /// For a critical finding, the hash of its file: trust is for that content alone.
    pub content: Option<Hash>,
    /// It comes from one of [`GIT_BUILD_EVENTS`], which only a git source runs.
    pub needs_prepare: bool,
}

/// How a package gets into a project, which decides whose scripts count.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Archive,
    Git,
    /// A member or a linked folder.
    Own,
}

impl Role {
    pub fn of(origin: &Origin) -> Self {
        match (origin.source_folder(), origin.commit()) {
            (Some(_), _) => Self::Own,
            (_, Some(_)) => Self::Git,
            _ => Self::Archive,
        }
    }
}

impl Finding {
    pub fn applies_to(&self, role: Role) -> bool {
        (role == Role::Git || !self.needs_prepare)
            && (role != Role::Own || self.rule != Rule::InstallScripts)
    }
}

/// A script that runs when a package is installed, or that such a script calls.
#[derive(Clone)]
pub struct InstallScript {
    /// Of a bundled package; else empty.
    pub folder: String,
    pub event: String,
    pub text: String,
}

/// All that was found in one package.
#[derive(Default)]
pub struct ScanReport {
    pub files_scanned: usize,
    pub findings: Vec<Finding>,
    pub scripts: Vec<InstallScript>,
    /// What `prepare` adds to them.
    pub prepare_scripts: Vec<InstallScript>,
    /// What a git source runs in the place of those, if it has `prepack` or `prepublish`.
    pub git_build_scripts: Vec<InstallScript>,
    /// Its own `package.json`, which the scan has had to parse anyway.
    pub manifest: Option<Manifest>,
}

/// What an install needs of a [`ScanReport`]. It is small, as a warm install reads that of every
/// package.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    version: u32,
    rules: Rules,
    /// Whether it is built as a git source: by `prepare`, `prepack` or `prepublish`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_prepare: bool,
    /// Whether that build is without `prepare`, which alone a folder runs too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    builds_only_from_git: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    critical: Vec<Finding>,
}

impl ScanReport {
    pub fn verdict(self) -> Verdict {
        let (critical, others): (Vec<_>, Vec<_>) =
            self.findings.into_iter().partition(|finding| finding.rule == Rule::SuspectedMalware);
        Verdict {
            version: RULES_VERSION,
            rules: others
                .iter()
                .filter(|finding| !finding.needs_prepare)
                .map(|finding| finding.rule)
                .collect(),
            has_prepare: others.iter().any(|finding| finding.needs_prepare),
            builds_only_from_git: self.prepare_scripts.is_empty()
                && !self.git_build_scripts.is_empty(),
            critical,
        }
    }
}

impl Verdict {
    pub fn is_current(&self) -> bool {
        self.version == RULES_VERSION
    }

    /// Whether it has scripts for a folder that is installed from outside the project.
    pub fn has_folder_scripts(&self) -> bool {
        (self.has_prepare && !self.builds_only_from_git)
            || self.rules.contains(Rule::InstallScripts)
    }

    pub fn critical(&self, role: Role) -> impl Iterator<Item = &Finding> {
        self.critical.iter().filter(move |finding| finding.applies_to(role))
    }

    pub fn rules(&self, role: Role) -> Rules {
        let mut rules = self.rules;
        if role == Role::Git && self.has_prepare {
            rules.insert(Rule::InstallScripts);
        }
        for finding in self.critical(role) {
            rules.insert(finding.rule);
        }
        rules.iter().filter(|rule| role != Role::Own || *rule != Rule::InstallScripts).collect()
    }
}
