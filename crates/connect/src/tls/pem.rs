//! Files of certificates and keys, and the PEM (RFC 7468) in them.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use urlopener_core::support::decode_text_file;
use urlopener_core::{Error, ErrorKind, Result};
use urlopener_util::der::{Reader, SEQUENCE};

use super::x509::Certificate;

/// A hundred times a system's bundle of roots, yet it stops a read of `/dev/zero`.
const MAX_SIZE: u64 = 32 << 20;
const NO_CERTIFICATE: &str =
    "it holds no certificate in PEM or DER; convert PKCS#7 with `openssl pkcs7 -print_certs`";

/// The bytes of a file, and what errors call it.
pub(super) struct Document {
    name: String,
    bytes: Vec<u8>,
}

/// One PEM block.
pub(super) struct Block<'a> {
    document: &'a Document,
    pub(super) label: String,
    line: usize,
    base64: Vec<u8>,
    /// The `DEK-Info` header of RFC 1421: the cipher and IV of a key that is encrypted the old way.
    pub(super) cipher: Option<String>,
    /// What is wrong with its markers.
    flaw: Option<&'static str>,
}

impl Document {
    pub(super) fn read(path: &Path) -> Result<Document> {
        let mut document = Document { name: path.display().to_string(), bytes: Vec::new() };
        let unreadable = || Error::new(ErrorKind::InvalidConfig, format!("cannot read {}", path.display()));
        let size = File::open(path).and_then(|file| file.take(MAX_SIZE + 1).read_to_end(&mut document.bytes));
        if size.map_err(|error| unreadable().with_source(error))? as u64 > MAX_SIZE {
            return Err(unreadable().with_source("it is larger than 32 MiB"));
        }
        Ok(document)
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Document {
        Document { name: "the data given".into(), bytes: bytes.to_vec() }
    }

    /// The bytes, if they are binary rather than text. Text can start with the same byte, `0`, but
    /// does not go on with a long or indefinite length, or a short one that is exactly its own.
    pub(super) fn der(&self) -> Option<&[u8]> {
        let is_whole = || Reader(&self.bytes).next().is_some_and(|value| value.encoded == self.bytes);
        (matches!(*self.bytes, [SEQUENCE, length, ..] if (0x80..=0x84).contains(&length) || is_whole()))
            .then_some(&self.bytes)
    }

    /// The PEM blocks. Text between them is ignored.
    pub(super) fn blocks(&self) -> Result<Vec<Block<'_>>> {
        let blocks = self.each_block()?;
        blocks.iter().try_for_each(Block::check_markers)?;
        Ok(blocks)
    }

    /// Each PEM block, even if it lacks a marker.
    fn each_block(&self) -> Result<Vec<Block<'_>>> {
        let text = decode_text_file(&self.bytes).map_err(|error| self.fault(error))?;
        let text = String::from_utf8_lossy(&text);
        // Joining files that lack a last newline puts two markers on one line.
        let lines = text.lines().zip(1..).flat_map(|(line, number)| {
            let (end, begin) = line.split_at(line.find("----------BEGIN ").map_or(line.len(), |at| at + 5));
            [(end.trim(), number), (begin.trim(), number)]
        });
        let (mut blocks, mut open) = (Vec::new(), None::<Block<'_>>);
        let unclosed = |block| Block { flaw: Some("this block has no matching END line"), ..block };
        for (text, line) in lines {
            let marker = |start: &str| text.strip_prefix(start)?.strip_suffix("-----");
            let empty = |label: &str, flaw| Block {
                document: self,
                label: label.into(),
                line,
                base64: Vec::new(),
                cipher: None,
                flaw,
            };
            match (marker("-----BEGIN "), marker("-----END "), &mut open) {
                (Some(label), _, _) => blocks.extend(open.replace(empty(label, None)).map(unclosed)),
                (_, Some(label), Some(block)) if label == block.label => blocks.extend(open.take()),
                (_, Some(label), _) => {
                    blocks.extend(open.take().map(unclosed));
                    blocks.push(empty(label, Some("this END line has no BEGIN line")));
                }
                (None, None, Some(_)) if text.starts_with('#') => {}
                (None, None, Some(block)) => match text.split_once(':') {
                    Some(("DEK-Info", cipher)) => block.cipher = Some(cipher.trim().into()),
                    Some(_) => {}
                    None => block.base64.extend(text.bytes().filter(|byte| !byte.is_ascii_whitespace())),
                },
                (None, None, None) => {}
            }
        }
        blocks.extend(open.map(unclosed));
        Ok(blocks)
    }

    /// Every certificate, each followed by its trust settings if it has any. An error if there is none,
    /// or if a block is damaged.
    pub(super) fn certificates(&self) -> Result<Vec<Vec<u8>>> {
        match self.intact_certificates()? {
            (certificates, None) => Ok(certificates),
            (_, Some(damage)) => Err(damage),
        }
    }

    /// The certificates of the blocks that are not damaged, and the fault of the first that is. Damaged
    /// trust settings may have rejected any certificate, so then only those with settings of their own count.
    pub(super) fn intact_certificates(&self) -> Result<(Vec<Vec<u8>>, Option<Error>)> {
        if let Some(der) = self.der() {
            return Ok((self.der_certificates(der)?, None));
        }
        let (mut certificates, mut damage, mut lacks_settings) = (Vec::new(), None, false);
        for block in self.each_block()? {
            match block.check_markers().and_then(|()| block.certificate()) {
                Ok(found) => certificates.extend(found),
                Err(fault) => {
                    damage.get_or_insert(fault);
                    lacks_settings |= block.label == "TRUSTED CERTIFICATE";
                }
            }
        }
        if certificates.is_empty() {
            return Err(damage.unwrap_or_else(|| self.fault(NO_CERTIFICATE)));
        }
        // This is no error even if none is left, since the system would then read the file in its own way.
        if lacks_settings {
            certificates.retain(|der| Certificate::parse(der).is_some_and(|bare| bare.encoded != der));
        }
        Ok((certificates, damage))
    }

    /// Files may have been joined, and a line ending added after each.
    fn der_certificates(&self, mut rest: &[u8]) -> Result<Vec<Vec<u8>>> {
        let mut certificates = Vec::new();
        while !rest.is_empty() {
            let Some(certificate) = Certificate::parse(rest) else {
                let is_first = certificates.is_empty();
                return Err(self.fault(if is_first {
                    NO_CERTIFICATE
                } else {
                    "it goes on after its last certificate"
                }));
            };
            certificates.push(certificate.encoded.to_vec());
            rest = rest[certificate.encoded.len()..].trim_ascii_start();
        }
        Ok(certificates)
    }

    /// The certificates, if every block is one and is laid out just as OpenSSL writes it.
    #[cfg(all(feature = "native-tls", not(any(windows, target_vendor = "apple"))))]
    pub(super) fn plain_certificates(&self) -> Option<Vec<Vec<u8>>> {
        let (text, certificates) = (str::from_utf8(&self.bytes).ok()?, self.certificates().ok()?);
        let starts: Vec<_> = text.match_indices("-----BEGIN ").map(|(at, _)| at).collect();
        let is_plain = |(&at, der): (&usize, &Vec<u8>)| {
            (at == 0 || text[..at].ends_with('\n')) && text[at..].starts_with(&encode("CERTIFICATE", der))
        };
        (starts.len() == certificates.len() && starts.iter().zip(&certificates).all(is_plain))
            .then_some(certificates)
    }

    pub(super) fn fault(&self, fault: impl Display) -> Error {
        Error::new(ErrorKind::InvalidConfig, format!("{}: {fault}", self.name))
    }

    fn fault_at(&self, line: usize, fault: impl Display) -> Error {
        Error::new(ErrorKind::InvalidConfig, format!("{}, line {line}: {fault}", self.name))
    }
}

impl Block<'_> {
    fn check_markers(&self) -> Result<()> {
        self.flaw.map_or(Ok(()), |flaw| Err(self.fault(flaw)))
    }

    /// `None` for a block of another kind, such as a key.
    fn certificate(&self) -> Result<Option<Vec<u8>>> {
        if !matches!(&*self.label, "CERTIFICATE" | "X509 CERTIFICATE" | "TRUSTED CERTIFICATE") {
            return Ok(None);
        }
        match self.decode()? {
            der if Certificate::parse(&der).is_some() => Ok(Some(der)),
            _ => Err(self.fault("this block is not a valid certificate")),
        }
    }

    pub(super) fn decode(&self) -> Result<Vec<u8>> {
        STANDARD.decode(&self.base64).map_err(|_| self.fault("this block is not valid base64"))
    }

    pub(super) fn fault(&self, fault: impl Display) -> Error {
        self.document.fault_at(self.line, fault)
    }
}

#[cfg(feature = "native-tls")]
pub(super) fn encode(label: &str, der: &[u8]) -> String {
    let lines: String = der.chunks(48).map(|line| STANDARD.encode(line) + "\n").collect();
    format!("-----BEGIN {label}-----\n{lines}-----END {label}-----\n")
}
