use serde_json::{Value, json};

use crate::advisory::Denylist;
use crate::cli::flags::{FILTER, FORCE, JSON, NON_INTERACTIVE, OMIT, PLATFORM, PRODUCTION};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::Result;
use crate::format::text::TextFile;
use crate::format::time;
use crate::graph::{ByPackage, Graph, PackageIndex, Selection, Wanted};
use crate::index::Position;
use crate::install::{self};
use crate::lock::{Body, Lock};
use crate::project::{Member, Project};
use crate::source::Session;
use crate::spec::Platform;
use crate::store::{HistoryEntry, StoredPackages};
use crate::ui::{self, Progress};

pub const FETCH: Command = Command {
    verb: Verb::Fetch,
    name: "fetch",
    aliases: &[],
    usage: "",
    summary: "Download, unpack and scan from ara.lock alone",
    flags: &[&[
        FILTER.meaning("Only what these members need"),
        PRODUCTION,
        OMIT,
        PLATFORM,
        FORCE,
        NON_INTERACTIVE,
        JSON,
    ]],
    words: Arity::NONE,
    run,
};

/// The importers that `--filter` picks. It goes by the lock, as there may be no manifest at hand.
fn filtered(context: &Context, graph: &Graph) -> Result<Vec<PackageIndex>> {
    let root = context.lock_root();
    let root_name = Member::read(root).ok().flatten().and_then(|member| member.manifest.name);
    let member = |index: PackageIndex| {
        let id = &graph[index].id;
        let used: Value = graph[index]
            .targets()
            .map(|(_, target)| &graph[target])
            .filter(|it| it.is_workspace())
            .map(|it| (it.id.name.as_str(), "workspace:*"))
            .collect();
        let name = if id.is_root() { root_name.as_deref() } else { Some(id.name.as_str()) };
        let manifest =
            json!({ "name": name, "version": id.version.to_string(), "dependencies": used });
        let dir = crate::config::path_from(root, id.origin.folder().unwrap_or_default());
        Member::from_files(
            &dir,
            Some(TextFile::new(dir.join("package.json"), manifest.to_string())),
            None,
        )
    };
    let importers: Vec<PackageIndex> = graph.importers().collect();
    let mut project = Project::imagined(member(Graph::ROOT)?)?;
    for importer in importers.iter().skip(1) {
        project.imagine(member(*importer)?);
    }
    let members = project.filtered(&context.args.flags.filter)?;
    Ok(members.into_iter().map(|member| importers[member.position()]).collect())
}

/// Whether `--filter`, `--platform` and `--production` select each package.
pub fn selected(context: &Context, lock: &Lock) -> Result<ByPackage<bool>> {
    let mut platforms = Vec::new();
    for text in context.args.flags.platform.iter().flat_map(|list| list.split(',')) {
        platforms.push(if text == "all" { None } else { Some(Platform::parse(text)?) });
    }
    if platforms.is_empty() {
        platforms.push(Some(Platform::current().clone()));
    }
    // A lock with only the basic keys does not say who needs what, or where.
    let mut selected = lock.graph.table(!lock.is_complete);
    let members =
        if context.args.flags.has_filter() { Some(filtered(context, &lock.graph)?) } else { None };
    for platform in platforms {
        let wanted = Wanted {
            platform,
            omit: context.settings.omit,
            members: members.clone(),
            ..Wanted::default()
        };
        for index in Selection::of(&lock.graph, &wanted)?.packages() {
            selected[index] = true;
        }
    }
    Ok(selected)
}

/// Brings packages into the store, and makes the project known so that `gc` keeps them.
pub fn fetch(
    context: &Context,
    session: &Session,
    lock: &Lock,
    wanted: &ByPackage<bool>,
) -> Result<StoredPackages> {
    if let Some(denylist) = Denylist::open(context.lock_root(), &context.settings)? {
        denylist.check(&lock.graph, &mut lock.graph.indexes().filter(|index| wanted[*index]))?;
    }
    let _progress = Progress::show(&[("fetching", &session.archives.fetched)]);
    let fetched = install::download(session, &lock.graph, |index| wanted[index])?;
    let body = Body::of(&lock.graph);
    let entry = HistoryEntry {
        graph: body.hash,
        time: time::now(),
        command: context.install_options()?.command,
    };
    // A read-only store needs no protection from `gc`.
    let _ = session.store.remember_graph(context.lock_root(), entry, &body.to_lock(&lock.header));
    Ok(fetched)
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let lock = context.lock()?;
    let session = context.lock_session()?;
    let wanted = selected(&context, &lock)?;
    let packages = fetch(&context, &session, &lock, &wanted)?.iter().flatten().count();
    if args.flags.json {
        ui::json(&json!({ "packages": packages, "downloaded": session.archives.downloads() }));
    } else {
        ui::outcome(format!(
            "{} in the store ({} downloaded)",
            ui::count(packages, "package"),
            session.archives.downloads()
        ));
    }
    Ok(0)
}
