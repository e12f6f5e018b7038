//! Passes on the output of scripts that run side by side, line by line, each under its member's name.
//!
//! Nothing here waits for a reader, so that signals are answered however slow it is. While lines are queued no more are
//! read, which holds the scripts back.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::{Duration, Instant};

use crate::error::{IoContext, Result};
use crate::sys::children::Pid;
use crate::sys::streams::{self, AT_ONCE, Wanted};
use crate::ui;

const LONGEST_LINE: usize = 64 << 10;

struct Pipe {
    file: File,
    script: Pid,
    is_error: bool,
    prefix: String,
    /// The start of a line.
    partial: Vec<u8>,
    is_closed: bool,
}

/// Whole lines for one stream.
struct Batch {
    is_error: bool,
    bytes: Vec<u8>,
}

impl Pipe {
    fn end_line(&mut self, queue: &mut VecDeque<Batch>) {
        if self.partial.is_empty() {
            return;
        }
        let line = [
            self.prefix.as_bytes(),
            self.partial.strip_suffix(b"\n").unwrap_or(&self.partial),
            b"\n",
        ]
        .concat();
        self.partial.clear();
        match queue.back_mut() {
            Some(last)
                if last.is_error == self.is_error && last.bytes.len() + line.len() <= AT_ONCE =>
            {
                last.bytes.extend(line);
            }
            _ => queue.push_back(Batch { is_error: self.is_error, bytes: line }),
        }
    }

    /// Reads what is waiting. A pipe that is ready with nothing in it is closed.
    fn read(&mut self, is_ready: bool, queue: &mut VecDeque<Batch>) -> io::Result<()> {
        let mut bytes = vec![0; streams::unread(self.file.as_fd())?];
        self.file.read_exact(&mut bytes)?;
        self.is_closed = is_ready && bytes.is_empty();
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.partial.extend(piece);
            if piece.ends_with(b"\n") || self.partial.len() >= LONGEST_LINE {
                self.end_line(queue);
            }
        }
        if self.is_closed || !is_ready {
            self.end_line(queue);
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Output {
    pipes: Vec<Pipe>,
    queue: VecDeque<Batch>,
    /// How long the pipes have been listened to, without the time that a slow reader took.
    listened: Duration,
    /// Why the output goes nowhere from now on.
    failure: Option<io::Error>,
}

impl Output {
    pub fn add(&mut self, pipe: OwnedFd, script: Pid, label: &str, is_error: bool) {
        let prefix = ui::line_prefix(label, is_error);
        self.pipes.push(Pipe {
            file: pipe.into(),
            script,
            is_error,
            prefix,
            partial: Vec::new(),
            is_closed: false,
        });
    }

    pub fn listened(&self) -> Duration {
        self.listened
    }

    /// Whether all that was read is written, so that Ara's own lines come in their place.
    pub fn is_written(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn is_broken(&self) -> bool {
        self.failure.is_some()
    }

    /// The scripts whose pipes something still holds open.
    pub fn open_scripts(&self) -> impl Iterator<Item = Pid> {
        self.pipes.iter().map(|pipe| pipe.script)
    }

    /// Takes all that the scripts which `fit` have written so far, an unfinished line too.
    pub fn collect(&mut self, fits: impl Fn(Pid) -> bool) -> io::Result<()> {
        self.pipes
            .iter_mut()
            .filter(|pipe| fits(pipe.script))
            .try_for_each(|pipe| pipe.read(false, &mut self.queue))
    }

    /// Listens no more to what the scripts have left running.
    pub fn close(&mut self) -> io::Result<()> {
        self.collect(|_| true)?;
        self.pipes.clear();
        Ok(())
    }

    /// Moves some output on. Returns when that is done, when there is `news`, or after `at_most`.
    pub fn pump(&mut self, news: BorrowedFd, at_most: Option<Duration>) -> io::Result<()> {
        if self.queue.is_empty() {
            let pipes = self.pipes.iter().map(|pipe| Wanted::Input(pipe.file.as_fd()));
            let wanted: Vec<Wanted> = pipes.chain([Wanted::Input(news)]).collect();
            let start = Instant::now();
            let ready = streams::wait(&wanted, at_most)?;
            for (pipe, _) in self.pipes.iter_mut().zip(ready).filter(|(_, is_ready)| *is_ready) {
                pipe.read(true, &mut self.queue)?;
            }
            self.pipes.retain(|pipe| !pipe.is_closed);
            self.listened += start.elapsed();
            return self.write(news, Some(Duration::ZERO));
        }
        self.write(news, at_most)
    }

    fn write(&mut self, news: BorrowedFd, at_most: Option<Duration>) -> io::Result<()> {
        let (stdout, stderr) = (io::stdout(), io::stderr());
        while self.failure.is_none()
            && let Some(batch) = self.queue.front_mut()
        {
            let stream = if batch.is_error { stderr.as_fd() } else { stdout.as_fd() };
            if !streams::wait(&[Wanted::Room(stream), Wanted::Input(news)], at_most)?[0] {
                return Ok(());
            }
            match streams::write(stream, &batch.bytes[..batch.bytes.len().min(AT_ONCE)]) {
                Ok(written) if written == batch.bytes.len() => drop(self.queue.pop_front()),
                Ok(written) => drop(batch.bytes.drain(..written)),
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted
                    ) => {}
                Err(error) => self.failure = Some(error),
            }
        }
        self.queue.clear();
        Ok(())
    }

    /// Fails if output was lost, unless its reader wanted no more.
    pub fn finish(self) -> Result<()> {
        match self.failure {
            Some(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(error).doing("write", "the output of the scripts".as_ref())
            }
            _ => Ok(()),
        }
    }
}
