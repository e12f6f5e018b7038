//! The one way out for JSON. Secrets are masked in the text of each string, which is then quoted
//! anew, so that no mask can touch a quote or an escape.

use std::fmt::Write as _;
use std::io;

use serde::Serialize;

use super::{is_unprintable, mask, verbatim};

/// Output is handed on in pieces of about this size, so that a long report is never held whole.
const PIECE_BYTES: usize = 64 << 10;

/// Takes what the serialiser writes, and hands it on with each string masked.
struct Masking<Sink> {
    sink: Sink,
    done: String,
    /// The string that has begun, from its quote on.
    literal: Vec<u8>,
    is_escaped: bool,
}

impl<Sink: FnMut(&str)> Masking<Sink> {
    fn end_string(&mut self) -> io::Result<()> {
        let text: String = serde_json::from_slice(&self.literal)?;
        self.literal.clear();
        for c in serde_json::to_string(&mask(&text))?.chars() {
            if is_unprintable(c) {
                let _ = write!(self.done, "\\u{:04x}", u32::from(c));
            } else {
                self.done.push(c);
            }
        }
        if self.done.len() >= PIECE_BYTES {
            io::Write::flush(self)?;
        }
        Ok(())
    }
}

impl<Sink: FnMut(&str)> io::Write for Masking<Sink> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for &byte in bytes {
            if self.literal.is_empty() && byte != b'"' {
                // Outside of strings, JSON is ASCII.
                self.done.push(byte.into());
                continue;
            }
            let is_end = byte == b'"' && !self.is_escaped && !self.literal.is_empty();
            self.is_escaped = byte == b'\\' && !self.is_escaped;
            self.literal.push(byte);
            if is_end {
                self.end_string()?;
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        (self.sink)(&std::mem::take(&mut self.done));
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum JsonLayout {
    Pretty,
    OneLine,
}

fn write(value: &impl Serialize, layout: JsonLayout, sink: &mut dyn FnMut(&str)) {
    let mut masking = Masking { sink, done: String::new(), literal: Vec::new(), is_escaped: false };
    let written = match layout {
        JsonLayout::Pretty => serde_json::to_writer_pretty(&mut masking, value),
        JsonLayout::OneLine => serde_json::to_writer(&mut masking, value),
    };
    written.expect("reports have string keys, and paths as text");
    (masking.sink)(&(masking.done + "\n"));
}

/// Prints a report on stdout.
pub fn json(value: &impl Serialize) {
    write(value, JsonLayout::Pretty, &mut verbatim);
}

/// Like [`json`], on one line.
pub fn json_line(value: &impl Serialize) {
    write(value, JsonLayout::OneLine, &mut verbatim);
}

/// What [`json`] would print, for a report that holds another as a string.
pub fn json_inside(value: &impl Serialize) -> String {
    let mut text = String::new();
    write(value, JsonLayout::Pretty, &mut |piece| text.push_str(piece));
    text.trim_end().to_owned()
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn any_text_comes_back_masked(
        text in r#"(https://|h\.example|\?key=|u:p@|[a"\\&, é\n\x7f\u{202e}]){0,12}"#,
    ) {
        let printed = json_inside(&serde_json::json!({ &text: [&text, 1.5] }));
        let read: serde_json::Value = serde_json::from_str(&printed).unwrap();
        proptest::prop_assert_eq!(read, serde_json::json!({ mask(&text): [mask(&text), 1.5] }));
        proptest::prop_assert!(printed.lines().all(|line| !line.contains(is_unprintable)));
    }
}
