//! The handler, and the places that it takes its proxies from.

use std::ffi::OsStr;
use std::fmt;
use std::sync::Arc;

use urlopener_core::support::mask;
use urlopener_core::{
    Credentials, Error, ErrorKind, Handler, OpenerDirector, Proxy, Request, Response, Result, UnixSocket,
    order,
};

use crate::table::{ALL, NO, Setting, Table, is_scheme};
use crate::{NoProxy, env};

type Choose = dyn Fn(&Request) -> Result<Option<Proxy>> + Send + Sync;

/// Chooses the proxy for each request.
///
/// ```
/// use urlopener::{NoProxy, ProxyHandler, Request, build_opener};
///
/// let proxies = ProxyHandler::new([("https", "proxy.example.org:3128")])?
///     .with_no_proxy(NoProxy::new("localhost, .internal, 10.0.0.0/8"));
/// assert!(proxies.proxy_for(&Request::get("https://example.org/")?)?.is_some());
/// assert!(proxies.proxy_for(&Request::get("https://wiki.internal/")?)?.is_none());
///
/// let opener = build_opener(proxies);
/// # Ok::<(), urlopener::Error>(())
/// ```
///
/// The default opener has [`ProxyHandler::from_env`], and any other `ProxyHandler` replaces it. The
/// handler runs at [`order::PROXY`] and only chooses: it sets the request's proxy in `default_open`,
/// again for each hop. The transport then forwards, tunnels or speaks SOCKS, as
/// [`Route`](urlopener_core::Route) describes.
///
/// A proxy that the caller put on a request is left alone. No proxy is chosen for `file:` and
/// `data:` URLs, for URLs with no host, or for a request over a Unix socket. A setting that cannot
/// be used is an [`ErrorKind::Proxy`] error, never a direct connection.
#[derive(Clone, Debug)]
pub struct ProxyHandler {
    source: Source,
    no_proxy: NoProxy,
    credentials: Option<Credentials>,
}

#[derive(Clone)]
enum Source {
    Nowhere,
    Table(Table),
    Function(Arc<Choose>),
}

impl ProxyHandler {
    /// Proxies by URL scheme, each written `[scheme://][user:password@]host[:port]`.
    ///
    /// The key `all` serves the schemes that have no entry, and the key `no` holds a [`NoProxy`]
    /// list, as in [`getproxies`](crate::getproxies). The environment is not read. A key that is no
    /// scheme, or a proxy that cannot be used, is an [`ErrorKind::Proxy`] error.
    pub fn new<K: AsRef<str>, V: AsRef<str>>(
        proxies: impl IntoIterator<Item = (K, V)>,
    ) -> Result<ProxyHandler> {
        let (mut table, mut no_proxy) = (Table::default(), NoProxy::default());
        for (key, value) in proxies {
            let (key, value) = (key.as_ref(), value.as_ref());
            if key.eq_ignore_ascii_case(NO) {
                no_proxy = NoProxy::new(value);
            } else if is_scheme(key) {
                table.set(key, Setting::Usable(value.parse()?));
            } else {
                let key = mask::malformed_url(key);
                let message = format!("a proxy's key must be a scheme such as http, or all, not \"{key}\"");
                return Err(Error::new(ErrorKind::Proxy, message));
            }
        }
        Ok(ProxyHandler::from_table(table, no_proxy))
    }

    /// No proxies, whatever the environment says.
    ///
    /// It replaces the default handler and does nothing. Any other `ProxyHandler` that you add still
    /// applies. To exempt some hosts from one, use a [`NoProxy`] list.
    pub fn none() -> ProxyHandler {
        ProxyHandler { source: Source::Nowhere, no_proxy: NoProxy::default(), credentials: None }
    }

    /// One proxy for every scheme. The environment is not read.
    ///
    /// ```
    /// let tor = urlopener::ProxyHandler::all("socks5h://127.0.0.1:9050".parse()?);
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn all(proxy: Proxy) -> ProxyHandler {
        let mut table = Table::default();
        table.set(ALL, Setting::Usable(proxy));
        ProxyHandler::from_table(table, NoProxy::default())
    }

    /// Asks `choose` for each hop, retries and logins included. `None` connects directly, and an
    /// error fails the open.
    ///
    /// ```
    /// use urlopener::{Proxy, ProxyHandler};
    ///
    /// let tor: Proxy = "socks5h://127.0.0.1:9050".parse()?;
    /// let onions_only = ProxyHandler::from_fn(move |req| {
    ///     let hidden = req.url().domain().is_some_and(|name| name.ends_with(".onion"));
    ///     Ok(hidden.then(|| tor.clone()))
    /// });
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn from_fn(
        choose: impl Fn(&Request) -> Result<Option<Proxy>> + Send + Sync + 'static,
    ) -> ProxyHandler {
        ProxyHandler { source: Source::Function(Arc::new(choose)), ..ProxyHandler::none() }
    }

    /// The proxies of the environment, which is read now and not again.
    ///
    /// | Variable | Meaning |
    /// | --- | --- |
    /// | `http_proxy`, `https_proxy`, `ftp_proxy`, any `<scheme>_proxy` | the proxy for URLs of that scheme |
    /// | `all_proxy` | the proxy for the other schemes |
    /// | `no_proxy` | a [`NoProxy`] list |
    ///
    /// A name may be in any case. Lower case wins, even if its value is empty, and an empty value
    /// sets nothing. `HTTP_PROXY` is ignored when `REQUEST_METHOD` is set, since under CGI a visitor
    /// can choose it. A value that cannot be used fails the requests that it applies to with
    /// [`ErrorKind::Proxy`], and no others.
    pub fn from_env() -> ProxyHandler {
        ProxyHandler::from_vars(std::env::vars_os())
    }

    /// As [`from_env`](ProxyHandler::from_env), with these variables as the whole environment.
    pub fn from_vars<K: AsRef<OsStr>, V: AsRef<OsStr>>(
        vars: impl IntoIterator<Item = (K, V)>,
    ) -> ProxyHandler {
        let (table, no_proxy) = env::interpret(vars);
        ProxyHandler::from_table(table, no_proxy)
    }

    /// As [`from_env`](ProxyHandler::from_env) if the environment names a proxy. Otherwise, the
    /// settings of Windows or macOS as they are now, with `no_proxy` added to their exceptions.
    /// Needs the feature `system`, which the `urlopener` crate calls `system-proxy`.
    ///
    /// | System | Read from | SOCKS means |
    /// | --- | --- | --- |
    /// | Windows | the user's Internet Settings in the registry | `socks4` |
    /// | macOS | the dynamic store's proxies, as `scutil --proxy` shows them | `socks5h` |
    ///
    /// In a system's exceptions a plain name covers that host alone, not its subdomains. On Windows,
    /// loopback hosts are exceptions unless the list holds `<-loopback>`. Stored proxy passwords are
    /// not read, and proxies are not discovered (WPAD). Scripts (PAC) are not run: if one is set, a
    /// request that no manual proxy or exception covers fails with [`ErrorKind::Proxy`].
    ///
    /// The interpretation of these settings is tested on Linux. The few lines that fetch them have
    /// not been run on real Windows or macOS.
    #[cfg(feature = "system")]
    pub fn from_system() -> ProxyHandler {
        let (table, no_proxy) =
            crate::system::behind(env::interpret(std::env::vars_os()), crate::system::read);
        ProxyHandler::from_table(table, no_proxy)
    }

    pub(crate) fn from_table(table: Table, no_proxy: NoProxy) -> ProxyHandler {
        let source = if table.is_empty() { Source::Nowhere } else { Source::Table(table) };
        ProxyHandler { source, no_proxy, credentials: None }
    }

    /// Connects directly to these hosts. It replaces any list that the handler had, such as the
    /// environment's.
    #[must_use]
    pub fn with_no_proxy(self, no_proxy: NoProxy) -> ProxyHandler {
        ProxyHandler { no_proxy, ..self }
    }

    /// Logs in with these to whichever proxy is chosen, unless its own URL holds credentials.
    #[must_use]
    pub fn with_credentials(self, credentials: Credentials) -> ProxyHandler {
        ProxyHandler { credentials: Some(credentials), ..self }
    }

    /// The proxy that this handler chooses for a request that has none yet.
    pub fn proxy_for(&self, req: &Request) -> Result<Option<Proxy>> {
        let is_local = matches!(req.scheme(), "file" | "data")
            || !req.url().has_host()
            || req.extension::<UnixSocket>().is_some();
        if is_local || !req.allows_proxy() || req.extension().unwrap_or(&self.no_proxy).matches(req.url()) {
            return Ok(None);
        }
        let chosen = match &self.source {
            Source::Nowhere => None,
            Source::Table(table) => table.get(req.scheme())?,
            Source::Function(choose) => choose(req)?,
        };
        Ok(chosen.map(|proxy| match &self.credentials {
            Some(credentials) if proxy.credentials().is_none() => proxy.with_credentials(credentials.clone()),
            _ => proxy,
        }))
    }
}

impl Handler for ProxyHandler {
    fn order(&self) -> i32 {
        order::PROXY
    }

    #[inline]
    fn applies_to(&self, _: &Request) -> bool {
        !matches!(self.source, Source::Nowhere)
    }

    fn default_open(&self, req: &mut Request, _: &dyn OpenerDirector) -> Result<Option<Response>> {
        if req.proxy().is_none()
            && let Some(proxy) = self.proxy_for(req)?
        {
            req.set_proxy(proxy);
        }
        Ok(None)
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Source::Nowhere => f.write_str("None"),
            Source::Table(table) => table.fmt(f),
            Source::Function(_) => f.write_str("Function"),
        }
    }
}
