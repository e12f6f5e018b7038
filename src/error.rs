//! The one error type: what happened, where, what to do, and the exit status.

use std::fmt;
use std::io;
use std::path::Path;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Failed,
    /// The package, version or file does not exist.
    Absent,
    /// Something that `--offline` cannot fetch. These are gathered, so that one run lists them all.
    Offline,
    /// A network fault that another try may not meet.
    Transient,
    /// The input is past one of the documented limits.
    Limit,
    DiskFull,
    Usage,
    Refused,
    Integrity,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub kind: Kind,
    pub message: String,
    /// The chain of dependents, the file and line, or the items of a list.
    pub notes: Vec<String>,
    pub hint: Option<String>,
    /// What a server answered, if that is the fault.
    pub http_status: Option<u16>,
    /// What the system answered, if that is the fault.
    pub io_kind: Option<io::ErrorKind>,
}

impl Error {
    pub fn of(kind: Kind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            notes: Vec::new(),
            hint: None,
            http_status: None,
            io_kind: None,
        }
    }

    pub fn new(message: impl Into<String>) -> Self {
        Self::of(Kind::Failed, message)
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::of(Kind::Usage, message)
    }

    pub fn refused(message: impl Into<String>) -> Self {
        Self::of(Kind::Refused, message)
    }

    pub fn integrity(
        what: impl fmt::Display,
        expected: impl fmt::Display,
        actual: impl fmt::Display,
    ) -> Self {
        Self::of(Kind::Integrity, format!("IntegrityViolation: {what}"))
            .note(format!("expected {expected}"))
            .note(format!("actual   {actual}"))
            .hint(
                "`ara install --force` or `ara verify --repair` mends a damaged store; if that \
                 fails too, the source or ara.lock has changed",
            )
    }

    /// Refuses input that is past one of the documented limits.
    pub fn limit(what: impl fmt::Display, limit: impl fmt::Display) -> Self {
        Self::of(Kind::Limit, format!("{what} is past the limit of {limit}"))
            .hint("`ara help limits` lists the limits")
    }

    pub fn io(verb: &str, path: &Path, error: &io::Error) -> Self {
        let mut failure =
            Self::new(format!("cannot {verb} {}: {}", path.display(), describe(error)));
        failure.io_kind = Some(error.kind());
        match error.kind() {
            io::ErrorKind::StorageFull
            | io::ErrorKind::QuotaExceeded
            | io::ErrorKind::FileTooLarge => failure.with_kind(Kind::DiskFull).hint(
                "the disk is full: make room (`ara gc` trims the store) and run the command again",
            ),
            _ if error.raw_os_error() == Some(libc::EMFILE) => {
                failure.hint("allow more open files: ulimit -n 1024")
            }
            io::ErrorKind::NotFound => failure.hint("check the path"),
            _ => failure.hint("check the path and its permissions"),
        }
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn notes(mut self, notes: impl IntoIterator<Item = String>) -> Self {
        self.notes.extend(notes);
        self
    }

    pub fn at(self, file: &Path, line: usize) -> Self {
        self.note(format!("at {}:{line}", file.display()))
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub fn or_hint(self, hint: impl Into<String>) -> Self {
        if self.hint.is_some() { self } else { self.hint(hint) }
    }

    pub fn with_kind(mut self, kind: Kind) -> Self {
        self.kind = kind;
        self
    }

    /// Whether the source has answered that it will not give this, which lets an optional package
    /// be left out.
    pub fn is_unavailable(&self) -> bool {
        self.kind == Kind::Absent || self.http_status == Some(403)
    }

    /// Says what was being worked on: `left-pad@1.0.0: the archive is cut off`.
    pub fn about(mut self, subject: impl fmt::Display) -> Self {
        self.message = format!("{subject}: {}", self.message);
        self
    }

    pub fn status(&self) -> u8 {
        match self.kind {
            Kind::Failed
            | Kind::Absent
            | Kind::Offline
            | Kind::Transient
            | Kind::Limit
            | Kind::DiskFull => 1,
            Kind::Usage => 2,
            Kind::Refused => 3,
            Kind::Integrity => 4,
        }
    }
}

/// An I/O error in words, without the `(os error 2)` that Rust appends.
pub fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}

pub trait IoContext<T> {
    /// Turns an I/O error into `cannot VERB PATH: reason`.
    fn doing(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn doing(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|error| Error::io(verb, path, &error))
    }
}

/// The candidate that `typed` is most likely a misspelling of.
pub fn closest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = (typed.len() / 3).clamp(1, 3);
    let scored = candidates.into_iter().map(|candidate| {
        let abbreviates = typed.len() >= 3 && candidate.starts_with(typed);
        let distance = edit_distance(typed.as_bytes(), candidate.as_bytes());
        (if abbreviates { distance.min(allowed) } else { distance }, candidate)
    });
    scored.filter(|(distance, _)| *distance <= allowed).min().map(|(_, candidate)| candidate)
}

/// Edits between two words, where swapping two neighbours is one edit.
fn edit_distance(a: &[u8], b: &[u8]) -> usize {
    if a.len().abs_diff(b.len()) > 8 {
        return usize::MAX;
    }
    let mut rows = vec![(0..=b.len()).collect::<Vec<_>>()];
    for i in 1..=a.len() {
        let mut row = vec![i];
        for j in 1..=b.len() {
            let replace = rows[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            let mut best = replace.min(rows[i - 1][j] + 1).min(row[j - 1] + 1);
            if i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] {
                best = best.min(rows[i - 2][j - 2] + 1);
            }
            row.push(best);
        }
        rows.push(row);
    }
    rows[a.len()][b.len()]
}
