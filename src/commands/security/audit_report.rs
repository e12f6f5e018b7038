//! What an audit has found, and how it is shown.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::advisory::{
    Auditor, FixPlan, Ignored, IndexSummary, KnownAdvisories, Level, Releases, Vulnerability,
};
use crate::error::{Error, Result};
use crate::format::time;
use crate::graph::{Graph, PackageId, PackageIndex};
use crate::source::Session;
use crate::spec::{Name, Version};
use crate::ui;

/// Each package that `--fix` has moved: its name, the old version and the new.
pub type Fixed = BTreeSet<(Name, Version, Version)>;

pub struct AuditReport<'a> {
    graph: &'a Graph,
    packages: &'a [PackageIndex],
    ignored: &'a Ignored,
    known: KnownAdvisories,
    pub releases: Releases,
    is_offline: bool,
}

fn age(summary: IndexSummary) -> String {
    let ago = |moment: i64| {
        let days = ((time::now() - moment).max(0) / 86_400) as usize;
        format!("{} ago ({:.10})", ui::count(days, "day"), time::format(moment))
    };
    let mut text = format!("answered from the index that was imported {}", ago(summary.imported));
    if summary.modified > 0 {
        text += &format!("; its newest record is from {}", ago(summary.modified));
    }
    text
}

fn coloured(level: Level) -> String {
    match level {
        Level::Critical | Level::High => ui::red(level),
        Level::Moderate => ui::yellow(level),
        Level::Low | Level::Info => ui::cyan(level),
    }
}

impl<'a> AuditReport<'a> {
    /// `packages` are those of `graph` that are to be asked about.
    pub fn of(
        session: &Session,
        graph: &'a Graph,
        packages: &'a [PackageIndex],
        ignored: &'a Ignored,
    ) -> Result<Self> {
        let ids: Vec<&PackageId> = packages.iter().map(|index| &graph[*index].id).collect();
        let known =
            Auditor { settings: &session.settings, http: &session.http }.ask_who_answers(&ids)?;
        if let Some(fault) = known.fault()
            && known.vulnerabilities(graph, packages).is_empty()
        {
            return Err(fault);
        }
        let names: BTreeSet<&Name> = known
            .vulnerabilities(graph, packages)
            .iter()
            .map(|one| &graph[one.package].id.name)
            .collect();
        // Without a name's metadata the advisory still stands, and may name its own fix.
        let _ = session.metadata.renew(names.iter().copied());
        let versions = |name: &Name| Some((name.clone(), session.metadata.versions(name).ok()?));
        let releases = Releases(names.into_iter().filter_map(versions).collect::<BTreeMap<_, _>>());
        Ok(Self { graph, packages, ignored, known, releases, is_offline: session.settings.offline })
    }

    /// Whether every registry has answered.
    pub fn is_complete(&self) -> bool {
        self.known.fault().is_none()
    }

    /// Those that count, and those that are ignored.
    fn vulnerabilities(&self) -> (Vec<Vulnerability<'_>>, Vec<Vulnerability<'_>>) {
        self.known
            .vulnerabilities(self.graph, self.packages)
            .into_iter()
            .partition(|one| !self.ignored.covers(one.advisory))
    }

    pub fn vulnerable(&self) -> BTreeSet<&'a PackageId> {
        self.vulnerabilities().0.iter().map(|one| &self.graph[one.package].id).collect()
    }

    fn fixed_in(&self, vulnerability: &Vulnerability) -> Option<String> {
        let is_current = !self.is_offline && self.known.index.is_none();
        self.releases
            .fixed_in(self.graph, vulnerability, is_current)
            .map(|version| version.to_string())
    }

    fn to_json(&self, vulnerability: &Vulnerability) -> Value {
        let id = &self.graph[vulnerability.package].id;
        let advisory = vulnerability.advisory;
        json!({
            "id": advisory.id(),
            "name": id.name,
            "version": id.version.to_string(),
            "severity": advisory.level.to_string(),
            "title": advisory.title,
            "url": advisory.url,
            "fixed_in": self.fixed_in(vulnerability),
        })
    }

    fn lines(&self, vulnerability: &Vulnerability) -> Vec<String> {
        let graph = self.graph;
        let advisory = vulnerability.advisory;
        let way = graph
            .dependents(vulnerability.package)
            .into_iter()
            .rev()
            .chain([vulnerability.package]);
        let fix = self
            .fixed_in(vulnerability)
            .map_or("no fix is known".into(), |version| format!("fixed in {version}"));
        let lapsed = self.ignored.of(advisory).and_then(|exception| exception.until.as_ref());
        // Noncharacters would pass for Ara's own colours.
        let plain = |text: &str| text.replace(|c| matches!(c, '\u{fdd0}'..='\u{fdef}'), "?");
        vec![
            format!(
                "{} {} {}",
                ui::bold(&graph[vulnerability.package].id),
                coloured(advisory.level),
                plain(&advisory.title)
            ),
            format!("  {} {}", plain(advisory.id()), ui::dim(plain(&advisory.url))),
            format!(
                "  {}",
                way.map(|step| graph[step].id.to_string()).collect::<Vec<_>>().join(" > ")
            ),
            format!(
                "  {fix}{}",
                lapsed.map(|day| format!("; ignored only until {day}")).unwrap_or_default()
            ),
            String::new(),
        ]
    }

    fn print_json(
        &self,
        found: &[Vulnerability],
        ignored: &[Vulnerability],
        fixed: Option<&Fixed>,
    ) {
        let all = |vulnerabilities: &[Vulnerability]| {
            vulnerabilities.iter().map(|one| self.to_json(one)).collect::<Value>()
        };
        let mut report = json!({ "advisories": all(found) });
        if !ignored.is_empty() {
            report["ignored"] = all(ignored);
        }
        if !self.is_complete() {
            report["unchecked"] = json!(self.known.unchecked);
        }
        if let Some(fixed) = fixed {
            let mut moves = Vec::new();
            for (name, from, to) in fixed {
                moves.push(json!({ "name": name, "from": from.to_string(), "to": to.to_string() }));
            }
            report["fixed"] = moves.into();
        }
        ui::json(&report);
    }

    fn print(&self, found: &[Vulnerability], ignored: &[Vulnerability], fixed: Option<&Fixed>) {
        if let Some(fixed) = fixed {
            for (name, from, to) in fixed {
                ui::outcome(format!("{} {name} {from} -> {to}", ui::green("fixed")));
            }
        }
        // The worst come last, where a terminal leaves them in sight.
        ui::lines(found.iter().rev().flat_map(|one| self.lines(one)));

        let noun = if found.len() == 1 { "advisory" } else { "advisories" };
        let is_checked =
            |index: &&PackageIndex| !self.known.unchecked.contains(&self.graph[**index].id.name);
        let checked = ui::count(self.packages.iter().filter(is_checked).count(), "package");
        let mut total = format!("{} {noun} about {checked}", found.len());
        if !ignored.is_empty() {
            total += &format!(", and {} ignored", ignored.len());
        }
        ui::outcome(total);
    }

    /// Prints all, and refuses if an advisory is at `level` or above.
    pub fn report(
        &self,
        level: Level,
        as_json: bool,
        fixing: Option<(&Fixed, &FixPlan)>,
    ) -> Result<u8> {
        for registry in &self.known.unserved {
            ui::warn(format!("{registry} has no service for advisories"));
        }
        if let Some(summary) = self.known.index {
            ui::status(age(summary));
        }
        let (found, ignored) = self.vulnerabilities();
        let fixed = fixing.map(|(fixed, _)| fixed);
        if as_json {
            self.print_json(&found, &ignored, fixed);
        } else {
            self.print(&found, &ignored, fixed);
        }
        if let Some(fault) = self.known.fault() {
            return Err(
                fault.note(format!("not checked: {}", ui::some_of(&self.known.unchecked, 5)))
            );
        }
        for Vulnerability { package, advisory } in &ignored {
            let reason = self
                .ignored
                .of(advisory)
                .and_then(|exception| exception.reason.as_deref())
                .unwrap_or("no reason is given");
            ui::verbose(|| {
                format!("ignored {} about {}: {reason}", advisory.id(), self.graph[*package].id)
            });
        }
        let mut held = Vec::new();
        if let Some((_, plan)) = fixing {
            for (id, reasons) in &plan.held {
                held.extend(reasons.iter().map(|reason| format!("{id} stays: {reason}")));
            }
        }
        let grave = found.iter().filter(|one| one.advisory.level >= level).count();
        if grave == 0 {
            for line in held {
                ui::warn(line);
            }
            return Ok(0);
        }
        let hint = match fixing {
            Some(_) => {
                "raise the range or what has it, use `overrides`, \
                 or list the id under `[audit] ignore`"
            }
            None => "`ara audit --fix` moves to fixed versions that are in range",
        };
        let verb = if grave == 1 { "advisory is" } else { "advisories are" };
        Err(Error::refused(format!("{grave} {verb} of severity {level} or above"))
            .notes(held)
            .hint(hint))
    }
}
