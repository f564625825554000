//! Servers that honour a range, and get the status or the headers wrong.

use std::ops::Range;

use urlopener_testkit::Server;

use super::*;

const FILE: &str = "0123456789";

/// Cuts its first reply short, and gives `answer` the span of each later request with a range.
fn server(validator: &'static str, answer: fn(Range<usize>) -> Reply) -> Server {
    let first = std::sync::Mutex::new(Some(start_of_ten(validator).close()));
    Server::new(move |req| {
        let Some(range) = req.header("range") else {
            return first.lock().unwrap().take().unwrap_or_else(|| Reply::ok(FILE));
        };
        let (start, last) = range["bytes=".len()..].split_once('-').unwrap();
        answer(start.parse().unwrap()..last.parse().map_or(FILE.len(), |last: usize| last + 1))
    })
}

fn with_range(reply: Reply, span: Range<usize>) -> Reply {
    reply.header("Content-Range", format!("bytes {}-{}/10", span.start, span.end - 1))
}

/// Resumes, with a strong tag and with no validator, and checks how many bytes were built on.
fn resumes_from(offset: u64, answer: fn(Range<usize>) -> Reply) {
    for validator in ["ETag: \"1\"\r\n", ""] {
        let (server, folder) = (server(validator, answer), Folder::new());
        folder.fetch(server.url("/"), ResumeMode::Interrupted).unwrap_err();
        let done = folder.fetch(server.url("/"), ResumeMode::Interrupted).unwrap();
        folder.assert_done(FILE);
        assert_eq!(done.resumed_from(), offset, "{validator}");
    }
}

#[test]
fn a_200_with_the_range_and_its_length_is_a_part() {
    resumes_from(4, |span| with_range(Reply::ok(&FILE[span.clone()]), span));
}

#[test]
fn a_200_with_the_range_and_the_length_of_the_file_is_the_whole() {
    resumes_from(0, |span| with_range(Reply::ok(FILE), span));
}

#[test]
fn a_200_that_may_be_either_is_fetched_again() {
    resumes_from(0, |span| with_range(Reply::chunked([&FILE[span.clone()]]), span));
    resumes_from(0, |span| Reply::ok(&FILE[span]));
}

#[test]
fn a_200_with_a_part_that_nobody_asked_for_is_not_the_file() {
    let (server, folder) = (Server::replying([with_range(Reply::ok("456"), 4..7)]), Folder::holding("old"));
    assert_eq!(
        folder.fetch(server.url("/"), ResumeMode::Never).unwrap_err().kind(),
        ErrorKind::MalformedReply
    );
    folder.assert_done("old");
}

#[test]
fn an_empty_206_does_not_cost_a_complete_file() {
    let server = server("", |span| match span.start {
        10 => part("10-/10", ""),
        start => part(&format!("{start}-9/10"), &FILE[span]),
    });
    let folder = Folder::holding(FILE);
    assert_eq!(folder.fetch(server.url("/"), ResumeMode::InterruptedOrExisting).unwrap().resumed_from(), 10);
    folder.assert_done(FILE);
}
