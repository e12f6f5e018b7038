//! All printing and prompting. Every line passes through [`render`], and all JSON through
//! `json.rs`; both escape control characters and mask secrets.

mod json;
mod offer;
mod progress;
mod words;

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::RwLock;
use std::sync::atomic::{AtomicU8, Ordering};

use crate::error::Error;

pub use json::{json, json_inside, json_line};
pub(crate) use offer::offer;
pub use offer::shell_word;
pub use progress::{Counter, Progress};
pub use words::{count, duration, size, some_of, table};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Verbosity {
    Quiet,
    Normal,
    Verbose,
}

static VERBOSITY: AtomicU8 = AtomicU8::new(Verbosity::Normal as u8);
static SECRETS: RwLock<Vec<String>> = RwLock::new(Vec::new());

pub fn set_verbosity(level: Verbosity) {
    VERBOSITY.store(level as u8, Ordering::Relaxed);
}

/// Runs `work` with no word but errors.
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    let before = VERBOSITY.swap(Verbosity::Quiet as u8, Ordering::Relaxed);
    let result = work();
    VERBOSITY.store(before, Ordering::Relaxed);
    result
}

fn at_least(level: Verbosity) -> bool {
    VERBOSITY.load(Ordering::Relaxed) >= level as u8
}

/// Masks `secret` in all later output.
pub fn keep_secret(secret: &str) {
    // Masking a shorter one would garble ordinary words.
    if secret.len() >= 6
        && let Ok(mut secrets) = SECRETS.write()
        && !secrets.iter().any(|known| known == secret)
    {
        secrets.push(secret.to_owned());
    }
}

/// Styles travel inside strings as Unicode noncharacters, so that real escape codes can all be
/// escaped.
const STYLES: [(char, &str); 7] = [
    ('\u{fdd0}', "\x1b[0m"),
    ('\u{fdd1}', "\x1b[1m"),
    ('\u{fdd2}', "\x1b[2m"),
    ('\u{fdd3}', "\x1b[1;31m"),
    ('\u{fdd4}', "\x1b[32m"),
    ('\u{fdd5}', "\x1b[33m"),
    ('\u{fdd6}', "\x1b[36m"),
];

fn styled(style: usize, text: impl Display) -> String {
    format!("{}{text}{}", STYLES[style].0, STYLES[0].0)
}

pub fn bold(text: impl Display) -> String {
    styled(1, text)
}

pub fn dim(text: impl Display) -> String {
    styled(2, text)
}

pub fn red(text: impl Display) -> String {
    styled(3, text)
}

pub fn green(text: impl Display) -> String {
    styled(4, text)
}

pub fn yellow(text: impl Display) -> String {
    styled(5, text)
}

pub fn cyan(text: impl Display) -> String {
    styled(6, text)
}

fn style_code(c: char) -> Option<&'static str> {
    STYLES.iter().find(|(marker, _)| *marker == c).map(|(_, code)| *code)
}

/// Columns that `text` takes on a terminal.
pub fn width(text: &str) -> usize {
    render(text, Colour::Off).chars().count()
}

fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}')
}

#[derive(Clone, Copy, PartialEq)]
enum Colour {
    On,
    Off,
}

fn render(line: &str, colour: Colour) -> String {
    let mut rendered = String::with_capacity(line.len() + 1);
    for c in mask(line).chars() {
        match style_code(c) {
            Some(code) if colour == Colour::On => rendered.push_str(code),
            Some(_) => {}
            None if is_unprintable(c) => rendered.extend(c.escape_default()),
            None => rendered.push(c),
        }
    }
    rendered
}

/// Replaces known secrets, and the credentials inside any URL, with `***`.
pub fn mask(text: &str) -> String {
    let mut masked = crate::secrets::replace_credentials(text, "***@", "***");
    let Ok(secrets) = SECRETS.read() else { return masked };
    for secret in secrets.iter() {
        if masked.contains(secret) {
            masked = masked.replace(secret, "***");
        }
    }
    masked
}

fn colour_for(stream: &impl IsTerminal) -> Colour {
    let is_allowed = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    if is_allowed && is_capable_terminal(stream) { Colour::On } else { Colour::Off }
}

fn is_capable_terminal(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Writes Ara's own text, such as the manual, to stdout as it is.
pub fn verbatim(text: &str) {
    let written = progress::suspend(|| {
        let mut stdout = io::stdout().lock();
        stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush())
    });
    match written {
        Ok(()) => {}
        Err(closed) if closed.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        Err(failure) => {
            error(&Error::io("write to", "standard output".as_ref(), &failure));
            std::process::exit(1);
        }
    }
}

/// Prints lines of a result on stdout.
pub fn lines(lines: impl IntoIterator<Item = impl AsRef<str>>) {
    let colour = colour_for(&io::stdout());
    verbatim(
        &lines.into_iter().map(|line| render(line.as_ref(), colour) + "\n").collect::<String>(),
    );
}

/// Like [`lines`], for source code, whose tabs stay.
pub fn code(lines: Vec<String>) {
    let colour = colour_for(&io::stdout());
    let rendered = |line: &String| {
        line.split('\t').map(|part| render(part, colour)).collect::<Vec<_>>().join("\t") + "\n"
    };
    verbatim(&lines.iter().map(rendered).collect::<String>());
}

pub fn line(line: impl AsRef<str>) {
    lines([line]);
}

/// Prints on stdout what a command did. `-q` silences it.
pub fn outcome(text: impl AsRef<str>) {
    if at_least(Verbosity::Normal) {
        line(text);
    }
}

fn to_stderr(text: &str, end: &str) {
    let rendered = render(text, colour_for(&io::stderr())) + end;
    // With stderr gone there is nowhere left to complain.
    let _ = progress::suspend(|| io::stderr().write_all(rendered.as_bytes()));
}

/// What stands before each line that a member's script prints beside others.
pub fn line_prefix(label: &str, is_error: bool) -> String {
    let colour = if is_error { colour_for(&io::stderr()) } else { colour_for(&io::stdout()) };
    render(&cyan(format!("{label}:")), colour) + " "
}

/// Prints a line on stderr even under `-q`: part of a question or of an error.
pub fn tell(text: impl AsRef<str>) {
    to_stderr(text.as_ref(), "\n");
}

pub fn status(text: impl AsRef<str>) {
    if at_least(Verbosity::Normal) {
        tell(text);
    }
}

pub fn warn(text: impl AsRef<str>) {
    status(format!("{} {}", yellow("warning:"), text.as_ref()));
}

/// For a warning whose cause may be met several times in one run.
pub fn warn_once(text: String) {
    static GIVEN: RwLock<Vec<String>> = RwLock::new(Vec::new());
    if let Ok(mut given) = GIVEN.write()
        && !given.contains(&text)
    {
        warn(&text);
        given.push(text);
    }
}

pub fn verbose(text: impl FnOnce() -> String) {
    if at_least(Verbosity::Verbose) {
        tell(dim(text()));
    }
}

pub fn error(error: &Error) {
    tell(format!("{} {}", red("error:"), error.message));
    for note in &error.notes {
        tell(format!("  {note}"));
    }
    if let Some(hint) = &error.hint {
        tell(format!("{} {hint}", cyan("hint:")));
    }
}

/// Shows an address that the user has to open, of which nothing may be masked.
pub fn show_address(before: &str, address: &str) {
    let printable: String = address.chars().filter(char::is_ascii_graphic).collect();
    // As for any other line on stderr.
    let _ = writeln!(io::stderr(), "{before} {printable}");
}

/// Asks on stderr and reads one line. `None` at the end of input.
pub fn ask(question: &str) -> Option<String> {
    to_stderr(question, " ");
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer).ok()? == 0 {
        return None;
    }
    Some(answer.trim().to_owned())
}

/// Like [`ask`], but the terminal does not show the answer, and neither does any later output.
pub fn ask_secret(question: &str) -> Option<String> {
    let hidden = crate::sys::HiddenTyping::start();
    to_stderr(question, " ");
    let mut answer = String::new();
    let length = io::stdin().read_line(&mut answer);
    drop(hidden);
    tell("");
    let answer = answer.trim_end_matches(['\r', '\n']).to_owned();
    keep_secret(&answer);
    (length.ok()? > 0).then_some(answer)
}
