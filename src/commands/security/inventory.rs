use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::cli::flags::{ALLOW, FORMAT, JSON, OMIT, PRODUCTION, SBOM_FORMAT};
use crate::cli::values::SbomFormat;
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::graph::{Graph, Origin, PackageIndex, Selection, Wanted};
use crate::install;
use crate::inventory::{self, Component, Inventory};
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
    words: Arity::NONE,
    run: sbom,
};

pub const LICENSES: Command = Command {
    verb: Verb::Licenses,
    name: "licenses",
    aliases: &["licences"],
    usage: "",
    summary: "Group the packages by licence",
    flags: &[&[ALLOW, PRODUCTION, OMIT, JSON]],
    words: Arity::NONE,
    run: licenses,
};

/// A lock with only the basic keys does not say who needs what, so a list made of it would have
/// gaps.
fn whole_graph(context: &Context) -> Result<Graph> {
    let lock = context.lock()?;
    if !lock.is_complete {
        return Err(
            Error::new("ara.lock has only the basic keys").hint("`ara install` completes it")
        );
    }
    Ok(lock.graph)
}

fn sbom(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;

    let format = args.flags.format.or(args.flags.sbom_format);
    let graph = &whole_graph(&context)?;
    let omit = context.settings.omit;
    let here = Selection::here(graph, omit)?;
    let everywhere = Selection::of(graph, &Wanted { omit, ..Wanted::default() })?;
    let session = context.lock_session()?;
    let is_within_reach = |index: PackageIndex| {
        !context.settings.offline || session.store.has(&Expected::of(&graph[index]))
    };
    let progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let stored =
        install::download(&session, graph, |index| here.contains(index) && is_within_reach(index))?;
    drop(progress);
    let inventory =
        Inventory::of(context.lock_root(), graph, &everywhere, &session.store, &stored)?;
    let unread = inventory
        .items
        .iter()
        .filter(|item| {
            !item.is_read && graph[item.package].has_archive() && here.contains(item.package)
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

fn license_of(item: &Component) -> String {
    match &item.license {
        Some(license) => license.expression().unwrap_or_else(|| license.text.clone()),
        None => UNKNOWN.into(),
    }
}

fn is_allowed(item: &Component, allowed: &[&str]) -> bool {
    match &item.license {
        Some(license) => license.is_met_by(allowed),
        None => allowed.contains(&UNKNOWN),
    }
}

/// A package with its licence, and the dependents that bring it in.
fn refusal_note(graph: &Graph, item: &Component) -> String {
    let mut dependents = graph.dependents(item.package);
    if item.bundled_in.is_some() {
        dependents.insert(0, item.package);
    }
    dependents.retain(|index| *index != Graph::ROOT);
    let names: Vec<&str> =
        dependents.iter().rev().map(|index| graph[*index].id.name.as_str()).collect();
    let mut note = format!("{}@{}: {}", item.name, item.version, license_of(item));
    if !names.is_empty() {
        note += &format!(" (via {})", names.join(" > "));
    }
    note
}

fn licenses(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let graph = &whole_graph(&context)?;
    let session = context.lock_session()?;
    let here = Selection::here(graph, context.settings.omit)?;
    let progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let stored = install::download(&session, graph, |index| here.contains(index))?;
    drop(progress);
    let inventory = Inventory::of(context.lock_root(), graph, &here, &session.store, &stored)?;
    let others =
        || inventory.items.iter().filter(|item| !matches!(item.origin, Origin::Workspace { .. }));
    let mut groups: BTreeMap<String, Vec<&Component>> = BTreeMap::new();
    for item in others() {
        groups.entry(license_of(item)).or_default().push(item);
    }
    if args.flags.json {
        let package = |item: &&Component| json!({ "name": item.name, "version": item.version });
        let mut licenses = Vec::new();
        for (license, items) in &groups {
            let packages: Value = items.iter().map(package).collect();
            licenses.push(json!({ "license": license, "packages": packages }));
        }
        ui::json(&json!({ "licenses": licenses }));
    } else {
        for (license, items) in &groups {
            ui::line(format!("{} {}", ui::bold(license), ui::dim(format!("({})", items.len()))));
            ui::lines(items.iter().map(|item| format!("  {}@{}", item.name, item.version)));
        }
    }
    if args.flags.allow.is_empty() {
        return Ok(0);
    }
    let allowed: Vec<&str> =
        args.flags.allow.iter().flat_map(|list| list.split([',', ';'])).map(str::trim).collect();
    let refused: Vec<String> = others()
        .filter(|item| !is_allowed(item, &allowed))
        .map(|item| refusal_note(graph, item))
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
