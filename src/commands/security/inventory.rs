use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::cli::flags::{ALLOW, FORMAT, JSON, OMIT, PRODUCTION, SBOM_FORMAT};
use crate::cli::values::SbomFormat;
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::graph::{Graph, Origin, Selection, Wanted};
use crate::install;
use crate::inventory::{self, Inventory, Item};
use crate::lock::Header;
use crate::store::Expected;
use crate::ui::{self, Progress};

/// Stands for the licence of a package that names none.
const UNKNOWN: &str = "UNKNOWN";

pub const SBOM: Command = Command {
    verb: Verb::Sbom,
    name: "sbom",
    aliases: &[],
    usage: "",
    summary: "Print a software bill of materials",
    flags: &[&[
        FORMAT,
        SBOM_FORMAT,
        PRODUCTION,
        OMIT,
        JSON.meaning("Does nothing, as both formats are JSON"),
    ]],
    words: Words::NONE,
    run: sbom,
};

pub const LICENSES: Command = Command {
    verb: Verb::Licenses,
    name: "licenses",
    aliases: &["licences"],
    usage: "",
    summary: "Group the packages by licence",
    flags: &[&[ALLOW, PRODUCTION, OMIT, JSON]],
    words: Words::NONE,
    run: licenses,
};

/// A lock with only the basic keys does not say who needs what, so a list made of it would have gaps.
fn whole_graph(context: &Context) -> Result<Graph> {
    let incomplete =
        || Error::new("ara.lock has only the basic keys").hint("`ara install` completes it");
    Some(context.lock()?)
        .filter(|lock| lock.is_complete)
        .map(|lock| lock.graph)
        .ok_or_else(incomplete)
}

fn sbom(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;

    let format = args.flags.format.or(args.flags.sbom_format);
    let (graph, omit) = (&whole_graph(&context)?, context.settings.omit);
    let (here, everywhere) = (
        Selection::here(graph, omit)?,
        Selection::of(graph, &Wanted { omit, ..Wanted::default() })?,
    );
    let session = context.lock_session()?;
    let is_within_reach =
        |index: usize| !context.settings.offline || session.store.has(&Expected::of(&graph[index]));
    let progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let stored =
        install::fetch(&session, graph, |index| here.contains(index) && is_within_reach(index))?;
    drop(progress);
    let inventory =
        Inventory::of(context.lock_root(), graph, &everywhere, &session.store, &stored)?;
    let unread = inventory
        .items
        .iter()
        .filter(|item| {
            !item.is_read && graph[item.package].is_stored() && here.contains(item.package)
        })
        .count();
    if unread > 0 {
        ui::warn(format!(
            "the store lacks {}, so their licences are not listed; `ara fetch` gets them",
            ui::count(unread, "package")
        ));
    }
    let write =
        if format == Some(SbomFormat::Spdx) { inventory::spdx } else { inventory::cyclonedx };
    ui::json(&write(&inventory, &Header::now().generated_at.unwrap_or_default()));
    Ok(0)
}

fn licenses(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let graph = &whole_graph(&context)?;
    let (session, here) = (context.lock_session()?, Selection::here(graph, context.settings.omit)?);
    let progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let stored = install::fetch(&session, graph, |index| here.contains(index))?;
    drop(progress);
    let inventory = Inventory::of(context.lock_root(), graph, &here, &session.store, &stored)?;
    let others =
        || inventory.items.iter().filter(|item| !matches!(item.origin, Origin::Workspace { .. }));
    let license_of = |item: &Item| {
        item.license
            .as_ref()
            .map_or(UNKNOWN.into(), |it| it.expression().unwrap_or_else(|| it.text.clone()))
    };
    let mut groups: BTreeMap<String, Vec<&Item>> = BTreeMap::new();
    others().for_each(|item| groups.entry(license_of(item)).or_default().push(item));
    if args.flags.json {
        let package = |item: &&Item| json!({ "name": item.name, "version": item.version });
        let groups = groups.iter().map(
            |(license, items)| json!({ "license": license, "packages": items.iter().map(package).collect::<Value>() }),
        );
        ui::json(&json!({ "licenses": groups.collect::<Value>() }));
    } else {
        for (license, items) in &groups {
            ui::line(format!("{} {}", ui::bold(license), ui::dim(format!("({})", items.len()))));
            ui::lines(items.iter().map(|item| format!("  {}@{}", item.name, item.version)));
        }
    }
    let allowed: Vec<&str> =
        args.flags.allow.iter().flat_map(|list| list.split([',', ';'])).map(str::trim).collect();
    let is_met = |item: &&Item| {
        item.license
            .as_ref()
            .map_or_else(|| allowed.contains(&UNKNOWN), |license| license.is_met_by(&allowed))
    };
    let refusal = |item: &Item| {
        let holder = item.bundled_in.iter().map(|_| item.package);
        let way: Vec<usize> = holder
            .chain(graph.dependents(item.package))
            .filter(|step| *step != Graph::ROOT)
            .collect();
        let via = way
            .iter()
            .rev()
            .map(|step| graph[*step].id.name.as_str())
            .collect::<Vec<_>>()
            .join(" > ");
        format!(
            "{}@{}: {}{}",
            item.name,
            item.version,
            license_of(item),
            if via.is_empty() { via } else { format!(" (via {via})") }
        )
    };
    let refused: Vec<String> = others()
        .filter(|item| !args.flags.allow.is_empty() && !is_met(item))
        .map(refusal)
        .collect();
    if refused.is_empty() {
        return Ok(0);
    }
    Err(Error::refused(format!(
        "{} cannot be used under the allowed licences",
        ui::count(refused.len(), "package")
    ))
    .notes(refused)
    .hint("replace them, or add their licences to --allow as they are spelt here"))
}
