//! Whatever the URL parser takes for a password or a token is never shown. `$` stands for the secret.

#![no_main]

use urlopener_core::support::mask;
use urlopener_core::{Request, Url};

const SECRET: &str = "zq7secret7qz";

libfuzzer_sys::fuzz_target!(|input: &str| {
    let text = input.replacen('$', SECRET, 1);
    let mut shown = vec![mask::url(&text), mask::malformed_url(&text)];
    assert!(!shown.concat().contains(char::is_control));
    shown.push(
        Request::new(&text).map_or_else(|error| format!("{error} {error:?}"), |req| format!("{req:?}")),
    );

    let Ok(url) = Url::parse(&text) else { return };
    if url.as_str().matches(SECRET).count() != 1 || text.matches(SECRET).count() != 1 {
        return;
    }
    // The parser drops tabs and line breaks, even from the name of a parameter.
    let parameters = url.query().unwrap_or_default().split('&');
    let mut tokens = parameters
        .filter_map(|pair| pair.strip_prefix("token=").filter(|_| !text.contains(['\t', '\r', '\n'])));
    if url.password().unwrap_or(url.username()).contains(SECRET) || tokens.any(|token| token.contains(SECRET))
    {
        shown.push(mask::url(url.as_str()));
        assert!(!shown.concat().contains(SECRET), "{shown:#?}");
    }
});
