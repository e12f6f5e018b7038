use std::collections::HashSet;
use std::fs::File;
use std::path::Path;

use serde_json::json;

use crate::advisory::{self, Index};
use crate::cli::flags::{
    ADVISORIES, BUILT, FILTER, JSON, NON_INTERACTIVE, OMIT, PLATFORM, PRODUCTION, SINCE, TO,
};
use crate::cli::{Args, Arity, Command, Flag, Verb};
use crate::commands::context::Context;
use crate::commands::history::find_graph;
use crate::error::{Error, IoContext, Result};
use crate::format::url::Url;
use crate::graph::Package;
use crate::scan::Rule;
use crate::source::Session;
use crate::spec::Hash;
use crate::store::upkeep::bundle::{self, Bundle, Extras, Imported};
use crate::store::{Derivation, Expected, Store, Stored};
use crate::{registry, ui};

const FOR_CREATE: &[Flag] =
    &[PLATFORM, FILTER.meaning("Only what these members need"), SINCE, ADVISORIES];

pub const BUNDLE: Command = Command {
    verb: Verb::Bundle,
    name: "bundle",
    aliases: &[],
    usage: "create|import|push FILE",
    summary: "Carry all that the lock needs as one file",
    flags: &[
        FOR_CREATE,
        &[
            BUILT.meaning("Also carry, or take, what install scripts have built"),
            TO,
            PRODUCTION,
            OMIT,
            NON_INTERACTIVE,
            JSON,
        ],
    ],
    words: Arity::Between(2, 2),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let file = &args.words[1];
    let action = args.action(&["create", "import", "push"])?;
    let foreign = match action {
        "create" => vec![TO],
        "import" => [FOR_CREATE, &[TO]].concat(),
        _ => [FOR_CREATE, &[BUILT]].concat(),
    };
    if let Some(flag) = args.first_given(&foreign) {
        return Err(Error::usage(format!("`ara bundle {action}` has no use for --{}", flag.long))
            .hint("leave it out"));
    }
    match action {
        "create" => return create(&context, file),
        "push" => return push(&context, file),
        _ => {}
    }
    let imported = import(&context, &context.lock_session()?, file)?;
    if args.flags.json {
        ui::json(&imported);
    } else {
        let packages = ui::count(imported.packages, "package");
        ui::outcome(format!(
            "imported {packages} ({} new to the store){}",
            imported.added,
            and_builds(imported.builds)
        ));
    }
    Ok(0)
}

fn and_builds(count: usize) -> String {
    if count == 0 { String::new() } else { format!(" and {}", ui::count(count, "build")) }
}

pub fn import(context: &Context, session: &Session, file: &str) -> Result<Imported> {
    let bundle = Bundle::open(Path::new(file))?;
    let imported = bundle.import(&session.store, context.args.flags.built)?;
    if imported.builds_left_out > 0 {
        let builds = ui::count(imported.builds_left_out, "build");
        ui::warn(format!(
            "left out the bundle's {builds}, as no lock vouches for a build; --built takes them"
        ));
    }
    if let Some(mut index) = bundle.advisories() {
        match Index::adopt(&mut index)? {
            Some(summary) => {
                let records = ui::count(summary.records as usize, "record");
                ui::status(format!("took {records} of advisories"));
            }
            None => {
                ui::status(
                    "kept the advisories that are here, as they are newer than the bundle's",
                );
            }
        }
    }
    Ok(imported)
}

fn push(context: &Context, file: &str) -> Result<u8> {
    let to = context.args.flags.to.as_deref().and_then(Url::parse).ok_or_else(|| {
        Error::usage("`ara bundle push` needs the address of a registry")
            .hint("give it as --to https://registry.example/")
    })?;
    let bundle = Bundle::open(Path::new(file))?;
    let (positions, packages): (Vec<usize>, Vec<_>) = bundle.published()?.into_iter().unzip();
    let left_out = bundle.package_count() - packages.len();
    if left_out > 0 {
        ui::warn(format!("left out {} that came from no registry", ui::count(left_out, "package")));
    }
    if !bundle.tells_sources() {
        ui::warn(
            "an earlier Ara made this bundle, \
             so tarballs from a URL or a file pass for a registry's and are pushed too",
        );
    }
    let pushed = registry::push(&context.settings, &to, &packages, &|index| {
        bundle.archive(positions[index])
    })?;
    if context.args.flags.json {
        ui::json(&pushed);
    } else {
        ui::outcome(format!(
            "pushed {} to {to} ({} already there)",
            ui::count(pushed.pushed, "package"),
            pushed.skipped
        ));
    }
    Ok(0)
}

fn advisories() -> Result<File> {
    if Index::open()?.is_none() {
        return Err(Error::new("no advisories have been imported")
            .hint("`ara audit import PATH` takes OSV's records"));
    }
    let path = advisory::index_path()?;
    File::open(&path).doing("read", &path)
}

/// The kept builds of these packages. Those that have scripts and no build are named.
fn builds_of(store: &Store, packages: &[(&Package, &Stored)]) -> Result<Vec<Derivation>> {
    let archives: HashSet<Hash> = packages.iter().map(|(_, stored)| stored.hash()).collect();
    let mut builds = store.derivations()?;
    builds.retain(|build| {
        build.is_build && archives.contains(&build.from) && store.has(&Expected::hash(build.hash))
    });
    let is_unbuilt = |(package, stored): &&(&Package, &Stored)| {
        stored.rules(&package.id.origin).contains(Rule::InstallScripts)
            && builds.iter().all(|build| build.from != stored.hash())
    };
    let unbuilt = ui::some_of(
        packages.iter().filter(is_unbuilt).map(|(package, _)| &package.id.name),
        usize::MAX,
    );
    if !unbuilt.is_empty() {
        ui::warn(format!(
            "the bundle has no build of {unbuilt}; \
             an install keeps what trusted `hermetic` scripts build"
        ));
    }
    Ok(builds)
}

/// What tells a package's bytes from all others.
fn content_key(package: &Package) -> impl Eq + std::hash::Hash + use<> {
    let hash = if package.integrity.is_none() { package.hash } else { None };
    (package.id.clone(), package.integrity.clone(), hash)
}

fn create(context: &Context, file: &str) -> Result<u8> {
    let is_project_file = Path::new(file).extension().is_some_and(|end| {
        ["lock", "json", "toml", "trust", "yaml"].map(Some).contains(&end.to_str())
    });
    if file == "-"
        || std::fs::symlink_metadata(file).is_ok_and(|meta| is_project_file || !meta.is_file())
    {
        return Err(Error::usage(format!("a bundle would take the place of `{file}`"))
            .hint("name a plain file for it, such as deps.tar"));
    }
    let lock = context.lock()?;
    let advisories = if context.args.flags.advisories { Some(advisories()?) } else { None };
    if !lock.is_complete {
        return Err(Error::new(
            "ara.lock has only the basic keys, which an offline install cannot work from",
        )
        .hint("`ara install` completes it"));
    }
    let session = context.lock_session()?;
    let mut had = HashSet::new();
    if let Some(reference) = &context.args.flags.since {
        let older = find_graph(context, &session.store, reference)?;
        had.extend(older.graph.packages.iter().map(content_key));
    }
    let mut wanted = super::fetch::selected(context, &lock)?;
    for (index, package) in lock.graph.iter() {
        wanted[index] &= !had.contains(&content_key(package));
    }
    let fetched = super::fetch::fetch(context, &session, &lock, &wanted)?;
    let mut packages = Vec::new();
    for (index, package) in lock.graph.iter() {
        let Some(stored) = &fetched[index] else { continue };
        if package.id.origin.commit().is_some() && stored.contents().verdict.has_prepare {
            ui::warn(format!(
                "{} has a `prepare`, `prepack` or `prepublish` script; \
                 the dev dependencies that it builds with are not locked, so the bundle lacks them",
                package.id
            ));
        }
        packages.push((package, &**stored));
    }
    let builds =
        if context.args.flags.built { builds_of(&session.store, &packages)? } else { Vec::new() };
    let extras = Extras {
        is_for_their_lock: !context.lock_root().join(crate::lock::FILE).exists(),
        builds,
        advisories,
    };
    let packages = packages.into_iter().map(|(package, stored)| (package, stored.hash())).collect();
    let (packages, bytes) = bundle::create(&session.store, packages, &extras, Path::new(file))?;
    let builds = extras.builds.len();
    if context.args.flags.json {
        ui::json(&json!({ "file": file, "packages": packages, "builds": builds, "bytes": bytes }));
    } else {
        ui::outcome(format!(
            "wrote {file} with {}{} ({})",
            ui::count(packages, "package"),
            and_builds(builds),
            ui::size(bytes)
        ));
    }
    Ok(0)
}
