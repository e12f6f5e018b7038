//! Finds all the words that a check starts from, in one pass.
//!
//! Each word has an anchor of four bytes. Wherever it lies, three of them start at an odd offset,
//! so looking up every second trigram in a small table finds it. Only there is the anchor itself
//! looked up.

use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Word {
    Eval,
    Function,
    Constructor,
    /// The method by which a module evaluates its text.
    Compile,
    /// The global object with a `[` after it.
    GlobalIndex,
    Require,
    /// Another of Node's functions that load a module.
    Loader,
    Import,
    From,
    Define,
    Binding,
    Connection,
    Downloader,
    Prototype,
    Crypto,
    Environment,
    Secret(Secret),
    HexName,
    Packer,
    Symbols,
    /// An escape that spells a letter.
    Escape,
    /// A name that this file gave to something: the number of that alias.
    Alias(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Secret {
    TokenFile,
    TokenVariable,
    /// SSH keys and cloud credentials.
    KeyFile,
    KeyVariable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    pub start: u32,
    pub end: u32,
    pub word: Word,
}

impl Hit {
    pub fn new(start: usize, end: usize, word: Word) -> Self {
        Self { start: start as u32, end: end as u32, word }
    }
}

#[derive(Clone, Copy)]
struct Needle {
    text: &'static str,
    /// The offset of its rarest four bytes.
    anchor: usize,
    word: Word,
}

const fn needle(text: &'static str, anchor: usize, word: Word) -> Needle {
    Needle { text, anchor, word }
}

const WORDS: &[Needle] = &[
    needle("eval", 0, Word::Eval),
    needle("Function", 0, Word::Function),
    needle("constructor", 5, Word::Constructor),
    needle("_compile", 3, Word::Compile),
    needle("globalThis[", 4, Word::GlobalIndex),
    needle("global[", 3, Word::GlobalIndex),
    needle("window[", 3, Word::GlobalIndex),
    needle("self[", 1, Word::GlobalIndex),
    needle("equire", 1, Word::Require),
    needle("getBuiltinModule", 2, Word::Loader),
    needle("._load", 0, Word::Loader),
    needle("import", 0, Word::Import),
    needle("from", 0, Word::From),
    needle("define(", 3, Word::Define),
    needle("binding", 2, Word::Binding),
    needle("_linkedBinding", 5, Word::Binding),
    needle("dlopen", 0, Word::Binding),
    needle("fetch", 0, Word::Connection),
    needle("XMLHttpRequest", 1, Word::Connection),
    needle("WebSocket", 1, Word::Connection),
    needle("curl", 0, Word::Downloader),
    needle("wget", 0, Word::Downloader),
    needle("__proto__", 5, Word::Prototype),
    needle("Object.prototype", 4, Word::Prototype),
    needle("constructor.prototype", 5, Word::Prototype),
    needle("createHash", 4, Word::Crypto),
    needle("createHmac", 5, Word::Crypto),
    needle("createCipher", 5, Word::Crypto),
    needle("createDecipher", 8, Word::Crypto),
    needle("process.env", 7, Word::Environment),
    needle(".npmrc", 2, Word::Secret(Secret::TokenFile)),
    needle(".netrc", 2, Word::Secret(Secret::TokenFile)),
    needle(".pypirc", 1, Word::Secret(Secret::TokenFile)),
    needle(".git-credentials", 3, Word::Secret(Secret::TokenFile)),
    needle(".docker/config.json", 5, Word::Secret(Secret::TokenFile)),
    needle(".config/gh/hosts.yml", 7, Word::Secret(Secret::TokenFile)),
    needle(".gnupg", 1, Word::Secret(Secret::TokenFile)),
    needle(".ssh", 0, Word::Secret(Secret::KeyFile)),
    needle("id_rsa", 2, Word::Secret(Secret::KeyFile)),
    needle("id_ecdsa", 4, Word::Secret(Secret::KeyFile)),
    needle("id_ed25519", 3, Word::Secret(Secret::KeyFile)),
    needle(".aws", 0, Word::Secret(Secret::KeyFile)),
    needle(".azure", 0, Word::Secret(Secret::KeyFile)),
    needle(".kube", 0, Word::Secret(Secret::KeyFile)),
    needle(".config/gcloud", 7, Word::Secret(Secret::KeyFile)),
    needle("application_default_credentials.json", 18, Word::Secret(Secret::KeyFile)),
    needle("NPM_TOKEN", 5, Word::Secret(Secret::TokenVariable)),
    needle("NPM_AUTH_TOKEN", 10, Word::Secret(Secret::TokenVariable)),
    needle("NODE_AUTH_TOKEN", 11, Word::Secret(Secret::TokenVariable)),
    needle("GITHUB_TOKEN", 8, Word::Secret(Secret::TokenVariable)),
    needle("GH_TOKEN", 4, Word::Secret(Secret::TokenVariable)),
    needle("GITLAB_TOKEN", 8, Word::Secret(Secret::TokenVariable)),
    needle("CI_JOB_TOKEN", 8, Word::Secret(Secret::TokenVariable)),
    needle("CIRCLE_TOKEN", 8, Word::Secret(Secret::TokenVariable)),
    needle("ACTIONS_RUNTIME_TOKEN", 17, Word::Secret(Secret::TokenVariable)),
    needle("ACTIONS_ID_TOKEN_REQUEST_TOKEN", 26, Word::Secret(Secret::TokenVariable)),
    needle("AWS_ACCESS_KEY_ID", 0, Word::Secret(Secret::KeyVariable)),
    needle("AWS_SECRET_ACCESS_KEY", 0, Word::Secret(Secret::KeyVariable)),
    needle("AWS_SESSION_TOKEN", 0, Word::Secret(Secret::KeyVariable)),
    needle("AZURE_CLIENT_SECRET", 0, Word::Secret(Secret::KeyVariable)),
    needle("GOOGLE_APPLICATION_CREDENTIALS", 1, Word::Secret(Secret::KeyVariable)),
    needle("_0x1", 0, Word::HexName),
    needle("_0x2", 0, Word::HexName),
    needle("_0x3", 0, Word::HexName),
    needle("_0x4", 0, Word::HexName),
    needle("_0x5", 0, Word::HexName),
    needle("_0x6", 0, Word::HexName),
    needle("_0x7", 0, Word::HexName),
    needle("_0x8", 0, Word::HexName),
    needle("_0x9", 0, Word::HexName),
    needle("_0xa", 0, Word::HexName),
    needle("_0xb", 0, Word::HexName),
    needle("_0xc", 0, Word::HexName),
    needle("_0xd", 0, Word::HexName),
    needle("_0xe", 0, Word::HexName),
    needle("_0xf", 0, Word::HexName),
    needle("(p,a,c,k,e,", 5, Word::Packer),
    needle("![]+[]", 2, Word::Symbols),
];

const SLOT_BITS: u32 = 14;
/// Text is sifted in groups of this many bytes.
const GROUP_BYTES: usize = 8;
/// How much is sifted before its candidates are looked at: one bit for each group.
const BLOCK_BYTES: usize = GROUP_BYTES * u64::BITS as usize;

/// With the bytes that its last anchor reaches.
type SiftBlock = [u8; BLOCK_BYTES + 3];

/// The slot of the trigram in `pair` and the low byte of `next`. It keeps to 16 bits, so that the
/// compiler can do many at once. Of many factors tried, these put the fewest trigrams of published
/// code into the anchors' slots.
fn trigram_slot(pair: [u8; 2], next: [u8; 2]) -> u16 {
    (u16::from_le_bytes(pair).wrapping_mul(0xea7d)
        ^ (u16::from_le_bytes(next) << 8).wrapping_mul(0x53))
        >> 2
}

/// The slot of the four bytes at the start of `bytes`.
fn slot(bytes: &[u8]) -> usize {
    (u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]).wrapping_mul(0x9e37_79b1)
        >> (32 - SLOT_BITS)) as usize
}

struct Table {
    /// By slot: 1 for the first and the last three bytes of each anchor.
    trigrams: [u8; 1 << u16::BITS],
    /// By an anchor's slot: its place in `buckets`, the first of which is empty.
    anchors: [u8; 1 << SLOT_BITS],
    buckets: Vec<Vec<Needle>>,
}

/// Boxed, or its room would be part of the binary.
static TABLE: LazyLock<Box<Table>> = LazyLock::new(|| {
    let mut table =
        Box::new(Table { trigrams: [0; _], anchors: [0; _], buckets: vec![Vec::new()] });
    for needle in WORDS {
        let anchor = &needle.text.as_bytes()[needle.anchor..][..4];
        for trigram in anchor.windows(3) {
            let slot = trigram_slot([trigram[0], trigram[1]], [trigram[2], 0]);
            table.trigrams[usize::from(slot)] = 1;
        }
        let bucket = &mut table.anchors[slot(anchor)];
        if *bucket == 0 {
            *bucket = table.buckets.len() as u8;
            table.buckets.push(Vec::new());
        }
        table.buckets[usize::from(*bucket)].push(*needle);
    }
    table
});

impl Table {
    /// Marks the groups in which a known trigram starts at an odd offset. They are too common for a
    /// branch, which the processor would keep guessing wrong; and a list of them would have each
    /// lookup wait for the write before it.
    fn sift(&self, block: &SiftBlock, slots: &mut [u16; BLOCK_BYTES / 2]) -> u64 {
        let (pairs, _) = block[1..].as_chunks();
        for (slot, (pair, next)) in slots.iter_mut().zip(pairs.iter().zip(&pairs[1..])) {
            *slot = trigram_slot(*pair, *next);
        }
        let known = |slot: u16| self.trigrams[usize::from(slot)];
        let mark = |marks: u64, &[a, b, c, d]: &[u16; 4]| {
            2 * marks + u64::from(known(a) | known(b) | known(c) | known(d))
        };
        let two_marks =
            |marks: u64, [first, second]: &[[u16; 4]; 2]| mark(mark(marks, second), first);
        slots.as_chunks().0.as_chunks().0.iter().rev().fold(0, two_marks)
    }

    /// Marks the offsets in a group at which an anchor may start.
    fn narrow(&self, group: &[u8; GROUP_BYTES + 3]) -> u64 {
        let at = |offset: usize| u64::from(self.anchors[slot(&group[offset..])] != 0) << offset;
        at(0) | at(1) | at(2) | at(3) | at(4) | at(5) | at(6) | at(7)
    }

    fn confirm(&self, text: &[u8], anchor: usize, hits: &mut Vec<Hit>) {
        let Some(bytes) = text.get(anchor..anchor + 4) else { return };
        for needle in &self.buckets[usize::from(self.anchors[slot(bytes)])] {
            if let Some(start) = anchor.checked_sub(needle.anchor)
                && text.get(start..).is_some_and(|rest| rest.starts_with(needle.text.as_bytes()))
            {
                hits.push(Hit::new(start, start + needle.text.len(), needle.word));
            }
        }
    }
}

fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if bits == 0 {
            return None;
        }
        let lowest = bits.trailing_zeros() as usize;
        bits &= bits - 1;
        Some(lowest)
    })
}

/// Appends the hits in `text`, not quite in order.
pub fn find(text: &[u8], hits: &mut Vec<Hit>) {
    let table = &**TABLE;
    let mut slots = [0; _];
    for start in (0..text.len()).step_by(BLOCK_BYTES) {
        let rest = &text[start..];
        let mut padded: SiftBlock;
        let block = match rest.first_chunk() {
            Some(block) => block,
            None => {
                padded = [0; _];
                padded[..rest.len()].copy_from_slice(rest);
                &padded
            }
        };
        for first in set_bits(table.sift(block, &mut slots)).map(|group| group * GROUP_BYTES) {
            let offsets = block[first..].first_chunk().map_or(0, |group| table.narrow(group));
            for offset in set_bits(offsets) {
                table.confirm(text, start + first + offset, hits);
            }
        }
    }
    for at in memchr::memchr_iter(b'\\', text) {
        if matches!(text.get(at + 1), Some(b'x' | b'u' | b'1'))
            && let (Some(letter), end) = super::syntax::unescape(text, at)
            && letter.is_ascii_alphabetic()
        {
            hits.push(Hit::new(at, end, Word::Escape));
        }
    }
}

/// The words that name secrets, for text that is not JavaScript.
pub fn secrets() -> impl Iterator<Item = (&'static str, Secret)> {
    WORDS.iter().filter_map(|needle| match needle.word {
        Word::Secret(kind) => Some((needle.text, kind)),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_word_is_found_at_every_alignment() {
        for Needle { text, word, .. } in WORDS {
            for before in (0..10).chain(BLOCK_BYTES - 40..BLOCK_BYTES + 6) {
                for after in 0..10 {
                    let padded = format!("{}{text}{}", " ".repeat(before), " ".repeat(after));
                    let mut hits = Vec::new();
                    find(padded.as_bytes(), &mut hits);
                    assert!(
                        hits.contains(&Hit::new(before, before + text.len(), *word)),
                        "{text} at {before}"
                    );
                }
            }
        }
    }
}
