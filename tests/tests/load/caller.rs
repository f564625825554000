//! One call, and the checks on its outcome.

use std::io::Read;

use urlopener::*;
use urlopener_testkit::Rng;

use crate::ledger::{Event, Ledger};
use crate::site::{self, Page};

pub(crate) fn make(opener: &Opener, base: &str, thread: usize, call: usize, ledger: &Ledger) {
    let mut rng = Rng::new(!(call as u64));
    let page = *rng.pick(&Page::ALL);
    // All threads share the pages that can be cached: a few are popular, and many are not.
    let (folder, key) = match page {
        Page::Fresh | Page::Validated => (0, rng.below(2000) >> rng.below(10)),
        _ => (thread, call),
    };
    let mut expected = site::body(key);
    let mut req = Request::new(format!("{base}/{page:?}/{folder}/{key}")).unwrap();
    if page == Page::Echo {
        req = req.with_body(expected.clone());
    }
    let breaks = ledger.count(Event::ConnectionBreaking);
    let outcome = opener.open(req.with_header("X-Call", call.to_string())).and_then(|mut resp| {
        assert_eq!(resp.status(), 200);
        if let Some(status) = resp.cache_status() {
            ledger.note(Event::Cached(status));
        }
        let mut body = Vec::new();
        match page {
            Page::Abandoned => {
                expected.truncate(8);
                resp.take(8).read_to_end(&mut body)?
            }
            _ if rng.below(2) == 0 => return resp.bytes(),
            _ => resp.read_to_end(&mut body)?,
        };
        Ok(body)
    });
    match outcome {
        Ok(body) => {
            assert!(expected.starts_with(&body), "call {call} to {page:?} got bytes that are not its own");
            assert_eq!(body.len(), expected.len(), "call {call} to {page:?} took a short body as whole");
            ledger.note(Event::Read(page));
            ledger.note(Event::Succeeded);
            if ledger.is_spoiled(call) {
                ledger.note(Event::Recovered);
            }
        }
        Err(error) => {
            let met_a_break = ledger.count(Event::ConnectionBreaking) != breaks;
            assert!(
                is_explained(&error, page, ledger.is_spoiled(call) || met_a_break),
                "call {call} to {page:?}: {error:?}"
            );
            ledger.note(Event::Error(error.kind()));
            ledger.note(Event::Failed);
        }
    }
}

/// One call's fault must not fail another call, unless it breaks a connection that they share.
fn is_explained(error: &Error, page: Page, is_spoiled: bool) -> bool {
    match error.kind() {
        // On a busy machine, an honest reply can be late too.
        ErrorKind::Timeout => true,
        // A POST cannot be repeated when its idle connection closes just as it is sent.
        ErrorKind::ConnectionLost => is_spoiled || page == Page::Echo,
        ErrorKind::IncompleteBody | ErrorKind::MalformedReply => is_spoiled,
        _ => is_spoiled && error.status().is_some_and(|status| status == 503),
    }
}
