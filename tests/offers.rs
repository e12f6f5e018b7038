//! Holds the source to one way of putting names into the commands that messages offer: `ui::offer!`.

use std::fs;
use std::path::{Path, PathBuf};

/// How a command starts in a message.
const STARTS: [&str; 6] = ["`ara ", "\"ara ", ": ara ", "`{command} ", "`git ", "export "];
/// What may stand in a command unquoted: Ara's own words, and a part that `offer!` has made.
const SAFE: [&str; 3] = ["{command}", "{action}", "{quoted}"];

fn sources(dir: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// The commands in `code` that take in text unquoted.
fn unquoted(code: &str) -> Vec<&str> {
    let mut found = Vec::new();
    for (at, start) in STARTS.iter().flat_map(|start| code.match_indices(start)) {
        let rest = &code[at + start.len()..];
        let command = &rest[..rest.find(['`', '"', '\n']).unwrap_or(rest.len())];
        // The name of one of Ara's commands comes from its own tables.
        let words = if command.starts_with('{') && *start != *"`{command} " {
            command.split_once('}').map_or(command, |(_, words)| words)
        } else {
            command
        };
        let mut words = SAFE.iter().fold(words.to_owned(), |words, safe| words.replace(safe, ""));
        if code[..at].rsplit_once("!(").is_some_and(|(before, _)| before.ends_with("offer")) {
            words = words.replace("{}", "");
        }
        if words.contains('{') {
            found.push(&code[at..at + start.len() + command.len()]);
        }
    }
    found
}

#[test]
fn names_enter_commands_only_through_offer() {
    assert_eq!(
        unquoted(r#"format!("`ara add {}`", a); offer!("`ara x {b}`, `ara why {}`", c)"#).len(),
        2
    );
    let mut faults = Vec::new();
    for file in sources(Path::new("src"))
        .iter()
        .filter(|file| file.extension().is_some_and(|end| end == "rs"))
    {
        let text = fs::read_to_string(file).unwrap();
        let lines = text.lines().take_while(|line| !["#[test]", "mod tests {"].contains(line));
        let code = lines
            .filter(|line| !line.trim_start().starts_with("//"))
            .collect::<Vec<_>>()
            .join("\n");
        faults
            .extend(unquoted(&code).iter().map(|command| format!("{}: {command}", file.display())));
    }
    assert!(faults.is_empty(), "write these as ui::offer!(\"`ara add {{}}`\", name): {faults:#?}");
}
