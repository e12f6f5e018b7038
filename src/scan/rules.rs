//! The table of rules.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::spec::Severity::{self, Critical, High, Low, Medium};

/// The most severe come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rule {
    SuspectedMalware,
    InstallScripts,
    CredentialAccess,
    ObfuscatedCode,
    ChildProcess,
    EvalUsage,
    NewFunction,
    ProcessBinding,
    VmEscape,
    NativeCode,
    CommandShadowing,
    Network,
    DynamicRequire,
    PrototypePollution,
    WeakCrypto,
}

const TABLE: [(Rule, &str, Severity); 15] = [
    (Rule::SuspectedMalware, "suspected-malware", Critical),
    (Rule::InstallScripts, "install-scripts", High),
    (Rule::CredentialAccess, "credential-access", High),
    (Rule::ObfuscatedCode, "obfuscated-code", High),
    (Rule::ChildProcess, "child-process", High),
    (Rule::EvalUsage, "eval-usage", High),
    (Rule::NewFunction, "new-function", High),
    (Rule::ProcessBinding, "process-binding", Medium),
    (Rule::VmEscape, "vm-escape", Medium),
    (Rule::NativeCode, "native-code", Medium),
    (Rule::CommandShadowing, "command-shadowing", Medium),
    (Rule::Network, "network", Low),
    (Rule::DynamicRequire, "dynamic-require", Low),
    (Rule::PrototypePollution, "prototype-pollution", Low),
    (Rule::WeakCrypto, "weak-crypto", Low),
];

impl Rule {
    pub const COUNT: usize = TABLE.len();

    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.iter().map(|(rule, ..)| *rule)
    }

    pub fn parse(name: &str) -> Option<Self> {
        Self::all().find(|rule| rule.name() == name)
    }

    pub fn name(self) -> &'static str {
        TABLE[self as usize].1
    }

    pub fn severity(self) -> Severity {
        TABLE[self as usize].2
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A set of rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rules(u16);

impl Rules {
    pub fn contains(self, rule: Rule) -> bool {
        self.0 & (1 << rule as u16) != 0
    }

    pub fn insert(&mut self, rule: Rule) {
        self.0 |= 1 << rule as u16;
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The most severe first.
    pub fn iter(self) -> impl Iterator<Item = Rule> {
        Rule::all().filter(move |rule| self.contains(*rule))
    }
}

impl FromIterator<Rule> for Rules {
    fn from_iter<I: IntoIterator<Item = Rule>>(rules: I) -> Self {
        Self(rules.into_iter().fold(0, |bits, rule| bits | (1 << rule as u16)))
    }
}

impl fmt::Display for Rules {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.iter().map(Rule::name).collect::<Vec<_>>().join(", "))
    }
}
