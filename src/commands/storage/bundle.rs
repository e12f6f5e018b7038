use std::collections::HashSet;
use std::path::Path;

use crate::cli::flags::{JSON, NON_INTERACTIVE, OMIT, PLATFORM, PRODUCTION, SINCE};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::commands::history::find_graph;
use crate::error::{Error, Result};
use crate::graph::Package;
use crate::store::upkeep::bundle::{self, Extras, Imported};
use crate::ui;

pub const BUNDLE: Command = Command {
    name: "bundle",
    aliases: &[],
    usage: "create|import FILE",
    summary: "Carry all that the lock needs as one file",
    flags: &[&[PLATFORM, PRODUCTION, OMIT, SINCE, NON_INTERACTIVE, JSON]],
    words: Words::Between(2, 2),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let (context, file) = (Context::new(args)?, &args.words[1]);
    if args.action(&["create", "import"])? == "create" {
        return create(&context, file);
    }
    let imported = import(&context, &context.lock_session()?, file)?;
    if args.has(JSON) {
        ui::json(&imported);
    } else {
        ui::outcome(format!(
            "imported {} ({} new to the store)",
            ui::count(imported.packages, "package"),
            imported.added
        ));
    }
    Ok(0)
}

pub fn import(_context: &Context, session: &crate::source::Session, file: &str) -> Result<Imported> {
    bundle::import(&session.store, Path::new(file))
}

fn create(context: &Context, file: &str) -> Result<u8> {
    let is_project_file = Path::new(file)
        .extension()
        .is_some_and(|end| ["lock", "json", "toml", "trust", "yaml"].map(Some).contains(&end.to_str()));
    if file == "-" || std::fs::symlink_metadata(file).is_ok_and(|meta| is_project_file || !meta.is_file()) {
        return Err(Error::usage(format!("a bundle would take the place of `{file}`"))
            .hint("name a plain file for it, such as deps.tar"));
    }
    let lock = context.lock()?;
    if !lock.is_complete {
        return Err(Error::new("ara.lock has only the basic keys, which an offline install cannot work from")
            .hint("`ara install` completes it"));
    }
    let session = context.lock_session()?;
    let older = context.args.value(SINCE).map(|older| find_graph(context, &session.store, older)).transpose()?;
    let bytes_of = |package: &Package| {
        (package.id.clone(), package.integrity.clone(), package.hash.filter(|_| package.integrity.is_none()))
    };
    let had: HashSet<_> = older.iter().flat_map(|older| &older.graph.packages).map(bytes_of).collect();
    let mut wanted = super::fetch::selected(context, &lock)?;
    wanted
        .iter_mut()
        .zip(&lock.graph.packages)
        .for_each(|(wanted, package)| *wanted &= !had.contains(&bytes_of(package)));
    let fetched = super::fetch::fetch(context, &session, &lock, &wanted)?;
    let mut packages = Vec::new();
    for (package, stored) in
        lock.graph.packages.iter().zip(&fetched).filter_map(|(package, stored)| Some((package, stored.as_ref()?)))
    {
        if package.id.origin.commit().is_some() && session.store.manifest(stored)?["scripts"]["prepare"].is_string() {
            ui::warn(format!(
                "{} has a `prepare` script; the dev dependencies that it builds with are not locked, so the bundle lacks them",
                package.id
            ));
        }
        packages.push((package, stored.hash()));
    }
    let extras = Extras { is_for_their_lock: !context.lock_root().join(crate::lock::FILE).exists() };
    let (packages, bytes) = bundle::create(&session.store, packages, &extras, Path::new(file))?;
    if context.args.has(JSON) {
        ui::json(&serde_json::json!({ "file": file, "packages": packages, "bytes": bytes }));
    } else {
        ui::outcome(format!("wrote {file} with {} ({})", ui::count(packages, "package"), ui::size(bytes)));
    }
    Ok(0)
}
