//! Reads a shell script far enough to tell what it runs.

use super::words::{self, Secret};

/// How often a quoted command inside a command is read in turn.
const MOST_NESTING: usize = 4;

#[derive(Default)]
pub struct Script {
    /// It hands a download to an interpreter.
    pub runs_download: bool,
    pub uses_network: bool,
    pub names_secret: bool,
    /// It reads SSH keys or cloud credentials, or prints the whole environment.
    pub loots: bool,
    /// Words that may name files that it runs, each with whether Node is what runs it.
    pub files: Vec<(String, bool)>,
    /// Scripts of the manifest that it runs.
    pub scripts: Vec<String>,
    /// What it gives to `node -e`.
    pub programs: Vec<String>,
}

#[derive(Default)]
struct Command {
    words: Vec<String>,
    /// Its input is the output of the command before it.
    is_piped: bool,
}

fn split(text: &str) -> Vec<Command> {
    let (mut commands, mut command, mut word) = (Vec::new(), Command::default(), String::new());
    let (mut quote, mut depth) = (None, 0_usize);
    let mut chars = text.chars().chain(['\n']).peekable();
    while let Some(c) = chars.next() {
        match (c, quote) {
            ('\\', None | Some('"')) => word.extend(chars.next().filter(|next| *next != '\n')),
            (_, Some(open)) if c == open => quote = None,
            (_, Some(_)) => word.push(c),
            // A substitution stays one word, and is read later.
            ('(', None) if depth > 0 || word.ends_with(['$', '<']) => {
                depth += 1;
                word.push(c);
            }
            _ if depth > 0 => {
                depth -= usize::from(c == ')');
                word.push(c);
            }
            ('\'' | '"', None) => quote = Some(c),
            ('`', None) => word.extend("$(".chars().chain(chars.by_ref().take_while(|c| *c != '`')).chain([')'])),
            ('#', None) if word.is_empty() => while chars.next_if(|next| *next != '\n').is_some() {},
            ('&', None) if word.ends_with('>') => word.push(c),
            (' ' | '\t' | '\r' | '\n' | ';' | '&' | '|' | '(' | ')', None) => {
                command.words.extend((!word.is_empty()).then(|| std::mem::take(&mut word)));
                if !matches!(c, ' ' | '\t' | '\r') && !command.words.is_empty() {
                    commands.push(std::mem::take(&mut command));
                    command.is_piped = c == '|' && chars.next_if_eq(&'|').is_none();
                }
            }
            _ => word.push(c),
        }
    }
    command.words.extend((!word.is_empty()).then_some(word));
    commands.push(command);
    commands
}

fn base_name(word: &str) -> &str {
    word.rsplit('/').next().unwrap_or(word)
}

/// The words from the program on, without what only sets the scene for it.
fn from_program(words: &[String]) -> &[String] {
    const PREFIXES: [&str; 13] =
        ["sudo", "env", "cross-env", "exec", "nohup", "command", "time", "if", "then", "else", "do", "!", "{"];
    let is_prefix = |word: &str| PREFIXES.contains(&base_name(word)) || word.starts_with('-') || word.contains('=');
    &words[words.iter().take_while(|word| is_prefix(word)).count()..]
}

fn is_shell(program: &str) -> bool {
    ["sh", "bash", "zsh", "dash", "ash", "ksh", "eval", "source", "."].contains(&program)
}

pub fn read(text: &str) -> Script {
    let mut script = Script::default();
    script.take_in(text, 0);
    script
}

impl Script {
    /// Tells whether `text` downloads something.
    fn take_in(&mut self, text: &str, nesting: usize) -> bool {
        let (mut downloads, mut pipes_download) = (false, false);
        for command in if nesting <= MOST_NESTING { split(text) } else { Vec::new() } {
            let words = from_program(&command.words);
            let program = words.first().map_or("", |word| base_name(word));
            let arguments = words.get(1..).unwrap_or_default();
            let is_node = ["node", "nodejs", "bun", "tsx", "ts-node"].contains(&program);
            let interprets = is_shell(program) || is_node || ["python", "python3", "perl", "ruby"].contains(&program);
            let reads_input = arguments.iter().any(|word| word == "-s" || word == "-")
                || arguments.iter().all(|word| word.starts_with('-') || word.contains('>'));
            pipes_download &= command.is_piped;
            self.runs_download |= pipes_download && interprets && reads_input;
            pipes_download |= ["curl", "wget"].contains(&program);
            downloads |= pipes_download;
            self.uses_network |= pipes_download || ["nc", "ncat", "scp"].contains(&program);
            self.loots |= matches!(&command.words[..], [only] if only == "env" || only == "printenv");
            for word in &command.words {
                let inner = word.find("$(").or(word.find("<(")).map(|at| (at, &word[at + 2..]));
                if let Some((at, inner)) = inner.or(word.find('`').map(|at| (at, word[at + 1..].trim_end_matches('`'))))
                {
                    let is_program = at == 0 && arguments.iter().find(|word| !word.starts_with('-')) == Some(word);
                    self.runs_download |= self.take_in(inner, nesting + 1) && interprets && is_program;
                }
                if program != "echo" && program != "printf" {
                    self.note_secrets(word);
                }
            }
            self.files.extend(words.first().filter(|word| word.contains('/')).map(|word| (word.clone(), false)));
            for (position, word) in arguments.iter().enumerate() {
                match words[position].as_str() {
                    "-e" | "--eval" | "-p" | "--print" if is_node => self.programs.push(word.clone()),
                    "-c" if is_shell(program) => drop(self.take_in(word, nesting + 1)),
                    _ if word.starts_with('-') => {}
                    _ if interprets => self.files.push((word.clone(), is_node)),
                    _ if ["npm", "yarn", "pnpm", "ara", "run-s", "run-p", "npm-run-all"].contains(&program) => {
                        self.scripts.push(word.clone());
                    }
                    _ => {}
                }
            }
        }
        downloads
    }

    fn note_secrets(&mut self, word: &str) {
        for (name, kind) in words::secrets() {
            let is_named = word.match_indices(name).any(|(at, _)| {
                let (before, after) = (&word[..at], &word[at + name.len()..]);
                let is_whole = !after.starts_with(|c: char| c.is_alphanumeric() || c == '_' || c == '.');
                is_whole && before.ends_with(['/', '$', '{'])
            });
            self.names_secret |= is_named;
            self.loots |= is_named && matches!(kind, Secret::KeyFile | Secret::KeyVariable);
        }
    }
}
