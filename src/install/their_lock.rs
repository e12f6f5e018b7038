//! Keeps another tool's lock in step with the graph, or says that it is not.

use super::fetch::FetchedPackages;
use super::options::LockMode;
use super::previous_lock::PreviousLock;
use crate::error::Result;
use crate::files::Edit;
use crate::foreign::lock::{ExportInput, TheirLock};
use crate::project::Project;
use crate::source::Session;
use crate::spec::Hash;
use crate::ui;

#[derive(Default)]
pub struct TheirLockUpdate {
    /// Their lock, if it is rewritten.
    pub file: Option<Edit>,
    /// What `ara.lock` is to remember of it.
    pub digest: Option<Hash>,
    pub warnings: Vec<String>,
}

pub fn follow(
    project: &Project,
    session: &Session,
    previous: &PreviousLock,
    packages: &FetchedPackages,
) -> Result<TheirLockUpdate> {
    let settings = &session.settings;
    let graph = packages.locked();
    let digest = previous.lock.as_ref().and_then(|lock| lock.header.their_lock);
    let mut update = TheirLockUpdate { digest, ..TheirLockUpdate::default() };
    let Some(theirs) = &previous.theirs else {
        if settings.sync_lock {
            let idle = "sync_lock finds no other tool's lock to follow; `ara export npm` or \
                `ara export pnpm` writes one";
            update.warnings.push(idle.into());
        }
        return Ok(update);
    };

    let name = theirs.name();
    let is_imported = previous.pins.imported_from.is_some();
    let has_changed = if is_imported {
        packages.differs_from_their_lock
    } else {
        previous.lock.as_ref().is_none_or(|lock| lock.graph != *graph)
    };
    if is_imported || (has_changed && digest.is_none()) {
        update.digest = Some(theirs.digest());
    } else if digest.is_some_and(|then| then != theirs.digest()) {
        update.warnings.push(format!(
            "{name} has changed since ara.lock last agreed with it; `ara import --force` follows \
             it once, and sync_lock = true always"
        ));
    }
    if !previous.mode.writes() {
        return Ok(update);
    }

    // What changed while the setting was off is exported too.
    let is_followed = (settings.sync_lock && (has_changed || !is_imported))
        || (previous.mode == LockMode::WriteTheirs && has_changed);
    match &theirs.format.writer {
        Some(writer) if is_followed => {
            let input = ExportInput { project, graph, settings, store: &session.store };
            let exported = writer.export(theirs.format, &input)?;
            update.digest = Some(TheirLock::digest_of(&exported.file));
            if exported.is_changed {
                update.file = Some(exported.file.to_edit());
                update.warnings.extend(exported.warnings);
            }
        }
        _ if !has_changed => {}
        Some(_) => update.warnings.push(ui::offer!(
            "{name} is now behind ara.lock, and build caches are keyed on it; `ara export {}` \
             updates it once, and sync_lock = true under [install] in ara.toml always",
            theirs.tool.name
        )),
        None => update.warnings.push(format!(
            "{name} is now behind, and build caches are keyed on it; only {} can update it, as \
             sync_lock writes npm's and pnpm's",
            theirs.tool.name
        )),
    }
    Ok(update)
}
