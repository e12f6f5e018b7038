//! Versions and ranges, read as loosely as npm reads them.

use std::cmp::Ordering;

use semver::{BuildMetadata, Prerelease, Version};

/// A version in which trailing numbers may be missing or wildcards: `1`, `1.2.x`, `1.2.3-beta`.
struct Partial {
    numbers: [u64; 3],
    /// How many of the numbers were given.
    known: usize,
    pre: Prerelease,
    build: BuildMetadata,
}

impl Partial {
    fn parse(text: &str) -> Option<Self> {
        let text = text.trim_start_matches(['v', '=', ' ', '\t']);
        let (mut rest, build) = text.split_once('+').unwrap_or((text, ""));
        let mut numbers = [0; 3];
        let mut known = 0;
        for (position, number) in numbers.iter_mut().enumerate() {
            if position > 0 && rest.is_empty() {
                break;
            }
            if position > 0 {
                rest = rest.strip_prefix('.')?;
            }
            let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
            if digits == 0 {
                rest = rest.strip_prefix(['x', 'X', '*'])?;
                continue;
            }
            if known == position {
                *number = rest[..digits].parse().ok().filter(|number| *number < 1 << 53)?;
                known += 1;
            }
            rest = &rest[digits..];
        }
        let pre = prerelease(rest)?;
        let pre = if known == 3 { pre } else { Prerelease::EMPTY };
        Some(Self { numbers, known, pre, build: BuildMetadata::new(build).ok()? })
    }

    /// The lowest version that this stands for.
    fn floor(&self) -> Version {
        let [major, minor, patch] = self.numbers;
        Version { pre: self.pre.clone(), ..Version::new(major, minor, patch) }
    }

    /// The first release after all that share the first `kept` numbers.
    fn next(&self, kept: usize) -> Version {
        let [major, minor, patch] = self.numbers;
        match kept {
            1 => Version::new(major + 1, 0, 0),
            2 => Version::new(major, minor + 1, 0),
            _ => Version::new(major, minor, patch + 1),
        }
    }
}

fn prerelease(text: &str) -> Option<Prerelease> {
    let text = text.strip_prefix('-').filter(|rest| !rest.is_empty()).unwrap_or(text);
    Prerelease::new(text).ok().or_else(|| {
        let unpadded = |part: &str| {
            part.parse::<u64>().map_or_else(|_| part.to_owned(), |number| number.to_string())
        };
        Prerelease::new(&text.split('.').map(unpadded).collect::<Vec<_>>().join(".")).ok()
    })
}

/// A version as it is written into a range or a tarball's name.
pub fn without_build(version: &Version) -> Version {
    Version { build: semver::BuildMetadata::EMPTY, ..version.clone() }
}

/// Reads `1.2.3`, and also `v1.2.3`, `01.2.3` or `1.2.3beta`.
pub fn parse_version(text: &str) -> Option<Version> {
    let partial = Partial::parse(text.trim()).filter(|partial| partial.known == 3)?;
    Some(Version { build: partial.build.clone(), ..partial.floor() })
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Op {
    Less,
    AtMost,
    Exactly,
    AtLeast,
    Greater,
}

#[derive(Clone, Debug, PartialEq)]
struct Bound {
    op: Op,
    version: Version,
}

impl Bound {
    fn new(op: Op, version: Version) -> Self {
        Self { op, version }
    }

    /// Below `release` and all its prereleases.
    fn before(release: Version) -> Self {
        Self::new(Op::Less, Version { pre: Prerelease::new("0").unwrap_or_default(), ..release })
    }

    fn holds(&self, version: &Version) -> bool {
        match version.cmp_precedence(&self.version) {
            Ordering::Less => matches!(self.op, Op::Less | Op::AtMost),
            Ordering::Equal => matches!(self.op, Op::AtMost | Op::Exactly | Op::AtLeast),
            Ordering::Greater => matches!(self.op, Op::AtLeast | Op::Greater),
        }
    }
}

/// Alternatives, each a list of bounds that must all hold.
#[derive(Clone, Debug, PartialEq)]
pub struct Range(Vec<Vec<Bound>>);

impl Range {
    pub fn parse(text: &str) -> Option<Self> {
        let alternatives: Vec<_> = text.split("||").filter_map(parse_alternative).collect();
        (!alternatives.is_empty()).then_some(Self(alternatives))
    }

    /// Whether this is `*` or another spelling of it.
    pub fn is_any(&self) -> bool {
        self.0.iter().any(Vec::is_empty)
    }

    /// A prerelease is in range only where a bound names a prerelease of the same version.
    pub fn contains(&self, version: &Version) -> bool {
        let numbers = |version: &Version| (version.major, version.minor, version.patch);
        let invites = |bound: &Bound| {
            !bound.version.pre.is_empty() && numbers(&bound.version) == numbers(version)
        };
        self.0.iter().any(|bounds| {
            bounds.iter().all(|bound| bound.holds(version))
                && (version.pre.is_empty() || bounds.iter().any(invites))
        })
    }

    /// Like [`Self::contains`], but any prerelease between the bounds is in range, as for an
    /// advisory.
    pub fn spans(&self, version: &Version) -> bool {
        self.0.iter().any(|bounds| bounds.iter().all(|bound| bound.holds(version)))
    }

    /// Like [`Self::contains`], but `*` also takes a prerelease, as npm does for a version that is
    /// already there.
    pub fn accepts(&self, version: &Version) -> bool {
        self.is_any() || self.contains(version)
    }

    /// Whether some version lies in both.
    pub fn intersects(&self, other: &Self) -> bool {
        // The lowest shared version, if there is one, is at or just above a bound.
        let bounds = self.0.iter().chain(&other.0).flatten();
        let mut candidates = bounds.flat_map(|Bound { version: v, .. }| {
            [
                v.clone(),
                Version::new(v.major, v.minor, v.patch),
                Version::new(v.major, v.minor, v.patch + 1),
            ]
        });
        let shared = |version: Version| self.accepts(&version) && other.accepts(&version);
        shared(Version::new(0, 0, 0)) || candidates.any(shared)
    }
}

fn parse_alternative(text: &str) -> Option<Vec<Bound>> {
    let words: Vec<&str> = text.split_whitespace().collect();
    let mut bounds = Vec::new();
    if let [from, "-", to] = words[..]
        && let (Some(from), Some(to)) = (Partial::parse(from), Partial::parse(to))
    {
        add_bounds(">=", &from, &mut bounds);
        add_bounds("<=", &to, &mut bounds);
        return Some(bounds);
    }

    // Words that are no comparator are passed over, as long as one is.
    let mut understood = words.is_empty();
    let mut words = words.into_iter().peekable();
    while let Some(word) = words.next() {
        let operator = ["~>", ">=", "<=", "~", "^", ">", "<", "="]
            .into_iter()
            .find(|op| word.starts_with(op))
            .unwrap_or("");
        let operand = match &word[operator.len()..] {
            // A comparison sign with no version after it is passed over, and the next word read on
            // its own.
            "" | "=" if operator.starts_with(['<', '>', '=']) => {
                words.next_if(|next| Partial::parse(next).is_some()).unwrap_or_default()
            }
            "" | "=" => words.next().unwrap_or_default(),
            operand => operand,
        };
        if let Some(partial) = Partial::parse(operand) {
            add_bounds(operator, &partial, &mut bounds);
            understood = true;
        }
    }
    understood.then_some(bounds)
}

fn add_bounds(operator: &str, partial: &Partial, bounds: &mut Vec<Bound>) {
    let floor = partial.floor();
    let known = partial.known;
    let span = |kept| [Bound::new(Op::AtLeast, partial.floor()), Bound::before(partial.next(kept))];
    match (operator, known) {
        ("<" | ">", 0) => bounds.push(Bound::before(floor)),
        (_, 0) => {}
        ("^", _) => {
            let first_nonzero = partial.numbers[..known].iter().position(|number| *number != 0);
            bounds.extend(span(first_nonzero.map_or(known, |at| at + 1)));
        }
        ("~" | "~>", _) => bounds.extend(span(known.min(2))),
        (">=", _) if floor == Version::new(0, 0, 0) => {}
        (">=", _) => bounds.push(Bound::new(Op::AtLeast, floor)),
        (">", 3) => bounds.push(Bound::new(Op::Greater, floor)),
        (">", _) => bounds.push(Bound::new(Op::AtLeast, partial.next(known))),
        ("<", 3) => bounds.push(Bound::new(Op::Less, floor)),
        ("<", _) => bounds.push(Bound::before(floor)),
        ("<=", 3) => bounds.push(Bound::new(Op::AtMost, floor)),
        ("<=", _) => bounds.push(Bound::before(partial.next(known))),
        (_, 3) => bounds.push(Bound::new(Op::Exactly, floor)),
        _ => bounds.extend(span(known)),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn satisfies(range: &str, version: &str) -> bool {
        Range::parse(range)
            .zip(parse_version(version))
            .is_some_and(|(range, version)| range.contains(&version))
    }

    #[test]
    fn loose_spellings_are_read_as_npm_reads_them() {
        for (range, version) in [
            ("", "v1.0.0"),
            (">= 1.0 <2", "01.2.3"),
            ("1.x || ^2", "2.5.0"),
            ("~1.0.0beta", "1.0.0-beta.01"),
        ] {
            assert!(satisfies(range, version), "{range} {version}");
        }
        for (range, version) in [
            ("^0.0.3", "0.0.4"),
            ("*", "1.0.0-a"),
            ("1 - 2", "3.0.0"),
            ("<2", "2.0.0-a"),
            (">*", "1.0.0"),
        ] {
            assert!(!satisfies(range, version), "{range} {version}");
        }
        assert_eq!(Range::parse("latest"), None);
    }

    #[test]
    fn a_sign_before_another_range_is_passed_over() {
        for (odd, plain) in [
            (">= ^1.2.5", "^1.2.5"),
            ("> ~1.2", "~1.2"),
            (">= <2", "<2"),
            ("< ^2.0.0 >1", "^2.0.0 >1"),
        ] {
            assert_eq!(Range::parse(odd), Range::parse(plain), "{odd}");
        }
        assert_eq!(Range::parse(">=^1.2.5"), None);
    }

    /// Run by `make conformance`, which names the file of npm's answers.
    #[cfg(feature = "conformance")]
    #[test]
    fn conformance_with_the_answers_of_npm() {
        let file = std::fs::read(std::env::var("SEMVER_CASES").expect("SEMVER_CASES")).unwrap();
        let document: serde_json::Value = serde_json::from_slice(&file).unwrap();
        let cases: Vec<(String, String, bool)> =
            serde_json::from_value(document["cases"].clone()).unwrap();
        assert!(!cases.is_empty());
        let wrong: Vec<_> = cases
            .iter()
            .filter(|(range, version, answer)| satisfies(range, version) != *answer)
            .collect();
        assert!(wrong.is_empty(), "{wrong:?}");
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]
        #[test]
        fn shorthands_equal_their_bounds(
            a in 1..4u64,
            b in 0..4u64,
            c in 0..4u64,
            version in "[0-4]\\.[0-4]\\.[0-4]",
        ) {
            let floor = format!("{a}.{b}.{c}");
            for (short, long) in [
                (format!("^{floor}"), format!(">={floor} <{}.0.0", a + 1)),
                (format!("~{floor}"), format!(">={floor} <{a}.{}.0", b + 1)),
                (format!("0.{b} - {a}"), format!(">=0.{b}.0 <{}.0.0", a + 1)),
            ] {
                prop_assert_eq!(satisfies(&short, &version), satisfies(&long, &version));
            }
        }

        #[test]
        fn a_range_intersects_each_version_in_it(
            range in "[-0-2.x^~<>=| é]{0,12}",
            version in "[0-2]\\.[0-2]\\.[0-2]",
        ) {
            if let Some(parsed) = Range::parse(&range) {
                let exact = Range::parse(&version).unwrap();
                prop_assert_eq!(parsed.intersects(&exact), satisfies(&range, &version));
            }
        }
    }
}
