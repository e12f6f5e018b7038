//! Bundles: a plain tar of `bundle.json`, the objects, and last the SHA-256 of all the bytes before it.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, IoContext, Result};
use crate::files::Pending;
use crate::graph::{Package, PackageId};
use crate::spec::{Algorithm, Hash, Hasher, Integrity};
use crate::store::{Expected, Incoming, SourceRecord, Store, plain_header};
use crate::ui::{Counter, Progress};
use crate::{limits, pool};

pub(super) const RECORDS: &str = "bundles-v1";
const VERSION: u64 = 1;
const CONTENTS: &str = "bundle.json";
const CHECKSUM: &str = "bundle.sha256";
const TRAILER_BYTES: u64 = 2048;
/// Each archive that waits to be unpacked holds a file open.
const BATCH: usize = 256;

#[derive(Serialize, Deserialize)]
struct Contents {
    version: u64,
    #[serde(default)]
    packages: Vec<Listed>,
}

#[derive(Serialize, Deserialize)]
struct Listed {
    name: String,
    version: String,
    package_hash: Hash,
    integrity: Option<Integrity>,
    /// What another tool's lock calls it. Such a lock may have no checksum to find it by.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    known_as: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    commit: Option<String>,
}

#[derive(Serialize)]
pub struct Imported {
    pub packages: usize,
    /// Those that the store did not have yet.
    pub added: usize,
}

/// What a bundle carries beside the packages.
#[derive(Default)]
pub struct Extras {
    /// Whether the project has only another tool's lock.
    pub is_for_their_lock: bool,
}

/// Some locks have only the start of a commit's id.
fn known_as(id: &PackageId) -> String {
    match id.origin.address() {
        Some((_, address)) => format!("{address}#{:.7} {}", id.origin.commit().unwrap_or(""), id.origin.subdir()),
        None => id.to_string(),
    }
}

impl Store {
    /// What a bundle has brought under a package's version or address. Nothing proves that, so it is only for
    /// offline use.
    pub fn bundled_as(&self, id: &PackageId) -> Option<SourceRecord> {
        self.recall_source(&format!("bundled {}", known_as(id)))
    }
}

/// Hashes all that is written through it.
struct Hashing<W>(W, Hasher);

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let amount = self.0.write(bytes)?;
        self.1.write(&bytes[..amount])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn append(output: &mut impl Write, path: &str, size: u64, mut data: impl Read) -> io::Result<()> {
    let mut header = plain_header(size, false);
    header.set_path(path)?;
    header.set_cksum();
    output.write_all(header.as_bytes())?;
    let written = io::copy(&mut data, output)?;
    output.write_all(&[0; 512][..(written.next_multiple_of(512) - written) as usize])
}

/// The last entry and the end of the archive.
fn trailer(checksum: &Hash) -> io::Result<Vec<u8>> {
    let (mut bytes, line) = (Vec::new(), format!("{checksum}\n"));
    append(&mut bytes, CHECKSUM, line.len() as u64, line.as_bytes())?;
    bytes.resize(TRAILER_BYTES as usize, 0);
    Ok(bytes)
}

/// Writes a bundle of packages that the store has, each with its object's hash. Gives their number and its size.
pub fn create(
    store: &Store,
    mut packages: Vec<(&Package, Hash)>,
    extras: &Extras,
    path: &Path,
) -> Result<(usize, u64)> {
    packages.sort_by_key(|(package, hash)| (*hash, &package.id));
    packages.dedup_by_key(|(_, hash)| *hash);
    let list = |(package, hash): &(&Package, Hash)| Listed {
        name: package.id.name.to_string(),
        version: package.id.version.to_string(),
        package_hash: *hash,
        integrity: package.integrity.clone(),
        known_as: extras.is_for_their_lock.then(|| known_as(&package.id)),
        commit: package.id.origin.commit().filter(|_| extras.is_for_their_lock).map(str::to_owned),
    };
    let contents =
        serde_json::to_vec_pretty(&Contents { version: VERSION, packages: packages.iter().map(list).collect() })
            .expect("keys are strings");
    let pending = Pending::new(path).doing("write", path)?;
    let file = pending.file.try_clone().doing("write", path)?;
    let mut output = Hashing(BufWriter::with_capacity(256 * 1024, file), Hasher::default());
    append(&mut output, CONTENTS, contents.len() as u64, &contents[..]).doing("write", path)?;
    let counter = Counter::of(packages.len());
    let _progress = Progress::show(&[("bundling", &counter)]);
    for (package, hash) in &packages {
        let (object, _) = store.open_object(hash, &Expected::of(package)).map_err(|error| error.about(&package.id))?;
        let written = object
            .metadata()
            .and_then(|meta| append(&mut output, &format!("objects/sha256-{}", hash.hex()), meta.len(), &object));
        written.doing("write", path)?;
        counter.tick();
    }
    let Hashing(mut output, hasher) = output;
    let finish = move || {
        output.write_all(&trailer(&hasher.hash())?)?;
        let file = output.into_inner()?;
        file.sync_data().and_then(|()| file.metadata())
    };
    let size = finish().doing("write", path)?.len();
    pending.commit().map(|()| (packages.len(), size))
}

const COPY_AGAIN: &str = "copy the bundle again, or make a new one with `ara bundle create`";

/// Checks every byte of a bundle before any of it is believed to be a tar.
fn check_whole(mut file: &File, path: &Path) -> Result<Hash> {
    let (mut head, mut tail, mut hasher) = (Vec::new(), Vec::new(), Hasher::default());
    let mut read = || {
        file.take(CONTENTS.len() as u64).read_to_end(&mut head)?;
        file.rewind()?;
        let body = file.metadata()?.len().saturating_sub(TRAILER_BYTES);
        io::copy(&mut BufReader::with_capacity(256 * 1024, file.take(body)), &mut hasher)?;
        file.take(TRAILER_BYTES).read_to_end(&mut tail)?;
        file.rewind()
    };
    read().doing("read", path)?;
    let checksum = hasher.hash();
    if tail == trailer(&checksum).doing("read", path)? {
        return Ok(checksum);
    }
    if head != CONTENTS.as_bytes() && !tail.starts_with(CHECKSUM.as_bytes()) {
        return Err(Error::new(format!("{} is not a bundle", path.display()))
            .hint("`ara bundle create FILE` makes one; if it was compressed, decompress it"));
    }
    let claimed = tail
        .get(512..583)
        .and_then(|line| Hash::parse(str::from_utf8(line).ok()?).ok())
        .filter(|claimed| *claimed != checksum);
    let expected = claimed.map_or("an intact checksum entry at its end".into(), |claimed| claimed.to_string());
    Err(Error::integrity(format!("{} is damaged or cut off", path.display()), expected, checksum).hint(COPY_AGAIN))
}

pub fn import(store: &Store, path: &Path) -> Result<Imported> {
    let file = File::open(path).doing("read", path)?;
    let checksum = check_whole(&file, path)?;
    let malformed = |problem: &dyn std::fmt::Display| {
        Error::new(format!("{} is not a valid bundle: {problem}", path.display())).hint(COPY_AGAIN)
    };
    let mut archive = tar::Archive::new(BufReader::with_capacity(256 * 1024, file));
    // Raw, so that no entry can make the reader hold a long name in memory.
    let mut entries = archive.entries().map_err(|error| malformed(&error))?.raw(true);
    let mut next = || {
        entries.next().unwrap_or_else(|| Err(io::ErrorKind::UnexpectedEof.into())).map_err(|error| malformed(&error))
    };
    let contents: Contents =
        serde_json::from_reader(BufReader::new(next()?.take(limits::LOCK_BYTES))).map_err(|error| malformed(&error))?;
    if contents.version != VERSION {
        return Err(Error::new(format!(
            "{} has version {}, and this Ara reads version {VERSION}",
            path.display(),
            contents.version
        ))
        .hint("upgrade Ara"));
    }
    let counter = Counter::of(contents.packages.len());
    let _progress = Progress::show(&[("importing", &counter)]);
    let mut added = 0;
    for batch in contents.packages.chunks(BATCH) {
        let mut arrived: Vec<(String, std::sync::Mutex<Option<Incoming>>)> = Vec::new();
        for listed in batch {
            let (name, expected) = (
                format!("{}@{}", listed.name, listed.version),
                Expected { hash: Some(listed.package_hash), integrity: listed.integrity.clone() },
            );
            let mut algorithms = vec![Algorithm::Sha512, expected.algorithm()];
            algorithms.dedup();
            let incoming = store
                .receive(&mut next()?, &algorithms, &|error| malformed(&error))
                .map_err(|error| error.about(&name))?;
            expected
                .check(
                    &format!("{name} in {} is not what the bundle says", path.display()),
                    &incoming.hash,
                    &incoming.digests,
                )
                .map_err(|error| error.hint(COPY_AGAIN))?;
            let is_new = !matches!(store.find(&expected), Ok(Some(_)));
            added += usize::from(is_new);
            arrived.push((name, is_new.then_some(incoming).into()));
        }
        pool::map(&arrived, |(name, incoming)| {
            counter.tick();
            pool::lock(incoming)
                .take()
                .map(|incoming| store.admit(incoming, true).map(drop))
                .transpose()
                .map_err(|error| error.about(name))
        })?;
    }
    for listed in &contents.packages {
        let record = SourceRecord { hash: listed.package_hash, commit: listed.commit.clone() };
        listed.known_as.iter().try_for_each(|name| store.remember_source(&format!("bundled {name}"), &record))?;
    }
    let objects: Vec<Hash> = contents.packages.iter().map(|listed| listed.package_hash).collect();
    store.write_record(&store.record_path(RECORDS, checksum.0), &objects)?;
    Ok(Imported { packages: objects.len(), added })
}
