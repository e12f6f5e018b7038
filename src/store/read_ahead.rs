//! Reads on a second thread, so that inflating a large archive and writing its files overlap.

use std::io::{self, BufRead, Read};
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};

const CHUNK_BYTES: usize = 256 * 1024;
const CHUNKS_AHEAD: usize = 16;

pub struct ReadAhead {
    /// Chunks, each with how much of it is filled.
    filled: Receiver<io::Result<(Vec<u8>, usize)>>,
    spent: Sender<Vec<u8>>,
    chunk: Vec<u8>,
    unread: std::ops::Range<usize>,
}

/// Hands `consume` the bytes of `input`. `None` if no thread can be started; nothing has been read then.
pub fn with<T>(input: &mut (impl Read + Send), consume: impl FnOnce(ReadAhead) -> T) -> Option<T> {
    let ((fill, filled), (spent, spare)) = (sync_channel(CHUNKS_AHEAD), channel());
    let produce = move || {
        loop {
            let mut chunk = spare.try_recv().unwrap_or_else(|_| vec![0; CHUNK_BYTES]);
            let read = input.read(&mut chunk);
            let is_last = !matches!(read, Ok(1..));
            if fill.send(read.map(|amount| (chunk, amount))).is_err() || is_last {
                return;
            }
        }
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().spawn_scoped(scope, produce).ok()?;
        Some(consume(ReadAhead { filled, spent, chunk: Vec::new(), unread: 0..0 }))
    })
}

impl BufRead for ReadAhead {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty()
            && let Ok(next) = self.filled.recv()
        {
            let (chunk, amount) = next?;
            let old = std::mem::replace(&mut self.chunk, chunk);
            // The other thread may have ended, and then needs no buffer.
            let _ = (!old.is_empty()).then(|| self.spent.send(old));
            self.unread = 0..amount;
        }
        Ok(&self.chunk[self.unread.clone()])
    }

    fn consume(&mut self, amount: usize) {
        self.unread.start += amount;
    }
}

impl Read for ReadAhead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(buffer)?;
        self.consume(amount);
        Ok(amount)
    }
}
