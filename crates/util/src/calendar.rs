//! Calendar arithmetic for the dates of HTTP, cookies and FTP.
//!
//! Dates are Gregorian and in UTC. A date is `[year, month, day]`, with January as month 1, and a
//! time of day is `[hour, minute, second]`.
//!
//! ```
//! use urlopener_util::calendar;
//!
//! let month = calendar::month_number(b"Nov").unwrap();
//! assert_eq!(calendar::to_unix_seconds([1994, month, 6], [8, 49, 37]), Some(784_111_777));
//! assert_eq!(calendar::from_unix_seconds(784_111_777), ([1994, 11, 6], [8, 49, 37]));
//! ```

/// The end of the year 9999, in seconds since 1970. No HTTP date can name a later time, and every
/// system's clock can hold it.
pub const LAST_SECOND: u64 = 253_402_300_799;

const SECONDS_IN_DAY: u64 = 86_400;
/// The leap years repeat every 400 years.
const DAYS_IN_400_YEARS: u64 = 146_097;

/// The number of a month, from its three-letter English name in any case.
pub fn month_number(name: &[u8]) -> Option<u64> {
    let names = b"janfebmaraprmayjunjulaugsepoctnovdec".chunks(3);
    (1..).zip(names).find_map(|(number, month)| month.eq_ignore_ascii_case(name).then_some(number))
}

/// The seconds from the start of 1970 to a date and time, negative for an earlier one.
///
/// Returns `None` if there is no such date or time, or the year is not from 1 to 9999. A leap
/// second (60) counts as second 59.
pub fn to_unix_seconds([year, month, day]: [u64; 3], [hour, minute, second]: [u64; 3]) -> Option<i64> {
    if !(1..=9999).contains(&year) || hour > 23 || minute > 59 || second > 60 {
        return None;
    }
    let lengths = month_lengths(year);
    let (&length, earlier_months) = lengths.get(..usize::try_from(month).ok()?)?.split_last()?;
    if !(1..=length).contains(&day) {
        return None;
    }
    let days = days_before(year) + earlier_months.iter().sum::<u64>() + day - 1;
    let seconds = days * SECONDS_IN_DAY + hour * 3600 + minute * 60 + second.min(59);
    Some(seconds.cast_signed() - (days_before(1970) * SECONDS_IN_DAY).cast_signed())
}

/// The date and the time of day, so many seconds after the start of 1970.
pub fn from_unix_seconds(seconds: u64) -> ([u64; 3], [u64; 3]) {
    let days = days_before(1970) + seconds / SECONDS_IN_DAY;
    // Dividing by the mean length of a year gives the year or the one before it.
    let estimate = days * 400 / DAYS_IN_400_YEARS + 1;
    let year = estimate + u64::from(days >= days_before(estimate + 1));
    let (mut month, mut day) = (1, days - days_before(year));
    for length in month_lengths(year) {
        if day < length {
            break;
        }
        (month, day) = (month + 1, day - length);
    }
    ([year, month, day + 1], [seconds / 3600 % 24, seconds / 60 % 60, seconds % 60])
}

/// The days from the start of year 1 to the start of `year`.
fn days_before(year: u64) -> u64 {
    let years = year - 1;
    years * 365 + years / 4 - years / 100 + years / 400
}

fn month_lengths(year: u64) -> [u64; 12] {
    let february = days_before(year + 1) - days_before(year) - 365 + 28;
    [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_dates_have_their_unix_times() {
        for (date, time, seconds) in [
            ([1970, 1, 1], [0, 0, 0], 0),
            ([1969, 12, 31], [23, 59, 59], -1),
            ([1601, 1, 1], [0, 0, 0], -11_644_473_600),
            ([2000, 2, 29], [0, 0, 0], 951_782_400),
            ([2016, 12, 31], [23, 59, 60], 1_483_228_799),
            ([2100, 3, 1], [0, 0, 0], 4_107_542_400),
            ([9999, 12, 31], [23, 59, 59], 253_402_300_799),
        ] {
            assert_eq!(to_unix_seconds(date, time), Some(seconds), "{date:?}");
        }
    }

    #[test]
    fn a_date_or_time_that_does_not_exist_is_refused() {
        let max = u64::MAX;
        for date in [[2100, 2, 29], [2020, 4, 31], [2020, 0, 1], [2020, 13, 1], [2020, 1, 0], [0, 1, 1]] {
            assert_eq!(to_unix_seconds(date, [0; 3]), None, "{date:?}");
        }
        for time in [[24, 0, 0], [0, 60, 0], [0, 0, 61], [max; 3]] {
            assert_eq!(to_unix_seconds([2020, 1, 1], time), None, "{time:?}");
        }
        assert_eq!(to_unix_seconds([max; 3], [0; 3]), None);
    }

    #[test]
    fn every_day_of_a_leap_year_cycle_converts_both_ways() {
        for seconds in (0..=DAYS_IN_400_YEARS).map(|day| day * SECONDS_IN_DAY + day % SECONDS_IN_DAY) {
            let (date, time) = from_unix_seconds(seconds);
            assert_eq!(to_unix_seconds(date, time), Some(seconds.cast_signed()));
        }
        assert_eq!(from_unix_seconds(u64::MAX).1, [7, 0, 15]);
    }

    #[test]
    fn a_month_is_named_by_three_letters() {
        assert_eq!([&b"jan"[..], b"DEC", b"June", b""].map(month_number), [Some(1), Some(12), None, None]);
    }
}
