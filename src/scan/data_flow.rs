//! Follows what an install script's code downloads, by the names that it passes through, to where
//! it is run. It knows no scopes, so it is kept to scripts of the size that people write by hand.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use super::lexer::Lexer;
use super::shell::{self, StartedFile};
use super::syntax::is_among;
use super::tokens::JsToken::{self, Name, Sign, Text};
use super::tokens::{items, tokens};

/// In a larger file, a bundle, one name means too many things.
const FOLLOWED_BYTES: usize = 48 << 10;
/// How many open brackets a download is carried out of, and how many names one pattern may have.
const REACH: usize = 16;
/// Stands in a command for a value that comes from a download.
const DOWNLOAD: &str = "$DOWNLOAD";

const EVALUATORS: &str =
    "eval Function _compile runInThisContext runInNewContext runInContext compileFunction Script";
const STARTERS: &str = "exec execSync execFile execFileSync spawn spawnSync fork Worker";
const CLIENTS: &str = "http https net tls axios got request needle superagent undici";
const REQUESTS: &str = "get post request connect createConnection";

#[derive(Default)]
pub struct DataFlow {
    /// Where it runs or evaluates a download.
    pub runs_download: Option<usize>,
    /// The files that it downloads to, as the shell's reader spells them.
    pub downloads: BTreeSet<String>,
    /// The files that it runs, spelt likewise.
    pub runs: BTreeSet<String>,
    /// The paths that it starts or loads.
    pub started: BTreeSet<StartedFile>,
    /// All sources that it names.
    pub named: BTreeSet<String>,
}

/// One open bracket, or the file.
#[derive(Default)]
struct Bracket<'a> {
    /// The statement in hand has met a download.
    is_tainted: bool,
    /// The names that its value will be given to.
    receivers: Vec<&'a str>,
    is_block: bool,
}

/// A name is tainted once a download may have reached it.
#[derive(Default)]
struct TaintTracker<'t, 'a> {
    tokens: &'t [JsToken<'a>],
    /// Variables and functions that give a download.
    tainted: HashSet<&'a str>,
    /// Functions that are handed one.
    handlers: HashSet<&'a str>,
    /// Variables that hold a module for the network, or one of its functions.
    clients: HashSet<&'a str>,
    /// Whether a download goes into a stream, which may be any that the file opens.
    pipes_download: bool,
    flow: DataFlow,
}

fn is_client_module(module: &str) -> bool {
    is_among(CLIENTS, module.trim_start_matches("node:"))
}

fn names<'a>(tokens: &[JsToken<'a>]) -> Vec<&'a str> {
    tokens
        .iter()
        .filter_map(|token| if let Name(name) = token { Some(*name) } else { None })
        .collect()
}

impl<'a> TaintTracker<'_, 'a> {
    fn is_property(&self, at: usize) -> bool {
        self.tokens[..at].ends_with(&[Sign(b'.')])
            && !self.tokens[..at].ends_with(&[Sign(b'.'), Sign(b'.')])
    }

    /// Whether the token at `at` starts a download, or gives one.
    fn is_source(&self, at: usize) -> bool {
        match &self.tokens[at..] {
            [Name(name), Sign(b'('), ..] if is_among(REQUESTS, name) => match &self.tokens[..at] {
                [.., Name(owner), Sign(b'.')] => {
                    is_client_module(owner) || self.clients.contains(owner)
                }
                [.., Text(module), Sign(b')'), Sign(b'.')] => is_client_module(module),
                _ => self.clients.contains(name) || self.tainted.contains(name),
            },
            [Name(name), Sign(b'('), Text(command), ..] if is_among(STARTERS, name) => {
                shell::read(command).uses_network
            }
            [Name("fetch" | "axios" | "got"), Sign(b'('), ..] => true,
            [Name(name), rest @ ..] => {
                self.tainted.contains(name)
                    && !self.is_property(at)
                    && !rest.starts_with(&[Sign(b':')])
            }
            _ => false,
        }
    }

    /// An expression as a shell would spell it, with `${name}` for each variable.
    fn spell(&self, span: Range<usize>) -> String {
        let open = match self.tokens[span.clone()] {
            [Name("process"), Sign(b'.'), Name("execPath")] => return "node".into(),
            [Name("path" | "require"), Sign(b'.'), Name("join" | "resolve"), Sign(b'('), ..] => {
                span.start + 3
            }
            [Name("join" | "resolve"), Sign(b'('), ..] => span.start + 1,
            _ => return self.spell_operands(span),
        };
        let parts = items(self.tokens, open).into_iter().map(|part| self.spell_operands(part));
        parts.collect::<Vec<_>>().join("/")
    }

    fn spell_operands(&self, span: Range<usize>) -> String {
        let mut text = String::new();
        let mut operand = String::new();
        for at in span {
            match &self.tokens[at] {
                Name(_) if self.is_source(at) => operand = DOWNLOAD.into(),
                Name("__dirname") => operand = ".".into(),
                Name("execPath") => operand = "node".into(),
                Name(name) if operand.is_empty() => operand = format!("${{{name}}}"),
                // An argument, as in `chunks.join('')`.
                Text(_) if self.tokens[..at].ends_with(&[Sign(b'(')]) && !operand.is_empty() => {}
                Text(piece) => {
                    text += &std::mem::take(&mut operand);
                    text += piece;
                }
                Sign(b'+') => text += &std::mem::take(&mut operand),
                Name(_) | Sign(_) => {}
            }
        }
        text + &operand
    }

    fn holds_download(&self, file: Range<usize>) -> bool {
        self.flow.downloads.contains(&shell::plain_name(&self.spell(file)))
    }

    /// Whether the call of `starter` with these arguments runs a download.
    fn start(&mut self, starter: &str, arguments: &[Range<usize>]) -> bool {
        let mut words = Vec::new();
        if matches!(starter, "fork" | "Worker") {
            words.push("node".to_owned());
        }
        if let Some(program) = arguments.first() {
            words.push(self.spell(program.clone()));
        }
        if let Some(list) = arguments.get(1)
            && self.tokens[list.start] == Sign(b'[')
        {
            words.extend(items(self.tokens, list.start).into_iter().map(|word| self.spell(word)));
        }

        let script = shell::read(&words.join(" "));
        self.flow.downloads.extend(script.downloads);
        self.flow.started.extend(script.files);
        let runs_download =
            script.runs.iter().any(|name| name == DOWNLOAD || self.flow.downloads.contains(name));
        self.flow.runs.extend(script.runs);
        runs_download
    }

    /// Looks at a call of `name`, whose `(` is at `open`, and tells whether it runs a download.
    fn call(&mut self, name: &str, open: usize, is_tainted: bool) -> bool {
        let arguments = items(self.tokens, open);
        let Some(first) = arguments.first().cloned() else { return false };
        let takes_download = || arguments.iter().cloned().flatten().any(|at| self.is_source(at));
        // A pattern's `exec` starts nothing.
        let is_of_pattern = match self.tokens[..open] {
            [.., Name(owner), Sign(b'.'), Name("exec")] => {
                !is_among("cp child child_process childProcess shell", owner)
            }
            [.., Sign(b'/'), Sign(b'.'), Name("exec")] => true,
            _ => false,
        };
        let writes_download = match name {
            "writeFile" | "writeFileSync" | "appendFileSync" => takes_download(),
            "createWriteStream" => is_tainted || self.pipes_download,
            _ => false,
        };
        match name {
            _ if writes_download => {
                self.flow.downloads.insert(shell::plain_name(&self.spell(first)));
            }
            "pipe" | "pipeline" => self.pipes_download |= is_tainted || takes_download(),
            "require" | "import" => {
                let path = self.spell(first.clone());
                let is_code = !path.ends_with(".json") && !path.ends_with(".node");
                if is_code && path.starts_with('.') {
                    self.flow.started.insert(StartedFile { path, is_for_node: true });
                }
                return is_code && self.holds_download(first);
            }
            "then" => {
                return is_tainted && matches!(self.tokens[first], [Name("eval" | "Function")]);
            }
            "join" | "resolve" => {
                self.flow.named.insert(self.spell(open - 1..first.end));
            }
            _ if is_among(EVALUATORS, name) => return takes_download(),
            _ if is_among(STARTERS, name) && !is_of_pattern => return self.start(name, &arguments),
            _ => {}
        }
        false
    }

    /// The parameters of a function whose list of them starts at `at`.
    fn parameters(&self, at: usize) -> Vec<&'a str> {
        let list = match &self.tokens[at..] {
            [Name(only), Sign(b'='), Sign(b'>'), ..] => return vec![only],
            [Sign(b'('), rest @ ..] => rest,
            _ => return Vec::new(),
        };
        let length = list
            .iter()
            .take(REACH)
            .take_while(|token| matches!(token, Name(_) | Sign(b',' | b'{' | b'}')))
            .count();
        let is_function =
            matches!(self.tokens[..at], [.., Name("function")] | [.., Name("function"), Name(_)]);
        let is_arrow = matches!(list[length..], [Sign(b')'), Sign(b'='), Sign(b'>'), ..]);
        if is_function || is_arrow { names(&list[..length]) } else { Vec::new() }
    }

    /// Notes the parameters that start at `at` if their function is handed a download, here or by
    /// its name.
    fn follow_into_function(&mut self, at: usize, is_tainted_argument: bool) {
        let is_handler = match self.tokens[..at] {
            [.., Name("function"), Name(name)]
            | [.., Name(name), Sign(b'=')]
            | [.., Name(name), Sign(b'='), Name(_)] => self.handlers.contains(name),
            _ => false,
        };
        if is_tainted_argument || is_handler {
            self.tainted.extend(self.parameters(at));
        }
        if is_tainted_argument && let [Name(name), Sign(b',' | b')'), ..] = self.tokens[at..] {
            self.handlers.insert(name);
        }
    }

    /// The names that get the value which follows the token at `at`.
    fn receivers(&mut self, at: usize) -> Vec<&'a str> {
        let receivers = match self.tokens[at..] {
            [_, Sign(b'='), Sign(b'=' | b'>'), ..] => Vec::new(),
            [Sign(b'}'), Sign(b'=') | Name("from"), ..] => {
                let inside = self.tokens[..at]
                    .iter()
                    .rev()
                    .take(REACH)
                    .take_while(|token| **token != Sign(b'{'))
                    .count();
                names(&self.tokens[at - inside..at])
            }
            _ if self.is_property(at) => Vec::new(),
            [Name(name), Sign(b'=') | Name("of" | "from"), ..]
            | [Name(name), Sign(b'+'), Sign(b'='), ..]
            | [Name(name), Sign(b'.'), Name("push"), ..]
            | [Name("function"), Name(name), ..] => vec![name],
            _ => Vec::new(),
        };
        if let [Sign(b'='), Name("require"), Sign(b'('), Text(module), ..]
        | [Name("from"), Text(module), ..] = &self.tokens[at + 1..]
            && is_client_module(module)
        {
            self.clients.extend(&receivers);
        }
        receivers
    }

    /// One pass over the file. Gives the first token at which a download is run.
    fn pass(&mut self) -> Option<usize> {
        let mut brackets = vec![Bracket { is_block: true, ..Bracket::default() }];
        let mut found = None;
        for at in 0..self.tokens.len() {
            let is_tainted_argument =
                matches!(&brackets[..], [.., call, list] if call.is_tainted && !list.is_block);
            self.follow_into_function(at, is_tainted_argument);
            if self.is_source(at) {
                for bracket in brackets.iter_mut().rev().take(REACH) {
                    bracket.is_tainted = true;
                    self.tainted.extend(bracket.receivers.drain(..));
                }
            }

            let is_tainted = brackets.last()?.is_tainted;
            let runs_download = match &self.tokens[at..] {
                [Name(name), Sign(b'('), ..] => self.call(name, at + 1, is_tainted),
                [Name(name), Sign(b')'), Sign(b'('), ..] => self.call(name, at + 2, is_tainted),
                _ => false,
            };
            if runs_download && found.is_none() {
                found = Some(at);
            }

            match &self.tokens[at] {
                Sign(open @ (b'(' | b'[' | b'{')) => {
                    brackets.push(Bracket { is_block: *open == b'{', ..Bracket::default() })
                }
                Sign(b')' | b']' | b'}') if brackets.len() > 1 => {
                    brackets.pop();
                }
                Sign(b';' | b',') => {
                    let bracket = brackets.last_mut()?;
                    bracket.is_tainted = false;
                    bracket.receivers.clear();
                }
                Text(path) if path.ends_with("js") => {
                    self.flow.named.insert(path.trim_start_matches('/').into());
                }
                _ => {}
            }
            brackets.last_mut()?.receivers.extend(self.receivers(at));
        }
        found
    }
}

pub fn read(lexer: Lexer) -> DataFlow {
    let is_followed = lexer.text.len() <= FOLLOWED_BYTES;
    let (tokens, offsets) = tokens(lexer);
    let mut tracker = TaintTracker { tokens: &tokens, ..TaintTracker::default() };
    // The second pass knows the functions and files that are named further down.
    let found = tracker.pass().or_else(|| tracker.pass());

    let mut flow = tracker.flow;
    if is_followed {
        flow.runs_download = found.map(|at| offsets[at]);
        // A variable means nothing in another file.
        flow.downloads.retain(|name| !name.is_empty() && !name.contains('$'));
    } else {
        flow.downloads.clear();
    }
    flow
}
