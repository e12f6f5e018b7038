//! What both ends of a bundle have to agree on.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use crate::graph::PackageId;
use crate::spec::{Hash, Integrity};
use crate::store::{Derivation, SourceRecord, Store, plain_header};

pub const VERSION: u64 = 1;
pub const CONTENTS: &str = "bundle.json";
pub const CHECKSUM: &str = "bundle.sha256";
pub const TRAILER_BYTES: u64 = 2048;

/// The entries follow in this order. A reader that knows only `packages` stops after those.
#[derive(Serialize, Deserialize)]
pub struct Contents {
    pub version: u64,
    #[serde(default)]
    pub packages: Vec<Listed>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub builds: Vec<Derivation>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub advisories: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Listed {
    pub name: String,
    pub version: String,
    /// The lock's word for it. Earlier bundles do not say.
    #[serde(default)]
    pub source: Option<String>,
    pub package_hash: Hash,
    pub integrity: Option<Integrity>,
    /// What another tool's lock calls it. Such a lock may have no checksum to find it by.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub known_as: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<String>,
}

/// Some locks have only the start of a commit's id.
pub fn known_as(id: &PackageId) -> String {
    match id.origin.address() {
        Some((_, address)) => {
            format!("{address}#{:.7} {}", id.origin.commit().unwrap_or(""), id.origin.subdir())
        }
        None => id.to_string(),
    }
}

impl Store {
    /// What a bundle has brought under a package's version or address. Nothing proves that, so it
    /// is only for offline use.
    pub fn bundled_as(&self, id: &PackageId) -> Option<SourceRecord> {
        self.recall_source(&format!("bundled {}", known_as(id)))
    }
}

pub fn append(
    output: &mut impl Write,
    path: &str,
    size: u64,
    mut data: impl Read,
) -> io::Result<()> {
    let mut header = plain_header(size, false);
    header.set_path(path)?;
    header.set_cksum();
    output.write_all(header.as_bytes())?;
    let written = io::copy(&mut data, output)?;
    output.write_all(&[0; 512][..(written.next_multiple_of(512) - written) as usize])
}

/// The last entry and the end of the archive.
pub fn trailer(checksum: &Hash) -> io::Result<Vec<u8>> {
    let line = format!("{checksum}\n");
    let mut bytes = Vec::new();
    append(&mut bytes, CHECKSUM, line.len() as u64, line.as_bytes())?;
    bytes.resize(TRAILER_BYTES as usize, 0);
    Ok(bytes)
}
