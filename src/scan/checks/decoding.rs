//! Text that a file holds in an encoding, and decodes itself.

use memchr::memmem;

use super::Checker;

/// How far back the value of a variable is looked for.
pub(super) const VARIABLE_REACH: usize = 32 << 10;
const MOST_LOOKUPS: usize = 100;

impl Checker<'_> {
    /// Whether one of the arguments from `at` on decodes a literal. Parameters' names, or
    /// `'return ' +`, may come first.
    pub(super) fn has_decoded_argument(&self, at: usize) -> bool {
        let code = &self.code;
        let next = |at: &usize| {
            code.eat(code.literal(*at).map_or(code.name_after(*at).1, |(_, end)| end), ",")
                .or_else(|| code.eat(code.literal(*at)?.1, "+"))
        };
        std::iter::successors(Some(at), next).take(8).any(|at| self.is_decoded_literal(at))
    }

    /// Where the value starts: at `at`, or where the variable named there was last assigned.
    fn value_of(&self, at: usize) -> usize {
        let code = &self.code;
        let (name, end) = code.name_after(at);
        let is_variable =
            code.eat(end, ")").or(code.eat(end, ",")).or(code.eat(end, ".toString(")).is_some();
        if name.is_empty() || !is_variable {
            return code.skip(at);
        }
        let lookups = self.marks.lookups.get();
        self.marks.lookups.set(lookups + 1);
        if lookups > MOST_LOOKUPS {
            return code.skip(at);
        }

        let from = at.saturating_sub(VARIABLE_REACH);
        let mut uses =
            memmem::rfind_iter(code.ahead(from, at - from), name).map(|found| from + found);
        let assigned = uses.find(|start| {
            let end = start + name.len();
            code.spend(4)
                && code.is_whole_name(*start, end)
                && code.is_assigned(end)
                && !code.is_property(*start)
        });
        code.skip(assigned.and_then(|start| code.eat(start + name.len(), "=")).unwrap_or(at))
    }

    /// Whether the expression at `at` decodes text that is written in the file.
    fn is_decoded_literal(&self, at: usize) -> bool {
        let code = &self.code;
        let mut at = self.value_of(at);
        // Through wrappers such as `String(...)` and `zlib.inflateSync(...)`.
        for _ in 0..6 {
            let (name, end) = code.name_after(at);
            if let Some(next) = code.eat(end, ".") {
                at = next;
                continue;
            }
            if name == b"new" {
                at = end;
                continue;
            }

            let Some(inside) = code.eat(end, "(") else { return false };
            let is_decoder =
                matches!(name, b"atob" | b"unescape" | b"decodeURIComponent" | b"from" | b"Buffer");
            let argument = if is_decoder { self.value_of(inside) } else { code.skip(inside) };
            let literal_end = code.string_end(argument, usize::MAX);
            let is_literal = match literal_end {
                Some(end) => {
                    code.byte(argument) != b'`'
                        || memmem::find(&code.text[argument..end], b"${").is_none()
                }
                None => matches!(code.byte(argument), b'"' | b'\''),
            };
            match name {
                b"fromCharCode" | b"fromCodePoint" => return code.byte(argument).is_ascii_digit(),
                b"from" | b"Buffer" if is_literal => {
                    let end = if argument < inside {
                        Some(code.name_after(inside).1)
                    } else {
                        literal_end
                    };
                    // A literal that runs past the window is no plain text either.
                    return end.is_none_or(|end| {
                        let encoding = code.eat(end, ",").and_then(|next| code.literal(next));
                        encoding.is_some_and(|(encoding, _)| {
                            matches!(&encoding[..], b"base64" | b"base64url" | b"hex")
                        })
                    });
                }
                _ if is_decoder && is_literal => return true,
                _ => at = inside,
            }
        }
        false
    }
}
