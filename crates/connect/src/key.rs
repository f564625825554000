//! What makes one connection different from another.

use std::fmt;
use std::sync::Arc;

use urlopener_core::http::HeaderValue;
use urlopener_core::{ConnectionLogin, Proxy, UnixSocket};
use urlopener_util::Process;

use crate::filter::Filters;
use crate::options::SocketOptions;
use crate::setting::SettingId;
use crate::spec::Spec;

/// Everything that decides whether a connection can serve a request.
///
/// That is its origin and IPv6 zone, its proxy and proxy credentials, any login on the connection, its
/// TLS settings, resolver, host map, connector, socket options, Unix socket and guards, and the
/// process that opened it. A transport that keeps connections must reuse one only if its key
/// [`matches`](ConnectionKey::matches) the new request's dialer.
#[derive(Clone)]
pub struct ConnectionKey(Arc<Parts>);

struct Parts {
    process: Process,
    scheme: String,
    authority: String,
    zone: Option<String>,
    /// A server takes every request on a connection for that of the user who logged in on it.
    login: Option<ConnectionLogin>,
    proxy: Option<Proxy>,
    forwarded: bool,
    tunnel_authorization: Option<HeaderValue>,
    unix_socket: Option<UnixSocket>,
    options: Option<SocketOptions>,
    filters: Option<Filters>,
    settings: SettingIds,
}

#[derive(PartialEq)]
struct SettingIds {
    tls: Option<SettingId>,
    resolver: Option<SettingId>,
    host_map: Option<SettingId>,
    connector: Option<SettingId>,
}

impl SettingIds {
    #[inline]
    fn of(spec: &Spec<'_>) -> SettingIds {
        SettingIds {
            tls: spec.tls,
            resolver: spec.resolver.map(|resolver| resolver.id),
            host_map: spec.host_map.map(|hosts| hosts.id),
            connector: spec.connector,
        }
    }
}

// A key never changes. It compares the logins and filters that it holds, and calls none of them.
impl std::panic::UnwindSafe for ConnectionKey {}
impl std::panic::RefUnwindSafe for ConnectionKey {}

impl ConnectionKey {
    pub(crate) fn of(spec: &Spec<'_>) -> ConnectionKey {
        ConnectionKey(Arc::new(Parts {
            process: Process::current(),
            scheme: spec.req.scheme().to_owned(),
            authority: spec.authority().to_owned(),
            zone: spec.req.zone().map(str::to_owned),
            login: spec.req.connection_login().cloned(),
            proxy: spec.proxy().cloned(),
            forwarded: spec.is_forwarded(),
            tunnel_authorization: tunnel_identity(spec).cloned(),
            unix_socket: spec.unix_socket.cloned(),
            options: spec.options.cloned(),
            filters: spec.filters.cloned(),
            settings: SettingIds::of(spec),
        }))
    }

    /// Whether `spec` would make a connection with this key.
    #[inline]
    pub(crate) fn fits(&self, spec: &Spec<'_>) -> bool {
        let parts = &*self.0;
        parts.authority == spec.authority()
            && parts.scheme == spec.req.scheme()
            && parts.zone.as_deref() == spec.req.zone()
            && parts.login.as_ref() == spec.req.connection_login()
            && parts.settings == SettingIds::of(spec)
            && parts.filters.as_ref() == spec.filters
            && parts.options.as_ref() == spec.options
            && parts.unix_socket.as_ref() == spec.unix_socket
            && parts.process.is_current()
            && match (&parts.proxy, spec.proxy()) {
                (None, None) => true,
                (Some(ours), Some(theirs)) => {
                    (ours.kind(), ours.host(), ours.port()) == (theirs.kind(), theirs.host(), theirs.port())
                        && parts.forwarded == spec.is_forwarded()
                        && ours.connection_login() == theirs.connection_login()
                        // A forwarding proxy is shown credentials with each request.
                        && (parts.forwarded || ours.credentials() == theirs.credentials())
                        && parts.tunnel_authorization.as_ref() == tunnel_identity(spec)
                }
                _ => false,
            }
    }

    /// Whether both lead to one origin, by whatever route.
    pub(crate) fn same_origin(&self, other: &ConnectionKey) -> bool {
        self.0.authority == other.0.authority && self.0.scheme == other.0.scheme
    }
}

/// The header that a tunnel was opened with, if nothing else says who opened it. Credentials are
/// compared in its place where there are any, since a Digest header differs every time.
fn tunnel_identity<'a>(spec: &Spec<'a>) -> Option<&'a HeaderValue> {
    let proxy = spec.proxy().filter(|_| !spec.is_forwarded())?;
    let known = proxy.credentials().is_some() && proxy.authorization().is_some();
    spec.proxy_authorization().filter(|_| !known)
}

impl fmt::Debug for ConnectionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.0.scheme, self.0.authority)?;
        self.0.proxy.as_ref().map_or(Ok(()), |proxy| write!(f, " via {proxy}"))
    }
}
