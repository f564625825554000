//! A request as a server records it.

use std::borrow::Cow;
use std::fmt;
use std::net::SocketAddr;

/// A request as it arrived. In the text fields, bytes that are not UTF-8 become U+FFFD.
#[derive(Clone, Default)]
pub struct Received {
    /// The method.
    pub method: String,
    /// The request target, such as `/a?b`, `http://host/a` or `host:443`.
    pub target: String,
    /// The version, such as `HTTP/1.1`.
    pub version: String,
    /// The exact bytes from the request line to the blank line, inclusive.
    pub head: Vec<u8>,
    /// Names and trimmed values, in wire order and spelling.
    pub headers: Vec<(String, String)>,
    /// The body without chunk framing; as much as came, if the client broke off.
    pub body: Vec<u8>,
    /// The length of the body, even when bodies are discarded.
    pub body_len: u64,
    /// The fields after the last chunk.
    pub trailers: Vec<(String, String)>,
    /// Which of the server's connections carried it, from 0.
    pub connection: usize,
    /// The client's address, unless it came over a Unix socket.
    pub peer: Option<SocketAddr>,
    /// The server name in the TLS handshake.
    pub sni: Option<String>,
    /// Whether the client presented a certificate.
    pub client_cert: bool,
    /// Its place in the server's record.
    pub(crate) slot: Option<usize>,
}

impl Received {
    /// The first value of a header, whatever the case of its name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.header_all(name).first().copied()
    }

    /// Every value of a header, whatever the case of its name.
    pub fn header_all(&self, name: &str) -> Vec<&str> {
        let named = self.headers.iter().filter(|(each, _)| each.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str()).collect()
    }

    /// The target without its query.
    pub fn path(&self) -> &str {
        self.target.split_once('?').map_or(&self.target, |(path, _)| path)
    }

    /// The head as text.
    pub fn head_text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.head)
    }

    /// The body as text.
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.body)
    }
}

impl fmt::Debug for Received {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Received")
            .field("connection", &self.connection)
            .field("head", &self.head_text())
            .field("body_len", &self.body_len)
            .finish_non_exhaustive()
    }
}
