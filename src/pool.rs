//! Worker threads, and results that are computed once and shared.

use std::cmp::{Ordering, Reverse};
use std::collections::{BinaryHeap, HashMap};
use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::error::Result;

const STACK_BYTES: usize = 1024 * 1024;

/// Locks a mutex. Poisoning is ignored: a panic ends the process.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from).min(16))
}

struct QueuedJob {
    /// Highest priority first, then oldest first.
    rank: (u64, Reverse<u64>),
    work: Box<dyn FnOnce() + Send>,
}

impl Ord for QueuedJob {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank.cmp(&other.rank)
    }
}

impl PartialOrd for QueuedJob {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for QueuedJob {
    fn eq(&self, other: &Self) -> bool {
        self.rank == other.rank
    }
}

impl Eq for QueuedJob {}

#[derive(Default)]
struct JobQueue {
    jobs: BinaryHeap<QueuedJob>,
    submitted: u64,
    threads: usize,
    idle: usize,
    closed: bool,
}

#[derive(Default)]
struct PoolShared {
    queue: Mutex<JobQueue>,
    wakeup: Condvar,
}

/// At most `size` threads, each started only when there is work for it.
pub struct Pool {
    size: usize,
    shared: Arc<PoolShared>,
}

impl Pool {
    pub fn new(size: usize) -> Self {
        Self { size, shared: Arc::default() }
    }

    pub fn spawn(&self, priority: u64, work: impl FnOnce() + Send + 'static) {
        let mut queue = lock(&self.shared.queue);
        if queue.closed {
            return;
        }
        queue.submitted += 1;
        let rank = (priority, Reverse(queue.submitted));
        queue.jobs.push(QueuedJob { rank, work: Box::new(work) });

        if queue.jobs.len() > queue.idle && queue.threads < self.size {
            let shared = Arc::clone(&self.shared);
            let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
            if builder.spawn(move || serve(&shared)).is_ok() {
                queue.threads += 1;
            } else if queue.threads == 0
                && let Some(job) = queue.jobs.pop()
            {
                // A container's process limit may allow no thread at all.
                drop(queue);
                (job.work)();
                return;
            }
        }

        let wake = queue.idle > 0;
        drop(queue);
        if wake {
            self.shared.wakeup.notify_one();
        }
    }

    /// Drops the jobs that have not started. Nobody may wait for them afterwards.
    pub fn close(&self) {
        let mut queue = lock(&self.shared.queue);
        queue.closed = true;
        let abandoned = std::mem::take(&mut queue.jobs);
        drop(queue);
        drop(abandoned);
        self.shared.wakeup.notify_all();
    }
}

fn serve(shared: &PoolShared) {
    let mut guard = lock(&shared.queue);
    while !guard.closed {
        if let Some(job) = guard.jobs.pop() {
            drop(guard);
            (job.work)();
            guard = lock(&shared.queue);
        } else {
            guard.idle += 1;
            guard = shared.wakeup.wait(guard).unwrap_or_else(PoisonError::into_inner);
            guard.idle -= 1;
        }
    }
}

/// Maps `items` on one thread per core, starting them in order. Stops early at the first error.
pub fn map<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> Result<R> + Sync) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let results = Mutex::new(Vec::with_capacity(items.len()));
    let drain = || {
        let mut done = Vec::new();
        loop {
            let position = next.fetch_add(1, Relaxed);
            let Some(item) = items.get(position) else { break };
            let result = work(item);
            if result.is_err() {
                next.store(items.len(), Relaxed);
            }
            done.push((position, result));
        }
        lock(&results).append(&mut done);
    };

    let threads = if items.len() > 1 { cores().min(items.len()) } else { 1 };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // Without the extra thread this one does all the work.
            let _ = std::thread::Builder::new().spawn_scoped(scope, drain);
        }
        drain();
    });

    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_by_key(|(position, _)| *position);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Runs `work` while another thread does a `chore` that mostly waits. Both run to their end.
pub fn meanwhile<R>(
    chore: impl FnOnce() -> Result<()> + Send,
    work: impl FnOnce() -> Result<R>,
) -> Result<R> {
    let chore = LazyLock::new(chore);
    let result = std::thread::scope(|scope| {
        // Without the extra thread this one does the chore afterwards.
        let _ = std::thread::Builder::new().spawn_scoped(scope, || {
            LazyLock::force(&chore);
        });
        work()
    });
    LazyLock::force(&chore).clone().and(result)
}

/// A result that one thread sets and any thread waits for.
pub type Promise<T> = Arc<OnceLock<Result<T>>>;

/// One promise per key.
pub struct Memo<K, T>(Mutex<HashMap<K, Promise<T>>>);

impl<K, T> Default for Memo<K, T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Hash + Eq + Clone, T> Memo<K, T> {
    /// The key's promise, and whether this caller is the first and so has to keep it.
    pub fn claim(&self, key: &K) -> (Promise<T>, bool) {
        let mut promises = lock(&self.0);
        match promises.get(key) {
            Some(promise) => (Arc::clone(promise), false),
            None => (Arc::clone(promises.entry(key.clone()).or_default()), true),
        }
    }
}

impl<K: Hash + Eq, T: Clone> Memo<K, T> {
    /// The key's result, if it is there already and is no error.
    pub fn peek(&self, key: &K) -> Option<T> {
        lock(&self.0).get(key)?.get()?.clone().ok()
    }
}
