//! Ranges, and `urlretrieve` on top of them.

use std::fs;

use urlopener::*;

use crate::server::{Ftp, MODIFIED, big};
use crate::{assert_fails, opener};

fn from(ftp: &Ftp, offset: u64, if_range: &str) -> Result<Response> {
    let req = Request::new(ftp.url("/a.txt"))?.with_header("Range", format!("bytes={offset}-"));
    opener(()).open(req.with_header("If-Range", if_range))
}

#[test]
fn a_range_is_answered_as_in_http() {
    let ftp = Ftp::start();
    let resp = from(&ftp, 1, MODIFIED).unwrap();
    assert_eq!((resp.status().as_u16(), resp.content_length()), (206, Some(3)));
    assert_eq!(resp.header("content-range").unwrap(), "bytes 1-3/4");
    assert_eq!(resp.text().unwrap(), "op\n");
    assert_eq!(ftp.seen(&["EPSV", "REST", "RETR"]), ["EPSV", "REST 1", "RETR a.txt"]);

    let resp = from(&ftp, 4, MODIFIED).unwrap_err().into_response().unwrap();
    assert_eq!(resp.status(), 416);
    assert_eq!(resp.header("content-range").unwrap(), "bytes */4");
}

#[test]
fn the_whole_file_comes_if_it_changed_or_the_server_cannot_restart() {
    for (verb, reply) in
        [("MDTM", "213 20200303100001"), ("MDTM", "502 no"), ("SIZE", "502 no"), ("REST", "502 no")]
    {
        let ftp = Ftp::start().replying(verb, reply);
        let resp = from(&ftp, 1, MODIFIED).unwrap();
        assert_eq!((resp.status().as_u16(), resp.text().unwrap()), (200, "top\n".into()), "{verb}");
    }
}

#[test]
fn an_interrupted_download_is_continued_only_while_the_file_is_unchanged() {
    for (date, resumed_from) in [("213 20200303100000", 5000), ("213 20210101000000", 0)] {
        let (ftp, opener, directory) = (Ftp::start(), opener(()), tempfile::tempdir().unwrap());
        let (url, path) = (ftp.url("/pub/big.bin"), directory.path().join("out"));
        let mut retriever = Retriever::new().with_opener(&opener).with_resume(ResumeMode::Interrupted);
        ftp.site().cut = Some(5000);
        assert_fails(retriever.retrieve(&url, &path), ErrorKind::ContentTooShort, "bytes are kept in");

        ftp.site().cut = None;
        let _ftp = ftp.replying("MDTM", date);
        assert_eq!(retriever.retrieve(&url, &path).unwrap().resumed_from(), resumed_from);
        assert!(fs::read(path).unwrap() == big());
    }
}
