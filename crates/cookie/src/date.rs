//! The dates in `Expires` (RFC 6265 §5.1.1).

use std::ops::RangeInclusive;
use std::time::SystemTime;

use urlopener_util::{calendar, parse_decimal};

use crate::cookie::time_at;

/// Finds a time, a day, a month and a year, in any order and among any other words. A zone is
/// ignored, and a date before 1970 comes back as the start of 1970.
pub(crate) fn parse(text: &[u8]) -> Option<SystemTime> {
    let (mut time, mut day, mut month, mut year) = (None, None, None, None);
    for token in text.split(is_delimiter) {
        let _ = fill(&mut time, || time_of_day(token))
            || fill(&mut day, || Some(number(token, 1..=2)?.0))
            || fill(&mut month, || calendar::month_number(token.get(..3)?))
            || fill(&mut year, || Some(number(token, 2..=4)?.0));
    }
    let (time, day, month) = (time?, day?, month?);
    let year = match year? {
        year @ 0..=69 => year + 2000,
        year @ 70..=99 => year + 1900,
        year => year,
    };
    let seconds =
        calendar::to_unix_seconds([year, month, day], time).filter(|_| year >= 1601 && time[2] < 60)?;
    Some(time_at(u64::try_from(seconds).unwrap_or(0)))
}

fn is_delimiter(byte: &u8) -> bool {
    matches!(byte, 0x09 | 0x20..=0x2F | 0x3B..=0x40 | 0x5B..=0x60 | 0x7B..=0x7E)
}

/// Tells whether an empty slot took the token.
fn fill<T>(slot: &mut Option<T>, read: impl FnOnce() -> Option<T>) -> bool {
    slot.is_none() && {
        *slot = read();
        slot.is_some()
    }
}

/// The leading digits, if there are so many, and what follows them.
fn number(token: &[u8], digits: RangeInclusive<usize>) -> Option<(u64, &[u8])> {
    let (run, rest) = token.split_at(token.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let value = parse_decimal(run).filter(|_| digits.contains(&run.len()))?;
    Some((value, rest))
}

fn time_of_day(token: &[u8]) -> Option<[u64; 3]> {
    let (hour, rest) = number(token, 1..=2)?;
    let (minute, rest) = number(rest.strip_prefix(b":")?, 1..=2)?;
    let (second, _) = number(rest.strip_prefix(b":")?, 1..=2)?;
    Some([hour, minute, second])
}
