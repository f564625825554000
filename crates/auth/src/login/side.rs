//! The two parties that can ask for a login, and how each is answered.

use std::sync::Arc;

use urlopener_core::http::header::{
    AUTHORIZATION, PROXY_AUTHENTICATE, PROXY_AUTHORIZATION, WWW_AUTHENTICATE,
};
use urlopener_core::http::{HeaderValue, StatusCode};
use urlopener_core::{
    ConnectionLogin, Credentials, Hop, LoginContext, Origin, Proxy, Request, Response, Result, Route, Url,
};

use crate::digest::Message;
use crate::{AuthChallenge, PasswordQuery};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Origin,
    Proxy,
}

/// A request extension that holds one value for each side.
struct PerSide<T>([Option<Arc<T>>; 2]);

impl<T> Clone for PerSide<T> {
    fn clone(&self) -> Self {
        PerSide(self.0.clone())
    }
}

impl Side {
    pub(super) fn get<T: Send + Sync + 'static>(self, req: &Request) -> Option<&Arc<T>> {
        req.extensions().get::<PerSide<T>>()?.0[self as usize].as_ref()
    }

    pub(super) fn put<T: Send + Sync + 'static>(self, req: &mut Request, value: T) {
        req.extensions_mut().get_or_insert(PerSide([None, None])).0[self as usize] = Some(Arc::new(value));
    }

    /// Whether this side is who sent the status, and wants a login. Only a forwarding proxy can
    /// send a 407 as a response: on any other route it is the origin, fishing.
    #[inline]
    pub(super) fn is_challenging(self, req: &Request, status: StatusCode) -> bool {
        match self {
            Side::Origin => status == StatusCode::UNAUTHORIZED,
            Side::Proxy => {
                status == StatusCode::PROXY_AUTHENTICATION_REQUIRED
                    && matches!(req.route(), Route::Forwarded(_))
            }
        }
    }

    pub(super) fn challenges(self, resp: &Response) -> Vec<AuthChallenge> {
        let name = if self == Side::Origin { WWW_AUTHENTICATE } else { PROXY_AUTHENTICATE };
        AuthChallenge::from_headers(resp.headers(), name)
    }

    /// The `nextnonce` that this side put in a response. In a tunnel, the proxy writes none of it.
    pub(super) fn next_nonce(self, req: &Request, resp: &Response) -> Option<Vec<u8>> {
        let name = match (self, req.route()) {
            (Side::Origin, _) => "authentication-info",
            (Side::Proxy, Route::Forwarded(_)) => "proxy-authentication-info",
            (Side::Proxy, _) => return None,
        };
        AuthChallenge::info(resp.headers(), name).param("nextnonce").map(<[u8]>::to_vec)
    }

    /// Whether the URL, or the proxy's URL, has credentials for this side. It allocates nothing.
    #[inline]
    pub(super) fn has_url_credentials(self, req: &Request) -> bool {
        match self {
            Side::Origin => {
                has_userinfo(req.url()) || req.history().iter().any(|hop| has_userinfo(hop.url()))
            }
            Side::Proxy => http_proxy(req).is_some_and(|proxy| proxy.credentials().is_some()),
        }
    }

    /// Whether the URL has a password, which is then the caller's own login.
    pub(crate) fn has_url_password(self, req: &Request) -> bool {
        self.has_url_credentials(req) && Peer::of(self, req).is_some_and(|peer| peer.has_url_password())
    }

    /// Whether the request has an answer for this side already.
    pub(crate) fn is_answered(self, req: &Request) -> bool {
        match self {
            Side::Origin => req.has_header(AUTHORIZATION) || req.connection_login().is_some(),
            Side::Proxy => {
                req.has_header(PROXY_AUTHORIZATION)
                    || req.proxy().is_some_and(|proxy| {
                        proxy.authorization().is_some() || proxy.connection_login().is_some()
                    })
            }
        }
    }

    /// Whether the header is neither set nor removed on purpose, as a caller does to stay anonymous.
    pub(crate) fn is_vacant(self, req: &Request) -> bool {
        let name = if self == Side::Origin { AUTHORIZATION } else { PROXY_AUTHORIZATION };
        matches!(req.clone().add_default_header(name, HeaderValue::from_static("")), Ok(true))
    }

    /// The request as this side sees it.
    pub(super) fn message(self, req: &Request) -> Message {
        let uri = match (self, req.route(), Origin::of(req.url())) {
            (Side::Proxy, Route::Tunnelled(_), Some(to)) => {
                return Message::connect(format!("{}:{}", to.host(), to.port().unwrap_or_default()));
            }
            (Side::Proxy, ..) => req.request_target().into_owned(),
            (Side::Origin, ..) => req.selector().into_owned(),
        };
        Message { method: req.method().clone(), uri, body: req.body().clone() }
    }
}

/// The server that a request would log in to.
pub(super) struct Peer {
    pub(super) origin: Origin,
    /// The credentials from the request's URL, or from its proxy's.
    pub(super) url_credentials: Option<Credentials>,
    /// The proxy as it was before we put an answer on it, if it is the peer.
    pub(super) proxy: Option<Proxy>,
    pub(super) query: PasswordQuery,
    pub(super) context: LoginContext,
}

impl Peer {
    pub(super) fn of(side: Side, req: &Request) -> Option<Peer> {
        let mut peer = match side {
            Side::Origin => Peer::origin(req)?,
            Side::Proxy => Peer::proxy(req, http_proxy(req)?)?,
        };
        peer.query.user = peer.url_credentials.as_ref().map(|given| given.user().to_vec());
        peer.query.wait = req.wait().clone();
        Some(peer)
    }

    fn origin(req: &Request) -> Option<Peer> {
        let origin = Origin::of(req.url())?;
        let earlier = || req.history().iter().map(Hop::url);
        // An absolute Location has no user name, yet it may well stay on the origin.
        let at_home = earlier().rev().take_while(|url| origin.contains(url));
        let url_credentials = [req.url()].into_iter().chain(at_home).find_map(Credentials::from_url);

        let mut query = PasswordQuery::new(req.url());
        query.is_redirected = match req.history() {
            // A handler that keeps no history may have redirected from anywhere.
            [] => req.unverifiable(),
            _ => !earlier().all(|url| origin.contains(url)),
        };
        query.is_downgraded = origin.scheme() != "https" && earlier().any(|url| url.scheme() == "https");
        Some(Peer { origin, url_credentials, proxy: None, query, context: LoginContext::new(req) })
    }

    fn proxy(req: &Request, proxy: &Proxy) -> Option<Peer> {
        let url = Url::parse(&proxy.to_string()).ok()?;
        let mut query = PasswordQuery::new(&url);
        query.is_proxy = true;
        Some(Peer {
            origin: Origin::of(&url)?,
            url_credentials: proxy.credentials().cloned(),
            proxy: Some(proxy.clone()),
            query,
            context: LoginContext::new(req),
        })
    }

    pub(super) fn is(&self, other: &Peer) -> bool {
        self.origin == other.origin && self.url_credentials == other.url_credentials
    }

    pub(super) fn side(&self) -> Side {
        if self.proxy.is_some() { Side::Proxy } else { Side::Origin }
    }

    pub(super) fn has_url_password(&self) -> bool {
        self.url_credentials.as_ref().is_some_and(|given| !given.password().is_empty())
    }

    /// Sets `Authorization` or `Proxy-Authorization`. A tunnel is reused only for the same `who`.
    pub(super) fn set_header(&self, req: &mut Request, who: &Credentials, value: HeaderValue) -> Result<()> {
        let Some(proxy) = self.proxy.clone() else {
            return req.add_unredirected_header(AUTHORIZATION, value);
        };
        req.set_proxy(proxy.with_credentials(who.clone()).with_authorization(value));
        Ok(())
    }

    pub(super) fn set_login(&self, req: &mut Request, login: ConnectionLogin) {
        match self.proxy.clone() {
            Some(proxy) => req.set_proxy(proxy.with_connection_login(login)),
            None => req.set_connection_login(login),
        }
    }
}

fn has_userinfo(url: &Url) -> bool {
    !url.username().is_empty() || url.password().is_some()
}

#[inline]
fn http_proxy(req: &Request) -> Option<&Proxy> {
    match req.route() {
        Route::Forwarded(proxy) | Route::Tunnelled(proxy) => Some(proxy),
        _ => None,
    }
}
