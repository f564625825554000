//! Server-sent events, by the HTML Standard's rules for `text/event-stream`.

use std::io::{self, BufRead};
use std::sync::Arc;
use std::time::Duration;

use urlopener_util::parse_decimal;

use crate::support::mask;
use crate::{Error, ErrorKind, Response, Result};

const EVENT_STREAM: &str = "text/event-stream";
const MAX_EVENT_SIZE: u64 = 16 << 20;

impl Response {
    /// The server-sent events in the body, each as soon as it has arrived.
    ///
    /// ```
    /// use urlopener::urlopen;
    ///
    /// for event in urlopen("data:text/event-stream,event: tick%0Adata: 1%0A%0A")?.events() {
    ///     let event = event?;
    ///     assert_eq!((event.name(), event.data()), ("tick", "1"));
    /// }
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn events(self) -> Events {
        let parser = Parser { id: self.last_event_id(), last_id: self.last_event_id(), ..Parser::default() };
        Events { resp: Some(check_head(self)), parser, max_event_size: MAX_EVENT_SIZE }
    }
}

/// An iterator over server-sent events, from [`Response::events`].
///
/// It ends when the server ends the body, or after the first error. An event that the body ends in
/// the middle of is dropped. It does not reconnect: to do that, wait for [`retry`](Events::retry)
/// and send [`last_event_id`](Events::last_event_id) as the `Last-Event-ID` header.
///
/// The request's idle timeout, 60 s by default, also limits the silence between events. A body of
/// another type, such as JSON or HTML, is an [`ErrorKind::MalformedReply`], and one that is still
/// compressed an [`ErrorKind::BadEncoding`]. A status outside 2xx is an [`ErrorKind::Status`], unless
/// its body is labelled as events.
#[derive(Debug)]
pub struct Events {
    /// The response, or why it is no stream of events. Gone after the end or an error.
    resp: Option<Result<Response>>,
    parser: Parser,
    max_event_size: u64,
}

/// One server-sent event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    name: String,
    data: String,
    id: Option<Arc<str>>,
}

impl Event {
    /// The `event` field, or `message` if there was none.
    pub fn name(&self) -> &str {
        if self.name.is_empty() { "message" } else { &self.name }
    }

    /// The `data` fields, joined by line feeds.
    pub fn data(&self) -> &str {
        &self.data
    }

    /// The last `id` field, of this event or an earlier one, or else the request's `Last-Event-ID`.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }
}

impl Events {
    /// Limits the bytes of one event; more is an [`ErrorKind::TooLarge`]. The default is 16 MiB.
    #[must_use]
    pub fn with_max_event_size(self, bytes: u64) -> Events {
        Events { max_event_size: bytes, ..self }
    }

    /// The id of the last whole event. Until the server sends one, it is the request's `Last-Event-ID`.
    pub fn last_event_id(&self) -> Option<&str> {
        self.parser.last_id.as_deref()
    }

    /// How long the server has asked us to wait before reconnecting.
    pub fn retry(&self) -> Option<Duration> {
        self.parser.retry
    }

    fn read(&mut self, resp: &mut Response) -> Result<Option<Event>> {
        loop {
            let bytes = match resp.fill_buf() {
                Ok([]) => return Ok(None),
                Ok(bytes) => bytes,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(error.into()),
            };
            let (used, event) = self.parser.feed(bytes, self.max_event_size)?;
            resp.consume(used);
            if event.is_some() {
                return Ok(event);
            }
        }
    }
}

/// Browsers insist on `text/event-stream`. The two types that servers give to anything pass too.
fn check_head(resp: Response) -> Result<Response> {
    let media_type = resp.content_type();
    let resp = if media_type.as_deref() == Some(EVENT_STREAM) { resp } else { resp.error_for_status()? };
    match media_type.as_deref() {
        None | Some(EVENT_STREAM | "text/plain" | "application/octet-stream") => resp.check_uncompressed(),
        Some(other) => {
            let message =
                format!("expected server-sent events, but the body is {}", mask::printable(other.as_bytes()));
            Err(Error::new(ErrorKind::MalformedReply, message))
        }
    }
    .map_err(|error| error.with_url(resp.url()))?;
    Ok(resp)
}

impl Iterator for Events {
    type Item = Result<Event>;

    fn next(&mut self) -> Option<Result<Event>> {
        let mut resp = match self.resp.take()? {
            Ok(resp) => resp,
            Err(error) => return Some(Err(error)),
        };
        let event = self.read(&mut resp).map_err(|error| error.or_url(resp.url())).transpose()?;
        self.resp = event.is_ok().then_some(Ok(resp));
        Some(event)
    }
}

impl std::iter::FusedIterator for Events {}

#[derive(Default)]
struct Parser {
    /// The line so far.
    line: Vec<u8>,
    /// A whole line was read, so a byte-order mark can no longer come.
    has_begun: bool,
    /// The last line ended in CR, so a LF that comes next belongs to it.
    after_cr: bool,
    name: String,
    /// Each `data` field so far, with a line feed after it.
    data: String,
    id: Option<Arc<str>>,
    last_id: Option<Arc<str>>,
    retry: Option<Duration>,
}

impl Parser {
    /// Takes bytes up to the end of a line. Gives how many it took, and the event that they ended.
    fn feed(&mut self, bytes: &[u8], limit: u64) -> Result<(usize, Option<Event>)> {
        if std::mem::take(&mut self.after_cr) && bytes.starts_with(b"\n") {
            return Ok((1, None));
        }
        let end = bytes.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
        let piece = &bytes[..end.unwrap_or(bytes.len())];
        if (self.name.len() + self.data.len() + self.line.len() + piece.len()) as u64 > limit {
            let message = format!("an event is larger than {limit} bytes (max_event_size)");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        self.line.extend_from_slice(piece);
        let Some(end) = end else { return Ok((bytes.len(), None)) };
        self.after_cr = bytes[end] == b'\r';
        let line = std::mem::take(&mut self.line);
        let line = String::from_utf8_lossy(&line);
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        Ok((end + 1, self.take_line(line.strip_prefix('\u{FEFF}').filter(|_| is_first).unwrap_or(&line))))
    }

    fn take_line(&mut self, line: &str) -> Option<Event> {
        if line.is_empty() {
            self.last_id.clone_from(&self.id);
            let (name, mut data) = (std::mem::take(&mut self.name), std::mem::take(&mut self.data));
            return data.pop().map(|_| Event { name, data, id: self.id.clone() });
        }
        let (field, value) = line.split_once(':').unwrap_or((line, ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        match field {
            "event" => value.clone_into(&mut self.name),
            "data" => self.data.extend([value, "\n"]),
            "id" if !value.contains('\0') => self.id = (!value.is_empty()).then(|| value.into()),
            "retry" => self.retry = parse_decimal(value.as_bytes()).map(Duration::from_millis).or(self.retry),
            _ => {}
        }
        None
    }
}

impl std::fmt::Debug for Parser {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Parser").field("last_id", &self.last_id).finish_non_exhaustive()
    }
}
