//! The trait that everything in a chain implements.

use std::any::{TypeId, type_name};
use std::fmt;
use std::sync::Arc;

use crate::{Error, Next, OpenerDirector, Request, Response, Result, order};

/// One link of an opener's chain. Every method has a default that does nothing.
///
/// An open passes four stages, each across all handlers by [`order`](Handler::order):
///
/// 1. **Request:** [`request`](Handler::request).
/// 2. **Open:** [`default_open`](Handler::default_open), then [`open`](Handler::open), then
///    [`unknown_open`](Handler::unknown_open), until one answers. A failure is offered to
///    [`open_error`](Handler::open_error).
/// 3. **Response:** [`response`](Handler::response).
/// 4. **Error**, for a status outside 2xx: [`http_error`](Handler::http_error), then
///    [`http_error_default`](Handler::http_error_default).
///
/// Each retry, redirect and login passes them again. [`on_call`](Handler::on_call) stands around all of
/// that, once, and [`on_exchange`](Handler::on_exchange) around each use of a transport. Last,
/// [`finished`](Handler::finished) sees what the caller is about to get.
///
/// Every hook can send further requests through `parent`. What `parent.open` returns is finished:
/// a hook that returns it ends the open, and no handler sees it twice. Handlers are shared between
/// threads, so state that belongs to one request goes in [`Request::with_extension`].
///
/// ```
/// use urlopener::{Handler, OpenerDirector, Request, Result};
///
/// struct Language(&'static str);
///
/// impl Handler for Language {
///     fn request(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<()> {
///         req.add_header("Accept-Language", self.0)
///     }
/// }
/// ```
pub trait Handler: Send + Sync + 'static {
    /// The handler that this one extends, like a base class in urllib2. Each method that you do not
    /// implement is forwarded to it. That includes its order and role, so this handler takes its place.
    /// An inherited hook runs only where both handlers apply, so your `applies_to` can exclude requests
    /// but cannot add any.
    ///
    /// ```
    /// use urlopener::{Handler, OpenerDirector, Request, Response, Result, UnknownHandler};
    ///
    /// struct Noisy(UnknownHandler);
    ///
    /// impl Handler for Noisy {
    ///     fn wraps(&self) -> Option<&dyn Handler> {
    ///         Some(&self.0)
    ///     }
    ///
    ///     fn unknown_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
    ///         eprintln!("nobody opens {}", req.scheme());
    ///         self.0.unknown_open(req, parent)
    ///     }
    /// }
    /// ```
    fn wraps(&self) -> Option<&dyn Handler> {
        None
    }

    /// The place in the chain: lower runs first, in every stage. It must not change.
    fn order(&self) -> i32 {
        self.wraps().map_or(order::DEFAULT, Handler::order)
    }

    /// The job that this handler does. It replaces the default handler that has the same role.
    fn role(&self) -> Role {
        self.wraps().map_or(Role::of::<Self>(), Handler::role)
    }

    /// Whether this handler decides which URLs may be opened, in its `default_open`. Whatever its
    /// order, a guard is asked before any other handler can answer, and again whenever one of them
    /// changes the URL or replaces the request. It refuses with an error or a response of its own. By
    /// default a handler at [`order::GUARD`] is one.
    fn is_guard(&self) -> bool {
        self.order() == order::GUARD || self.wraps().is_some_and(Handler::is_guard)
    }

    /// Whether `open` answers every request that it applies to, so that an exchange begins here even
    /// ahead of a throttle. Only `on_scheme` needs this: any other transport can choose its order.
    #[doc(hidden)]
    fn is_transport(&self) -> bool {
        self.wraps().is_some_and(Handler::is_transport)
    }

    /// What listings and traces call this handler: by default, its type.
    fn name(&self) -> String {
        without_paths(type_name::<Self>())
    }

    /// Whether the hooks run for this request. Asked before each hook.
    fn applies_to(&self, req: &Request) -> bool {
        self.wraps().is_none_or(|inner| inner.applies_to(req))
    }

    /// Stands around a whole call, once, before any other hook. Call [`next.proceed`](Next::proceed) to
    /// go on, as often as you like, or answer without it. One deadline and one cancel token cover it all.
    ///
    /// What you change in `req` counts as the caller's, so every retry and redirect has it. As with the
    /// caller's headers, only credentials and sensitive ones are dropped at another origin.
    ///
    /// `proceed` gives what the caller would get: a decoded body, or for a bad status an error. What you
    /// return goes to the caller as it is. These hooks nest, with the lowest order outermost. What a
    /// handler opens, such as a cache's background refresh, is not a call.
    fn on_call(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        match wrapped(self, req) {
            Some(inner) => inner.on_call(req, next),
            None => next.0.skip(req, TypeId::of::<Self>()),
        }
    }

    /// Stands directly around the transport or the mock, each time one is used: after the cache, the
    /// logins and the throttle. Call [`next.proceed`](Next::proceed) to send the request.
    ///
    /// `req` is as it will leave, less what the transport adds, such as `Host` and `Content-Length`.
    /// `proceed` gives the reply as it came: any status is `Ok`, a 304 is a 304, and gzip is still
    /// encoded. What you return goes on to the response stage, or to `open_error`. These hooks nest,
    /// with the lowest order outermost.
    fn on_exchange(&self, req: &mut Request, next: Next<'_>) -> Result<Response> {
        match wrapped(self, req) {
            Some(inner) => inner.on_exchange(req, next),
            None => next.0.skip(req, TypeId::of::<Self>()),
        }
    }

    /// Changes the request before it is opened. It runs again for each redirect, login or retry, each
    /// of which starts from the caller's request.
    fn request(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<()> {
        wrapped(self, req).map_or(Ok(()), |inner| inner.request(req, parent))
    }

    /// Runs before any handler's `open`, when the URL is final. It can answer the request, as a cache
    /// does, or make a last change and return `None`.
    fn default_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        wrapped(self, req).map_or(Ok(None), |inner| inner.default_open(req, parent))
    }

    /// Answers the request, or declines with `None`. Transports implement this.
    fn open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        wrapped(self, req).map_or(Ok(None), |inner| inner.open(req, parent))
    }

    /// Answers a request that every `open` declined.
    fn unknown_open(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>> {
        wrapped(self, req).map_or(Ok(None), |inner| inner.unknown_open(req, parent))
    }

    /// Inspects, wraps or replaces the response.
    fn response(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response> {
        match wrapped(self, req) {
            Some(inner) => inner.response(req, resp, parent),
            None => Ok(resp),
        }
    }

    /// Handles a response whose status is outside 2xx, or passes it to the next handler.
    fn http_error(&self, req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        match wrapped(self, req) {
            Some(inner) => inner.http_error(req, resp, parent),
            None => Ok(Outcome::Pass(resp)),
        }
    }

    /// Handles a response that no `http_error` hook handled.
    fn http_error_default(
        &self,
        req: &Request,
        resp: Response,
        parent: &dyn OpenerDirector,
    ) -> Result<Outcome> {
        match wrapped(self, req) {
            Some(inner) => inner.http_error_default(req, resp, parent),
            None => Ok(Outcome::Pass(resp)),
        }
    }

    /// Called when the open stage fails. Return a response to recover, or an error to pass to the next
    /// handler.
    fn open_error(&self, req: &Request, error: Error, parent: &dyn OpenerDirector) -> Result<Response> {
        match wrapped(self, req) {
            Some(inner) => inner.open_error(req, error, parent),
            None => Err(error),
        }
    }

    /// Sees how a call ended, once, after all its redirects and retries. `req` is the caller's
    /// request, as the handlers left it. The response's body has not been read yet.
    fn finished(&self, req: &Request, result: Result<&Response, &Error>) {
        if let Some(inner) = wrapped(self, req) {
            inner.finished(req, result);
        }
    }
}

/// The handler that a hook falls back on for this request. Both are asked whether they apply, since
/// a hook may be called by a wrapper that did not ask.
#[inline]
fn wrapped<'a>(handler: &'a (impl Handler + ?Sized), req: &Request) -> Option<&'a dyn Handler> {
    handler.wraps().filter(|inner| handler.applies_to(req) && inner.applies_to(req))
}

/// What an error hook did with a response.
#[derive(Debug)]
pub enum Outcome {
    /// The error stage ends with this response.
    Handled(Response),
    /// The next handler gets this response.
    Pass(Response),
}

/// The job that a handler does, named by the type that normally does it.
///
/// Return `Role::of::<HttpHandler>()` from [`Handler::role`], and the default `HttpHandler` is left
/// out in favour of yours. Nothing is inherited with a role; for that, see [`Handler::wraps`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Role {
    id: TypeId,
    narrowed: bool,
}

impl Role {
    /// The role of the handler type `H`.
    pub fn of<H: ?Sized + 'static>() -> Role {
        Role { id: TypeId::of::<H>(), narrowed: false }
    }

    /// The role of a handler that does this job for some URLs only. Such a handler replaces nothing. It
    /// runs just before the default handler with this role, or before that default's replacement.
    pub fn narrowed(self) -> Role {
        Role { narrowed: true, ..self }
    }

    pub(crate) fn is_narrowed(self) -> bool {
        self.narrowed
    }

    pub(crate) fn narrows(self, other: Role) -> bool {
        self.narrowed && !other.narrowed && self.id == other.id
    }
}

impl fmt::Debug for dyn Handler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.name(), self.order())
    }
}

/// Turns `a::B<c::D>` into `B<D>`.
fn without_paths(name: &str) -> String {
    name.split_inclusive(['<', '>', ',', ' ', '(', ')', '&', '['])
        .map(|piece| piece.rsplit("::").next().unwrap_or(piece))
        .collect()
}

macro_rules! handler_behind {
    ($($pointer:ident),*) => {$(
        impl<H: Handler + ?Sized> Handler for $pointer<H> {
            handler_behind!(@forward
                wraps() -> Option<&dyn Handler>;
                order() -> i32;
                role() -> Role;
                is_guard() -> bool;
                is_transport() -> bool;
                name() -> String;
                applies_to(req: &Request) -> bool;
                on_call(req: &mut Request, next: Next<'_>) -> Result<Response>;
                on_exchange(req: &mut Request, next: Next<'_>) -> Result<Response>;
                request(req: &mut Request, parent: &dyn OpenerDirector) -> Result<()>;
                default_open(req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>>;
                open(req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>>;
                unknown_open(req: &mut Request, parent: &dyn OpenerDirector) -> Result<Option<Response>>;
                response(req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Response>;
                http_error(req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome>;
                http_error_default(req: &Request, resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome>;
                open_error(req: &Request, error: Error, parent: &dyn OpenerDirector) -> Result<Response>;
                finished(req: &Request, result: Result<&Response, &Error>) -> ();
            );
        }
    )*};
    (@forward $($method:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $method(&self, $($argument: $type),*) -> $result {
            (**self).$method($($argument),*)
        }
    )*};
}
handler_behind!(Arc, Box);
