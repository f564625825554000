//! The three forms of an HTTP date (RFC 9110 §5.6.7).
//!
//! A cache is to read them without regard to case, and to take any other zone than GMT as invalid
//! (RFC 9111 §4.2). A weekday that does not match the date is ignored.

use urlopener_core::http::{HeaderMap, HeaderName};
use urlopener_util::{calendar, parse_decimal};

use crate::moment::Moment;

const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// What follows the day's name. `d`, `n`, `y`, `h`, `m` and `s` stand for the fields, and `_` for
/// a digit of the day or a space.
const PREFERRED: &str = ", dd nnn yyyy hh:mm:ss GMT";
const RFC_850: &str = ", dd-nnn-yy hh:mm:ss GMT";
const ASCTIME: &str = " nnn _d hh:mm:ss yyyy";

/// The time in the first line of a header. `now` decides the century of a two-digit year.
pub(crate) fn of(headers: &HeaderMap, name: HeaderName, now: Moment) -> Option<Moment> {
    parse(headers.get(name)?.as_bytes(), now)
}

pub(crate) fn parse(text: &[u8], now: Moment) -> Option<Moment> {
    let text = text.trim_ascii();
    let (day, rest) = text.split_at(text.iter().position(|byte| !byte.is_ascii_alphabetic())?);
    let long = DAYS.iter().any(|name| day.eq_ignore_ascii_case(name.as_bytes()));
    let short = DAYS.iter().any(|name| day.eq_ignore_ascii_case(&name.as_bytes()[..3]));
    let form = [(PREFERRED, short), (RFC_850, long), (ASCTIME, short)]
        .into_iter()
        .find_map(|(form, named)| (named && fits(rest, form)).then_some(form))?;

    let field = |letters: &[char]| Some(&rest[form.find(letters)?..=form.rfind(letters)?]);
    let number = |letter| parse_decimal(field(&[letter])?);
    let month = calendar::month_number(field(&['n'])?)?;
    let day = parse_decimal(field(&['_', 'd'])?.trim_ascii_start())?;
    let year = if form == RFC_850 { in_century(number('y')?, now) } else { number('y')? };
    let seconds = calendar::to_unix_seconds([year, month, day], [number('h')?, number('m')?, number('s')?])?;
    Some(Moment::from_secs(seconds.try_into().unwrap_or(0)))
}

fn fits(text: &[u8], form: &str) -> bool {
    let fits = |(byte, wanted): (&u8, u8)| {
        wanted.is_ascii_lowercase() || wanted == b'_' || byte.eq_ignore_ascii_case(&wanted)
    };
    text.len() == form.len() && text.iter().zip(form.bytes()).all(fits)
}

/// The latest year with these last digits that is at most 50 years ahead.
fn in_century(digits: u64, now: Moment) -> u64 {
    let ([year, ..], _) = calendar::from_unix_seconds(now.as_secs());
    let latest = year + 50;
    latest - (latest - digits) % 100
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::entry::samples::RECEIVED;

    fn seconds(text: &str) -> Option<u64> {
        parse(text.as_bytes(), RECEIVED).map(Moment::as_secs)
    }

    #[test]
    fn all_three_forms_are_read_in_any_case() {
        for text in
            ["Tue, 08 Sep 2020 01:02:03 GMT", "Tuesday, 08-Sep-20 01:02:03 GMT", "Tue Sep  8 01:02:03 2020"]
        {
            for text in [text.to_owned(), text.to_uppercase(), text.to_lowercase()] {
                assert_eq!(seconds(&text), Some(1_599_526_923), "{text}");
            }
        }
    }

    #[test]
    fn a_short_year_is_at_most_fifty_years_ahead() {
        assert_eq!(seconds("Monday, 01-Jan-70 00:00:00 GMT"), seconds("Mon, 01 Jan 2070 00:00:00 GMT"));
        assert_eq!(seconds("Monday, 01-Jan-71 00:00:00 GMT"), seconds("Mon, 01 Jan 1971 00:00:00 GMT"));
    }

    #[test]
    fn anything_else_is_no_date() {
        for text in [
            "",
            "0",
            "Tue, 08 Sep 2020 01:02:03 UTC",
            "Tue, 8 Sep 2020 01:02:03 GMT",
            "Tue, 08-Sep-2020 01:02:03 GMT",
            "Tue, 29 Feb 2100 01:02:03 GMT",
            "Tue, 00 Sep 2020 01:02:03 GMT",
            "Tue, 08 Sep 2020 24:02:03 GMT",
            "Tue, 08 Sep 2020 +1:02:03 GMT",
            "Day, 08 Sep 2020 01:02:03 GMT",
        ] {
            assert_eq!(seconds(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::format::tests::seeded())]

        #[test]
        fn every_date_that_is_written_reads_back(second in 0..253_402_300_800u64) {
            let moment = Moment::from_secs(second);
            prop_assert_eq!(parse(moment.to_header().unwrap().as_bytes(), RECEIVED), Some(moment));
        }
    }
}
