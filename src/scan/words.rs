//! Finds all the words that a check starts from, in one pass.
//!
//! Each word has an anchor of four bytes. Wherever it lies, three of them start at an odd offset, so looking up every
//! second trigram in a small table finds it. Only there is the anchor itself looked up.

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

/// Each word with the offset of its anchor, which is its rarest part.
const WORDS: &[(&str, usize, Word)] = &[
    ("eval", 0, Word::Eval),
    ("Function", 0, Word::Function),
    ("constructor", 5, Word::Constructor),
    ("_compile", 3, Word::Compile),
    ("globalThis[", 4, Word::GlobalIndex),
    ("global[", 3, Word::GlobalIndex),
    ("window[", 3, Word::GlobalIndex),
    ("self[", 1, Word::GlobalIndex),
    ("equire", 1, Word::Require),
    ("getBuiltinModule", 2, Word::Loader),
    ("._load", 0, Word::Loader),
    ("import", 0, Word::Import),
    ("from", 0, Word::From),
    ("define(", 3, Word::Define),
    ("binding", 2, Word::Binding),
    ("_linkedBinding", 5, Word::Binding),
    ("dlopen", 0, Word::Binding),
    ("fetch", 0, Word::Connection),
    ("XMLHttpRequest", 1, Word::Connection),
    ("WebSocket", 1, Word::Connection),
    ("curl", 0, Word::Downloader),
    ("wget", 0, Word::Downloader),
    ("__proto__", 5, Word::Prototype),
    ("Object.prototype", 4, Word::Prototype),
    ("constructor.prototype", 5, Word::Prototype),
    ("createHash", 4, Word::Crypto),
    ("createHmac", 5, Word::Crypto),
    ("createCipher", 5, Word::Crypto),
    ("createDecipher", 8, Word::Crypto),
    ("process.env", 7, Word::Environment),
    (".npmrc", 2, Word::Secret(Secret::TokenFile)),
    (".netrc", 2, Word::Secret(Secret::TokenFile)),
    (".pypirc", 1, Word::Secret(Secret::TokenFile)),
    (".git-credentials", 3, Word::Secret(Secret::TokenFile)),
    (".docker/config.json", 5, Word::Secret(Secret::TokenFile)),
    (".config/gh/hosts.yml", 7, Word::Secret(Secret::TokenFile)),
    (".gnupg", 1, Word::Secret(Secret::TokenFile)),
    (".ssh", 0, Word::Secret(Secret::KeyFile)),
    ("id_rsa", 2, Word::Secret(Secret::KeyFile)),
    ("id_ecdsa", 4, Word::Secret(Secret::KeyFile)),
    ("id_ed25519", 3, Word::Secret(Secret::KeyFile)),
    (".aws", 0, Word::Secret(Secret::KeyFile)),
    (".azure", 0, Word::Secret(Secret::KeyFile)),
    (".kube", 0, Word::Secret(Secret::KeyFile)),
    (".config/gcloud", 7, Word::Secret(Secret::KeyFile)),
    ("application_default_credentials.json", 18, Word::Secret(Secret::KeyFile)),
    ("NPM_TOKEN", 5, Word::Secret(Secret::TokenVariable)),
    ("NPM_AUTH_TOKEN", 10, Word::Secret(Secret::TokenVariable)),
    ("NODE_AUTH_TOKEN", 11, Word::Secret(Secret::TokenVariable)),
    ("GITHUB_TOKEN", 8, Word::Secret(Secret::TokenVariable)),
    ("GH_TOKEN", 4, Word::Secret(Secret::TokenVariable)),
    ("GITLAB_TOKEN", 8, Word::Secret(Secret::TokenVariable)),
    ("CI_JOB_TOKEN", 8, Word::Secret(Secret::TokenVariable)),
    ("CIRCLE_TOKEN", 8, Word::Secret(Secret::TokenVariable)),
    ("ACTIONS_RUNTIME_TOKEN", 17, Word::Secret(Secret::TokenVariable)),
    ("ACTIONS_ID_TOKEN_REQUEST_TOKEN", 26, Word::Secret(Secret::TokenVariable)),
    ("AWS_ACCESS_KEY_ID", 0, Word::Secret(Secret::KeyVariable)),
    ("AWS_SECRET_ACCESS_KEY", 0, Word::Secret(Secret::KeyVariable)),
    ("AWS_SESSION_TOKEN", 0, Word::Secret(Secret::KeyVariable)),
    ("AZURE_CLIENT_SECRET", 0, Word::Secret(Secret::KeyVariable)),
    ("GOOGLE_APPLICATION_CREDENTIALS", 1, Word::Secret(Secret::KeyVariable)),
    ("_0x1", 0, Word::HexName),
    ("_0x2", 0, Word::HexName),
    ("_0x3", 0, Word::HexName),
    ("_0x4", 0, Word::HexName),
    ("_0x5", 0, Word::HexName),
    ("_0x6", 0, Word::HexName),
    ("_0x7", 0, Word::HexName),
    ("_0x8", 0, Word::HexName),
    ("_0x9", 0, Word::HexName),
    ("_0xa", 0, Word::HexName),
    ("_0xb", 0, Word::HexName),
    ("_0xc", 0, Word::HexName),
    ("_0xd", 0, Word::HexName),
    ("_0xe", 0, Word::HexName),
    ("_0xf", 0, Word::HexName),
    ("(p,a,c,k,e,", 5, Word::Packer),
    ("![]+[]", 2, Word::Symbols),
];

const SLOT_BITS: u32 = 14;
/// Text is sifted in groups of this many bytes.
const GROUP_BYTES: usize = 8;
/// How much is sifted before its candidates are looked at: one bit for each group.
const BLOCK_BYTES: usize = GROUP_BYTES * u64::BITS as usize;

/// With the bytes that its last anchor reaches.
type Block = [u8; BLOCK_BYTES + 3];

/// The slot of the trigram in `pair` and the low byte of `next`. It keeps to 16 bits, so that the compiler can do many
/// at once. Of many factors tried, these put the fewest trigrams of published code into the anchors' slots.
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
    buckets: Vec<Vec<(&'static str, usize, Word)>>,
}

/// Boxed, or its room would be part of the binary.
static TABLE: LazyLock<Box<Table>> = LazyLock::new(|| {
    let mut table =
        Box::new(Table { trigrams: [0; _], anchors: [0; _], buckets: vec![Vec::new()] });
    for entry in WORDS {
        let anchor = &entry.0.as_bytes()[entry.1..][..4];
        for trigram in anchor.windows(3) {
            table.trigrams[usize::from(trigram_slot([trigram[0], trigram[1]], [trigram[2], 0]))] =
                1;
        }
        let bucket = &mut table.anchors[slot(anchor)];
        if *bucket == 0 {
            *bucket = table.buckets.len() as u8;
            table.buckets.push(Vec::new());
        }
        table.buckets[usize::from(*bucket)].push(*entry);
    }
    table
});

impl Table {
    /// Marks the groups in which a known trigram starts at an odd offset. They are too common for a branch, which the
    /// processor would keep guessing wrong; and a list of them would have each lookup wait for the write before it.
    fn sift(&self, block: &Block, slots: &mut [u16; BLOCK_BYTES / 2]) -> u64 {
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
        for (spelling, offset, word) in &self.buckets[usize::from(self.anchors[slot(bytes)])] {
            if let Some(start) = anchor.checked_sub(*offset)
                && text.get(start..).is_some_and(|rest| rest.starts_with(spelling.as_bytes()))
            {
                hits.push(Hit::new(start, start + spelling.len(), *word));
            }
        }
    }
}

fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lowest)
    })
}

/// Appends the hits in `text`, not quite in order.
pub fn find(text: &[u8], hits: &mut Vec<Hit>) {
    let (table, mut slots) = (&**TABLE, [0; _]);
    for start in (0..text.len()).step_by(BLOCK_BYTES) {
        let rest = &text[start..];
        let mut padded: Block;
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
            set_bits(offsets).for_each(|offset| table.confirm(text, start + first + offset, hits));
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
    WORDS.iter().filter_map(
        |(text, _, word)| if let Word::Secret(kind) = word { Some((*text, *kind)) } else { None },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_word_is_found_at_every_alignment() {
        for (text, _, word) in WORDS {
            for (before, after) in (0..10)
                .chain(BLOCK_BYTES - 40..BLOCK_BYTES + 6)
                .flat_map(|before| (0..10).map(move |after| (before, after)))
            {
                let mut hits = Vec::new();
                find(
                    format!("{}{text}{}", " ".repeat(before), " ".repeat(after)).as_bytes(),
                    &mut hits,
                );
                assert!(
                    hits.contains(&Hit::new(before, before + text.len(), *word)),
                    "{text} at {before}"
                );
            }
        }
    }
}
