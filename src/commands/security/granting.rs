//! What `ara trust` records for the packages that it is given.

use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::review::{self, Candidate, ScriptPolicy, Trust, Unreviewed};
use crate::scan::InstallScript;
use crate::spec::{Profile, Severity};
use crate::store::Store;
use crate::ui;

#[derive(Clone, Copy, PartialEq)]
pub enum Grant {
    Findings,
    /// The findings too, unless one is critical.
    Scripts(Profile),
    NoScripts,
}

/// What has changed for one package.
pub struct TrustChange {
    name: String,
    change: String,
    /// Those that may now run.
    scripts: Vec<InstallScript>,
}

impl TrustChange {
    pub fn new(name: String, change: &str) -> Self {
        Self { name, change: change.into(), scripts: Vec::new() }
    }

    pub fn print(&self) {
        ui::outcome(format!("{}: {}", ui::bold(&self.name), self.change));
        for line in review::script_lines(&self.scripts) {
            ui::outcome(line);
        }
    }

    pub fn to_json(&self) -> Value {
        let mut scripts = Vec::new();
        for InstallScript { folder, event, text } in &self.scripts {
            scripts.push(json!({ "folder": folder, "event": event, "script": text }));
        }
        json!({ "name": self.name, "change": self.change, "scripts": scripts })
    }
}

pub struct Granting<'a> {
    pub grant: Grant,
    pub threshold: Severity,
    /// The packages were not named one by one.
    pub is_in_bulk: bool,
    pub store: &'a Store,
}

impl Granting<'_> {
    pub fn apply(&self, chosen: &[Candidate], trust: &mut Trust) -> Result<Vec<TrustChange>> {
        let mut outcomes = Vec::new();
        for candidate in chosen {
            if let Some(outcome) = self.apply_to(candidate, trust)? {
                outcomes.push(outcome);
            }
        }
        Ok(outcomes)
    }

    fn apply_to(&self, candidate: &Candidate, trust: &mut Trust) -> Result<Option<TrustChange>> {
        let subject = candidate.subject();
        let word = subject.word();
        let mut changes = Vec::new();
        let mut scripts = Vec::new();
        if self.grant != Grant::NoScripts
            && let Some(pending) = Unreviewed::of(candidate, trust, self.threshold)
        {
            if !pending.critical.is_empty() && self.is_in_bulk {
                let id = &candidate.id;
                ui::warn(ui::offer!(
                    "{id} has a critical finding (suspected-malware), \
                     which only `ara trust {}` accepts",
                    word
                ));
                return Ok(None);
            } else if !pending.critical.is_empty() && self.grant != Grant::Findings {
                return Err(self.refusal(&pending)?);
            }
            pending.accept(trust);
            changes.push(format!("accepted {}", pending.rules));
            for found in &pending.critical {
                changes.push(format!("critical at {}:{}", found.file, found.line));
            }
        }
        let before = trust.entry(&subject).scripts.clone();
        match self.grant {
            Grant::Findings => {}
            _ if !candidate.takes_a_grant() && self.is_in_bulk => {}
            Grant::Scripts(_) if !candidate.takes_a_grant() => {
                ui::warn(format!("{} has no install scripts", candidate.id))
            }
            Grant::Scripts(_) if self.is_in_bulk && before == ScriptPolicy::Never => {}
            Grant::Scripts(profile) => {
                trust.edit(subject.clone()).scripts.grant(profile, candidate.archive());
                let is_new = trust.entry(&subject).scripts != before;
                if is_new || !self.is_in_bulk {
                    scripts = candidate.report(self.store)?.scripts;
                    let when = if is_new { "run at the next install" } else { "may run already" };
                    changes.push(format!("its scripts {when} ({profile})"));
                }
            }
            Grant::NoScripts if self.is_in_bulk && !candidate.permission(trust).is_undecided() => {}
            Grant::NoScripts => {
                trust.edit(subject.clone()).scripts = ScriptPolicy::Never;
                if before != ScriptPolicy::Never {
                    changes.push("its scripts never run".into());
                }
            }
        }
        if changes.is_empty() {
            return Ok(None);
        }
        Ok(Some(TrustChange { name: word.into(), change: changes.join("; "), scripts }))
    }

    fn refusal(&self, pending: &Unreviewed) -> Result<Error> {
        let candidate = pending.candidate;
        let scripts = review::script_lines(&candidate.report(self.store)?.scripts);
        let word = candidate.subject().word().to_owned();
        Ok(Error::refused(format!(
            "{} has a critical finding, so its scripts stay off",
            candidate.id
        ))
        .notes(pending.notes().into_iter().chain(scripts))
        .hint(ui::offer!(
            "if that code is harmless, `ara trust {}` accepts it; then run this again",
            word
        )))
    }
}
