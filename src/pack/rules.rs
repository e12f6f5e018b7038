//! One line of an ignore file, with npm's reading of it.

use super::glob::Glob;
use crate::error::Result;
use crate::project::expand_braces;

enum RulePart {
    AnyDepth,
    Name(Glob),
}

pub struct IgnoreRule {
    /// Whether it brings files back, as a line with `!` does.
    pub includes: bool,
    /// One for each reading of its braces. A leading or trailing `/` is a part with an empty name.
    patterns: Vec<Vec<RulePart>>,
    /// Whether it names no folder before its last part, and so holds at any depth.
    floats: bool,
}

/// How far a path has to match.
#[derive(Clone, Copy, PartialEq)]
enum Extent {
    Whole,
    /// The pattern may go on below the path.
    Start,
}

fn parse_pattern(text: &str) -> Vec<RulePart> {
    let part = |name: &str| match name {
        "**" => RulePart::AnyDepth,
        _ => RulePart::Name(Glob::new(name)),
    };
    text.replace("//", "/").split('/').map(part).collect()
}

fn follows(pattern: &[RulePart], path: &[&str], extent: Extent) -> bool {
    // By number of names: whether the parts so far can take exactly those.
    let mut taken: Vec<bool> = (0..=path.len()).map(|count| count == 0).collect();
    for (index, part) in pattern.iter().enumerate() {
        let Some(fewest) = taken.iter().position(|can| *can) else { return false };
        if extent == Extent::Start && taken[path.len()] {
            return true;
        }
        // `a/**` is what lies in `a`, not `a` itself.
        let least = fewest + usize::from(index + 1 == pattern.len());
        let can_take = |count: usize| match part {
            RulePart::AnyDepth => count >= least,
            RulePart::Name(glob) => count > 0 && taken[count - 1] && glob.matches(path[count - 1]),
        };
        taken = (0..=path.len()).map(can_take).collect();
    }
    taken[path.len()] || (path.last() == Some(&"") && taken[path.len() - 1])
}

impl IgnoreRule {
    /// The rules in some lines, without the comments.
    pub fn all(lines: &[String]) -> Result<Vec<Self>> {
        let lines = lines.iter().map(|line| line.trim());
        lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(Self::new).collect()
    }

    fn new(line: &str) -> Result<Self> {
        let pattern = line.trim_start_matches('!');
        let readings =
            if pattern.contains(',') { expand_braces(pattern)? } else { vec![pattern.to_owned()] };

        Ok(Self {
            includes: (line.len() - pattern.len()) % 2 == 1,
            patterns: readings.iter().map(|reading| parse_pattern(reading)).collect(),
            floats: readings.iter().any(|reading| !reading.trim_end_matches('/').contains('/')),
        })
    }

    /// Tries a path with and without its leading `/`.
    fn fits(&self, path: &[&str], extent: Extent) -> bool {
        let rooted = [&[""], path].concat();
        let name = path
            .iter()
            .rfind(|name| !name.is_empty())
            .map(std::slice::from_ref)
            .unwrap_or_default();
        self.patterns.iter().any(|pattern| match pattern.len() {
            1 => follows(pattern, name, extent),
            _ => follows(pattern, path, extent) || follows(pattern, &rooted, extent),
        })
    }

    /// Whether it names this path, which starts from the rule's folder.
    pub fn names(&self, path: &[&str]) -> bool {
        self.fits(path, Extent::Whole)
    }

    /// Whether it has a say in entering a folder: it names it, or brings back something that may be
    /// inside.
    pub fn concerns_folder(&self, path: &[&str]) -> bool {
        let concerns = |path: &[&str]| {
            self.names(&[path, &[""]].concat()) || (self.includes && self.fits(path, Extent::Start))
        };
        self.names(path)
            || concerns(path)
            || (self.floats && path.len() > 1 && concerns(&path[path.len() - 1..]))
    }
}
