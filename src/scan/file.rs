//! Scans one file, a window at a time, so that its size does not matter.

use std::cell::Cell;

use super::checks::{Checker, Marks};
use super::lexer::{Lexer, LexerState};
use super::options::{Language, ScanOptions};
use super::rules::Rule;
use super::words::{self, Hit};
use crate::error::Result;

const WINDOW_BYTES: usize = 4 << 20;
/// What a window shares with each neighbour, for looking around a word at its edge.
const MARGIN_BYTES: usize = 32 << 10;
/// What is read at once of a file that is no source.
const CHUNK_BYTES: usize = 256 << 10;
const SPARE_BYTES: usize = 1 << 20;

/// Fills a buffer with the next bytes of a file.
pub type Fill<'a> = &'a mut dyn FnMut(&mut [u8]) -> Result<()>;

/// What kind of machine code a file holds, by its first bytes.
fn binary_kind(path: &[u8], head: &[u8]) -> Option<&'static str> {
    match head {
        [0x7f, b'E', b'L', b'F', ..] => Some("an ELF binary"),
        [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..] | [0xca, 0xfe, 0xba, 0xbe, 0, 0, 0, 1..=16, ..] => {
            Some("a Mach-O binary")
        }
        [b'M', b'Z', ..] if head.iter().take(64).any(|byte| *byte == 0) => Some("a Windows binary"),
        _ if path.ends_with(b".node") => Some("a native addon"),
        _ => None,
    }
}

/// The buffers, which are kept from file to file.
pub struct FileScanner {
    window: usize,
    buffer: Vec<u8>,
    hits: Vec<Hit>,
}

impl Default for FileScanner {
    fn default() -> Self {
        Self { window: WINDOW_BYTES, buffer: SPARE.take(), hits: Vec::new() }
    }
}

impl Drop for FileScanner {
    fn drop(&mut self) {
        if self.buffer.len() <= SPARE_BYTES {
            SPARE.set(std::mem::take(&mut self.buffer));
        }
    }
}

thread_local! {
    /// The last package's buffer, which the next need not grow and clear again.
    static SPARE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

impl FileScanner {
    #[cfg(test)]
    pub fn with_small_window() -> Self {
        Self { window: 3 * MARGIN_BYTES, buffer: Vec::new(), hits: Vec::new() }
    }

    /// Reads on until the buffer holds `most` bytes or the file ends. Gives how many it holds.
    fn top_up(&mut self, held: usize, most: usize, left: &mut u64, fill: Fill) -> Result<usize> {
        let end = held + (*left).min(most.saturating_sub(held) as u64) as usize;
        if self.buffer.len() < end {
            self.buffer.reserve_exact(end - self.buffer.len());
            self.buffer.resize(end, 0);
        }
        if end > held {
            fill(&mut self.buffer[held..end])?;
        }
        *left -= (end - held) as u64;
        Ok(end)
    }

    pub fn scan(
        &mut self,
        path: &[u8],
        size: u64,
        options: ScanOptions,
        fill: Fill,
    ) -> Result<Marks> {
        let mut left = size;
        let named = Language::of_path(path);
        let first = match named {
            Some(_) => self.window,
            None if options.drains => CHUNK_BYTES,
            None => 256,
        };
        let mut held = self.top_up(0, first, &mut left, fill)?;
        let head = &self.buffer[..held.min(256)];
        let binary = binary_kind(path, head);
        let is_entry = options.is_entry && binary.is_none() && !head.starts_with(b"#!");
        let mut language = named.or_else(|| Language::of_shebang(head));
        if language.is_none() && is_entry {
            language = Some(Language::JavaScript);
        }

        let mut marks = Marks::new(options, language);
        if let Some(kind) = binary {
            marks.add(Rule::NativeCode, 1, kind.into());
        }
        let Some(language) = language else {
            while options.drains && left > 0 {
                self.top_up(0, CHUNK_BYTES, &mut left, fill)?;
            }
            return Ok(marks);
        };

        let mut state =
            LexerState::new(matches!(language, Language::JavaScript | Language::Tsx), head);
        let mut from = 0;
        let mut first_line = 1;
        loop {
            held = self.top_up(held, self.window, &mut left, fill)?;
            let text = &self.buffer[..held];
            let is_last = left == 0;
            let until = if is_last { held } else { held - MARGIN_BYTES };
            self.hits.clear();
            words::find(text, &mut self.hits);
            let mut checker =
                Checker::new(Lexer::new(text, state, is_last), &mut marks, first_line);
            checker.starts_file = from == 0;
            checker.check(&mut self.hits, from..until);
            if is_last {
                return Ok(marks);
            }

            let dropped = until - MARGIN_BYTES;
            checker.code.advance_to(until);
            first_line = checker.line_at(dropped);
            state = checker.code.into_state();
            state.shift(dropped);
            self.buffer.copy_within(dropped..held, 0);
            from = MARGIN_BYTES;
            held -= dropped;
        }
    }

    pub fn scan_bytes(
        &mut self,
        path: &[u8],
        mut bytes: &[u8],
        options: ScanOptions,
    ) -> Result<Marks> {
        self.scan(path, bytes.len() as u64, options, &mut |buffer| {
            let (head, rest) = bytes.split_at(buffer.len());
            buffer.copy_from_slice(head);
            bytes = rest;
            Ok(())
        })
    }
}
