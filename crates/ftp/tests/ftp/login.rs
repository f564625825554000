//! Who logs in, and what becomes of the password.

use urlopener::*;
use urlopener_testkit::LogCapture;

use crate::server::Ftp;
use crate::{assert_fails, get, opener};

#[test]
fn the_url_wins_over_the_callback_which_serves_only_its_own_user() {
    let opener = opener(FtpHandler::new().with_credentials(|_| Some(Credentials::new("ann", "stored"))));
    for (userinfo, login) in [
        ("", ["USER ann", "PASS stored"]),
        ("ann", ["USER ann", "PASS stored"]),
        ("bob", ["USER bob", "PASS "]),
        ("ann:p%40ss%20w", ["USER ann", "PASS p@ss w"]),
    ] {
        let ftp = Ftp::start();
        opener.open(ftp.url_as(userinfo, "/a.txt")).unwrap();
        assert_eq!(ftp.seen(&["USER", "PASS"]), login);
    }
}

#[test]
fn no_password_is_sent_unless_it_is_asked_for() {
    let ftp = Ftp::start().replying("USER", "230 come in");
    get(ftp.url_as("ann:secret", "/a.txt")).unwrap();
    assert_eq!(ftp.seen(&["PASS"]), [""; 0]);
}

#[test]
fn a_greeting_that_lets_anyone_in_spares_only_the_anonymous_login() {
    let ftp = Ftp::start().replying("greeting", "230 come in");
    get(ftp.url("/a.txt")).unwrap();
    get(ftp.url_as("ann:secret", "/a.txt")).unwrap();
    assert_eq!(ftp.seen(&["USER"]), ["USER ann"]);
}

#[test]
fn a_refusal_is_tried_once_and_quoted() {
    for (verb, reply, words) in [
        ("USER", "530 TLS only", "530 TLS only"),
        ("PASS", "530 Wrong", "530 Wrong"),
        ("PASS", "332 More", "account"),
    ] {
        let ftp = Ftp::start().replying(verb, reply);
        assert_fails(get(ftp.url_as("ann:guess", "/a.txt")), ErrorKind::LoginRefused, words);
        assert_eq!(ftp.server.connections(), 1);
    }
}

#[test]
fn the_password_is_in_no_log_or_error_even_if_the_server_repeats_it() {
    let ftp = Ftp::start().replying("PASS", "500 'PASS hunter2' not understood");
    let logs = LogCapture::start();
    let error = get(ftp.url_as("ann:hunter2", "/a.txt")).unwrap_err();
    let shown = format!("{error:?}\n{}", logs.text());
    assert!(shown.contains("> PASS ***") && shown.contains("< 500 'PASS ***'"), "{shown}");
    assert!(!shown.contains("hunter2"), "{shown}");
}

#[test]
fn a_line_break_is_refused_before_connecting() {
    let ftp = Ftp::start();
    for url in [
        ftp.url("/a.txt%0D%0ANOOP"),
        ftp.url("/pub%0ANOOP/a.txt"),
        ftp.url_as("ann%0D%0ANOOP", "/a.txt"),
        ftp.url_as("ann:pw%0DNOOP", "/a.txt"),
    ] {
        assert_fails(get(url), ErrorKind::InvalidUrl, "line break");
    }
    let handler = FtpHandler::new().with_credentials(|_| Some(Credentials::new("ann", "pw\nNOOP")));
    assert_fails(opener(handler).open(ftp.url("/")), ErrorKind::InvalidUrl, "line break");
    assert_eq!(ftp.server.connections(), 0);
}
