//! The processes below this one, as `/proc` shows them.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::config::npm_keys::lists;
use crate::files;
use crate::sys::children::Pid;
use crate::sys::signals::Signal;

const SHELLS: &str = "sh ash dash bash zsh ksh mksh yash fish";

pub struct Process {
    pub id: Pid,
    dir: PathBuf,
    /// The ids that `/proc` goes by, which are others where it was mounted outside this container.
    listed_id: Pid,
    listed_parent: Pid,
    /// How many namespaces lie between that of `/proc` and its own.
    depth: usize,
    has_ended: bool,
    ignored: u64,
    caught: u64,
}

impl Process {
    /// `None` if it has gone meanwhile. Its id is the one that it has `depth` namespaces down, else
    /// in its own.
    fn read(dir: PathBuf, depth: Option<usize>) -> Option<Self> {
        let status = fs::read(dir.join("status")).ok()?;
        let status = String::from_utf8_lossy(&status);
        let field =
            |name: &str| Some(status.lines().find_map(|line| line.strip_prefix(name))?.trim());
        // Not every kernel has all fields. The masks of some have more than 64 signals.
        let mask = |name: &str| {
            field(name).and_then(|mask| u128::from_str_radix(mask, 16).ok()).unwrap_or(0) as u64
        };

        let ids: Vec<&str> = field("NSpid:").or(field("Pid:"))?.split_whitespace().collect();
        let own_depth = ids.len().checked_sub(1)?;
        Some(Self {
            id: ids.get(depth.unwrap_or(own_depth))?.parse().ok()?,
            listed_id: field("Pid:")?.parse().ok()?,
            listed_parent: field("PPid:")?.parse().ok()?,
            depth: own_depth,
            has_ended: field("State:")?.starts_with('Z')
                && field("Threads:").is_none_or(|threads| threads == "1"),
            ignored: mask("SigIgn:"),
            caught: mask("SigCgt:"),
            dir,
        })
    }

    pub fn ignores(&self, signal: Signal) -> bool {
        self.ignored & (1 << (signal - 1)) != 0
    }

    pub fn catches(&self, signal: Signal) -> bool {
        self.caught & (1 << (signal - 1)) != 0
    }

    /// The pipe that is one of its standard streams.
    pub fn pipe_at(&self, stream: u8) -> Option<PathBuf> {
        let target = fs::read_link(self.dir.join(format!("fd/{stream}"))).ok()?;
        if target.to_str()?.starts_with("pipe:") { Some(target) } else { None }
    }

    /// If this is a shell, what it runs: its arguments, and the text of the file that they name.
    pub fn shell_text(&self) -> Option<String> {
        let line = fs::read(self.dir.join("cmdline")).ok()?;
        let line = String::from_utf8_lossy(&line);
        let mut words = line.split('\0');
        if !lists(SHELLS, Path::new(words.next()?).file_name()?.to_str()?) {
            return None;
        }

        let first_operand = words.find(|word| !word.starts_with('-')).unwrap_or_default();
        let file = self.dir.join("cwd").join(first_operand);
        // The text only refines how the shell is signalled.
        let script = if file.is_file() { fs::read(file).unwrap_or_default() } else { Vec::new() };
        Some(format!("{line}\n{}", String::from_utf8_lossy(&script)))
    }
}

/// The living processes at one moment.
pub struct Processes {
    own: Process,
    by_parent: HashMap<Pid, Vec<Process>>,
}

impl Processes {
    pub fn are_listed() -> bool {
        Path::new("/proc/self/status").exists()
    }

    /// `None` where there is no `/proc`.
    pub fn read() -> Option<Self> {
        let root = Path::new("/proc");
        let own = Process::read(root.join("self"), None)?;
        let mut by_parent: HashMap<Pid, Vec<Process>> = HashMap::new();
        for entry in files::list(root).ok()? {
            if entry.name.to_str().is_some_and(|name| name.parse::<Pid>().is_ok())
                && let Some(process) = Process::read(entry.path(), Some(own.depth))
                && !process.has_ended
            {
                by_parent.entry(process.listed_parent).or_default().push(process);
            }
        }
        Some(Self { own, by_parent })
    }

    pub fn own_children(&self) -> &[Process] {
        self.children_of(&self.own)
    }

    pub fn children_of(&self, parent: &Process) -> &[Process] {
        self.by_parent.get(&parent.listed_id).map_or(&[], Vec::as_slice)
    }
}
