//! System calls that `std` lacks.

pub mod children;
mod disk;
mod linux;
mod process;
pub mod signals;
pub mod streams;

use std::ffi::CString;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub use disk::{Dir, Stamp, rename_new, set_time};
pub use linux::{clone_file, exchange, restrict_host_lookups};
pub use process::{
    HiddenTyping, StandardUmask, may_keep_open, open_file_limit, prepare_for_threads, user_id,
};

/// What a system call returned, or its error.
pub fn check<Code: Copy + Into<i64>>(code: Code) -> io::Result<Code> {
    if code.into() < 0 { Err(io::Error::last_os_error()) } else { Ok(code) }
}

fn c_path(path: impl AsRef<Path>) -> io::Result<CString> {
    Ok(CString::new(path.as_ref().as_os_str().as_bytes())?)
}

/// Columns and rows of the terminal on stderr.
pub fn terminal_size() -> (usize, usize) {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: TIOCGWINSZ writes one `winsize`.
    unsafe { libc::ioctl(libc::STDERR_FILENO, libc::TIOCGWINSZ, &mut size) };
    if size.ws_col == 0 || size.ws_row == 0 {
        (80, 24)
    } else {
        (size.ws_col.into(), size.ws_row.into())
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
    // Either loader may be installed beside the other, so the one that the shell asks for decides.
    let mut head = [0; 4096];
    let shell = File::open("/bin/sh").and_then(|mut shell| io::Read::read(&mut shell, &mut head));
    let asks_for = |loader: &[u8]| shell.is_ok() && memchr::memmem::find(&head, loader).is_some();
    if asks_for(b"/ld-musl") || (!asks_for(b"/ld-linux") && has_musl_loader()) {
        "musl"
    } else {
        "glibc"
    }
}

fn has_musl_loader() -> bool {
    let Ok(entries) = fs::read_dir("/lib") else { return false };
    entries.flatten().any(|entry| entry.file_name().as_bytes().starts_with(b"ld-musl"))
}
