//! Runs Ara under `strace`, which makes a system call fail or kills it there.

use std::path::PathBuf;

use super::{Project, Run};

// A `?` lets pass the calls that a processor does not have.
pub const RENAMES: &str = "?rename,?renameat,renameat2";
pub const REMOVALS: &str = "?unlink,?rmdir,unlinkat";

pub struct Fault {
    calls: &'static str,
    effect: String,
    /// Each thread counts each call for itself.
    when: String,
    path: Option<PathBuf>,
}

impl Fault {
    pub fn kill(calls: &'static str, nth: usize) -> Self {
        Self { calls, effect: "signal=KILL".into(), when: nth.to_string(), path: None }
    }

    pub fn error(calls: &'static str, code: &str, nth: usize) -> Self {
        Self { effect: format!("error={code}"), ..Self::kill(calls, nth) }
    }

    pub fn and_later(self) -> Self {
        Self { when: format!("{}+", self.when), ..self }
    }

    /// Only calls about this path count.
    pub fn at(self, path: PathBuf) -> Self {
        Self { path: Some(path), ..self }
    }
}

impl Project {
    /// Scripts are not traced.
    pub fn ara_with_fault(&self, line: &str, fault: &Fault) -> Run {
        self.ara_traced(line, fault).0
    }

    /// Also gives the call that the fault struck, if it came about.
    pub fn ara_traced(&self, line: &str, fault: &Fault) -> (Run, Option<String>) {
        let Fault { calls, effect, when, path } = fault;
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut strace = self.program("strace");
        strace.args(["-f", "-qq", "-y", "-b", "execve", "-o"]).arg(log.path());
        strace.args([
            "-e",
            &format!("trace={calls}"),
            "-e",
            &format!("inject={calls}:{effect}:when={when}"),
        ]);
        if let Some(path) = path {
            strace.arg("-P").arg(path);
        }
        let run = Run::of(strace.arg(env!("CARGO_BIN_EXE_ara")).args(line.split_whitespace()));
        assert!(!run.stderr.contains("strace: "), "{}", run.stderr);
        let trace = std::fs::read(log.path()).unwrap();
        let trace = String::from_utf8_lossy(&trace);
        let struck = match run.status {
            Some(_) => trace.lines().find(|line| line.contains("(INJECTED)")),
            None => Some(trace.lines().rfind(|line| !line.contains("+++")).unwrap_or_default()),
        };
        (run, struck.map(|call| format!("{effect}:when={when} {call}")))
    }
}
