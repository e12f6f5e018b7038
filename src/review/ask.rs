//! The review on a terminal.

use super::{Review, Trust, Unreviewed, screen};
use crate::error::{Error, Result};
use crate::spec::Profile;
use crate::{sys, ui};

const PLACES_FOR_A_RULE: usize = 2;

/// Asks until the answer is one of `choices` or its first letter. The end of input is a no.
fn choose(question: &str, choices: &[&'static str]) -> &'static str {
    loop {
        let Some(answer) = ui::ask(question).map(|answer| answer.to_lowercase()) else {
            return "no";
        };
        if let Some(choice) =
            choices.iter().find(|choice| answer == **choice || answer == choice[..1])
        {
            return choice;
        }
    }
}

fn refusal(refused: &[Unreviewed]) -> Error {
    Error::refused("the review was refused, and nothing was changed")
        .notes(refused.iter().flat_map(Unreviewed::notes))
        .hint("`ara why NAME` shows what needs a package; `ara analyze` shows all its findings")
}

impl Review<'_> {
    pub(super) fn ask(&self, pending: &[Unreviewed], trust: &mut Trust) -> Result<()> {
        ui::tell(ui::bold(format!("{} to review:", ui::count(pending.len(), "package"))));
        for line in screen::overview(pending, sys::terminal_size()) {
            ui::tell(line);
        }
        ui::tell("");
        match choose(
            "Accept all (y), refuse (n), or review one by one (r)?",
            &["yes", "no", "review"],
        ) {
            "no" => return Err(refusal(pending)),
            "yes" => {
                for one in pending {
                    one.accept_ordinary(trust);
                }
            }
            _ => {}
        }
        for (position, one) in pending.iter().enumerate() {
            // An answer for one version may have settled another.
            if let Some(left) = Unreviewed::of(one.candidate, trust, self.settings.risk_threshold) {
                self.show(&left, &format!("[{}/{}]", position + 1, pending.len()))?;
                self.ask_about(left, trust)?;
            }
        }
        Ok(())
    }

    fn show(&self, one: &Unreviewed, position: &str) -> Result<()> {
        let mut report = one.candidate.report(self.store)?;
        report.findings.retain(|finding| one.rules.contains(finding.rule));
        let via = &one.candidate.via;
        let origin =
            if via.is_empty() { "direct".into() } else { format!("via {}", via.join(" > ")) };
        ui::tell("");
        ui::tell(format!(
            "{position} {} {}",
            ui::bold(&one.candidate.id),
            ui::dim(format!("({origin})"))
        ));
        let (columns, _) = sys::terminal_size();
        for line in screen::finding_lines(&report.findings, PLACES_FOR_A_RULE, columns) {
            ui::tell(line);
        }
        if one.candidate.has_scripts() {
            ui::tell("Its install scripts:");
            for line in screen::script_lines(&report.scripts) {
                ui::tell(line);
            }
        }
        Ok(())
    }

    fn ask_about(&self, one: Unreviewed, trust: &mut Trust) -> Result<()> {
        let may_run = one.candidate.has_scripts() && one.candidate.permission(trust).is_undecided();
        let answer = if !one.critical.is_empty() {
            let answer = ui::ask(&format!(
                "{} Type `accept` to let it in, or anything else to refuse:",
                ui::red("Critical.")
            ));
            if answer.as_deref() == Some("accept") { "yes" } else { "no" }
        } else if may_run && !self.settings.untrusted {
            choose(
                "Accept (y), accept and run its scripts in the sandbox (s), or refuse (n)?",
                &["yes", "no", "scripts"],
            )
        } else {
            choose("Accept (y) or refuse (n)?", &["yes", "no"])
        };
        match answer {
            "no" => return Err(refusal(&[one])),
            "scripts" => trust.edit(one.candidate.subject()).scripts.grant(Profile::Hermetic, None),
            _ => {}
        }
        one.accept(trust);
        Ok(())
    }
}
