//! Finds the credentials in URLs, to mask them in output and keep them out of files.

use std::fmt::Write;

/// Replaces the `user:password@` of each URL in `text`, and the values of query parameters that
/// hold secrets.
pub fn replace_credentials(text: &str, userinfo: &str, value: &str) -> String {
    let mut replaced = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("://") {
        let length =
            after.find(|c: char| c.is_whitespace() || "\"`<>#".contains(c)).unwrap_or(after.len());
        let length = after[..length].trim_end_matches([')', ',', ';', ':', '\'']).len();
        // A last backslash escapes the quote or the line end that follows the URL.
        let (mut url, tail) = after.split_at(after[..length].trim_end_matches('\\').len());

        replaced += before;
        replaced += "://";
        if let Some(at) = url[..url.find(['/', '?']).unwrap_or(url.len())].rfind('@') {
            // The user of an SSH URL is a login name, not a secret.
            let is_login = before.ends_with("ssh") && !url[..at].contains(':');
            replaced += if is_login { &url[..=at] } else { userinfo };
            url = &url[at + 1..];
        }

        for (position, part) in url.split_inclusive(['?', '&']).enumerate() {
            match part.split_once('=') {
                Some((key, old)) if position > 0 && holds_secret(key) => {
                    let _ = write!(replaced, "{key}={value}");
                    if old.ends_with('&') {
                        replaced.push('&');
                    }
                }
                _ => replaced += part,
            }
        }
        rest = tail;
    }
    replaced + rest
}

fn holds_secret(parameter: &str) -> bool {
    let name = parameter.to_ascii_lowercase();
    ["token", "key", "secret", "password", "auth", "sig", "signature", "credential"]
        .iter()
        .any(|end| name.ends_with(end))
}

#[test]
fn credentials_are_found_wherever_a_url_has_them() {
    let masked = replace_credentials(
        "at https://u:p@w@h.example/@s/a?v=1&access_token=t&x=2 or ssh://git@h.example/r",
        "***@",
        "***",
    );
    assert_eq!(
        masked,
        "at https://***@h.example/@s/a?v=1&access_token=***&x=2 or ssh://git@h.example/r"
    );
}
