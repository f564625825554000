//! File names in `Content-Disposition`. The parser is private, so the checks are in the crate.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| urlopener_retrieve::fuzz_content_disposition(data));
