//! What a server does in answer to one request.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use crate::Conn;

/// An HTTP response, then any number of steps. Clones share their bodies.
///
/// `Content-Length` is added unless the reply has that header or `Transfer-Encoding`, is
/// [`unframed`](Self::unframed), or has the status 1xx, 204 or 304. No other header is added and nothing
/// is validated. The body, but not the steps, is left out in answer to `HEAD`.
///
/// ```
/// use std::time::Duration;
/// use urlopener_testkit::Reply;
///
/// let moment = Duration::from_millis(50);
/// let moved = Reply::redirect(302, b"/caf\xE9").header("Set-Cookie", "s=1");
/// let cut_short = Reply::ok("hello").header("Content-Length", "20").close();
/// let slow = Reply::status(200).header("Content-Length", "5").drip("hello", moment);
/// let late_end = Reply::status(200).header("Transfer-Encoding", "chunked").chunk("hi").pause(moment).chunk("");
/// let hinted = Reply::status(103).header("Link", "</a.css>").then(Reply::ok("ok"));
/// let hung_up = Reply::nothing().close();
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reply {
    delay: Duration,
    message: Option<Message>,
    steps: Vec<Step>,
}

#[derive(Clone, Debug, Default)]
struct Message {
    status: u16,
    reason: Vec<u8>,
    fields: Vec<u8>,
    body: Arc<[u8]>,
    omit_length: bool,
}

#[derive(Clone, Debug)]
enum Step {
    Send(Arc<[u8]>, u64),
    Pause(Duration),
    Drip(Arc<[u8]>, Duration),
    Then(Reply),
    Stall,
    Close,
    CloseWithoutNotify,
    Reset,
    Tunnel(SocketAddr),
}

impl Reply {
    /// A 200 with this body.
    pub fn ok(body: impl AsRef<[u8]>) -> Self {
        Self::status(200).body(body)
    }

    /// This status, with an empty body.
    pub fn status(status: u16) -> Self {
        let omit_length = matches!(status, 100..200 | 204 | 304);
        let message = Message { status, reason: reason(status).into(), omit_length, ..Message::default() };
        Self { message: Some(message), ..Self::default() }
    }

    /// This status, with a `Location`.
    pub fn redirect(status: u16, location: impl AsRef<[u8]>) -> Self {
        Self::status(status).header("Location", location)
    }

    /// A 200 whose body is these chunks and the final empty one. Empty items are skipped.
    pub fn chunked(chunks: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let chunks = chunks.into_iter().filter(|chunk| !chunk.as_ref().is_empty());
        let body: Vec<u8> = chunks.flat_map(|chunk| frame(chunk.as_ref())).chain(frame(b"")).collect();
        Self::ok(body).header("Transfer-Encoding", "chunked")
    }

    /// Exactly these bytes.
    pub fn raw(bytes: impl AsRef<[u8]>) -> Self {
        Self::nothing().send(bytes)
    }

    /// No response: only the steps added to it.
    pub fn nothing() -> Self {
        Self::default()
    }

    /// Grants a `CONNECT`, whatever it asked for, and joins the client to the server at `addr`.
    pub fn tunnel(addr: SocketAddr) -> Self {
        Self::status(200).reason("Connection established").unframed().tunnel_to(addr)
    }

    /// Adds a header.
    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        let message = self.message();
        message.fields.extend([name.as_bytes(), b": ", value.as_ref(), b"\r\n"].concat());
        message.omit_length |=
            name.eq_ignore_ascii_case("content-length") || name.eq_ignore_ascii_case("transfer-encoding");
        self
    }

    /// Sets the body.
    pub fn body(mut self, body: impl AsRef<[u8]>) -> Self {
        self.message().body = body.as_ref().into();
        self
    }

    /// Sets the reason phrase.
    pub fn reason(mut self, reason: impl AsRef<[u8]>) -> Self {
        self.message().reason = reason.as_ref().into();
        self
    }

    /// Leaves out `Content-Length`, for a body that ends with [`close`](Self::close).
    pub fn unframed(mut self) -> Self {
        self.message().omit_length = true;
        self
    }

    /// Waits this long before sending anything.
    pub fn delay(mut self, time: Duration) -> Self {
        self.delay = time;
        self
    }

    /// Step: sends these bytes.
    pub fn send(self, bytes: impl AsRef<[u8]>) -> Self {
        self.repeat(bytes, 1)
    }

    /// Step: sends these bytes `times` times, for a body too large to hold in memory.
    pub fn repeat(self, bytes: impl AsRef<[u8]>, times: u64) -> Self {
        self.step(Step::Send(bytes.as_ref().into(), times))
    }

    /// Step: sends these bytes as one chunk. An empty chunk ends the body.
    pub fn chunk(self, bytes: impl AsRef<[u8]>) -> Self {
        self.send(frame(bytes.as_ref()))
    }

    /// Step: waits.
    pub fn pause(self, time: Duration) -> Self {
        self.step(Step::Pause(time))
    }

    /// Step: sends these bytes one at a time, waiting `gap` before each.
    pub fn drip(self, bytes: impl AsRef<[u8]>, gap: Duration) -> Self {
        self.step(Step::Drip(bytes.as_ref().into(), gap))
    }

    /// Step: sends another reply, as after an interim response.
    pub fn then(self, next: Reply) -> Self {
        self.step(Step::Then(next))
    }

    /// Step: says no more until the client gives up, or [`PATIENCE`](crate::PATIENCE) runs out.
    pub fn stall(self) -> Self {
        self.step(Step::Stall)
    }

    /// Step: closes the connection, with a `close_notify` first under TLS.
    pub fn close(self) -> Self {
        self.step(Step::Close)
    }

    /// Step: closes the socket and tells the TLS layer nothing.
    pub fn close_without_notify(self) -> Self {
        self.step(Step::CloseWithoutNotify)
    }

    /// Step: aborts the connection with a TCP reset.
    pub fn reset(self) -> Self {
        self.step(Step::Reset)
    }

    /// Step: joins the client to the server at `addr`, like [`Conn::tunnel`].
    pub fn tunnel_to(self, addr: SocketAddr) -> Self {
        self.step(Step::Tunnel(addr))
    }

    fn step(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    fn message(&mut self) -> &mut Message {
        self.message.as_mut().expect("a raw reply has no status line, headers or body to change")
    }

    pub(crate) fn play(&self, conn: &mut Conn, head_only: bool) -> io::Result<()> {
        if !self.delay.is_zero() {
            conn.pause(self.delay)?;
        }
        if let Some(message) = &self.message {
            message.send(conn, head_only)?;
        }
        for step in &self.steps {
            match step {
                Step::Send(bytes, times) => (0..*times).try_for_each(|_| conn.send(bytes))?,
                Step::Pause(time) => conn.pause(*time)?,
                Step::Drip(bytes, gap) => {
                    bytes.chunks(1).try_for_each(|byte| conn.pause(*gap).and_then(|()| conn.send(byte)))?
                }
                Step::Then(next) => next.play(conn, head_only)?,
                Step::Stall => drop(conn.drain()?),
                Step::Close => conn.close(),
                Step::CloseWithoutNotify => conn.close_without_notify(),
                Step::Reset => conn.reset(),
                Step::Tunnel(addr) => conn.tunnel(*addr)?,
            }
        }
        Ok(())
    }
}

impl Message {
    fn send(&self, conn: &mut Conn, head_only: bool) -> io::Result<()> {
        let start = format!("HTTP/1.1 {} ", self.status);
        let mut bytes = [start.as_bytes(), &self.reason, b"\r\n", &self.fields].concat();
        if !self.omit_length {
            bytes.extend(format!("Content-Length: {}\r\n", self.body.len()).bytes());
        }
        bytes.extend(b"\r\n");
        // A small response goes in one write, and a large body is not copied.
        let body = if head_only { &[] } else { &self.body[..] };
        let (first, rest) = body.split_at(body.len().min(64 * 1024));
        bytes.extend(first);
        conn.send(bytes)?;
        conn.send(rest)
    }
}

fn frame(chunk: &[u8]) -> Vec<u8> {
    [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat()
}

fn reason(status: u16) -> &'static str {
    match status {
        100 => "Continue",
        200 => "OK",
        201 => "Created",
        204 => "No Content",
        206 => "Partial Content",
        301 => "Moved Permanently",
        302 => "Found",
        303 => "See Other",
        304 => "Not Modified",
        307 => "Temporary Redirect",
        308 => "Permanent Redirect",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        407 => "Proxy Authentication Required",
        429 => "Too Many Requests",
        500 => "Internal Server Error",
        502 => "Bad Gateway",
        503 => "Service Unavailable",
        _ => "Status",
    }
}

impl Conn {
    /// Sends `reply`, body included whatever the method was, and carries out its steps.
    pub fn reply(&mut self, reply: Reply) -> io::Result<()> {
        reply.play(self, false)
    }
}
