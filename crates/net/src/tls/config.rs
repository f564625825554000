//! TLS settings, as a program gives them.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Result};

use super::{ClientCertificate, Engines, pem};
use crate::resolve::parse_host;
use crate::setting::SettingId;

/// TLS settings: for a handler, or as an extension of an opener or a request.
///
/// The default verifies servers against the system's roots, on the system's TLS library, with TLS
/// 1.2 at least. Roots are loaded at the first handshake, and clones share them, so build a
/// configuration once.
///
/// ```
/// use urlopener_net::{TlsConfig, TlsVersion};
///
/// # let authority = urlopener_testkit::Authority::new();
/// # let path = authority.path();
/// let tls = TlsConfig::builder().ca_file(path).min_version(TlsVersion::Tls1_3).build()?;
/// let opener = urlopener_core::Opener::builder().extension(tls).build();
/// # Ok::<(), urlopener_core::Error>(())
/// ```
#[derive(Clone)]
pub struct TlsConfig {
    pub(super) settings: Arc<Settings>,
    pub(super) engines: Arc<Engines>,
    pub(crate) id: SettingId,
}

#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub(super) backend: TlsBackend,
    /// In DER.
    pub(super) roots: Vec<Vec<u8>>,
    pub(super) system_roots: bool,
    pub(super) verify: bool,
    pub(super) min_version: TlsVersion,
    /// Those for one host come first.
    pub(super) certificates: Vec<(Option<Host>, ClientCertificate)>,
    pub(super) allow_unclean_close: bool,
    pub(super) for_proxies: Option<TlsConfig>,
}

/// The library that speaks TLS.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TlsBackend {
    /// The system's: OpenSSL, Secure Transport or SChannel. It cannot resume sessions.
    #[default]
    Native,
    /// rustls, with the `rustls` feature. It resumes sessions, as most FTPS servers demand, and
    /// speaks only TLS 1.2 and 1.3.
    #[cfg(feature = "rustls")]
    Rustls,
}

/// A version of TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum TlsVersion {
    /// TLS 1.0, which the system's library may refuse anyway.
    Tls1_0,
    /// TLS 1.1, which the system's library may refuse anyway.
    Tls1_1,
    /// TLS 1.2.
    Tls1_2,
    /// TLS 1.3.
    Tls1_3,
}

impl TlsConfig {
    /// Starts from the default settings.
    pub fn builder() -> TlsConfigBuilder {
        let settings = Settings {
            backend: TlsBackend::Native,
            roots: Vec::new(),
            system_roots: true,
            verify: true,
            min_version: TlsVersion::Tls1_2,
            certificates: Vec::new(),
            allow_unclean_close: false,
            for_proxies: None,
        };
        TlsConfigBuilder { settings, sources: Vec::new(), keep_system_roots: false, certificates: Vec::new() }
    }

    /// The library that these settings use.
    pub fn backend(&self) -> TlsBackend {
        self.settings.backend
    }

    fn with(settings: Settings) -> TlsConfig {
        TlsConfig { settings: Arc::new(settings), engines: Arc::default(), id: SettingId::default() }
    }

    pub(crate) fn shared_default() -> &'static TlsConfig {
        static DEFAULT: LazyLock<TlsConfig> =
            LazyLock::new(|| TlsConfig::with(TlsConfig::builder().settings));
        &DEFAULT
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
    certificates: Vec<(Option<String>, ClientCertificate)>,
}

#[derive(Clone)]
enum RootSource {
    File(PathBuf),
    Directory(PathBuf),
    Pem(Vec<u8>),
}

impl TlsConfigBuilder {
    /// Trusts the certificates in a PEM file, in place of the system's roots.
    pub fn ca_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.sources.push(RootSource::File(path.into()));
        self
    }

    /// Trusts the certificates in a directory's PEM files, whatever their names, in place of the
    /// system's roots.
    pub fn ca_dir(mut self, path: impl Into<PathBuf>) -> Self {
        self.sources.push(RootSource::Directory(path.into()));
        self
    }

    /// Trusts the certificates in PEM text, in place of the system's roots.
    pub fn ca_pem(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.sources.push(RootSource::Pem(pem.into()));
        self
    }

    /// Trusts the system's roots as well as those given here.
    pub fn keep_system_roots(self) -> Self {
        TlsConfigBuilder { keep_system_roots: true, ..self }
    }

    /// Offers a certificate to every origin that asks for one, those that a redirect names too.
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

    /// Chooses the TLS library. Turning on a feature never does.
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

    /// Takes a connection that ends without TLS's closing alert as properly closed. Some servers
    /// end a body of unstated length so, but **such a body can then be cut short unnoticed**.
    pub fn danger_allow_unclean_close(mut self) -> Self {
        self.settings.allow_unclean_close = true;
        self
    }

    /// Uses other settings for HTTPS proxies. Without this they are verified against the same
    /// roots as origins.
    pub fn for_proxies(mut self, config: TlsConfig) -> Self {
        self.settings.for_proxies = Some(config);
        self
    }

    /// Reads the files and builds the settings. A source with no certificate in it is an error.
    pub fn build(self) -> Result<TlsConfig> {
        let mut settings = self.settings;
        settings.system_roots = self.keep_system_roots || self.sources.is_empty();
        for source in &self.sources {
            settings.roots.extend(match source {
                RootSource::File(path) => pem::Document::read(path)?.certificates()?,
                RootSource::Directory(path) => pem::certificates_in_directory(path)?,
                RootSource::Pem(text) => pem::Document::from_bytes(text)?.certificates()?,
            });
        }
        settings.roots.sort();
        settings.roots.dedup();
        // Reversed, so that a later certificate replaces an earlier one.
        for (host, certificate) in self.certificates.into_iter().rev() {
            if settings.backend == TlsBackend::Native {
                super::native::identity(&certificate)?;
            }
            settings.certificates.push((host.as_deref().map(certificate_host).transpose()?, certificate));
        }
        settings.certificates.sort_by_key(|(host, _)| host.is_none());
        Ok(TlsConfig::with(settings))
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
