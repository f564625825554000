//! Letting a handler judge the addresses that are dialled for a request.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use urlopener_core::url::Host;
use urlopener_core::{Request, Result};

type Check = dyn Fn(&Host, Option<IpAddr>) -> Result<()> + Send + Sync;

/// A check of each address that is dialled for a request. [`Guard`](crate::Guard) is built on one,
/// and so can a guard of your own be.
///
/// A handler keeps the filter and applies it to each request. All the filters of a request must
/// accept an address. A filtered request never uses a Unix socket, nor a connection that was made
/// under other filters. A proxy's own address is not checked.
///
/// ```
/// use urlopener::net::AddressFilter;
/// use urlopener::*;
///
/// let only_loopback = AddressFilter::new(|host, address| match address {
///     Some(ip) if ip.is_loopback() => Ok(()),
///     _ => Err(Error::new(ErrorKind::Blocked, format!("{host} is not on this machine"))),
/// });
/// let opener = build_opener(on_request(move |req| {
///     only_loopback.apply_to(req);
///     Ok(())
/// }));
/// ```
// Not `Clone`, so that it cannot be given as an extension, where it would have no effect.
pub struct AddressFilter(Arc<Check>);

impl AddressFilter {
    /// Calls `check` with the URL's host and each of its addresses. The address is `None` if a
    /// proxy will look the host up. If every address is refused, the last error ends the request.
    pub fn new(check: impl Fn(&Host, Option<IpAddr>) -> Result<()> + Send + Sync + 'static) -> AddressFilter {
        AddressFilter(Arc::new(check))
    }

    /// Adds this filter to those of `req`.
    pub fn apply_to(&self, req: &mut Request) {
        let filters = req.extensions_mut().get_or_insert_default::<Filters>();
        if !filters.0.iter().any(|check| Arc::ptr_eq(check, &self.0)) {
            filters.0.push(self.0.clone());
        }
    }

    /// Whether any filter, such as a [`Guard`](crate::Guard)'s, has been applied to `req`.
    ///
    /// Only a [`Dialer`](crate::Dialer) checks addresses against the filters. A transport that
    /// connects in another way should refuse such a request with `ErrorKind::Blocked`.
    pub fn any_applies_to(req: &Request) -> bool {
        req.extension::<Filters>().is_some()
    }
}

impl fmt::Debug for AddressFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AddressFilter").finish_non_exhaustive()
    }
}

/// The extension that carries a request's filters to the dialer.
#[derive(Clone, Default)]
pub(crate) struct Filters(Vec<Arc<Check>>);

impl Filters {
    pub(crate) fn check(&self, host: &Host, ip: Option<IpAddr>) -> Result<()> {
        self.0.iter().try_for_each(|check| check(host, ip))
    }

    /// The addresses that may be dialled; an error if there are none.
    pub(crate) fn allowed(&self, host: &Host, mut addresses: Vec<SocketAddr>) -> Result<Vec<SocketAddr>> {
        let mut refusal = None;
        addresses.retain(|address| {
            self.check(host, Some(address.ip())).map_err(|error| refusal = Some(error)).is_ok()
        });
        refusal.filter(|_| addresses.is_empty()).map_or(Ok(addresses), Err)
    }
}

impl PartialEq for Filters {
    fn eq(&self, other: &Filters) -> bool {
        self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(|(a, b)| Arc::ptr_eq(a, b))
    }
}
