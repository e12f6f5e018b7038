//! What makes an install quicker, or shows where its time goes, and changes nothing of its result.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use super::options::Options;
use crate::config::LayoutKind;
use crate::project::Project;
use crate::source::Session;
use crate::store::Expected;
use crate::{lock, ui};

/// A large value that is never freed. The command is about to end, and freeing it would only delay
/// that.
pub type Unfreed<T> = std::mem::ManuallyDrop<T>;

/// Prints under `-v` how long a phase took, when it is dropped.
pub struct Phase(&'static str, Instant);

impl Phase {
    pub fn start(name: &'static str) -> Self {
        Self(name, Instant::now())
    }
}

impl Drop for Phase {
    fn drop(&mut self) {
        ui::verbose(|| format!("{}: {:.1} ms", self.0, self.1.elapsed().as_secs_f64() * 1000.0));
    }
}

/// Where all of `node_modules` is to be made, has the other cores read the store's indexes and
/// check its files while this one reads the lock. That ends when it is dropped: while linking, no
/// core is idle.
#[derive(Default)]
pub struct WarmUp(Arc<AtomicBool>);

impl WarmUp {
    pub fn start(project: &Project, session: &Session, options: &Options) -> Self {
        if !options.is_plain()
            || options.omit.dev
            || options.is_partial()
            || session.store.is_temporary()
            || project.root.join("node_modules").exists()
        {
            return Self::default();
        }
        let is_on = Arc::new(AtomicBool::new(true));
        // A shared tree is mostly there already.
        if session.settings.layout != LayoutKind::Shared {
            let store = Arc::clone(&session.store);
            let goes_on = Arc::clone(&is_on);
            session.archives.when_idle(move |stored| {
                if goes_on.load(Relaxed) {
                    store.check_ahead(stored);
                }
            });
        }
        let root = project.root.clone();
        session.archives.preload(move || {
            // A lock that cannot be read is reported when it is parsed.
            let Ok(Some(file)) = lock::read_file(&root) else { return Vec::new() };
            let expect = |(hash, integrity)| Expected { hash: Some(hash), integrity };
            lock::skim(&file.text).into_iter().map(expect).collect()
        });
        Self(is_on)
    }
}

impl Drop for WarmUp {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}
