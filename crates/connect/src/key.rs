//! What makes one connection different from another.

use std::fmt;
use std::sync::Arc;

use urlopener_core::http::HeaderValue;
use urlopener_core::support::Process;
use urlopener_core::{ConnectionLogin, Proxy, UnixSocket};

use crate::filter::Filters;
use crate::options::SocketOptions;
use crate::plan::Plan;
use crate::setting::SettingId;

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
    fn of(plan: &Plan<'_>) -> SettingIds {
        SettingIds {
            tls: plan.tls,
            resolver: plan.resolver.map(|resolver| resolver.id),
            host_map: plan.host_map.map(|hosts| hosts.id),
            connector: plan.connector,
        }
    }
}

// A key never changes. It compares the logins and filters that it holds, and calls none of them.
impl std::panic::UnwindSafe for ConnectionKey {}
impl std::panic::RefUnwindSafe for ConnectionKey {}

impl ConnectionKey {
    pub(crate) fn of(plan: &Plan<'_>) -> ConnectionKey {
        ConnectionKey(Arc::new(Parts {
            process: Process::current(),
            scheme: plan.req.scheme().to_owned(),
            authority: plan.authority().to_owned(),
            zone: plan.req.zone().map(str::to_owned),
            login: plan.req.connection_login().cloned(),
            proxy: plan.proxy().cloned(),
            forwarded: plan.is_forwarded(),
            tunnel_authorization: tunnel_identity(plan).cloned(),
            unix_socket: plan.unix_socket.cloned(),
            options: plan.options.cloned(),
            filters: plan.filters.cloned(),
            settings: SettingIds::of(plan),
        }))
    }

    /// Whether `plan` would make a connection with this key.
    #[inline]
    pub(crate) fn fits(&self, plan: &Plan<'_>) -> bool {
        let parts = &*self.0;
        parts.authority == plan.authority()
            && parts.scheme == plan.req.scheme()
            && parts.zone.as_deref() == plan.req.zone()
            && parts.login.as_ref() == plan.req.connection_login()
            && parts.settings == SettingIds::of(plan)
            && parts.filters.as_ref() == plan.filters
            && parts.options.as_ref() == plan.options
            && parts.unix_socket.as_ref() == plan.unix_socket
            && parts.process.is_current()
            && match (&parts.proxy, plan.proxy()) {
                (None, None) => true,
                (Some(ours), Some(theirs)) => {
                    (ours.kind(), ours.host(), ours.port()) == (theirs.kind(), theirs.host(), theirs.port())
                        && parts.forwarded == plan.is_forwarded()
                        && ours.connection_login() == theirs.connection_login()
                        // A forwarding proxy is shown credentials with each request.
                        && (parts.forwarded || ours.credentials() == theirs.credentials())
                        && parts.tunnel_authorization.as_ref() == tunnel_identity(plan)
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
fn tunnel_identity<'a>(plan: &Plan<'a>) -> Option<&'a HeaderValue> {
    let proxy = plan.proxy().filter(|_| !plan.is_forwarded())?;
    let known = proxy.credentials().is_some() && proxy.authorization().is_some();
    plan.proxy_authorization().filter(|_| !known)
}

impl fmt::Debug for ConnectionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.0.scheme, self.0.authority)?;
        self.0.proxy.as_ref().map_or(Ok(()), |proxy| write!(f, " via {proxy}"))
    }
}
