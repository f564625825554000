//! What the backends are built from.

use std::fmt;
use std::sync::OnceLock;

use urlopener_core::support::PinnedKeys;
use urlopener_core::url::Host;
use urlopener_core::{Error, ErrorKind, Result};

use super::certificate::ClientCertificate;
use super::roots::Roots;

/// The library that speaks TLS.
///
/// The default is `Native` wherever it is built in, and otherwise `Rustls`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TlsBackend {
    /// The system's: OpenSSL, Secure Transport or SChannel. It cannot resume sessions, and has no
    /// TLS 1.3 on macOS. In a build without native-tls, choosing it is an error.
    #[cfg_attr(any(feature = "native-tls", not(feature = "rustls")), default)]
    Native,
    /// rustls, with the feature `rustls` or `http-rustls`. It resumes sessions, as most FTPS servers
    /// demand, and speaks only TLS 1.2 and 1.3. It uses the process's default `CryptoProvider` if
    /// one is installed before the first handshake, and otherwise *ring*.
    #[cfg(feature = "rustls")]
    #[cfg_attr(not(feature = "native-tls"), default)]
    Rustls,
}

impl TlsBackend {
    /// The other backend, if `error` comes from a limit of the one that was used and the other is
    /// built in. With the same roots it may succeed, as for an issuing CA that was given without its root.
    ///
    /// Rustls is suggested only for a handshake that failed, so the request was not sent.
    ///
    /// ```
    /// use urlopener::{OpenerDirector, Request, Response, Result, TlsBackend, TlsConfig};
    ///
    /// fn get(opener: &dyn OpenerDirector, url: &str) -> Result<Response> {
    ///     let open = |backend| {
    ///         let tls = TlsConfig::builder().ca_file("issuing-ca.pem").backend(backend).build()?;
    ///         opener.open(Request::new(url)?.with_extension(tls))
    ///     };
    ///     open(TlsBackend::default()).or_else(|error| TlsBackend::suggested_by(&error).map_or(Err(error), open))
    /// }
    /// ```
    pub fn suggested_by(error: &Error) -> Option<TlsBackend> {
        let mut causes = std::iter::successors(std::error::Error::source(error), |cause| cause.source());
        match causes.find_map(|cause| cause.downcast_ref())? {
            #[cfg(feature = "rustls")]
            Advice::UseRustls(_) => Some(TlsBackend::Rustls),
            Advice::UseNative(_) if cfg!(feature = "native-tls") => Some(TlsBackend::Native),
            _ => None,
        }
    }
}

/// The cause of a failure that the other backend may not have. It holds the reason.
#[derive(Debug)]
#[cfg_attr(not(all(feature = "native-tls", feature = "rustls")), allow(dead_code))]
pub(super) enum Advice {
    UseRustls(String),
    UseNative(String),
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Advice::UseRustls(reason) => write!(f, "{reason}; use TlsBackend::Rustls"),
            Advice::UseNative(reason) => write!(f, "{reason}; use TlsBackend::Native"),
        }
    }
}

impl std::error::Error for Advice {}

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

#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub(super) backend: TlsBackend,
    pub(super) given_roots: Roots,
    /// Read at the first handshake, which many programs never make.
    with_environment: OnceLock<Roots>,
    pub(super) system_roots: bool,
    pub(super) bundled_roots: bool,
    pub(super) verify: bool,
    pub(super) pins: PinnedKeys,
    pub(super) min_version: TlsVersion,
    pub(super) max_version: TlsVersion,
    /// Those for one host come first.
    pub(super) certificates: Vec<(Option<Host>, ClientCertificate)>,
    pub(super) allow_unclean_close: bool,
}

/// What differs between the handshakes of one configuration.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Variant {
    /// What ALPN offers.
    pub(super) protocols: &'static [&'static str],
    pub(super) verify: bool,
    /// An index into the settings' certificates.
    pub(super) certificate: Option<usize>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            backend: TlsBackend::default(),
            given_roots: Roots::default(),
            with_environment: OnceLock::new(),
            system_roots: true,
            bundled_roots: false,
            verify: true,
            pins: PinnedKeys::default(),
            min_version: TlsVersion::Tls1_2,
            max_version: TlsVersion::Tls1_3,
            certificates: Vec::new(),
            allow_unclean_close: false,
        }
    }
}

impl Settings {
    /// Those that were given, and wherever the system's are trusted, those that the environment names.
    pub(super) fn roots(&self) -> &Roots {
        if !self.system_roots {
            return &self.given_roots;
        }
        self.with_environment.get_or_init(|| self.given_roots.with_environment())
    }

    pub(super) fn certificate(&self, variant: Variant) -> Option<&ClientCertificate> {
        variant.certificate.map(|at| &self.certificates[at].1)
    }

    /// Refuses what the backend cannot do, with the way out.
    pub(super) fn check_backend(&self) -> Result<()> {
        let is_native = self.backend == TlsBackend::Native;
        let fault = if is_native && !cfg!(feature = "native-tls") {
            return Err(native_is_missing());
        } else if self.min_version > self.max_version {
            "min_version is newer than max_version"
        } else if is_native && cfg!(target_vendor = "apple") && self.min_version == TlsVersion::Tls1_3 {
            "the system's library has no TLS 1.3 on macOS; use TlsBackend::Rustls"
        } else if is_native && self.bundled_roots {
            "bundled_roots needs TlsBackend::Rustls"
        } else if !is_native && self.max_version < TlsVersion::Tls1_2 {
            "rustls has no version older than TLS 1.2; use TlsBackend::Native"
        } else {
            return Ok(());
        };
        Err(unusable(fault))
    }
}

pub(super) fn native_is_missing() -> Error {
    unusable(
        "this build has no native-tls; turn on urlopener's feature `http` (in urlopener-connect, `native-tls`), or use rustls with `http-rustls`",
    )
}

pub(super) fn unusable(why: impl fmt::Display) -> Error {
    Error::new(ErrorKind::InvalidConfig, format!("cannot use the TLS settings: {why}"))
}
