//! Scans a package: each file as it passes by, and then what its manifests point at.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::checks::{Marks, Spot, excerpt};
use super::file::{Fill, Reader};
use super::request::{Dialect, Request};
use super::{Finding, InstallScript, Report, Rule, Rules, shadows_a_command};
use crate::error::Result;
use crate::format::text::{TextFile, line_at};
use crate::format::{json, json_edit};
use crate::spec::{Hash, Hasher, Manifest};
use crate::{files, limits};

/// The most findings of one rule that a report lists for one file.
const MOST_IN_A_FILE: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    /// One finding for each rule, which is enough for a verdict and much faster.
    Verdict,
    Full,
}

/// Gets a file's path, its size and its bytes.
pub type Visit<'a> = &'a mut dyn FnMut(&[u8], u64, Fill) -> Result<()>;

/// A package's files, for reading a few of them again.
pub trait Files {
    fn revisit(&self, paths: &BTreeSet<Vec<u8>>, visit: Visit) -> Result<()>;
}

#[derive(Default)]
struct Scanned {
    is_source: bool,
    found: Vec<(Rule, Spot)>,
}

pub struct Scan {
    pub(super) reader: Reader,
    detail: Detail,
    settled: Rules,
    files: BTreeMap<Vec<u8>, Scanned>,
    /// Findings about scripts, with whole paths.
    pub(super) extra: Vec<(Vec<u8>, Rule, Spot, bool)>,
    /// Each with whether only `prepare` leads to it.
    pub(super) scripts: Vec<(InstallScript, bool)>,
}

/// A `package.json` of the package or of one that it bundles.
pub(super) struct Described {
    /// With a final `/`, unless it is empty.
    pub dir: Vec<u8>,
    pub text: String,
    pub json: Value,
    manifest: Manifest,
}

impl Described {
    pub fn path(&self) -> Vec<u8> {
        [&self.dir[..], b"package.json"].concat()
    }

    pub fn line_of(&self, keys: &[&str]) -> Option<usize> {
        Some(line_at(self.text.as_bytes(), json_edit::locate(&self.text, keys)?))
    }
}

fn is_bundled_manifest(path: &[u8]) -> bool {
    let parts: Vec<&[u8]> = path.rsplitn(5, |byte| *byte == b'/').collect();
    matches!(
        parts[..],
        [b"package.json", _, b"node_modules", ..]
            | [b"package.json", _, [b'@', ..], b"node_modules", ..]
    )
}

pub(super) fn read_whole(size: u64, fill: Fill) -> Result<Vec<u8>> {
    let mut bytes = vec![0; size.min(limits::MANIFEST_BYTES) as usize];
    fill(&mut bytes).map(|()| bytes)
}

impl Scan {
    pub fn new(detail: Detail) -> Self {
        let (reader, settled) = Default::default();
        Self {
            reader,
            detail,
            settled,
            files: BTreeMap::new(),
            extra: Vec::new(),
            scripts: Vec::new(),
        }
    }

    fn request(&self) -> Request {
        let most = if self.detail == Detail::Full { MOST_IN_A_FILE } else { 1 };
        Request { settled: self.settled, most, ..Request::default() }
    }

    /// Scans a file, reading no more of it than that takes.
    pub fn file(&mut self, path: &[u8], size: u64, fill: Fill) -> Result<()> {
        self.reader.scan(path, size, self.request(), fill).map(|marks| self.keep(path, marks))
    }

    /// Scans a file, and pulls all its bytes through `fill`.
    pub fn whole_file(&mut self, path: &[u8], size: u64, fill: Fill) -> Result<()> {
        self.reader
            .scan(path, size, Request { drains: true, ..self.request() }, fill)
            .map(|marks| self.keep(path, marks))
    }

    pub(super) fn keep(&mut self, path: &[u8], marks: Marks) {
        if self.detail == Detail::Verdict {
            let rules = marks.found.iter().map(|(rule, _)| *rule);
            rules
                .filter(|rule| *rule != Rule::SuspectedMalware)
                .for_each(|rule| self.settled.insert(rule));
        }
        self.files.insert(
            path.to_vec(),
            Scanned { is_source: marks.dialect.is_some(), found: marks.found },
        );
    }

    pub(super) fn has(&self, path: &[u8]) -> bool {
        self.files.contains_key(path)
    }

    fn paths(&self) -> impl Iterator<Item = &[u8]> {
        self.files.keys().map(Vec::as_slice)
    }

    pub(super) fn is_source(&self, path: &[u8]) -> bool {
        self.files.get(path).is_some_and(|file| file.is_source)
    }

    /// The file that Node would load for a path written in `dir`.
    pub(super) fn resolve(&self, dir: &[u8], written: &str) -> Option<Vec<u8>> {
        let path = files::normalize(format!("{}{written}", String::from_utf8_lossy(dir)).as_ref());
        let path = path.to_string_lossy();
        let endings = ["", ".js", ".cjs", ".mjs", ".ts", "/index.js"];
        let candidates =
            endings.iter().map(|ending| format!("{path}{ending}").trim_start_matches('/').into());
        candidates.into_iter().find(|candidate: &Vec<u8>| self.has(candidate))
    }

    fn manifests(&self, prefix: &[u8], files: &dyn Files) -> Result<Vec<Described>> {
        let is_manifest = |path: &&[u8]| {
            path.ends_with(b"package.json")
                && path
                    .strip_prefix(prefix)
                    .is_some_and(|path| path == b"package.json" || is_bundled_manifest(path))
        };
        let mut manifests = BTreeMap::new();
        files.revisit(
            &self.paths().filter(is_manifest).map(<[u8]>::to_vec).collect(),
            &mut |path, size, fill| {
                let file = TextFile::decode("package.json".as_ref(), read_whole(size, fill)?).ok();
                // One that cannot be parsed has no scripts that anything could run.
                let json =
                    file.as_ref().and_then(|file| json::parse(file).ok()).unwrap_or_default();
                let dir = path[..path.len() - "package.json".len()].to_vec();
                let (text, manifest) =
                    (file.map(|file| file.text).unwrap_or_default(), Manifest::from_json(&json));
                manifests.insert(dir.clone(), Described { dir, text, json, manifest });
                Ok(())
            },
        )?;
        Ok(manifests.into_values().collect())
    }

    /// The files that `main`, `exports` and `bin` name, and that their names did not show to be sources.
    fn hidden_entries(&self, described: &Described) -> Vec<Vec<u8>> {
        let mut named: Vec<String> =
            described.manifest.commands(|_| Vec::new()).into_values().collect();
        named.extend(described.json["main"].as_str().map(str::to_owned));
        let mut open = vec![&described.json["exports"]];
        while let Some(value) = open.pop() {
            open.extend(value.as_object().into_iter().flat_map(|fields| fields.values()));
            // Exports also name styles and data.
            named.extend(
                value
                    .as_str()
                    .filter(|path| std::path::Path::new(path).extension().is_none())
                    .map(str::to_owned),
            );
        }
        let unknown = named.iter().filter(|path| Dialect::of_path(path.as_bytes()).is_none());
        let paths = unknown.filter_map(|path| self.resolve(&described.dir, path));
        paths.filter(|path| !self.is_source(path) && !path.ends_with(b".json")).collect()
    }

    fn check_commands(&mut self, described: &Described) {
        let commands = described.manifest.commands(|dir| {
            let inside = [&described.dir, dir.as_bytes(), b"/"].concat();
            let names = self.paths().filter_map(|path| path.strip_prefix(&inside[..]));
            names.map(|name| format!("{dir}/{}", String::from_utf8_lossy(name))).collect()
        });
        for (name, file) in commands.iter().filter(|(name, _)| shadows_a_command(name)) {
            let line = described
                .line_of(&["bin", name])
                .or_else(|| described.line_of(&["bin"]))
                .unwrap_or(1);
            let spot =
                Spot { line, excerpt: excerpt(format!("bin: {name} -> {file}").as_bytes(), 0) };
            self.extra.push((described.path(), Rule::CommandShadowing, spot, false));
        }
    }

    /// Ends the scan of the package whose files lie under `prefix`.
    pub fn finish(mut self, prefix: &[u8], files: &dyn Files) -> Result<Report> {
        let manifests = self.manifests(prefix, files)?;
        let entries =
            manifests.iter().flat_map(|described| self.hidden_entries(described)).collect();
        files.revisit(&entries, &mut |path, size, fill| {
            let request = Request { is_entry: true, settled: Rules::default(), ..self.request() };
            self.reader.scan(path, size, request, fill).map(|marks| self.keep(path, marks))
        })?;
        for described in &manifests {
            self.check_hooks(described, prefix, files)?;
            self.check_commands(described);
        }
        let sources = self
            .files
            .iter()
            .filter(|(path, file)| file.is_source && path.starts_with(prefix))
            .count();
        let mut all = self.extra;
        for (path, file) in self.files.into_iter().filter(|(path, _)| path.starts_with(prefix)) {
            all.extend(
                file.found.into_iter().map(|(rule, spot)| (path.clone(), rule, spot, false)),
            );
        }
        all.sort_by(|a, b| (a.1, &a.0, a.2.line, a.3).cmp(&(b.1, &b.0, b.2.line, b.3)));
        all.dedup_by(|a, b| (a.1, &a.0, &a.2) == (b.1, &b.0, &b.2));
        let is_critical = |rule: Rule| rule == Rule::SuspectedMalware;
        let hashes = hash_files(
            &all.iter().filter(|one| is_critical(one.1)).map(|one| one.0.clone()).collect(),
            files,
        )?;
        let finding = |(path, rule, Spot { line, excerpt }, needs_prepare): (Vec<u8>, _, _, _)| {
            let file =
                String::from_utf8_lossy(path.strip_prefix(prefix).unwrap_or(&path)).into_owned();
            let content = hashes.get(&path).copied().filter(|_| is_critical(rule));
            Finding { rule, file, line, excerpt, content, needs_prepare }
        };
        let files_scanned = sources + manifests.len();
        let manifest =
            manifests.into_iter().find(|described| described.dir == prefix).map(|top| top.manifest);
        let mut report = Report { files_scanned, manifest, ..Report::default() };
        report.findings = all.into_iter().map(finding).collect();
        for (script, is_prepare) in self.scripts {
            if is_prepare { &mut report.prepare_scripts } else { &mut report.scripts }.push(script);
        }
        Ok(report)
    }
}

fn hash_files(paths: &BTreeSet<Vec<u8>>, files: &dyn Files) -> Result<BTreeMap<Vec<u8>, Hash>> {
    let mut hashes = BTreeMap::new();
    files.revisit(paths, &mut |path, mut left, fill| {
        let (mut hasher, mut buffer) = (Hasher::default(), vec![0; 64 << 10]);
        while left > 0 {
            let amount = left.min(buffer.len() as u64) as usize;
            fill(&mut buffer[..amount])?;
            hasher.update(&buffer[..amount]);
            left -= amount as u64;
        }
        hashes.insert(path.to_vec(), hasher.hash());
        Ok(())
    })?;
    Ok(hashes)
}
