//! A request's target differs from its URL only in apostrophes, and no path leaves a base URL.

#![no_main]

use urlopener_core::url::Position;
use urlopener_core::{Opener, Request, Url};

libfuzzer_sys::fuzz_target!(|input: &str| {
    if let Ok(req) = Request::new(input)
        && req.scheme() == "http"
    {
        let escaped = |text: &str| text.replace('\'', "%27");
        assert_eq!(escaped(&req.selector()), escaped(&req.url()[Position::BeforePath..Position::AfterQuery]));
        assert!(req.zone().is_none_or(|zone| !zone.contains(char::is_control)));
    }
    let beside = format!("https://api.test{input}");
    Request::new("https://api.test/earlier?a#b").unwrap();
    if let Ok(req) = Request::new(&beside) {
        assert!(req.zone().is_some() || Url::parse(&beside).as_ref() == Ok(req.url()));
    }
    if let Ok(url) = Opener::builder().base_url("https://api.test/v2").build().url(input) {
        assert_eq!(url.origin().ascii_serialization(), "https://api.test");
        assert_eq!(url.path_segments().unwrap().next(), Some("v2"));
    }
});
