//! A folder to run Ara in, and what a run gave.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

#[derive(Clone)]
pub struct Project {
    pub dir: PathBuf,
    variables: BTreeMap<String, OsString>,
}

impl Project {
    pub(super) fn new(dir: PathBuf, home: PathBuf, registry: String) -> Self {
        fs::create_dir_all(&dir).unwrap();
        Self { dir, variables: BTreeMap::new() }
            .env("PATH", std::env::var_os("PATH").unwrap())
            .env("NPM_CONFIG_GLOBALCONFIG", home.join("no-system-npmrc"))
            .env("GIT_ALLOW_PROTOCOL", "file:http")
            .env("HOME", home)
            .env("ARA_REGISTRY", registry)
    }

    /// The same project with one more variable. An empty value unsets it.
    pub fn env(&self, name: &str, value: impl Into<OsString>) -> Self {
        let mut project = self.clone();
        project.variables.insert(name.into(), value.into());
        project.variables.retain(|_, value| !value.is_empty());
        project
    }

    /// The same project, seen from one of its folders.
    pub fn within(&self, path: &str) -> Self {
        fs::create_dir_all(self.path(path)).unwrap();
        Self { dir: self.path(path), ..self.clone() }
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.dir.join(path)
    }

    pub fn has(&self, path: &str) -> bool {
        self.path(path).symlink_metadata().is_ok()
    }

    pub fn write(&self, path: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), contents).unwrap();
        self
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    pub fn remove(&self, path: &str) -> &Self {
        fs::remove_dir_all(self.path(path)).or_else(|_| fs::remove_file(self.path(path))).unwrap();
        self
    }

    pub fn set_manifest(&self, manifest: Value) -> &Self {
        self.write("package.json", format!("{manifest:#}\n"))
    }

    pub fn manifest(&self) -> Value {
        serde_json::from_str(&self.read("package.json")).unwrap()
    }

    pub fn snapshot(&self) -> BTreeMap<String, Vec<u8>> {
        super::snapshot(&self.dir)
    }

    /// Any program, run here with only this project's variables.
    pub fn program(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(&self.dir).env_clear().envs(&self.variables).stdin(Stdio::null());
        command
    }

    /// Ara with arguments that are split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_ara"));
        command.args(line.split_whitespace());
        command
    }

    /// The same project with the links of `ara shims`, and Ara itself, first on `PATH`.
    pub fn with_shims(&self) -> Self {
        let shims = Path::new(&self.variables["HOME"]).with_file_name("shims");
        Run::of(self.command("shims").arg(&shims)).exits(0);
        if !shims.join("ara").exists() {
            std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_ara"), shims.join("ara")).unwrap();
        }
        self.env("PATH", [shims.as_os_str(), &self.variables["PATH"]].join(":".as_ref()))
    }

    pub fn shell(&self, line: &str) -> Run {
        Run::of(self.program("/bin/sh").args(["-c", line]))
    }

    /// Runs Ara, which has to succeed.
    #[track_caller]
    pub fn ara(&self, line: &str) -> Run {
        Run::of(&mut self.command(line)).exits(0)
    }

    /// Runs Ara, which has to fail with `status`, give a hint, and leave this folder as it was.
    #[track_caller]
    pub fn fails(&self, status: i32, line: &str) -> Run {
        let before = self.snapshot();
        let run = Run::of(&mut self.command(line)).exits(status).says("error: ").says("hint: ");
        assert!(before == self.snapshot(), "`ara {line}` changed the project\n{}", run.stderr);
        run
    }

    /// The real folder that Node would load through a chain of names, such as `a b`.
    pub fn locate(&self, chain: &str) -> Option<PathBuf> {
        chain.split(' ').try_fold(self.dir.clone(), |from, name| {
            from.ancestors().find_map(|dir| dir.join("node_modules").join(name).canonicalize().ok())
        })
    }

    /// The version that Node would load through a chain of names.
    #[track_caller]
    pub fn version(&self, chain: &str) -> String {
        let dir = self.locate(chain).unwrap_or_else(|| panic!("`{chain}` is not installed"));
        let manifest: Value =
            serde_json::from_slice(&fs::read(dir.join("package.json")).unwrap()).unwrap();
        manifest["version"].as_str().unwrap().to_owned()
    }
}

pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command
            .output()
            .unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Checks stderr.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "`{text}` is not in:\n{}", self.stderr);
        self
    }

    /// Checks stdout.
    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "`{text}` is not in:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn never_shows(self, text: &str) -> Self {
        assert!(
            !self.stdout.contains(text) && !self.stderr.contains(text),
            "`{text}` is in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}:\n{}", self.stdout))
    }
}
