//! What belongs to the whole process: its umask, its limits and its terminal.

use std::os::fd::AsRawFd;
use std::sync::OnceLock;

static USERS_UMASK: OnceLock<libc::mode_t> = OnceLock::new();

/// While it lives, new files get 0644 and folders 0755, as packages need in a store that users
/// share.
pub struct StandardUmask(libc::mode_t);

impl StandardUmask {
    pub fn set() -> Self {
        // SAFETY: `umask` takes no pointer and cannot fail.
        let previous = unsafe { libc::umask(0o022) };
        USERS_UMASK.get_or_init(|| previous);
        Self(previous)
    }

    /// The mode that the user's own umask gives a new file, if that umask has been set aside.
    pub fn users_file_mode() -> Option<u32> {
        USERS_UMASK.get().map(|umask| 0o666 & !umask)
    }
}

impl Drop for StandardUmask {
    fn drop(&mut self) {
        // SAFETY: as above.
        unsafe { libc::umask(self.0) };
    }
}

const OPEN_FILES_WANTED: libc::rlim_t = 8192;
const OPEN_FILES_LIKELY: libc::c_int = 500;

/// How many files may be open at once. The first call raises that limit, as far as it may.
pub fn open_file_limit() -> usize {
    static LIMIT: OnceLock<usize> = OnceLock::new();
    *LIMIT.get_or_init(|| {
        let mut limit = libc::rlimit { rlim_cur: 1024, rlim_max: 1024 };
        // SAFETY: both calls get a valid `rlimit`. If one fails, the limit stays as it was.
        unsafe {
            libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit);
            let raised = libc::rlimit { rlim_cur: limit.rlim_max.min(OPEN_FILES_WANTED), ..limit };
            if limit.rlim_cur < raised.rlim_cur
                && libc::setrlimit(libc::RLIMIT_NOFILE, &raised) == 0
            {
                limit = raised;
            }
        }
        limit.rlim_cur.min(OPEN_FILES_WANTED) as usize
    })
}

/// Whether so few files are open that this one can stay open. A new file gets the lowest free
/// number.
pub fn may_keep_open(file: &impl AsRawFd) -> bool {
    (file.as_raw_fd() as usize) < open_file_limit() / 4
}

/// Prepares the process for many threads and sockets.
pub fn prepare_for_threads() {
    // Growing the table of open files halts every thread for some milliseconds, unless there is
    // only one. SAFETY: neither call takes a pointer, and nothing else knows the new descriptor.
    unsafe {
        let high = libc::fcntl(libc::STDERR_FILENO, libc::F_DUPFD_CLOEXEC, OPEN_FILES_LIKELY);
        if high >= 0 {
            libc::close(high);
        }
    }
    super::linux::tune_allocator();
}

pub fn user_id() -> u32 {
    // SAFETY: `geteuid` takes nothing and cannot fail.
    unsafe { libc::geteuid() }
}

/// While it lives, the terminal on stdin does not echo.
pub struct HiddenTyping(libc::termios);

impl HiddenTyping {
    /// `None` if stdin is no terminal.
    pub fn start() -> Option<Self> {
        // SAFETY: an all-zero `termios` is valid, and each call gets a pointer to a live one.
        unsafe {
            let mut usual: libc::termios = std::mem::zeroed();
            super::check(libc::tcgetattr(libc::STDIN_FILENO, &mut usual)).ok()?;
            let mut silent = usual;
            silent.c_lflag &= !libc::ECHO;
            super::check(libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, &silent)).ok()?;
            Some(Self(usual))
        }
    }
}

impl Drop for HiddenTyping {
    fn drop(&mut self) {
        // SAFETY: the pointer is to a live `termios`.
        unsafe { libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, &self.0) };
    }
}
