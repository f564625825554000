//! How a hook that stands around the chain goes on.

use std::any::TypeId;
use std::fmt;

use crate::{OpenerDirector, Request, Response, Result};

/// The rest of the chain, as [`on_call`](crate::Handler::on_call) and
/// [`on_exchange`](crate::Handler::on_exchange) are given it.
#[derive(Clone, Copy)]
pub struct Next<'a>(pub(crate) &'a dyn Rest);

/// What the opener puts behind a [`Next`].
pub(crate) trait Rest: Sync {
    fn proceed(&self, req: &Request) -> Result<Response>;

    /// Goes on with the request itself, for a handler of this type, which has no hook.
    fn skip(&self, req: &mut Request, handler: TypeId) -> Result<Response>;

    fn parent(&self) -> &dyn OpenerDirector;

    fn exchanges_made(&self) -> u32;
}

impl Next<'_> {
    /// Goes on with a request: the hook's own, changed or not, or another. You may do so any number of
    /// times, and each starts afresh, since what the rest of the chain changes stays out of `req`.
    pub fn proceed(&self, req: &Request) -> Result<Response> {
        self.0.proceed(req)
    }

    /// Opens requests of the hook's own, within the call's deadline. They are not calls, but each makes
    /// an exchange, which passes every `on_exchange` hook again.
    pub fn parent(&self) -> &dyn OpenerDirector {
        self.0.parent()
    }

    /// How many exchanges the call has made so far: 0 around its first, and 1 around the retry,
    /// redirect or login that follows. A side request, such as for a token, has a count of its own.
    pub fn exchanges_made(&self) -> u32 {
        self.0.exchanges_made()
    }
}

impl fmt::Debug for Next<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Next").field("exchanges_made", &self.exchanges_made()).finish_non_exhaustive()
    }
}
