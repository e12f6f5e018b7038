//! Finds all the words that a check starts from, in one pass.
//!
//! Each word has an anchor of four bytes. Wherever it lies, three of them start at an even offset, so looking up every
//! second trigram in a small table finds it.

use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Word {
    Eval,
    Function,
    Constructor,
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
    (".constructor(", 9, Word::Constructor),
    ("globalThis[", 7, Word::GlobalIndex),
    ("global[", 3, Word::GlobalIndex),
    ("window[", 3, Word::GlobalIndex),
    ("self[", 1, Word::GlobalIndex),
    ("equire", 1, Word::Require),
    ("getBuiltinModule", 2, Word::Loader),
    ("._load", 0, Word::Loader),
    ("import", 0, Word::Import),
    ("from", 0, Word::From),
    ("define(", 3, Word::Define),
    ("binding", 1, Word::Binding),
    ("_linkedBinding", 5, Word::Binding),
    ("dlopen", 0, Word::Binding),
    ("fetch", 0, Word::Connection),
    ("XMLHttpRequest", 1, Word::Connection),
    ("WebSocket", 1, Word::Connection),
    ("curl", 0, Word::Downloader),
    ("wget", 0, Word::Downloader),
    ("__proto__", 5, Word::Prototype),
    ("Object.prototype", 4, Word::Prototype),
    ("constructor.prototype", 9, Word::Prototype),
    ("createHash", 5, Word::Crypto),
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

fn slot(trigram: u32) -> usize {
    ((trigram << 8).wrapping_mul(0x9e37_79b1) >> (32 - SLOT_BITS)) as usize
}

struct Table {
    /// For each trigram's slot, its place in `buckets`. The first of them is empty.
    slots: [u8; 1 << SLOT_BITS],
    /// Words with the offset of the trigram in them.
    buckets: Vec<Vec<(&'static [u8], usize, Word)>>,
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut table = Table { slots: [0; _], buckets: vec![Vec::new()] };
    for (text, anchor, word) in WORDS {
        let text = text.as_bytes();
        for at in [*anchor, anchor + 1] {
            let bucket = &mut table.slots[slot(u32::from_le_bytes([text[at], text[at + 1], text[at + 2], 0]))];
            if *bucket == 0 {
                *bucket = table.buckets.len() as u8;
                table.buckets.push(Vec::new());
            }
            table.buckets[usize::from(*bucket)].push((text, at, *word));
        }
    }
    table
});

impl Table {
    fn confirm(&self, bucket: u8, text: &[u8], at: usize, hits: &mut Vec<Hit>) {
        for (spelling, offset, word) in &self.buckets[usize::from(bucket)] {
            if let Some(start) = at.checked_sub(*offset)
                && text[start] == spelling[0]
                && text[start..].starts_with(spelling)
            {
                hits.push(Hit::new(start, start + spelling.len(), *word));
            }
        }
    }
}

/// Appends the hits in `text`, not quite in order.
pub fn find(text: &[u8], hits: &mut Vec<Hit>) {
    let table = &*TABLE;
    let mut at = 0;
    while let [a, b, c, d, e, f, g, h, i, ..] = text[at..] {
        let block = u64::from_le_bytes([a, b, c, d, e, f, g, h]);
        let buckets = [
            table.slots[slot(block as u32)],
            table.slots[slot((block >> 16) as u32)],
            table.slots[slot((block >> 32) as u32)],
            table.slots[slot((block >> 48) as u32 | ((i as u32) << 16))],
        ];
        let mut found = u32::from_le_bytes(buckets);
        while found != 0 {
            let lane = found.trailing_zeros() as usize / 8;
            table.confirm(buckets[lane], text, at + 2 * lane, hits);
            found &= !(0xff << (8 * lane));
        }
        at += 8;
    }
    while let Some(&[a, b, c]) = text.get(at..at + 3) {
        table.confirm(table.slots[slot(u32::from_le_bytes([a, b, c, 0]))], text, at, hits);
        at += 2;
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
    WORDS.iter().filter_map(|(text, _, word)| if let Word::Secret(kind) = word { Some((*text, *kind)) } else { None })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_word_is_found_at_every_alignment() {
        for (text, _, word) in WORDS {
            for (before, after) in (0..10).flat_map(|before| (0..10).map(move |after| (before, after))) {
                let mut hits = Vec::new();
                find(format!("{}{text}{}", " ".repeat(before), " ".repeat(after)).as_bytes(), &mut hits);
                assert!(hits.contains(&Hit::new(before, before + text.len(), *word)), "{text} at {before}");
            }
        }
    }
}
