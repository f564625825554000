//! The standard director.

mod builder;
mod call;
mod chain;
mod pages;
mod record;

use std::any::Any;
use std::fmt;
use std::sync::Arc;

pub use builder::OpenerBuilder;
use call::Call;
use chain::Entry;
pub use chain::IntoHandlers;

use crate::error_handlers::DefaultsNotLinked;
use crate::request::{Defaults, base};
use crate::support::SavedError;
use crate::{
    Error, ErrorKind, Handler, IntoRequest, IntoUrl, OpenerDirector, Request, Response, Result, Url, Wait,
};

/// A chain of handlers, with default headers, timeouts and extensions.
///
/// It cannot change once built. Clones are cheap and share everything, connections included, and
/// any number of threads can open through one at a time. `Opener::default()` has the default
/// handlers, as `build_opener(())` does.
///
/// ```
/// use urlopener::Opener;
///
/// let opener = Opener::default();
/// assert_eq!(opener.open("data:,hello")?.text()?, "hello");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct Opener(Arc<Shared>);

#[derive(Clone)]
struct Shared {
    chain: Vec<Entry>,
    /// Where in the chain the guards are.
    guards: Vec<usize>,
    /// How many handlers come before the end of the throttles; 0 if there is none.
    gates: usize,
    defaults: Arc<Defaults>,
    base_url: Option<Url>,
    /// Why a setting was refused, since building cannot fail.
    fault: Option<SavedError>,
}

impl Shared {
    #[inline]
    fn check(&self) -> Result<()> {
        match &self.fault {
            Some(fault) => Err(fault.to_error()),
            None => Ok(()),
        }
    }

    /// The handlers whose `open` runs before the `on_exchange` hooks, and those that the hooks stand
    /// around. Any handler's `open` may be a transport, so only a throttle keeps some outside.
    fn split_at_exchange(&self, req: &Request) -> (&[Entry], &[Entry]) {
        let is_transport = |entry: &Entry| entry.handler.is_transport() && entry.handler.applies_to(req);
        self.chain.split_at(self.chain[..self.gates].iter().position(is_transport).unwrap_or(self.gates))
    }
}

/// How the `urlopener` crate tells `Opener::default` of the default handlers, which this crate cannot
/// depend on. The linker collects it. It is not part of the API.
#[doc(hidden)]
#[derive(Debug)]
pub struct DefaultBuilder(pub fn() -> OpenerBuilder);

inventory::collect!(DefaultBuilder);

impl Default for Opener {
    /// An opener with the default handlers of the `urlopener` crate. A program that depends on
    /// `urlopener-core` alone gets one with none. So may a static library that is linked into a C
    /// program, since the linker can leave them out: use `build_opener(())` there.
    fn default() -> Opener {
        match inventory::iter::<DefaultBuilder>.into_iter().next() {
            Some(builder) => builder.0().build(),
            None => Opener::builder().extension(DefaultsNotLinked).build(),
        }
    }
}

impl Opener {
    /// A builder with no handlers at all, so what it builds opens nothing until you add a transport.
    /// Most programs start from `default_builder()`.
    pub fn builder() -> OpenerBuilder {
        OpenerBuilder::new()
    }

    /// Opens a URL or a request.
    pub fn open(&self, req: impl IntoRequest) -> Result<Response> {
        self.0.check()?;
        self.open_request(req.into_request_below(self.0.base_url.as_ref())?)
    }

    /// Resolves text to a URL as [`open`](Opener::open) does, so that you can build a [`Request`] for
    /// it. See [`OpenerBuilder::base_url`].
    pub fn url(&self, path: impl AsRef<str>) -> Result<Url> {
        self.0.check()?;
        match &self.0.base_url {
            Some(base) => base::join(base, path.as_ref()),
            None => path.as_ref().into_url(),
        }
    }

    /// The URL of these path segments below the [base URL](OpenerBuilder::base_url). Use it for ids
    /// and names that come from outside the program.
    ///
    /// Each value is escaped, so that it stays one segment. One that could name another resource,
    /// such as an empty one or `..`, is an error. So is an opener with no base URL.
    ///
    /// ```
    /// let api = urlopener::default_builder().base_url("https://example.org/v2").build();
    /// assert_eq!(api.url_from_segments(["users", "a/b?"])?.as_str(), "https://example.org/v2/users/a%2Fb%3F");
    /// assert!(api.url_from_segments(["users", ".."]).is_err());
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn url_from_segments(&self, segments: impl IntoIterator<Item = impl fmt::Display>) -> Result<Url> {
        self.0.check()?;
        let missing =
            || Error::new(ErrorKind::InvalidUrl, "url_from_segments needs an opener with a base_url");
        let segments = segments.into_iter().map(|value| base::segment(&value.to_string()));
        base::join(
            self.0.base_url.as_ref().ok_or_else(missing)?,
            &segments.collect::<Result<Vec<_>>>()?.join("/"),
        )
    }

    /// The deadline and cancel tokens that `req` would have if it were opened now. Use it where time
    /// spent before the open, as in a queue, is to count toward the timeout.
    ///
    /// ```
    /// use std::time::Duration;
    /// use urlopener::{Phase, Request, default_builder};
    ///
    /// let opener = default_builder().timeout(Duration::from_secs(30)).build();
    /// let req = Request::get("data:,hello")?;
    /// let wait = opener.wait_for(&req);
    /// wait.sleep(Duration::from_millis(10), Phase::Queue)?;
    /// let left = wait.time_left(Phase::Queue)?;
    /// assert!(left.is_some_and(|left| left < Duration::from_secs(30)));
    /// opener.open(req.with_timeout(left))?;
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    #[doc(hidden)]
    pub fn wait_for(&self, req: &Request) -> Wait {
        req.wait_from_now(&self.0.defaults, &Wait::unlimited().or_cancelled_by(req.extensions().get()))
    }

    /// The handlers, in the order they run.
    pub fn handlers(&self) -> impl ExactSizeIterator<Item = &dyn Handler> {
        self.0.chain.iter().map(Entry::handler)
    }

    /// The opener's extension of this type.
    pub fn extension<T: Send + Sync + 'static>(&self) -> Option<&T> {
        self.0.defaults.extensions.get()
    }

    /// A builder with this opener's handlers and settings. The opener that it builds shares this
    /// opener's handlers and extensions, and so its connections, cookies and cache.
    ///
    /// In the new opener, a handler with the same role replaces a default or its replacement. To
    /// exchange any other, first remove it with [`without`](OpenerBuilder::without).
    pub fn to_builder(&self) -> OpenerBuilder {
        OpenerBuilder::resume(Shared::clone(&self.0))
    }
}

impl OpenerDirector for Opener {
    fn open_request(&self, req: Request) -> Result<Response> {
        Call::outermost(&self.0, |call| call.call(req))
    }

    fn error(&self, req: &Request, resp: Response) -> Result<Response> {
        Call::outermost(&self.0, |call| call.error(req, resp))
    }

    fn detach(&self) -> Option<Arc<dyn OpenerDirector>> {
        // Handlers open whole URLs, such as a token endpoint's, wherever the base is.
        let without_base = || Opener(Arc::new(Shared { base_url: None, ..Shared::clone(&self.0) }));
        Some(Arc::new(if self.0.base_url.is_some() { without_base() } else { self.clone() }))
    }

    fn base_url(&self) -> Option<&Url> {
        self.0.base_url.as_ref()
    }

    fn as_opener(&self) -> Option<&dyn Any> {
        Some(self)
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
