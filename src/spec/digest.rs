//! The two kinds of checksum: the store's SHA-256 keys, and npm's integrity strings.

use std::fmt;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

fn to_hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    let mut hex = String::with_capacity(bytes.len() * 2);
    hex.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
    hex
}

fn from_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    let nibble = |digit: u8| char::from(digit).to_digit(16).map(|value| value as u8);
    let mut bytes = [0; N];
    for (byte, [high, low]) in bytes.iter_mut().zip(text.as_bytes().as_chunks().0) {
        *byte = (nibble(*high)? << 4) | nibble(*low)?;
    }
    (text.len() == 2 * N).then_some(bytes)
}

/// A SHA-256. It holds bytes, not text, so no path made from one can leave the store.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(into = "String", try_from = "String")]
pub struct Hash(pub [u8; 32]);

impl Hash {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    pub fn of_file(path: &std::path::Path) -> std::io::Result<Self> {
        let mut hasher = Hasher::default();
        std::io::copy(&mut std::fs::File::open(path)?, &mut hasher)?;
        Ok(hasher.hash())
    }

    /// Reads `sha256:<hex>` or `sha256-<hex>`.
    pub fn parse(text: &str) -> Result<Self> {
        let hex = text.strip_prefix("sha256").and_then(|rest| rest.strip_prefix([':', '-']));
        hex.and_then(Self::from_hex).ok_or_else(|| {
            Error::new(format!("`{text}` is not a valid hash"))
                .hint("a hash is `sha256:` followed by 64 hex digits")
        })
    }

    pub fn from_hex(hex: &str) -> Option<Self> {
        from_hex(hex).map(Self)
    }

    pub fn hex(&self) -> String {
        to_hex(&self.0)
    }

    pub fn short(&self) -> String {
        to_hex(&self.0[..6])
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "sha256:{}", self.hex())
    }
}

impl From<Hash> for String {
    fn from(hash: Hash) -> Self {
        hash.to_string()
    }
}

impl TryFrom<String> for Hash {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text).map_err(|error| error.message)
    }
}

/// Weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Algorithm {
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

impl Algorithm {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sha1 => "sha1",
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
        }
    }

    pub fn implementation(self) -> &'static ring::digest::Algorithm {
        match self {
            Self::Sha1 => &ring::digest::SHA1_FOR_LEGACY_USE_ONLY,
            Self::Sha256 => &ring::digest::SHA256,
            Self::Sha384 => &ring::digest::SHA384,
            Self::Sha512 => &ring::digest::SHA512,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Integrity {
    pub algorithm: Algorithm,
    pub digest: Box<[u8]>,
}

impl Integrity {
    pub fn of(algorithm: Algorithm, bytes: &[u8]) -> Self {
        Self {
            algorithm,
            digest: ring::digest::digest(algorithm.implementation(), bytes).as_ref().into(),
        }
    }

    /// The strongest of the hashes in an integrity string.
    pub fn parse(text: &str) -> Option<Self> {
        let all = text.split_whitespace().rev().filter_map(Self::parse_one);
        all.max_by_key(|integrity| integrity.algorithm)
    }

    fn parse_one(word: &str) -> Option<Self> {
        let (name, encoded) = word.split('?').next()?.split_once('-')?;
        let all = [Algorithm::Sha512, Algorithm::Sha384, Algorithm::Sha256, Algorithm::Sha1];
        let algorithm = all.into_iter().find(|algorithm| algorithm.name() == name)?;
        let digest = BASE64.decode(encoded).ok()?;
        if digest.len() != algorithm.implementation().output_len() {
            return None;
        }
        Some(Self { algorithm, digest: digest.into() })
    }

    /// Reads a SHA-1 in hex.
    pub fn from_shasum(hex: &str) -> Option<Self> {
        Some(Self { algorithm: Algorithm::Sha1, digest: from_hex::<20>(hex.trim())?.into() })
    }

    pub fn hex(&self) -> String {
        to_hex(&self.digest)
    }

    pub fn file_name(&self) -> String {
        format!("{}-{}", self.algorithm.name(), self.hex())
    }
}

impl fmt::Display for Integrity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.algorithm.name(), BASE64.encode(&self.digest))
    }
}

impl From<Integrity> for String {
    fn from(integrity: Integrity) -> Self {
        integrity.to_string()
    }
}

impl TryFrom<String> for Integrity {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or("not an integrity string")
    }
}

/// Computes the SHA-256 and any other digests in one pass.
#[derive(Default)]
pub struct Hasher {
    sha256: Sha256,
    others: Vec<(Algorithm, ring::digest::Context)>,
}

impl Hasher {
    pub fn new(algorithms: &[Algorithm]) -> Self {
        let start = |algorithm: &Algorithm| {
            (*algorithm, ring::digest::Context::new(algorithm.implementation()))
        };
        Self { sha256: Sha256::new(), others: algorithms.iter().map(start).collect() }
    }

    /// Adds one of several values, so that it cannot run into the next.
    pub fn field(&mut self, bytes: impl AsRef<[u8]>) {
        self.update(bytes.as_ref());
        self.update(b"\0");
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.sha256.update(bytes);
        for (_, state) in &mut self.others {
            state.update(bytes);
        }
    }

    pub fn hash(self) -> Hash {
        self.finish().0
    }

    pub fn finish(self) -> (Hash, Vec<Integrity>) {
        let finish = |(algorithm, state): (_, ring::digest::Context)| Integrity {
            algorithm,
            digest: state.finish().as_ref().into(),
        };
        (Hash(self.sha256.finalize().into()), self.others.into_iter().map(finish).collect())
    }
}

impl std::io::Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn only_64_hex_digits_make_a_key() {
    let hex = "ab".repeat(32);
    assert_eq!(Hash::parse(&format!("sha256-{hex}")).unwrap().to_string(), format!("sha256:{hex}"));
    for flaw in ["..", "a/", "a\\", "a\0", "a", "abc", "+a", "é"] {
        assert!(Hash::parse(&format!("sha256:{}{flaw}", &hex[2..])).is_err(), "{flaw:?}");
    }
}
