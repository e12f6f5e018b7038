//! Follows what an install script's code downloads, by the names that it passes through, to where it is run.
//! It knows no scopes, so it is kept to scripts of the size that people write by hand.

use std::collections::{BTreeSet, HashSet};

use super::lexer::{Context, Lexer};
use super::shell;
use super::syntax::{is_name_byte, is_quote};

/// In a larger file, a bundle, one name means too many things.
const FOLLOWED_BYTES: usize = 48 << 10;
/// How many tokens of a call's arguments are looked at.
const ARGUMENT_TOKENS: usize = 96;

const EVALUATORS: &str = "eval Function _compile runInThisContext runInNewContext runInContext compileFunction Script";
const STARTERS: &str = "exec execSync execFile execFileSync spawn spawnSync fork";
const CLIENTS: &str = "http https axios got request needle superagent undici";

#[derive(Default)]
pub struct Errands {
    /// Where it runs or evaluates a download.
    pub runs_download: Option<usize>,
    /// The last names of the files that it downloads to.
    pub downloads: BTreeSet<String>,
    /// The paths that it hands to a new process, and all others of sources that it spells.
    pub started: BTreeSet<String>,
    pub named: BTreeSet<String>,
}

#[derive(PartialEq)]
enum Token<'a> {
    Name(&'a str),
    /// A string, or a piece of a template.
    Text(String),
    /// A line's end is one too, where it ends a statement.
    Sign(u8),
}

use Token::{Name, Sign, Text};

fn is_among(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

/// The tokens of the first bytes of a file, and their offsets.
fn tokens<'a>(mut lexer: Lexer<'a>) -> (Vec<Token<'a>>, Vec<usize>) {
    let (text, mut tokens, mut offsets, mut at) = (lexer.text, Vec::new(), Vec::new(), 0);
    while at < text.len().min(4 * FOLLOWED_BYTES) {
        let (start, byte) = (at, text[at]);
        at += 1;
        let token = match lexer.context(start) {
            Context::Inert => continue,
            Context::Text(_) => {
                while at < text.len() && lexer.context(at) != Context::Code {
                    at += 1;
                }
                let piece = String::from_utf8_lossy(&text[start..at]);
                Text(piece.strip_suffix("${").or(piece.strip_suffix(['"', '\'', '`'])).unwrap_or(&piece).to_owned())
            }
            Context::Code if is_name_byte(byte) => {
                at = lexer.name_end(start);
                Name(str::from_utf8(&text[start..at]).unwrap_or_default())
            }
            Context::Code if byte == b'\n' => {
                let goes_on = b".?:+|&".contains(&lexer.byte(lexer.skip(at)));
                if goes_on || !matches!(tokens.last(), Some(Name(_) | Text(_) | Sign(b')' | b']' | b'}'))) {
                    continue;
                }
                Sign(b';')
            }
            Context::Code if byte == b'}' && lexer.context(at) != Context::Code => continue,
            Context::Code if byte <= b' ' || is_quote(byte) => continue,
            Context::Code => Sign(byte),
        };
        tokens.push(token);
        offsets.push(start);
    }
    (tokens, offsets)
}

/// The arguments of the call whose `(` comes first in `tokens`.
fn arguments<'t, 'a>(tokens: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    let (mut found, mut depth, mut start) = (Vec::new(), 0, 1);
    for (at, token) in tokens.iter().enumerate().take(ARGUMENT_TOKENS) {
        depth +=
            i32::from(matches!(token, Sign(b'(' | b'[' | b'{'))) - i32::from(matches!(token, Sign(b')' | b']' | b'}')));
        if depth == 0 || (depth == 1 && *token == Sign(b',')) || at + 1 == ARGUMENT_TOKENS {
            found.extend(tokens.get(start..at));
            start = at + 1;
        }
        if depth == 0 {
            break;
        }
    }
    found
}

fn texts<'t>(tokens: &'t [Token]) -> impl DoubleEndedIterator<Item = &'t str> {
    tokens.iter().filter_map(|token| if let Text(text) = token { Some(text.as_str()) } else { None })
}

/// One open bracket, or the file.
#[derive(Default)]
struct Frame<'a> {
    /// The statement in hand has met a download.
    is_hot: bool,
    /// The names that its value will be given to.
    receivers: Vec<&'a str>,
    is_block: bool,
}

struct Follower<'t, 'a> {
    tokens: &'t [Token<'a>],
    /// Variables and functions that give a download, and the variables that name a file which holds one.
    hot: HashSet<&'a str>,
    files: HashSet<&'a str>,
    /// Variables that hold a module for the network.
    clients: HashSet<&'a str>,
    /// Whether a download goes into a stream, which may be any that the file opens.
    pipes_download: bool,
    errands: Errands,
}

impl<'a> Follower<'_, 'a> {
    fn before(&self, at: usize, back: usize) -> Option<&Token<'a>> {
        self.tokens.get(at.checked_sub(back)?)
    }

    fn is_property(&self, at: usize) -> bool {
        self.before(at, 1) == Some(&Sign(b'.')) && self.before(at, 2) != Some(&Sign(b'.'))
    }

    /// Whether the token at `at` starts a download, or gives one.
    fn is_source(&self, at: usize) -> bool {
        let is_client = |name: &str| is_among(CLIENTS, name.trim_start_matches("node:")) || self.clients.contains(name);
        match &self.tokens[at..] {
            [Name("get" | "request" | "post"), Sign(b'('), ..] if self.is_property(at) => {
                match (self.before(at, 2), self.before(at, 3)) {
                    (Some(Name(owner)), _) => is_client(owner),
                    (Some(Sign(b')')), Some(Text(module))) => is_client(module),
                    _ => false,
                }
            }
            [Name(name), Sign(b'('), Text(command), ..] if is_among(STARTERS, name) => {
                shell::read(command).uses_network
            }
            [Name("fetch" | "axios" | "got"), Sign(b'('), ..] => true,
            [Name(name), rest @ ..] => {
                self.hot.contains(name) && !self.is_property(at) && rest.first() != Some(&Sign(b':'))
            }
            _ => false,
        }
    }

    fn span(&self, at: usize, length: usize) -> std::ops::Range<usize> {
        at..(at + length).min(self.tokens.len())
    }

    fn names_download(&self, tokens: &[Token]) -> bool {
        tokens.iter().any(|token| match token {
            Name(name) => self.files.contains(name),
            Text(path) => self.errands.downloads.contains(shell::base_name(path)),
            Sign(_) => false,
        })
    }

    fn note_download(&mut self, target: &[Token<'a>]) {
        match target {
            [Name(variable)] => _ = self.files.insert(variable),
            _ => self.errands.downloads.extend(
                texts(target).next_back().map(|path| shell::base_name(path).to_owned()).filter(|name| !name.is_empty()),
            ),
        }
    }

    /// Whether a call that starts a process runs a download. `at` is that of its first argument.
    fn starts_download(&mut self, at: usize, is_fork: bool, arguments: &[&[Token<'a>]]) -> bool {
        let (program, rest) =
            (arguments.first().copied().unwrap_or_default(), arguments.get(1).copied().unwrap_or_default());
        let rest = if rest.first() == Some(&Sign(b'[')) { rest } else { &[] };
        let line = texts(program).chain(texts(rest)).collect::<Vec<_>>().join(" ");
        let script = shell::read(&line);
        self.errands.downloads.extend(script.downloads);
        self.errands.started.extend(script.files.into_iter().map(|(path, _)| path));
        let is_node = is_fork || program.contains(&Name("execPath"));
        self.errands.started.extend(texts(program).chain(texts(rest)).filter(|_| is_node).map(str::to_owned));
        let first_word = texts(program)
            .find_map(|text| text.split_whitespace().next())
            .filter(|_| matches!(program.first(), Some(Text(text)) if !text.is_empty()));
        let interprets = is_node || first_word.is_some_and(|word| shell::is_interpreter(shell::base_name(word)));
        let length = match (interprets, first_word) {
            (true, _) => program.len() + 1 + rest.len().min(6),
            (false, None) => program.len().min(2),
            (false, Some(_)) => 0,
        };
        let has_download = self.span(at, length).any(|at| self.is_source(at))
            || self.names_download(&self.tokens[self.span(at, length)]);
        let runs_file = script.runs.iter().any(|name| self.errands.downloads.contains(name));
        (has_download || runs_file) && !line.split_whitespace().any(shell::is_probe)
    }

    /// Looks at the call of the name at `at`, and tells whether it runs a download.
    fn call(&mut self, at: usize, name: &str, is_hot: bool) -> bool {
        let arguments = arguments(&self.tokens[at + 1..]);
        let first = arguments.first().copied().unwrap_or_default();
        let length = arguments.iter().map(|argument| argument.len() + 1).sum();
        let takes_download = |this: &Self| this.span(at + 2, length).any(|at| this.is_source(at));
        // A pattern's `exec` starts nothing.
        let is_pattern = name == "exec"
            && self.is_property(at)
            && !matches!(
                self.before(at, 2),
                Some(Sign(b')') | Name("cp" | "child_process" | "childProcess" | "child" | "shell"))
            );
        match name {
            "writeFile" | "writeFileSync" | "appendFileSync" if takes_download(self) => self.note_download(first),
            "createWriteStream" if is_hot || self.pipes_download => self.note_download(first),
            "pipe" | "pipeline" => self.pipes_download |= is_hot || takes_download(self),
            "require" | "import" => {
                return self.names_download(first) && !texts(first).any(|path| path.ends_with(".json"));
            }
            "then" => return is_hot && matches!(first, [Name("eval" | "Function")]),
            "join" | "resolve" => {
                _ = self.errands.named.insert(arguments.iter().flat_map(|it| texts(it)).collect::<Vec<_>>().join("/"))
            }
            _ if is_among(EVALUATORS, name) => {
                return takes_download(self) || arguments.iter().any(|it| self.names_download(it));
            }
            _ if is_among(STARTERS, name) && !is_pattern => {
                return self.starts_download(at + 2, name == "fork", &arguments);
            }
            _ => {}
        }
        false
    }

    /// The parameters of a function that starts at `at`.
    fn parameters(&self, at: usize) -> Vec<&'a str> {
        let name_of = |token: &Token<'a>| if let Name(name) = token { Some(*name) } else { None };
        let list = match &self.tokens[at..] {
            [Name(only), Sign(b'='), Sign(b'>'), ..] => return vec![only],
            [Sign(b'('), rest @ ..] => rest,
            _ => return Vec::new(),
        };
        let length =
            list.iter().take(16).take_while(|token| matches!(token, Name(_) | Sign(b',' | b'{' | b'}'))).count();
        let is_function = self.before(at, 1) == Some(&Name("function"))
            || matches!(list[length..], [Sign(b')'), Sign(b'='), Sign(b'>'), ..]);
        list[..length].iter().filter(|_| is_function).filter_map(name_of).collect()
    }

    /// One pass over the file. Gives the first token at which a download is run.
    fn pass(&mut self) -> Option<usize> {
        let (mut frames, mut found) = (vec![Frame { is_block: true, ..Frame::default() }], None);
        for (at, token) in self.tokens.iter().enumerate() {
            let is_argument_of_hot = matches!(&frames[..], [.., call, arguments] if call.is_hot && !arguments.is_block);
            if is_argument_of_hot {
                self.hot.extend(self.parameters(at));
            }
            if self.is_source(at) {
                for frame in frames.iter_mut().rev().take(16) {
                    frame.is_hot = true;
                    self.hot.extend(frame.receivers.drain(..));
                }
            }
            let is_nested = frames.len() > 1;
            let frame = frames.last_mut()?;
            match (token, &self.tokens[at + 1..]) {
                (Sign(open @ (b'(' | b'[' | b'{')), _) => {
                    frames.push(Frame { is_block: *open == b'{', ..Frame::default() })
                }
                (Sign(b')' | b']' | b'}'), _) if is_nested => _ = frames.pop(),
                (Sign(b';' | b','), _) => *frame = Frame { is_block: frame.is_block, ..Frame::default() },
                (
                    Name(name),
                    [Sign(b'='), Name("require"), Sign(b'('), Text(module), ..] | [Name("from"), Text(module), ..],
                ) => {
                    self.clients.extend(is_among(CLIENTS, module.trim_start_matches("node:")).then_some(*name));
                    frame.receivers.push(name);
                }
                (Name(_), [Sign(b'='), Sign(b'=' | b'>'), ..]) => {}
                (Name(name), [Sign(b'='), ..] | [Sign(b'+'), Sign(b'='), ..] | [Sign(b'.'), Name("push"), ..])
                    if !self.is_property(at) =>
                {
                    frame.receivers.push(name)
                }
                (Name("function"), [Name(name), ..]) => frame.receivers = vec![name],
                (Name(name), [Sign(b'('), ..]) => found = found.or(self.call(at, name, frame.is_hot).then_some(at)),
                (Text(path), _) if path.ends_with("js") => {
                    _ = self.errands.named.insert(path.trim_start_matches('/').into())
                }
                _ => {}
            }
        }
        found
    }
}

pub fn read(lexer: Lexer) -> Errands {
    let is_followed = lexer.text.len() <= FOLLOWED_BYTES;
    let (tokens, offsets) = tokens(lexer);
    let (hot, files, clients, errands) = Default::default();
    let mut follower = Follower { tokens: &tokens, hot, files, clients, pipes_download: false, errands };
    // The second pass knows the functions and files that are named further down.
    let found = follower.pass().or_else(|| follower.pass()).filter(|_| is_followed);
    let downloads = if is_followed { follower.errands.downloads } else { BTreeSet::new() };
    Errands { runs_download: found.map(|at| offsets[at]), downloads, ..follower.errands }
}
