//! A file that is refused loads nothing, and cookies from a file or a server survive being saved.

#![no_main]

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use urlopener_cookie::{Cookie, CookieJar, SessionCookies};
use urlopener_fuzz::assert_printable;

fn assert_survives_saving(jar: &CookieJar) {
    // The format cannot hold a tab, and a cookie may expire while this runs.
    let soon = SystemTime::now() + Duration::from_secs(60);
    jar.retain(|cookie| {
        ![cookie.name_bytes(), cookie.value_bytes()].concat().contains(&b'\t')
            && cookie.expires().is_none_or(|time| time > soon)
    });
    for sessions in [SessionCookies::ZeroExpiry, SessionCookies::EmptyExpiry] {
        let (saved, loaded) = (jar.to_bytes(sessions), CookieJar::new());
        loaded.load_bytes(&saved).unwrap();
        assert_eq!(loaded.cookies(), jar.cookies(), "{}", saved.escape_ascii());
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let jar = CookieJar::new();
    match jar.load_bytes(data) {
        Ok(()) => assert_survives_saving(&jar),
        Err(error) => {
            assert_printable(&error);
            assert!(jar.is_empty());
        }
    }

    if let Ok(cookie) = Cookie::parse(data, &"https://www.example.co.uk/a/b".parse().unwrap()) {
        assert!(["www.example.co.uk", "example.co.uk"].contains(&cookie.domain()), "{cookie:?}");
        // The format holds whole seconds.
        let seconds = cookie.expires().map(|time| time.duration_since(UNIX_EPOCH).unwrap().as_secs());
        let cookie = cookie.with_expires(seconds.map(|seconds| UNIX_EPOCH + Duration::from_secs(seconds)));
        let jar = CookieJar::new();
        if jar.insert(cookie).is_ok() {
            assert_survives_saving(&jar);
        }
    }
});
