//! One live line on a terminal's stderr, redrawn by a thread of its own.

use std::io::{self, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use super::Verbosity;

const REDRAW: Duration = Duration::from_millis(80);
const SPINNER: [char; 10] = ['⠋', '⠙', '⠹', '⠸', '⠼', '⠴', '⠦', '⠧', '⠇', '⠏'];
const ERASE: &str = "\r\x1b[K";

/// Whether the live line is on the screen.
static DRAWN: Mutex<bool> = Mutex::new(false);

/// Takes the live line off the screen while `print` runs.
pub(super) fn suspend<T>(print: impl FnOnce() -> T) -> T {
    let mut drawn = DRAWN.lock().unwrap_or_else(PoisonError::into_inner);
    if std::mem::take(&mut *drawn) {
        let _ = io::stderr().write_all(ERASE.as_bytes());
    }
    print()
}

fn erase() {
    suspend(|| ());
}

/// Work done out of work known so far.
#[derive(Clone, Default)]
pub struct Counter(Arc<Tally>);

#[derive(Default)]
struct Tally {
    done: AtomicUsize,
    total: AtomicUsize,
}

impl Counter {
    pub fn of(total: usize) -> Self {
        let counter = Self::default();
        counter.expect(total);
        counter
    }

    pub fn expect(&self, more: usize) {
        self.0.total.fetch_add(more, Ordering::Relaxed);
    }

    pub fn tick(&self) {
        self.0.done.fetch_add(1, Ordering::Relaxed);
    }

    fn read(&self) -> (usize, usize) {
        (self.0.done.load(Ordering::Relaxed), self.0.total.load(Ordering::Relaxed))
    }
}

/// Shows labelled counters until it is dropped.
pub struct Progress(Option<Painter>);

struct Painter {
    /// Dropping it ends the thread.
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl Progress {
    pub fn show(counters: &[(&'static str, &Counter)]) -> Self {
        if !super::at_least(Verbosity::Normal) || !super::is_capable_terminal(&io::stderr()) {
            return Self(None);
        }
        let counters: Vec<_> =
            counters.iter().map(|(label, counter)| (*label, (*counter).clone())).collect();
        let (stop, stopped) = mpsc::channel();
        let spawned = std::thread::Builder::new().spawn(move || {
            for frame in SPINNER.iter().cycle() {
                if stopped.recv_timeout(REDRAW) != Err(RecvTimeoutError::Timeout) {
                    break;
                }
                draw(*frame, &counters);
            }
        });
        Self(spawned.ok().map(|thread| Painter { stop, thread }))
    }
}

fn draw(frame: char, counters: &[(&str, Counter)]) {
    let mut line = super::cyan(frame);
    for (label, counter) in counters {
        let (done, total) = counter.read();
        let part = format!(" {label} {} ", super::dim(format!("{done}/{total}")));
        // A line that wraps could not be erased.
        if total > 0 && super::width(&line) + super::width(&part) < crate::sys::terminal_size().0 {
            line += &part;
        }
    }
    let text = format!("{ERASE}{}", super::render(&line, super::colour_for(&io::stderr())));
    let mut drawn = DRAWN.lock().unwrap_or_else(PoisonError::into_inner);
    *drawn = io::stderr().write_all(text.as_bytes()).is_ok();
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(Painter { stop, thread }) = self.0.take() {
            drop(stop);
            let _ = thread.join();
            erase();
        }
    }
}
