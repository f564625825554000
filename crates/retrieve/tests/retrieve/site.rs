//! A server of one large file, over a link that may keep breaking.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

use urlopener_testkit::{Received, Reply, Server, noise};

pub(crate) const SIZE: usize = 100_000;
pub(crate) const TAG: &str = "ETag: \"1\"\r\n";
pub(crate) const DATE: &str = "Last-Modified: Tue, 03 Mar 2020 10:00:00 GMT\r\n";
pub(crate) const VALIDATORS: [&str; 4] = [TAG, DATE, "ETag: W/\"1\"\r\n", ""];

/// What a test can set, between calls too.
pub(crate) struct State {
    pub(crate) content: Vec<u8>,
    pub(crate) headers: &'static str,
    /// The connection closes after this many bytes of any body.
    pub(crate) cut: usize,
    /// No 206 has more bytes than this.
    pub(crate) longest_part: usize,
    /// Where `/latest` redirects to. A `*` stands for a number that is new each time.
    pub(crate) latest: &'static str,
    /// The bytes of all bodies so far.
    pub(crate) sent: usize,
}

pub(crate) struct Site {
    pub(crate) server: Server,
    state: Arc<Mutex<State>>,
}

impl Site {
    pub(crate) fn new(headers: &'static str, cut: usize) -> Site {
        let state = State { content: noise(SIZE), headers, cut, longest_part: SIZE, latest: "/a", sent: 0 };
        let state = Arc::new(Mutex::new(state));
        let shared = state.clone();
        Site { server: Server::new(move |req| shared.lock().unwrap().answer(req)), state }
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

impl State {
    fn answer(&mut self, req: &Received) -> Reply {
        if req.path() == "/latest" {
            return Reply::redirect(302, self.latest.replace('*', &self.sent.to_string()));
        }
        let size = self.content.len();
        let (status, wanted) = match req.header("range").map(|range| span(range, size)) {
            None => ("200 OK".to_owned(), 0..size),
            // With no size, as from S3.
            Some(wanted) if wanted.is_empty() => return Reply::status(416),
            Some(Range { start, end }) => {
                let end = end.min(start + self.longest_part);
                (format!("206 Part\r\nContent-Range: bytes {start}-{}/{size}", end - 1), start..end)
            }
        };
        let head = format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\n{}", wanted.len(), self.headers);
        let body = &self.content[wanted.start..][..wanted.len().min(self.cut)];
        self.sent += body.len();
        Reply::raw(head + "Connection: close\r\n\r\n").send(body).close()
    }
}

/// The bytes that a `Range` header asks of `size`.
pub(crate) fn span(range: &str, size: usize) -> Range<usize> {
    let (first, last) = range.strip_prefix("bytes=").unwrap().split_once('-').unwrap();
    first.parse().unwrap()..last.parse().map_or(size, |last: usize| size.min(last + 1))
}
