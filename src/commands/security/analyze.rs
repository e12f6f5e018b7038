use serde_json::json;

use super::target;
use crate::cli::flags::{FAIL_ON, JSON};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::install::{self};
use crate::review::{self, Candidate};
use crate::scan::{Finding, Rules, ScanReport};
use crate::source::Names;
use crate::ui::{self, Counter, Progress};
use crate::{pool, sys};

pub const ANALYZE: Command = Command {
    verb: Verb::Analyze,
    name: "analyze",
    aliases: &[],
    usage: "[PATH|SPEC]",
    summary: "Show what the scanner finds in the project's packages, or in one",
    flags: &[&[FAIL_ON, JSON]],
    words: Arity::Between(0, 1),
    run,
};

/// Without `-v`, this many places are shown for each rule of a package.
const PLACES_FOR_A_RULE: usize = 3;

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let limit = args.flags.fail_on;
    let session = context.session(Names::None)?;
    let candidates = match args.words.first() {
        Some(word) => vec![target::fetch(&context, &session, word)?],
        None => {
            let mut project = context.project()?;
            let previous = context.previous_lock(&mut project)?;
            install::survey(&project, &session, &previous)?.candidates
        }
    };
    let counter = Counter::of(candidates.len());
    let progress = Progress::show(&[("scanning", &counter)]);
    let reports = pool::map(&candidates, |candidate| {
        candidate.report(&session.store).inspect(|_| counter.tick())
    })?;
    drop(progress);
    let all: Vec<(&Candidate, &ScanReport)> = candidates.iter().zip(&reports).collect();
    if args.flags.json {
        print_json(&all)
    } else {
        print(&all, if args.flags.verbose { usize::MAX } else { PLACES_FOR_A_RULE })
    }
    let Some(limit) = limit else { return Ok(0) };
    let mut failing = Vec::new();
    for (candidate, report) in &all {
        let fired = report.findings.iter().map(|found| found.rule);
        let rules: Rules = fired.filter(|rule| rule.severity() >= limit).collect();
        if !rules.is_empty() {
            failing.push(format!("{}: {rules}", candidate.id));
        }
    }
    if failing.is_empty() {
        return Ok(0);
    }
    let packages = ui::count(failing.len(), "package");
    Err(Error::refused(format!("findings of severity {limit} or above in {packages}"))
        .notes(failing)
        .hint("`ara help security` says what each rule means"))
}

fn print_json(all: &[(&Candidate, &ScanReport)]) {
    let finding = |found: &Finding| {
        let Finding { rule, file, line, excerpt, .. } = found;
        json!({
            "rule": rule,
            "severity": rule.severity(),
            "file": file,
            "line": line,
            "excerpt": excerpt,
        })
    };
    let package = |(candidate, report): &(&Candidate, &ScanReport)| {
        json!({
            "name": candidate.id.name,
            "version": candidate.id.version.to_string(),
            "files_scanned": report.files_scanned,
            "findings": report.findings.iter().map(finding).collect::<Vec<_>>(),
        })
    };
    ui::json(&json!({ "packages": all.iter().map(package).collect::<Vec<_>>() }));
}

fn print(all: &[(&Candidate, &ScanReport)], places: usize) {
    let mut flagged: Vec<_> =
        all.iter().filter(|(_, report)| !report.findings.is_empty()).collect();
    // The worst come last, where a terminal leaves them in sight.
    flagged.sort_by_key(|(_, report)| report.findings[0].rule.severity());
    for (candidate, report) in &flagged {
        ui::line(ui::bold(&candidate.id));
        ui::lines(review::finding_lines(&report.findings, places, sys::terminal_size().0.max(100)));
        ui::line("");
    }
    let files = ui::count(all.iter().map(|(_, report)| report.files_scanned).sum(), "file");
    let findings = ui::count(all.iter().map(|(_, report)| report.findings.len()).sum(), "finding");
    ui::line(format!(
        "{findings} in {} of {} ({files} scanned)",
        flagged.len(),
        ui::count(all.len(), "package")
    ));
}
