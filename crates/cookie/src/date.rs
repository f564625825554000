//! The dates in `Expires` (RFC 6265 §5.1.1).

use std::ops::RangeInclusive;
use std::time::SystemTime;

use crate::cookie::time_at;

const MONTHS: [&[u8; 3]; 12] =
    [b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"oct", b"nov", b"dec"];

/// Finds a time, a day, a month and a year, in any order and among any other words. A zone is
/// ignored, and a date before 1970 comes back as the start of that year.
pub(crate) fn parse(text: &[u8]) -> Option<SystemTime> {
    let (mut time, mut day, mut month, mut year) = (None, None, None, None);
    for token in text.split(is_delimiter) {
        let _ = fill(&mut time, || time_of_day(token))
            || fill(&mut day, || Some(number(token, 1..=2)?.0))
            || fill(&mut month, || month_index(token))
            || fill(&mut year, || Some(number(token, 2..=4)?.0));
    }
    let ([hour, minute, second], day, month) = (time?, day?, month?);
    let year = match year? {
        year @ 0..=69 => year + 2000,
        year @ 70..=99 => year + 1900,
        year => year,
    };
    let lengths = month_lengths(year);
    if year < 1601 || !(1..=lengths[month]).contains(&day) || hour > 23 || minute > 59 || second > 59 {
        return None;
    }
    if year < 1970 {
        return Some(time_at(0));
    }
    let days = days_before(year) - days_before(1970) + lengths[..month].iter().sum::<u64>() + day - 1;
    Some(time_at(((days * 24 + hour) * 60 + minute) * 60 + second))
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
    let value = urlopener_core::support::parse_decimal(run).filter(|_| digits.contains(&run.len()))?;
    Some((value, rest))
}

fn time_of_day(token: &[u8]) -> Option<[u64; 3]> {
    let (hour, rest) = number(token, 1..=2)?;
    let (minute, rest) = number(rest.strip_prefix(b":")?, 1..=2)?;
    let (second, _) = number(rest.strip_prefix(b":")?, 1..=2)?;
    Some([hour, minute, second])
}

fn month_index(token: &[u8]) -> Option<usize> {
    let start = token.get(..3)?;
    MONTHS.iter().position(|month| month.eq_ignore_ascii_case(start))
}

fn month_lengths(year: u64) -> [u64; 12] {
    let february = 28 + days_before(year + 1) - days_before(year) - 365;
    [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
}

/// Counted from the year 1, in the Gregorian calendar.
fn days_before(year: u64) -> u64 {
    let past = year - 1;
    past * 365 + past / 4 - past / 100 + past / 400
}
