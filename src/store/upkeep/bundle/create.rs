//! Writes a bundle.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::format::{CONTENTS, Contents, Listed, VERSION, append, known_as, trailer};
use crate::error::{IoContext, Result};
use crate::files::Pending;
use crate::graph::{Origin, Package};
use crate::spec::{Hash, Hasher};
use crate::store::{Derivation, Expected, Span, Store};
use crate::ui::{Counter, Progress};

/// What a bundle carries beside the packages.
pub struct Extras {
    /// Whether the project has only another tool's lock.
    pub is_for_their_lock: bool,
    pub builds: Vec<Derivation>,
    /// The file of their index.
    pub advisories: Option<File>,
}

/// Hashes all that is written through it.
struct Hashing<W> {
    output: W,
    hasher: Hasher,
}

impl Hashing<BufWriter<File>> {
    /// Ends the bundle with its checksum, and gives its size.
    fn finish(mut self) -> io::Result<u64> {
        self.output.write_all(&trailer(&self.hasher.hash())?)?;
        let file = self.output.into_inner()?;
        file.sync_data()?;
        Ok(file.metadata()?.len())
    }
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let amount = self.output.write(bytes)?;
        self.hasher.write(&bytes[..amount])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

fn describe_package(package: &Package, hash: Hash, extras: &Extras) -> Listed {
    let id = &package.id;
    let mut listed = Listed {
        name: id.name.to_string(),
        version: id.version.to_string(),
        source: Some(id.origin.source().into()),
        package_hash: hash,
        integrity: package.integrity.clone(),
        known_as: None,
        commit: None,
    };
    if extras.is_for_their_lock {
        listed.known_as = Some(known_as(id));
        listed.commit = id.origin.commit().map(str::to_owned);
    }
    listed
}

/// Writes a bundle of packages that the store has, each with its object's hash. Gives their number
/// and its size.
pub fn create(
    store: &Store,
    mut packages: Vec<(&Package, Hash)>,
    extras: &Extras,
    path: &Path,
) -> Result<(usize, u64)> {
    packages
        .sort_by_key(|(package, hash)| (*hash, package.id.origin != Origin::Registry, &package.id));
    packages.dedup_by_key(|(_, hash)| *hash);
    let listed = packages.iter().map(|(package, hash)| describe_package(package, *hash, extras));
    let contents = Contents {
        version: VERSION,
        packages: listed.collect(),
        builds: extras.builds.clone(),
        advisories: extras.advisories.is_some(),
    };
    let contents = serde_json::to_vec_pretty(&contents).expect("keys are strings");

    let pending = Pending::tidily(path)?;
    let file = pending.file.try_clone().doing("write", path)?;
    let mut output =
        Hashing { output: BufWriter::with_capacity(256 * 1024, file), hasher: Hasher::default() };
    append(&mut output, CONTENTS, contents.len() as u64, &contents[..]).doing("write", path)?;

    let counter = Counter::of(packages.len());
    let _progress = Progress::show(&[("bundling", &counter)]);
    let mut add = |name: String, bytes: Span| {
        append(&mut output, &name, bytes.size(), bytes).doing("write", path)
    };
    for (package, hash) in &packages {
        let (object, _) = store
            .open_object(hash, &Expected::of(package))
            .map_err(|error| error.about(&package.id))?;
        add(format!("objects/sha256-{}", hash.hex()), object)?;
        counter.tick();
    }
    for build in &extras.builds {
        let (object, _) = store.open_object(&build.hash, &Expected::default())?;
        add(format!("builds/sha256-{}", build.key.hex()), object)?;
    }
    if let Some(index) = &extras.advisories {
        add("advisories".into(), index.try_clone().and_then(Span::whole).doing("write", path)?)?;
    }

    let size = output.finish().doing("write", path)?;
    pending.commit()?;
    Ok((packages.len(), size))
}
