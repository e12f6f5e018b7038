use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::cli::flags::{COMMIT, INSTALLING};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, IoContext, Result};
use crate::files::{self, Edit};
use crate::graph::{Graph, Package, PackageIndex};
use crate::install::{self, PreviousLock};
use crate::patch::{self, Binary, Patch};
use crate::source::{Names, Session};
use crate::spec::{Range, split_name};
use crate::store::Stored;
use crate::sys::Stamp;
use crate::{config, tree, ui};

pub const PATCH: Command = Command {
    verb: Verb::Patch,
    name: "patch",
    aliases: &[],
    usage: "NAME[@VERSION] | --commit FOLDER",
    summary: "Give a dependency's files to edit, and make a patch of the result",
    flags: &[&[COMMIT], INSTALLING],
    words: Arity::Between(1, 1),
    run: |args| if args.flags.commit { commit(args) } else { open(args) },
};

const FOLDERS: &str = "node_modules/.ara/patch";

fn key_of(package: &Package) -> String {
    format!("{}@{}", package.id.name, package.id.version)
}

/// As pnpm names a patch's file.
fn file_name(package: &Package) -> String {
    key_of(package).replace('/', "__")
}

fn find(graph: &Graph, typed: &str, is_meant: &dyn Fn(&Package) -> bool) -> Result<PackageIndex> {
    let mut found: Vec<PackageIndex> = graph
        .indexes()
        .filter(|index| graph[*index].has_archive() && is_meant(&graph[*index]))
        .collect();
    found.dedup_by_key(|index| &graph[*index].id);
    match found[..] {
        [only] => Ok(only),
        [] => Err(Error::new(format!("the lock has no package for {typed}"))
            .hint("`ara list --all` shows what is locked")),
        [first, ..] => Err(Error::new(format!("the lock has several versions for {typed}"))
            .notes(found.iter().map(|index| graph[*index].id.to_string()))
            .hint(ui::offer!("name one: ara patch {}", key_of(&graph[first])))),
    }
}

fn original(session: &Session, graph: &Graph, package: PackageIndex) -> Result<Stored> {
    let fetched = install::download(session, graph, |index| index == package)?;
    match &fetched[package] {
        Some(stored) => session.store.intact(stored),
        None => Err(Error::new(format!("{} cannot be had", graph[package].id))),
    }
}

fn open(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _turn = context.lock_project()?;
    let project = context.project()?;
    let graph = context.lock()?.graph;
    let typed = &args.words[0];
    let (name, range) = split_name(typed);
    let in_range = |package: &Package| {
        range.is_none_or(|range| {
            Range::parse(range).is_some_and(|it| it.accepts(&package.id.version))
        })
    };
    let index =
        find(&graph, typed, &|package| package.id.name.as_str() == name && in_range(package))?;
    let dir = project.root.join(FOLDERS).join(file_name(&graph[index]));
    if files::exists(&dir)? && !args.flags.force {
        ui::status("it is there already, with your edits; --force starts again");
    } else {
        let session = context.session(Names::None)?;
        // Half a folder would pass for one from which the user has deleted files.
        let draft = dir.with_file_name(files::DRAFT);
        files::remove(&draft).doing("remove", &draft)?;
        let original = original(&session, &graph, index)?;
        tree::place_copy(&session.store, context.settings.link_mode, &original, &draft)?;
        for known in &graph[index].patches {
            let applied =
                project.read_patch(&known.path).and_then(|(text, _)| apply_in(&draft, &text, name));
            match applied {
                Err(error) if error.io_kind.is_some() => return Err(error),
                Err(error) => {
                    ui::warn(format!("the folder is without {}: {}", known.path, error.message))
                }
                Ok(()) => {}
            }
        }
        discard(&dir)?;
        fs::rename(&draft, &dir).doing("create", &dir)?;
    }
    ui::status(ui::offer!("edit the files, and then run `ara patch --commit {}`", dir.display()));
    ui::line(dir.display().to_string());
    Ok(0)
}

/// Removes a folder that was given out for editing, in one step.
fn discard(dir: &Path) -> Result<()> {
    let gone = dir.with_file_name(".ara-old");
    files::remove(&gone).doing("remove", &gone)?;
    if files::lstat(dir)?.is_some() {
        fs::rename(dir, &gone).and_then(|()| files::remove(&gone)).doing("remove", dir)?;
    }
    Ok(())
}

fn read_in(dir: &Path, path: &Path) -> Result<Option<patch::File>> {
    let full = dir.join(path);
    let Some(meta) = files::lstat(&full)?.filter(|meta| !meta.is_dir()) else { return Ok(None) };
    if !meta.is_file() {
        return Err(Error::new(format!(
            "{} is no plain file, which a patch cannot hold",
            full.display()
        ))
        .hint("remove it"));
    }
    Ok(Some(patch::File {
        bytes: fs::read(&full).doing("read", &full)?,
        is_executable: meta.permissions().mode() & 0o100 != 0,
    }))
}

fn apply_in(dir: &Path, text: &[u8], name: &str) -> Result<()> {
    for (path, file) in Patch::parse(text, name)?.apply(&mut |path| read_in(dir, path.as_ref()))? {
        let path = dir.join(path);
        files::remove(&path).doing("remove", &path)?;
        if let Some(file) = file {
            let mode = fs::Permissions::from_mode(if file.is_executable { 0o755 } else { 0o644 });
            files::with_parents(&path, || fs::write(&path, &file.bytes))
                .and_then(|()| fs::set_permissions(&path, mode))
                .doing("write", &path)?;
        }
    }
    Ok(())
}

struct Difference {
    patch: Vec<u8>,
    /// Whether the folder has a repository, which no patch holds.
    has_repository: bool,
}

fn difference(session: &Session, original: &Stored, dir: &Path) -> Result<Difference> {
    let originals = session.store.open_files(original);
    let mut paths: BTreeSet<OsString> = originals.paths().map(OsString::from).collect();
    let mut has_repository = false;
    files::walk(dir, &mut |path, entry| {
        if entry.name == ".git" {
            has_repository = true;
            return Ok(false);
        }
        if !entry.kind.is_dir() {
            paths.insert(path.into());
        }
        Ok(true)
    })?;
    let mut patch = Vec::new();
    for path in paths.iter().map(Path::new) {
        let old = originals.read(path)?;
        let new = read_in(dir, path)?;
        if old == new {
            continue;
        }
        let Some(path) = path.to_str() else {
            return Err(Error::new(format!(
                "the path of {} is not UTF-8, which a patch cannot hold",
                dir.join(path).display()
            ))
            .hint("rename it"));
        };
        patch.extend(patch::diff_file(path, old.as_ref(), new.as_ref(), Binary::Spelt));
    }
    Ok(Difference { patch, has_repository })
}

fn commit(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let options = context.unfrozen_options()?;
    let _turn = context.lock_project()?;
    let mut project = context.project()?;
    let graph = context.lock()?.graph;
    let dir = Path::new(&args.words[0]).canonicalize().doing("find", args.words[0].as_ref())?;
    let index = find(&graph, &args.words[0], &|package| dir.ends_with(file_name(package)))
        .map_err(|error| error.hint("give the folder that `ara patch NAME` has printed"))?;
    let package = &graph[index];
    let session = context.session(Names::None)?;
    let original = original(&session, &graph, index)?;
    let Difference { patch, has_repository } = difference(&session, &original, &dir)?;
    if patch.is_empty() {
        return Err(Error::new(format!("nothing differs from {}", package.id))
            .hint(format!("edit the files in {}", dir.display())));
    }
    let previous = PreviousLock::to_edit(&mut project, &context.settings, options.lock)?;
    let path = match &package.patches[..] {
        [] => format!("patches/{}.patch", file_name(package)),
        [known] => known.path.clone(),
        _ => {
            return Err(Error::new(format!("{} has several patches", package.id))
                .hint("name only one, and make it again"));
        }
    };
    let file = config::path_from(&project.root, &path);
    let read_as = files::stat(&file)?.map(|meta| Stamp::of(&meta));
    if package.patches.is_empty() {
        if read_as.is_some() && project.read_patch(&path)?.0 != patch {
            return Err(Error::new(format!(
                "{path} is there already, and is not the patch of anything in the lock"
            ))
            .hint("move it away, and run the command again"));
        }
        project.record_patch(&key_of(package), &path)?;
    }
    project.attached.push(Edit { path: file, bytes: patch, read_as, is_secret: false });
    let report = install::run(&project, &session, previous, &options)?;
    let folders = project.root.join(FOLDERS).canonicalize();
    let is_ours = folders.is_ok_and(|folders| dir.parent() == Some(&folders));
    if is_ours && !has_repository {
        discard(&dir)?;
    }
    ui::status(format!("wrote {path}"));
    context.print_report(&report)
}
