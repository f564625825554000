//! Ranges, and `urlretrieve` on top of them.

use std::fs;
use std::time::Duration;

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
fn a_range_with_an_end_stops_there_and_its_session_is_not_kept() {
    let (ftp, cache) = (Ftp::start(), CacheFtpHandler::new());
    for (range, span, kept) in
        [("0-9", 0..10, 0), ("70000-199999", 70_000..200_000, 0), ("-5", 299_995..300_000, 1)]
    {
        let req =
            Request::new(ftp.url("/pub/big.bin")).unwrap().with_header("Range", format!("bytes={range}"));
        assert!(opener(cache.clone()).open(req).unwrap().bytes().unwrap() == big()[span]);
        assert_eq!(cache.idle_count(), kept);
    }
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

#[test]
fn a_file_that_changed_within_its_second_is_not_joined() {
    for changed_at in [0, 49_999] {
        let (ftp, opener, directory) = (Ftp::start(), opener(()), tempfile::tempdir().unwrap());
        let (url, path) = (ftp.url("/pub/big.bin"), directory.path().join("out"));
        let mut retriever = Retriever::new().with_opener(&opener).with_resume(ResumeMode::Interrupted);
        ftp.site().cut = Some(50_000);
        retriever.retrieve(&url, &path).unwrap_err();

        ftp.site().cut = None;
        ftp.site().files.get_mut("/home/pub/big.bin").unwrap()[changed_at] ^= 1;
        assert_eq!(retriever.retrieve(&url, &path).unwrap().resumed_from(), 0);
        assert!(fs::read(path).unwrap() == ftp.site().files["/home/pub/big.bin"]);
    }
}

#[test]
fn retries_get_a_download_to_its_end_without_mdtm_and_a_complete_file_is_not_fetched_again() {
    let (ftp, directory) = (Ftp::start().replying("MDTM", "502 no"), tempfile::tempdir().unwrap());
    let opener = opener(RetryHandler::new().with_max_retries(1).with_backoff(Duration::ZERO, Duration::ZERO));
    let (url, path) = (ftp.url("/pub/big.bin"), directory.path().join("out"));
    let mut retriever = Retriever::new().with_opener(&opener).with_resume(ResumeMode::InterruptedOrExisting);
    ftp.site().cut = Some(70_000);
    retriever.retrieve(&url, &path).unwrap();
    assert!(fs::read(&path).unwrap() == big());

    ftp.site().commands.clear();
    assert_eq!(retriever.retrieve(&url, &path).unwrap().resumed_from(), 300_000);
    assert_eq!(ftp.seen(&["RETR"]), [""; 0]);
}

#[test]
fn a_stream_goes_on_across_breaks_only_while_the_file_is_unchanged() {
    let ftp = Ftp::start();
    let opener = opener(RetryHandler::new().with_max_retries(1).with_backoff(Duration::ZERO, Duration::ZERO));
    let open = || Retriever::new().with_opener(&opener).open(ftp.url("/pub/big.bin")).unwrap();
    ftp.site().cut = Some(70_000);
    assert!(open().bytes().unwrap() == big());

    let resp = open();
    ftp.site().files.get_mut("/home/pub/big.bin").unwrap()[0] ^= 1;
    assert_eq!(resp.bytes().unwrap_err().kind(), ErrorKind::IncompleteBody);
}
