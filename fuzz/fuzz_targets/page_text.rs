//! Any page can be read as text, and a tag in a comment names no charset.

#![no_main]

use urlopener_core::{Response, Url};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let page = |bytes: &[u8]| Response::new(Url::parse("http://site.test/").unwrap(), bytes);
    page(input).text_lossy().unwrap();
    if !input.contains(&b'-') {
        let commented = [b"<!-- ", input, b" --><meta charset=latin1>\xE9"].concat();
        assert!(page(&commented).text().unwrap().ends_with('é'));
    }
});
