//! Names that a server could take for something else.

use urlopener::*;

use crate::server::Ftp;
use crate::{get, opener, put};

#[test]
fn a_name_that_starts_like_a_time_is_never_the_bare_argument_of_mdtm() {
    let ftp = Ftp::start();
    for name in ["20200101000000 a.txt", "a.txt 20200101000000"] {
        ftp.site().files.insert(format!("/home/{name}"), "dated".into());
        assert_eq!(get(ftp.url(&format!("/{}", quote(name)))).unwrap(), b"dated");
    }
    assert_eq!(ftp.seen(&["MDTM"]), ["MDTM ./20200101000000 a.txt"]);
}

#[test]
fn a_name_that_starts_with_a_space_is_not_taken_for_another_file() {
    let ftp = Ftp::start();
    get(put(ftp.url("/%20a.txt"), "other")).unwrap();
    assert_eq!(get(ftp.url("/%20a.txt")).unwrap(), b"other");
    assert_eq!(get(ftp.url("/a.txt")).unwrap(), b"top\n");
}

#[test]
fn utf8_is_asked_for_once_before_a_name_or_listing_that_needs_it() {
    for path in ["/größe", "/"] {
        let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new()));
        ftp.site().files.insert("/home/größe".into(), "x".into());
        for path in ["/a.txt", path, path] {
            opener.open(ftp.url(path)).unwrap().bytes().unwrap();
        }
        let seen = ftp.seen(&["OPTS", "RETR", "LIST"]);
        assert_eq!((&*seen[0], &*seen[1], seen.len()), ("RETR a.txt", "OPTS UTF8 ON", 4));
    }
}

#[test]
fn a_name_in_another_encoding_gets_a_session_without_utf8() {
    let (ftp, opener) = (Ftp::start(), opener(CacheFtpHandler::new()));
    opener.open(ftp.url("/")).unwrap().bytes().unwrap();
    opener.open(ftp.url("/caf%E9")).unwrap_err();
    assert_eq!((ftp.seen(&["OPTS"]).len(), ftp.server.connections()), (1, 2));
}
