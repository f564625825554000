//! The `Retry-After` header (RFC 9110 §10.2.3), as servers really write it.
//!
//! To misread a sloppy value costs little, since the wait has a cap. To ignore it means coming back
//! too early, which rate limiters punish.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use urlopener_core::http::HeaderMap;
use urlopener_core::http::header::{DATE, RETRY_AFTER};
use urlopener_util::{calendar, parse_decimal};

/// The wait that the headers ask for. Of several values, the longest counts.
pub(crate) fn parse(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    // A date is by the server's clock, which may be far from ours.
    let now = headers.get(DATE).and_then(|value| date(value.to_str().ok()?)).unwrap_or(now);
    let wait = |text: &str| match date(text) {
        Some(time) => Some(time.duration_since(now).unwrap_or_default()),
        None => text.split(',').map(seconds).collect::<Option<Vec<_>>>()?.into_iter().max(),
    };
    headers.get_all(RETRY_AFTER).iter().filter_map(|value| wait(value.to_str().ok()?.trim())).max()
}

/// `2`, and also `2.0`, `"2"`, `2s` and `2 seconds`.
fn seconds(text: &str) -> Option<Duration> {
    let text = text.trim_matches([' ', '\t', '"']);
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    ["", "s", "sec", "secs", "second", "seconds"]
        .iter()
        .find(|known| unit.trim().eq_ignore_ascii_case(known))?;
    Some(Duration::try_from_secs_f64(number.parse().ok()?).unwrap_or(Duration::MAX))
}

/// An HTTP date, or one as mail or ISO 8601 writes it.
fn date(text: &str) -> Option<SystemTime> {
    httpdate::parse_http_date(text).ok().or_else(|| {
        let (day, clock) =
            match *text.split([' ', ',']).filter(|word| !word.is_empty()).take(7).collect::<Vec<_>>() {
                [_, day, month, year, time, zone] | [day, month, year, time, zone] => (
                    [number(year)?, calendar::month_number(month.as_bytes())?, number(day)?],
                    [time, zone].concat(),
                ),
                _ => text
                    .split_once(['T', ' '])
                    .and_then(|(day, clock)| Some((three(day, '-')?, clock.to_owned())))?,
            };
        let (time, rest) = clock.split_at_checked("00:00:00".len())?;
        let offset = zone_offset(rest.trim_start_matches(|c: char| c == '.' || c.is_ascii_digit()).trim())?;
        let seconds = calendar::to_unix_seconds(day, three(time, ':')?)? - offset;
        UNIX_EPOCH.checked_add(Duration::from_secs(seconds.try_into().ok()?))
    })
}

/// The seconds by which a zone is ahead of UTC.
fn zone_offset(zone: &str) -> Option<i64> {
    if ["GMT", "UTC", "UT", "Z"].iter().any(|name| zone.eq_ignore_ascii_case(name)) {
        return Some(0);
    }
    let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
    let offset = number(&digits).filter(|_| digits.len() == 4)?.cast_signed();
    let seconds = offset / 100 * 3600 + offset % 100 * 60;
    Some(if zone.starts_with('-') { -seconds } else { seconds })
}

fn three(text: &str, separator: char) -> Option<[u64; 3]> {
    text.split(separator).map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn number(digits: &str) -> Option<u64> {
    parse_decimal(digits.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn asked(value: &str, date: Option<&str>) -> Option<u64> {
        millis(value, date).map(|millis| u64::try_from(millis / 1000).unwrap())
    }

    fn millis(lines: &str, date: Option<&str>) -> Option<u128> {
        let mut headers =
            HeaderMap::from_iter(lines.split('\n').map(|line| (RETRY_AFTER, line.parse().unwrap())));
        headers.extend(date.map(|date| (DATE, date.parse().unwrap())));
        let now = httpdate::parse_http_date("Sun, 06 Nov 1994 08:49:00 GMT").unwrap();
        parse(&headers, now).map(|wait| wait.as_millis())
    }

    #[test]
    fn seconds_may_have_a_fraction_a_unit_or_a_twin() {
        for value in ["2.0", "2.", "\"2\"", "2s", "2 Seconds", "2, 2", "1,2", "1\n2", "soon\n2"] {
            assert_eq!(millis(value, None), Some(2000), "{value}");
        }
        assert_eq!([millis("1.5", None), millis(".25", None)], [Some(1500), Some(250)]);
    }

    #[test]
    fn a_date_may_be_written_as_in_mail_or_iso_8601() {
        for date in [
            "Sun, 6 Nov 1994 08:49:37 GMT",
            "Mon, 06 nov 1994 08:49:37 UTC",
            "06 Nov 1994 10:19:37 +0130",
            "1994-11-06T08:49:37.000Z",
            "1994-11-06 03:49:37 -05:00",
        ] {
            assert_eq!(asked(date, None), Some(37), "{date}");
        }
    }

    #[test]
    fn retry_after_is_seconds_or_a_date_in_any_of_three_formats() {
        assert_eq!(asked(" 120 ", None), Some(120));
        assert_eq!(asked(&"9".repeat(40), None), Some(u64::MAX));
        for date in
            ["Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]
        {
            assert_eq!(asked(date, None), Some(37), "{date}");
        }
        assert_eq!(asked("Sat, 05 Nov 1994 08:49:37 GMT", None), Some(0));
    }

    #[test]
    fn a_date_counts_from_the_servers_clock() {
        let later = "Mon, 07 Nov 1994 00:00:05 GMT";
        assert_eq!(asked(later, Some("Mon, 07 Nov 1994 00:00:00 GMT")), Some(5));
    }

    #[test]
    fn a_malformed_retry_after_asks_for_nothing() {
        for value in ["", "-1", ".", "1.2.3", "soon", "500ms", "inf", "Sun, 06 Nov 1994 08:49:37 EST"] {
            assert_eq!(asked(value, None), None, "{value}");
        }
    }
}
