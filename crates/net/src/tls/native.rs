//! The system's TLS library, through native-tls.

use std::error::Error as _;
use std::io::{self, Read, Write};

use native_tls::{Certificate, HandshakeError, Identity, Protocol, TlsConnector, TlsStream};
use urlopener_core::{Error, ErrorKind, Result};

use super::below::{Below, Established, broke, handshake_failed, not_verified};
use super::pem::{self, KeyFormat};
use super::{ClientCertificate, Settings, TlsVersion, Variant};
use crate::wire::{Layer, Wire};

pub(super) fn is_certificate(der: &[u8]) -> bool {
    Certificate::from_der(der).is_ok()
}

pub(super) fn identity(certificate: &ClientCertificate) -> Result<Identity> {
    let unusable = || Error::new(ErrorKind::InvalidConfig, "cannot use the client certificate's key");
    if certificate.key_format != KeyFormat::Pkcs8 {
        let format = if certificate.key_format == KeyFormat::Pkcs1 { "PKCS#1 (RSA)" } else { "SEC1 (EC)" };
        return Err(unusable().with_source(format!("it is in {format} format; {}", pem::TO_PKCS8)));
    }
    let chain: String = certificate.chain.iter().map(|der| pem::encode("CERTIFICATE", der)).collect();
    Identity::from_pkcs8(chain.as_bytes(), pem::encode("PRIVATE KEY", &certificate.key).as_bytes())
        .map_err(|error| unusable().with_source(error.to_string()))
}

pub(super) fn build(settings: &Settings, variant: Variant) -> Result<TlsConnector> {
    let failed = |error: native_tls::Error| {
        Error::new(ErrorKind::InvalidConfig, "cannot use the TLS settings").with_source(error.to_string())
    };
    let mut builder = TlsConnector::builder();
    builder.disable_built_in_roots(!settings.system_roots);
    builder.danger_accept_invalid_certs(!variant.verify).danger_accept_invalid_hostnames(!variant.verify);
    builder.min_protocol_version(Some(match settings.min_version {
        TlsVersion::Tls1_0 => Protocol::Tlsv10,
        TlsVersion::Tls1_1 => Protocol::Tlsv11,
        TlsVersion::Tls1_2 => Protocol::Tlsv12,
        TlsVersion::Tls1_3 => Protocol::Tlsv13,
    }));
    if !variant.protocols.is_empty() {
        builder.request_alpns(variant.protocols);
    }
    for root in &settings.roots {
        builder.add_root_certificate(Certificate::from_der(root).map_err(failed)?);
    }
    if let Some(certificate) = settings.certificate(variant) {
        builder.identity(identity(certificate)?);
    }
    builder.build().map_err(failed)
}

pub(super) fn connect(connector: &TlsConnector, name: &str, below: Below) -> Result<Established> {
    let error = match connector.connect(name, below) {
        Ok(stream) => {
            let certificate = stream.peer_certificate().ok().flatten().and_then(|leaf| leaf.to_der().ok());
            let (certificate, protocol) =
                (certificate.map(Into::into), stream.negotiated_alpn().ok().flatten());
            return Ok(Established { layer: Box::new(Native(stream)), certificate, protocol });
        }
        Err(HandshakeError::WouldBlock(_)) => return Err(handshake_failed(name, "the stream would block")),
        Err(HandshakeError::Failure(error)) => error,
    };
    let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
    let ours = causes.find_map(|cause| cause.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref::<Error>());
    if let Some(ours) = ours {
        return Err(Error::new(ours.kind(), format!("in the TLS handshake with {name}: {ours}")));
    }
    // These errors have no kinds, so the words of the three libraries have to tell.
    let text = error.to_string();
    let lower = text.to_ascii_lowercase();
    let about_the_server =
        ["certificate verify failed", "not trusted"].iter().any(|words| lower.contains(words))
            || (!lower.contains("ssl routines") && lower.contains("certificate"));
    Err(if about_the_server {
        // OpenSSL puts the reason in parentheses, after a stack of source positions.
        let reason = text
            .strip_suffix(')')
            .filter(|_| lower.contains("ssl routines"))
            .and_then(|text| text.rsplit_once(" ("));
        not_verified(name, reason.map_or(&*text, |(_, reason)| reason))
    } else {
        handshake_failed(name, text)
    })
}

struct Native(TlsStream<Below>);

/// Errors of the socket and of the timer pass unchanged; the rest are TLS's own.
fn classify(error: io::Error) -> io::Error {
    let from_below =
        error.get_ref().is_none_or(|inner| inner.is::<Error>()) || error.kind() != io::ErrorKind::Other;
    if from_below { error } else { broke(error.to_string()) }
}

impl Read for Native {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buf) {
            Ok(0) | Err(_) if self.0.get_ref().has_ended() && !buf.is_empty() => {
                self.0.get_ref().unclean_close()
            }
            result => result.map_err(classify),
        }
    }
}

impl Write for Native {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.0.write(buf).map_err(classify)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Layer for Native {
    fn wire(&mut self) -> &mut Wire {
        self.0.get_mut().layer().wire()
    }

    fn may_be_readable(&mut self) -> bool {
        !matches!(self.0.buffered_read_size(), Ok(0)) || self.0.get_mut().may_be_readable()
    }

    fn close_notify(&mut self) -> io::Result<()> {
        self.0.shutdown().map_err(classify)
    }
}
