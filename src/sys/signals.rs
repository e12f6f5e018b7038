//! Catching signals, and ending by one.

use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::OnceLock;

pub type Signal = libc::c_int;

/// The signals that ask a program to end.
pub const STOPPING: [Signal; 4] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT];
const OTHERS: [Signal; 3] = [libc::SIGUSR1, libc::SIGUSR2, libc::SIGCHLD];

/// The ends of the queue that the handler writes to. They are never closed, as a handler may run at
/// any time.
static QUEUE: OnceLock<SignalQueue> = OnceLock::new();

struct SignalQueue {
    reader: UnixStream,
    writer: UnixStream,
}

/// The kernel drops the signals for which process 1 has no handler, so there Ara has to end by
/// itself.
pub fn heed_as_first_process() {
    extern "C" fn end(signal: Signal) {
        // SAFETY: `_exit` may be called in a handler.
        unsafe { libc::_exit(128 + signal) }
    }
    if std::process::id() == 1 {
        for signal in STOPPING {
            // SAFETY: the handler only exits, and what the caller had ignored is put back.
            unsafe {
                if libc::signal(signal, end as *const () as usize) == libc::SIG_IGN {
                    libc::signal(signal, libc::SIG_IGN);
                }
            }
        }
    }
}

/// Ends this process as a child was ended, since a shell stops its loop only for that. Returns in
/// process 1.
pub fn end_by(signal: Signal) {
    // SAFETY: the one pointer is to a live `rlimit`.
    unsafe {
        // The core that matters is the child's.
        libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

/// Stops this process as Ctrl-Z would, until it is continued.
pub fn suspend() {
    // SAFETY: `raise` takes no pointer.
    unsafe { libc::raise(libc::SIGTSTP) };
}

#[derive(Clone, Copy)]
pub struct Received {
    pub signal: Signal,
    /// The terminal signals every process of the group in the foreground.
    pub is_from_terminal: bool,
}

/// While it lives, the signals that would end this process are only queued. So is the end of a
/// child.
pub struct CaughtSignals {
    queue: &'static UnixStream,
    previous: Vec<(Signal, libc::sigaction)>,
}

extern "C" fn enqueue(signal: Signal, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    let Some(SignalQueue { writer, .. }) = QUEUE.get() else { return };
    // SAFETY: the kernel passes a valid `info`, and these calls may be made in a handler.
    unsafe {
        // Of a hangup, the terminal tells only the leader of its session.
        let is_hangup_for_leader = signal == libc::SIGHUP && libc::getsid(0) == libc::getpid();
        let entry = [signal as u8, u8::from((*info).si_code > 0 && !is_hangup_for_leader)];
        libc::write(writer.as_raw_fd(), entry.as_ptr().cast(), entry.len());
    }
}

impl CaughtSignals {
    pub fn start() -> io::Result<Self> {
        let (reader, writer) = UnixStream::pair()?;
        reader.set_nonblocking(true)?;
        writer.set_nonblocking(true)?;
        let queue = QUEUE.get_or_init(|| SignalQueue { reader, writer });

        let mut caught = Self { queue: &queue.reader, previous: Vec::new() };
        for signal in STOPPING.into_iter().chain(OTHERS) {
            // SAFETY: an all-zero `sigaction` is valid, and each call gets pointers to live ones.
            unsafe {
                let mut previous: libc::sigaction = std::mem::zeroed();
                libc::sigaction(signal, std::ptr::null(), &mut previous);
                let is_under_nohup =
                    signal == libc::SIGHUP && previous.sa_sigaction == libc::SIG_IGN;
                if !is_under_nohup {
                    let mut action: libc::sigaction = std::mem::zeroed();
                    action.sa_sigaction = enqueue as *const () as usize;
                    action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
                    libc::sigaction(signal, &action, std::ptr::null_mut());
                    caught.previous.push((signal, previous));
                }
            }
        }
        Ok(caught)
    }

    /// The next signal in the queue. That of a child's end only serves to make the queue readable.
    pub fn take(&mut self) -> Option<Received> {
        let mut entry = [0; 2];
        while self.queue.read_exact(&mut entry).is_ok() {
            let [signal, from_terminal] = entry;
            let signal = Signal::from(signal);
            if signal != libc::SIGCHLD {
                return Some(Received { signal, is_from_terminal: from_terminal != 0 });
            }
        }
        None
    }

    pub fn queue(&self) -> BorrowedFd<'static> {
        self.queue.as_fd()
    }

    /// Has a command start as if this process had become it: it ignores what the caller did, and a
    /// kill ends it too.
    pub fn hand_down(&self, command: &mut Command) {
        let ignored =
            self.previous.iter().filter(|(_, previous)| previous.sa_sigaction == libc::SIG_IGN);
        let ignored: Vec<Signal> = ignored.map(|(signal, _)| *signal).collect();
        // SAFETY: between `fork` and `exec` this only makes system calls.
        unsafe {
            command.pre_exec(move || {
                for signal in &ignored {
                    libc::signal(*signal, libc::SIG_IGN);
                }
                super::linux::end_with_parent();
                Ok(())
            })
        };
    }
}

impl Drop for CaughtSignals {
    fn drop(&mut self) {
        for (signal, previous) in &self.previous {
            // SAFETY: `previous` is what the signal had before.
            unsafe { libc::sigaction(*signal, previous, std::ptr::null_mut()) };
        }
    }
}
