//! What only Linux or glibc has, each with its stand-in for other systems. The sandbox keeps its
//! own calls.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;

use super::{c_path, check};

#[cfg(target_os = "linux")]
pub const ONLY_FOR_PATHS: libc::c_int = libc::O_DIRECTORY | libc::O_PATH;
#[cfg(not(target_os = "linux"))]
pub const ONLY_FOR_PATHS: libc::c_int = libc::O_DIRECTORY;

/// Keeps `waitpid` from the children of other threads, which wait for their own.
#[cfg(target_os = "linux")]
pub const OF_THIS_THREAD: libc::c_int = libc::__WNOTHREAD;
#[cfg(not(target_os = "linux"))]
pub const OF_THIS_THREAD: libc::c_int = 0;

/// Has descendants that lose their parent become children of this process, or no longer. Tells
/// whether that worked.
pub fn adopt_orphans(adopts: bool) -> bool {
    #[cfg(target_os = "linux")]
    // SAFETY: this `prctl` takes no pointer.
    return unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, usize::from(adopts)) } == 0;
    #[cfg(not(target_os = "linux"))]
    false
}

/// Has this process killed when its parent is.
pub fn end_with_parent() {
    #[cfg(target_os = "linux")]
    // SAFETY: this `prctl` takes no pointer.
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as usize);
    }
}

/// Makes `to` share the blocks of `from`, on file systems that can.
pub fn clone_file(from: &File, to: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    // SAFETY: both descriptors are open, and FICLONE takes no pointer.
    return check(unsafe { libc::ioctl(to.as_raw_fd(), libc::FICLONE, from.as_raw_fd()) })
        .map(drop);
    #[cfg(not(target_os = "linux"))]
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(target_os = "linux")]
fn rename_with(from: &Path, to: &Path, flags: libc::c_uint) -> io::Result<()> {
    let old = c_path(from)?;
    let new = c_path(to)?;
    let cwd = libc::AT_FDCWD;
    // SAFETY: both paths are NUL-terminated.
    let code =
        unsafe { libc::syscall(libc::SYS_renameat2, cwd, old.as_ptr(), cwd, new.as_ptr(), flags) };
    check(code as libc::c_int).map(drop)
}

/// `None` where the kernel or the file system cannot refuse to replace `to`.
pub fn rename_no_replace(from: &Path, to: &Path) -> Option<io::Result<()>> {
    #[cfg(target_os = "linux")]
    match rename_with(from, to, libc::RENAME_NOREPLACE) {
        Err(error)
            if matches!(error.raw_os_error(), Some(libc::EINVAL | libc::ENOSYS | libc::EPERM)) => {}
        result => return Some(result),
    }
    None
}

/// Swaps two paths in one step, on file systems that can.
pub fn exchange(a: &Path, b: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    return rename_with(a, b, libc::RENAME_EXCHANGE);
    #[cfg(not(target_os = "linux"))]
    Err(io::ErrorKind::Unsupported.into())
}

pub fn tune_allocator() {
    // Each glibc arena reserves 64 MiB of address space and keeps what it frees to itself.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes two integers.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 4);
        // Buffers come and go with each package. Handing them back to the kernel would fault them
        // in every time.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
        libc::mallopt(libc::M_TOP_PAD, 1 << 20);
        // Each of those buffers would first have the small free blocks merged.
        libc::mallopt(libc::M_MXFAST, 0);
    }
}

/// Keeps host lookups to the sources that a static glibc has built in; loading other NSS modules
/// can crash it.
pub fn restrict_host_lookups() {
    #[cfg(all(target_os = "linux", target_env = "gnu", target_feature = "crt-static"))]
    {
        unsafe extern "C" {
            fn __nss_configure_lookup(
                database: *const libc::c_char,
                sources: *const libc::c_char,
            ) -> libc::c_int;
        }
        // SAFETY: both arguments are NUL-terminated literals.
        unsafe { __nss_configure_lookup(c"hosts".as_ptr(), c"files dns".as_ptr()) };
    }
}
