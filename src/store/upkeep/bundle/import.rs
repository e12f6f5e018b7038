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

/// Whether a symlink of a build can lead only to somewhere in its package, whatever the other links
/// are.
fn is_confined(build: &Derivation, path: &str, target: &str) -> bool {
    let path = Path::new(path);
    let target = Path::new(target);
    let is_plain = |part: Component| matches!(part, Component::Normal(_));
    if !path.components().all(is_plain) {
        return false;
    }
    let is_link = |folder: &Path| build.links.keys().any(|link| Path::new(link) == folder);
    if path.ancestors().skip(1).any(is_link) {
        return false;
    }

    let climbs = target.components().take_while(|part| *part == Component::ParentDir).count();
    climbs < path.components().count()
        && target.components().skip(climbs).all(|part| is_plain(part) || part == Component::CurDir)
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
        let mut input = BufReader::with_capacity(256 << 10, self.entry(position));
        let incoming = store
            .receive(&mut input, &algorithms, &|error| self.malformed(&error))
            .map_err(|error| error.about(what))?;
        self.check(what, expected, &incoming.hash, &incoming.digests)?;
        if let Ok(Some(_)) = store.find(expected) {
            return Ok(None);
        }
        Ok(Some(incoming))
    }

    /// Gives how many were new.
    fn import_packages(&self, store: &Store) -> Result<usize> {
        let counter = Counter::of(self.contents.packages.len());
        let _progress = Progress::show(&[("importing", &counter)]);
        let packages: Vec<_> = self.contents.packages.iter().enumerate().collect();
        let mut added = 0;
        for batch in packages.chunks(BATCH) {
            let mut arrived = Vec::new();
            for (position, listed) in batch {
                let incoming =
                    self.receive(store, *position, &listed.label(), &listed.expected())?;
                if incoming.is_some() {
                    added += 1;
                }
                arrived.push((listed.label(), Mutex::new(incoming)));
            }
            pool::map(&arrived, |(label, incoming)| {
                counter.tick();
                let incoming = pool::lock(incoming).take();
                if let Some(incoming) = incoming {
                    store.admit(incoming, true).map_err(|error| error.about(label))?;
                }
                Ok(())
            })?;
        }

        for listed in &self.contents.packages {
            let Some(name) = &listed.known_as else { continue };
            let record = SourceRecord { hash: listed.package_hash, commit: listed.commit.clone() };
            store.remember_source(&format!("bundled {name}"), &record)?;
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
            if let Some(incoming) = incoming {
                store.admit(incoming, true).map_err(|error| error.about(&what))?;
            }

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
        let packages = &self.contents.packages;
        let builds = &self.contents.builds;
        let added = self.import_packages(store)?;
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
