use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::cli::flags::{Flag, INSTALLING, switch};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{Error, IoContext, Result};
use crate::files::{self, Staged};
use crate::graph::{Graph, Package};
use crate::install::{self, Prior};
use crate::patch::{self, Binary, Patch};
use crate::source::{Names, Session};
use crate::spec::{Range, split_name};
use crate::store::Stored;
use crate::{tree, ui};

const COMMIT: Flag = switch("commit", "Make the patch from a folder that was edited, and install");

pub const PATCH: Command = Command {
    name: "patch",
    aliases: &[],
    usage: "NAME[@VERSION] | --commit FOLDER",
    summary: "Give a dependency's files to edit, and make a patch of the result",
    flags: &[&[COMMIT], INSTALLING],
    words: Words::Between(1, 1),
    run: |args| if args.has(COMMIT) { commit(args) } else { open(args) },
};

const FOLDERS: &str = "node_modules/.ara/patch";

fn key_of(package: &Package) -> String {
    format!("{}@{}", package.id.name, package.id.version)
}

/// As pnpm names a patch's file.
fn file_name(package: &Package) -> String {
    key_of(package).replace('/', "__")
}

fn find(graph: &Graph, typed: &str, is_meant: &dyn Fn(&Package) -> bool) -> Result<usize> {
    let mut found: Vec<usize> =
        graph.indexes().filter(|index| graph[*index].is_stored() && is_meant(&graph[*index])).collect();
    found.dedup_by_key(|index| &graph[*index].id);
    match found[..] {
        [only] => Ok(only),
        [] => {
            Err(Error::new(format!("the lock has no package for {typed}"))
                .hint("`ara list --all` shows what is locked"))
        }
        [first, ..] => Err(Error::new(format!("the lock has several versions for {typed}"))
            .notes(found.iter().map(|index| graph[*index].id.to_string()))
            .hint(format!("name one: ara patch {}", key_of(&graph[first])))),
    }
}

fn original(session: &Session, graph: &Graph, package: usize) -> Result<Stored> {
    let fetched = install::fetch(session, graph, |index| index == package)?.swap_remove(package);
    session.store.intact(&*fetched.ok_or_else(|| Error::new(format!("{} cannot be had", graph[package].id)))?)
}

fn open(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (project, graph, typed) = (context.project()?, context.lock()?.graph, &args.words[0]);
    let (name, range) = split_name(typed);
    let in_range = |package: &Package| {
        range.is_none_or(|range| Range::parse(range).is_some_and(|it| it.accepts(&package.id.version)))
    };
    let index = find(&graph, typed, &|package| package.id.name.as_str() == name && in_range(package))?;
    let dir = project.root.join(FOLDERS).join(file_name(&graph[index]));
    if dir.exists() && !args.has(crate::cli::flags::FORCE) {
        ui::status("it is there already, with your edits; --force starts again");
    } else {
        let session = context.session(Names::None)?;
        files::remove(&dir).doing("remove", &dir)?;
        tree::place_copy(&session.store, context.settings.link_mode, &original(&session, &graph, index)?, &dir)?;
        for known in &graph[index].patches {
            let applied = project.read_patch(&known.path).and_then(|(text, _)| apply_in(&dir, &text, name));
            applied
                .unwrap_or_else(|error| ui::warn(format!("the folder is without {}: {}", known.path, error.message)));
        }
    }
    ui::status(format!("edit the files, and then run `ara patch --commit {}`", dir.display()));
    ui::line(dir.display().to_string());
    Ok(0)
}

fn read_in(dir: &Path, path: &str) -> Result<Option<patch::File>> {
    let full = dir.join(path);
    let Some(meta) = full.symlink_metadata().ok().filter(|meta| !meta.is_dir()) else { return Ok(None) };
    if !meta.is_file() {
        return Err(
            Error::new(format!("{} is no plain file, which a patch cannot hold", full.display())).hint("remove it")
        );
    }
    Ok(Some(patch::File {
        bytes: fs::read(&full).doing("read", &full)?,
        is_executable: meta.permissions().mode() & 0o100 != 0,
    }))
}

fn apply_in(dir: &Path, text: &[u8], name: &str) -> Result<()> {
    for (path, file) in Patch::parse(text, name)?.apply(&mut |path| read_in(dir, path))? {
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

fn difference(session: &Session, original: &Stored, dir: &Path) -> Result<Vec<u8>> {
    let mut paths: BTreeSet<String> =
        original.listing.files().map(|file| file.path.to_string_lossy().into_owned()).collect();
    let mut open = vec![PathBuf::new()];
    while let Some(folder) = open.pop() {
        for path in
            files::names_in(&dir.join(&folder)).iter().filter(|name| *name != ".git").map(|name| folder.join(name))
        {
            match dir.join(&path).symlink_metadata().is_ok_and(|meta| meta.is_dir()) {
                true => open.push(path),
                false => _ = paths.insert(path.display().to_string()),
            }
        }
    }
    let mut text = Vec::new();
    for path in paths {
        let (old, new) = (session.store.read_file(original, &path)?, read_in(dir, &path)?);
        text.extend(patch::diff_file(&path, old.as_ref(), new.as_ref(), Binary::Spelt));
    }
    Ok(text)
}

fn commit(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let (options, _guard) = (context.unfrozen_options()?, context.lock_project()?);
    let (mut project, graph) = (context.project()?, context.lock()?.graph);
    let dir = Path::new(&args.words[0]).canonicalize().doing("find", args.words[0].as_ref())?;
    let index = find(&graph, &args.words[0], &|package| dir.ends_with(file_name(package)))
        .map_err(|error| error.hint("give the folder that `ara patch NAME` has printed"))?;
    let (package, session) = (&graph[index], context.session(Names::None)?);
    let text = difference(&session, &original(&session, &graph, index)?, &dir)?;
    let prior = Prior::to_edit(&mut project, &context.settings, &options)?;
    let path = match &package.patches[..] {
        _ if text.is_empty() => {
            return Err(Error::new(format!("nothing differs from {}", package.id))
                .hint(format!("edit the files in {}", dir.display())));
        }
        [] => format!("patches/{}.patch", file_name(package)),
        [known] => known.path.clone(),
        _ => {
            return Err(
                Error::new(format!("{} has several patches", package.id)).hint("name only one, and make it again")
            );
        }
    };
    if package.patches.is_empty() {
        project.record_patch(&key_of(package), &path)?;
    }
    let file = project.root.join(&path);
    let save = |bytes: &[u8]| Staged::save(vec![Staged::new(&file, bytes)?]);
    let before = fs::read(&file).ok();
    save(&text)?;
    let report = install::run(&project, &session, prior, &options).or_else(|error| {
        before.map_or_else(|| files::remove(&file).doing("remove", &file), |bytes| save(&bytes)).and(Err(error))
    })?;
    files::remove(&dir).doing("remove", &dir)?;
    ui::status(format!("wrote {path}"));
    context.print_report(&report)
}
