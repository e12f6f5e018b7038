//! What a manifest says of its licence, read as an SPDX expression where it is one.

use serde_json::Value;

/// The identifiers of the SPDX License List. The formats' validators refuse any other.
const LICENSES: &str = include_str!("licenses.txt");
const EXCEPTIONS: &str = include_str!("exceptions.txt");
const MOST_WORDS: usize = 200;

#[derive(Clone, Debug, PartialEq)]
enum Term {
    /// A licence, and the exception that follows `WITH`.
    One(String, Option<String>),
    All(Vec<Term>),
    Any(Vec<Term>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct License {
    /// As the manifest has it.
    pub text: String,
    term: Option<Term>,
}

fn listed(list: &'static str, id: &str) -> Option<&'static str> {
    list.split_ascii_whitespace().find(|known| known.eq_ignore_ascii_case(id))
}

type Tokens<'a> = std::iter::Peekable<std::vec::IntoIter<&'a str>>;

fn eat(words: &mut Tokens, word: &str) -> bool {
    words.next_if(|next| next.eq_ignore_ascii_case(word)).is_some()
}

impl Term {
    fn parse(text: &str) -> Option<Self> {
        let spaced = text.replace('(', " ( ").replace(')', " ) ");
        let words: Vec<&str> = spaced.split_whitespace().collect();
        if words.len() > MOST_WORDS {
            return None;
        }
        let mut words = words.into_iter().peekable();
        let term = Self::any(&mut words)?;
        words.next().is_none().then_some(term)
    }

    fn series(
        words: &mut Tokens,
        joint: &str,
        part: fn(&mut Tokens) -> Option<Self>,
        whole: fn(Vec<Self>) -> Self,
    ) -> Option<Self> {
        let mut parts = vec![part(words)?];
        while eat(words, joint) {
            parts.push(part(words)?);
        }
        if parts.len() == 1 { parts.pop() } else { Some(whole(parts)) }
    }

    fn any(words: &mut Tokens) -> Option<Self> {
        Self::series(
            words,
            "OR",
            |words| Self::series(words, "AND", Self::one, Self::All),
            Self::Any,
        )
    }

    fn one(words: &mut Tokens) -> Option<Self> {
        if eat(words, "(") {
            let term = Self::any(words)?;
            return eat(words, ")").then_some(term);
        }
        let id = words.next_if(|word| *word != ")")?.to_owned();
        Some(Self::One(id, if eat(words, "WITH") { Some(words.next()?.into()) } else { None }))
    }

    /// In the list's own spelling; `None` if it has an identifier that the list lacks.
    fn spelt(&self, is_inner: bool) -> Option<String> {
        let (parts, joint) = match self {
            Self::One(id, None) => return listed(LICENSES, id).map(str::to_owned),
            Self::One(id, Some(exception)) => {
                return Some(format!(
                    "{} WITH {}",
                    listed(LICENSES, id)?,
                    listed(EXCEPTIONS, exception)?
                ));
            }
            Self::All(parts) => (parts, " AND "),
            Self::Any(parts) => (parts, " OR "),
        };
        let joined =
            parts.iter().map(|part| part.spelt(true)).collect::<Option<Vec<_>>>()?.join(joint);
        Some(if is_inner { format!("({joined})") } else { joined })
    }

    /// An exception and a `+` only add to what a licence permits, so the licence alone is enough.
    fn is_met(&self, allows: &dyn Fn(&str) -> bool) -> bool {
        match self {
            Self::One(id, exception) => {
                allows(id)
                    || id.strip_suffix('+').is_some_and(allows)
                    || exception.as_ref().is_some_and(|it| allows(&format!("{id} WITH {it}")))
            }
            Self::All(parts) => parts.iter().all(|part| part.is_met(allows)),
            Self::Any(parts) => parts.iter().any(|part| part.is_met(allows)),
        }
    }
}

impl License {
    /// Old manifests have an object, or a list to choose from.
    pub fn of(manifest: &Value) -> Option<Self> {
        let name = |value: &Value| {
            let text = value.as_str().or(value["type"].as_str()).or(value["name"].as_str())?;
            Some(text.trim().to_owned()).filter(|text| !text.is_empty())
        };
        let names = |field: &Value| match field.as_array() {
            Some(list) => list.iter().filter_map(name).collect(),
            None => Vec::from_iter(name(field)),
        };
        let text = ["license", "licenses", "licence"]
            .iter()
            .map(|key| names(&manifest[key]))
            .find(|names| !names.is_empty())?
            .join(" OR ");
        Some(Self { term: Term::parse(&text), text })
    }

    /// The SPDX expression, if it is a valid one.
    pub fn expression(&self) -> Option<String> {
        self.term.as_ref()?.spelt(false)
    }

    /// Whether the package may be used under the licences in `allowed`. Any other text has to be
    /// there whole.
    pub fn is_met_by(&self, allowed: &[&str]) -> bool {
        let allows = |id: &str| allowed.iter().any(|one| one.eq_ignore_ascii_case(id));
        allows(&self.text) || self.term.as_ref().is_some_and(|term| term.is_met(&allows))
    }
}

#[test]
fn expressions_are_spelt_and_met_by_their_logic() {
    use serde_json::json;
    for (field, expression, is_met) in [
        (json!("mit"), Some("MIT"), true),
        (json!("(MIT or GPL-3.0-only)"), Some("MIT OR GPL-3.0-only"), true),
        (json!("MIT AND Zlib"), Some("MIT AND Zlib"), false),
        (json!("Zlib AND MIT OR ISC"), Some("(Zlib AND MIT) OR ISC"), true),
        (json!("Zlib AND (MIT OR ISC)"), Some("Zlib AND (MIT OR ISC)"), false),
        (json!("ISC WITH LLVM-exception"), Some("ISC WITH LLVM-exception"), true),
        (json!([{ "type": "BSD" }, "MIT"]), None, true),
        (json!({ "type": "Zlib" }), Some("Zlib"), false),
        (json!("SEE LICENSE IN MIT"), None, false),
        (json!("(MIT"), None, false),
        (json!("MIT-0"), Some("MIT-0"), false),
    ] {
        let license = License::of(&json!({ "license": field })).unwrap();
        assert_eq!(
            (license.expression().as_deref(), license.is_met_by(&["MIT", "isc"])),
            (expression, is_met),
            "{field}"
        );
    }
}
