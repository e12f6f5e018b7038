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

/// What `stat` says of a file, to notice a change without reading it.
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

    pub fn is_same_file(&self, other: &Self) -> bool {
        self.0 == other.0
    }

    /// Whether nothing was written in between. A new mode or a new link is no such change.
    pub fn has_same_contents(&self, other: &Self) -> bool {
        self.0 == other.0 && self.1 == other.1 && self.2 == other.2
    }

    /// Whether this file was last written before the other.
    pub fn precedes(&self, other: &Self) -> bool {
        self.2 < other.2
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
        self.open_at(
            path,
            libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL,
            if executable { 0o755 } else { 0o644 },
        )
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
    rename_no_replace(from, to).unwrap_or_else(|| {
        if to.exists() { Err(io::ErrorKind::AlreadyExists.into()) } else { fs::rename(from, to) }
    })
}

/// Sets the times of a file, a folder, or a symlink itself.
pub fn set_time(path: &Path, time: std::time::SystemTime) -> io::Result<()> {
    let seconds = time.duration_since(std::time::UNIX_EPOCH).map_or(0, |since| since.as_secs());
    let (path, times) =
        (super::c_path(path)?, [libc::timespec { tv_sec: seconds as _, tv_nsec: 0 }; 2]);
    // SAFETY: `path` is NUL-terminated, and `times` has the two entries that the call reads.
    check(unsafe {
        libc::utimensat(libc::AT_FDCWD, path.as_ptr(), times.as_ptr(), libc::AT_SYMLINK_NOFOLLOW)
    })
    .map(drop)
}
