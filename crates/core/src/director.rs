//! The trait of whatever opens a request.

use std::fmt;
use std::sync::Arc;

use crate::{IntoRequest, Request, Response, Result};

/// Opens requests. [`Opener`](crate::Opener) is the standard one; a handler meets one as `parent`.
///
/// `parent` belongs to one call: it carries that call's deadline, depth and trace into whatever is
/// opened through it.
pub trait OpenerDirector: Send + Sync {
    /// Opens a request. `open` takes URLs as well.
    fn open_request(&self, req: Request) -> Result<Response>;

    /// Runs the error stage for a response.
    fn error(&self, _req: &Request, resp: Response) -> Result<Response> {
        Ok(resp)
    }

    /// A director that outlives this call, with a fresh deadline, for work in the background.
    fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
        None
    }
}

impl dyn OpenerDirector + '_ {
    /// Opens a URL or a request.
    pub fn open(&self, req: impl IntoRequest) -> Result<Response> {
        self.open_request(req.into_request()?)
    }
}

impl fmt::Debug for dyn OpenerDirector + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OpenerDirector")
    }
}

macro_rules! director_behind {
    ($($pointer:ident),*) => {$(
        impl<D: OpenerDirector + ?Sized> OpenerDirector for $pointer<D> {
            fn open_request(&self, req: Request) -> Result<Response> {
                (**self).open_request(req)
            }

            fn error(&self, req: &Request, resp: Response) -> Result<Response> {
                (**self).error(req, resp)
            }

            fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
                (**self).detach()
            }
        }
    )*};
}
director_behind!(Arc, Box);
