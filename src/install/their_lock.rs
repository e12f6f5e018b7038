//! Keeps another tool's lock in step with the graph, or says that it is not.

use super::Install;
use super::gather::Stock;
use crate::error::Result;
use crate::files::Edit;
use crate::foreign::lock::{ExportInput, TheirLock};
use crate::spec::Hash;
use crate::ui;

#[derive(Default)]
pub struct Step {
    /// Their lock, if it is rewritten.
    pub file: Option<Edit>,
    /// What `ara.lock` is to remember of it.
    pub digest: Option<Hash>,
    pub warnings: Vec<String>,
}

pub fn follow(install: &Install, stock: &Stock) -> Result<Step> {
    let &Install { project, session, settings, prior, options } = install;
    let recorded = prior.lock.as_ref().and_then(|lock| lock.header.their_lock);
    let Some(theirs) = &prior.theirs else {
        let idle = "sync_lock finds no other tool's lock to follow; `ara export npm` or `ara export pnpm` writes one";
        return Ok(Step {
            digest: recorded,
            warnings: settings.sync_lock.then(|| idle.into()).into_iter().collect(),
            file: None,
        });
    };
    let (name, is_imported) = (theirs.name(), prior.pins.imported_from.is_some());
    let has_changed = match is_imported {
        true => {
            stock.has_departed || options.changes_graph(project) || prior.pins.has_forced_edges()
        }
        false => prior.lock.as_ref().is_none_or(|lock| lock.graph != *stock.locked()),
    };
    let mut step = Step { digest: recorded.filter(|_| !is_imported), ..Step::default() };
    if step.digest.is_some_and(|then| then != theirs.digest()) {
        step.warnings.push(format!(
            "{name} has changed since ara.lock last agreed with it; `ara import --force` follows it once, and sync_lock = true always"
        ));
    }
    if is_imported || has_changed {
        step.digest.get_or_insert(theirs.digest());
    }
    if options.frozen || options.no_save {
        return Ok(step);
    }
    match &theirs.format.writer {
        // What changed while the setting was off is exported too.
        Some(writer) if (settings.sync_lock && (has_changed || !is_imported)) || (prior.is_in_place && has_changed) => {
            let exported = writer.export(theirs.format, &ExportInput { project, graph: stock.locked(), settings, store: &session.store })?;
            step.digest = Some(TheirLock::digest_of(&exported.file));
            step.file = exported.is_changed.then(|| exported.file.to_edit());
            step.warnings.extend(exported.warnings.into_iter().filter(|_| exported.is_changed));
        }
        Some(_) if has_changed => step.warnings.push(ui::offer!("{name} is now behind ara.lock, and build caches are keyed on it; `ara export {}` updates it once, and \
             sync_lock = true under [install] in ara.toml always",
            theirs.tool.name
        )),
        None if has_changed => step.warnings.push(format!(
            "{name} is now behind, and build caches are keyed on it; only {} can update it, as sync_lock writes npm's and pnpm's",
            theirs.tool.name
        )),
        _ => {}
    }
    Ok(step)
}
