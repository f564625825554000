//! The text of a checksum.

#![no_main]

use urlopener_core::ErrorKind;
use urlopener_retrieve::Checksum;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match text.parse::<Checksum>() {
        Ok(checksum) => assert_eq!(checksum.to_string().parse::<Checksum>().unwrap(), checksum),
        Err(error) => assert_eq!(error.kind(), ErrorKind::InvalidConfig),
    }
});
