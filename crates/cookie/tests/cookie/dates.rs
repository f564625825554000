//! `Expires` and `Max-Age`.

use std::time::{Duration, SystemTime};

use proptest::prelude::*;

use crate::{at, parse, seeded};

fn expiry(attributes: &str) -> Option<SystemTime> {
    parse(&format!("a=1; {attributes}"), "http://a.test/").unwrap().expires()
}

#[test]
fn a_date_is_found_in_any_of_the_forms_that_servers_send() {
    for date in [
        "Sun, 06 Nov 1994 08:49:37 GMT",
        "Sunday, 06-Nov-94 08:49:37 GMT",
        "Sun Nov  6 08:49:37 1994",
        "mon, 6 november 1994 8:49:37 UTC",
        "\"06 NOV 1994 08:49:37 +0200\"",
        "1994/Nov/6th 08:49:37.250",
        "08:49:37 6 Nov 1994 09:00:00 7 Dec 2001",
    ] {
        assert_eq!(expiry(&format!("Expires={date}")), Some(at(784_111_777)), "{date}");
    }
}

#[test]
fn two_digit_years_turn_at_seventy_and_earlier_dates_are_past() {
    assert_eq!(expiry("Expires=1 Jan 70 00:00:01"), Some(at(1)));
    assert_eq!(expiry("Expires=1 Jan 69 00:00:00"), Some(at(3_124_224_000)));
    assert_eq!(expiry("Expires=1 Jan 1601 00:00:00"), Some(at(0)));
}

#[test]
fn a_date_that_is_incomplete_or_does_not_exist_is_ignored() {
    for date in [
        "",
        "0",
        "6 Nov 1994",
        "6 Nov 08:49:37",
        "1994-11-06 08:49:37",
        "29 Feb 2100 00:00:00",
        "31 Apr 2030 00:00:00",
        "0 Jan 2030 00:00:00",
        "1 Jan 1600 00:00:00",
        "1 Jan 12345 00:00:00",
        "1 Jan 2030 24:00:00",
        "1 Jan 2030 00:60:00",
        "1 Jan 2030 00:00:60",
        "1 Jan 2030 00:00:001",
    ] {
        assert_eq!(expiry(&format!("Expires={date}")), None, "{date}");
    }
    assert_eq!(expiry("Expires=1 Jan 70 00:00:05; Expires=never"), Some(at(5)));
}

#[test]
fn max_age_wins_in_either_order_unless_it_is_no_number() {
    let far = "Expires=1 Jan 3000 00:00:00";
    assert_eq!(expiry(&format!("Max-Age=0; {far}")), Some(at(0)));
    assert_eq!(expiry(&format!("{far}; Max-Age=-99999999999999999999999")), Some(at(0)));
    for age in ["", "-", "+5", "5s", "1.5"] {
        assert_eq!(expiry(&format!("{far}; Max-Age={age}")), Some(at(32_503_680_000)), "{age}");
    }
    assert_eq!(expiry("Max-Age=99999999999999999999999"), Some(at(253_402_300_799)));

    let (before, end) = (SystemTime::now(), expiry("Max-Age=60").unwrap());
    assert!((before..=SystemTime::now()).contains(&(end - Duration::from_secs(60))));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn every_http_date_reads_as_its_instant(seconds in 0..253_402_300_800u64) {
        prop_assert_eq!(expiry(&format!("Expires={}", httpdate::fmt_http_date(at(seconds)))), Some(at(seconds)));
    }
}
