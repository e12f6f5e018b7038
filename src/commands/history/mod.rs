//! Commands over the graphs that a project has had.

mod code;
mod diff;
mod list;
mod rollback;

use std::path::Path;
use std::process::Command as Process;

use super::context::Context;
use crate::cli::Command;
use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::limits;
use crate::lock::{self, Body, Lock};
use crate::spec::Hash;
use crate::store::Store;
use crate::sys::children::output_of;

pub const COMMANDS: &[&Command] = &[&list::HISTORY, &diff::DIFF, &rollback::ROLLBACK];

/// The graph that a lock file, a hash prefix or a git revision stands for, tried in that order.
pub fn find_graph(context: &Context, store: &Store, reference: &str) -> Result<Lock> {
    let path = Path::new(reference);
    if path.is_file()
        && let Some(file) = TextFile::read(path, limits::LOCK_BYTES)?
    {
        return Lock::parse(&file);
    }
    let prefix =
        reference.trim_start_matches("sha256:").trim_start_matches("graph-").to_ascii_lowercase();
    let mut matching = store.graphs()?;
    matching.retain(|hash| prefix.len() >= 4 && hash.hex().starts_with(&prefix));
    match matching[..] {
        [hash] => Lock::from_store(store, &hash),
        [] => in_git(context.root(), reference),
        _ => Err(Error::new(format!("`{reference}` fits several graphs"))
            .notes(matching.iter().map(Hash::short))
            .hint("give more of the hash")),
    }
}

fn in_git(root: &Path, revision: &str) -> Result<Lock> {
    let object = format!("{revision}:./{}", lock::FILE);
    let shown = output_of(
        Process::new("git")
            .args(["cat-file", "blob", "--end-of-options", &object])
            .current_dir(root),
    );
    let shown = shown.ok().filter(|shown| shown.status.success()).ok_or_else(|| {
        Error::new(format!(
            "`{revision}` is no graph, no lock file, and no git revision with an ara.lock"
        ))
        .hint("`ara history` lists the graphs")
    })?;
    Lock::parse(&TextFile::decode(Path::new(&object), shown.stdout)?)
}

/// The newest graph in a project's history that is not the `current` one.
fn previous_graph(
    context: &Context,
    store: &Store,
    current: Option<&Lock>,
) -> Result<Option<Lock>> {
    let history = store.history(context.root())?;
    let current = current.map(|lock| Body::of(&lock.graph).hash);
    history
        .iter()
        .rfind(|entry| Some(entry.graph) != current)
        .map(|entry| Lock::from_store(store, &entry.graph))
        .transpose()
}
