//! System calls that `std` lacks. Whatever only Linux has is behind `cfg` here or in the sandbox.

use std::ffi::{CStr, CString};
use std::fs::{self, File, Metadata};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

fn check(code: libc::c_int) -> io::Result<libc::c_int> {
    if code < 0 { Err(io::Error::last_os_error()) } else { Ok(code) }
}

pub fn c_path(path: impl AsRef<Path>) -> io::Result<CString> {
    Ok(CString::new(path.as_ref().as_os_str().as_bytes())?)
}

/// What `stat` says of a file, to notice a change without reading it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp(u64, u64, i64, i64);

impl Stamp {
    pub fn of(meta: &Metadata) -> Self {
        let nanos = |seconds: i64, nanos: i64| seconds.wrapping_mul(1_000_000_000).wrapping_add(nanos);
        Self(meta.ino(), meta.len(), nanos(meta.mtime(), meta.mtime_nsec()), nanos(meta.ctime(), meta.ctime_nsec()))
    }

    pub fn is_same_file(&self, other: &Self) -> bool {
        self.0 == other.0
    }

    /// The stamp of `path`, or the default one where there is no such file.
    pub fn at(path: &Path) -> Self {
        fs::metadata(path).map(|meta| Self::of(&meta)).unwrap_or_default()
    }
}

#[cfg(target_os = "linux")]
const ONLY_FOR_PATHS: libc::c_int = libc::O_DIRECTORY | libc::O_PATH;
#[cfg(not(target_os = "linux"))]
const ONLY_FOR_PATHS: libc::c_int = libc::O_DIRECTORY;

/// An open folder. Calls relative to it spare the kernel a walk from the root for each file.
pub struct Dir(File);

impl Dir {
    pub fn open(path: &Path) -> io::Result<Self> {
        File::options().read(true).custom_flags(ONLY_FOR_PATHS).open(path).map(Self)
    }

    pub fn open_dir(&self, path: &CStr) -> io::Result<Self> {
        self.open_at(path, libc::O_RDONLY | ONLY_FOR_PATHS, 0).map(Self)
    }

    fn open_at(&self, path: &CStr, flags: libc::c_int, mode: u32) -> io::Result<File> {
        // SAFETY: `path` is NUL-terminated.
        let fd = check(unsafe { libc::openat(self.0.as_raw_fd(), path.as_ptr(), flags | libc::O_CLOEXEC, mode) })?;
        // SAFETY: the descriptor is new, so nothing else owns it.
        Ok(unsafe { File::from_raw_fd(fd) })
    }

    pub fn open_file(&self, path: &CStr) -> io::Result<File> {
        self.open_at(path, libc::O_RDONLY | libc::O_NOFOLLOW, 0)
    }

    /// Creates a file that must not exist yet, so that nothing is ever written through a link.
    pub fn create(&self, path: &CStr, executable: bool) -> io::Result<File> {
        self.open_at(path, libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL, if executable { 0o755 } else { 0o644 })
    }

    pub fn make_dir(&self, path: &CStr) -> io::Result<()> {
        // SAFETY: `path` is NUL-terminated.
        check(unsafe { libc::mkdirat(self.0.as_raw_fd(), path.as_ptr(), 0o755) }).map(drop)
    }

    /// Runs `create`, and again after removing a file that is in its way at `path`.
    pub fn replacing<T>(&self, path: &CStr, create: impl Fn() -> io::Result<T>) -> io::Result<T> {
        create().or_else(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => self.remove_file(path).and_then(|()| create()),
            _ => Err(error),
        })
    }

    fn remove_file(&self, path: &CStr) -> io::Result<()> {
        // SAFETY: `path` is NUL-terminated.
        check(unsafe { libc::unlinkat(self.0.as_raw_fd(), path.as_ptr(), 0) }).map(drop)
    }

    /// Hard-links `path` in this folder to the same path in `other`.
    pub fn link_into(&self, path: &CStr, other: &Self) -> io::Result<()> {
        // SAFETY: `path` is NUL-terminated.
        check(unsafe { libc::linkat(self.0.as_raw_fd(), path.as_ptr(), other.0.as_raw_fd(), path.as_ptr(), 0) })
            .map(drop)
    }

    pub fn stat(&self, path: &CStr) -> io::Result<libc::stat> {
        let mut stat = MaybeUninit::uninit();
        // SAFETY: `path` is NUL-terminated, and the kernel fills `stat` when the call succeeds.
        unsafe {
            check(libc::fstatat(self.0.as_raw_fd(), path.as_ptr(), stat.as_mut_ptr(), libc::AT_SYMLINK_NOFOLLOW))?;
            Ok(stat.assume_init())
        }
    }
}

/// Makes `to` share the blocks of `from`, on file systems that can.
pub fn clone_file(from: &File, to: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    // SAFETY: both descriptors are open, and FICLONE takes no pointer.
    return check(unsafe { libc::ioctl(to.as_raw_fd(), libc::FICLONE, from.as_raw_fd()) }).map(drop);
    #[cfg(not(target_os = "linux"))]
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(target_os = "linux")]
fn rename_with(from: &Path, to: &Path, flags: libc::c_uint) -> io::Result<()> {
    let (old, new, cwd) = (c_path(from)?, c_path(to)?, libc::AT_FDCWD);
    // SAFETY: both paths are NUL-terminated.
    check(unsafe { libc::syscall(libc::SYS_renameat2, cwd, old.as_ptr(), cwd, new.as_ptr(), flags) } as libc::c_int)
        .map(drop)
}

/// Renames a file unless `to` exists, which is an `AlreadyExists` error.
pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    match rename_with(from, to, libc::RENAME_NOREPLACE) {
        Err(error) if matches!(error.raw_os_error(), Some(libc::EINVAL | libc::ENOSYS | libc::EPERM)) => {}
        result => return result,
    }
    if to.exists() { Err(io::ErrorKind::AlreadyExists.into()) } else { fs::rename(from, to) }
}

/// Columns and rows of the terminal on stderr.
pub fn terminal_size() -> (usize, usize) {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: TIOCGWINSZ writes one `winsize`.
    unsafe { libc::ioctl(libc::STDERR_FILENO, libc::TIOCGWINSZ, &mut size) };
    if size.ws_col == 0 || size.ws_row == 0 { (80, 24) } else { (size.ws_col.into(), size.ws_row.into()) }
}

static USERS_UMASK: OnceLock<libc::mode_t> = OnceLock::new();

/// While it lives, new files get 0644 and folders 0755, as packages need in a store that users share.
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

/// Swaps two paths in one step, on file systems that can.
pub fn exchange(a: &Path, b: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    return rename_with(a, b, libc::RENAME_EXCHANGE);
    #[cfg(not(target_os = "linux"))]
    Err(io::ErrorKind::Unsupported.into())
}

/// Prepares the process for many threads and sockets.
pub fn prepare_for_threads() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls get a valid `rlimit`. If one fails, the limit stays as it was.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 && limit.rlim_cur < 8192 {
            limit.rlim_cur = limit.rlim_max.min(8192);
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
    // Each glibc arena reserves 64 MiB of address space and keeps what it frees to itself.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes two integers.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 4);
        // Buffers come and go with each package. Handing them back to the kernel would fault them in every time.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
        libc::mallopt(libc::M_TOP_PAD, 1 << 20);
    }
}

/// Keeps host lookups to the sources that a static glibc has built in; loading other NSS modules can crash it.
pub fn restrict_host_lookups() {
    #[cfg(all(target_os = "linux", target_env = "gnu", target_feature = "crt-static"))]
    {
        unsafe extern "C" {
            fn __nss_configure_lookup(database: *const libc::c_char, sources: *const libc::c_char) -> libc::c_int;
        }
        // SAFETY: both arguments are NUL-terminated literals.
        unsafe { __nss_configure_lookup(c"hosts".as_ptr(), c"files dns".as_ptr()) };
    }
}

/// Whether a socket has nothing to read and has not been closed by its peer.
pub fn is_idle(socket: &impl AsRawFd) -> bool {
    let mut poll = libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: `poll` gets one valid `pollfd`.
    unsafe { libc::poll(&mut poll, 1, 0) == 0 }
}

/// The C library that Node uses here, by npm's name for it. Ara is static, so its own says nothing.
pub fn libc_family() -> &'static str {
    let has_loader = |dir: &str, prefix: &str| {
        fs::read_dir(dir)
            .into_iter()
            .flatten()
            .flatten()
            .any(|e| e.file_name().as_bytes().starts_with(prefix.as_bytes()))
    };
    // Either loader may be installed beside the other, so the one that the shell asks for decides.
    let mut head = [0; 4096];
    let shell = File::open("/bin/sh").and_then(|mut shell| io::Read::read(&mut shell, &mut head));
    let asks_for = |loader: &[u8]| shell.is_ok() && memchr::memmem::find(&head, loader).is_some();
    if asks_for(b"/ld-musl") || (!asks_for(b"/ld-linux") && has_loader("/lib", "ld-musl")) { "musl" } else { "glibc" }
}

static CHILD: std::sync::atomic::AtomicI32 = std::sync::atomic::AtomicI32::new(0);
const FORWARDED: [libc::c_int; 6] =
    [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT, libc::SIGUSR1, libc::SIGUSR2];

/// Waits for a child, and passes on the signals that are sent to this process meanwhile.
pub fn wait_forwarding_signals(child: &mut std::process::Child) -> io::Result<std::process::ExitStatus> {
    extern "C" fn forward(signal: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
        // SAFETY: the kernel passes a valid `info`, and `kill` may be called in a handler.
        unsafe {
            // What the terminal sends has reached the child already.
            if (*info).si_code <= 0 {
                libc::kill(CHILD.load(std::sync::atomic::Ordering::Relaxed), signal);
            }
        }
    }
    CHILD.store(child.id() as i32, std::sync::atomic::Ordering::Relaxed);
    // SAFETY: an all-zero `sigaction` is valid, and each call gets pointers to live ones.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (forward as *const () as usize, libc::SA_SIGINFO | libc::SA_RESTART);
        let previous = FORWARDED.map(|signal| {
            let mut previous = std::mem::zeroed();
            libc::sigaction(signal, &action, &mut previous);
            (signal, previous)
        });
        let status = child.wait();
        for (signal, previous) in &previous {
            libc::sigaction(*signal, previous, std::ptr::null_mut());
        }
        status
    }
}
