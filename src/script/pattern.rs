//! The regular expressions that pick scripts by name: JavaScript's, without flags, look-behind or back-references.

use crate::error::{Error, Result};

const LONGEST: usize = 512;
/// A pattern that needs more steps than this for one name would need them without end.
const MOST_STEPS: usize = 1_000_000;
const DEEPEST: usize = 2000;

type Alternatives = Vec<Vec<Node>>;

enum Node {
    /// One character that is in these ranges, or one that is not.
    Set {
        ranges: Vec<(char, char)>,
        is_negated: bool,
    },
    Start,
    End,
    WordEdge(bool),
    Group(Alternatives),
    Ahead(Alternatives, bool),
    Repeat {
        node: Box<Node>,
        least: usize,
        most: usize,
    },
}

pub struct Pattern(Alternatives);

const WORD: [(char, char); 4] = [('a', 'z'), ('A', 'Z'), ('0', '9'), ('_', '_')];

fn set(ranges: &[(char, char)], is_negated: bool) -> Node {
    Node::Set { ranges: ranges.to_vec(), is_negated }
}

struct Parser<'a>(&'a str);

impl Parser<'_> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.0.strip_prefix(prefix).map(|rest| self.0 = rest).is_some()
    }

    fn next(&mut self) -> Option<char> {
        self.0.chars().next().inspect(|c| self.0 = &self.0[c.len_utf8()..])
    }

    fn alternatives(&mut self) -> Option<Alternatives> {
        let mut all = vec![Vec::new()];
        while !self.0.is_empty() && !self.0.starts_with(')') {
            if self.eat("|") {
                all.push(Vec::new());
            } else {
                let atom = self.atom()?;
                all.last_mut()?.push(self.repeated(atom));
            }
        }
        Some(all)
    }

    fn atom(&mut self) -> Option<Node> {
        Some(match self.next()? {
            '^' => Node::Start,
            '$' => Node::End,
            '.' => set(&[], true),
            '[' => self.class()?,
            '\\' => self.escape()?,
            '(' => {
                let wanted =
                    [("?=", true), ("?!", false)].into_iter().find(|(mark, _)| self.eat(mark));
                self.eat("?:");
                let inner = self.alternatives().filter(|_| self.eat(")"))?;
                match wanted {
                    Some((_, wanted)) => Node::Ahead(inner, wanted),
                    None => Node::Group(inner),
                }
            }
            '*' | '+' | '?' => return None,
            c => set(&[(c, c)], false),
        })
    }

    fn escape(&mut self) -> Option<Node> {
        let c = self.next()?;
        Some(match c.to_ascii_lowercase() {
            'd' => set(&[('0', '9')], c == 'D'),
            'w' => set(&WORD, c == 'W'),
            's' => set(&[(' ', ' '), ('\t', '\r')], c == 'S'),
            'b' => Node::WordEdge(c == 'b'),
            _ if c.is_alphanumeric() => return None,
            _ => set(&[(c, c)], false),
        })
    }

    fn class(&mut self) -> Option<Node> {
        let (is_negated, mut ranges) = (self.eat("^"), Vec::new());
        while !self.eat("]") {
            match self.next()? {
                '\\' => match self.escape()? {
                    Node::Set { ranges: more, is_negated: false } => ranges.extend(more),
                    _ => return None,
                },
                low if !self.0.starts_with("-]") && !self.0.starts_with("-\\") && self.eat("-") => {
                    ranges.push((low, self.next()?));
                }
                c => ranges.push((c, c)),
            }
        }
        Some(Node::Set { ranges, is_negated })
    }

    fn counts(&mut self) -> Option<(usize, usize)> {
        let (inner, rest) = self.0.strip_prefix('{')?.split_once('}')?;
        let (least, most) = inner.split_once(',').unwrap_or((inner, inner));
        let counts =
            (least.parse().ok()?, if most.is_empty() { usize::MAX } else { most.parse().ok()? });
        self.0 = rest;
        Some(counts)
    }

    fn repeated(&mut self, node: Node) -> Node {
        let marks = [("*", (0, usize::MAX)), ("+", (1, usize::MAX)), ("?", (0, 1))];
        let counts = marks.into_iter().find(|(mark, _)| self.eat(mark)).map(|(_, counts)| counts);
        let Some((least, most)) = counts.or_else(|| self.counts()) else { return node };
        // Laziness changes where a match ends, not whether there is one.
        self.eat("?");
        Node::Repeat { node: Box::new(node), least, most }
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

    fn sequence(&mut self, nodes: &[Node], at: usize, then: Then) -> bool {
        let Some((first, rest)) = nodes.split_first() else { return then(self, at) };
        self.node(first, at, &|matcher, next| matcher.sequence(rest, next, then))
    }

    fn is_word(&self, at: usize) -> bool {
        self.text.get(at).is_some_and(|c| c.is_ascii_alphanumeric() || *c == '_')
    }

    fn node(&mut self, node: &Node, at: usize, then: Then) -> bool {
        self.steps = if self.depth > DEEPEST { MOST_STEPS } else { self.steps + 1 };
        if self.steps >= MOST_STEPS {
            return false;
        }
        self.depth += 1;
        let fits = match node {
            Node::Set { ranges, is_negated } => {
                let is_in = |c: &char| {
                    ranges.iter().any(|(low, high)| (low..=high).contains(&c)) != *is_negated
                };
                self.text.get(at).is_some_and(is_in) && then(self, at + 1)
            }
            Node::Start => at == 0 && then(self, at),
            Node::End => at == self.text.len() && then(self, at),
            Node::WordEdge(wanted) => {
                (self.is_word(at.wrapping_sub(1)) != self.is_word(at)) == *wanted && then(self, at)
            }
            Node::Group(inner) => self.any(inner, at, then),
            Node::Ahead(inner, wanted) => {
                self.any(inner, at, &|_, _| true) == *wanted && then(self, at)
            }
            Node::Repeat { node, least, most } => self.repeat(node, *least, *most, at, then),
        };
        self.depth -= 1;
        fits
    }

    fn repeat(&mut self, node: &Node, least: usize, most: usize, at: usize, then: Then) -> bool {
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
        let mut parser = Parser(source);
        let parsed = (source.len() <= LONGEST).then(|| parser.alternatives()).flatten();
        parsed.filter(|_| parser.0.is_empty()).map(Self).ok_or_else(|| {
            Error::usage(format!("Ara cannot read the pattern /{source}/"))
                .hint("a pattern is a JavaScript regular expression with no look-behind or back-reference")
        })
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
        assert_eq!(
            Vec::from_iter(names.into_iter().filter(|name| pattern.matches(name).unwrap()))
                .join(" "),
            picked
        );
    }
    assert!(
        ["(a", "a)", "*", "[a", r"(a)\1", "(?<=a)b"]
            .iter()
            .all(|source| Pattern::parse(source).is_err())
    );
    assert!(Pattern::parse("^(a+)+$").unwrap().matches(&format!("{}b", "a".repeat(40))).is_err());
}
