//! The graph that a report is about: `ara.lock`, else another tool's lock where it is.

use std::path::Path;
use std::sync::Arc;

use super::{Policy, resolve};
use crate::config::Settings;
use crate::error::Result;
use crate::foreign::lock::TheirLock;
use crate::lock::{self, Header, Lock};
use crate::project::Project;
use crate::source::{Names, Session};
use crate::ui::{Counter, Progress};

/// `None` if there is no lock of any tool. It needs no manifest, and writes nothing in the project.
pub fn locked(root: &Path, settings: &Arc<Settings>) -> Result<Option<Lock>> {
    if let Some(file) = lock::read_file(root)? {
        return Lock::parse(&file).map(Some);
    }
    let mut project = Project::load(root, root)?;
    let Some(theirs) = TheirLock::find(&project, settings)? else { return Ok(None) };
    let pins = theirs.pins_for_all(&mut project)?;
    let session = Session::open(settings, root, Names::None, Names::None)?;
    let resolving = Counter::default();
    let _progress = Progress::show(&[("reading the lock", &resolving)]);
    let policy = Policy { frozen: true, is_temporary: true, ..Policy::default() };
    let graph = resolve(&project, &session, &pins, &policy, &resolving)?.graph;
    Ok(Some(Lock {
        graph,
        is_complete: true,
        header: Header { their_lock: Some(theirs.digest()), ..Header::now() },
    }))
}
