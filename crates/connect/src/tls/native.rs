//! The system's TLS library, through native-tls.

use std::io::{self, Read, Write};

use native_tls::{Certificate, HandshakeError, Identity, Protocol, TlsConnector, TlsStream};
use urlopener_core::Result;

use super::below::{Below, Direction, Established, broke, handshake_failed, is_passing, not_verified};
use super::certificate::{self, ClientCertificate};
use super::roots::Roots;
use super::settings::{Advice, Settings, TlsVersion, Variant, unusable};
use super::{key, pem, x509};
use crate::wire::{Layer, Wire};

pub(super) fn build(settings: &Settings, variant: Variant) -> Result<TlsConnector> {
    let protocol = |version| match version {
        TlsVersion::Tls1_0 => Protocol::Tlsv10,
        TlsVersion::Tls1_1 => Protocol::Tlsv11,
        TlsVersion::Tls1_2 => Protocol::Tlsv12,
        TlsVersion::Tls1_3 => Protocol::Tlsv13,
    };
    let mut builder = TlsConnector::builder();
    builder.disable_built_in_roots(!settings.system_roots);
    builder.danger_accept_invalid_certs(!variant.verify).danger_accept_invalid_hostnames(!variant.verify);
    builder.min_protocol_version(Some(protocol(settings.min_version)));
    // macOS refuses TLS 1.3 even as an upper bound.
    builder.max_protocol_version(
        Some(settings.max_version).filter(|&max| max < TlsVersion::Tls1_3).map(protocol),
    );
    if !variant.protocols.is_empty() {
        builder.request_alpns(variant.protocols);
    }
    for root in roots_to_add(settings.roots()) {
        match Certificate::from_der(root) {
            Ok(root) => _ = builder.add_root_certificate(root),
            Err(error) => log::warn!("passing over a trusted root that the TLS library cannot read: {error}"),
        }
    }
    if let Some(certificate) = settings.certificate(variant) {
        builder.identity(identity(certificate)?);
    }
    builder.build().map_err(|error| match variant.certificate {
        Some(_) => certificate::unusable(error),
        None => unusable(error),
    })
}

fn roots_to_add(roots: &Roots) -> Vec<&Vec<u8>> {
    #[cfg(not(any(windows, target_vendor = "apple")))]
    if roots.are_from_environment {
        let found = super::openssl_roots::found_among(&roots.trusted);
        return roots.trusted.iter().filter(|root| !found.contains(*root)).collect();
    }
    roots.trusted.iter().collect()
}

fn identity(certificate: &ClientCertificate) -> Result<Identity> {
    let mut chain = &certificate.chain[..];
    if cfg!(windows) {
        if !x509::Certificate::parse(&chain[0]).is_some_and(|leaf| leaf.key.algorithm.starts_with(key::RSA)) {
            return Err(certificate::unusable(
                "on Windows, native-tls takes only RSA keys; use TlsBackend::Rustls",
            ));
        }
        // There native-tls presents the last certificate that it is given, which would have no key.
        chain = &chain[..1];
    }
    let chain: String = chain.iter().map(|der| pem::encode("CERTIFICATE", der)).collect();
    Identity::from_pkcs8(chain.as_bytes(), pem::encode("PRIVATE KEY", &certificate.key).as_bytes())
        .map_err(certificate::unusable)
}

pub(super) fn connect(
    connector: &TlsConnector,
    name: &str,
    below: Below,
    roots: &Roots,
) -> Result<Established> {
    let trouble = below.trouble();
    let error = match connector.connect(name, below) {
        Ok(stream) => {
            let leaf = stream.peer_certificate().ok().flatten().and_then(|leaf| leaf.to_der().ok());
            let (chain, protocol) =
                (Vec::from_iter(leaf.map(Into::into)), stream.negotiated_alpn().ok().flatten());
            return Ok(Established { layer: Box::new(Native(stream)), chain, protocol });
        }
        Err(HandshakeError::WouldBlock(_)) => {
            return Err(trouble
                .in_handshake(name)
                .unwrap_or_else(|| handshake_failed(name, "the stream would block")));
        }
        Err(HandshakeError::Failure(error)) => error,
    };
    let text = error.to_string();
    // The certificate comes first, since sending the alert about it may have failed as well.
    Err(match refusal(&text, &format!("{error:?}")) {
        Some(refusal @ (Refusal::NoRoot(reason) | Refusal::Other(reason))) => {
            match own_limit(refusal, name, roots) {
                Some(limit) => {
                    not_verified(name, Advice::UseRustls(roots.explain(format!("{reason}: {limit}"))))
                }
                None => not_verified(name, roots.explain(reason)),
            }
        }
        None => trouble.in_handshake(name).unwrap_or_else(|| {
            if cfg!(target_vendor = "apple") {
                let reason = format!("{text}: the server may need TLS 1.3, which the system's library lacks");
                return handshake_failed(name, Advice::UseRustls(reason));
            }
            handshake_failed(name, text)
        }),
    })
}

/// The limit of the system's library that may explain a refusal, where curl and rustls have none.
fn own_limit(refusal: Refusal<'_>, name: &str, roots: &Roots) -> Option<&'static str> {
    match refusal {
        Refusal::NoRoot(_) if roots.lack_an_issuer() => {
            Some("the system's library needs the root above an issuing CA")
        }
        Refusal::Other("hostname mismatch" | "Hostname mismatch")
            if name.split('.').next().is_some_and(|label| label.contains('_')) =>
        {
            Some("OpenSSL lets no wildcard stand for a name with an underscore")
        }
        Refusal::Other("IP address mismatch") if roots.have_the_common_name(name) => {
            Some("OpenSSL takes no address from a common name")
        }
        _ => None,
    }
}

/// Why a library refused the server's certificate.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Refusal<'a> {
    /// The chain leads to no trusted root.
    NoRoot(&'a str),
    Other(&'a str),
}

/// native-tls gives only an error's `Display` and `Debug`. Windows and macOS translate their words,
/// so their codes are read from these; OpenSSL's words are always the same.
fn refusal<'a>(text: &'a str, debug: &str) -> Option<Refusal<'a>> {
    let number = |rest: &str| rest.split([')', ',', ' ']).next()?.parse::<i32>().ok();
    if let Some(code) = text.rsplit_once("(os error ").and_then(|(_, rest)| number(rest)) {
        return match code as u32 {
            // CERT_E_UNTRUSTEDROOT and CERT_E_CHAINING.
            0x800B_0109 | 0x800B_010A => Some(Refusal::NoRoot(text)),
            // The other CERT_E codes, revocation, a bad signature or constraint, and a wrong name.
            0x800B_0100..=0x800B_01FF
            | 0x8009_2010..=0x8009_2013
            | 0x8009_6004
            | 0x8009_6019
            | 0x8009_0322 => Some(Refusal::Other(text)),
            _ => None,
        };
    }
    if let Some(code) = debug.strip_prefix("Error { code: ").and_then(number) {
        return match code {
            // errSecNotTrusted, errSecCreateChainFailed, errSSLUnknownRootCert and errSSLNoRootCert.
            -67843 | -25318 | -9812 | -9813 => Some(Refusal::NoRoot(text)),
            // The other results of evaluating trust, and Secure Transport's for a chain, dates and a name.
            -67999..=-67585 | -9807 | -9808 | -9814 | -9815 | -9843 => Some(Refusal::Other(text)),
            _ => None,
        };
    }
    // native-tls's own words, on Windows.
    if text.contains("user-specified roots") {
        return Some(Refusal::Other(text));
    }
    // OpenSSL puts the reason in parentheses, after a stack of source positions.
    let (_, rest) = text.split_once("certificate verify failed")?;
    let reason =
        rest.strip_suffix(')').and_then(|rest| rest.rsplit_once(" (")).map_or(text, |(_, reason)| reason);
    let has_no_root = reason.starts_with("unable to get") || reason.ends_with("in certificate chain");
    Some(if has_no_root { Refusal::NoRoot(reason) } else { Refusal::Other(reason) })
}

struct Native(TlsStream<Below>);

impl Native {
    fn explain(&self, result: io::Result<usize>, direction: Direction) -> io::Result<usize> {
        let below = self.0.get_ref();
        // With nothing wrong beneath it, a failure is TLS's own.
        below.explain(result, direction).map_err(|error| {
            if below.is_troubled() || is_passing(&error) { error } else { broke(error.to_string()) }
        })
    }
}

impl Read for Native {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if buf.is_empty() {
            return Ok(0);
        }
        let result = self.0.read(buf);
        self.explain(result, Direction::Read)
    }
}

impl Write for Native {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        let result = self.0.write(buf);
        self.explain(result, Direction::Write)
    }

    fn flush(&mut self) -> io::Result<()> {
        let result = self.0.flush();
        result.or_else(|error| self.explain(Err(error), Direction::Write).map(drop))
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
        let result = self.0.shutdown();
        result.or_else(|error| self.explain(Err(error), Direction::Write).map(drop))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_errors_are_told_by_their_codes_in_any_language() {
        let text =
            |code: u32| format!("Ein Fehler (certificate) ist aufgetreten. (os error {})", code as i32);
        assert!(matches!(refusal(&text(0x800B_0109), ""), Some(Refusal::NoRoot(_))));
        for expired_or_misnamed in [0x800B_0101, 0x800B_010F] {
            assert!(matches!(refusal(&text(expired_or_misnamed), ""), Some(Refusal::Other(_))));
        }
        // SEC_E_CERT_UNKNOWN, which is how a server's refusal of our own certificate arrives.
        assert_eq!(refusal(&text(0x8009_0327), ""), None);
    }

    #[test]
    fn macos_errors_are_told_by_their_codes() {
        let of =
            |code: i32| refusal("certificat", &format!("Error {{ code: {code}, message: \"certificat\" }}"));
        assert_eq!(of(-67843), Some(Refusal::NoRoot("certificat")));
        assert_eq!(of(-67818), Some(Refusal::Other("certificat")));
        assert_eq!(of(-9825), None);
    }
}
