//! Scans one file, a window at a time, so that its size does not matter.

use super::checks::{Checker, Marks};
use super::lexer::{Lexer, State};
use super::words::{self, Hit};
use super::{Rule, Rules};
use crate::error::Result;

const WINDOW_BYTES: usize = 4 << 20;
/// What a window shares with each neighbour, for looking around a word at its edge.
const MARGIN_BYTES: usize = 32 << 10;
/// What is read at once of a file that is no source.
const CHUNK_BYTES: usize = 256 << 10;

/// Fills a buffer with the next bytes of a file.
pub type Fill<'a> = &'a mut dyn FnMut(&mut [u8]) -> Result<()>;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Dialect {
    /// With or without JSX.
    #[default]
    JavaScript,
    TypeScript,
    Tsx,
    /// A `.d.ts`, whose imports load nothing.
    Declarations,
}

impl Dialect {
    pub fn of_path(path: &[u8]) -> Option<Self> {
        let dot = memchr::memrchr(b'.', path)?;
        let is =
            |extensions: &[&str]| extensions.iter().any(|one| path[dot + 1..].eq_ignore_ascii_case(one.as_bytes()));
        if is(&["js", "mjs", "cjs", "jsx"]) {
            Some(Self::JavaScript)
        } else if is(&["ts", "mts", "cts"]) {
            Some(if path[..dot].ends_with(b".d") { Self::Declarations } else { Self::TypeScript })
        } else {
            is(&["tsx"]).then_some(Self::Tsx)
        }
    }

    fn of_shebang(head: &[u8]) -> Option<Self> {
        let line = head.strip_prefix(b"#!")?.split(|byte| *byte == b'\n').next()?;
        line.split(|byte| byte.is_ascii_whitespace() || *byte == b'/').find_map(|word| match word {
            b"node" | b"nodejs" | b"zx" => Some(Self::JavaScript),
            b"bun" | b"deno" | b"tsx" | b"ts-node" => Some(Self::TypeScript),
            _ => None,
        })
    }
}

/// What kind of machine code a file holds, by its first bytes.
fn binary_kind(path: &[u8], head: &[u8]) -> Option<&'static str> {
    match head {
        [0x7f, b'E', b'L', b'F', ..] => Some("an ELF binary"),
        [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..] | [0xca, 0xfe, 0xba, 0xbe, 0, 0, 0, 1..=16, ..] => Some("a Mach-O binary"),
        [b'M', b'Z', ..] if head.iter().take(64).any(|byte| *byte == 0) => Some("a Windows binary"),
        _ => path.ends_with(b".node").then_some("a native addon"),
    }
}

/// What is wanted of one file.
#[derive(Clone, Copy, Default)]
pub struct Request {
    /// Rules that the package is known to fire, and that need no second finding.
    pub settled: Rules,
    /// The most findings to give for one rule.
    pub most: usize,
    /// Read it as JavaScript, whatever its name.
    pub is_entry: bool,
    /// An install script runs it, so what it loads and sends matters too.
    pub is_hook: bool,
    /// Pull all its bytes through [`Fill`], even if it is no source.
    pub drains: bool,
}

/// The buffers, which are kept from file to file.
pub struct Reader {
    window: usize,
    buffer: Vec<u8>,
    hits: Vec<Hit>,
}

impl Default for Reader {
    fn default() -> Self {
        Self { window: WINDOW_BYTES, buffer: Vec::new(), hits: Vec::new() }
    }
}

impl Reader {
    #[cfg(test)]
    pub fn with_small_window() -> Self {
        Self { window: 3 * MARGIN_BYTES, ..Self::default() }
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

    pub fn scan(&mut self, path: &[u8], size: u64, request: Request, fill: Fill) -> Result<Marks> {
        let (mut left, named) = (size, Dialect::of_path(path));
        let first = match named {
            Some(_) => self.window,
            None if request.drains => CHUNK_BYTES,
            None => 256,
        };
        let mut held = self.top_up(0, first, &mut left, fill)?;
        let head = &self.buffer[..held.min(256)];
        let binary = binary_kind(path, head);
        let is_entry = request.is_entry && binary.is_none() && !head.starts_with(b"#!");
        let dialect = named.or_else(|| Dialect::of_shebang(head)).or(is_entry.then_some(Dialect::JavaScript));
        let mut marks = Marks::new(request, dialect);
        if let Some(kind) = binary {
            marks.add(Rule::NativeCode, 1, kind.into());
        }
        let Some(dialect) = dialect else {
            while request.drains && left > 0 {
                self.top_up(0, CHUNK_BYTES, &mut left, fill)?;
            }
            return Ok(marks);
        };
        let mut state = State::new(matches!(dialect, Dialect::JavaScript | Dialect::Tsx), head);
        let (mut from, mut first_line) = (0, 1);
        loop {
            held = self.top_up(held, self.window, &mut left, fill)?;
            let (text, is_last) = (&self.buffer[..held], left == 0);
            let until = if is_last { held } else { held - MARGIN_BYTES };
            self.hits.clear();
            words::find(text, &mut self.hits);
            let mut checker = Checker::new(Lexer::new(text, state, is_last), &mut marks, first_line);
            checker.check(&mut self.hits, from..until);
            if is_last {
                return Ok(marks);
            }
            let dropped = until - MARGIN_BYTES;
            checker.code.context(until);
            first_line = checker.line_at(dropped);
            state = checker.code.state;
            state.shift(dropped);
            self.buffer.copy_within(dropped..held, 0);
            (from, held) = (MARGIN_BYTES, held - dropped);
        }
    }

    pub fn scan_bytes(&mut self, path: &[u8], mut bytes: &[u8], request: Request) -> Result<Marks> {
        self.scan(path, bytes.len() as u64, request, &mut |buffer| {
            let (head, rest) = bytes.split_at(buffer.len());
            buffer.copy_from_slice(head);
            bytes = rest;
            Ok(())
        })
    }
}
