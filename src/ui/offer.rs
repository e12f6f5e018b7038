//! Commands that a message offers, written so that a shell takes each name in them for one word and
//! nothing more.

use std::fmt::Display;

/// `format!` for a message that offers a command. Each argument for a `{}` is quoted as one word of
/// it; what the text names in braces stays as it is, and is for the prose around. `tests/offers.rs`
/// holds the source to this.
macro_rules! offer {
    ($text:literal $(, $word:expr)* $(,)?) => {
        format!($text $(, $crate::ui::shell_word(&$word))*)
    };
}
pub(crate) use offer;

pub fn shell_word(word: &dyn Display) -> String {
    // Masking comes first, as it could otherwise take a quote away.
    let text = super::mask(&word.to_string());
    // A name such as `--all` must not pass for a flag.
    let before = if text.starts_with('-') { "-- " } else { "" };
    let is_plain = |c: char| c.is_alphanumeric() || "@+=:,./_-".contains(c);
    if !text.is_empty() && !text.starts_with('=') && text.chars().all(is_plain) {
        return format!("{before}{text}");
    }
    // In fish a backslash escapes even between single quotes, so it stands outside them too.
    let mut quoted = String::new();
    for c in text.chars() {
        match c {
            '\'' | '\\' => quoted.extend(['\'', '\\', c, '\'']),
            _ => quoted.push(c),
        }
    }
    if quoted != text {
        // The whole line is masked once more when it is printed, and must then show no URL with
        // quotes in it.
        quoted = quoted.replace("://", ":''//");
    }
    format!("{before}'{quoted}'")
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn a_shell_reads_one_word_back(
        text in r#"(https://h/\?key=|://u|\$\(echo\)|[a'"\\`$*~#;&|<>(){}!=@, é]){0,8}"#,
    ) {
        let line = super::render(&offer!("printf '[%s]' {}", text), super::Colour::Off);
        let output = std::process::Command::new("/bin/sh").args(["-c", &line]).output().unwrap();
        let read = String::from_utf8(output.stdout).unwrap();
        let masked = super::mask(&text);
        let words = [super::mask(&masked), masked];
        proptest::prop_assert!(words.iter().any(|word| read == format!("[{word}]")), "{}", line);
    }
}
