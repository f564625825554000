//! The server's side of HTTP/2 (RFC 9113), frame by frame, for scripts that may break the rules.
//!
//! ```
//! use urlopener_testkit::Server;
//! use urlopener_testkit::http2::Peer;
//!
//! let server = Server::raw(|conn| {
//!     let mut peer = Peer::accept(conn, &[])?;
//!     loop {
//!         let (stream, request) = peer.next_request()?;
//!         peer.reply(stream, 200, &[], request.target)?;
//!     }
//! });
//! ```

use std::collections::{HashMap, VecDeque};
use std::{fmt, io};

use crate::{Conn, Received};

#[allow(missing_docs, reason = "the names are those of RFC 9113")]
mod numbers {
    pub const DATA: u8 = 0;
    pub const HEADERS: u8 = 1;
    pub const RST_STREAM: u8 = 3;
    pub const SETTINGS: u8 = 4;
    pub const PING: u8 = 6;
    pub const GOAWAY: u8 = 7;
    pub const WINDOW_UPDATE: u8 = 8;
    pub const CONTINUATION: u8 = 9;

    pub const END_STREAM: u8 = 1;
    pub const ACK: u8 = 1;
    pub const END_HEADERS: u8 = 4;
    pub const PADDED: u8 = 8;

    pub const MAX_CONCURRENT_STREAMS: u16 = 3;
    pub const INITIAL_WINDOW_SIZE: u16 = 4;

    pub const NO_ERROR: u32 = 0;
    pub const INTERNAL_ERROR: u32 = 2;
    pub const REFUSED_STREAM: u32 = 7;
    pub const CANCEL: u32 = 8;
    pub const HTTP_1_1_REQUIRED: u32 = 13;
}
pub use numbers::*;

const MAX_FRAME: usize = 16 << 10;
const FIRST_WINDOW: i64 = 65_535;

/// The bytes of one frame.
pub fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

/// The frames of a head or of trailers.
pub fn header_frames(stream: u32, fields: &[(&str, &str)], ends_stream: bool) -> Vec<u8> {
    let mut block = Vec::new();
    for (name, value) in fields {
        block.push(0);
        for text in [name, value] {
            block.extend(loona_hpack::encoder::encode_integer(text.len(), 7));
            block.extend(text.bytes());
        }
    }
    let last = block.len().saturating_sub(1) / MAX_FRAME;
    let frames = block.chunks(MAX_FRAME).enumerate().map(|(at, piece)| {
        let (kind, flags) = if at == 0 { (HEADERS, u8::from(ends_stream)) } else { (CONTINUATION, 0) };
        frame(kind, flags | if at == last { END_HEADERS } else { 0 }, stream, piece)
    });
    frames.flatten().collect()
}

/// One HTTP/2 connection. Whenever it reads, it answers PING and SETTINGS, records requests with its
/// server, and keeps what belongs to other streams for later.
pub struct Peer<'a> {
    /// The connection beneath, for raw bytes and for closing.
    pub conn: &'a mut Conn,
    /// The streams that the client has reset, with the error codes.
    pub resets: Vec<(u32, u32)>,
    hpack: loona_hpack::Decoder<'static>,
    heads: VecDeque<(u32, Received)>,
    streams: HashMap<u32, Stream>,
    first_window: i64,
    /// How much content the client allows on the whole connection.
    pub window: i64,
}

struct Stream {
    unread: Vec<u8>,
    has_ended: bool,
    window: i64,
}

impl<'a> Peer<'a> {
    /// Reads the client's greeting, and sends these settings and a large connection window.
    pub fn accept(conn: &'a mut Conn, settings: &[(u16, u32)]) -> io::Result<Peer<'a>> {
        if conn.read_bytes(24)? != b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" {
            return Err(io::Error::other("the client does not speak HTTP/2"));
        }
        let pairs =
            settings.iter().flat_map(|(id, value)| [&id.to_be_bytes()[..], &value.to_be_bytes()].concat());
        let window = frame(WINDOW_UPDATE, 0, 0, &(1u32 << 30).to_be_bytes());
        conn.send([frame(SETTINGS, 0, 0, &Vec::from_iter(pairs)), window].concat())?;
        Ok(Peer {
            conn,
            resets: Vec::new(),
            hpack: loona_hpack::Decoder::new(),
            heads: VecDeque::new(),
            streams: HashMap::new(),
            first_window: FIRST_WINDOW,
            window: FIRST_WINDOW,
        })
    }

    /// The next request's stream and head. Its pseudo-headers are among its headers.
    pub fn next_head(&mut self) -> io::Result<(u32, Received)> {
        loop {
            match self.heads.pop_front() {
                Some(head) => return Ok(head),
                None => self.receive()?,
            }
        }
    }

    /// The next request with its body, or as much as came before a reset.
    pub fn next_request(&mut self) -> io::Result<(u32, Received)> {
        let (stream, mut request) = self.next_head()?;
        request.body = self.read_body(stream)?;
        Ok((stream, request))
    }

    /// The rest of a request's body.
    pub fn read_body(&mut self, stream: u32) -> io::Result<Vec<u8>> {
        let mut body = Vec::new();
        while let Some(piece) = self.read_piece(stream)? {
            body.extend(piece);
        }
        Ok(body)
    }

    /// Some more of a request's body, for which the client's window is opened again.
    pub fn read_piece(&mut self, id: u32) -> io::Result<Option<Vec<u8>>> {
        while self.streams.get(&id).is_some_and(|stream| stream.unread.is_empty() && !stream.has_ended) {
            self.receive()?;
        }
        let Some(stream) = self.streams.get_mut(&id).filter(|stream| !stream.unread.is_empty()) else {
            return Ok(None);
        };
        let piece = std::mem::take(&mut stream.unread);
        if !stream.has_ended {
            let update = |id| frame(WINDOW_UPDATE, 0, id, &(piece.len() as u32).to_be_bytes());
            self.conn.send([update(0), update(id)].concat())?;
        }
        Ok(Some(piece))
    }

    /// Sends a whole response.
    pub fn reply(
        &mut self,
        stream: u32,
        status: u16,
        fields: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) -> io::Result<()> {
        self.head(stream, status, fields)?;
        self.data(stream, body, true)
    }

    /// Sends a head, interim or final, that does not end its stream.
    pub fn head(&mut self, stream: u32, status: u16, fields: &[(&str, &str)]) -> io::Result<()> {
        self.conn.send(header_frames(stream, &[&[(":status", &*status.to_string())], fields].concat(), false))
    }

    /// Sends content as the client's windows allow, unless it resets the stream.
    pub fn data(&mut self, id: u32, content: impl AsRef<[u8]>, ends_stream: bool) -> io::Result<()> {
        let mut rest = content.as_ref();
        while let Some(stream) = self.streams.get_mut(&id) {
            let count = rest.len().min(MAX_FRAME).min(stream.window.min(self.window).max(0) as usize);
            if count == 0 && !rest.is_empty() {
                self.receive()?;
                continue;
            }
            stream.window -= count as i64;
            self.window -= count as i64;
            let is_last = ends_stream && count == rest.len();
            if is_last && stream.has_ended {
                self.streams.remove(&id);
            }
            self.conn.send(frame(DATA, is_last.into(), id, &rest[..count]))?;
            rest = &rest[count..];
            if rest.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// Sends a DATA frame of nothing but padding, once the client's windows allow.
    pub fn padding(&mut self, id: u32, padding: u8) -> io::Result<()> {
        let size = 1 + i64::from(padding);
        while self.streams.get(&id).is_some_and(|stream| stream.window.min(self.window) < size) {
            self.receive()?;
        }
        self.window -= size;
        self.streams.entry(id).and_modify(|stream| stream.window -= size);
        self.conn.send(frame(DATA, PADDED, id, &[vec![padding], vec![0; padding.into()]].concat()))
    }

    /// Resets a stream.
    pub fn reset(&mut self, stream: u32, code: u32) -> io::Result<()> {
        self.streams.remove(&stream);
        self.conn.send(frame(RST_STREAM, 0, stream, &code.to_be_bytes()))
    }

    /// Says that no stream above `last` will be processed.
    pub fn go_away(&mut self, last: u32, code: u32) -> io::Result<()> {
        self.conn.send(frame(GOAWAY, 0, 0, &[last.to_be_bytes(), code.to_be_bytes()].concat()))
    }

    /// Whether a stream is neither finished nor reset.
    pub fn is_open(&self, stream: u32) -> bool {
        self.streams.contains_key(&stream)
    }

    /// Reads and acts on one frame. The end of the connection is an error.
    pub fn receive(&mut self) -> io::Result<()> {
        let (kind, flags, id, mut payload) = self.read_frame()?;
        let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u32::from(byte));
        match kind {
            HEADERS => {
                let mut last_flags = flags;
                while last_flags & END_HEADERS == 0 {
                    let (_, flags, _, more) = self.read_frame()?;
                    payload.extend(more);
                    last_flags = flags;
                }
                self.open(id, &payload, flags & END_STREAM != 0)?;
            }
            DATA => {
                if let Some(stream) = self.streams.get_mut(&id) {
                    stream.unread.extend(payload);
                    stream.has_ended |= flags & END_STREAM != 0;
                }
            }
            RST_STREAM => {
                self.streams.remove(&id);
                self.resets.push((id, number(&payload)));
            }
            SETTINGS if flags & ACK == 0 => {
                for pair in payload.chunks(6).filter(|pair| number(&pair[..2]) == INITIAL_WINDOW_SIZE.into())
                {
                    self.first_window = number(&pair[2..]).into();
                }
                self.conn.send(frame(SETTINGS, ACK, 0, &[]))?;
            }
            PING if flags & ACK == 0 => self.conn.send(frame(PING, ACK, 0, &payload))?,
            WINDOW_UPDATE if id == 0 => self.window += i64::from(number(&payload)),
            WINDOW_UPDATE => {
                self.streams.entry(id).and_modify(|stream| stream.window += i64::from(number(&payload)));
            }
            _ => {}
        }
        Ok(())
    }

    fn read_frame(&mut self) -> io::Result<(u8, u8, u32, Vec<u8>)> {
        let mut header = [0; 9];
        io::Read::read_exact(self.conn, &mut header)?;
        let [high, middle, low, kind, flags, id @ ..] = header;
        let payload = self.conn.read_bytes(u32::from_be_bytes([0, high, middle, low]) as usize)?;
        Ok((kind, flags, u32::from_be_bytes(id), payload))
    }

    fn open(&mut self, id: u32, block: &[u8], has_ended: bool) -> io::Result<()> {
        let fields = self.hpack.decode(block).map_err(io::Error::other)?;
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        let headers = fields.into_iter().map(|(name, value)| (text(name), text(value))).collect();
        let mut request = Received { headers, ..Received::default() };
        let [method, target] =
            [":method", ":path"].map(|name| request.header(name).unwrap_or_default().to_owned());
        (request.method, request.target, request.version) = (method, target, "HTTP/2".into());
        self.heads.push_back((id, self.conn.record(request)));
        self.streams.insert(id, Stream { unread: Vec::new(), has_ended, window: self.first_window });
        Ok(())
    }
}

impl fmt::Debug for Peer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Peer").field("streams", &self.streams.keys()).finish_non_exhaustive()
    }
}
