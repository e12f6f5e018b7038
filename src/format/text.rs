//! A user's text file: decoded in this one place, and written back in the form it had.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{Error, IoContext, Result};
use crate::files::{self, Edit, Turn};
use crate::sys::Stamp;
use crate::ui;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Encoding {
    #[default]
    Utf8,
    Utf16Le,
    Utf16Be,
}

#[derive(Clone, Debug)]
pub struct TextFile {
    pub path: PathBuf,
    /// The contents, with the line ends that the file has.
    pub text: String,
    encoding: Encoding,
    byte_order_mark: bool,
    /// The file that this was read from, if any. Only that one can be replaced.
    read_as: Option<Stamp>,
}

impl TextFile {
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        Self {
            path: path.into(),
            text: text.into(),
            encoding: Encoding::Utf8,
            byte_order_mark: false,
            read_as: None,
        }
    }

    /// Reads a file of at most `limit` bytes. `None` if there is no such file.
    pub fn read(path: &Path, limit: u64) -> Result<Option<Self>> {
        let Some((bytes, stamp)) = read_stamped(path, limit)? else { return Ok(None) };
        Ok(Some(Self { read_as: Some(stamp), ..Self::decode(path, bytes)? }))
    }

    /// A file that is not there yet reads as an empty one.
    pub fn read_or_new(path: &Path, limit: u64) -> Result<Self> {
        Ok(Self::read(path, limit)?.unwrap_or_else(|| Self::new(path, "")))
    }

    /// An empty file that is to take the place of whatever is at `path` now.
    pub fn replacing(path: &Path) -> Result<Self> {
        Ok(Self { read_as: files::stat(path)?.map(|meta| Stamp::of(&meta)), ..Self::new(path, "") })
    }

    pub fn decode(path: &Path, mut bytes: Vec<u8>) -> Result<Self> {
        let (encoding, mark) = match bytes[..] {
            [0xef, 0xbb, 0xbf, ..] => (Encoding::Utf8, 3),
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(unreadable(path, 1, "is UTF-32"));
            }
            [0xff, 0xfe, ..] => (Encoding::Utf16Le, 2),
            [0xfe, 0xff, ..] => (Encoding::Utf16Be, 2),
            // These formats all start with an ASCII character, which gives UTF-16 away without a
            // mark.
            [1..=0x7f, 0, ..] => (Encoding::Utf16Le, 0),
            [0, 1..=0x7f, ..] => (Encoding::Utf16Be, 0),
            _ => (Encoding::Utf8, 0),
        };
        bytes.drain(..mark);

        let text = match encoding {
            Encoding::Utf8 => String::from_utf8(bytes).map_err(|error| {
                let line = line_at(error.as_bytes(), error.utf8_error().valid_up_to());
                unreadable(path, line, "is not valid UTF-8")
            })?,
            Encoding::Utf16Le => decode_utf16(path, &bytes, u16::from_le_bytes)?,
            Encoding::Utf16Be => decode_utf16(path, &bytes, u16::from_be_bytes)?,
        };
        Ok(Self { path: path.to_owned(), text, encoding, byte_order_mark: mark > 0, read_as: None })
    }

    pub fn encode(&self) -> Vec<u8> {
        let text = format!("{}{}", if self.byte_order_mark { "\u{feff}" } else { "" }, self.text);
        match self.encoding {
            Encoding::Utf8 => text.into_bytes(),
            Encoding::Utf16Le => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16Be => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }

    /// Replaces all of the text with LF-ended `text`, keeping the file's encoding and line ends.
    pub fn rewrite(&mut self, text: &str) {
        self.text = text.replace('\n', newline_of(&self.text));
    }

    pub fn to_edit(&self) -> Edit {
        Edit {
            path: self.path.clone(),
            bytes: self.encode(),
            read_as: self.read_as,
            is_secret: false,
        }
    }

    /// For a command that changes no other file.
    pub fn save(&self, turn: &Turn) -> Result<()> {
        files::save(turn, vec![self.to_edit()])
    }

    /// An error that points at a byte offset in this file.
    pub fn error_at(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::new(message).at(&self.path, line_at(self.text.as_bytes(), offset))
    }

    pub fn name(&self) -> std::borrow::Cow<'_, str> {
        self.path.file_name().unwrap_or_default().to_string_lossy()
    }
}

/// Reads a file of at most `limit` bytes. `None` if there is no such file.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Option<Vec<u8>>> {
    Ok(read_stamped(path, limit)?.map(|(bytes, _)| bytes))
}

fn read_stamped(path: &Path, limit: u64) -> Result<Option<(Vec<u8>, Stamp)>> {
    let file = match File::open(path) {
        Err(error) if files::is_missing(&error) => return Ok(None),
        opened => opened.doing("read", path)?,
    };
    let meta = file.metadata().doing("read", path)?;
    let size = meta.len();
    let mut bytes = Vec::new();
    if size <= limit {
        bytes.reserve_exact(size as usize + 1);
        file.take(limit + 1).read_to_end(&mut bytes).doing("read", path)?;
    }
    if size.max(bytes.len() as u64) > limit {
        return Err(Error::limit(path.display(), ui::size(limit)));
    }
    Ok(Some((bytes, Stamp::of(&meta))))
}

fn decode_utf16(path: &Path, bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = String::new();
    let invalid_after =
        |text: &str| unreadable(path, line_at(text.as_bytes(), text.len()), "is not valid UTF-16");
    for decoded in char::decode_utf16(pairs.iter().map(|pair| unit(*pair))) {
        let Ok(c) = decoded else { return Err(invalid_after(&text)) };
        text.push(c);
    }
    if !odd.is_empty() {
        return Err(invalid_after(&text));
    }
    Ok(text)
}

fn unreadable(path: &Path, line: usize, problem: &str) -> Error {
    Error::new(format!("{} {problem}", path.file_name().unwrap_or_default().display()))
        .at(path, line)
        .hint("save the file as UTF-8")
}

/// The line, counted from 1, that holds a byte offset.
pub fn line_at(text: &[u8], offset: usize) -> usize {
    memchr::memchr_iter(b'\n', &text[..offset.min(text.len())]).count() + 1
}

pub fn newline_of(text: &str) -> &'static str {
    if text.find('\n').is_some_and(|end| text[..end].ends_with('\r')) { "\r\n" } else { "\n" }
}
