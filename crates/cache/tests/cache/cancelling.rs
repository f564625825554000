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
