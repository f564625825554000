//! The standard director.

mod builder;
mod call;
mod link;
mod record;

use std::fmt;
use std::sync::Arc;

pub use builder::OpenerBuilder;
use call::Call;
use link::Entry;
pub use link::IntoHandlers;

use crate::request::Defaults;
use crate::{ErrorKind, Handler, IntoRequest, OpenerDirector, Request, Response, Result};

/// A chain of handlers, with default headers, timeouts and extensions.
///
/// It cannot change once built. Clones are cheap and share everything, connections included, and
/// any number of threads can open through one at a time.
#[derive(Clone)]
pub struct Opener(Arc<Shared>);

#[derive(Clone)]
struct Shared {
    chain: Vec<Entry>,
    /// Where in the chain the guards are.
    guards: Vec<usize>,
    defaults: Arc<Defaults>,
    /// Why a setting was refused, since building cannot fail.
    fault: Option<(ErrorKind, String)>,
}

impl Opener {
    /// A builder with no handlers at all.
    pub fn builder() -> OpenerBuilder {
        OpenerBuilder::new()
    }

    /// Opens a URL or a request.
    pub fn open(&self, req: impl IntoRequest) -> Result<Response> {
        self.open_request(req.into_request()?)
    }

    /// The handlers, in the order they run.
    pub fn handlers(&self) -> impl ExactSizeIterator<Item = &dyn Handler> {
        self.0.chain.iter().map(Entry::handler)
    }

    /// The opener's extension of this type.
    pub fn extension<T: Send + Sync + 'static>(&self) -> Option<&T> {
        self.0.defaults.extensions.get()
    }

    /// A builder that starts as this opener is. What it builds shares this opener's handlers and
    /// extensions, and so its connections, cookies and cache.
    ///
    /// In the new opener, a handler with the same role replaces a default or its replacement. To
    /// exchange any other, first remove it with [`without`](OpenerBuilder::without).
    pub fn to_builder(&self) -> OpenerBuilder {
        OpenerBuilder::resume(Shared::clone(&self.0))
    }
}

impl OpenerDirector for Opener {
    fn open_request(&self, req: Request) -> Result<Response> {
        call::finish(Call::outermost(&self.0).open(req), false)
    }

    fn error(&self, req: &Request, resp: Response) -> Result<Response> {
        call::finish(Call::outermost(&self.0).error(req, resp), false)
    }

    fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
        Some(Arc::new(self.clone()))
    }
}

// An open keeps its state on the stack and holds no lock across a hook, so a handler that panics
// leaves nothing half changed.
impl std::panic::UnwindSafe for Opener {}
impl std::panic::RefUnwindSafe for Opener {}

impl fmt::Debug for Opener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Opener ")?;
        f.debug_list().entries(self.handlers()).finish()
    }
}

impl fmt::Display for Opener {
    /// The chain, a handler on each line after its order.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.handlers().try_for_each(|handler| writeln!(f, "{:>5} {}", handler.order(), handler.name()))
    }
}
