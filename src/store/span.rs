//! Parts of open files, and one file that takes many small things in the place of a file for each.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Some bytes of a file. Reading uses them up, and leaves each clone where it is.
#[derive(Clone)]
pub struct Span {
    file: Arc<File>,
    start: u64,
    size: u64,
}

impl Span {
    pub fn new(file: File, start: u64, size: u64) -> Self {
        Self { file: Arc::new(file), start, size }
    }

    pub fn whole(file: File) -> io::Result<Self> {
        file.metadata().map(|meta| Self::new(file, 0, meta.len()))
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut rest = Self {
            start: self.start + offset,
            size: self.size.saturating_sub(offset),
            ..self.clone()
        };
        rest.read_exact(buffer)
    }
}

impl Read for Span {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.size.min(buffer.len() as u64) as usize;
        let amount =
            if wanted == 0 { 0 } else { self.file.read_at(&mut buffer[..wanted], self.start)? };
        self.start += amount as u64;
        self.size -= amount as u64;
        Ok(amount)
    }
}

/// A file that any thread adds to.
pub struct Spool {
    file: Arc<File>,
    end: AtomicU64,
}

impl Spool {
    pub fn new(file: File) -> Self {
        Self { file: Arc::new(file), end: AtomicU64::new(0) }
    }

    pub fn add(&self, bytes: &[u8]) -> io::Result<Span> {
        let size = bytes.len() as u64;
        let start = self.end.fetch_add(size, Relaxed);
        self.file.write_all_at(bytes, start)?;
        Ok(Span { file: Arc::clone(&self.file), start, size })
    }
}

#[test]
fn a_span_reads_its_own_bytes_and_no_neighbours() {
    let spool = Spool::new(tempfile::tempfile().unwrap());
    let spans = ["first", "", "second"].map(|text| spool.add(text.as_bytes()).unwrap());
    assert_eq!(
        spans.clone().map(|span| io::read_to_string(span).unwrap()),
        ["first", "", "second"]
    );
    let mut two = [0; 2];
    spans[0].read_exact_at(&mut two, 3).unwrap();
    assert_eq!(&two, b"st");
    assert!(spans[0].read_exact_at(&mut two, 4).is_err());
}
