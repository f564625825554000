//! A tunnel opens only if the proxy granted it, and starts exactly where the handshake ends.

#![no_main]

use urlopener_core::{Proxy, Request};
use urlopener_fuzz::{assert_printable, opener_hearing};

const PROXIES: [&str; 4] =
    ["socks4://ann@127.0.0.1", "socks4a://127.0.0.1", "socks5://127.0.0.1", "socks5h://ann:pw@127.0.0.1"];
const RESPONSE: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";

/// What follows a successful handshake, by the grammar of the protocols.
fn after_grant<'a>(proxy: &str, bytes: &'a [u8]) -> Option<&'a [u8]> {
    if proxy.starts_with("socks4") {
        return bytes.strip_prefix(&[0, 90])?.get(6..);
    }
    let reply = match bytes {
        [5, 0, reply @ ..] => reply,
        [5, 2, _, 0, reply @ ..] if proxy.contains('@') => reply,
        _ => return None,
    };
    match reply {
        [5, 0, _, 1, rest @ ..] => rest.get(4 + 2..),
        [5, 0, _, 4, rest @ ..] => rest.get(16 + 2..),
        [5, 0, _, 3, length, rest @ ..] => rest.get(usize::from(*length) + 2..),
        _ => None,
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[options, ref reply @ ..] = data else { return };
    let proxy = PROXIES[usize::from(options % 4)];
    let fetch = |reply: &[u8]| {
        let req = Request::new("http://127.0.0.1/").unwrap().with_proxy(proxy.parse::<Proxy>().unwrap());
        opener_hearing(reply, usize::from(options / 4) + 1).open(req).and_then(|resp| resp.bytes())
    };
    match after_grant(proxy, reply) {
        Some(rest) => {
            let handshake = &reply[..reply.len() - rest.len()];
            assert_eq!(fetch(&[handshake, RESPONSE].concat()).unwrap(), b"ok");
        }
        None => {
            let error = fetch(reply).unwrap_err();
            assert!(error.to_string().contains("proxy"), "{error}");
            assert_printable(&error);
        }
    }
});
