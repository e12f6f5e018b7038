//! Writes an archive's files: at once, or on a second thread while the first inflates and scans what follows.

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
const BATCH_ORDERS: usize = 256;
const BATCHES_AHEAD: usize = 8;

/// What is done with some bytes, which are a path for the first three.
#[derive(Clone, Copy)]
pub enum Order {
    Remove,
    MakeFolder,
    Create { executable: bool },
    Write,
    Close,
}

pub trait Output {
    fn take(&mut self, order: Order, bytes: &[u8]) -> Result<()>;
}

/// A folder that is unpacked into.
pub struct Disk<'a> {
    path: &'a Path,
    dir: Dir,
    mtime: Option<SystemTime>,
    file: Option<File>,
    /// The path of the last order that had one.
    subject: Vec<u8>,
}

impl<'a> Disk<'a> {
    pub fn open(path: &'a Path, mtime: Option<SystemTime>) -> Result<Self> {
        Ok(Self {
            path,
            dir: Dir::open(path).doing("open", path)?,
            mtime,
            file: None,
            subject: Vec::new(),
        })
    }

    fn carry_out(&mut self, order: Order, bytes: &[u8]) -> io::Result<()> {
        match order {
            Order::Remove => files::remove(&self.path.join(OsStr::from_bytes(bytes))),
            Order::MakeFolder => self.dir.make_dir(&CString::new(bytes)?),
            Order::Create { executable } => {
                let name = CString::new(bytes)?;
                // The name is taken where a command is written again, or the file system ignores case.
                self.file = Some(self.dir.replacing(&name, || self.dir.create(&name, executable))?);
                Ok(())
            }
            Order::Write => self.file.iter_mut().try_for_each(|file| file.write_all(bytes)),
            Order::Close => self
                .file
                .take()
                .zip(self.mtime)
                .map_or(Ok(()), |(file, mtime)| file.set_modified(mtime)),
        }
    }

    /// Runs `produce` with an output whose orders a second thread carries out.
    pub fn behind(&mut self, produce: &mut dyn FnMut(&mut dyn Output) -> Result<()>) -> Result<()> {
        let ((sender, full), (spent, spare)) = (sync_channel::<Batch>(BATCHES_AHEAD), channel());
        let disk = &mut *self;
        let consume = move || {
            full.into_iter().try_for_each(|mut batch| {
                batch.drain_into(disk)?;
                // The other thread may have ended, and then needs no buffer.
                let _ = spent.send(batch);
                Ok(())
            })
        };
        let done = std::thread::scope(|scope| {
            let writer = std::thread::Builder::new().spawn_scoped(scope, consume).ok()?;
            let mut queue = Queue { batch: Batch::default(), sender, spare };
            let produced = produce(&mut queue).and_then(|()| queue.send());
            drop(queue);
            // A fault in writing is also why the producer stopped.
            Some(
                writer
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                    .and(produced),
            )
        });
        // A container's process limit may allow no further thread.
        done.unwrap_or_else(|| produce(self))
    }
}

impl Output for Disk<'_> {
    fn take(&mut self, order: Order, bytes: &[u8]) -> Result<()> {
        if !matches!(order, Order::Write | Order::Close) {
            bytes.clone_into(&mut self.subject);
        }
        let done = self.carry_out(order, bytes);
        done.map_err(|error| {
            Error::io("write", &self.path.join(OsStr::from_bytes(&self.subject)), &error)
        })
    }
}

#[derive(Default)]
struct Batch {
    /// Each with the length of its bytes.
    orders: Vec<(Order, usize)>,
    bytes: Vec<u8>,
}

impl Batch {
    fn drain_into(&mut self, disk: &mut Disk) -> Result<()> {
        let mut start = 0;
        for (order, length) in self.orders.drain(..) {
            disk.take(order, &self.bytes[start..start + length])?;
            start += length;
        }
        self.bytes.clear();
        Ok(())
    }
}

struct Queue {
    batch: Batch,
    sender: SyncSender<Batch>,
    spare: Receiver<Batch>,
}

impl Queue {
    fn send(&mut self) -> Result<()> {
        let full = std::mem::replace(&mut self.batch, self.spare.try_recv().unwrap_or_default());
        self.sender.send(full).map_err(|_| Error::new("the files can no longer be written"))
    }
}

impl Output for Queue {
    fn take(&mut self, order: Order, bytes: &[u8]) -> Result<()> {
        // Only a write can be longer than a batch, and that may go in pieces.
        for piece in bytes.chunks(BATCH_BYTES).chain(bytes.is_empty().then_some(bytes)) {
            if self.batch.bytes.len() + piece.len() > BATCH_BYTES
                || self.batch.orders.len() == BATCH_ORDERS
            {
                self.send()?;
            }
            self.batch.bytes.reserve_exact(BATCH_BYTES - self.batch.bytes.len());
            self.batch.orders.push((order, piece.len()));
            self.batch.bytes.extend_from_slice(piece);
        }
        Ok(())
    }
}
