//! A finished tarball, with what a registry wants to be told about it.

use std::io::{self, Read};

use serde_json::Value;

use super::{Packed, PackedFile, file_name, identity_in};
use crate::error::{Error, Result, describe};
use crate::format::json;
use crate::format::text::TextFile;
use crate::limits::MANIFEST_BYTES;
use crate::spec::{Algorithm, Integrity, Manifest, Name, Version};
use crate::store::GZIP_MAGIC;
use crate::ui;

pub struct Tarball {
    pub bytes: Vec<u8>,
    pub version: Version,
    pub manifest: Value,
    /// Its path and text.
    pub readme: Option<(String, String)>,
    pub packed: Packed,
}

#[derive(Default)]
struct TarballEntries {
    files: Vec<PackedFile>,
    manifest: Option<Vec<u8>>,
    readme: Option<(String, String)>,
}

fn read_entries(tar: &mut dyn Read, entries: &mut TarballEntries) -> io::Result<()> {
    for entry in tar::Archive::new(tar).entries()? {
        let entry = entry?;
        let whole =
            String::from_utf8_lossy(&entry.path_bytes()).trim_start_matches("./").to_owned();
        let path = whole.split_once('/').map_or(&*whole, |(_, path)| path).to_owned();
        if !entry.header().entry_type().is_file() {
            continue;
        }
        entries.files.push(PackedFile {
            path: path.clone(),
            size: entry.size(),
            mode: entry.header().mode().unwrap_or(0o644),
        });

        let is_readme =
            matches!(path.to_lowercase().as_str(), "readme" | "readme.md" | "readme.markdown");
        let mut bytes = Vec::new();
        if path == "package.json" {
            entry.take(MANIFEST_BYTES).read_to_end(&mut bytes)?;
            entries.manifest = Some(bytes);
        } else if is_readme && entries.readme.is_none() {
            entry.take(MANIFEST_BYTES).read_to_end(&mut bytes)?;
            entries.readme =
                TextFile::decode(path.as_ref(), bytes).ok().map(|file| (path, file.text));
        }
    }
    Ok(())
}

impl Tarball {
    /// `known_as` is for a package that a registry has listed, whose own manifest may spell it
    /// otherwise.
    pub fn read(
        bytes: Vec<u8>,
        known_as: Option<&(Name, Version)>,
        most_unpacked: u64,
    ) -> Result<Self> {
        let faulty =
            |problem: String| Error::new(problem).hint("`ara pack` makes a package's tarball");
        let decoded: Box<dyn Read> = if bytes.starts_with(&GZIP_MAGIC) {
            Box::new(flate2::read::MultiGzDecoder::new(&bytes[..]))
        } else {
            Box::new(&bytes[..])
        };
        let mut tar = decoded.take(most_unpacked);
        let mut entries = TarballEntries::default();
        let outcome = read_entries(&mut tar, &mut entries);
        if tar.limit() == 0 {
            return Err(Error::limit("the unpacked tarball", ui::size(most_unpacked)));
        }
        drop(tar);
        // What a registry has served was checked on arrival, and may have padding that this reader
        // trips over.
        if known_as.is_none()
            && let Err(error) = outcome
        {
            return Err(faulty(format!("the tarball is damaged: {:.100}", describe(&error))));
        }

        let text =
            entries.manifest.ok_or_else(|| faulty("the tarball has no package.json".into()))?;
        let manifest = json::parse(&TextFile::decode("package.json".as_ref(), text)?)?;
        if !manifest.is_object() {
            return Err(faulty("the tarball's package.json does not hold an object".into()));
        }

        let read = Manifest::from_json(&manifest);
        let (name, version) = match known_as {
            Some(known) => known.clone(),
            None => identity_in(&read)?,
        };
        let packed = Packed {
            id: format!("{name}@{version}"),
            filename: file_name(&name, &version),
            name,
            version: version.to_string(),
            size: bytes.len() as u64,
            unpacked_size: entries.files.iter().map(|file| file.size).fold(0, u64::saturating_add),
            shasum: Integrity::of(Algorithm::Sha1, &bytes).hex(),
            integrity: Integrity::of(Algorithm::Sha512, &bytes).to_string(),
            entry_count: entries.files.len(),
            files: entries.files,
            bundled: read.bundled,
        };
        Ok(Self { bytes, version, manifest, readme: entries.readme, packed })
    }
}
