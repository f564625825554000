//! Any `Link` header can be read, and nothing in a quoted parameter passes for a link.

#![no_main]

use urlopener_core::{Response, Url};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let next = |value: &str| {
        let mut resp = Response::new(Url::parse("http://site.test/").unwrap(), "");
        resp.add_header("Link", value).ok().map(|()| resp.link("next"))
    };
    next(input);
    let quoted = input.replace('\\', "\\\\").replace('"', "\\\"");
    if let Some(found) = next(&format!("</a>; title=\"{quoted}\", </b>; rel=next")) {
        assert_eq!(found.unwrap().path(), "/b");
    }
});
