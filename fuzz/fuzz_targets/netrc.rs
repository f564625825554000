//! Errors name a line, line endings do not matter, odd lines cost no earlier entry, and any
//! quoted password comes back as it was.

#![no_main]

use urlopener_auth::{NetrcPasswordMgr, PasswordMgr, PasswordQuery};
use urlopener_core::{Credentials, ErrorKind, Result};
use urlopener_fuzz::assert_printable;

fn login(file: &[u8], url: &str) -> Result<Option<Credentials>> {
    NetrcPasswordMgr::from_bytes(file)?.find_user_password(&PasswordQuery::new(&url.parse()?))
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let found = login(data, "https://a.test/");
    if let Err(error) = &found {
        assert_eq!(error.kind(), ErrorKind::InvalidConfig);
        assert_printable(error);
    }
    if data.is_ascii() && !data.contains(&b'\r') && !data.contains(&0) {
        let crlf = data.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]);
        let again = login(&crlf, "https://a.test/");
        assert_eq!(again.map_err(|error| error.to_string()), found.map_err(|error| error.to_string()));
    }

    // A NUL marks a file as UTF-16 or as no text at all.
    if !data.contains(&0) {
        let after_two = [b"machine a.test login ann password 1\nmachine b.test\n", data].concat();
        assert_eq!(login(&after_two, "https://a.test/").unwrap(), Some(Credentials::new("ann", "1")));

        let mut file = b"machine a.test login ann password \"".to_vec();
        for &byte in data {
            match byte {
                b'\n' => file.extend(b"\\n"),
                b'\r' => file.extend(b"\\r"),
                b'"' | b'\\' => file.extend([b'\\', byte]),
                _ => file.push(byte),
            }
        }
        file.push(b'"');
        assert_eq!(login(&file, "https://a.test/").unwrap(), Some(Credentials::new("ann", data)));
        assert_eq!(login(&file, "https://b.test/").unwrap(), None);
    }
});
