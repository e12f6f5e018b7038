use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::direct::{DirectDependency, ask_registry};
use crate::cli::flags::{FILTER, JSON, OMIT, PRODUCTION, RECURSIVE};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Kind, Result};
use crate::project::Project;
use crate::source::{Names, Session};
use crate::spec::{DependencyKind, Version, name_matches};
use crate::ui;

pub const OUTDATED: Command = Command {
    verb: Verb::Outdated,
    name: "outdated",
    aliases: &[],
    usage: "[NAME...]",
    summary: "Show the direct dependencies that have a newer version",
    flags: &[&[PRODUCTION, OMIT, FILTER, RECURSIVE, JSON]],
    words: Arity::ANY,
    run,
};

struct OutdatedRow<'a> {
    direct: &'a DirectDependency,
    dependent: String,
    wanted: Option<Version>,
    latest: Option<Version>,
}

impl<'a> OutdatedRow<'a> {
    fn new(direct: &'a DirectDependency, project: &Project, session: &Session) -> Result<Self> {
        let if_any = |picked: Result<Version>| match picked {
            Err(error) if matches!(error.kind, Kind::Absent | Kind::Refused) => {
                ui::warn(error.message);
                Ok(None)
            }
            picked => picked.map(Some),
        };
        let latest = if_any(direct.latest(session))?;
        let wanted = if latest.is_some() {
            if_any(direct.wanted(session))?
        } else {
            direct.wanted(session).ok()
        };
        let dependent = project.members[direct.member]
            .name()
            .map_or_else(|_| ".".into(), |name| name.to_string());
        Ok(Self { direct, dependent, wanted, latest })
    }

    fn is_behind(&self) -> bool {
        self.direct.locked < self.wanted || self.direct.locked < self.latest
    }

    fn cells(&self) -> Vec<String> {
        let DirectDependency { name, real_name, locked, kind, .. } = self.direct;
        let shown = |version: &Option<Version>, colour: fn(String) -> String| match version {
            Some(newer) if version > locked => colour(newer.to_string()),
            Some(version) => version.to_string(),
            None => ui::dim("none"),
        };
        vec![
            if name == real_name { name.to_string() } else { format!("{name} -> {real_name}") },
            locked.as_ref().map_or_else(|| ui::red("missing"), Version::to_string),
            shown(&self.wanted, ui::green),
            shown(&self.latest, if self.latest == self.wanted { ui::green } else { ui::yellow }),
            ui::dim(kind.word()),
            self.dependent.clone(),
        ]
    }

    fn json(&self) -> Value {
        let text = |version: &Option<Version>| version.as_ref().map(Version::to_string);
        json!({
            "current": text(&self.direct.locked),
            "wanted": text(&self.wanted),
            "latest": text(&self.latest),
            "dependent": self.dependent,
            "type": self.direct.kind.field(),
        })
    }
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let project = context.project()?;
    let lock = crate::resolve::locked(&project.root, &context.settings)?;
    let graph = lock.map(|lock| lock.graph).unwrap_or_default();
    let declared = || {
        project
            .members
            .iter()
            .flat_map(|member| &member.manifest.dependencies)
            .map(|one| one.name.as_str())
    };
    if let Some(word) =
        args.words.iter().find(|word| !declared().any(|name| name_matches(word, name)))
    {
        return Err(super::unknown_package(word, declared()));
    }
    let names = if args.words.is_empty() { Names::All } else { Names::These(args.words.clone()) };
    let mut all =
        DirectDependency::all(&project, &graph, &super::scope(&context, &project)?, &names)?;
    if context.settings.omit.dev {
        all.retain(|direct| direct.kind != DependencyKind::Dev);
    }
    all.sort_by(|a, b| a.name.cmp(&b.name));
    let session = context.session(Names::All)?;
    ask_registry(&session, &all);
    let mut rows: Vec<OutdatedRow> = all
        .iter()
        .map(|direct| OutdatedRow::new(direct, &project, &session))
        .collect::<Result<_>>()?;
    rows.retain(OutdatedRow::is_behind);
    if args.flags.json {
        ui::json(&as_json(&rows));
    } else if rows.is_empty() {
        ui::status("all direct dependencies are up to date");
    } else {
        let heading =
            ["Package", "Current", "Wanted", "Latest", "Kind", "Dependent"].map(ui::bold).to_vec();
        let mut table = vec![heading];
        table.extend(rows.iter().map(OutdatedRow::cells));
        if project.members.len() == 1 {
            for cells in &mut table {
                cells.pop();
            }
        }
        ui::lines(ui::table(&table));
    }
    Ok(u8::from(!rows.is_empty()))
}

/// npm's shape: by name, with an array where several members are behind on one.
fn as_json<'a>(rows: &'a [OutdatedRow]) -> BTreeMap<&'a str, Value> {
    let entry = |rows: &'a [OutdatedRow]| match rows {
        [only] => (only.direct.name.as_str(), only.json()),
        _ => (rows[0].direct.name.as_str(), rows.iter().map(OutdatedRow::json).collect()),
    };
    rows.chunk_by(|a, b| a.direct.name == b.direct.name).map(entry).collect()
}
