//! Certificates and keys, in PEM, DER or PKCS#12, are refused only as bad configuration, and PEM that
//! loads does so in any bundle or line ending.

#![no_main]

use urlopener_connect::{ClientCertificate, TlsConfig};
use urlopener_core::ErrorKind;
use urlopener_fuzz::assert_printable;

const CERTIFICATE: &[u8] = include_bytes!("../../crates/connect/tests/tls/data/ec.pem");
const KEY: &[u8] = include_bytes!("../../crates/connect/tests/tls/data/ec.key");

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let trust = |pem: &[u8]| TlsConfig::builder().ca_pem(pem).build();
    let roots = trust(data);
    if roots.is_ok() && data.is_ascii() && !data.contains(&0) {
        trust(&[data, b"\n", data].concat()).unwrap();
        trust(&data.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..])).unwrap();
    }
    let pinned = TlsConfig::builder().pinned_key(String::from_utf8_lossy(data)).build();
    assert!(pinned.iter().all(|config| config.pinned_keys().is_some()));

    let identities = [(data, KEY), (CERTIFICATE, data)]
        .map(|(chain, key)| ClientCertificate::from_bytes(chain, key, Some("sésame")).err());
    for error in identities.into_iter().chain([roots.err(), pinned.err()]).flatten() {
        assert_eq!(error.kind(), ErrorKind::InvalidConfig);
        assert_printable(&error);
    }
});
