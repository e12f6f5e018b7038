//! A file in `.bin` that starts a command with the `NODE_PATH` that pnpm would give it, so that it
//! finds plugins which only some dependency has brought. It is Node's own code, and needs no shell.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::files;
use crate::format::json::quote;

const MARK: &str = "// Ara starts this command with the NODE_PATH that pnpm would give it.";
/// Longer than any `#!` line that the kernel reads, and than any launcher.
const MOST_BYTES: u64 = 16 * 1024;

fn start_of(path: &Path) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)?.take(MOST_BYTES).read_to_end(&mut start)?;
    Ok(start)
}

fn text(first_line: &str, package: &str, file: &str) -> String {
    format!(
        "{first_line}
{MARK}
const [folder, file] = [{}, {}]
const path = require('path'), Module = require('module')
const real = require('fs').realpathSync(path.resolve(__dirname, folder))
const beside = real.slice(0, real.lastIndexOf('/node_modules/')) + '/node_modules'
const paths = [real + '/node_modules', beside, path.resolve(beside, '../../node_modules')]
process.env.NODE_PATH = paths.concat(process.env.NODE_PATH || []).join(':')
Module._initPaths()
process.argv[1] = path.join(real, file)
Module.runMain()
",
        quote(package),
        quote(file)
    )
}

/// The launcher of `file` in the package that `package` leads to from `bin`. `None` for a file that
/// is no script for Node, or is not there.
pub fn for_command(bin: &Path, package: &Path, file: &str) -> io::Result<Option<String>> {
    let start = match start_of(&bin.join(package).join(file)) {
        Err(error) if files::is_missing(&error) => return Ok(None),
        start => start?,
    };
    let first_line = start.split(|byte| *byte == b'\n').next().unwrap_or_default();
    let Ok(first_line) = str::from_utf8(first_line) else { return Ok(None) };
    let is_for_node = first_line.starts_with("#!")
        && first_line.split_whitespace().any(|word| word.rsplit('/').next() == Some("node"));
    match package.to_str() {
        Some(package) if is_for_node => Ok(Some(text(first_line.trim_end(), package, file))),
        _ => Ok(None),
    }
}

/// The file that a command in a `.bin` runs, if it is a symlink or an unchanged launcher.
pub fn command_target(command: &Path) -> Option<PathBuf> {
    let bin = command.parent()?;
    if let Ok(target) = fs::read_link(command) {
        return Some(files::normalize(&bin.join(target)));
    }
    let found = String::from_utf8(start_of(command).ok()?).ok()?;
    let mut lines = found.lines();
    let first_line = lines.next()?;
    let [package, file]: [String; 2] =
        serde_json::from_str(lines.nth(1)?.split_once(" = ")?.1).ok()?;
    if found != text(first_line, &package, &file) {
        return None;
    }
    Some(files::normalize(&bin.join(package).join(file)))
}
