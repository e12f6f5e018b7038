//! The marks that obfuscators leave and minifiers do not. One alone proves nothing, so they are
//! counted.

use super::{Checker, Rule, Word};
use crate::scan::syntax::unescape;

const HEX_NAMES: usize = 3;
const HEX_NAME_USES: usize = 6;
const SYMBOL_RUNS: usize = 6;
const ESCAPED_WORDS: usize = 5;

#[derive(Default)]
pub struct Traces {
    hex_names: Vec<Vec<u8>>,
    hex_name_uses: usize,
    symbol_runs: usize,
    escaped_words: usize,
    pub escaped_name_end: usize,
}

impl Checker<'_> {
    fn seeks_obfuscation(&self) -> bool {
        self.marks.wants(Rule::ObfuscatedCode)
            && self.marks.counts[Rule::ObfuscatedCode as usize] == 0
    }

    /// Names such as `_0x3fa2`, with or without a short prefix.
    pub(super) fn hex_name(&mut self, start: usize) {
        let digits = &self.code.text[start + 3..self.code.name_end(start)];
        let is_hex_name = (4..=8).contains(&digits.len())
            && digits.iter().all(u8::is_ascii_hexdigit)
            && start - self.code.name_start(start) <= 3;
        if !is_hex_name || !self.seeks_obfuscation() || !self.is_code(start) {
            return;
        }
        let traces = &mut self.marks.traces;
        traces.hex_name_uses += 1;
        if traces.hex_names.len() < HEX_NAMES
            && !traces.hex_names.iter().any(|known| known == digits)
        {
            traces.hex_names.push(digits.to_vec());
        }
        if traces.hex_names.len() == HEX_NAMES && traces.hex_name_uses >= HEX_NAME_USES {
            self.report(Rule::ObfuscatedCode, start);
        }
    }

    /// A self-unpacking script, or a program spelt in brackets alone.
    pub(super) fn packed(&mut self, word: Word, start: usize) {
        if self.seeks_obfuscation() && self.is_code(start) {
            self.marks.traces.symbol_runs += 1;
            if word == Word::Packer || self.marks.traces.symbol_runs >= SYMBOL_RUNS {
                self.report(Rule::ObfuscatedCode, start);
            }
        }
    }

    /// A string that spells plain text in nothing but escapes.
    pub(super) fn escaped_string(&mut self, open: usize, at: usize) {
        if at != open + 1 || !self.seeks_obfuscation() {
            return;
        }
        let mut end = at;
        let mut length = 0;
        let mut rises = true;
        let mut last = 0;
        while self.code.byte(end) == b'\\' {
            let (Some(byte @ b' '..=b'~'), after) = unescape(self.code.text, end) else { return };
            // A table of characters in order is data.
            rises &= byte > last;
            end = after;
            length += 1;
            last = byte;
        }
        if length >= 3 && !rises && self.code.byte(end) == self.code.byte(open) {
            self.marks.traces.escaped_words += 1 + length / 16;
            if self.marks.traces.escaped_words >= ESCAPED_WORDS {
                self.report(Rule::ObfuscatedCode, open);
            }
        }
    }
}
