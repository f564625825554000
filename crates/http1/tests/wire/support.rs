//! A peer that plays back fixed bytes and then closes.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use urlopener_connect::{Connector, Pool, Stream};
use urlopener_core::{ErrorKind, Opener, Request, Response, Result};
use urlopener_http1::HttpHandler;

pub(crate) const OK: &str = "HTTP/1.1 200 OK\r\n";
pub(crate) const CHUNKED: &str = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";

#[derive(Clone)]
struct Playback {
    /// No read crosses from one piece into the next.
    pieces: VecDeque<VecDeque<u8>>,
    sent: Arc<Mutex<Vec<u8>>>,
}

impl Read for Playback {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        while self.pieces.front().is_some_and(VecDeque::is_empty) {
            self.pieces.pop_front();
        }
        self.pieces.front_mut().map_or(Ok(0), |piece| piece.read(buf))
    }
}

impl Write for Playback {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.sent.lock().unwrap().write(buf)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Playback {
    fn set_read_timeout(&mut self, _: Option<Duration>) -> io::Result<()> {
        Ok(())
    }

    fn set_write_timeout(&mut self, _: Option<Duration>) -> io::Result<()> {
        Ok(())
    }

    fn set_nonblocking(&mut self, _: bool) -> io::Result<()> {
        Ok(())
    }

    /// The peer speaks only when it is waited for.
    fn may_be_readable(&mut self) -> bool {
        false
    }
}

pub(crate) struct Peer {
    opener: Opener,
    sent: Arc<Mutex<Vec<u8>>>,
}

impl Peer {
    pub(crate) fn saying(pieces: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Peer {
        let pieces = pieces.into_iter().map(|piece| piece.as_ref().to_vec().into()).collect();
        let playback = Playback { pieces, sent: Arc::default() };
        let sent = playback.sent.clone();
        let builder = Opener::builder().without_header("User-Agent").without_header("Accept");
        let builder = builder.extension(Connector::new(move |_| Ok(playback.clone())));
        Peer { opener: builder.extension(Pool::new()).handler(HttpHandler::new()).build(), sent }
    }

    pub(crate) fn open(&self, req: Request) -> Result<Response> {
        self.opener.open(req)
    }

    pub(crate) fn sent(&self) -> String {
        String::from_utf8(self.sent.lock().unwrap().clone()).unwrap()
    }

    pub(crate) fn is_kept(&self) -> bool {
        self.opener.extension::<Pool>().unwrap().idle_count() == 1
    }
}

pub(crate) fn get() -> Request {
    Request::new("http://site.test/").unwrap()
}

/// The response to a GET that is answered with these bytes.
pub(crate) fn answered(reply: impl AsRef<[u8]>) -> Result<Response> {
    Peer::saying([reply]).open(get())
}

#[track_caller]
pub(crate) fn fails(result: Result<impl Debug>, kind: ErrorKind, words: &str) {
    let error = result.expect_err(words);
    assert_eq!(error.kind(), kind, "{error}");
    assert!(error.to_string().contains(words), "{error}");
}
