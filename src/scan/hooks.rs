//! Install scripts, and the code that they run: what is harmless elsewhere can be damning there.

use std::collections::BTreeSet;

use super::checks::{Marks, Spot, excerpt};
use super::package::{Described, Files, Scan, read_whole};
use super::request::{Dialect, Request};
use super::{InstallScript, Rule, shell};
use crate::error::Result;
use crate::format::text::line_at;

pub const INSTALL_EVENTS: [&str; 3] = ["preinstall", "install", "postinstall"];
const PREPARE_EVENTS: [&str; 3] = ["preprepare", "prepare", "postprepare"];
/// What a `binding.gyp` stands for.
const ADDON_BUILD: &str = "node-gyp rebuild";
/// How long a chain of files that load each other is followed. Each link may cost a pass over an archive.
const MOST_ROUNDS: usize = 32;

type Place = (Vec<u8>, Spot);

/// What the scripts of one manifest do, with all that they run.
#[derive(Default)]
struct Conduct {
    damning: Vec<Place>,
    network: Option<Place>,
    loot: Vec<Place>,
    secrets: Vec<Place>,
    /// Scripts and files that are yet to be read, and those that have been.
    scripts: Vec<String>,
    files: BTreeSet<Vec<u8>>,
    seen_scripts: BTreeSet<String>,
    seen_files: BTreeSet<Vec<u8>>,
    /// Files that Node runs, whatever their names.
    for_node: BTreeSet<Vec<u8>>,
    /// The names of the files that are downloaded, and of those that are run, with where.
    downloads: BTreeSet<String>,
    runs: Vec<(String, Place)>,
    /// Sources that are named by code which starts processes.
    named: BTreeSet<Vec<u8>>,
}

fn hook_request() -> Request {
    Request { most: 1, is_entry: true, is_hook: true, ..Request::default() }
}

impl Described {
    fn script(&self, event: &str) -> Option<&str> {
        self.json["scripts"][event].as_str().filter(|script| !script.trim().is_empty())
    }

    fn place_of(&self, event: &str) -> Option<Place> {
        let text = format!("{event}: {}", self.script(event)?.replace('\n', " "));
        let line = self.line_of(&["scripts", event]).unwrap_or(1);
        Some((self.path(), Spot { line, excerpt: excerpt(text.as_bytes(), 0) }))
    }
}

impl Scan {
    /// `prefix` is the folder of the package itself, which `described` may be bundled in.
    pub(super) fn check_hooks(
        &mut self,
        described: &Described,
        prefix: &[u8],
        files: &dyn Files,
    ) -> Result<()> {
        let folder = String::from_utf8_lossy(&described.dir[prefix.len()..])
            .trim_end_matches('/')
            .to_owned();
        let script = |event: &str, text: &str| InstallScript {
            folder: folder.clone(),
            event: event.into(),
            text: text.into(),
        };
        let gyp = [&described.dir[..], b"binding.gyp"].concat();
        if self.has(&gyp) && described.json["gypfile"] != false {
            let spot = Spot { line: 1, excerpt: format!("install: {ADDON_BUILD}") };
            self.extra.push((gyp, Rule::InstallScripts, spot, false));
            if described.script("preinstall").or(described.script("install")).is_none() {
                self.scripts.push((script("install", ADDON_BUILD), false));
            }
        }
        let prepares = folder.is_empty() && described.script("prepare").is_some();
        for (events, is_prepare) in [(INSTALL_EVENTS, false), (PREPARE_EVENTS, true)] {
            if is_prepare && !prepares {
                continue;
            }
            let reached = self.check_events(described, &events, is_prepare, files)?;
            let called = reached.iter().map(String::as_str).filter(|name| !events.contains(name));
            for event in events.into_iter().chain(called) {
                self.scripts
                    .extend(described.script(event).map(|text| (script(event, text), is_prepare)));
            }
        }
        Ok(())
    }

    /// Gives the names of all scripts that `events` lead to.
    fn check_events(
        &mut self,
        described: &Described,
        events: &[&str],
        is_prepare: bool,
        files: &dyn Files,
    ) -> Result<BTreeSet<String>> {
        let mut conduct = Conduct {
            scripts: events.iter().map(|event| (*event).into()).collect(),
            ..Conduct::default()
        };
        for _ in 0..MOST_ROUNDS {
            while let Some(event) = conduct.scripts.pop() {
                if let Some(script) =
                    described.script(&event).filter(|_| conduct.seen_scripts.insert(event.clone()))
                {
                    let place = described.place_of(&event).into_iter();
                    place.into_iter().try_for_each(|place| {
                        self.read_shell(script, &place, described, &mut conduct)
                    })?;
                }
            }
            let mut next = std::mem::take(&mut conduct.files);
            next.retain(|path| {
                !path.ends_with(b".json") && conduct.seen_files.insert(path.clone())
            });
            if next.is_empty() {
                break;
            }
            files.revisit(&next, &mut |path, size, fill| {
                if self.is_source(path) || conduct.for_node.contains(path) {
                    let marks = self.reader.scan(path, size, hook_request(), fill)?;
                    let dir = &path[..memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1)];
                    self.note_code(&marks, [dir, &described.dir], &mut conduct, |spot| {
                        (path.to_vec(), spot.clone())
                    });
                    if !self.is_source(path) && Dialect::of_path(path).is_none() {
                        self.keep(path, marks);
                    }
                    return Ok(());
                }
                let bytes = read_whole(size, fill)?;
                let at = ["curl", "wget"]
                    .iter()
                    .find_map(|word| memchr::memmem::find(&bytes, word.as_bytes()))
                    .unwrap_or(0);
                let place = (
                    path.to_vec(),
                    Spot { line: line_at(&bytes, at), excerpt: excerpt(&bytes, at) },
                );
                // A binary is no script.
                let text =
                    if bytes.contains(&0) { "".into() } else { String::from_utf8_lossy(&bytes) };
                self.read_shell(&text, &place, described, &mut conduct)
            })?;
        }
        files.revisit(&(&conduct.named - &conduct.seen_files), &mut |path, size, fill| {
            let marks =
                self.reader.scan(path, size, Request { most: 1, ..Request::default() }, fill)?;
            conduct.damning.extend(
                marks.first(Rule::ObfuscatedCode).map(|spot| (path.to_vec(), spot.clone())),
            );
            Ok(())
        })?;
        // A file of the package's own may share its name with a download in another folder.
        let own: BTreeSet<String> = conduct
            .seen_files
            .iter()
            .map(|path| shell::plain_name(&String::from_utf8_lossy(path)))
            .collect();
        conduct.runs.retain(|(name, _)| conduct.downloads.contains(name) && !own.contains(name));
        conduct.damning.extend(conduct.runs.into_iter().map(|(_, at)| at));
        if let Some(network) = conduct.network.filter(|_| !conduct.loot.is_empty()) {
            let is_elsewhere = conduct.loot.iter().all(|(path, _)| *path != network.0);
            conduct.damning.extend(conduct.loot.into_iter().chain(is_elsewhere.then_some(network)));
        }
        let scripts = events
            .iter()
            .filter_map(|event| described.place_of(event))
            .map(|at| (Rule::InstallScripts, at));
        let secrets = conduct
            .secrets
            .into_iter()
            .filter(|_| !is_prepare)
            .map(|at| (Rule::CredentialAccess, at));
        let all = scripts
            .chain(secrets)
            .chain(conduct.damning.into_iter().map(|at| (Rule::SuspectedMalware, at)));
        self.extra.extend(all.map(|(rule, (path, spot))| (path, rule, spot, is_prepare)));
        Ok(conduct.seen_scripts)
    }

    fn read_shell(
        &mut self,
        text: &str,
        place: &Place,
        described: &Described,
        conduct: &mut Conduct,
    ) -> Result<()> {
        let script = shell::read(text);
        conduct.damning.extend(script.runs_download.then(|| place.clone()));
        conduct
            .downloads
            .extend(script.downloads.iter().filter(|name| !name.starts_with('$')).cloned());
        conduct.runs.extend(script.runs.iter().map(|name| (name.clone(), place.clone())));
        conduct.loot.extend(script.loots.then(|| place.clone()));
        conduct.secrets.extend(script.names_secret.then(|| place.clone()));
        conduct.network = conduct.network.take().or(script.uses_network.then(|| place.clone()));
        conduct.scripts.extend(
            script
                .scripts
                .iter()
                .flat_map(|name| ["pre", "", "post"].map(|at| format!("{at}{name}"))),
        );
        for (written, is_for_node) in &script.files {
            let main =
                described.json["main"].as_str().filter(|_| matches!(written.as_str(), "." | "./"));
            let path = self.resolve(&described.dir, main.unwrap_or(written));
            conduct.for_node.extend(path.clone().filter(|_| *is_for_node));
            conduct.files.extend(path);
        }
        for program in &script.programs {
            let marks = self.reader.scan_bytes(b"", program.as_bytes(), hook_request())?;
            conduct.secrets.extend(marks.first(Rule::CredentialAccess).map(|_| place.clone()));
            self.note_code(&marks, [&described.dir; 2], conduct, |_| place.clone());
        }
        Ok(())
    }

    /// `dirs` are the code's own folder, and the one that it runs in.
    fn note_code(
        &self,
        marks: &Marks,
        dirs: [&[u8]; 2],
        conduct: &mut Conduct,
        place: impl Fn(&Spot) -> Place,
    ) {
        conduct.damning.extend(
            marks.first(Rule::SuspectedMalware).or(marks.first(Rule::ObfuscatedCode)).map(&place),
        );
        conduct.loot.extend(marks.loot.as_ref().map(&place));
        conduct.network = conduct.network.take().or(marks.first(Rule::Network).map(&place));
        let errands = &marks.errands;
        let find = |written: &str| dirs.iter().find_map(|dir| self.resolve(dir, written));
        conduct.downloads.extend(errands.downloads.iter().cloned());
        if let Some(spot) = marks.first(Rule::ChildProcess) {
            conduct.runs.extend(errands.runs.iter().map(|name| (name.clone(), place(spot))));
            conduct.named.extend(
                errands
                    .named
                    .iter()
                    .filter_map(|written| find(written))
                    .filter(|path| self.is_source(path)),
            );
        }
        let loaded = marks
            .imports
            .iter()
            .filter_map(|written| Some((self.resolve(dirs[0], written)?, true)));
        let started = errands
            .started
            .iter()
            .filter_map(|(written, is_for_node)| Some((find(written)?, *is_for_node)));
        for (path, is_for_node) in loaded.chain(started) {
            conduct.for_node.extend(is_for_node.then(|| path.clone()));
            conduct.files.insert(path);
        }
    }
}
