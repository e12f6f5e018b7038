//! Reads a shell script far enough to tell what it runs.

use super::words::{self, Secret};

/// How often a quoted command inside a command is read in turn.
const MOST_NESTING: usize = 4;
const MOST_DOWNLOADS: usize = 256;

#[derive(Default)]
pub struct Script {
    /// It hands a download to an interpreter.
    pub runs_download: bool,
    pub uses_network: bool,
    pub names_secret: bool,
    /// It reads SSH keys or cloud credentials, or prints the whole environment.
    pub harvests_secrets: bool,
    /// Words that may name files that it runs.
    pub files: Vec<StartedFile>,
    /// Scripts of the manifest that it runs.
    pub scripts: Vec<String>,
    /// What it gives to `node -e`.
    pub programs: Vec<String>,
    /// The files that it downloads to, by their last names, and the variables that hold downloads,
    /// as `$NAME`.
    pub downloads: Vec<String>,
    /// All that it executes or hands to an interpreter, spelt likewise.
    pub runs: Vec<String>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct StartedFile {
    /// As it is written.
    pub path: String,
    /// Node is what runs it.
    pub is_for_node: bool,
}

#[derive(Default)]
struct ShellCommand {
    words: Vec<String>,
    /// Its input is the output of the command before it.
    is_piped: bool,
}

fn split(text: &str) -> Vec<ShellCommand> {
    let mut commands = Vec::new();
    let mut command = ShellCommand::default();
    let mut word = String::new();
    let mut quote = None;
    let mut depth = 0_usize;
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
            ('`', None) => {
                word.push_str("$(");
                word.extend(chars.by_ref().take_while(|c| *c != '`'));
                word.push(')');
            }
            ('#', None) if word.is_empty() => {
                while chars.next_if(|next| *next != '\n').is_some() {}
            }
            ('&', None) if word.ends_with('>') => word.push(c),
            (' ' | '\t' | '\r' | '\n' | ';' | '&' | '|' | '(' | ')', None) => {
                if !word.is_empty() {
                    command.words.push(std::mem::take(&mut word));
                }
                if !matches!(c, ' ' | '\t' | '\r') && !command.words.is_empty() {
                    commands.push(std::mem::take(&mut command));
                    command.is_piped = c == '|' && chars.next_if_eq(&'|').is_none();
                }
            }
            _ => word.push(c),
        }
    }
    if !word.is_empty() {
        command.words.push(word);
    }
    commands.push(command);
    commands
}

fn base_name(word: &str) -> &str {
    word.rsplit('/').next().unwrap_or(word)
}

/// A file's last name, or a variable without its braces.
pub fn plain_name(word: &str) -> String {
    base_name(word.trim_start_matches('<')).replace(['{', '}'], "")
}

/// The words from the program on, without what only sets the scene for it.
fn from_program(words: &[String]) -> &[String] {
    const PREFIXES: [&str; 13] = [
        "sudo",
        "env",
        "cross-env",
        "exec",
        "nohup",
        "command",
        "time",
        "if",
        "then",
        "else",
        "do",
        "!",
        "{",
    ];
    let is_prefix = |word: &str| {
        PREFIXES.contains(&base_name(word)) || word.starts_with('-') || word.contains('=')
    };
    &words[words.iter().take_while(|word| is_prefix(word)).count()..]
}

fn is_shell(program: &str) -> bool {
    ["sh", "bash", "zsh", "dash", "ash", "ksh", "eval", "source", "."].contains(&program)
}

fn is_interpreter(program: &str) -> bool {
    is_shell(program)
        || is_node(program)
        || ["python", "python3", "perl", "ruby"].contains(&program)
}

fn is_node(program: &str) -> bool {
    ["node", "nodejs", "bun", "tsx", "ts-node"].contains(&program)
}

fn is_script_runner(program: &str) -> bool {
    ["npm", "yarn", "pnpm", "ara", "run-s", "run-p", "npm-run-all"].contains(&program)
}

/// Where a command substitution opens in `word`, and what follows the opening.
fn substitution(word: &str) -> Option<(usize, &str)> {
    if let Some(at) = word.find("$(").or(word.find("<(")) {
        return Some((at, &word[at + 2..]));
    }
    let at = word.find('`')?;
    Some((at, word[at + 1..].trim_end_matches('`')))
}

/// Whether a program is only asked for its version, as an installer does to check what it has
/// fetched.
fn is_probe(argument: &str) -> bool {
    matches!(argument, "--version" | "-v" | "-V" | "version")
}

/// The files that a command of a download's pipeline writes.
fn targets<'a>(program: &str, arguments: &'a [String]) -> Vec<&'a str> {
    let option = if program == "wget" { 'O' } else { 'o' };
    let mut named = Vec::new();
    let is_downloader = matches!(program, "curl" | "wget");
    for (position, word) in arguments.iter().enumerate() {
        let next = arguments.get(position + 1).map_or("", String::as_str);
        let attached = match word.split_once('>') {
            Some(("" | "1", rest)) => Some(rest.trim_start_matches('>')),
            _ if program == "tee" && !word.starts_with('-') => Some(word.as_str()),
            _ if !is_downloader => None,
            _ if word.starts_with("--output") => {
                Some(word.split_once('=').map_or("", |(_, file)| file))
            }
            _ => word
                .strip_prefix('-')
                .filter(|letters| !letters.starts_with('-'))
                .and_then(|letters| Some(letters.split_once(option)?.1)),
        };
        if let Some(file) = attached {
            named.push(if file.is_empty() { next } else { file });
        }
    }
    if named.is_empty() && is_downloader {
        // The file is named after the address.
        named.extend(
            arguments
                .iter()
                .filter(|word| word.contains('/'))
                .filter_map(|word| word.split('?').next()),
        );
    }
    named.into_iter().map(base_name).filter(|name| !matches!(*name, "" | "-" | "null")).collect()
}

pub fn read(text: &str) -> Script {
    let mut script = Script::default();
    script.read_commands(text, 0);
    script.runs_download |= script.runs.iter().any(|run| script.downloads.contains(run));
    script
}

impl Script {
    /// Tells whether `text` downloads something.
    fn read_commands(&mut self, text: &str, nesting: usize) -> bool {
        if nesting > MOST_NESTING {
            return false;
        }

        let mut downloads = false;
        let mut pipes_download = false;
        // What the command before has printed.
        let mut printed = Vec::new();
        for command in split(text) {
            let words = from_program(&command.words);
            let program = words.first().map_or("", |word| base_name(word));
            let arguments = words.get(1..).unwrap_or_default();
            let reads_input = arguments.iter().any(|word| word == "-s" || word == "-")
                || arguments.iter().all(|word| word.starts_with('-') || word.contains('>'));

            if command.is_piped && is_interpreter(program) && reads_input {
                self.runs.append(&mut printed);
                self.runs_download |= pipes_download;
            }
            printed.clear();
            if ["cat", "echo", "printf"].contains(&program) {
                printed.extend(arguments.iter().map(|word| plain_name(word)));
            }

            pipes_download &= command.is_piped;
            pipes_download |= ["curl", "wget"].contains(&program);
            downloads |= pipes_download;
            self.follow_download(words, pipes_download);
            self.uses_network |= pipes_download || ["nc", "ncat", "scp"].contains(&program);
            self.harvests_secrets |=
                matches!(&command.words[..], [only] if only == "env" || only == "printenv");

            for word in &command.words {
                self.read_substitution(word, program, arguments, nesting);
                if program != "echo" && program != "printf" {
                    self.note_secrets(word);
                }
            }
            self.note_started(words, program, nesting);
        }
        downloads
    }

    /// Reads the command that is substituted in `word`, if there is one.
    fn read_substitution(
        &mut self,
        word: &str,
        program: &str,
        arguments: &[String],
        nesting: usize,
    ) {
        let Some((at, inner)) = substitution(word) else { return };
        let first_operand = arguments.iter().find(|word| !word.starts_with('-'));
        let is_run =
            is_interpreter(program) && at == 0 && first_operand.is_some_and(|first| first == word);

        if self.read_commands(inner, nesting + 1) {
            self.runs_download |= is_run;
            if let Some(name) = word[..at].strip_suffix('=') {
                self.downloads.push(format!("${name}"));
            }
        }
        if is_run && let Some(file) = inner.strip_prefix("cat ") {
            self.runs.push(plain_name(file.trim_end_matches(')')));
        }
    }

    /// Notes the files, scripts and inline programs that one command starts.
    fn note_started(&mut self, words: &[String], program: &str, nesting: usize) {
        let Some((first, arguments)) = words.split_first() else { return };
        if first.contains('/') {
            self.files.push(StartedFile { path: first.clone(), is_for_node: false });
        }
        for (previous, word) in words.iter().zip(arguments) {
            match previous.as_str() {
                "-e" | "--eval" | "-p" | "--print" if is_node(program) => {
                    self.programs.push(word.clone());
                }
                "-c" if is_shell(program) => {
                    self.read_commands(word, nesting + 1);
                }
                _ if word.starts_with('-') => {}
                _ if is_interpreter(program) => {
                    self.files
                        .push(StartedFile { path: word.clone(), is_for_node: is_node(program) });
                }
                _ if is_script_runner(program) => self.scripts.push(word.clone()),
                _ => {}
            }
        }
    }

    /// Notes where a download goes, and what is run, so that the two can be matched.
    fn follow_download(&mut self, words: &[String], has_download: bool) {
        let Some((first, arguments)) = words.split_first() else { return };
        let program = base_name(first);
        let mut operands = arguments
            .iter()
            .filter(|word| !word.starts_with('-') && *word != "<")
            .map(|word| plain_name(word));
        self.downloads.truncate(MOST_DOWNLOADS);
        if has_download {
            self.downloads.extend(targets(program, arguments).into_iter().map(plain_name));
        } else if matches!(program, "mv" | "cp") {
            let is_moved = operands.next().is_some_and(|source| self.downloads.contains(&source));
            if is_moved && let Some(destination) = operands.next() {
                self.downloads.push(destination);
            }
        } else if is_interpreter(program) {
            if let Some(file) = operands.next()
                && !matches!(arguments, [_, last] if is_probe(last))
            {
                self.runs.push(file);
            }
        } else if first.contains(['/', '$']) && !matches!(arguments, [only] if is_probe(only)) {
            self.runs.push(plain_name(first));
        }
    }

    fn note_secrets(&mut self, word: &str) {
        for (name, kind) in words::secrets() {
            let is_named = word.match_indices(name).any(|(at, _)| {
                let before = &word[..at];
                let after = &word[at + name.len()..];
                let is_whole =
                    !after.starts_with(|c: char| c.is_alphanumeric() || c == '_' || c == '.');
                is_whole && before.ends_with(['/', '$', '{'])
            });
            self.names_secret |= is_named;
            self.harvests_secrets |=
                is_named && matches!(kind, Secret::KeyFile | Secret::KeyVariable);
        }
    }
}
