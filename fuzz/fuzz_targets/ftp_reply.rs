//! FTP replies. The parsers are private, so the checks are in the crate.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| urlopener_ftp::fuzz_ftp_replies(data));
