//! PEM (RFC 7468), read the same way for both backends.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use urlopener_core::support::{decode_text_file, read_text_file};
use urlopener_core::{Error, ErrorKind, Result};

pub(super) const TO_PKCS8: &str = "convert it with: openssl pkcs8 -topk8 -nocrypt -in OLD.pem -out NEW.pem";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum KeyFormat {
    Pkcs8,
    Pkcs1,
    Sec1,
}

/// The blocks of one file. Text between them is ignored.
pub(super) struct Document {
    name: String,
    blocks: Vec<Block>,
}

struct Block {
    label: String,
    line: usize,
    base64: Vec<u8>,
    /// It has RFC 1421 headers, which only encrypted keys do.
    has_headers: bool,
}

impl Document {
    pub(super) fn read(path: &Path) -> Result<Document> {
        let text = read_text_file(path)
            .map_err(|error| Error::new(ErrorKind::InvalidConfig, "").with_source(error))?;
        Document::parse(path.display().to_string(), &text)
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Result<Document> {
        Document::parse("the PEM text".into(), &decode_text_file(bytes)?)
    }

    fn parse(name: String, text: &[u8]) -> Result<Document> {
        let mut document = Document { name, blocks: Vec::new() };
        let mut open: Option<Block> = None;
        // Joining files that lack a last newline puts two markers on one line.
        let text = String::from_utf8_lossy(text);
        let lines = text.lines().zip(1..).flat_map(|(line, number)| {
            let (end, begin) = line.split_at(line.find("----------BEGIN ").map_or(line.len(), |at| at + 5));
            [(end.trim(), number), (begin.trim(), number)]
        });
        for (line, number) in lines {
            let marker = |start: &str| line.strip_prefix(start)?.strip_suffix("-----");
            match (marker("-----BEGIN "), marker("-----END "), &mut open) {
                (Some(label), _, None) => {
                    open = Some(Block {
                        label: label.into(),
                        line: number,
                        base64: Vec::new(),
                        has_headers: false,
                    });
                }
                (_, Some(label), Some(block)) if label == block.label => document.blocks.extend(open.take()),
                (_, Some(_), None) => return Err(document.fault(number, "this END line has no BEGIN line")),
                (None, None, Some(_)) if line.starts_with('#') => {}
                (None, None, Some(block)) if line.contains(':') => block.has_headers = true,
                (None, None, Some(block)) => {
                    block.base64.extend(line.bytes().filter(|byte| !byte.is_ascii_whitespace()))
                }
                (None, None, None) => {}
                (_, _, Some(_)) => break,
            }
        }
        match open {
            Some(block) => Err(document.fault(block.line, "this block has no matching END line")),
            None => Ok(document),
        }
    }

    /// Every certificate, in DER; an error if there is none.
    pub(super) fn certificates(&self) -> Result<Vec<Vec<u8>>> {
        let blocks =
            self.blocks.iter().filter(|block| matches!(&*block.label, "CERTIFICATE" | "X509 CERTIFICATE"));
        let certificates: Vec<_> = (blocks.map(|block| match self.decode(block)? {
            der if super::native::is_certificate(&der) => Ok(der),
            _ => Err(self.fault(block.line, "this block is not a valid certificate")),
        }))
        .collect::<Result<_>>()?;
        if certificates.is_empty() {
            return Err(self.lacks("certificate", "openssl x509 -inform der"));
        }
        Ok(certificates)
    }

    pub(super) fn private_key(&self) -> Result<(KeyFormat, Vec<u8>)> {
        let mut keys = self.blocks.iter().filter(|block| block.label.ends_with("PRIVATE KEY"));
        let block = keys.next().ok_or_else(|| self.lacks("private key", "openssl pkey -inform der"))?;
        if let Some(second) = keys.next() {
            return Err(
                self.fault(second.line, "this is a second private key; keep only the certificate's own")
            );
        }
        let format = match &*block.label {
            label if block.has_headers || label.starts_with("ENCRYPTED") => {
                return Err(self.fault(block.line, &format!("the key is encrypted; {TO_PKCS8}")));
            }
            "PRIVATE KEY" => KeyFormat::Pkcs8,
            "RSA PRIVATE KEY" => KeyFormat::Pkcs1,
            "EC PRIVATE KEY" => KeyFormat::Sec1,
            _ => return Err(self.fault(block.line, "the key is not in PKCS#8, PKCS#1 or SEC1 format")),
        };
        Ok((format, self.decode(block)?))
    }

    fn decode(&self, block: &Block) -> Result<Vec<u8>> {
        STANDARD.decode(&block.base64).map_err(|_| self.fault(block.line, "this block is not valid base64"))
    }

    fn fault(&self, line: usize, fault: &str) -> Error {
        Error::new(ErrorKind::InvalidConfig, format!("{}, line {line}: {fault}", self.name))
    }

    fn lacks(&self, what: &str, from_der: &str) -> Error {
        let message = format!(
            "{} holds no {what} in PEM format; convert DER with `{from_der}`, or PKCS#12 with `openssl pkcs12 -nodes`",
            self.name
        );
        Error::new(ErrorKind::InvalidConfig, message)
    }
}

/// Such directories also hold revocation lists, notes and dangling links, which are passed over.
pub(super) fn certificates_in_directory(path: &Path) -> Result<Vec<Vec<u8>>> {
    let unusable =
        || Error::new(ErrorKind::InvalidConfig, format!("cannot take certificates from {}", path.display()));
    let mut certificates = Vec::new();
    for entry in path.read_dir().map_err(|error| unusable().with_source(error))? {
        let file = entry.map_err(|error| unusable().with_source(error))?.path();
        if file.is_file() {
            match Document::read(&file).and_then(|document| document.certificates()) {
                Ok(found) => certificates.extend(found),
                Err(error) => log::debug!("passing over a file among the trusted roots: {error}"),
            }
        }
    }
    if certificates.is_empty() {
        return Err(unusable().with_source("none of its files holds one in PEM format"));
    }
    Ok(certificates)
}

pub(super) fn encode(label: &str, der: &[u8]) -> String {
    let lines: String = der.chunks(48).map(|line| STANDARD.encode(line) + "\n").collect();
    format!("-----BEGIN {label}-----\n{lines}-----END {label}-----\n")
}
