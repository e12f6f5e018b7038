//! How findings look on a terminal.

use std::collections::BTreeMap;

use super::Unreviewed;
use crate::scan::{Finding, InstallScript, Rule, Rules};
use crate::spec::Severity;
use crate::ui;

/// Lines of the screen that the heading and the question take.
const FRAME_LINES: usize = 4;

fn coloured(rule: Rule, text: impl std::fmt::Display) -> String {
    match rule.severity() {
        Severity::Critical => ui::red(text),
        Severity::High => ui::yellow(text),
        Severity::Medium | Severity::Low => ui::cyan(text),
    }
}

fn names(rules: Rules) -> String {
    rules.iter().map(|rule| coloured(rule, rule)).collect::<Vec<_>>().join(", ")
}

/// A rule in one short word, for when its name does not fit.
fn short_name(rule: Rule) -> &'static str {
    match rule {
        Rule::SuspectedMalware => "MALWARE",
        Rule::InstallScripts => "scripts",
        Rule::CredentialAccess => "secrets",
        Rule::ObfuscatedCode => "obfuscated",
        Rule::ChildProcess => "exec",
        Rule::EvalUsage => "eval",
        Rule::NewFunction => "func",
        Rule::ProcessBinding => "binding",
        Rule::VmEscape => "vm",
        Rule::NativeCode => "native",
        Rule::CommandShadowing => "shadows",
        Rule::Network => "net",
        Rule::DynamicRequire => "require",
        Rule::PrototypePollution => "proto",
        Rule::WeakCrypto => "crypto",
    }
}

impl Unreviewed<'_> {
    /// The project's dependency that pulled it in.
    fn origin(&self) -> String {
        self.candidate.via.first().map_or_else(|| "direct".into(), |first| format!("via {first}"))
    }
}

/// One row of a table for each package.
pub fn rows(pending: &[Unreviewed]) -> Vec<String> {
    let row = |one: &Unreviewed| {
        vec![format!("  {}", ui::bold(&one.candidate.id)), names(one.rules), ui::dim(one.origin())]
    };
    ui::table(&pending.iter().map(row).collect::<Vec<_>>())
}

/// Joins `items` into lines of at most `columns`, never breaking one.
fn flow(start: String, items: impl Iterator<Item = String>, columns: usize) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = start;
    for item in items {
        if ui::width(&line) + 2 + ui::width(&item) > columns && !line.trim().is_empty() {
            lines.push(std::mem::replace(&mut line, "  ".into()));
        }
        line = format!("{line}  {item}");
    }
    lines.push(line);
    lines
}

/// The packages under who pulled them in, several to a line, and a key to the short words.
fn packed(pending: &[Unreviewed], columns: usize) -> Vec<String> {
    let mut groups: BTreeMap<String, Vec<&Unreviewed>> = BTreeMap::new();
    for one in pending {
        groups.entry(one.origin()).or_default().push(one);
    }
    let item = |one: &&Unreviewed| {
        let rules: Vec<String> =
            one.rules.iter().map(|rule| coloured(rule, short_name(rule))).collect();
        let id = &one.candidate.id;
        // A name that no registry vouches for is shown with its address.
        let label =
            if id.origin.address().is_some() { id.to_string() } else { id.name.to_string() };
        format!("{} [{}]", ui::bold(label), rules.join(" "))
    };
    let groups = groups.iter().flat_map(|(origin, group)| {
        flow(format!("  {}", ui::dim(format!("{origin}:"))), group.iter().map(item), columns)
    });
    let all: Rules = pending.iter().flat_map(|one| one.rules.iter()).collect();
    let key = flow(
        String::new(),
        all.iter().map(|rule| ui::dim(format!("{} = {rule}", short_name(rule)))),
        columns,
    );
    groups.chain([String::new()]).chain(key).collect()
}

/// Each package on lines of its own, with its rules flowing after it.
fn stacked(pending: &[Unreviewed], columns: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for one in pending {
        let origin = ui::dim(format!("({})", one.origin()));
        let start = format!("  {} {origin}", ui::bold(&one.candidate.id));
        lines.extend(flow(start, one.rules.iter().map(|rule| coloured(rule, rule)), columns));
    }
    lines
}

/// All that needs review, in the roomiest form that fits the screen.
pub fn overview(pending: &[Unreviewed], (columns, height): (usize, usize)) -> Vec<String> {
    let fits = |lines: &[String]| {
        lines.len() + FRAME_LINES <= height && lines.iter().all(|line| ui::width(line) <= columns)
    };
    let table = rows(pending);
    if fits(&table) {
        return table;
    }
    let stack = stacked(pending, columns);
    if fits(&stack) {
        return stack;
    }
    packed(pending, columns)
}

fn cut(text: &str, columns: usize) -> String {
    let mut used = 0;
    let fitting = text.chars().take_while(|c| {
        used += ui::width(c.encode_utf8(&mut [0; 4]));
        used <= columns
    });
    fitting.collect()
}

/// Install scripts with nothing left out, as whoever lets them run has to see all that they say.
pub fn script_lines(scripts: &[InstallScript]) -> Vec<String> {
    let mut lines = Vec::new();
    for InstallScript { folder, event, text } in scripts {
        let place =
            if folder.is_empty() { String::new() } else { ui::dim(format!(" (in {folder})")) };
        let mut rows = text.lines();
        lines.push(format!("  {event}{place}: {}", rows.next().unwrap_or_default()));
        lines.extend(rows.map(|row| format!("    {row}")));
    }
    lines
}

/// The findings by rule: at most `most` of each, with their places and excerpts.
pub fn finding_lines(findings: &[Finding], most: usize, columns: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for group in findings.chunk_by(|a, b| a.rule == b.rule) {
        let rule = group[0].rule;
        lines.push(format!(
            "  {} {}",
            coloured(rule, rule),
            ui::dim(format!("({}, {})", rule.severity(), ui::count(group.len(), "place")))
        ));
        // Each critical file is accepted by its content, so each has to be seen.
        let shown = if rule == Rule::SuspectedMalware { usize::MAX } else { most };
        for finding in group.iter().take(shown) {
            lines.push(format!("    {}:{}", finding.file, finding.line));
            lines.push(format!(
                "      {}",
                ui::dim(cut(&finding.excerpt, columns.saturating_sub(6)))
            ));
        }
    }
    lines
}
