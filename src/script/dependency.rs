//! Runs the scripts of one dependency in its folder.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{Host, Profile, Sandbox, node};
use crate::config::Settings;
use crate::error::{Error, IoContext, Result};
use crate::format::json;
use crate::format::text::TextFile;
use crate::{files, limits, ui};

/// How much of a failed script's output is shown.
const TAIL_BYTES: u64 = 8 << 10;
const TAIL_LINES: usize = 40;

/// What programs print when they are kept from a file, and from the network.
const DENIED: [&str; 3] = ["EACCES", "ermission denied", "EXDEV"];
const UNREACHABLE: [&str; 7] = [
    "ENOTFOUND",
    "EAI_AGAIN",
    "getaddrinfo",
    "connect E",
    "resolve host",
    "name resolution",
    "fetch failed",
];

pub struct DependencyScripts<'a> {
    /// What it is called in messages.
    pub label: String,
    pub dir: &'a Path,
    pub root: &'a Path,
    /// The isolated tree that it lies in, all of which it may read.
    pub tree: Option<&'a Path>,
    pub profile: Profile,
    /// The folders of its own dependencies.
    pub uses: &'a [&'a Path],
}

fn tail(mut log: &File) -> Vec<String> {
    let mut bytes = Vec::new();
    let start = log.metadata().map_or(0, |meta| meta.len().saturating_sub(TAIL_BYTES));
    // The script's failure is the news; output that cannot be read back is simply not shown.
    let _ =
        log.seek(SeekFrom::Start(start)).and_then(|_| log.take(TAIL_BYTES).read_to_end(&mut bytes));
    let lines: Vec<String> =
        String::from_utf8_lossy(&bytes).lines().map(|line| format!("| {line}")).collect();
    lines[lines.len().saturating_sub(TAIL_LINES)..].to_vec()
}

fn says_any(line: &str, signs: &[&str]) -> bool {
    signs.iter().any(|sign| line.contains(sign))
}

/// The last path in a line that the sandbox does not let a script write to.
fn denied_path<'a>(line: &'a str, sandbox: &Sandbox) -> Option<&'a str> {
    let words = line.split([' ', '\'', '"', '(', ',', ':', '‘', '’']);
    let mut paths = words.filter(|word| word.starts_with('/'));
    paths.rfind(|path| !sandbox.lets_write(path.as_ref()) && !path.ends_with("/sh"))
}

fn has_gyp(dir: &Path) -> Result<bool> {
    Ok(files::list(dir)?.iter().any(|entry| entry.name.as_encoded_bytes().ends_with(b".gyp")))
}

/// A folder that exists only while the scripts run.
struct TemporaryDir(PathBuf);

impl Drop for TemporaryDir {
    fn drop(&mut self) {
        // What stays behind is no package, and the next install takes it for a stray.
        let _ = files::remove(&self.0);
    }
}

impl DependencyScripts<'_> {
    /// `node-gyp` writes the makefile for a dependency's `.gyp` at that dependency's relative path,
    /// but from `build/`. For a scoped or nested package this leads out of its folder, to a place
    /// that is made here.
    fn makefile_dirs(&self) -> Result<Vec<TemporaryDir>> {
        let mut made = Vec::new();
        if !has_gyp(self.dir)? {
            return Ok(made);
        }
        for used in self.uses {
            let target =
                files::normalize(&self.dir.join("build").join(files::relative(self.dir, used)));
            let missing =
                target.ancestors().take_while(|dir| dir.symlink_metadata().is_err()).last();
            if let Some(missing) = missing
                && !missing.starts_with(self.dir)
                && has_gyp(used)?
                && fs::create_dir(missing).is_ok()
            {
                made.push(TemporaryDir(missing.to_owned()));
            }
        }
        Ok(made)
    }

    /// What the output of a failed script shows the sandbox to have kept from it.
    fn likely_cause(&self, sandbox: &Sandbox, output: &[String]) -> Option<String> {
        if self.profile == Profile::Open {
            return None;
        }
        let mut denials = output.iter().filter(|line| says_any(line, &DENIED));
        if let Some(path) = denials.find_map(|line| denied_path(line, sandbox)) {
            return Some(format!(
                "the sandbox kept it from {path}, which only the profile `open` reaches"
            ));
        }
        if self.profile == Profile::Hermetic
            && output.iter().any(|line| says_any(line, &UNREACHABLE))
        {
            return Some("it tried to use the network, which the profile `restricted` has".into());
        }
        None
    }

    /// Runs those of `events` that it has. Their output is shown if one fails, or under `-v`.
    pub fn run(&self, events: &[&str], settings: &Settings) -> Result<()> {
        let manifest = TextFile::read(&self.dir.join("package.json"), limits::MANIFEST_BYTES)?;
        let json = manifest.and_then(|file| json::parse(&file).ok()).unwrap_or_default();
        let host = Host { dir: self.dir, json: &json, root: self.root, settings, is_own: false };
        let scripts: Vec<_> = events
            .iter()
            .filter_map(|event| Some((event, host.lifecycle_script(event)?)))
            .collect();
        if scripts.is_empty() {
            return Ok(());
        }

        let logs = self.root.join("node_modules/.ara/script");
        files::remove(&logs).and_then(|()| fs::create_dir_all(&logs)).doing("create", &logs)?;
        let mut sandbox = Sandbox::new(self.profile, settings, self.root, self.dir, &logs)?;
        if let Some(tree) = self.tree {
            sandbox = sandbox.reading(tree);
        }
        let makefile_dirs = self.makefile_dirs()?;
        let sandbox = makefile_dirs.iter().fold(sandbox, |sandbox, dir| sandbox.writing(&dir.0));
        for (event, script) in scripts {
            self.run_script(event, script, &host, &sandbox, &logs)?;
        }

        drop(sandbox);
        // The next script's run clears what cannot be removed now.
        let _ = files::remove(&logs);
        Ok(())
    }

    fn run_script(
        &self,
        event: &str,
        script: &str,
        host: &Host,
        sandbox: &Sandbox,
        logs: &Path,
    ) -> Result<()> {
        ui::status(ui::dim(format!("> {} {event} ({}): {script}", self.label, self.profile)));
        // In the script's own temp, so that it may open `/dev/stderr`.
        let path = sandbox.scratch().unwrap_or(logs).join(format!("{event}.log"));
        let log = File::options()
            .read(true)
            .append(true)
            .create_new(true)
            .open(&path)
            .doing("create", &path)?;

        let output = || log.try_clone().doing("open", &path);
        let mut command = host.script(event, script, &[]);
        command.stdin(Stdio::null()).stdout(output()?).stderr(output()?);
        self.set_variables(&mut command, host.settings);

        let status = sandbox.wait(&mut command).map_err(|error| error.about(&self.label))?;
        let output = tail(&log);
        if status != 0 {
            let message =
                format!("{}: its `{event}` script failed with status {status}", self.label);
            let cause = self.likely_cause(sandbox, &output);
            return Err(Error::new(message).notes(output).notes(cause));
        }
        for line in output {
            ui::verbose(|| line);
        }
        Ok(())
    }

    fn set_variables(&self, command: &mut Command, settings: &Settings) {
        command.env("npm_command", "install");
        // What it makes may serve other projects, so it is told of no folder beyond its tree.
        let started_in = settings.started_in.clone().or_else(|| std::env::current_dir().ok());
        let started_inside = started_in.is_some_and(|dir| dir.starts_with(self.root));
        if self.profile == Profile::Hermetic && !started_inside {
            command.env("INIT_CWD", self.root);
        }
        let (variable, turns) = files::held_turns();
        command.env(variable, turns);
        node::offer_headers(command, settings);
    }
}
