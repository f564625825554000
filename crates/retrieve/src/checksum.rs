//! A published digest, and checking bytes against it.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use sha2::Digest;
use urlopener_core::{Error, ErrorKind, Result, Url};

/// The digest that a download must have, for `Retriever::with_checksum`.
///
/// Parse it from `ALGORITHM:HEX`, or from `ALGORITHM-BASE64` as in npm's lock files and Subresource
/// Integrity. The algorithm is `sha256`, `sha512`, `sha1` or `md5`, in either case. Any other text is
/// [`ErrorKind::InvalidConfig`]. SHA-1 and MD5 detect damage, but not a forgery.
///
/// ```
/// use urlopener::Checksum;
///
/// let hex: Checksum = "md5:5d41402abc4b2a76b9719d911017c592".parse()?;
/// assert_eq!(hex, "md5-XUFAKrxLKna5cZ2REBfFkg==".parse()?);
/// # Ok::<(), urlopener::Error>(())
/// ```
#[derive(Clone)]
pub struct Checksum {
    algorithm: Algorithm,
    digest: Vec<u8>,
    /// Errors use the caller's notation, so that a digest can be compared with the published one.
    notation: Notation,
}

#[derive(Clone, Copy, PartialEq)]
enum Algorithm {
    Sha256,
    Sha512,
    Sha1,
    Md5,
}

#[derive(Clone, Copy)]
enum Notation {
    Hex,
    Base64,
}

impl Algorithm {
    const ALL: [Algorithm; 4] = [Algorithm::Sha256, Algorithm::Sha512, Algorithm::Sha1, Algorithm::Md5];

    fn name(self) -> &'static str {
        match self {
            Algorithm::Sha256 => "sha256",
            Algorithm::Sha512 => "sha512",
            Algorithm::Sha1 => "sha1",
            Algorithm::Md5 => "md5",
        }
    }

    fn hasher(self) -> Box<dyn Hasher> {
        match self {
            Algorithm::Sha256 => Box::new(sha2::Sha256::new()),
            Algorithm::Sha512 => Box::new(sha2::Sha512::new()),
            Algorithm::Sha1 => Box::new(sha1::Sha1::new()),
            Algorithm::Md5 => Box::new(md5::Md5::new()),
        }
    }
}

impl FromStr for Checksum {
    type Err = Error;

    fn from_str(text: &str) -> Result<Checksum> {
        let invalid = |why: &str| Error::new(ErrorKind::InvalidConfig, format!("invalid checksum: {why}"));
        let text = text.trim();
        let (name, written, notation) = match (text.split_once(':'), text.rsplit_once('-')) {
            (Some((name, hex)), _) => (name, hex, Notation::Hex),
            (None, Some((name, base64))) => (name, base64, Notation::Base64),
            (None, None) => return Err(invalid("write it as sha256:HEX or sha256-BASE64")),
        };
        let name = name.to_ascii_lowercase().replace("sha-", "sha");
        let Some(algorithm) = Algorithm::ALL.into_iter().find(|algorithm| algorithm.name() == name) else {
            return Err(invalid("the algorithm must be sha256, sha512, sha1 or md5"));
        };
        let size = algorithm.hasher().digest().len();
        let (digest, expected) = match notation {
            Notation::Hex => (decode_hex(written), format!("{name}: takes {} hexadecimal digits", size * 2)),
            Notation::Base64 => (decode_base64(written), format!("{name}- takes {size} bytes in Base64")),
        };
        match digest {
            Some(digest) if digest.len() == size => Ok(Checksum { algorithm, digest, notation }),
            _ => Err(invalid(&expected)),
        }
    }
}

pub(crate) fn decode_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(pair[0])? * 16 + digit(*pair.get(1)?)?) as u8);
    text.as_bytes().chunks(2).map(byte).collect()
}

/// The padding is optional.
pub(crate) fn decode_base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok()
}

impl PartialEq for Checksum {
    fn eq(&self, other: &Checksum) -> bool {
        self.algorithm == other.algorithm && self.digest == other.digest
    }
}

impl Eq for Checksum {}

impl fmt::Display for Checksum {
    /// In the notation that it was parsed from.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.algorithm.name();
        match self.notation {
            Notation::Base64 => write!(f, "{name}-{}", STANDARD.encode(&self.digest)),
            Notation::Hex => {
                write!(f, "{name}:")?;
                self.digest.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
            }
        }
    }
}

impl fmt::Debug for Checksum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Checksum({self})")
    }
}

/// Hashes a download as its bytes go by.
pub(crate) struct Verifier {
    expected: Checksum,
    hasher: Box<dyn Hasher>,
}

impl Verifier {
    pub(crate) fn new(expected: &Checksum) -> Verifier {
        Verifier { expected: expected.clone(), hasher: expected.algorithm.hasher() }
    }

    pub(crate) fn add(&mut self, bytes: &[u8]) {
        self.hasher.add(bytes);
    }

    /// Fails unless the bytes so far, which came from `url`, are the expected ones.
    pub(crate) fn check(&self, url: &Url) -> Result<()> {
        let found = Checksum { digest: self.hasher.digest(), ..self.expected };
        if found == self.expected {
            return Ok(());
        }
        let message = format!("checksum mismatch: expected {}, but the download has {found}", self.expected);
        Err(Error::new(ErrorKind::ChecksumMismatch, message).with_url(url))
    }
}

trait Hasher: Send {
    fn add(&mut self, bytes: &[u8]);
    fn digest(&self) -> Vec<u8>;
}

impl<D: Digest + Clone + Send> Hasher for D {
    fn add(&mut self, bytes: &[u8]) {
        self.update(bytes);
    }

    fn digest(&self) -> Vec<u8> {
        self.clone().finalize().to_vec()
    }
}
