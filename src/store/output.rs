//! Writes an archive's files: at once, or on a second thread while the first inflates and scans
//! what follows.

use std::ffi::{CString, OsStr};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::time::SystemTime;

use crate::error::{Error, IoContext, Result};
use crate::files;
use crate::sys::Dir;

const BATCH_BYTES: usize = 256 * 1024;
const BATCH_OPS: usize = 256;
const BATCHES_AHEAD: usize = 8;

/// What is done with some bytes, which are a path for the first three.
#[derive(Clone, Copy)]
pub enum DiskOp {
    Remove,
    MakeFolder,
    Create { executable: bool },
    Write,
    Close,
}

pub trait DiskSink {
    fn apply(&mut self, op: DiskOp, bytes: &[u8]) -> Result<()>;
}

/// A folder that is unpacked into.
pub struct Disk<'a> {
    path: &'a Path,
    dir: Dir,
    mtime: Option<SystemTime>,
    file: Option<File>,
    /// The path of the last operation that had one.
    last_path: Vec<u8>,
}

impl<'a> Disk<'a> {
    pub fn open(path: &'a Path, mtime: Option<SystemTime>) -> Result<Self> {
        Ok(Self {
            path,
            dir: Dir::open(path).doing("open", path)?,
            mtime,
            file: None,
            last_path: Vec::new(),
        })
    }

    fn carry_out(&mut self, op: DiskOp, bytes: &[u8]) -> io::Result<()> {
        match op {
            DiskOp::Remove => files::remove(&self.path.join(OsStr::from_bytes(bytes))),
            DiskOp::MakeFolder => self.dir.make_dir(&CString::new(bytes)?),
            DiskOp::Create { executable } => {
                let name = CString::new(bytes)?;
                // The name is taken where a command is written again, or the file system ignores
                // case.
                self.file = Some(self.dir.replacing(&name, || self.dir.create(&name, executable))?);
                Ok(())
            }
            DiskOp::Write => match &mut self.file {
                Some(file) => file.write_all(bytes),
                None => Ok(()),
            },
            DiskOp::Close => match (self.file.take(), self.mtime) {
                (Some(file), Some(mtime)) => file.set_modified(mtime),
                _ => Ok(()),
            },
        }
    }

    /// Runs `produce` with a sink whose operations a second thread carries out.
    pub fn write_in_background(
        &mut self,
        produce: &mut dyn FnMut(&mut dyn DiskSink) -> Result<()>,
    ) -> Result<()> {
        let (sender, full) = sync_channel::<OpBatch>(BATCHES_AHEAD);
        let (spent, spare) = channel();
        let disk = &mut *self;
        let consume = move || {
            for mut batch in full {
                batch.drain_into(disk)?;
                // The other thread may have ended, and then needs no buffer.
                let _ = spent.send(batch);
            }
            Ok(())
        };

        let done = std::thread::scope(|scope| {
            let writer = std::thread::Builder::new().spawn_scoped(scope, consume).ok()?;
            let mut queue = OpQueue { batch: OpBatch::default(), sender, spare };
            let produced = produce(&mut queue).and_then(|()| queue.send());
            drop(queue);
            let written = writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            // A fault in writing is also why the producer stopped.
            Some(written.and(produced))
        });
        // A container's process limit may allow no further thread.
        done.unwrap_or_else(|| produce(self))
    }
}

impl DiskSink for Disk<'_> {
    fn apply(&mut self, op: DiskOp, bytes: &[u8]) -> Result<()> {
        if !matches!(op, DiskOp::Write | DiskOp::Close) {
            bytes.clone_into(&mut self.last_path);
        }
        let done = self.carry_out(op, bytes);
        done.map_err(|error| {
            Error::io("write", &self.path.join(OsStr::from_bytes(&self.last_path)), &error)
        })
    }
}

#[derive(Default)]
struct OpBatch {
    /// Each with the length of its bytes.
    ops: Vec<(DiskOp, usize)>,
    bytes: Vec<u8>,
}

impl OpBatch {
    fn drain_into(&mut self, disk: &mut Disk) -> Result<()> {
        let mut start = 0;
        for (op, length) in self.ops.drain(..) {
            disk.apply(op, &self.bytes[start..start + length])?;
            start += length;
        }
        self.bytes.clear();
        Ok(())
    }
}

struct OpQueue {
    batch: OpBatch,
    sender: SyncSender<OpBatch>,
    spare: Receiver<OpBatch>,
}

impl OpQueue {
    fn send(&mut self) -> Result<()> {
        let full = std::mem::replace(&mut self.batch, self.spare.try_recv().unwrap_or_default());
        self.sender.send(full).map_err(|_| Error::new("the files can no longer be written"))
    }

    fn push(&mut self, op: DiskOp, bytes: &[u8]) -> Result<()> {
        if self.batch.bytes.len() + bytes.len() > BATCH_BYTES || self.batch.ops.len() == BATCH_OPS {
            self.send()?;
        }
        self.batch.bytes.reserve_exact(BATCH_BYTES - self.batch.bytes.len());
        self.batch.ops.push((op, bytes.len()));
        self.batch.bytes.extend_from_slice(bytes);
        Ok(())
    }
}

impl DiskSink for OpQueue {
    fn apply(&mut self, op: DiskOp, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return self.push(op, bytes);
        }
        // Only a write can be longer than a batch, and that may go in pieces.
        for piece in bytes.chunks(BATCH_BYTES) {
            self.push(op, piece)?;
        }
        Ok(())
    }
}
