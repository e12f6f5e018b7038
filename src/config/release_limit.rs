//! How new a release may be.

use super::npmrc::NpmrcEntry;
use crate::error::Result;
use crate::format::time;

#[derive(Clone, Copy, Debug)]
pub enum ReleaseLimit {
    /// `min_release_age`, in seconds.
    Age(i64),
    /// npm's `before`, in seconds since 1970.
    Before(i64),
}

/// `2026-03-01`, with a time and a zone if it likes, or a date as HTTP writes it. No zone means
/// UTC.
fn parse_moment(text: &str) -> Option<i64> {
    let (date, time) = text.split_once(['T', ' ']).unwrap_or((text, "00:00:00"));
    let has_seconds = time.as_bytes().get(5) == Some(&b':');
    let (minutes, rest) = time.split_at_checked(5)?;
    let whole = format!("{date}T{minutes}{}{rest}", if has_seconds { "" } else { ":00" });
    let is_real = time::parse(&format!("{date}T00:00:00"))
        .is_some_and(|day| time::format(day).starts_with(&format!("{date}T")));
    if is_real { time::parse(&whole) } else { time::parse_http(text) }
}

impl ReleaseLimit {
    /// The stricter of the two.
    pub(super) fn of(min_release_age: &str, before: Option<&NpmrcEntry>) -> Result<Option<Self>> {
        let age = time::parse_span(min_release_age).filter(|age| *age > 0).map(Self::Age);
        let Some(entry) = before else { return Ok(age) };
        let text = entry.value()?;
        if matches!(text, "" | "null") {
            return Ok(age);
        }
        let Some(moment) = parse_moment(text) else {
            return Err(entry
                .error(format!("`before` is `{text}`, which is no date"))
                .hint("write it as 2026-03-01, or as 2026-03-01T12:00:00Z"));
        };
        Ok(age.into_iter().chain([Self::Before(moment)]).min_by_key(|limit| limit.cutoff()))
    }

    /// What was published after this moment is too new.
    pub fn cutoff(self) -> i64 {
        match self {
            Self::Age(age) => time::now() - age,
            Self::Before(moment) => moment,
        }
    }
}

#[test]
fn dates_are_read_as_npm_users_write_them() {
    let noon = time::parse("2026-03-01T12:00:00Z");
    for text in [
        "2026-03-01T12:00",
        "2026-03-01 12:00:00",
        "2026-03-01T13:00+01:00",
        "Sun, 01 Mar 2026 12:00:00 GMT",
    ] {
        assert_eq!(parse_moment(text), noon, "{text}");
    }
    assert_eq!(parse_moment("2026-03-01"), time::parse("2026-03-01T00:00:00Z"));
    for text in ["yesterday", "2026-13-01", "2026-02-30", "01/03/2026", "2026-03-01T", "é"] {
        assert_eq!(parse_moment(text), None, "{text}");
    }
}
