//! Which Node is on `PATH`, if possible without starting it.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use crate::spec::{Hash, Version, parse_version};
use crate::sys::Stamp;
use crate::sys::children::output_of;
use crate::{config, files};

/// A version manager's shim stays the same file when it leads to another Node.
const REMEMBERED_FOR: Duration = Duration::from_secs(3600);

pub struct NodeVersion {
    pub version: Version,
    /// The number that a native addon is built for.
    pub abi: String,
}

impl NodeVersion {
    /// `None` if there is no Node.
    pub fn ask() -> Option<Self> {
        let program = files::find_program("node")?;
        Self::in_headers(&program).or_else(|| Self::parse(&answer_of(&program)?))
    }

    /// Like [`Self::ask`], but a recent answer in this folder will do. Only `may_write` leaves one
    /// behind.
    pub fn recall(may_write: bool) -> Option<Self> {
        let program = files::find_program("node")?;
        if let Some(known) = Self::in_headers(&program) {
            return Some(known);
        }

        let key = Hash::of(format!("{:?} {:?}", Stamp::at(&program), std::env::current_dir().ok()));
        let cache_file =
            config::ara_home().ok().map(|home| home.join("cache/node").join(key.short()));
        if let Some(cache_file) = &cache_file
            && is_recent(cache_file)
            && let Ok(text) = std::fs::read_to_string(cache_file)
        {
            return Self::parse(&text);
        }

        let answer = answer_of(&program)?;
        if may_write && let Some(cache_file) = cache_file {
            // In a read-only home, Node is simply asked again.
            let _ = files::replace(&cache_file, |file| file.write_all(answer.as_bytes()));
        }
        Self::parse(&answer)
    }

    /// Whether `node` may lead to another Node though its own file stays the same.
    pub fn is_behind_shim() -> bool {
        let Some(program) = files::find_program("node") else { return false };
        let Ok(real) = program.canonicalize() else { return true };
        let mut start = [0; 2];
        let is_script = File::open(&real).and_then(|mut file| file.read_exact(&mut start)).is_err()
            || start == *b"#!";
        is_script || !(real.ends_with("bin/node") || real.ends_with("bin/nodejs"))
    }

    fn parse(answer: &str) -> Option<Self> {
        let mut words = answer.split_whitespace();
        Some(Self {
            version: parse_version(words.next()?)?,
            abi: words.next().unwrap_or("").to_owned(),
        })
    }

    fn in_headers(program: &Path) -> Option<Self> {
        let real = program.canonicalize().ok().filter(|real| real.ends_with("bin/node"))?;
        let header =
            std::fs::read_to_string(real.parent()?.parent()?.join("include/node/node_version.h"))
                .ok()?;
        let number = |name: &str| {
            let mut values = header
                .lines()
                .filter_map(|line| line.strip_prefix("#define NODE_")?.strip_prefix(name));
            values.find_map(|value| value.trim().parse::<u64>().ok())
        };
        let version = Version::new(
            number("MAJOR_VERSION")?,
            number("MINOR_VERSION")?,
            number("PATCH_VERSION")?,
        );
        Some(Self { version, abi: number("MODULE_VERSION")?.to_string() })
    }
}

fn is_recent(path: &Path) -> bool {
    let Ok(written) = path.metadata().and_then(|meta| meta.modified()) else { return false };
    written.elapsed().is_ok_and(|age| age < REMEMBERED_FOR)
}

fn answer_of(program: &Path) -> Option<String> {
    let mut node = Command::new(program);
    node.args(["-p", "process.version + ' ' + process.versions.modules"])
        .env_remove("NODE_OPTIONS");
    String::from_utf8(output_of(&mut node).ok()?.stdout).ok()
}
