//! What makes one connection different from another.

use std::fmt;
use std::sync::Arc;

use urlopener_core::http::HeaderValue;
use urlopener_core::{Proxy, UnixSocket};

use crate::Dialer;

/// All that makes a connection different: its origin, proxy and proxy credentials, TLS settings,
/// resolver, host mappings, connector, Unix socket and guard. A connection may serve a request only
/// if its key [`matches`](ConnectionKey::matches) that request's dialer.
#[derive(Clone)]
pub struct ConnectionKey(Arc<Parts>);

struct Parts {
    scheme: String,
    authority: String,
    proxy: Option<Proxy>,
    forwarded: bool,
    tunnel_authorization: Option<HeaderValue>,
    unix_socket: Option<UnixSocket>,
    settings: [u64; 5],
}

impl ConnectionKey {
    pub(crate) fn of(dialer: &Dialer<'_>) -> ConnectionKey {
        ConnectionKey(Arc::new(Parts {
            scheme: dialer.req.scheme().to_owned(),
            authority: dialer.authority().to_owned(),
            proxy: dialer.proxy().cloned(),
            forwarded: dialer.is_forwarded(),
            tunnel_authorization: tunnel_identity(dialer).cloned(),
            unix_socket: dialer.unix_socket.cloned(),
            settings: settings(dialer),
        }))
    }

    /// Whether a connection with this key is one that `dialer` could have made.
    #[inline]
    pub fn matches(&self, dialer: &Dialer<'_>) -> bool {
        let parts = &*self.0;
        parts.authority == dialer.authority()
            && parts.scheme == dialer.req.scheme()
            && parts.settings == settings(dialer)
            && !dialer.guard_is_misplaced
            && parts.unix_socket.as_ref() == dialer.unix_socket
            && match (&parts.proxy, dialer.proxy()) {
                (None, None) => true,
                (Some(ours), Some(theirs)) => {
                    (ours.kind(), ours.host(), ours.port()) == (theirs.kind(), theirs.host(), theirs.port())
                        && parts.forwarded == dialer.is_forwarded()
                        // A forwarding proxy is shown credentials with each request.
                        && (parts.forwarded || ours.credentials() == theirs.credentials())
                        && parts.tunnel_authorization.as_ref() == tunnel_identity(dialer)
                }
                _ => false,
            }
    }

    /// Whether both lead to one origin, by whatever route.
    pub(crate) fn same_origin(&self, other: &ConnectionKey) -> bool {
        self.0.authority == other.0.authority && self.0.scheme == other.0.scheme
    }
}

/// Who a tunnel was opened as, where only a header says so. Credentials are preferred, since a
/// Digest header differs every time.
fn tunnel_identity<'a>(dialer: &Dialer<'a>) -> Option<&'a HeaderValue> {
    let proxy = dialer.proxy().filter(|_| !dialer.is_forwarded())?;
    let known = proxy.credentials().is_some() && proxy.authorization().is_some();
    dialer.proxy_authorization().filter(|_| !known)
}

#[inline]
fn settings(dialer: &Dialer<'_>) -> [u64; 5] {
    [
        dialer.tls.map_or(0, |tls| tls.id.0),
        dialer.resolver.map_or(0, |resolver| resolver.id.0),
        dialer.host_map.map_or(0, |hosts| hosts.id.0),
        dialer.connector.map_or(0, |connector| connector.id.0),
        dialer.guard.map_or(0, |guards| guards.id),
    ]
}

/// Tells one value of a setting from every other; its clones share it. A random number serves, so
/// that no process-wide counter is needed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SettingId(u64);

impl SettingId {
    pub(crate) fn get(self) -> u64 {
        self.0
    }
}

impl Default for SettingId {
    fn default() -> SettingId {
        use std::hash::{BuildHasher, RandomState};
        SettingId(RandomState::new().hash_one(()) | 1)
    }
}

impl fmt::Debug for ConnectionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.0.scheme, self.0.authority)?;
        self.0.proxy.as_ref().map_or(Ok(()), |proxy| write!(f, " via {proxy}"))
    }
}
