//! Brings what a bundle has into the store.

use std::io::BufReader;
use std::path::{Component, Path};
use std::sync::Mutex;

use serde::Serialize;

use super::read::Bundle;
use crate::error::Result;
use crate::files::stays_inside;
use crate::pool;
use crate::spec::{Algorithm, Hash};
use crate::store::{Derivation, Expected, Incoming, SourceRecord, Store};
use crate::ui::{Counter, Progress};

pub const RECORDS: &str = "bundles-v1";
/// How many archives wait on the disk to be unpacked.
const BATCH: usize = 256;

#[derive(Serialize)]
pub struct Imported {
    pub packages: usize,
    /// Those that the store did not have yet.
    pub added: usize,
    /// The builds that were taken, and those that were not asked for.
    pub builds: usize,
    pub builds_left_out: usize,
}

/// Whether a symlink of a build can lead only to somewhere in its package, whatever the other links are.
fn is_confined(build: &Derivation, path: &str, target: &str) -> bool {
    let is_plain = |part: Component| matches!(part, Component::Normal(_));
    let mut folders = Path::new(path).ancestors().skip(1);
    let lies_behind_link =
        folders.any(|folder| build.links.keys().any(|link| Path::new(link) == folder));
    let climbs =
        Path::new(target).components().take_while(|part| *part == Component::ParentDir).count();
    Path::new(path).components().all(is_plain)
        && !lies_behind_link
        && climbs < Path::new(path).components().count()
        && Path::new(target)
            .components()
            .skip(climbs)
            .all(|part| is_plain(part) || part == Component::CurDir)
}

impl Bundle {
    /// The checked bytes of an entry, unless the store has them.
    fn receive(
        &self,
        store: &Store,
        position: usize,
        what: &str,
        expected: &Expected,
    ) -> Result<Option<Incoming>> {
        let mut algorithms = vec![Algorithm::Sha512, expected.algorithm()];
        algorithms.dedup();
        let mut input = BufReader::with_capacity(256 << 10, self.part(position));
        let incoming = store
            .receive(&mut input, &algorithms, &|error| self.malformed(&error))
            .map_err(|error| error.about(what))?;
        self.check(what, expected, &incoming.hash, &incoming.digests)?;
        Ok((!matches!(store.find(expected), Ok(Some(_)))).then_some(incoming))
    }

    /// Gives how many were new.
    fn import_packages(&self, store: &Store) -> Result<usize> {
        let counter = Counter::of(self.contents.packages.len());
        let _progress = Progress::show(&[("importing", &counter)]);
        let mut added = 0;
        for batch in Vec::from_iter(self.contents.packages.iter().enumerate()).chunks(BATCH) {
            let mut arrived = Vec::new();
            for (position, listed) in batch {
                let incoming =
                    self.receive(store, *position, &listed.label(), &listed.expected())?;
                added += usize::from(incoming.is_some());
                arrived.push((listed.label(), Mutex::new(incoming)));
            }
            pool::map(&arrived, |(label, incoming)| {
                counter.tick();
                let admitted = pool::lock(incoming)
                    .take()
                    .map(|incoming| store.admit(incoming, true).map(drop));
                admitted.transpose().map_err(|error| error.about(label))
            })?;
        }
        for listed in &self.contents.packages {
            let record = SourceRecord { hash: listed.package_hash, commit: listed.commit.clone() };
            listed
                .known_as
                .iter()
                .try_for_each(|name| store.remember_source(&format!("bundled {name}"), &record))?;
        }
        Ok(added)
    }

    fn import_builds(&self, store: &Store) -> Result<()> {
        let packages = &self.contents.packages;
        for (position, build) in (packages.len()..).zip(&self.contents.builds) {
            let source = packages.iter().find(|listed| listed.package_hash == build.from);
            let source =
                source.ok_or_else(|| self.malformed(&"it has a build of none of its packages"))?;
            let what = format!("the build of {}", source.label());
            let incoming = self.receive(store, position, &what, &Expected::hash(build.hash))?;
            // What was made here is better known.
            if matches!(store.derived(&build.key), Ok(Some((own, _))) if !own.is_imported) {
                continue;
            }
            incoming
                .map(|incoming| store.admit(incoming, true))
                .transpose()
                .map_err(|error| error.about(&what))?;
            let mut kept = Derivation { is_build: true, is_imported: true, ..build.clone() };
            kept.links.retain(|path, target| is_confined(build, path, target));
            kept.folders.retain(|folder| {
                stays_inside(folder) && !folder.split('/').any(|part| part == "..")
            });
            store.remember_derivation(&kept)?;
        }
        Ok(())
    }

    /// No lock vouches for a build, so builds are taken only `with_builds`.
    pub fn import(&self, store: &Store, with_builds: bool) -> Result<Imported> {
        let (added, packages, builds) =
            (self.import_packages(store)?, &self.contents.packages, &self.contents.builds);
        let mut objects: Vec<Hash> = packages.iter().map(|listed| listed.package_hash).collect();
        if with_builds {
            self.import_builds(store)?;
            objects.extend(builds.iter().map(|build| build.hash));
        }
        store.write_record(&store.record_path(RECORDS, self.checksum.0), &objects)?;
        let taken = if with_builds { builds.len() } else { 0 };
        Ok(Imported {
            packages: packages.len(),
            added,
            builds: taken,
            builds_left_out: builds.len() - taken,
        })
    }
}

#[test]
fn a_link_that_could_leave_its_package_is_dropped() {
    let mut build = Derivation::new(Hash::of("key"), Hash::of("archive"));
    build.links.insert("lib/up".into(), "..".into());
    for (path, target, expected) in [
        ("lib/up", "..", true),
        ("build/a.node", "../out/a.node", true),
        ("a", "./b", true),
        ("a", "../b", false),
        ("a", "/usr/bin/python3", false),
        ("a", "lib/up/..", false),
        ("lib/up/a", "../b", false),
        ("../a", "b", false),
        ("/a", "b", false),
    ] {
        assert_eq!(is_confined(&build, path, target), expected, "{path} -> {target}");
    }
}
