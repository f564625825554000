//! The trait of whatever opens a request.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use crate::{IntoRequest, Request, Response, Result, Url};

/// Opens requests. [`Opener`](crate::Opener) is the standard implementation, and each hook of a handler
/// receives one as `parent`.
///
/// `parent` belongs to one call: it carries that call's deadline, cancel token and trace into whatever is
/// opened through it.
pub trait OpenerDirector: Send + Sync {
    /// Opens a request. `open` takes URLs as well.
    fn open_request(&self, req: Request) -> Result<Response>;

    /// Runs the error stage for a response.
    fn error(&self, _req: &Request, resp: Response) -> Result<Response> {
        Ok(resp)
    }

    /// Returns a director that can be kept after this call ends, for background work. It does not
    /// inherit the call's deadline. What a handler opens through it is not a call, so it passes no
    /// `on_call` or `finished` hook.
    fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
        None
    }

    /// The base URL against which `open` resolves text. A handler's `parent` has none.
    fn base_url(&self) -> Option<&Url> {
        None
    }

    /// The `Opener` that this director is, if it is one, for `update_installed_opener`.
    #[doc(hidden)]
    fn as_opener(&self) -> Option<&dyn Any> {
        None
    }
}

/// Gives `open` to every [`OpenerDirector`], for code that is generic over one.
pub trait OpenerDirectorExt: OpenerDirector + Sized {
    /// Opens a URL or a request.
    fn open(&self, req: impl IntoRequest) -> Result<Response> {
        self.open_request(req.into_request_below(self.base_url())?)
    }
}

impl<D: OpenerDirector> OpenerDirectorExt for D {}

impl dyn OpenerDirector + '_ {
    /// Opens a URL or a request.
    pub fn open(&self, req: impl IntoRequest) -> Result<Response> {
        self.open_request(req.into_request_below(self.base_url())?)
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

            fn base_url(&self) -> Option<&Url> {
                (**self).base_url()
            }

            fn as_opener(&self) -> Option<&dyn Any> {
                (**self).as_opener()
            }
        }
    )*};
}
director_behind!(Arc, Box);
