//! From the TLS flags to settings, and the ways round what the system's TLS library cannot do.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use urlopener::http::StatusCode;
use urlopener::http::header::SERVER;
use urlopener::{
    ClientCertificate, Error, ErrorKind, Handler, OpenerDirector, Outcome, Phase, Request, Response, Result,
    TlsBackend, TlsConfig, TlsConfigBuilder, TlsVersion,
};

use crate::args::Args;
use crate::failure::{Exit, Failure};

/// The TLS settings of a run. As a handler, it repeats a request that they failed with others.
pub(super) struct Tls {
    pub(super) config: TlsConfig,
    origins: TlsConfigBuilder,
    proxies: Option<TlsConfigBuilder>,
    min_version: TlsVersion,
    max_version: TlsVersion,
    /// Why the file in `CURL_CA_BUNDLE` is not used.
    bad_bundle: Option<Error>,
    on_rustls: OnceLock<Option<TlsConfig>>,
    on_tls_1_2: OnceLock<Option<TlsConfig>>,
}

/// The flags that exist once for origins and once for proxies.
struct Side<'a> {
    cacert: Option<&'a PathBuf>,
    capath: Option<&'a PathBuf>,
    cert: Option<&'a OsStr>,
    key: Option<&'a Path>,
    pass: Option<&'a str>,
    pins: Option<&'a OsStr>,
    insecure: bool,
}

impl Tls {
    /// Reads only the files that flags and `CURL_CA_BUNDLE` name. The system's roots wait for the first handshake.
    pub(super) fn new(args: &Args) -> Result<Tls, Failure> {
        let flags = &args.tls;
        let max_version = flags.tls_max.unwrap_or(TlsVersion::Tls1_3);
        let min_version = flags.min_version().unwrap_or(max_version.min(TlsVersion::Tls1_2));
        if min_version > max_version {
            return Err(Failure::usage("--tls-max is older than the version that --tlsv1.x asks for"));
        }
        let base =
            if flags.ca_native { TlsConfig::builder().keep_system_roots() } else { TlsConfig::builder() };
        let has_roots = flags.cacert.is_some() || flags.capath.is_some();
        let (bundle, bad_bundle) = match if has_roots { Ok(None) } else { curl_ca_bundle() } {
            Ok(bundle) => (bundle, None),
            Err(error) => (None, Some(error)),
        };
        let origins = Side {
            cacert: flags.cacert.as_ref().or(bundle.as_ref()),
            capath: flags.capath.as_ref(),
            cert: flags.cert.as_deref(),
            key: flags.key.as_deref(),
            pass: flags.pass.as_deref(),
            pins: flags.pinnedpubkey.as_deref(),
            insecure: flags.insecure,
        };
        let has_proxy_roots = flags.proxy_cacert.is_some() || flags.proxy_capath.is_some();
        let proxies = Side {
            cacert: if has_proxy_roots { flags.proxy_cacert.as_ref() } else { origins.cacert },
            capath: if has_proxy_roots { flags.proxy_capath.as_ref() } else { origins.capath },
            cert: flags.proxy_cert.as_deref(),
            key: flags.proxy_key.as_deref(),
            pass: flags.proxy_pass.as_deref(),
            pins: flags.proxy_pinnedpubkey.as_deref(),
            insecure: flags.proxy_insecure,
        };
        let proxies_differ = has_proxy_roots || proxies.cert.or(proxies.pins).is_some() || proxies.insecure;
        let proxies = if proxies_differ { Some(proxies.apply(base.clone())?) } else { None };
        let origins = origins.apply(base)?.min_version(min_version).max_version(max_version);

        // The system's library on macOS has no TLS 1.3.
        let needs_rustls = cfg!(target_vendor = "apple") && min_version == TlsVersion::Tls1_3;
        let backend = if needs_rustls { TlsBackend::Rustls } else { TlsBackend::Native };
        let config = build(&origins, proxies.as_ref(), backend).map_err(bad_roots)?;
        let (on_rustls, on_tls_1_2) = Default::default();
        Ok(Tls { config, origins, proxies, min_version, max_version, bad_bundle, on_rustls, on_tls_1_2 })
    }

    /// Servers demand that data connections resume the TLS session, which only rustls can.
    pub(super) fn for_ftp(&self) -> Result<TlsConfig, Failure> {
        if self.max_version < TlsVersion::Tls1_2 {
            return Ok(self.config.clone());
        }
        build(&self.origins, self.proxies.as_ref(), TlsBackend::Rustls).map_err(bad_roots)
    }
}

/// The file that the variable names, if it has roots.
fn curl_ca_bundle() -> Result<Option<PathBuf>> {
    let Some(path) = std::env::var_os("CURL_CA_BUNDLE").filter(|path| !path.is_empty()) else {
        return Ok(None);
    };
    TlsConfig::builder().ca_file(&path).build()?;
    Ok(Some(path.into()))
}

fn build(
    origins: &TlsConfigBuilder,
    proxies: Option<&TlsConfigBuilder>,
    backend: TlsBackend,
) -> Result<TlsConfig> {
    let mut builder = origins.clone().backend(backend);
    if let Some(proxies) = proxies {
        builder = builder.for_proxies(proxies.clone().backend(backend).build()?);
    }
    builder.build()
}

/// The other flags have been checked by then.
fn bad_roots(error: Error) -> Failure {
    Failure::new(Exit::BadRoots, error)
}

impl Side<'_> {
    fn apply(&self, mut builder: TlsConfigBuilder) -> Result<TlsConfigBuilder, Failure> {
        if let Some(pins) = self.pins {
            builder = match pins.to_str().filter(|text| text.starts_with("sha256/")) {
                Some(hashes) => builder.pinned_key(hashes),
                None => builder.pinned_key_file(pins),
            };
            builder.clone().build().map_err(|error| Failure::new(Exit::KeyNotPinned, error))?;
        }
        if let Some(cert) = self.cert {
            let (chain, password) = split_password(cert);
            let certificate =
                ClientCertificate::from_files(&chain, self.key.unwrap_or(&chain), self.pass.or(password));
            builder = builder.client_certificate(
                certificate.map_err(|error| Failure::new(Exit::ClientCertificate, error))?,
            );
        }
        if let Some(file) = self.cacert {
            builder = builder.ca_file(file);
        }
        if let Some(directory) = self.capath {
            builder = builder.ca_dir(directory);
        }
        Ok(if self.insecure { builder.danger_skip_verification() } else { builder })
    }
}

/// `FILE:PASSWORD`, where `\:` is a colon in the name, as in curl. So is the colon of a Windows
/// drive, and any colon if the whole names a file.
fn split_password(cert: &OsStr) -> (PathBuf, Option<&str>) {
    let Some(text) = cert.to_str().filter(|_| !Path::new(cert).exists()) else { return (cert.into(), None) };
    let is_drive =
        |at: usize| cfg!(windows) && matches!(at, 1 | 5) && text[at + 1..].starts_with(['\\', '/']);
    let colon =
        text.match_indices(':').map(|(at, _)| at).find(|&at| !text[..at].ends_with('\\') && !is_drive(at));
    (text[..colon.unwrap_or(text.len())].replace("\\:", ":").into(), colon.map(|at| &text[at + 1..]))
}

/// What Apache's 403 says when it wants a client certificate after a TLS 1.3 handshake.
const NEEDS_TLS_1_2: &str = "Cannot perform Post-Handshake Authentication";
/// Far above the size of that page.
const MAX_ERROR_PAGE: u64 = 16 << 10;

impl Handler for Tls {
    fn applies_to(&self, req: &Request) -> bool {
        // A request with settings of its own is already the second attempt.
        req.extensions().get::<TlsConfig>().is_none()
    }

    /// rustls verifies against the same roots, and nothing has been sent yet.
    fn open_error(&self, req: &Request, error: Error, parent: &dyn OpenerDirector) -> Result<Response> {
        if TlsBackend::suggested_by(&error) != Some(TlsBackend::Rustls) {
            // A variable that is left over from another program matters only once a server is refused.
            if let Some(cause) = self.bad_bundle.as_ref()
                && error.kind() == ErrorKind::Certificate
            {
                let message = format!("CURL_CA_BUNDLE was not used: {cause}");
                return Err(Error::new(ErrorKind::Certificate, message).with_source(error));
            }
            return Err(error);
        }
        let on_rustls = || build(&self.origins, self.proxies.as_ref(), TlsBackend::Rustls).ok();
        let Some(config) = self.on_rustls.get_or_init(on_rustls) else { return Err(error) };
        req.note("trying rustls, since the system's TLS library may be the cause");
        parent.open(req.retry().with_extension(config.clone()))
    }

    /// In TLS 1.2 a server can ask for the certificate late, by renegotiating.
    fn http_error(&self, req: &Request, mut resp: Response, parent: &dyn OpenerDirector) -> Result<Outcome> {
        let may_be_cured = resp.status() == StatusCode::FORBIDDEN
            && resp.tls().is_some_and(|tls| tls.has_client_certificate())
            && (self.min_version..self.max_version).contains(&TlsVersion::Tls1_2)
            && req.body().is_replayable()
            && may_want_certificate(req, &mut resp)?;
        let on_tls_1_2 = || {
            let origins = self.origins.clone().max_version(TlsVersion::Tls1_2);
            build(&origins, self.proxies.as_ref(), TlsBackend::Native).ok()
        };
        let Some(Some(config)) = may_be_cured.then(|| self.on_tls_1_2.get_or_init(on_tls_1_2)) else {
            return Ok(Outcome::Pass(resp));
        };
        req.note("trying TLS 1.2, in which the server can ask for the client certificate");
        match parent.open(req.retry().with_extension(config.clone())) {
            // The server has no TLS 1.2, so its 403 stands.
            Err(error) if error.phase() == Some(Phase::Tls) && error.kind() == ErrorKind::Tls => {
                Ok(Outcome::Pass(resp))
            }
            result => result.map(Outcome::Handled),
        }
    }
}

/// Apache's standard page shows that it refused the request unread. A site's own page, or the reply
/// to HEAD, shows nothing, so then only a request that changes nothing is repeated.
fn may_want_certificate(req: &Request, resp: &mut Response) -> Result<bool> {
    let is_apache = resp.headers().get(SERVER).is_some_and(|name| name.as_bytes().starts_with(b"Apache"));
    Ok((is_apache && req.method().is_safe())
        || (resp.content_length().is_some_and(|size| size <= MAX_ERROR_PAGE)
            && String::from_utf8_lossy(resp.buffer()?).contains(NEEDS_TLS_1_2)))
}
