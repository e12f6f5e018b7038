//! Serving many pipes from one thread.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::Duration;

use super::check;

/// So many bytes go into a pipe that has room without waiting, and in one piece.
pub const AT_ONCE: usize = libc::PIPE_BUF;

#[derive(Clone, Copy)]
pub enum Interest<'a> {
    Input(BorrowedFd<'a>),
    Room(BorrowedFd<'a>),
}

/// Waits until a stream has what is wanted of it or is closed, and tells for each whether it does.
/// A signal ends the wait.
pub fn wait(streams: &[Interest], at_most: Option<Duration>) -> io::Result<Vec<bool>> {
    let entry = |wanted: &Interest| match wanted {
        Interest::Input(stream) => {
            libc::pollfd { fd: stream.as_raw_fd(), events: libc::POLLIN, revents: 0 }
        }
        Interest::Room(stream) => {
            libc::pollfd { fd: stream.as_raw_fd(), events: libc::POLLOUT, revents: 0 }
        }
    };
    let mut entries: Vec<libc::pollfd> = streams.iter().map(entry).collect();
    let millis = at_most.map_or(-1, |time| time.as_millis() as libc::c_int);
    // SAFETY: the pointer is to that many live entries.
    match check(unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as libc::nfds_t, millis) })
    {
        Err(error) if error.kind() != io::ErrorKind::Interrupted => Err(error),
        _ => Ok(entries.iter().map(|entry| entry.revents != 0).collect()),
    }
}

/// How many bytes are waiting in a pipe.
pub fn unread(pipe: BorrowedFd) -> io::Result<usize> {
    let mut bytes: libc::c_int = 0;
    // SAFETY: FIONREAD writes one integer.
    check(unsafe { libc::ioctl(pipe.as_raw_fd(), libc::FIONREAD, &mut bytes) })?;
    Ok(bytes as usize)
}

/// Writes past the buffer of `std`, and tells how many bytes went.
pub fn write(stream: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
    // SAFETY: the pointer is to that many live bytes.
    let written = unsafe { libc::write(stream.as_raw_fd(), bytes.as_ptr().cast(), bytes.len()) };
    check(written as i64).map(|written| written as usize)
}
