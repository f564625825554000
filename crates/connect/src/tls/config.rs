//! TLS settings, as a program gives them.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, Mutex};

use urlopener_core::support::PinnedKeys;
use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Result, TlsInfo};
use urlopener_util::lock;

use super::certificate::ClientCertificate;
use super::pin::{self, PinSource};
use super::roots::{RootSource, Roots};
use super::session::{Engine, TlsSession};
use super::settings::{Settings, TlsBackend, TlsVersion, Variant, unusable};
use crate::resolve::parse_host;
use crate::setting::SettingId;

/// TLS settings: for a handler, or as an extension of an opener or a request.
///
/// The default verifies servers against the system's roots, on the default [`TlsBackend`], with TLS
/// 1.2 at least. Roots are loaded at the first handshake, and clones share them, so build a
/// configuration once.
///
/// This opener trusts a company's own certificate authority as well as the system's roots:
///
/// ```
/// use urlopener::{TlsConfig, default_builder};
/// # use urlopener_testkit::{Authority, Reply, Server};
/// # let authority = Authority::new();
/// # let server = Server::builder().tls(authority.server_config()).replying([Reply::ok("hello")]);
///
/// let (path, url) = ("company-ca.pem", "https://intranet.example/");
/// # let (path, url) = (authority.path(), server.url("/"));
/// let tls = TlsConfig::builder().ca_file(path).keep_system_roots().build()?;
/// let opener = default_builder().extension(tls).build();
/// # let opener = opener.to_builder().handler(urlopener::ProxyHandler::none()).build();
/// let text = opener.open(url)?.text()?;
/// # assert_eq!(text, "hello");
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct TlsConfig {
    settings: Arc<Settings>,
    /// Built on first use and then kept, since loading roots takes tens of milliseconds.
    engines: Arc<Mutex<Vec<(Variant, Engine)>>>,
    for_proxies: Option<Arc<TlsConfig>>,
    pub(crate) id: SettingId,
}

/// Who a handshake is with.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Peer {
    HttpsOrigin,
    /// An HTTPS origin that is offered HTTP/2 as well.
    Http2Origin,
    OtherOrigin,
    Proxy,
}

impl TlsConfig {
    /// Starts from the default settings.
    pub fn builder() -> TlsConfigBuilder {
        TlsConfigBuilder {
            settings: Settings::default(),
            sources: Vec::new(),
            keep_system_roots: false,
            pins: Vec::new(),
            certificates: Vec::new(),
            for_proxies: None,
        }
    }

    /// The library that these settings use.
    pub fn backend(&self) -> TlsBackend {
        self.settings.backend
    }

    /// The public keys that origins are pinned to, if any.
    pub fn pinned_keys(&self) -> Option<&PinnedKeys> {
        Some(&self.settings.pins).filter(|pins| !pins.hashes().is_empty())
    }

    fn with(settings: Settings, for_proxies: Option<Arc<TlsConfig>>) -> TlsConfig {
        TlsConfig {
            settings: Arc::new(settings),
            engines: Arc::default(),
            for_proxies,
            id: SettingId::default(),
        }
    }

    pub(crate) fn shared_default() -> &'static TlsConfig {
        static DEFAULT: LazyLock<TlsConfig> = LazyLock::new(|| TlsConfig::with(Settings::default(), None));
        &DEFAULT
    }

    pub(crate) fn session(&self, host: &Host, peer: Peer) -> Result<TlsSession> {
        let (config, as_origin) = match (peer, &self.for_proxies) {
            (Peer::Proxy, Some(config)) => (&**config, true),
            _ => (self, peer != Peer::Proxy),
        };
        let settings = config.settings.clone();
        // Certificates name an address without brackets, and a host without a last dot.
        let bare = |host: &Host| host.to_string().trim_matches(['[', ']']).trim_end_matches('.').to_owned();
        let name = bare(host);
        let variant = Variant {
            protocols: match peer {
                Peer::Http2Origin => &["h2", "http/1.1"],
                Peer::HttpsOrigin | Peer::Proxy => &["http/1.1"],
                Peer::OtherOrigin => &[],
            },
            verify: settings.verify || !as_origin,
            certificate: (settings.certificates.iter())
                .position(|(only_for, _)| only_for.as_ref().map_or(as_origin, |host| bare(host) == name)),
        };
        let engine = config.engine(variant)?;
        let engine = if peer == Peer::OtherOrigin { engine.with_own_sessions() } else { engine };
        let info = TlsInfo::default()
            .with_verified(variant.verify)
            .with_client_certificate(variant.certificate.is_some());
        Ok(TlsSession { engine, settings, name, info, checks_pins: as_origin })
    }

    fn engine(&self, variant: Variant) -> Result<Engine> {
        // Held while building, so that threads that start together load the roots once.
        let mut engines = lock(&self.engines);
        if let Some((_, engine)) = engines.iter().find(|(built, _)| *built == variant) {
            return Ok(engine.clone());
        }
        let engine = Engine::build(&self.settings, variant)?;
        engines.push((variant, engine.clone()));
        Ok(engine)
    }
}

impl Default for TlsConfig {
    /// The default settings, whose roots the whole process loads once.
    fn default() -> TlsConfig {
        TlsConfig::shared_default().clone()
    }
}

impl fmt::Debug for TlsConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TlsConfig")
            .field("backend", &self.settings.backend)
            .field("verify", &self.settings.verify)
            .field("min_version", &self.settings.min_version)
            .field("max_version", &self.settings.max_version)
            .finish_non_exhaustive()
    }
}

/// Collects the settings of a [`TlsConfig`].
#[derive(Clone)]
#[must_use]
pub struct TlsConfigBuilder {
    settings: Settings,
    sources: Vec<RootSource>,
    keep_system_roots: bool,
    pins: Vec<PinSource>,
    certificates: Vec<(Option<String>, ClientCertificate)>,
    for_proxies: Option<Arc<TlsConfig>>,
}

impl TlsConfigBuilder {
    /// Trusts the certificates in a PEM or DER file, in place of the system's roots.
    ///
    /// A `TRUSTED CERTIFICATE` block that is rejected for servers, or trusted only for other purposes,
    /// is distrusted. An issuing CA without its root is enough only on the rustls backend. A server's own
    /// certificate vouches for no other, unless it is marked as an authority.
    pub fn ca_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.sources.push(RootSource::File(path.into()));
        self
    }

    /// Trusts the certificates in a directory's PEM and DER files, whatever their names, in place of the
    /// system's roots.
    pub fn ca_dir(mut self, path: impl Into<PathBuf>) -> Self {
        self.sources.push(RootSource::Directory(path.into()));
        self
    }

    /// Trusts the certificates in PEM text or in DER, in place of the system's roots.
    pub fn ca_pem(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.sources.push(RootSource::Pem(pem.into()));
        self
    }

    /// Trusts the system's roots as well as those given here. They include any that `SSL_CERT_FILE` and
    /// `SSL_CERT_DIR` name.
    pub fn keep_system_roots(self) -> Self {
        TlsConfigBuilder { keep_system_roots: true, ..self }
    }

    /// Trusts Mozilla's roots as compiled into the program, in place of the system's. It needs
    /// [`TlsBackend::Rustls`], which also falls back on them if the system has no roots at all.
    /// Needs the `bundled-roots` feature.
    #[cfg(feature = "bundled-roots")]
    pub fn bundled_roots(mut self) -> Self {
        self.settings.bundled_roots = true;
        self
    }

    /// Accepts only origins whose certificate has a pinned public key, on top of the other checks and
    /// even if they are skipped. Others fail with [`ErrorKind::KeyNotPinned`] before a request is sent.
    ///
    /// A pin is `sha256//` and the base64 hash of the key, as in curl. Join several with `;`, or call
    /// this again. Pins hold for every origin that these settings reach, redirects included.
    ///
    /// ```
    /// let pin = "sha256//47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";
    /// let tls = urlopener::TlsConfig::builder().pinned_key(pin).build()?;
    /// let opener = urlopener::default_builder().extension(tls).build();
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn pinned_key(mut self, pins: impl Into<String>) -> Self {
        self.pins.push(PinSource::Hashes(pins.into()));
        self
    }

    /// Like [`pinned_key`](Self::pinned_key), for the public keys in a PEM or DER file, or else the key
    /// of the first certificate in it.
    pub fn pinned_key_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.pins.push(PinSource::File(path.into()));
        self
    }

    /// Offers a certificate to every origin that asks for one, including the targets of redirects.
    pub fn client_certificate(mut self, certificate: ClientCertificate) -> Self {
        self.certificates.push((None, certificate));
        self
    }

    /// Offers a certificate to one host, which may be a proxy.
    pub fn client_certificate_for(mut self, host: impl Into<String>, certificate: ClientCertificate) -> Self {
        self.certificates.push((Some(host.into()), certificate));
        self
    }

    /// Refuses older versions. The default is TLS 1.2.
    pub fn min_version(mut self, version: TlsVersion) -> Self {
        self.settings.min_version = version;
        self
    }

    /// Offers no newer version. The default is the newest that the backend has.
    ///
    /// Neither backend can send a client certificate that a server asks for only after a TLS 1.3
    /// handshake. With TLS 1.2 such a server renegotiates instead, which the native backend allows.
    pub fn max_version(mut self, version: TlsVersion) -> Self {
        self.settings.max_version = version;
        self
    }

    /// Chooses the TLS library.
    pub fn backend(mut self, backend: TlsBackend) -> Self {
        self.settings.backend = backend;
        self
    }

    /// Accepts any certificate from an origin, so that **anyone on the way can read and change the
    /// traffic**. HTTPS proxies are still verified; see [`for_proxies`](Self::for_proxies).
    pub fn danger_skip_verification(mut self) -> Self {
        self.settings.verify = false;
        self
    }

    /// Takes a connection that ends without TLS `close_notify` as properly closed. Some servers
    /// end a body of unstated length so, but **such a body can then be cut short unnoticed**.
    pub fn danger_allow_unclean_close(mut self) -> Self {
        self.settings.allow_unclean_close = true;
        self
    }

    /// Uses other settings for HTTPS proxies. Without this they are verified against the same
    /// roots as origins, and no pins apply to them.
    pub fn for_proxies(mut self, config: TlsConfig) -> Self {
        self.for_proxies = Some(Arc::new(config));
        self
    }

    /// Reads the files and builds the settings. A source with no certificate in it is an error.
    pub fn build(self) -> Result<TlsConfig> {
        let mut settings = self.settings;
        settings.check_backend()?;
        let has_other_roots = !self.sources.is_empty() || settings.bundled_roots;
        settings.system_roots = self.keep_system_roots || !has_other_roots;
        settings.given_roots = Roots::load(&self.sources)?;
        if settings.verify
            && settings.given_roots.trusted.is_empty()
            && !settings.system_roots
            && !settings.bundled_roots
        {
            return Err(unusable("every root that was given is marked as not trusted for servers"));
        }
        settings.pins = pin::load(&self.pins)?;
        // Reversed, so that a later certificate replaces an earlier one.
        for (host, certificate) in self.certificates.into_iter().rev() {
            settings.certificates.push((host.as_deref().map(certificate_host).transpose()?, certificate));
        }
        settings.certificates.sort_by_key(|(host, _)| host.is_none());
        Ok(TlsConfig::with(settings, self.for_proxies))
    }
}

fn certificate_host(text: &str) -> Result<Host> {
    // A pattern would parse, and then match nothing.
    parse_host(text).filter(|_| !text.contains('*')).ok_or_else(|| {
        Error::new(ErrorKind::InvalidConfig, format!("{text:?} is not a host name or address"))
    })
}

impl fmt::Debug for TlsConfigBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TlsConfigBuilder").finish_non_exhaustive()
    }
}
