//! NTLM challenges and certificates. The parsers are private, so the checks are in the crate.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| urlopener_auth::fuzz_ntlm(data));
