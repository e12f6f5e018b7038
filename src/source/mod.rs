//! The sources of packages: a spec in, a manifest and a stored archive out. Nothing here knows the
//! graph's shape.
//!
//! [`Metadata`] knows the registry's versions, [`Locator`] what a ref, URL or path leads to, and
//! [`Archives`] brings a package that has been chosen into the store. Each owns its caches.

mod addresses;
mod age;
mod archives;
mod git;
mod github;
mod locate;
mod metadata;
mod names;
mod packument;
mod pick;
mod remote;
mod repack;
mod trim;
mod workers;

use std::path::Path;
use std::sync::Arc;

pub use addresses::metadata_url;
pub use archives::Archives;
pub use locate::{Located, Locator};
pub use metadata::Metadata;
pub use names::Names;
pub use packument::Release;
pub use workers::Priority;

use crate::config::Settings;
use crate::error::{Error, Kind, Result};
use crate::files::Access;
use crate::net::Http;
use crate::store::Store;
use crate::sys::{self, StandardUmask};
use remote::Remote;
use workers::Workers;

/// The sources of one command. Their workers stop when it ends.
pub struct Session {
    pub settings: Arc<Settings>,
    pub store: Arc<Store>,
    pub http: Arc<Http>,
    pub metadata: Arc<Metadata>,
    pub archives: Arc<Archives>,
    pub locator: Arc<Locator>,
    workers: Arc<Workers>,
    _umask: StandardUmask,
}

impl Session {
    /// Paths start from `root`. What is in `force` is downloaded and unpacked though the store has
    /// it, and the registry has to confirm the cached metadata of what is in `asks_again`.
    pub fn open(
        settings: &Arc<Settings>,
        root: &Path,
        force: Names,
        asks_again: Names,
    ) -> Result<Self> {
        Self::with_store(settings, root, force, asks_again, || {
            Store::open(settings, Access::Shared)
        })
    }

    pub fn with_store(
        settings: &Arc<Settings>,
        root: &Path,
        force: Names,
        asks_again: Names,
        open: impl FnOnce() -> Result<Store>,
    ) -> Result<Self> {
        if let Some(fault) = &settings.release_limit_fault {
            return Err(fault.clone());
        }
        sys::prepare_for_threads();
        let umask = StandardUmask::set();

        let store = Arc::new(open()?);
        let http = Arc::new(Http::new(Arc::clone(settings)));
        let remote = Arc::new(Remote::new(settings, &store, &http, root));
        let workers = Arc::new(Workers::new(settings));
        let force = if settings.offline { Names::None } else { force };
        let metadata = Arc::new(Metadata::new(&remote, &workers, asks_again));
        let archives = Arc::new(Archives::new(&remote, &workers, &metadata, force));
        let locator = Arc::new(Locator::new(&remote, &workers, &archives));
        Ok(Self {
            settings: Arc::clone(settings),
            store,
            http,
            metadata,
            archives,
            locator,
            workers,
            _umask: umask,
        })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.workers.close();
        self.store.close();
        // The command is about to end, and freeing all that was loaded would only delay that.
        std::mem::forget(Arc::clone(&self.locator));
    }
}

/// One error that lists all that `--offline` lacks.
pub fn offline_error(missing: Vec<Error>) -> Error {
    let mut lines: Vec<String> = missing.into_iter().map(|error| error.message).collect();
    lines.sort();
    lines.dedup();
    let count = crate::ui::count(lines.len(), "package");
    Error::of(Kind::Offline, format!("{count} cannot be had offline"))
        .notes(lines)
        .hint("run this once with a network, or carry a bundle over: `ara help offline`")
}
