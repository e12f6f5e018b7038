//! Matches one file name against the globs of ignore files and `files`: `*`, `?`, `[a-z]`, and
//! groups such as `@(a|b)` and `!(a)`. Case does not count. It follows all positions at once, so no
//! pattern takes exponential time.

const DEEPEST_GROUP: usize = 2;

enum GlobToken {
    Literal(char),
    AnyChar,
    AnyRun,
    Class {
        is_negated: bool,
        ranges: Vec<(char, char)>,
    },
    /// With the sign before its parenthesis.
    Group(char, Vec<Glob>),
}

pub struct Glob(Vec<GlobToken>);

fn folded(text: &str) -> Vec<char> {
    text.to_lowercase().chars().collect()
}

/// The class that follows a `[`, and what is left after it.
fn class(text: &[char]) -> Option<(GlobToken, &[char])> {
    let is_negated = matches!(text.first()?, '!' | '^');
    let text = &text[usize::from(is_negated)..];
    let end = 1 + text.get(1..)?.iter().position(|c| *c == ']')?;

    let mut ranges = Vec::new();
    let mut members = &text[..end];
    loop {
        match members {
            [low, '-', high, rest @ ..] => {
                ranges.push((*low, *high));
                members = rest;
            }
            [only, rest @ ..] => {
                ranges.push((*only, *only));
                members = rest;
            }
            [] => return Some((GlobToken::Class { is_negated, ranges }, &text[end + 1..])),
        }
    }
}

/// The group that follows a `(`, and what is left after it.
fn group(sign: char, text: &[char], depth: usize) -> Option<(GlobToken, &[char])> {
    if depth >= DEEPEST_GROUP {
        return None;
    }
    let mut choices = Vec::new();
    let mut start = 0;
    let mut open = 0;
    for (at, c) in text.iter().enumerate() {
        match c {
            '(' => open += 1,
            ')' if open > 0 => open -= 1,
            '|' | ')' if open == 0 => {
                choices.push(Glob::parse(&text[start..at], depth + 1));
                start = at + 1;
                if *c == ')' {
                    return Some((GlobToken::Group(sign, choices), &text[start..]));
                }
            }
            _ => {}
        }
    }
    None
}

impl Glob {
    pub fn new(pattern: &str) -> Self {
        Self::parse(&folded(pattern), 0)
    }

    fn parse(mut text: &[char], depth: usize) -> Self {
        let mut tokens = Vec::new();
        while let Some((first, after)) = text.split_first() {
            let longer = match (first, after) {
                ('\\', [escaped, rest @ ..]) => Some((GlobToken::Literal(*escaped), rest)),
                ('@' | '!' | '?' | '+' | '*', ['(', rest @ ..]) => group(*first, rest, depth),
                ('[', rest) => class(rest),
                _ => None,
            };
            let (token, rest) = longer.unwrap_or(match first {
                '*' => (GlobToken::AnyRun, after),
                '?' => (GlobToken::AnyChar, after),
                _ => (GlobToken::Literal(*first), after),
            });
            tokens.push(token);
            text = rest;
        }
        Self(tokens)
    }

    /// Only the empty pattern matches the empty name, which stands for a leading or trailing `/`.
    pub fn matches(&self, name: &str) -> bool {
        let name = folded(name);
        name.is_empty() == self.0.is_empty() && ends(&self.0, &name, only(0, &name))[name.len()]
    }
}

/// By offset in a name: whether a match can be there.
type Positions = Vec<bool>;

fn only(offset: usize, name: &[char]) -> Positions {
    (0..=name.len()).map(|at| at == offset).collect()
}

fn union(a: Positions, b: Positions) -> Positions {
    a.into_iter().zip(b).map(|(a, b)| a || b).collect()
}

/// Where a match can be after one more character that `fits`.
fn step(name: &[char], at: &[bool], fits: &dyn Fn(char) -> bool) -> Positions {
    let moved = name.iter().zip(at).map(|(c, here)| *here && fits(*c));
    std::iter::once(false).chain(moved).collect()
}

/// Where `tokens` can end if they start at any of `at`.
fn ends(tokens: &[GlobToken], name: &[char], mut at: Positions) -> Positions {
    for (index, token) in tokens.iter().enumerate() {
        let Some(first) = at.iter().position(|here| *here) else { break };

        at = match token {
            GlobToken::Literal(literal) => step(name, &at, &|c| c == *literal),
            GlobToken::AnyChar => step(name, &at, &|_| true),
            GlobToken::Class { is_negated, ranges } => step(name, &at, &|c| {
                ranges.iter().any(|(low, high)| (*low..=*high).contains(&c)) != *is_negated
            }),
            GlobToken::AnyRun => (0..at.len()).map(|offset| offset >= first).collect(),
            GlobToken::Group(sign, choices) => {
                group_ends(*sign, choices, &tokens[index + 1..], name, at)
            }
        };
    }
    at
}

fn group_ends(
    sign: char,
    choices: &[Glob],
    after: &[GlobToken],
    name: &[char],
    at: Positions,
) -> Positions {
    let once = |from: &Positions| {
        choices
            .iter()
            .map(|choice| ends(&choice.0, name, from.clone()))
            .fold(vec![false; from.len()], union)
    };
    if sign == '!' {
        // As in npm, the name is left out if a choice and the plain rest of the pattern make all of
        // it.
        let plain = &after
            [..after.iter().take_while(|token| !matches!(token, GlobToken::Group(..))).count()];
        let is_barred = |start: &usize| ends(plain, name, once(&only(*start, name)))[name.len()];
        let first = (0..at.len()).find(|start| at[*start] && !is_barred(start));
        return (0..at.len()).map(|offset| first.is_some_and(|first| offset >= first)).collect();
    }

    let mut reached = if matches!(sign, '?' | '*') { union(once(&at), at) } else { once(&at) };
    if matches!(sign, '+' | '*') {
        loop {
            let further = union(once(&reached), reached.clone());
            if further == reached {
                break;
            }
            reached = further;
        }
    }
    reached
}

#[test]
fn each_form_matches_what_it_says() {
    for (pattern, fits, misfits) in [
        ("*.JS", ".a.js", "a.jsx"),
        ("a?[b-d][!x]", "aécy", "aécx"),
        ("\\*[", "*[", "a["),
        ("*.@(js|ts)", "a.ts", "a.cs"),
        ("+(ab|c)?(d)", "abcab", "d"),
        ("!(*.test).js", "a.js", "a.test.js"),
        ("*", "a", ""),
    ] {
        assert!(Glob::new(pattern).matches(fits), "{pattern}");
        assert!(!Glob::new(pattern).matches(misfits), "{pattern}");
    }
    assert!(!Glob::new(&"*a".repeat(60)).matches(&("a".repeat(200) + "b")));
}
