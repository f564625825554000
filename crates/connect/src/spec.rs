//! What a request asks of its connection, as a plain value that every step of connecting reads.

use urlopener_core::http::HeaderValue;
use urlopener_core::http::header::PROXY_AUTHORIZATION;
use urlopener_core::url::{Host, Position};
use urlopener_core::{Error, ErrorKind, Origin, Proxy, Request, Result, Route, UnixSocket};

use crate::filter::Filters;
use crate::options::SocketOptions;
use crate::resolve::{HostMap, Resolver};
use crate::setting::SettingId;

/// The specification of a connection: the origin, the route to it, and the settings to connect with.
#[derive(Clone, Copy)]
pub(crate) struct Spec<'a> {
    pub(crate) req: &'a Request,
    pub(crate) route: Route<'a>,
    pub(crate) default_port: Option<u16>,
    pub(crate) unix_socket: Option<&'a UnixSocket>,
    pub(crate) host_map: Option<&'a HostMap>,
    pub(crate) resolver: Option<&'a Resolver>,
    pub(crate) filters: Option<&'a Filters>,
    pub(crate) options: Option<&'a SocketOptions>,
    /// Only the dialer uses these two settings. The other steps need just their identity.
    pub(crate) tls: Option<SettingId>,
    pub(crate) connector: Option<SettingId>,
}

impl<'a> Spec<'a> {
    #[inline]
    pub(crate) fn new(req: &'a Request, tls: Option<SettingId>, connector: Option<SettingId>) -> Spec<'a> {
        Spec {
            req,
            route: req.route(),
            default_port: None,
            unix_socket: req.extension(),
            host_map: req.extension(),
            resolver: req.extension(),
            filters: req.extension(),
            options: req.extension(),
            tls,
            connector,
        }
    }

    pub(crate) fn origin(&self) -> Result<(Host, u16)> {
        let invalid = |why| Error::new(ErrorKind::InvalidUrl, why);
        let origin = Origin::of(self.req.url()).ok_or_else(|| invalid("the URL has no valid host"))?;
        let port = origin.port().or(self.default_port).ok_or_else(|| invalid("the URL needs a port"))?;
        Ok((origin.host().clone(), port))
    }

    #[inline]
    pub(crate) fn authority(&self) -> &'a str {
        &self.req.url()[Position::BeforeHost..Position::AfterPort]
    }

    #[inline]
    pub(crate) fn proxy(&self) -> Option<&'a Proxy> {
        self.req.proxy().filter(|_| !matches!(self.route, Route::Direct))
    }

    pub(crate) fn is_forwarded(&self) -> bool {
        matches!(self.route, Route::Forwarded(_))
    }

    /// The proxy's own value, or else the header that a caller set, as urllib2's users do.
    pub(crate) fn proxy_authorization(&self) -> Option<&'a HeaderValue> {
        self.proxy()?.authorization().or(self.req.header(PROXY_AUTHORIZATION))
    }
}
