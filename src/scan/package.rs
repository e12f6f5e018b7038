//! Scans a package: each file as it passes by, and then what its manifests point at.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::Value;

use super::checks::{Marks, Spot, excerpt};
use super::file::{FileScanner, Fill};
use super::options::{Language, ScanOptions};
use super::{Finding, InstallScript, Rule, Rules, ScanReport, shadows_a_command};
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
pub type VisitFile<'a> = &'a mut dyn FnMut(&[u8], u64, Fill) -> Result<()>;

/// A package's files, for reading a few of them again.
pub trait Revisit {
    fn revisit(&self, paths: &BTreeSet<Vec<u8>>, visit: VisitFile) -> Result<()>;
}

#[derive(Default)]
struct Scanned {
    is_source: bool,
    found: Vec<(Rule, Spot)>,
}

pub struct Scan {
    pub(super) scanner: FileScanner,
    detail: Detail,
    settled: Rules,
    files: BTreeMap<Vec<u8>, Scanned>,
    /// Findings about scripts and commands.
    pub(super) extra: Vec<RawFinding>,
    pub(super) scripts: Vec<InstallScript>,
    /// Those that only `prepare` leads to.
    pub(super) prepare_scripts: Vec<InstallScript>,
    pub(super) git_build_scripts: Vec<InstallScript>,
}

/// A finding that still has its whole path, and no hash.
pub(super) struct RawFinding {
    pub rule: Rule,
    pub path: Vec<u8>,
    pub spot: Spot,
    pub needs_prepare: bool,
}

impl RawFinding {
    pub fn new(rule: Rule, path: Vec<u8>, spot: Spot) -> Self {
        Self { rule, path, spot, needs_prepare: false }
    }

    fn is_critical(&self) -> bool {
        self.rule == Rule::SuspectedMalware
    }

    fn sort_key(&self) -> impl Ord {
        (self.rule, &self.path, self.spot.line, self.needs_prepare)
    }
}

/// A `package.json` of the package or of one that it bundles.
pub(super) struct PackageJson {
    /// With a final `/`, unless it is empty.
    pub dir: Vec<u8>,
    pub text: String,
    pub json: Value,
    manifest: Manifest,
}

impl PackageJson {
    fn parse(path: &[u8], bytes: Vec<u8>) -> Self {
        let file = TextFile::decode("package.json".as_ref(), bytes).ok();
        // One that cannot be parsed has no scripts that anything could run.
        let json = file.as_ref().and_then(|file| json::parse(file).ok()).unwrap_or_default();
        Self {
            dir: path[..path.len() - "package.json".len()].to_vec(),
            text: file.map(|file| file.text).unwrap_or_default(),
            manifest: Manifest::from_json(&json),
            json,
        }
    }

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
    fill(&mut bytes)?;
    Ok(bytes)
}

impl Scan {
    pub fn new(detail: Detail) -> Self {
        Self {
            scanner: FileScanner::default(),
            detail,
            settled: Rules::default(),
            files: BTreeMap::new(),
            extra: Vec::new(),
            scripts: Vec::new(),
            prepare_scripts: Vec::new(),
            git_build_scripts: Vec::new(),
        }
    }

    fn options(&self) -> ScanOptions {
        let most = if self.detail == Detail::Full { MOST_IN_A_FILE } else { 1 };
        ScanOptions { settled: self.settled, most, ..ScanOptions::default() }
    }

    /// Scans a file, reading no more of it than that takes.
    pub fn file(&mut self, path: &[u8], size: u64, fill: Fill) -> Result<()> {
        self.scan_file(path, size, self.options(), fill)
    }

    /// Scans a file, and pulls all its bytes through `fill`.
    pub fn whole_file(&mut self, path: &[u8], size: u64, fill: Fill) -> Result<()> {
        self.scan_file(path, size, ScanOptions { drains: true, ..self.options() }, fill)
    }

    fn scan_file(
        &mut self,
        path: &[u8],
        size: u64,
        options: ScanOptions,
        fill: Fill,
    ) -> Result<()> {
        let marks = self.scanner.scan(path, size, options, fill)?;
        self.keep(path, marks);
        Ok(())
    }

    pub(super) fn keep(&mut self, path: &[u8], marks: Marks) {
        if self.detail == Detail::Verdict {
            for (rule, _) in &marks.found {
                if *rule != Rule::SuspectedMalware {
                    self.settled.insert(*rule);
                }
            }
        }
        self.files.insert(
            path.to_vec(),
            Scanned { is_source: marks.language.is_some(), found: marks.found },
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

    fn manifests(&self, prefix: &[u8], files: &dyn Revisit) -> Result<Vec<PackageJson>> {
        let is_manifest = |path: &&[u8]| {
            path.ends_with(b"package.json")
                && path
                    .strip_prefix(prefix)
                    .is_some_and(|path| path == b"package.json" || is_bundled_manifest(path))
        };
        let paths = self.paths().filter(is_manifest).map(<[u8]>::to_vec).collect();

        let mut manifests = BTreeMap::new();
        files.revisit(&paths, &mut |path, size, fill| {
            let package = PackageJson::parse(path, read_whole(size, fill)?);
            manifests.insert(package.dir.clone(), package);
            Ok(())
        })?;
        Ok(manifests.into_values().collect())
    }

    /// The files that `main`, `exports` and `bin` name, and that their names did not show to be
    /// sources.
    fn hidden_entries(&self, package: &PackageJson) -> Vec<Vec<u8>> {
        let mut named: Vec<String> =
            package.manifest.commands(|_| Vec::new()).into_values().collect();
        if let Some(main) = package.json["main"].as_str() {
            named.push(main.to_owned());
        }
        let mut open = vec![&package.json["exports"]];
        while let Some(value) = open.pop() {
            match value {
                Value::Object(fields) => open.extend(fields.values()),
                // Exports also name styles and data.
                Value::String(path) if Path::new(path).extension().is_none() => {
                    named.push(path.clone())
                }
                _ => {}
            }
        }

        let unknown = named.iter().filter(|path| Language::of_path(path.as_bytes()).is_none());
        let paths = unknown.filter_map(|path| self.resolve(&package.dir, path));
        paths.filter(|path| !self.is_source(path) && !path.ends_with(b".json")).collect()
    }

    fn check_commands(&mut self, package: &PackageJson) {
        let commands = package.manifest.commands(|dir| {
            let inside = [&package.dir, dir.as_bytes(), b"/"].concat();
            let names = self.paths().filter_map(|path| path.strip_prefix(&inside[..]));
            names.map(|name| format!("{dir}/{}", String::from_utf8_lossy(name))).collect()
        });
        for (name, file) in commands.iter().filter(|(name, _)| shadows_a_command(name)) {
            let line =
                package.line_of(&["bin", name]).or_else(|| package.line_of(&["bin"])).unwrap_or(1);
            let spot =
                Spot { line, excerpt: excerpt(format!("bin: {name} -> {file}").as_bytes(), 0) };
            self.extra.push(RawFinding::new(Rule::CommandShadowing, package.path(), spot));
        }
    }

    /// Ends the scan of the package whose files lie under `prefix`.
    pub fn finish(mut self, prefix: &[u8], files: &dyn Revisit) -> Result<ScanReport> {
        let manifests = self.manifests(prefix, files)?;
        let entries = manifests.iter().flat_map(|package| self.hidden_entries(package)).collect();
        files.revisit(&entries, &mut |path, size, fill| {
            let options =
                ScanOptions { is_entry: true, settled: Rules::default(), ..self.options() };
            self.scan_file(path, size, options, fill)
        })?;
        for package in &manifests {
            self.check_hooks(package, prefix, files)?;
            self.check_commands(package);
        }

        let sources = self
            .files
            .iter()
            .filter(|(path, file)| file.is_source && path.starts_with(prefix))
            .count();
        let mut all = self.extra;
        for (path, file) in self.files.into_iter().filter(|(path, _)| path.starts_with(prefix)) {
            for (rule, spot) in file.found {
                all.push(RawFinding::new(rule, path.clone(), spot));
            }
        }
        let findings = finish_findings(all, prefix, files)?;

        let files_scanned = sources + manifests.len();
        let top = manifests.into_iter().find(|package| package.dir == prefix);
        Ok(ScanReport {
            files_scanned,
            findings,
            scripts: self.scripts,
            prepare_scripts: self.prepare_scripts,
            git_build_scripts: self.git_build_scripts,
            manifest: top.map(|top| top.manifest),
        })
    }
}

/// Sorts the findings, drops repeats, and ties each critical one to the content of its file.
fn finish_findings(
    mut all: Vec<RawFinding>,
    prefix: &[u8],
    files: &dyn Revisit,
) -> Result<Vec<Finding>> {
    all.sort_by(|a, b| a.sort_key().cmp(&b.sort_key()));
    all.dedup_by(|a, b| a.rule == b.rule && a.path == b.path && a.spot == b.spot);

    let critical = all.iter().filter(|raw| raw.is_critical()).map(|raw| raw.path.clone());
    let hashes = hash_files(&critical.collect(), files)?;

    let mut findings = Vec::with_capacity(all.len());
    for raw in all {
        let content = if raw.is_critical() { hashes.get(&raw.path).copied() } else { None };
        let file = raw.path.strip_prefix(prefix).unwrap_or(&raw.path);
        findings.push(Finding {
            rule: raw.rule,
            file: String::from_utf8_lossy(file).into_owned(),
            line: raw.spot.line,
            excerpt: raw.spot.excerpt,
            content,
            needs_prepare: raw.needs_prepare,
        });
    }
    Ok(findings)
}

fn hash_files(paths: &BTreeSet<Vec<u8>>, files: &dyn Revisit) -> Result<BTreeMap<Vec<u8>, Hash>> {
    let mut hashes = BTreeMap::new();
    files.revisit(paths, &mut |path, mut left, fill| {
        let mut hasher = Hasher::default();
        let mut buffer = vec![0; 64 << 10];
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
