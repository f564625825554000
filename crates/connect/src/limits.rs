//! Bounds on what a server may send around a body.

use urlopener_core::Request;

/// Limits on a server's replies, as an extension of an opener or a request. Exceeding one is an
/// [`ErrorKind::TooLarge`](urlopener_core::ErrorKind::TooLarge) that names it.
///
/// ```
/// use urlopener::{ReplyLimits, default_builder};
///
/// let limits = ReplyLimits::new().with_max_head_size(16 << 10).with_max_fields(100);
/// let opener = default_builder().extension(limits).build();
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ReplyLimits {
    max_head_size: u64,
    max_fields: u32,
    max_interim_responses: u32,
    max_chunk_line_size: u64,
}

macro_rules! limits {
    ($($(#[$doc:meta])* $name:ident $with:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(&self) -> $type {
            self.$name
        }

        #[doc = concat!("Sets [`", stringify!($name), "`](ReplyLimits::", stringify!($name), ").")]
        #[must_use]
        pub fn $with(self, $name: $type) -> ReplyLimits {
            ReplyLimits { $name, ..self }
        }
    )*};
}

impl ReplyLimits {
    /// The defaults.
    pub const fn new() -> ReplyLimits {
        ReplyLimits {
            max_head_size: 256 << 10,
            max_fields: 1000,
            max_interim_responses: 32,
            max_chunk_line_size: 4 << 10,
        }
    }

    /// The limits that hold for a request.
    #[inline]
    pub fn of(req: &Request) -> ReplyLimits {
        req.extension().copied().unwrap_or_default()
    }

    limits! {
        /// Bytes in a response's head, in its trailers, or in an FTP reply. The default is 256 KiB.
        max_head_size with_max_head_size: u64,
        /// Fields in a head or in trailers, or lines in an FTP reply. The default is 1,000.
        max_fields with_max_fields: u32,
        /// Interim (1xx) responses that may come at once. The default is 32. As many again are allowed
        /// for each 100 ms of waiting, up to 1,000 times in all, so that a long job can send heartbeats.
        max_interim_responses with_max_interim_responses: u32,
        /// Bytes in the line that gives a chunk's size and extensions. The default is 4 KiB.
        max_chunk_line_size with_max_chunk_line_size: u64,
    }
}

impl Default for ReplyLimits {
    fn default() -> ReplyLimits {
        ReplyLimits::new()
    }
}
