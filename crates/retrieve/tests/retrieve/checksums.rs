//! `Checksum` and `Retriever::with_checksum`.

use std::fs;
use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use urlopener::ResumeMode::{Interrupted, InterruptedOrExisting, Never};
use urlopener::*;
use urlopener_testkit::{Reply, Server};

use crate::site::TAG;
use crate::{Folder, part, read_all, sha256, start_of_ten};

/// Of `abc`, the first example in FIPS 180 and RFC 1321.
const DIGESTS: [&str; 8] = [
    "sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    "sha256-ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=",
    "sha512:ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a\
     2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f",
    "sha512-3a81oZNherrMQXNJriBBMRLm+k6JqX6iCp7u5ktV05ohkpkqJ0/BqDa6PCOj/uu9RU1EI2Q86A4qmslPpUyknw==",
    "sha1:a9993e364706816aba3e25717850c26c9cd0d89d",
    "sha1-qZk+NkcGgWq6PiVxeFDCbJzQ2J0=",
    "md5:900150983cd24fb0d6963f7d28e17f72",
    "md5-kAFQmDzST7DWlj99KOF/cg==",
];

#[test]
fn each_algorithm_is_checked_in_either_notation() {
    for text in DIGESTS {
        let (folder, checksum) = (Folder::new(), text.parse::<Checksum>().unwrap());
        assert_eq!(checksum.to_string(), text);
        let mut retriever = folder.retriever().with_checksum(checksum);
        assert_eq!(retriever.open("data:,abc").unwrap().text().unwrap(), "abc");
        retriever.retrieve("data:,abc", &folder.out).unwrap();
        for error in [
            retriever.open("data:,abd").unwrap().text().unwrap_err(),
            retriever.open("data:,").unwrap().text().unwrap_err(),
            retriever.retrieve("data:,abd", &folder.out).unwrap_err(),
            retriever.retrieve_temporary("data:,abd").unwrap_err(),
        ] {
            assert_eq!(error.kind(), ErrorKind::ChecksumMismatch);
        }
        folder.assert_done("abc");
    }
}

#[test]
fn case_padding_and_spaces_around_the_text_do_not_matter() {
    let [hex, base64, ..] = DIGESTS;
    for text in
        [&hex.to_uppercase(), &format!(" {hex}\n"), &hex.replace("sha", "SHA-"), base64.trim_end_matches('=')]
    {
        assert_eq!(text.parse::<Checksum>().unwrap(), sha256(b"abc"));
    }
}

#[test]
fn bad_text_is_refused_with_the_reason() {
    let hex = &DIGESTS[0][7..];
    for (text, reason) in [
        (String::new(), "write it as"),
        (hex.to_owned(), "write it as"),
        (format!("sha384:{hex}"), "the algorithm must be"),
        (format!("sha512:{hex}"), "128 hexadecimal digits"),
        (format!("sha256:{hex}0"), "64 hexadecimal digits"),
        (format!("sha256:+{}", &hex[1..]), "64 hexadecimal digits"),
        (format!("sha256:é{}", &hex[2..]), "64 hexadecimal digits"),
        (format!("sha256-{hex}"), "32 bytes in Base64"),
    ] {
        let error = text.parse::<Checksum>().unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidConfig && error.to_string().contains(reason), "{error}");
    }
}

#[test]
fn a_mismatch_shows_both_digests_and_leaves_only_the_old_file() {
    let (server, folder) = (Server::replying([Reply::ok("bad")]), Folder::holding("old"));
    let error =
        folder.retriever().with_checksum(sha256(b"new")).retrieve(server.url("/"), &folder.out).unwrap_err();
    for content in [b"new", b"bad"] {
        assert!(error.to_string().contains(&sha256(content).to_string()), "{error}");
    }
    assert!(PartialDownload::of(&error).is_none());
    folder.assert_done("old");
}

#[test]
fn the_bytes_of_an_earlier_run_are_checked_and_if_wrong_fetched_once_more() {
    for (wanted, resumed_from, requests) in
        [("0123456789", Some(4), 2), ("abcd456789", Some(0), 3), ("neither", None, 3)]
    {
        let server =
            Server::replying([start_of_ten(TAG).close(), part("4-9/10", "456789"), Reply::ok("abcd456789")]);
        let folder = Folder::new();
        folder.fetch(server.url("/"), Never).unwrap_err();
        let mut retriever =
            folder.retriever().with_resume(Interrupted).with_checksum(sha256(wanted.as_bytes()));
        let done = retriever.retrieve(server.url("/"), &folder.out);
        assert_eq!(
            (done.ok().map(|done| done.resumed_from()), server.request_count()),
            (resumed_from, requests)
        );
        assert_eq!(fs::read_to_string(&folder.out).ok().as_deref(), resumed_from.map(|_| wanted));
        assert_eq!(folder.names().len(), resumed_from.iter().count());
    }
}

#[test]
fn an_existing_file_of_the_right_size_is_checked_too() {
    for (existing, requests) in [("good", 1), ("evil", 2)] {
        let complete = Reply::status(416).header("Content-Range", "bytes */4");
        let (server, folder) = (Server::replying([complete, Reply::ok("good")]), Folder::holding(existing));
        let mut retriever =
            folder.retriever().with_resume(InterruptedOrExisting).with_checksum(sha256(b"good"));
        retriever.retrieve(server.url("/"), &folder.out).unwrap();
        assert_eq!(server.request_count(), requests);
        folder.assert_done("good");
    }
}

#[test]
fn a_wrong_copy_in_the_cache_is_fetched_again_from_the_server() {
    let fresh = |body| Reply::ok(body).header("Cache-Control", "max-age=600");
    let (server, mut folder) = (Server::replying([fresh("old"), fresh("new")]), Folder::new());
    folder.opener = folder.opener.to_builder().handler(HttpCacheHandler::default()).build();
    folder.fetch(server.url("/"), Never).unwrap();
    folder.retriever().with_checksum(sha256(b"new")).retrieve(server.url("/"), &folder.out).unwrap();
    folder.assert_done("new");
}

#[test]
fn a_copy_that_was_damaged_on_its_way_into_the_cache_is_replaced_although_its_tag_is_current() {
    type Fetch = fn(&Folder, &str) -> Result<Vec<u8>>;
    let as_file: Fetch = |folder, url| {
        folder.retriever().with_checksum(sha256(b"good")).retrieve(url, &folder.out)?;
        Ok(fs::read(&folder.out)?)
    };
    let as_stream: Fetch = |folder, url| folder.retriever().with_checksum(sha256(b"good")).open(url)?.bytes();
    for fetch in [as_file, as_stream] {
        let is_first = AtomicBool::new(true);
        let server = Server::new(move |req| {
            let reply = match req.header("if-none-match") {
                Some("\"1\"") => Reply::status(304),
                _ => Reply::ok(if is_first.swap(false, SeqCst) { "g00d" } else { "good" }),
            };
            reply.header("ETag", "\"1\"").header("Cache-Control", "max-age=600")
        });
        let (mut folder, url) = (Folder::new(), server.url("/"));
        folder.opener = folder.opener.to_builder().handler(HttpCacheHandler::default()).build();
        assert_eq!(fetch(&folder, &url).unwrap_err().kind(), ErrorKind::ChecksumMismatch);
        assert_eq!([(); 2].map(|()| fetch(&folder, &url).unwrap()), [b"good"; 2]);
        assert_eq!(server.request_count(), 2);
    }
}

#[test]
fn a_wrong_stream_of_known_size_never_delivers_its_last_byte() {
    let mut resp = Folder::new().retriever().with_checksum(sha256(b"good")).open("data:,evil").unwrap();
    assert_eq!(resp.read_exact(&mut [0; 4]).unwrap_err().kind(), std::io::ErrorKind::InvalidData);
    assert_eq!(read_all(resp).1.unwrap_err().kind(), ErrorKind::ChecksumMismatch);
}

#[test]
fn a_reader_that_stops_early_can_finish_and_check() {
    for (wanted, result) in [("start, end", Ok(())), ("start, END", Err(ErrorKind::ChecksumMismatch))] {
        let server = Server::replying([Reply::chunked(["start", ", end"])]);
        let mut resp =
            Folder::new().retriever().with_checksum(sha256(wanted.as_bytes())).open(server.url("/")).unwrap();
        resp.read_exact(&mut [0; 5]).unwrap();
        assert_eq!(resp.finish().map_err(|error| error.kind()), result);
    }
}
