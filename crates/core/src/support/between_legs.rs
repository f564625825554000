//! What a cookie handler and a transport agree on.

use std::fmt;
use std::sync::Arc;

use http::HeaderMap;

use crate::{Request, Result};

type Hook = dyn Fn(&mut Request, &HeaderMap) -> Result<()> + Send + Sync;

/// A request extension by which a handler sees the origin's replies in the middle of a
/// [`ConnectionLogin`](crate::ConnectionLogin), which reach no `response` hook.
///
/// A load balancer may set a cookie with NTLM's challenge, and want it back with the answer. So the
/// cookie handler sets this extension, and a handler that replaces it should too.
#[derive(Clone)]
pub struct BetweenLegs(Arc<Hook>);

impl BetweenLegs {
    /// `hook` gets the request as the next legs will send it, and the headers of the reply.
    pub fn new(hook: impl Fn(&mut Request, &HeaderMap) -> Result<()> + Send + Sync + 'static) -> BetweenLegs {
        BetweenLegs(Arc::new(hook))
    }

    /// Runs the request's hook, if it has one. A transport calls this for each reply of the origin
    /// that another leg follows.
    pub fn run(req: &mut Request, reply: &HeaderMap) -> Result<()> {
        match req.extensions().get::<BetweenLegs>().cloned() {
            Some(BetweenLegs(hook)) => hook(req, reply),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for BetweenLegs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BetweenLegs").finish_non_exhaustive()
    }
}
