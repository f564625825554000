//! A response reads the same however it arrives, and one that is cut is an error or whole.

#![no_main]

use std::io::{BufRead, Read};

use urlopener_connect::ReplyLimits;
use urlopener_core::{ErrorKind, Request, Result};
use urlopener_fuzz::{assert_printable, opener_hearing};

#[derive(Debug, PartialEq)]
struct Seen {
    head: String,
    trailers: String,
    body: Vec<u8>,
}

/// Reads the body `step` bytes at a time, or by lines if that is 0.
fn fetch(req: &Request, reply: &[u8], piece: usize, step: usize) -> Result<Seen> {
    let mut resp = opener_hearing(reply, piece).open(req.clone())?;
    let (mut body, mut buf) = (Vec::new(), vec![0; step]);
    while match step {
        0 => resp.read_until(b'\n', &mut body)?,
        _ => resp.read(&mut buf).inspect(|&count| body.extend(&buf[..count]))?,
    } > 0
    {}
    let (status, reason, trailers) = (resp.status(), resp.reason(), format!("{:?}", resp.trailers()));
    Ok(Seen { head: format!("{status} {reason:?} {:?}", resp.headers()), trailers, body })
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[options, piece, cut, ref reply @ ..] = data else { return };
    let mut req = Request::new("http://site.test/").unwrap();
    if options & 1 != 0 {
        req = req.with_method("HEAD");
    }
    let is_limited = options & 2 != 0;
    if is_limited {
        let limits = ReplyLimits::new().with_max_head_size(100).with_max_fields(3);
        req = req.with_extension(limits.with_max_interim_responses(1).with_max_chunk_line_size(8));
    }
    let outcome = |reply: &[u8], piece, step| {
        fetch(&req, reply, piece, step).inspect_err(assert_printable).map_err(|error| error.kind())
    };
    let whole = outcome(reply, usize::MAX, 4096);
    match (&whole, &outcome(reply, usize::from(piece % 32) + 1, usize::from(options >> 5))) {
        // Of two faults in one head, either may be noticed first.
        (Err(ErrorKind::TooLarge), Err(_)) | (Err(_), Err(ErrorKind::TooLarge)) if is_limited => {}
        (whole, split) => assert_eq!(whole, split),
    }

    let Ok(short) = outcome(&reply[..reply.len() * usize::from(cut) / 256], usize::MAX, 4096) else { return };
    let Ok(whole) = whole else {
        // The last chunk shows that the content is whole, so a cut can hide a fault in the trailers.
        assert!(short.head.contains("\"transfer-encoding\": ") && short.trailers == "None", "{short:?}");
        let mut before_fault = Vec::new();
        opener_hearing(reply, 1).open(req).unwrap().read_to_end(&mut before_fault).unwrap_err();
        return assert_eq!(before_fault, short.body);
    };
    assert_eq!(short.head, whole.head);
    if short.body != whole.body {
        // Only a body that ends with its connection can be cut unnoticed.
        assert!(whole.body.starts_with(&short.body) && reply.ends_with(&whole.body));
        let has = |name: &str| whole.head.contains(&format!("\"{name}\": "));
        assert!(!has("content-length") || has("transfer-encoding"), "{whole:?}");
    }
});
