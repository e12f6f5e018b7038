//! The regular expressions that pick scripts by name: JavaScript's, without flags, look-behind or
//! back-references.

use crate::error::{Error, Result};

const LONGEST: usize = 512;
/// A pattern that needs more steps than this for one name would need them without end.
const MOST_STEPS: usize = 1_000_000;
const DEEPEST: usize = 2000;

type Alternatives = Vec<Vec<PatternNode>>;

enum PatternNode {
    /// One character that is in these ranges, or one that is not.
    Set {
        ranges: Vec<(char, char)>,
        is_negated: bool,
    },
    Start,
    End,
    WordEdge {
        is_negated: bool,
    },
    Group(Alternatives),
    Ahead {
        inner: Alternatives,
        is_negated: bool,
    },
    Repeat {
        node: Box<PatternNode>,
        least: usize,
        most: usize,
    },
}

pub struct Pattern(Alternatives);

const WORD: [(char, char); 4] = [('a', 'z'), ('A', 'Z'), ('0', '9'), ('_', '_')];

fn literal(c: char) -> PatternNode {
    PatternNode::Set { ranges: vec![(c, c)], is_negated: false }
}

struct PatternParser<'a> {
    rest: &'a str,
}

impl PatternParser<'_> {
    fn eat(&mut self, prefix: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(prefix) else { return false };
        self.rest = rest;
        true
    }

    fn next(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.rest = &self.rest[c.len_utf8()..];
        Some(c)
    }

    fn alternatives(&mut self) -> Option<Alternatives> {
        let mut all = vec![Vec::new()];
        while !self.rest.is_empty() && !self.rest.starts_with(')') {
            if self.eat("|") {
                all.push(Vec::new());
            } else {
                let atom = self.atom()?;
                all.last_mut()?.push(self.repeated(atom));
            }
        }
        Some(all)
    }

    fn atom(&mut self) -> Option<PatternNode> {
        match self.next()? {
            '^' => Some(PatternNode::Start),
            '$' => Some(PatternNode::End),
            '.' => Some(PatternNode::Set { ranges: Vec::new(), is_negated: true }),
            '[' => self.class(),
            '\\' => self.escape(),
            '(' => self.group(),
            '*' | '+' | '?' => None,
            c => Some(literal(c)),
        }
    }

    fn group(&mut self) -> Option<PatternNode> {
        if self.eat("?=") {
            Some(PatternNode::Ahead { inner: self.rest_of_group()?, is_negated: false })
        } else if self.eat("?!") {
            Some(PatternNode::Ahead { inner: self.rest_of_group()?, is_negated: true })
        } else {
            Some(PatternNode::Group(self.rest_of_group()?))
        }
    }

    fn rest_of_group(&mut self) -> Option<Alternatives> {
        self.eat("?:");
        let inner = self.alternatives()?;
        if self.eat(")") { Some(inner) } else { None }
    }

    fn escape(&mut self) -> Option<PatternNode> {
        let c = self.next()?;
        let is_negated = c.is_ascii_uppercase();
        match c.to_ascii_lowercase() {
            'd' => Some(PatternNode::Set { ranges: vec![('0', '9')], is_negated }),
            'w' => Some(PatternNode::Set { ranges: WORD.to_vec(), is_negated }),
            's' => Some(PatternNode::Set { ranges: vec![(' ', ' '), ('\t', '\r')], is_negated }),
            'b' => Some(PatternNode::WordEdge { is_negated }),
            _ if c.is_alphanumeric() => None,
            _ => Some(literal(c)),
        }
    }

    fn class(&mut self) -> Option<PatternNode> {
        let is_negated = self.eat("^");
        let mut ranges = Vec::new();
        while !self.eat("]") {
            match self.next()? {
                '\\' => match self.escape()? {
                    PatternNode::Set { ranges: more, is_negated: false } => ranges.extend(more),
                    _ => return None,
                },
                low if !self.rest.starts_with("-]")
                    && !self.rest.starts_with("-\\")
                    && self.eat("-") =>
                {
                    ranges.push((low, self.next()?));
                }
                c => ranges.push((c, c)),
            }
        }
        Some(PatternNode::Set { ranges, is_negated })
    }

    fn counts(&mut self) -> Option<(usize, usize)> {
        let (inner, rest) = self.rest.strip_prefix('{')?.split_once('}')?;
        let (least, most) = inner.split_once(',').unwrap_or((inner, inner));
        let least = least.parse().ok()?;
        let most = if most.is_empty() { usize::MAX } else { most.parse().ok()? };
        self.rest = rest;
        Some((least, most))
    }

    fn repeated(&mut self, node: PatternNode) -> PatternNode {
        let counts = if self.eat("*") {
            Some((0, usize::MAX))
        } else if self.eat("+") {
            Some((1, usize::MAX))
        } else if self.eat("?") {
            Some((0, 1))
        } else {
            self.counts()
        };
        let Some((least, most)) = counts else { return node };
        // Laziness changes where a match ends, not whether there is one.
        self.eat("?");
        PatternNode::Repeat { node: Box::new(node), least, most }
    }
}

struct Matcher {
    text: Vec<char>,
    steps: usize,
    depth: usize,
}

/// Matches all that follows, from a position.
type Then<'a> = &'a dyn Fn(&mut Matcher, usize) -> bool;

impl Matcher {
    fn any(&mut self, alternatives: &Alternatives, at: usize, then: Then) -> bool {
        alternatives.iter().any(|nodes| self.sequence(nodes, at, then))
    }

    fn sequence(&mut self, nodes: &[PatternNode], at: usize, then: Then) -> bool {
        let Some((first, rest)) = nodes.split_first() else { return then(self, at) };
        self.node(first, at, &|matcher, next| matcher.sequence(rest, next, then))
    }

    fn is_word(&self, at: usize) -> bool {
        self.text.get(at).is_some_and(|c| c.is_ascii_alphanumeric() || *c == '_')
    }

    fn node(&mut self, node: &PatternNode, at: usize, then: Then) -> bool {
        self.steps = if self.depth > DEEPEST { MOST_STEPS } else { self.steps + 1 };
        if self.steps >= MOST_STEPS {
            return false;
        }
        self.depth += 1;
        let fits = match node {
            PatternNode::Set { ranges, is_negated } => {
                let is_in = |c: &char| {
                    ranges.iter().any(|(low, high)| (low..=high).contains(&c)) != *is_negated
                };
                self.text.get(at).is_some_and(is_in) && then(self, at + 1)
            }
            PatternNode::Start => at == 0 && then(self, at),
            PatternNode::End => at == self.text.len() && then(self, at),
            PatternNode::WordEdge { is_negated } => {
                let is_edge = self.is_word(at.wrapping_sub(1)) != self.is_word(at);
                is_edge != *is_negated && then(self, at)
            }
            PatternNode::Group(inner) => self.any(inner, at, then),
            PatternNode::Ahead { inner, is_negated } => {
                self.any(inner, at, &|_, _| true) != *is_negated && then(self, at)
            }
            PatternNode::Repeat { node, least, most } => self.repeat(node, *least, *most, at, then),
        };
        self.depth -= 1;
        fits
    }

    fn repeat(
        &mut self,
        node: &PatternNode,
        least: usize,
        most: usize,
        at: usize,
        then: Then,
    ) -> bool {
        let again = |matcher: &mut Self, next: usize| {
            (next > at || least > 0)
                && matcher.repeat(node, least.saturating_sub(1), most - 1, next, then)
        };
        (most > 0 && self.node(node, at, &again)) || (least == 0 && then(self, at))
    }
}

impl Pattern {
    /// Reads what stands between the slashes.
    pub fn parse(source: &str) -> Result<Self> {
        let mut parser = PatternParser { rest: source };
        if source.len() <= LONGEST
            && let Some(alternatives) = parser.alternatives()
            && parser.rest.is_empty()
        {
            return Ok(Self(alternatives));
        }
        Err(Error::usage(format!("Ara cannot read the pattern /{source}/")).hint(
            "a pattern is a JavaScript regular expression with no look-behind or back-reference",
        ))
    }

    pub fn matches(&self, name: &str) -> Result<bool> {
        let mut matcher = Matcher { text: name.chars().collect(), steps: 0, depth: 0 };
        let found = (0..=matcher.text.len()).any(|start| matcher.any(&self.0, start, &|_, _| true));
        if matcher.steps >= MOST_STEPS {
            return Err(Error::usage(format!("the pattern takes too long on `{name}`"))
                .hint("make it simpler"));
        }
        Ok(found)
    }
}

#[test]
fn patterns_pick_what_javascript_would() {
    let names = ["build", "build:js", "build:css-2", "prebuild", "test:e2e", "lint"];
    for (source, picked) in [
        ("^build:", "build:js build:css-2"),
        ("build$", "build prebuild"),
        ("^(lint|test:.+)$", "test:e2e lint"),
        (r"^build:(?!js)[\w-]*?\d{1,2}$", "build:css-2"),
        (r"\bbuild(?::[^c]\S*)?$", "build build:js"),
        ("^(x*)*[a-l]{2}", "lint"),
    ] {
        let pattern = Pattern::parse(source).unwrap();
        let found: Vec<_> =
            names.into_iter().filter(|name| pattern.matches(name).unwrap()).collect();
        assert_eq!(found.join(" "), picked);
    }
    for source in ["(a", "a)", "*", "[a", r"(a)\1", "(?<=a)b"] {
        assert!(Pattern::parse(source).is_err(), "{source}");
    }
    assert!(Pattern::parse("^(a+)+$").unwrap().matches(&format!("{}b", "a".repeat(40))).is_err());
}
