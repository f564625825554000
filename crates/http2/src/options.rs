//! The extension that turns HTTP/2 on, and the settings of a connection.

use urlopener_connect::ReplyLimits;

/// RFC 9113 §6.9: a window starts at this size, and may not pass 2³¹ − 1.
const SMALLEST_WINDOW: u32 = 65_535;
const LARGEST_WINDOW: u32 = i32::MAX as u32;

/// Turns on HTTP/2, as an extension of an opener or a request. Needs the `http2` feature.
///
/// ```no_run
/// use urlopener::{Http2, default_builder};
///
/// let opener = default_builder().extension(Http2::new()).build();
/// let resp = opener.open("https://example.org/")?;
/// println!("{:?}", resp.version()); // HTTP/2.0, or HTTP/1.1 if the server chose that
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// Threads that share the opener then share one connection to each origin. That pays when many
/// requests run at once, while a lone request costs more CPU time than over HTTP/1.1. Handlers,
/// proxy tunnels, guards, limits, timeouts and cancelling work as they do over HTTP/1.1.
///
/// The server picks the version during the TLS handshake. These requests always use HTTP/1.1:
///
/// - an `http:` URL, unless you set [`with_prior_knowledge`](Http2::with_prior_knowledge);
/// - one with an `Upgrade` header, a login that is bound to its connection (NTLM, Negotiate), or a
///   target that is not a path;
/// - one whose `Connector` gives a stream that is not a TCP or Unix socket.
///
/// A request that the server provably did not process is sent again, whatever its method. If its
/// body is a reader that has been read, it fails with
/// [`ErrorKind::BodyNotReplayable`](urlopener_core::ErrorKind::BodyNotReplayable) instead.
///
/// # Memory
///
/// A server may send each open response up to its stream window (8 MiB) before you read it, and all
/// responses on a connection up to the connection window (1 GiB). Drop the responses that you will
/// not read. Unread content takes about its own size in memory, however the server frames or pads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Http2 {
    scope: Scope,
    stream_window: u32,
    connection_window: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Scope {
    Off,
    Https,
    HttpsAndHttp,
}

impl Http2 {
    /// Offers HTTP/2 for `https:` URLs.
    pub const fn new() -> Http2 {
        Http2 { scope: Scope::Https, stream_window: 8 << 20, connection_window: 1 << 30 }
    }

    /// Keeps one request, or a derived opener, on HTTP/1.1.
    pub const fn off() -> Http2 {
        Http2 { scope: Scope::Off, ..Http2::new() }
    }

    /// Also speaks HTTP/2 to `http:` URLs, without asking first (h2c). A server that does not expect
    /// that fails the request. Requests that an HTTP proxy forwards stay on HTTP/1.1.
    #[must_use]
    pub fn with_prior_knowledge(self) -> Http2 {
        Http2 { scope: Scope::HttpsAndHttp, ..self }
    }

    /// How much of one response the server may send ahead of your reading. The default is 8 MiB.
    ///
    /// A download moves at most this much in each round trip. The value is kept between 64 KiB and
    /// 2 GiB.
    #[must_use]
    pub fn with_stream_window(self, bytes: u64) -> Http2 {
        Http2 { stream_window: window(bytes), ..self }
    }

    /// How much the server may send ahead over all the responses of a connection. The default is
    /// 1 GiB.
    ///
    /// Keep it far above the stream window, or a few unread responses will stall the rest. The value
    /// is kept between 64 KiB and 2 GiB.
    #[must_use]
    pub fn with_connection_window(self, bytes: u64) -> Http2 {
        Http2 { connection_window: window(bytes), ..self }
    }

    /// Whether HTTP/2 is offered at all. It is `false` only for [`off`](Http2::off).
    pub fn is_on(&self) -> bool {
        self.scope != Scope::Off
    }

    /// Whether `http:` URLs use HTTP/2 too.
    pub fn has_prior_knowledge(&self) -> bool {
        self.scope == Scope::HttpsAndHttp
    }

    /// The stream window, in bytes.
    pub fn stream_window(&self) -> u64 {
        self.stream_window.into()
    }

    /// The connection window, in bytes.
    pub fn connection_window(&self) -> u64 {
        self.connection_window.into()
    }
}

impl Default for Http2 {
    fn default() -> Http2 {
        Http2::new()
    }
}

fn window(bytes: u64) -> u32 {
    u32::try_from(bytes).unwrap_or(u32::MAX).clamp(SMALLEST_WINDOW, LARGEST_WINDOW)
}

/// What is fixed when a connection is made. Only requests with equal settings share one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Settings {
    pub(crate) stream_window: u32,
    pub(crate) connection_window: u32,
    /// Where h2 gives up on a head, which may cost the whole connection. It is well above the
    /// request's own limits, so that a head which passes only those fails alone.
    pub(crate) header_list_size: u32,
}

impl Settings {
    pub(crate) fn new(http2: &Http2, limits: &ReplyLimits) -> Settings {
        // RFC 9113 §6.5.2 counts 32 bytes for each field.
        let allowed = limits.max_head_size().saturating_add(u64::from(limits.max_fields()) * 32);
        Settings {
            stream_window: http2.stream_window,
            connection_window: http2.connection_window,
            header_list_size: allowed.saturating_mul(4).clamp(1 << 20, 1 << 28) as u32,
        }
    }
}
