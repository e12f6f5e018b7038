//! Passes on the output of scripts that run side by side, line by line, each under its member's
//! name.
//!
//! Nothing here waits for a reader, so that signals are answered however slow it is. While lines
//! are queued no more are read, which holds the scripts back.

use std::collections::VecDeque;
use std::fs::File;
use std::io::ErrorKind::{BrokenPipe, Interrupted, WouldBlock};
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::{Duration, Instant};

use crate::error::{IoContext, Result};
use crate::sys::children::Pid;
use crate::sys::streams::{self, AT_ONCE, Interest};
use crate::ui;

const LONGEST_LINE: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
pub enum OutputStream {
    Stdout,
    Stderr,
}

struct Pipe {
    file: File,
    script: Pid,
    stream: OutputStream,
    prefix: String,
    /// The start of a line.
    partial: Vec<u8>,
    is_closed: bool,
}

/// Whole lines for one stream.
struct LineBatch {
    stream: OutputStream,
    bytes: Vec<u8>,
}

impl Pipe {
    fn end_line(&mut self, queue: &mut VecDeque<LineBatch>) {
        if self.partial.is_empty() {
            return;
        }
        let text = self.partial.strip_suffix(b"\n").unwrap_or(&self.partial);
        let line = [self.prefix.as_bytes(), text, b"\n"].concat();
        self.partial.clear();
        match queue.back_mut() {
            Some(last)
                if last.stream == self.stream && last.bytes.len() + line.len() <= AT_ONCE =>
            {
                last.bytes.extend(line);
            }
            _ => queue.push_back(LineBatch { stream: self.stream, bytes: line }),
        }
    }

    /// Reads what is waiting, and gives its length.
    fn read_waiting(&mut self, queue: &mut VecDeque<LineBatch>) -> io::Result<usize> {
        let mut bytes = vec![0; streams::unread(self.file.as_fd())?];
        self.file.read_exact(&mut bytes)?;
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.partial.extend(piece);
            if piece.ends_with(b"\n") || self.partial.len() >= LONGEST_LINE {
                self.end_line(queue);
            }
        }
        Ok(bytes.len())
    }

    /// A pipe that is ready with nothing in it is closed.
    fn read_when_ready(&mut self, queue: &mut VecDeque<LineBatch>) -> io::Result<()> {
        self.is_closed = self.read_waiting(queue)? == 0;
        if self.is_closed {
            self.end_line(queue);
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct PrefixedOutput {
    pipes: Vec<Pipe>,
    queue: VecDeque<LineBatch>,
    /// How long the pipes have been listened to, without the time that a slow reader took.
    listened: Duration,
    /// Why the output goes nowhere from now on.
    failure: Option<io::Error>,
}

impl PrefixedOutput {
    pub fn add(&mut self, pipe: OwnedFd, script: Pid, label: &str, stream: OutputStream) {
        let prefix = ui::line_prefix(label, stream == OutputStream::Stderr);
        self.pipes.push(Pipe {
            file: pipe.into(),
            script,
            stream,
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
        for pipe in &mut self.pipes {
            if fits(pipe.script) {
                pipe.read_waiting(&mut self.queue)?;
                pipe.end_line(&mut self.queue);
            }
        }
        Ok(())
    }

    /// Listens no more to what the scripts have left running.
    pub fn close(&mut self) -> io::Result<()> {
        self.collect(|_| true)?;
        self.pipes.clear();
        Ok(())
    }

    /// Moves some output on. Returns when that is done, when there is `news`, or after `at_most`.
    pub fn pump(&mut self, news: BorrowedFd, at_most: Option<Duration>) -> io::Result<()> {
        if !self.queue.is_empty() {
            return self.write(news, at_most);
        }

        let pipes = self.pipes.iter().map(|pipe| Interest::Input(pipe.file.as_fd()));
        let wanted: Vec<Interest> = pipes.chain([Interest::Input(news)]).collect();
        let start = Instant::now();
        let ready = streams::wait(&wanted, at_most)?;
        for (pipe, is_ready) in self.pipes.iter_mut().zip(ready) {
            if is_ready {
                pipe.read_when_ready(&mut self.queue)?;
            }
        }
        self.pipes.retain(|pipe| !pipe.is_closed);
        self.listened += start.elapsed();
        self.write(news, Some(Duration::ZERO))
    }

    fn write(&mut self, news: BorrowedFd, at_most: Option<Duration>) -> io::Result<()> {
        let stdout = io::stdout();
        let stderr = io::stderr();
        while self.failure.is_none()
            && let Some(batch) = self.queue.front_mut()
        {
            let stream = match batch.stream {
                OutputStream::Stdout => stdout.as_fd(),
                OutputStream::Stderr => stderr.as_fd(),
            };
            let has_room =
                streams::wait(&[Interest::Room(stream), Interest::Input(news)], at_most)?[0];
            if !has_room {
                return Ok(());
            }
            match streams::write(stream, &batch.bytes[..batch.bytes.len().min(AT_ONCE)]) {
                Ok(written) if written == batch.bytes.len() => {
                    self.queue.pop_front();
                }
                Ok(written) => {
                    batch.bytes.drain(..written);
                }
                Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {}
                Err(error) => self.failure = Some(error),
            }
        }
        self.queue.clear();
        Ok(())
    }

    /// Fails if output was lost, unless its reader wanted no more.
    pub fn finish(self) -> Result<()> {
        match self.failure {
            Some(error) if error.kind() != BrokenPipe => {
                Err(error).doing("write", "the output of the scripts".as_ref())
            }
            _ => Ok(()),
        }
    }
}
