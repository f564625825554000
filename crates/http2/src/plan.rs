//! What the HTTP transport has decided about a request, whichever version carries it.

use std::fmt;
use std::time::Duration;

use urlopener_core::{Error, Request, Result};

/// Puts the next piece of a body in a buffer. Gives its size, and whether it is the last.
pub type ReadPiece = Box<dyn FnMut(&mut [u8]) -> Result<(usize, bool)>>;

/// A request that has been checked, and how to send its body.
pub struct Plan<'a> {
    /// The request.
    pub req: &'a Request,
    /// The `Content-Length` to state.
    pub length: Option<u64>,
    /// Whether there may be content to send.
    pub has_content: bool,
    /// How long to wait for `100 Continue`, if the request is to ask for it.
    pub continue_timeout: Option<Duration>,
    /// Opens the body. The reader holds it to `length`.
    pub open_body: &'a dyn Fn() -> Result<ReadPiece>,
    /// How much of a reply may be held while the body is sent.
    pub hold_limit: u64,
    /// The error for a server that will not go on until more than that is held.
    pub held_too_much: &'a dyn Fn() -> Error,
}

impl fmt::Debug for Plan<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan").field("req", self.req).finish_non_exhaustive()
    }
}
