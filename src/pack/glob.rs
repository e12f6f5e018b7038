//! Matches one file name against the globs of ignore files and `files`: `*`, `?`, `[a-z]`, and groups such as
//! `@(a|b)` and `!(a)`. Case does not count. It follows all positions at once, so no pattern takes exponential time.

const DEEPEST_GROUP: usize = 2;

enum Token {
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

pub struct Glob(Vec<Token>);

fn folded(text: &str) -> Vec<char> {
    text.to_lowercase().chars().collect()
}

/// The class that follows a `[`, and what is left after it.
fn class(text: &[char]) -> Option<(Token, &[char])> {
    let is_negated = matches!(text.first()?, '!' | '^');
    let text = &text[usize::from(is_negated)..];
    let end = 1 + text.get(1..)?.iter().position(|c| *c == ']')?;
    let (mut ranges, mut rest) = (Vec::new(), &text[..end]);
    loop {
        let (range, length) = match rest {
            [low, '-', high, ..] => ((*low, *high), 3),
            [only, ..] => ((*only, *only), 1),
            [] => return Some((Token::Class { is_negated, ranges }, &text[end + 1..])),
        };
        ranges.push(range);
        rest = &rest[length..];
    }
}

/// The group that follows a `(`, and what is left after it.
fn group(sign: char, text: &[char], depth: usize) -> Option<(Token, &[char])> {
    let (mut choices, mut start, mut open) = (Vec::new(), 0, 0);
    for (at, c) in text.iter().enumerate().filter(|_| depth < DEEPEST_GROUP) {
        match (c, open) {
            ('|' | ')', 0) => choices
                .push(Glob::parse(&text[std::mem::replace(&mut start, at + 1)..at], depth + 1)),
            ('(', _) => open += 1,
            (')', _) => {
                open -= 1;
                continue;
            }
            _ => {}
        }
        if *c == ')' {
            return Some((Token::Group(sign, choices), &text[at + 1..]));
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
                ('\\', [escaped, rest @ ..]) => Some((Token::Literal(*escaped), rest)),
                ('@' | '!' | '?' | '+' | '*', ['(', rest @ ..]) => group(*first, rest, depth),
                ('[', rest) => class(rest),
                _ => None,
            };
            let (token, rest) = longer.unwrap_or(match first {
                '*' => (Token::AnyRun, after),
                '?' => (Token::AnyChar, after),
                _ => (Token::Literal(*first), after),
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

/// Where `tokens` can end if they start at any of `at`.
fn ends(tokens: &[Token], name: &[char], mut at: Positions) -> Positions {
    for (index, token) in tokens.iter().enumerate() {
        let Some(first) = at.iter().position(|here| *here) else { break };
        let step = |fits: &dyn Fn(char) -> bool| {
            [false]
                .into_iter()
                .chain(name.iter().zip(&at).map(|(c, here)| *here && fits(*c)))
                .collect()
        };
        at = match token {
            Token::Literal(literal) => step(&|c| c == *literal),
            Token::AnyChar => step(&|_| true),
            Token::Class { is_negated, ranges } => step(&|c| {
                ranges.iter().any(|(low, high)| (*low..=*high).contains(&c)) != *is_negated
            }),
            Token::AnyRun => (0..at.len()).map(|offset| offset >= first).collect(),
            Token::Group(sign, choices) => {
                group_ends(*sign, choices, &tokens[index + 1..], name, at)
            }
        };
    }
    at
}

fn group_ends(
    sign: char,
    choices: &[Glob],
    after: &[Token],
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
        // As in npm, the name is left out if a choice and the plain rest of the pattern make all of it.
        let plain =
            &after[..after.iter().take_while(|token| !matches!(token, Token::Group(..))).count()];
        let is_barred = |start: &usize| ends(plain, name, once(&only(*start, name)))[name.len()];
        let first = (0..at.len()).find(|start| at[*start] && !is_barred(start));
        return (0..at.len()).map(|offset| first.is_some_and(|first| offset >= first)).collect();
    }
    let mut reached = if matches!(sign, '?' | '*') { union(once(&at), at) } else { once(&at) };
    while matches!(sign, '+' | '*')
        && let further = union(once(&reached), reached.clone())
        && further != reached
    {
        reached = further;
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
        assert!(
            Glob::new(pattern).matches(fits) && !Glob::new(pattern).matches(misfits),
            "{pattern}"
        );
    }
    assert!(!Glob::new(&"*a".repeat(60)).matches(&("a".repeat(200) + "b")));
}
