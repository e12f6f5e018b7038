//! Moments as seconds since 1970, to and from RFC 3339.

const DAY: i64 = 86_400;

pub fn now() -> i64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs() as i64)
}

/// Days from 1970-01-01 to the first of a month, counting years from March so that leap days come
/// last.
fn days_before(year: i64, month: i64) -> i64 {
    let year = if month > 2 { year } else { year - 1 };
    let month = if month > 2 { month - 3 } else { month + 9 };
    year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 - 719_468
}

/// `2026-12-21T12:00:00Z`.
pub fn format(seconds: i64) -> String {
    let seconds = seconds.clamp(0, days_before(10_000, 1) * DAY - 1);
    let days = seconds / DAY;
    let rest = seconds % DAY;
    let year =
        (1970 + days / 366..).find(|year| days_before(year + 1, 1) > days).unwrap_or_default();
    let month = (1..=12).rfind(|month| days_before(year, *month) <= days).unwrap_or(1);
    let day = days - days_before(year, month) + 1;
    format!(
        "{year:04}-{month:02}-{day:02}T{:02}:{:02}:{:02}Z",
        rest / 3600,
        rest / 60 % 60,
        rest % 60
    )
}

pub fn parse(text: &str) -> Option<i64> {
    let number = |start: usize, length: usize| {
        text.get(start..start + length)?.parse::<u16>().ok().map(i64::from)
    };
    let date = days_before(number(0, 4)?, number(5, 2)?) + number(8, 2)? - 1;
    let time = number(11, 2)? * 3600 + number(14, 2)? * 60 + number(17, 2)?;
    let offset = match text.get(19..)?.find(['+', '-']).map(|sign| sign + 19) {
        Some(sign) if text.as_bytes()[sign] == b'+' => {
            number(sign + 1, 2)? * 3600 + number(sign + 4, 2)? * 60
        }
        Some(sign) => -(number(sign + 1, 2)? * 3600 + number(sign + 4, 2)? * 60),
        None => 0,
    };
    Some(date * DAY + time - offset)
}

/// HTTP's `Mon, 21 Dec 2026 12:00:00 GMT`.
pub fn parse_http(text: &str) -> Option<i64> {
    let [_, day, month, year, time, _] = text.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let month = "JanFebMarAprMayJunJulAugSepOctNovDec".find(month)? / 3 + 1;
    parse(&format!("{year}-{month:02}-{day}T{time}Z"))
}

/// A span such as `36h` or `7d`, in seconds.
pub fn parse_span(text: &str) -> Option<i64> {
    let units = [("s", 1), ("m", 60), ("h", 3600), ("d", DAY), ("w", 7 * DAY)];
    let (number, unit) =
        units.into_iter().find_map(|(suffix, unit)| Some((text.strip_suffix(suffix)?, unit)))?;
    number.trim().parse::<u32>().ok().map(|number| i64::from(number) * unit)
}

#[test]
fn moments_convert_both_ways() {
    for (seconds, text) in [
        (0, "1970-01-01T00:00:00Z"),
        (951_868_799, "2000-02-29T23:59:59Z"),
        (1_797_854_400, "2026-12-21T12:00:00Z"),
    ] {
        assert_eq!((format(seconds).as_str(), parse(text)), (text, Some(seconds)));
    }
    assert_eq!(parse("2026-12-21T13:30:00.123+01:30"), Some(1_797_854_400));
    assert_eq!(parse_http("Mon, 21 Dec 2026 12:00:00 GMT"), Some(1_797_854_400));
}
