//! TLS through rustls.

use std::io::{self, Read, Write};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{CertificateError, ClientConfig, ClientConnection, NamedGroup, ProtocolVersion};
use urlopener_core::Result;

use super::below::{
    Below, Direction, Established, broke, handshake_failed, is_passing, is_stopped, not_verified,
};
use super::certificate::{self, ClientCertificate};
use super::resumption::Resuming;
use super::roots::Roots;
use super::settings::{Advice, Settings, TlsVersion, Variant, unusable};
use super::verifier::Verifier;
use super::x509::Certificate;
use crate::wire::{Layer, Wire};

/// One record. Taking no more at a time keeps what is queued and unsent small.
const MAX_WRITE: usize = 16 << 10;
/// As in rustls's own default.
const SESSIONS: usize = 256;

pub(super) fn build(settings: &Arc<Settings>, variant: Variant) -> Result<Arc<Resuming>> {
    let provider = CryptoProvider::get_default().cloned().unwrap_or_else(ring_provider);
    let versions: Vec<_> = [(TlsVersion::Tls1_3, &TLS13), (TlsVersion::Tls1_2, &TLS12)]
        .into_iter()
        .filter_map(|(ours, theirs)| {
            (settings.min_version..=settings.max_version).contains(&ours).then_some(theirs)
        })
        .collect();
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)
        .map_err(unusable)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier::new(settings, variant.verify, &provider)?));
    let mut config = match settings.certificate(variant) {
        None => builder.with_no_client_auth(),
        Some(certificate) => builder.with_client_cert_resolver(Arc::new(identity(certificate, &provider)?)),
    };
    config.alpn_protocols = variant.protocols.iter().map(|name| name.as_bytes().to_vec()).collect();
    Ok(Arc::new(Resuming::new(&config, SESSIONS)))
}

fn ring_provider() -> Arc<CryptoProvider> {
    // Deprecated for having no post-quantum key exchange; the alternative needs a far larger C build.
    #[allow(deprecated)]
    let mut provider = rustls::crypto::ring::default_provider();
    // It puts P-384 first, which costs several times the rest of a handshake.
    provider.kx_groups.sort_by_key(|group| match group.name() {
        NamedGroup::X25519 => 0,
        NamedGroup::secp256r1 => 1,
        _ => 2,
    });
    Arc::new(provider)
}

/// Put together by hand, since rustls's own constructor refuses a v1 certificate.
fn identity(certificate: &ClientCertificate, provider: &CryptoProvider) -> Result<SingleCertAndKey> {
    let key = PrivateKeyDer::Pkcs8(certificate.key.clone().into());
    let key = provider.key_provider.load_private_key(key).map_err(certificate::unusable)?;
    // Only here can a key be checked that does not hold its public half.
    if let (Some(public), Some(leaf)) = (key.public_key(), Certificate::parse(&certificate.chain[0]))
        && super::key::belongs_to(&certificate.key, &leaf.key).is_none()
        && *public != *leaf.key.encoded
    {
        return Err(certificate::mismatch());
    }
    Ok(CertifiedKey::new(certificate.chain.iter().cloned().map(CertificateDer::from).collect(), key).into())
}

pub(super) fn connect(
    resuming: &Resuming,
    name: &str,
    mut below: Below,
    roots: &Roots,
) -> Result<Established> {
    let began = UnixTime::now().as_secs() as i64;
    let sessions = resuming.at(began);
    let server =
        ServerName::try_from(name.to_owned()).map_err(|error| handshake_failed(name, error.to_string()))?;
    let mut tls = ClientConnection::new(sessions.config.clone(), server)
        .map_err(|error| handshake_failed(name, error.to_string()))?;
    while tls.is_handshaking() {
        tls.complete_io(&mut below).map_err(|error| {
            match error.get_ref().and_then(|inner| inner.downcast_ref()) {
                Some(rustls::Error::InvalidCertificate(CertificateError::Other(why))) => {
                    not_verified(name, roots.explain(why))
                }
                Some(rustls::Error::InvalidCertificate(why)) => not_verified(name, roots.explain(why)),
                Some(why) => handshake_failed(name, why.to_string()),
                None => below
                    .trouble()
                    .in_handshake(name)
                    .unwrap_or_else(|| handshake_failed(name, error.to_string())),
            }
        })?;
    }
    let chain: Vec<_> =
        tls.peer_certificates().unwrap_or_default().iter().map(|der| Arc::from(&**der)).collect();
    sessions.rest_on(&chain, roots, began);
    let protocol = tls.alpn_protocol().map(<[u8]>::to_vec);
    let layer = Box::new(Rustls { tls, below, accepted: 0, refusing_renegotiation: false });
    Ok(Established { layer, chain, protocol })
}

struct Rustls {
    tls: ClientConnection,
    below: Below,
    /// Bytes of an interrupted write that are encrypted but not yet sent. As with OpenSSL, the
    /// writer offers them again and only then hears that they were written.
    accepted: usize,
    /// The server asked to renegotiate, and has sent no data since.
    refusing_renegotiation: bool,
}

impl Rustls {
    fn send_queued(&mut self) -> io::Result<()> {
        while self.tls.wants_write() {
            let written = self.tls.write_tls(&mut self.below);
            if self.below.explain(written, Direction::Write)? == 0 {
                return Err(io::ErrorKind::WriteZero.into());
            }
        }
        Ok(())
    }

    fn receive(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        loop {
            // The server waits for the refusal, so it cannot wait for our next write. If it cannot be
            // sent, the read says why.
            if self.refusing_renegotiation {
                let _ = self.send_queued();
            }
            match self.tls.reader().read(buf) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => return self.below.explain(Err(error), Direction::Read),
                count => return count,
            }
            self.tls
                .read_tls(&mut self.below)
                .or_else(|error| self.below.explain(Err(error), Direction::Read))?;
            let was_idle = !self.tls.wants_write();
            let state = self.tls.process_new_packets().map_err(|error| broke(error.to_string()))?;
            // In TLS 1.2, nothing else that is read makes rustls want to write.
            self.refusing_renegotiation |= was_idle
                && state.tls_bytes_to_write() > 0
                && self.tls.protocol_version() == Some(ProtocolVersion::TLSv1_2);
        }
    }
}

impl Read for Rustls {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let result = self.receive(buf);
        if self.refusing_renegotiation {
            match &result {
                Ok(1..) => self.refusing_renegotiation = false,
                Ok(0) if buf.is_empty() => {}
                Err(error) if is_passing(error) || is_stopped(error) => {}
                _ => {
                    let reason = "the server asked to renegotiate, probably for a client certificate, \
                                  which rustls refuses";
                    return Err(broke(Advice::UseNative(reason.into())));
                }
            }
        }
        result
    }
}

impl Write for Rustls {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        if self.accepted == 0 {
            self.accepted = self.tls.writer().write(&buf[..buf.len().min(MAX_WRITE)])?;
        }
        self.send_queued()?;
        Ok(std::mem::take(&mut self.accepted).min(buf.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.send_queued()?;
        self.below.flush()
    }
}

impl Layer for Rustls {
    fn wire(&mut self) -> &mut Wire {
        self.below.layer().wire()
    }

    fn may_be_readable(&mut self) -> bool {
        !self.tls.wants_read() || self.below.may_be_readable()
    }

    fn close_notify(&mut self) -> io::Result<()> {
        self.tls.send_close_notify();
        self.flush()
    }
}
