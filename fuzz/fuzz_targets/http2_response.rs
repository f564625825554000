//! Any frames give a response or an error, and a cut never changes a body that was taken for whole.

#![no_main]

use std::io::Write;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Mutex;

use urlopener_connect::Connector;
use urlopener_core::{Opener, Request, Response};
use urlopener_fuzz::assert_printable;
use urlopener_http1::{Http2, HttpHandler};

/// It fits the socket's buffer, so it can be written before anyone reads.
const LONGEST: usize = 16 << 10;

/// HTTP/2 needs a socket to poll, so this uses a pair that has no address.
fn fetch(req: &Request, reply: &[u8]) -> Option<Vec<u8>> {
    let (reply, far_ends) = (reply.to_vec(), Mutex::new(Vec::new()));
    let connector = Connector::new(move |_| {
        let (near, mut far) = UnixStream::pair()?;
        far.write_all(&reply)?;
        far.shutdown(Shutdown::Write)?;
        far_ends.lock().unwrap().push(far);
        Ok(near)
    });
    let builder = Opener::builder().extension(connector).extension(Http2::new().with_prior_knowledge());
    let outcome = builder.handler(HttpHandler::new()).build().open(req.clone());
    outcome.and_then(Response::bytes).inspect_err(assert_printable).ok()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[options, cut, ref reply @ ..] = &data[..data.len().min(LONGEST)] else { return };
    let mut req = Request::new("http://site.test/").unwrap();
    if options & 1 != 0 {
        req = req.with_body("a=1");
    }
    let whole = fetch(&req, reply);
    if let (Some(short), Some(whole)) = (fetch(&req, &reply[..reply.len() * usize::from(cut) / 256]), whole) {
        assert_eq!(short, whole);
    }
});
