//! Install scripts, and the code that they run: what is harmless elsewhere can be malicious there.

use std::collections::BTreeSet;

use super::checks::{Marks, Spot, excerpt};
use super::file::Fill;
use super::options::{Language, ScanOptions};
use super::package::{PackageJson, RawFinding, Revisit, Scan, read_whole};
use super::shell::{self, StartedFile};
use super::{InstallScript, Rule};
use crate::error::Result;
use crate::format::text::line_at;

pub const INSTALL_EVENTS: [&str; 3] = ["preinstall", "install", "postinstall"];
const PREPARE_EVENTS: [&str; 3] = ["preprepare", "prepare", "postprepare"];
/// What builds a git source, in order: the scripts of an install in its checkout, which npm runs,
/// and then the one before packing, which pnpm and Yarn run.
pub const GIT_BUILD_EVENTS: [&str; 5] =
    ["prepublish", "preprepare", "prepare", "postprepare", "prepack"];
/// What a `binding.gyp` stands for.
const ADDON_BUILD: &str = "node-gyp rebuild";
/// How long a chain of files that load each other is followed. Each link may cost a pass over an
/// archive.
const MOST_ROUNDS: usize = 32;

#[derive(Clone)]
struct FileSpot {
    path: Vec<u8>,
    spot: Spot,
}

impl FileSpot {
    fn new(path: &[u8], spot: &Spot) -> Self {
        Self { path: path.to_vec(), spot: spot.clone() }
    }
}

/// The events whose scripts are checked together.
#[derive(Clone, Copy, PartialEq)]
enum Lifecycle {
    Install,
    Prepare,
    GitBuild,
}

impl Lifecycle {
    fn events(self) -> &'static [&'static str] {
        match self {
            Self::Install => &INSTALL_EVENTS,
            Self::Prepare => &PREPARE_EVENTS,
            Self::GitBuild => &GIT_BUILD_EVENTS,
        }
    }
}

/// Where the relative paths in a piece of code start from.
#[derive(Clone, Copy)]
struct BaseDirs<'a> {
    /// The code's own folder.
    own: &'a [u8],
    /// The folder that it runs in.
    working: &'a [u8],
}

/// What the scripts of one manifest do, with all that they run.
#[derive(Default)]
struct HookTrace {
    malicious: Vec<FileSpot>,
    network: Option<FileSpot>,
    harvesting: Vec<FileSpot>,
    secrets: Vec<FileSpot>,
    /// Scripts and files that are yet to be read, and those that have been.
    scripts: Vec<String>,
    files: BTreeSet<Vec<u8>>,
    seen_scripts: BTreeSet<String>,
    seen_files: BTreeSet<Vec<u8>>,
    /// Files that Node runs, whatever their names.
    for_node: BTreeSet<Vec<u8>>,
    /// The names of the files that are downloaded, and of those that are run, with where.
    downloads: BTreeSet<String>,
    runs: Vec<(String, FileSpot)>,
    /// Sources that are named by code which starts processes.
    named: BTreeSet<Vec<u8>>,
}

impl HookTrace {
    /// Queues a file that Node runs or loads.
    fn queue_module(&mut self, path: Vec<u8>) {
        self.for_node.insert(path.clone());
        self.files.insert(path);
    }

    /// Queues `path`, which is where `started` was found.
    fn queue_started(&mut self, path: Vec<u8>, started: &StartedFile) {
        if started.is_for_node {
            self.queue_module(path);
        } else {
            self.files.insert(path);
        }
    }

    /// A download that is run is malicious, wherever each of the two happens.
    fn flag_run_downloads(&mut self) {
        // A file of the package's own may share its name with a download in another folder.
        let own: BTreeSet<String> = self
            .seen_files
            .iter()
            .map(|path| shell::plain_name(&String::from_utf8_lossy(path)))
            .collect();
        for (name, place) in self.runs.drain(..) {
            if self.downloads.contains(&name) && !own.contains(&name) {
                self.malicious.push(place);
            }
        }
    }

    /// Harvesting secrets is malicious in scripts that also use the network.
    fn flag_exfiltration(&mut self) {
        if self.harvesting.is_empty() {
            return;
        }
        let Some(network) = self.network.take() else { return };
        let is_elsewhere = self.harvesting.iter().all(|place| place.path != network.path);
        self.malicious.append(&mut self.harvesting);
        if is_elsewhere {
            self.malicious.push(network);
        }
    }
}

fn hook_options() -> ScanOptions {
    ScanOptions { most: 1, is_entry: true, is_hook: true, ..ScanOptions::default() }
}

impl PackageJson {
    fn script(&self, event: &str) -> Option<&str> {
        self.json["scripts"][event].as_str().filter(|script| !script.trim().is_empty())
    }

    fn place_of(&self, event: &str) -> Option<FileSpot> {
        let text = format!("{event}: {}", self.script(event)?.replace('\n', " "));
        let line = self.line_of(&["scripts", event]).unwrap_or(1);
        let spot = Spot { line, excerpt: excerpt(text.as_bytes(), 0) };
        Some(FileSpot { path: self.path(), spot })
    }
}

impl Scan {
    /// `prefix` is the folder of the package itself, which `package` may be bundled in.
    pub(super) fn check_hooks(
        &mut self,
        package: &PackageJson,
        prefix: &[u8],
        files: &dyn Revisit,
    ) -> Result<()> {
        let folder = String::from_utf8_lossy(&package.dir[prefix.len()..]);
        let folder = folder.trim_end_matches('/');

        let gyp = [&package.dir[..], b"binding.gyp"].concat();
        if self.has(&gyp) && package.json["gypfile"] != false {
            let spot = Spot { line: 1, excerpt: format!("install: {ADDON_BUILD}") };
            self.extra.push(RawFinding::new(Rule::InstallScripts, gyp, spot));
            if package.script("preinstall").or(package.script("install")).is_none() {
                self.scripts.push(InstallScript {
                    folder: folder.into(),
                    event: "install".into(),
                    text: ADDON_BUILD.into(),
                });
            }
        }

        self.check_lifecycle(Lifecycle::Install, package, folder, files)?;
        if folder.is_empty() && package.script("prepare").is_some() {
            self.check_lifecycle(Lifecycle::Prepare, package, folder, files)?;
        }
        if folder.is_empty() && package.script("prepack").or(package.script("prepublish")).is_some()
        {
            self.check_lifecycle(Lifecycle::GitBuild, package, folder, files)?;
        }
        Ok(())
    }

    /// Records the scripts that `lifecycle` leads to, and the findings in all that they run.
    fn check_lifecycle(
        &mut self,
        lifecycle: Lifecycle,
        package: &PackageJson,
        folder: &str,
        files: &dyn Revisit,
    ) -> Result<()> {
        let events = lifecycle.events();
        let mut trace = self.trace(events, package, files)?;
        self.check_named_sources(&mut trace, files)?;
        trace.flag_run_downloads();
        trace.flag_exfiltration();

        let needs_prepare = lifecycle != Lifecycle::Install;
        let mut report = |rule, FileSpot { path, spot }| {
            self.extra.push(RawFinding { rule, path, spot, needs_prepare });
        };
        for place in events.iter().filter_map(|event| package.place_of(event)) {
            report(Rule::InstallScripts, place);
        }
        if lifecycle == Lifecycle::Install {
            for place in trace.secrets {
                report(Rule::CredentialAccess, place);
            }
        }
        for place in trace.malicious {
            report(Rule::SuspectedMalware, place);
        }

        let scripts = match lifecycle {
            Lifecycle::Install => &mut self.scripts,
            Lifecycle::Prepare => &mut self.prepare_scripts,
            Lifecycle::GitBuild => &mut self.git_build_scripts,
        };
        let reached = trace.seen_scripts.iter().map(String::as_str);
        let called = reached.filter(|name| !events.contains(name));
        for event in events.iter().copied().chain(called) {
            if let Some(text) = package.script(event) {
                scripts.push(InstallScript {
                    folder: folder.into(),
                    event: event.into(),
                    text: text.into(),
                });
            }
        }
        Ok(())
    }

    /// Reads the scripts of `events`, and every script and file that they lead to.
    fn trace(
        &mut self,
        events: &[&str],
        package: &PackageJson,
        files: &dyn Revisit,
    ) -> Result<HookTrace> {
        let mut trace = HookTrace {
            scripts: events.iter().map(|event| (*event).into()).collect(),
            ..HookTrace::default()
        };
        for _ in 0..MOST_ROUNDS {
            while let Some(event) = trace.scripts.pop() {
                let Some(script) = package.script(&event) else { continue };
                if trace.seen_scripts.insert(event.clone())
                    && let Some(place) = package.place_of(&event)
                {
                    self.read_shell(script, &place, package, &mut trace)?;
                }
            }

            let mut next = std::mem::take(&mut trace.files);
            next.retain(|path| !path.ends_with(b".json") && trace.seen_files.insert(path.clone()));
            if next.is_empty() {
                break;
            }
            files.revisit(&next, &mut |path, size, fill| {
                if self.is_source(path) || trace.for_node.contains(path) {
                    self.read_source_file(path, size, fill, package, &mut trace)
                } else {
                    self.read_shell_file(path, &read_whole(size, fill)?, package, &mut trace)
                }
            })?;
        }
        Ok(trace)
    }

    /// Looks for obfuscation in the sources that are named but were not seen to be run.
    fn check_named_sources(&mut self, trace: &mut HookTrace, files: &dyn Revisit) -> Result<()> {
        let unread = &trace.named - &trace.seen_files;
        let options = ScanOptions { most: 1, ..ScanOptions::default() };
        files.revisit(&unread, &mut |path, size, fill| {
            let marks = self.scanner.scan(path, size, options, fill)?;
            if let Some(spot) = marks.first(Rule::ObfuscatedCode) {
                trace.malicious.push(FileSpot::new(path, spot));
            }
            Ok(())
        })
    }

    fn read_source_file(
        &mut self,
        path: &[u8],
        size: u64,
        fill: Fill,
        package: &PackageJson,
        trace: &mut HookTrace,
    ) -> Result<()> {
        let marks = self.scanner.scan(path, size, hook_options(), fill)?;
        let dir_end = memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1);
        let dirs = BaseDirs { own: &path[..dir_end], working: &package.dir };
        self.note_code(&marks, dirs, trace, |spot| FileSpot::new(path, spot));
        if !self.is_source(path) && Language::of_path(path).is_none() {
            self.keep(path, marks);
        }
        Ok(())
    }

    fn read_shell_file(
        &mut self,
        path: &[u8],
        bytes: &[u8],
        package: &PackageJson,
        trace: &mut HookTrace,
    ) -> Result<()> {
        // A binary is no script.
        if bytes.contains(&0) {
            return Ok(());
        }
        let at = ["curl", "wget"]
            .iter()
            .find_map(|word| memchr::memmem::find(bytes, word.as_bytes()))
            .unwrap_or(0);
        let spot = Spot { line: line_at(bytes, at), excerpt: excerpt(bytes, at) };
        let place = FileSpot { path: path.to_vec(), spot };
        self.read_shell(&String::from_utf8_lossy(bytes), &place, package, trace)
    }

    fn read_shell(
        &mut self,
        text: &str,
        place: &FileSpot,
        package: &PackageJson,
        trace: &mut HookTrace,
    ) -> Result<()> {
        let script = shell::read(text);
        if script.runs_download {
            trace.malicious.push(place.clone());
        }
        if script.harvests_secrets {
            trace.harvesting.push(place.clone());
        }
        if script.names_secret {
            trace.secrets.push(place.clone());
        }
        if script.uses_network && trace.network.is_none() {
            trace.network = Some(place.clone());
        }
        trace.downloads.extend(script.downloads.into_iter().filter(|name| !name.starts_with('$')));
        trace.runs.extend(script.runs.into_iter().map(|name| (name, place.clone())));

        for name in &script.scripts {
            trace.scripts.extend(["pre", "", "post"].map(|prefix| format!("{prefix}{name}")));
        }
        for file in &script.files {
            let written = match file.path.as_str() {
                "." | "./" => package.json["main"].as_str().unwrap_or(&file.path),
                path => path,
            };
            if let Some(path) = self.resolve(&package.dir, written) {
                trace.queue_started(path, file);
            }
        }
        for program in &script.programs {
            let marks = self.scanner.scan_bytes(b"", program.as_bytes(), hook_options())?;
            if marks.first(Rule::CredentialAccess).is_some() {
                trace.secrets.push(place.clone());
            }
            let dirs = BaseDirs { own: &package.dir, working: &package.dir };
            self.note_code(&marks, dirs, trace, |_| place.clone());
        }
        Ok(())
    }

    fn note_code(
        &self,
        marks: &Marks,
        dirs: BaseDirs,
        trace: &mut HookTrace,
        place: impl Fn(&Spot) -> FileSpot,
    ) {
        if let Some(spot) =
            marks.first(Rule::SuspectedMalware).or(marks.first(Rule::ObfuscatedCode))
        {
            trace.malicious.push(place(spot));
        }
        if let Some(spot) = &marks.harvesting {
            trace.harvesting.push(place(spot));
        }
        if trace.network.is_none() {
            trace.network = marks.first(Rule::Network).map(&place);
        }

        let flow = &marks.flow;
        let find = |written: &str| {
            self.resolve(dirs.own, written).or_else(|| self.resolve(dirs.working, written))
        };
        trace.downloads.extend(flow.downloads.iter().cloned());
        if let Some(spot) = marks.first(Rule::ChildProcess) {
            trace.runs.extend(flow.runs.iter().map(|name| (name.clone(), place(spot))));
            let named = flow.named.iter().filter_map(|written| find(written));
            trace.named.extend(named.filter(|path| self.is_source(path)));
        }

        for written in &marks.imports {
            if let Some(path) = self.resolve(dirs.own, written) {
                trace.queue_module(path);
            }
        }
        for file in &flow.started {
            if let Some(path) = find(&file.path) {
                trace.queue_started(path, file);
            }
        }
    }
}
