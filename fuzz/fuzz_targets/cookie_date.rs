//! `Expires` agrees with `httpdate`, ignores case, and survives being written out.

#![no_main]

use std::time::SystemTime;

use urlopener_cookie::Cookie;

fn expiry(date: &[u8]) -> Option<SystemTime> {
    Cookie::parse([b"a=1; Expires=", date].concat(), &"http://site.test/".parse().unwrap()).ok()?.expires()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // What follows a semicolon is another attribute, and a longer attribute is ignored.
    if data.contains(&b';') || data.len() > 1024 {
        return;
    }
    let time = expiry(data);
    assert_eq!(expiry(&data.to_ascii_uppercase()), time);
    if let Some(time) = time {
        assert_eq!(expiry(httpdate::fmt_http_date(time).as_bytes()), Some(time));
    }
    let text = String::from_utf8_lossy(data);
    if let Some(known) = httpdate::parse_http_date(&text).ok().filter(|&t| httpdate::fmt_http_date(t) == text)
    {
        assert_eq!(time, Some(known));
    }
});
