//! `-z` and `--etag-compare`.

use std::ffi::OsStr;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use urlopener::ErrorKind;
use urlopener::http::HeaderName;
use urlopener::http::header::{IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_UNMODIFIED_SINCE};
use urlopener_util::{calendar, parse_decimal};

use crate::args::Args;
use crate::failure::Failure;
use crate::input::{self, Inputs};
use crate::report;

/// The headers that make a request conditional.
pub(super) fn headers(args: &Args, inputs: &mut Inputs) -> Result<Vec<(HeaderName, Vec<u8>)>, Failure> {
    let mut headers = Vec::from_iter(args.request.time_cond.as_deref().and_then(time_condition));
    match args.request.etag_compare.as_deref().map(|path| inputs.first_line(path)) {
        Some(Ok(tag)) if !tag.trim_ascii().is_empty() => headers.push((IF_NONE_MATCH, tag)),
        // The file is missing until the first run has saved it.
        Some(Err(error)) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
        _ => {}
    }
    Ok(headers)
}

fn time_condition(argument: &OsStr) -> Option<(HeaderName, Vec<u8>)> {
    let (name, subject) = match input::bytes(argument) {
        [b'-', subject @ ..] => (IF_UNMODIFIED_SINCE, subject),
        [b'+', subject @ ..] | subject => (IF_MODIFIED_SINCE, subject),
    };
    let Some(seconds) = date(&String::from_utf8_lossy(subject)).or_else(|| modified(&input::path(subject)))
    else {
        // `-z FILE -o FILE` has to work the first time.
        report::warn("--time-cond is neither a date nor an existing file, so the request has no condition");
        return None;
    };
    let time = UNIX_EPOCH + Duration::from_secs(seconds);
    Some((name, httpdate::fmt_http_date(time).into_bytes()))
}

fn modified(path: &Path) -> Option<u64> {
    let since_1970 = path.metadata().and_then(|found| found.modified()).ok()?.duration_since(UNIX_EPOCH);
    Some(since_1970.unwrap_or_default().as_secs().min(calendar::LAST_SECOND))
}

/// Seconds since 1970 for an HTTP date, `21 Dec 2024`, `Dec 21 2024` or `2024-12-21`, with or without
/// a time of day in UTC.
fn date(text: &str) -> Option<u64> {
    let number = |word: &str| parse_decimal(word.as_bytes());
    let month = |word: &str| calendar::month_number(word.as_bytes().get(..3)?);
    let text = text
        .split_once(", ")
        .filter(|(day, _)| day.chars().all(char::is_alphabetic))
        .map_or(text, |(_, rest)| rest);
    let words = text.split([' ', ',', '-']).filter(|word| !["", "GMT", "UTC"].contains(word));
    let (clock, day): (Vec<_>, Vec<_>) = words.partition(|word| word.contains(':'));
    let day = match *day {
        [year, month, day] if year.len() == 4 && number(year).is_some() => {
            [number(year)?, number(month)?, number(day)?]
        }
        [day, name, year] | [name, day, year] if month(name).is_some() => {
            let year = number(year)?;
            [
                year + [2000, 1900, 0][usize::from(year >= 70) + usize::from(year >= 100)],
                month(name)?,
                number(day)?,
            ]
        }
        _ => return None,
    };
    let time = match *clock {
        [] => [0; 3],
        [clock] => clock.split(':').map(number).collect::<Option<Vec<_>>>()?.try_into().ok()?,
        _ => return None,
    };
    calendar::to_unix_seconds(day, time)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_in_their_usual_spellings() {
        for text in ["Sun, 06 Nov 1994 00:00:00 GMT", "6-Nov-94", "November 6, 1994", "1994-11-06 00:00:00"] {
            assert_eq!(date(text), Some(784_080_000), "{text}");
        }
        for text in ["", "report.csv", "1/2/2024", "30 Feb 2024", "6 Nov 1994 00:00:00 EST", "1 Jan 1969"] {
            assert_eq!(date(text), None, "{text}");
        }
    }
}
