//! The two pools: many threads wait on the network, and a few unpack.

use crate::config::Settings;
use crate::graph::Package;
use crate::pool::{self, Pool};
use crate::sys;

/// A download holds its file and a socket to each host, and must leave room for unpacking and
/// metadata.
const FILES_FOR_A_JOB: usize = 8;

/// When a request gets one of the pool's connections.
#[derive(Clone, Copy)]
pub enum Priority {
    /// An archive that is likely to be large. Unpacking it keeps the cores busy while the rest is
    /// looked up.
    First,
    /// What leads to more requests.
    Lookup,
    /// Any other archive, the largest first where the registry gives sizes.
    BySize(u64),
}

impl Priority {
    pub const ANY: Self = Self::BySize(0);

    /// Sizes are often unknown, but the large packages are mostly the project's own choices and
    /// native builds.
    pub fn of(package: &Package, is_direct: bool, size: u64) -> Self {
        if is_direct || package.platform.is_limited() { Self::First } else { Self::BySize(size) }
    }

    fn priority(self) -> u64 {
        match self {
            Self::First => u64::MAX,
            Self::Lookup => u64::MAX - 1,
            Self::BySize(size) => size.min(u64::MAX - 2),
        }
    }
}

pub struct Workers {
    network: Pool,
    pub unpackers: Pool,
}

impl Workers {
    pub fn new(settings: &Settings) -> Self {
        let jobs = settings.jobs.min(sys::open_file_limit() / FILES_FOR_A_JOB).max(1);
        // One more than there are cores, as an unpacker often waits for a folder's lock or for the
        // journal.
        let unpackers = pool::cores() + 1;
        Self { network: Pool::new(jobs), unpackers: Pool::new(unpackers) }
    }

    pub fn request(&self, turn: Priority, work: impl FnOnce() + Send + 'static) {
        self.network.spawn(turn.priority(), work);
    }

    pub fn close(&self) {
        self.network.close();
        self.unpackers.close();
    }
}
