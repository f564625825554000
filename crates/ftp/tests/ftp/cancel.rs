//! `CancelToken`.

use std::time::{Duration, Instant};

use urlopener::*;

use crate::server::{Ftp, SILENCE};
use crate::{assert_fails, get, opener, put};

#[test]
fn cancelling_ends_a_wait_at_any_step_and_nothing_else_is_tried() {
    for (verb, reply, after) in [
        ("PASS", SILENCE, "PASS"),
        ("EPSV", SILENCE, "EPSV"),
        ("RETR", "150 soon", "RETR"),
        ("done", SILENCE, "RETR"),
        ("done", SILENCE, "STOR"),
    ] {
        let (ftp, token) =
            (Ftp::start().replying(verb, reply).replying("SIZE", "502 no"), CancelToken::new());
        let req = if after == "STOR" {
            put(ftp.url("/new"), "a")
        } else {
            Request::new(ftp.url("/a.txt")).unwrap()
        };
        std::thread::scope(|scope| {
            let call = scope.spawn(|| get(req.with_extension(token.clone())));
            let deadline = Instant::now() + Duration::from_secs(30);
            while ftp.seen(&[after]).is_empty() && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(5));
            }
            token.cancel();
            assert_fails(call.join().unwrap(), ErrorKind::Cancelled, "cancelled");
        });
        assert_eq!(ftp.seen(&["PASV"]), [""; 0]);
    }
}

#[test]
fn a_token_has_no_hold_on_a_session_that_is_kept() {
    let (ftp, cache, token) = (Ftp::start(), CacheFtpHandler::new(), CancelToken::new());
    let (opener, req) = (opener(cache.clone()), Request::new(ftp.url("/a.txt")).unwrap());
    opener.open(req.clone().with_extension(token.clone())).unwrap().bytes().unwrap();
    token.cancel();
    opener.open(req).unwrap().bytes().unwrap();
    cache.clear();
    ftp.server.wait_until_idle();
    assert_eq!(ftp.seen(&["USER", "QUIT"]), ["USER anonymous", "QUIT"]);
}
