//! Requests that are cancelled.

use std::io::Read;

use urlopener::CancelToken;

use super::stale::{IF_ERROR, WHILE_REVALIDATE, held_back};
use super::*;

fn cancellable() -> (Request, CancelToken) {
    let token = CancelToken::new();
    (with("").with_extension(token.clone()), token)
}

#[test]
fn a_cancelled_response_is_not_stored() {
    for (status, lines) in [(200, FRESH), (301, "Location: /b")] {
        let (rig, (req, token)) = (Rig::new(), cancellable());
        let mut resp = rig.will(reply(status, lines, large())).open(req);
        resp.read_exact(&mut [0; 100_000]).unwrap();
        token.cancel();
        assert_eq!(resp.bytes().unwrap_err().kind(), ErrorKind::Cancelled);
        assert!(!rig.has(URL), "{status}");
    }
}

#[test]
fn a_body_that_ends_because_it_was_cancelled_is_not_stored() {
    struct EndsByCancelling(CancelToken);
    impl Read for EndsByCancelling {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            self.0.cancel();
            Ok(0)
        }
    }
    let (rig, (req, token)) = (Rig::new(), cancellable());
    let _ = rig
        .will(reply(200, FRESH, BodyReader::new(b"half".chain(EndsByCancelling(token)))))
        .open(req)
        .bytes();
    assert!(!rig.has(URL));
}

#[test]
fn a_cancelled_request_gets_no_stale_response() {
    /// Cancels just as the origin gives its outcome.
    struct Cancelling(CancelToken, Arc<Origin>);
    impl Handler for Cancelling {
        fn open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
            self.0.cancel();
            self.1.open(req, parent)
        }
    }
    let failure = |kind| Err(Error::new(kind, "scripted"));
    for outcome in [failure(ErrorKind::Cancelled), failure(ErrorKind::ConnectionLost), Ok(reply(503, "", ""))]
    {
        let (rig, (req, token)) = (Rig::holding(IF_ERROR), cancellable());
        rig.origin.replies.lock().unwrap().push_back(outcome);
        let opener =
            Opener::builder().handler((rig.cache.clone(), Cancelling(token, rig.origin.clone()))).build();
        assert_eq!(opener.open(req).unwrap_err().kind(), ErrorKind::Cancelled);
        assert_eq!(rig.requests(), 2);
    }
}

#[test]
fn a_background_refresh_outlives_the_caller_s_token() {
    let (rig, (req, token), (release, body)) = (Rig::holding(WHILE_REVALIDATE), cancellable(), held_back());
    rig.will(reply(200, FRESH, body)).expect(req, 200, STALE, "old");
    token.cancel();
    drop(release);
    assert!(rig.cache.wait_for_refreshes(None));
    rig.expect(URL, 200, HIT, "new");
}

/// One block that is stored, not compressed.
fn gzip(text: &[u8]) -> Vec<u8> {
    let (size, checksum) = (text.len() as u8, crc32fast::hash(text).to_le_bytes());
    [b"\x1F\x8B\x08\0\0\0\0\0\0\xFF\x01", &[size, 0, !size, 0xFF][..], text, &checksum, &[size, 0, 0, 0]]
        .concat()
}

/// Sends each start of `reply`, falls silent, and cancels. Last, the whole must be readable.
fn cancel_after_each_byte(reply: &[u8], longest_start: usize) {
    use urlopener_testkit::{Reply, Server};

    let (bytes, (asked, heard)) = (reply.to_vec(), std::sync::mpsc::channel());
    let server = Server::new(move |req| match req.path()[1..].parse() {
        Ok(count) => asked.send(()).map(|()| Reply::raw(&bytes[..count]).stall()).unwrap(),
        Err(_) => Reply::raw(&bytes).close(),
    });
    let opener = urlopener::build_opener((urlopener::ProxyHandler::none(), HttpCacheHandler::default()));
    for count in 0..=longest_start {
        let (req, token) = (Request::new(server.url(&format!("/{count}"))).unwrap(), CancelToken::new());
        let result = std::thread::scope(|scope| {
            let call = scope.spawn(|| opener.open(req.clone().with_extension(token.clone()))?.bytes());
            heard.recv().unwrap();
            // The bytes have usually been read by now. The result must be the same if not.
            std::thread::sleep(std::time::Duration::from_millis(5));
            token.cancel();
            call.join().unwrap()
        });
        let sent = reply[..count].escape_ascii();
        assert_eq!(result.map_err(|error| error.kind()), Err(ErrorKind::Cancelled), "{sent}");
        let stored = opener.open(req.with_header("Cache-Control", "only-if-cached, max-stale"));
        assert_eq!(stored.unwrap_err().status(), Some(StatusCode::GATEWAY_TIMEOUT), "{sent}");
    }
    assert_eq!(opener.open(server.url("/whole")).unwrap().text().unwrap(), "hello");
}

#[test]
fn cancelling_at_any_byte_never_gives_a_whole_or_stored_body() {
    std::thread::scope(|scope| {
        for (coding, body) in [("", b"hello".to_vec()), ("Content-Encoding: gzip\r\n", gzip(b"hello"))] {
            let head =
                |framing: &str| format!("HTTP/1.1 200 OK\r\n{FRESH}\r\n{coding}{framing}\r\n").into_bytes();
            let sized = [head(&format!("Content-Length: {}\r\n", body.len())), body.clone()].concat();
            let chunk = [format!("{:x}\r\n", body.len()).as_bytes(), &body, b"\r\n0\r\n\r\n"].concat();
            let chunked = [head("Transfer-Encoding: chunked\r\n"), chunk].concat();
            // Only a close ends this one, so every byte of it may arrive.
            let unframed = [head(""), body].concat();
            for (reply, withheld) in [(sized, 1), (chunked, 1), (unframed, 0)] {
                scope.spawn(move || cancel_after_each_byte(&reply, reply.len() - withheld));
            }
        }
    });
}
