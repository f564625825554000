//! PEM is refused only as bad configuration, and a file that loads does so in any bundle or line ending.

#![no_main]

use urlopener_core::ErrorKind;
use urlopener_fuzz::assert_printable;
use urlopener_net::{ClientCertificate, TlsConfig};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let trust = |pem: &[u8]| TlsConfig::builder().ca_pem(pem).build();
    let roots = trust(data);
    let identity = ClientCertificate::from_pem(data, data);
    assert!(identity.is_err() || roots.is_ok());
    if roots.is_ok() && data.is_ascii() && !data.contains(&0) {
        trust(&[data, b"\n", data].concat()).unwrap();
        trust(&data.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..])).unwrap();
    }
    let config = identity.and_then(|identity| TlsConfig::builder().client_certificate(identity).build());
    for error in [roots.err(), config.err()].into_iter().flatten() {
        assert_eq!(error.kind(), ErrorKind::InvalidConfig);
        assert_printable(&error);
    }
});
