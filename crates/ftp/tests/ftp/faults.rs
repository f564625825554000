//! Servers that fail, stall or flood.

use std::io::Read;
use std::time::Duration;

use urlopener::*;

use crate::server::{Ftp, HANG_UP, SILENCE};
use crate::{assert_fails, get, opener};

#[test]
fn a_transfer_of_unknown_size_is_complete_only_after_its_closing_reply() {
    for (done, words) in
        [("426 aborted", "426 aborted"), ("421 shutting down", "421"), (HANG_UP, "not confirmed")]
    {
        let ftp = Ftp::start().replying("done", done).replying("SIZE", "502 no");
        assert_fails(get(ftp.url("/a.txt")), ErrorKind::IncompleteBody, words);
        assert_fails(get(ftp.url("/pub/")), ErrorKind::IncompleteBody, words);
    }
}

#[test]
fn the_announced_size_makes_up_for_a_closing_reply_that_is_lost_but_not_for_a_failure() {
    for done in [HANG_UP, SILENCE, "421 shutting down"] {
        let ftp = Ftp::start().replying("done", done);
        assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
    }
    let ftp = Ftp::start().replying("done", "451 read error");
    assert_fails(get(ftp.url("/a.txt")), ErrorKind::IncompleteBody, "451 read error");
    for size in ["213 3", "213 5"] {
        let ftp = Ftp::start().replying("done", HANG_UP).replying("SIZE", size);
        assert_fails(get(ftp.url("/a.txt")), ErrorKind::IncompleteBody, "not confirmed");
    }
}

#[test]
fn a_reset_does_not_end_a_body_even_if_the_server_confirms_it() {
    let ftp = Ftp::start().replying("SIZE", "502 no");
    ftp.site().cut = Some(5000);
    ftp.site().reset = true;
    assert_fails(get(ftp.url("/pub/big.bin")), ErrorKind::IncompleteBody, "broke");
}

#[test]
fn lines_outside_replies_are_passed_over_up_to_a_limit() {
    let ftp = Ftp::start()
        .replying("greeting", "Authorized use only\n\n220 ready\n")
        .replying("PASS", "230 welcome\nLast login: never");
    assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
    let ftp = ftp.replying("TYPE", &"noise\n".repeat(2000));
    assert_fails(get(ftp.url("/a.txt")), ErrorKind::MalformedReply, "not FTP");
}

#[test]
fn a_confirmed_transfer_that_is_short_of_its_size_fails_at_every_read() {
    let ftp = Ftp::start();
    ftp.site().cut = Some(5000);
    let mut resp = opener(()).open(ftp.url("/pub/big.bin")).unwrap();
    let mut read = || resp.read_to_end(&mut Vec::new()).map_err(Error::from);
    assert_fails(read(), ErrorKind::IncompleteBody, "5000 of 300000");
    assert_fails(read(), ErrorKind::IncompleteBody, "5000 of 300000");
}

#[test]
fn a_success_without_a_transfer_does_not_pass_for_a_file() {
    let ftp = Ftp::start().replying("RETR", "226 done");
    assert_fails(get(ftp.url("/a.txt")), ErrorKind::IncompleteBody, "226 done");
    assert_eq!(get(ftp.url("/empty")).unwrap(), b"");
}

#[test]
fn each_bad_reply_has_its_kind() {
    for (verb, reply, kind, words) in [
        ("greeting", "SSH-2.0-OpenSSH", ErrorKind::MalformedReply, "SSH-2.0"),
        ("greeting", "421 Too many users", ErrorKind::ConnectionLost, "Too many users"),
        ("greeting", "550 Not you", ErrorKind::CommandRefused, "Not you"),
        ("TYPE", "504 Text only", ErrorKind::CommandRefused, "Text only"),
        ("SIZE", HANG_UP, ErrorKind::ConnectionLost, "closed"),
    ] {
        let ftp = Ftp::start().replying(verb, reply);
        assert_fails(get(ftp.url("/a.txt")), kind, words);
    }
}

#[test]
fn silence_at_any_step_meets_the_timeouts() {
    let wait = Duration::from_millis(150);
    for (verb, reply) in [("greeting", SILENCE), ("RETR", SILENCE), ("RETR", "150 soon"), ("done", SILENCE)] {
        let ftp = Ftp::start().replying(verb, reply).replying("SIZE", "502 no");
        let req = Request::new(ftp.url("/a.txt")).unwrap();
        assert_fails(get(req.clone().with_idle_timeout(wait)), ErrorKind::Timeout, "idle_timeout");
        assert_fails(get(req.with_timeout(wait)), ErrorKind::Timeout, "(timeout)");
    }
}

#[test]
fn a_flood_meets_a_limit_that_is_named() {
    for (greeting, setting) in [
        (format!("220 {}", "a".repeat(256 << 10)), "max_head_size"),
        ("220-a\n".repeat(1000) + "220 ready", "max_fields"),
        ("120 soon\n".repeat(33) + "220 ready", "max_interim_responses"),
    ] {
        let ftp = Ftp::start().replying("greeting", &greeting);
        assert_fails(get(ftp.url("/a.txt")), ErrorKind::TooLarge, setting);
        let raised = ReplyLimits::new()
            .with_max_head_size(1 << 20)
            .with_max_fields(1001)
            .with_max_interim_responses(33);
        assert_eq!(get(Request::new(ftp.url("/a.txt")).unwrap().with_extension(raised)).unwrap(), b"top\n");
    }
}
