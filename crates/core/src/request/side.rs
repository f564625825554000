//! A handler's own requests.

use super::Request;
use super::login::OriginLogin;
use crate::support::{SentAs, Series};
use crate::{CancelToken, Idempotent, IntoUrl, Origin, Result, UnixSocket, Url};

/// # Side requests
impl Request {
    /// A request of a handler's own, such as for a token or for `robots.txt`, that travels as this one
    /// does. It has the caller's proxy, TLS settings and other extensions, and none of its headers,
    /// its body or its logins. Open it through `parent`, which adds the deadline and the cancel token.
    ///
    /// The caller's [`UnixSocket`] stands for one server, so it is used only for a URL of the same origin.
    /// An opener's socket is used for every request.
    ///
    /// ```
    /// use urlopener::{Handler, OpenerDirector, Request, Result};
    ///
    /// struct Nonce;
    ///
    /// impl Handler for Nonce {
    ///     fn request(&self, req: &mut Request, parent: &dyn OpenerDirector) -> Result<()> {
    ///         // The side request passes this hook too.
    ///         if req.method() != "POST" {
    ///             return Ok(());
    ///         }
    ///         let nonce = parent.open(req.side_request(req.url().join("/nonce")?)?)?.text()?;
    ///         req.add_header("X-Nonce", nonce)
    ///     }
    /// }
    /// ```
    pub fn side_request(&self, url: impl IntoUrl) -> Result<Request> {
        let mut side = Request::new(url)?;
        side.route_like(self);
        Ok(side)
    }

    /// Makes a request that you already have a [`side_request`](Request::side_request) of `caller`. A
    /// proxy or an extension of its own stays.
    #[doc(hidden)]
    pub fn route_like(&mut self, caller: &Request) {
        let theirs = caller.before_retry().extras();
        let mut extensions = theirs.extensions.clone();
        // These speak of the caller's request, not of how it travels.
        extensions.remove::<CancelToken>();
        extensions.remove::<Series>();
        extensions.remove::<Idempotent>();
        extensions.remove::<OriginLogin>();
        extensions.remove::<SentAs>();
        let shares_origin = |url: &Url| Origin::of(url).is_some_and(|origin| origin.contains(self.url()));
        if !shares_origin(caller.url()) && !shares_origin(caller.original_url()) {
            extensions.remove::<UnixSocket>();
        }

        let own = self.current.extras_mut();
        extensions.extend(std::mem::take(&mut own.extensions));
        own.extensions = extensions;
        if own.proxy.is_none() && !own.forbids_proxy {
            (own.proxy, own.forbids_proxy) = (theirs.proxy.clone(), theirs.forbids_proxy);
        }
    }
}
