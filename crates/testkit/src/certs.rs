//! Throwaway certificates.

use std::fs;
use std::iter::repeat_with;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rcgen::ExtendedKeyUsagePurpose::{self, ClientAuth, ServerAuth};
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, KeyUsagePurpose,
    PKCS_ECDSA_P256_SHA256, PKCS_ECDSA_P384_SHA384, SignatureAlgorithm, date_time_ymd,
};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};
use tempfile::TempDir;

const NAMES: &[&str] = &["localhost", "127.0.0.1", "::1", "origin.test"];
const FIRST_YEAR: i32 = 2020;
const LAST_YEAR: i32 = 2099;

/// A new certificate authority with P-384 keys. Its files last until it and all it issued are dropped.
///
/// ```
/// use urlopener_testkit::{Authority, Reply, Server};
///
/// let ca = Authority::new();
/// let good = Server::builder().tls(ca.server_config()).replying([Reply::ok("hi")]);
/// let expired = Server::builder().tls(ca.expired().server_config()).replying([]);
/// assert!(ca.pem().starts_with("-----BEGIN CERTIFICATE-----")); // for the client to trust
/// ```
#[derive(Debug)]
pub struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    pem: String,
    path: PathBuf,
    dir: Arc<TempDir>,
}

impl Authority {
    /// Creates an authority unrelated to any other.
    pub fn new() -> Self {
        Self::create(LAST_YEAR, &PKCS_ECDSA_P384_SHA384)
    }

    /// An authority that has and issues P-256 keys, as most sites do. It is for benchmarks.
    pub fn p256() -> Self {
        Self::create(LAST_YEAR, &PKCS_ECDSA_P256_SHA256)
    }

    /// An authority whose own certificate expired in 2021.
    pub fn lapsed() -> Self {
        Self::create(FIRST_YEAR + 1, &PKCS_ECDSA_P384_SHA384)
    }

    fn create(year: i32, algorithm: &'static SignatureAlgorithm) -> Self {
        let mut params = params(&format!("testkit authority {}", serial()), &[], year);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let issuer = repeat_with(|| {
            CertifiedIssuer::self_signed(params.clone(), new_key(algorithm)).expect("sign the authority")
        })
        .take(20)
        .find(|issuer| suits_wine(issuer.der(), algorithm))
        .expect("get a full signature");
        let dir = Arc::new(TempDir::new().expect("create a directory for certificates"));
        let pem = issuer.pem();
        Self { path: save(&dir, "authority", &pem), issuer, pem, dir }
    }

    /// The authority's certificate as PEM.
    pub fn pem(&self) -> &str {
        &self.pem
    }

    /// A file holding [`pem`](Self::pem).
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The authority's certificate as DER.
    pub fn der(&self) -> CertificateDer<'static> {
        self.issuer.der().clone()
    }

    /// A root store with this authority alone.
    pub fn roots(&self) -> Arc<RootCertStore> {
        let mut roots = RootCertStore::empty();
        roots.add(self.der()).expect("trust the authority");
        Arc::new(roots)
    }

    /// A client configuration that trusts this authority alone.
    pub fn client_config(&self) -> Arc<ClientConfig> {
        let builder = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        Arc::new(builder.expect("choose versions").with_root_certificates(self.roots()).with_no_client_auth())
    }

    /// A server certificate for `localhost`, `127.0.0.1`, `::1` and `origin.test`.
    pub fn leaf(&self) -> Identity {
        self.leaf_for(NAMES)
    }

    /// A server certificate for these names and IP addresses.
    pub fn leaf_for(&self, names: &[&str]) -> Identity {
        self.issue(params("testkit server", names, LAST_YEAR), ServerAuth)
    }

    /// Like [`leaf`](Self::leaf), but it expired in 2021.
    pub fn expired(&self) -> Identity {
        self.issue(params("testkit server", NAMES, FIRST_YEAR + 1), ServerAuth)
    }

    /// A server certificate for `other.test` only.
    pub fn wrong_name(&self) -> Identity {
        self.leaf_for(&["other.test"])
    }

    /// Like [`leaf`](Self::leaf), but signed by another authority.
    pub fn untrusted(&self) -> Identity {
        Self::new().leaf()
    }

    /// A client certificate with the subject `CN=testkit client`. On Windows, where native-tls takes no
    /// other kind, its key is the throwaway RSA key in `test-only-rsa.key`.
    pub fn client(&self) -> Identity {
        self.issue(params("testkit client", &["client.test"], LAST_YEAR), ClientAuth)
    }

    fn issue(&self, mut params: CertificateParams, purpose: ExtendedKeyUsagePurpose) -> Identity {
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.use_authority_key_identifier_extension = true;
        let algorithm = self.issuer.key().algorithm();
        let key = match purpose {
            ClientAuth if cfg!(windows) => {
                KeyPair::from_pem(include_str!("test-only-rsa.key")).expect("read the key")
            }
            _ => new_key(algorithm),
        };
        params.extended_key_usages = vec![purpose];
        let cert = repeat_with(|| params.signed_by(&key, &self.issuer).expect("sign the certificate"))
            .take(20)
            .find(|cert| suits_wine(cert.der(), algorithm))
            .expect("get a full signature");
        Identity::saved_in(&self.dir, &cert.pem(), &key.serialize_pem())
    }
}

impl Default for Authority {
    fn default() -> Self {
        Self::new()
    }
}

/// A certificate and its private key, issued by an [`Authority`].
#[derive(Clone, Debug)]
pub struct Identity {
    cert_pem: String,
    key_pem: String,
    cert_path: PathBuf,
    key_path: PathBuf,
    _dir: Arc<TempDir>,
}

impl Identity {
    /// A chain and a key that were made elsewhere. They need not belong together.
    pub fn from_pem(chain: &str, key: &str) -> Self {
        Self::saved_in(&Arc::new(TempDir::new().expect("create a directory for certificates")), chain, key)
    }

    fn saved_in(dir: &Arc<TempDir>, chain: &str, key: &str) -> Self {
        let (cert_path, key_path) = (save(dir, "cert", chain), save(dir, "key", key));
        Self { cert_pem: chain.into(), key_pem: key.into(), cert_path, key_path, _dir: dir.clone() }
    }

    /// The certificate as PEM.
    pub fn cert_pem(&self) -> &str {
        &self.cert_pem
    }

    /// The key as PKCS#8 PEM.
    pub fn key_pem(&self) -> &str {
        &self.key_pem
    }

    /// A file holding [`cert_pem`](Self::cert_pem).
    pub fn cert_path(&self) -> &Path {
        &self.cert_path
    }

    /// A file holding [`key_pem`](Self::key_pem).
    pub fn key_path(&self) -> &Path {
        &self.key_path
    }

    /// The certificate as DER.
    pub fn cert_der(&self) -> CertificateDer<'static> {
        certificates(&self.cert_pem).remove(0)
    }

    /// The key as PKCS#8 DER.
    pub fn key_der(&self) -> PrivateKeyDer<'static> {
        PrivateKeyDer::from_pem_slice(self.key_pem.as_bytes()).expect("read the key")
    }
}

fn params(common_name: &str, names: &[&str], last_year: i32) -> CertificateParams {
    let names: Vec<String> = names.iter().map(|&name| name.to_owned()).collect();
    let mut params = CertificateParams::new(names).expect("valid certificate names");
    params.distinguished_name.push(DnType::CommonName, common_name);
    params.not_before = date_time_ymd(FIRST_YEAR, 1, 1);
    params.not_after = date_time_ymd(last_year, 1, 1);
    params
}

pub(crate) fn certificates(pem: &str) -> Vec<CertificateDer<'static>> {
    CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<_, _>>().expect("read the certificates")
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, which loopback tests do not need")]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Whether both numbers of the P-384 signature that ends a certificate fill their 48 bytes. In one
/// signature of 128 they do not, and Wine then refuses the certificate with 0x80096004.
fn suits_wine(certificate: &[u8], algorithm: &SignatureAlgorithm) -> bool {
    fn without_number(der: &[u8]) -> Option<&[u8]> {
        let (rest, number) = der.split_last_chunk::<48>()?;
        let header: &[u8] = if number[0] < 0x80 { &[2, 48] } else { &[2, 49, 0] };
        rest.strip_suffix(header).filter(|_| number[0] != 0)
    }
    algorithm != &PKCS_ECDSA_P384_SHA384 || without_number(certificate).and_then(without_number).is_some()
}

fn new_key(algorithm: &'static SignatureAlgorithm) -> KeyPair {
    KeyPair::generate_for(algorithm).expect("generate a key")
}

fn serial() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

fn save(dir: &TempDir, stem: &str, pem: &str) -> PathBuf {
    let path = dir.path().join(format!("{stem}-{}.pem", serial()));
    fs::write(&path, pem).expect("write a PEM file");
    path
}
