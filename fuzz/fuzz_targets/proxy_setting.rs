//! A proxy survives being written out, and no login changes the host that follows it.

#![no_main]

use urlopener_core::{ErrorKind, Proxy};
use urlopener_fuzz::assert_printable;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match text.parse::<Proxy>() {
        Ok(proxy) => assert_eq!(proxy.to_string().parse::<Proxy>().unwrap().to_string(), proxy.to_string()),
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::Proxy);
            assert_printable(&error);
        }
    }
    if let Ok(proxy) = format!("http://{text}@proxy.test:3128").parse::<Proxy>() {
        assert_eq!(proxy.to_string(), "http://proxy.test:3128");
    }
});
