//! Files and folders, with as little walking of paths as the kernel allows.

use std::ffi::CStr;
use std::fs::{self, File, Metadata};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::check;
use super::linux::{ONLY_FOR_PATHS, rename_no_replace};

/// What `stat` says of a file, to notice a change without reading it: its inode, size, `mtime` and
/// `ctime`. It is a tuple because state files hold it as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp(u64, u64, i64, i64);

impl Stamp {
    pub fn of(meta: &Metadata) -> Self {
        let nanos =
            |seconds: i64, nanos: i64| seconds.wrapping_mul(1_000_000_000).wrapping_add(nanos);
        Self(
            meta.ino(),
            meta.len(),
            nanos(meta.mtime(), meta.mtime_nsec()),
            nanos(meta.ctime(), meta.ctime_nsec()),
        )
    }

    fn inode(&self) -> u64 {
        self.0
    }

    fn size(&self) -> u64 {
        self.1
    }

    fn written(&self) -> i64 {
        self.2
    }

    pub fn is_same_file(&self, other: &Self) -> bool {
        self.inode() == other.inode()
    }

    /// Whether nothing was written in between. A new mode or a new link is no such change.
    pub fn has_same_contents(&self, other: &Self) -> bool {
        self.is_same_file(other) && self.size() == other.size() && self.written() == other.written()
    }

    /// Whether this file was last written before the other.
    pub fn precedes(&self, other: &Self) -> bool {
        self.written() < other.written()
    }

    /// The stamp of `path`, or the default one where there is no such file.
    pub fn at(path: &Path) -> Self {
        fs::metadata(path).map(|meta| Self::of(&meta)).unwrap_or_default()
    }
}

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
        let fd = check(unsafe {
            libc::openat(self.0.as_raw_fd(), path.as_ptr(), flags | libc::O_CLOEXEC, mode)
        })?;
        // SAFETY: the descriptor is new, so nothing else owns it.
        Ok(unsafe { File::from_raw_fd(fd) })
    }

    pub fn open_file(&self, path: &CStr) -> io::Result<File> {
        self.open_at(path, libc::O_RDONLY | libc::O_NOFOLLOW, 0)
    }

    /// Creates a file that must not exist yet, so that nothing is ever written through a link.
    pub fn create(&self, path: &CStr, executable: bool) -> io::Result<File> {
        let mode = if executable { 0o755 } else { 0o644 };
        self.open_at(path, libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL, mode)
    }

    pub fn make_dir(&self, path: &CStr) -> io::Result<()> {
        // SAFETY: `path` is NUL-terminated.
        check(unsafe { libc::mkdirat(self.0.as_raw_fd(), path.as_ptr(), 0o755) }).map(drop)
    }

    /// Runs `create`, and again after removing a file that is in its way at `path`.
    pub fn replacing<T>(&self, path: &CStr, create: impl Fn() -> io::Result<T>) -> io::Result<T> {
        match create() {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                self.remove_file(path)?;
                create()
            }
            result => result,
        }
    }

    fn remove_file(&self, path: &CStr) -> io::Result<()> {
        // SAFETY: `path` is NUL-terminated.
        check(unsafe { libc::unlinkat(self.0.as_raw_fd(), path.as_ptr(), 0) }).map(drop)
    }

    /// Hard-links `path` in this folder to the same path in `other`.
    pub fn link_into(&self, path: &CStr, other: &Self) -> io::Result<()> {
        // SAFETY: `path` is NUL-terminated.
        check(unsafe {
            libc::linkat(self.0.as_raw_fd(), path.as_ptr(), other.0.as_raw_fd(), path.as_ptr(), 0)
        })
        .map(drop)
    }

    pub fn stat(&self, path: &CStr) -> io::Result<libc::stat> {
        let mut stat = MaybeUninit::uninit();
        // SAFETY: `path` is NUL-terminated, and the kernel fills `stat` when the call succeeds.
        unsafe {
            check(libc::fstatat(
                self.0.as_raw_fd(),
                path.as_ptr(),
                stat.as_mut_ptr(),
                libc::AT_SYMLINK_NOFOLLOW,
            ))?;
            Ok(stat.assume_init())
        }
    }
}

/// Renames a file unless `to` exists, which is an `AlreadyExists` error.
pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    if let Some(result) = rename_no_replace(from, to) {
        return result;
    }
    if to.exists() {
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    fs::rename(from, to)
}

/// Sets the times of a file, a folder, or a symlink itself.
pub fn set_time(path: &Path, time: std::time::SystemTime) -> io::Result<()> {
    let seconds = time.duration_since(std::time::UNIX_EPOCH).map_or(0, |since| since.as_secs());
    let path = super::c_path(path)?;
    let times = [libc::timespec { tv_sec: seconds as _, tv_nsec: 0 }; 2];
    // SAFETY: `path` is NUL-terminated, and `times` has the two entries that the call reads.
    check(unsafe {
        libc::utimensat(libc::AT_FDCWD, path.as_ptr(), times.as_ptr(), libc::AT_SYMLINK_NOFOLLOW)
    })
    .map(drop)
}
