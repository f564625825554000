//! `CacheFtpHandler`.

use std::io::Cursor;
use std::time::Duration;

use urlopener::*;

use crate::server::{Ftp, big};
use crate::{assert_fails, opener, put};

fn text(opener: &Opener, req: impl IntoRequest) -> String {
    opener.open(req).unwrap().text().unwrap()
}

#[test]
fn it_takes_the_default_handlers_place() {
    let names: Vec<_> = opener(CacheFtpHandler::new()).handlers().map(|handler| handler.name()).collect();
    assert_eq!(names.iter().filter(|name| name.contains("Ftp")).collect::<Vec<_>>(), ["CacheFtpHandler"]);
}

#[test]
fn transfers_of_every_kind_share_one_login() {
    let (ftp, opener) = (Ftp::start().replying("EPSV", "500 no"), opener(CacheFtpHandler::new()));
    for _ in 0..2 {
        assert!(opener.open(ftp.url("/pub/big.bin")).unwrap().bytes().unwrap() == big());
        assert!(text(&opener, ftp.url("/pub")).starts_with("LIST"));
        assert_fails(opener.open(ftp.url("/pub/absent")), ErrorKind::NotFound, "550");
        text(&opener, put(ftp.url("/new"), "fresh"));
        assert_eq!(text(&opener, ftp.url("/new")), "fresh");
    }
    assert_eq!(ftp.seen(&["USER", "EPSV"]), ["USER anonymous", "EPSV"]);
    assert_eq!(ftp.seen(&["TYPE"]), ["TYPE I", "TYPE A", "TYPE I", "TYPE A", "TYPE I"]);
}

#[test]
fn a_kept_login_repeats_nothing_and_asks_for_the_time_while_it_connects() {
    let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new()));
    text(&opener, ftp.url("/pub/a.txt"));
    ftp.site().commands.clear();
    let resp = opener.open(ftp.url("/pub/big.bin")).unwrap();
    assert_eq!(resp.headers()["last-modified"], crate::server::MODIFIED);
    assert_eq!(ftp.seen(&[""]), ["SIZE big.bin", "EPSV", "MDTM big.bin", "RETR big.bin"]);
}

#[test]
fn a_server_that_is_silent_about_the_time_is_sent_nothing_more() {
    let ftp = Ftp::start().replying("MDTM", crate::server::SILENCE);
    let req = Request::new(ftp.url("/a.txt")).unwrap().with_idle_timeout(Duration::from_secs(2));
    assert_fails(opener(CacheFtpHandler::new()).open(req), ErrorKind::Timeout, "idle_timeout");
    assert_eq!(ftp.seen(&["MDTM", "PASV", "RETR"]), ["MDTM a.txt"]);
}

#[test]
fn no_working_directory_is_carried_into_the_next_request() {
    for (ftp, logins) in [(Ftp::start(), 1), (Ftp::start().replying("PWD", "502 no"), 4)] {
        let opener = opener(CacheFtpHandler::new());
        assert_eq!(text(&opener, ftp.url("/pub/a.txt")), "pub\n");
        assert_eq!(text(&opener, ftp.url("/a.txt")), "top\n");
        assert_fails(opener.open(ftp.url("/pub/absent/a.txt")), ErrorKind::NotFound, "absent");
        assert_eq!(text(&opener, ftp.url("//etc/motd")), "hi\n");
        assert_eq!(text(&opener, ftp.url("/a.txt")), "top\n");
        assert_eq!(ftp.server.connections(), logins);
    }
}

#[test]
fn a_session_that_cannot_go_home_is_replaced() {
    let (ftp, opener) = (Ftp::start().replying("PWD", "257 \"/gone\""), opener(CacheFtpHandler::new()));
    assert_eq!([text(&opener, ftp.url("/pub/a.txt")), text(&opener, ftp.url("/a.txt"))], ["pub\n", "top\n"]);
}

#[test]
fn a_refused_restart_does_not_shift_the_next_file() {
    let (ftp, opener) = (Ftp::start().replying("RETR", "450 busy"), opener(CacheFtpHandler::new()));
    let req = Request::new(ftp.url("/a.txt")).unwrap();
    assert_fails(
        opener.open(req.clone().with_header("Range", "bytes=2-")),
        ErrorKind::CommandRefused,
        "busy",
    );
    ftp.site().replies.clear();
    assert_eq!((text(&opener, req), ftp.server.connections()), ("top\n".into(), 1));
}

#[test]
fn other_logins_and_routes_get_their_own_connections() {
    let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new()));
    for userinfo in ["", "ann:1", "ann:2", "bob:1", "ann:1", ""] {
        text(&opener, ftp.url_as(userinfo, "/a.txt"));
    }
    assert_eq!(ftp.server.connections(), 4);
    text(&opener, Request::new(ftp.url("/a.txt")).unwrap().with_extension(HostMap::new()));
    assert_eq!(ftp.server.connections(), 5);
}

#[test]
fn a_connection_that_died_while_idle_or_at_its_next_command_is_replaced() {
    let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new()));
    text(&opener, ftp.url("/a.txt"));
    ftp.server.close_connections();
    text(&opener, ftp.url("/a.txt"));
    ftp.site().hang_up_once = Some("STOR");
    text(&opener, put(ftp.url("/new"), Body::from_reader(Cursor::new("once"))));
    assert_eq!((text(&opener, ftp.url("/new")), ftp.server.connections()), ("once".into(), 3));
}

#[test]
fn a_connection_is_not_shared_or_kept_while_its_transfer_is_unfinished() {
    let (ftp, cache) = (Ftp::start(), CacheFtpHandler::new());
    let opener = opener(cache.clone());
    let unread = opener.open(ftp.url("/pub/big.bin")).unwrap();
    assert_eq!(text(&opener, ftp.url("/a.txt")), "top\n");
    drop(unread);
    assert_eq!((ftp.server.connections(), cache.idle_count()), (2, 1));
}

#[test]
fn a_kept_connection_obeys_the_next_requests_deadline() {
    let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new()));
    text(&opener, ftp.url("/a.txt"));
    let ftp = ftp.replying("SIZE", crate::server::SILENCE);
    let req = Request::new(ftp.url("/a.txt")).unwrap().with_timeout(Duration::from_millis(100));
    assert_fails(opener.open(req), ErrorKind::Timeout, "(timeout)");
}

#[test]
fn the_oldest_connection_gives_way_and_clear_closes_the_rest() {
    let (ftp, cache) = (Ftp::start(), CacheFtpHandler::new().with_max_idle(2));
    let opener = opener(cache.clone());
    for user in ["a", "b", "c", "b", "c", "a"] {
        text(&opener, ftp.url_as(user, "/a.txt"));
    }
    assert_eq!(ftp.seen(&["USER"]), ["USER a", "USER b", "USER c", "USER a"]);
    assert_eq!(cache.idle_count(), 2);
    cache.clear();
    ftp.server.wait_until_idle();
    assert_eq!(ftp.seen(&["QUIT"]).len(), 4);
}

#[test]
fn a_connection_that_is_too_old_is_not_used() {
    let age = Duration::from_millis(20);
    let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new().with_max_idle_age(age)));
    text(&opener, ftp.url("/a.txt"));
    std::thread::sleep(age);
    text(&opener, ftp.url("/a.txt"));
    assert_eq!(ftp.server.connections(), 2);
}

#[test]
fn threads_each_get_their_own_file() {
    let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new()));
    std::thread::scope(|scope| {
        for (path, content) in [("/a.txt", "top\n"), ("/pub/a.txt", "pub\n")].repeat(2) {
            let (opener, url) = (&opener, ftp.url(path));
            scope.spawn(move || (0..10).for_each(|_| assert_eq!(text(opener, &url), content)));
        }
    });
    assert!(ftp.server.connections() <= 4);
}
