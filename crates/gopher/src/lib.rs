//! The Gopher transport of `urlopener` (RFC 1436, with the URLs of RFC 4266).
//!
//! [`GopherHandler`] has an example.

mod item;

use std::io::{self, BufRead, Read, Write};

use urlopener_connect::{Connection, Dialer, WIRE_LOG};
use urlopener_core::http::Method;
use urlopener_core::http::header::CONTENT_TYPE;
use urlopener_core::support::mask;
use urlopener_core::{
    BodyReader, Error, ErrorKind, Handler, OpenerDirector, Request, Response, Result, order,
};

use item::Item;

/// Opens `gopher:` URLs, through any proxy and guard.
///
/// The path is an item type and a selector, as in `/0/about.txt`; an empty one is the root menu. A
/// search follows `%09`, or in an item of type 7 a `?`. The item type gives the `Content-Type`.
///
/// The body is what the server sends, a last line with a lone dot included: servers differ in
/// whether they send that line and double other dots, so undoing either would damage some texts.
/// Gopher has no status and no length. A server's error arrives as an ordinary body, and a
/// transfer that is closed early cannot be told from a whole one.
///
/// It is not among the default handlers, since a Gopher URL can send a line of its author's choosing
/// to any port. It stands at [`order::TRANSPORT`].
///
/// ```
/// use urlopener::{GopherHandler, build_opener};
/// # let server = urlopener_testkit::Server::raw(|conn| {
/// #     assert_eq!(conn.line()?, "/hello.txt");
/// #     conn.send("hello\r\n")
/// # });
/// # let host = server.addr();
///
/// let opener = build_opener(GopherHandler::new());
/// assert_eq!(opener.open(format!("gopher://{host}/0/hello.txt"))?.text()?, "hello\r\n");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GopherHandler;

impl GopherHandler {
    /// The handler, which has no settings.
    pub fn new() -> GopherHandler {
        GopherHandler
    }
}

impl Handler for GopherHandler {
    fn order(&self) -> i32 {
        order::TRANSPORT
    }

    #[inline]
    fn applies_to(&self, req: &Request) -> bool {
        req.scheme() == "gopher"
    }

    fn open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        if !self.applies_to(req) {
            return Ok(None);
        }
        if !matches!(*req.method(), Method::GET | Method::HEAD) || req.body().size() != Some(0) {
            return Err(Error::new(
                ErrorKind::InvalidRequest,
                "Gopher has only GET and HEAD, without a body",
            ));
        }
        let item = Item::parse(&req.selector())?;
        let mut conn = Dialer::new(req).connect()?;
        log::debug!(target: WIRE_LOG, "> {}", mask::printable(&item.request));
        ask(&mut conn, &item.request).map_err(|error| {
            error.downcast::<Error>().unwrap_or_else(|error| {
                Error::new(ErrorKind::ConnectionLost, "the Gopher server did not answer").with_source(error)
            })
        })?;
        let info = conn.info();
        let body = if req.method() == Method::HEAD {
            BodyReader::default()
        } else {
            BodyReader::from_buf_read(Received(conn))
        };
        let mut resp = Response::for_request(req, body);
        info.record_on(&mut resp);
        resp.add_header(CONTENT_TYPE, item.media_type())?;
        Ok(Some(resp))
    }
}

/// Waits for the answer to begin, so that a silent server fails the open, as it does in HTTP.
fn ask(conn: &mut Connection, request: &[u8]) -> io::Result<()> {
    conn.write_all(&[request, b"\r\n"].concat())?;
    conn.flush()?;
    conn.fill_buf().map(drop)
}

/// A body, in which a broken connection is the transfer's failure and not a local one.
struct Received(Connection);

fn broken(error: io::Error) -> io::Error {
    let cut = |error| Error::new(ErrorKind::IncompleteBody, "the Gopher connection broke").with_source(error);
    error.downcast::<Error>().unwrap_or_else(cut).into()
}

impl Read for Received {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        self.0.read(buf).map_err(broken)
    }
}

impl BufRead for Received {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf().map_err(broken)
    }

    fn consume(&mut self, amount: usize) {
        self.0.consume(amount);
    }
}
