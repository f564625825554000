//! The certificates that a program gave to trust, or to distrust.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use urlopener_core::{Error, ErrorKind, Result};
use urlopener_util::der::{Reader, SEQUENCE, TAGGED};

use super::environment;
use super::pem::Document;
use super::x509::{Certificate, covers_servers};

#[derive(Clone)]
pub(super) enum RootSource {
    File(PathBuf),
    Directory(PathBuf),
    Pem(Vec<u8>),
}

impl RootSource {
    fn certificates(&self) -> Result<Vec<Vec<u8>>> {
        match self {
            RootSource::File(path) => Document::read(path)?.certificates(),
            RootSource::Directory(path) => certificates_in_directory(path),
            RootSource::Pem(text) => Document::from_bytes(text).certificates(),
        }
    }
}

/// In DER.
#[derive(Clone, Debug, Default)]
pub(super) struct Roots {
    pub(super) trusted: Vec<Vec<u8>>,
    rejected: Vec<Vec<u8>>,
    /// Whether some came from `SSL_CERT_FILE` or `SSL_CERT_DIR`.
    #[cfg_attr(any(windows, target_vendor = "apple"), allow(dead_code))]
    pub(super) are_from_environment: bool,
    /// What those variables name that could not be read.
    pub(super) unread: Option<String>,
}

impl Roots {
    pub(super) fn load(sources: &[RootSource]) -> Result<Roots> {
        let mut roots = Roots::default();
        for source in sources {
            roots.add(&source.certificates()?);
        }
        Ok(roots)
    }

    /// A variable is often left over from another program, so one that cannot be read, in whole or in
    /// part, is no error until a server is refused.
    pub(super) fn with_environment(&self) -> Roots {
        let (mut roots, mut unread) = (self.clone(), Vec::new());
        let file = environment::file().map(|path| (environment::FILE, intact_certificates(&path)));
        let directories = environment::directories().into_iter().map(|path| {
            (environment::DIRECTORIES, certificates_in_directory(&path).map(|found| (found, None)))
        });
        for (variable, outcome) in file.into_iter().chain(directories) {
            match outcome {
                Ok((found, damage)) => {
                    roots.add(&found);
                    roots.are_from_environment = true;
                    unread.extend(damage.map(|error| format!("{variable} was used only in part: {error}")));
                }
                Err(error) => unread.push(format!("{variable} was not used: {error}")),
            }
        }
        roots.unread = (!unread.is_empty()).then(|| unread.join("; "));
        roots
    }

    fn add(&mut self, found: &[Vec<u8>]) {
        for (der, certificate) in found.iter().filter_map(|der| Some((der, Certificate::parse(der)?))) {
            let is_trusted = allows_servers(&der[certificate.encoded.len()..]);
            let list = if is_trusted { &mut self.trusted } else { &mut self.rejected };
            list.push(certificate.encoded.to_vec());
        }
        self.trusted.sort();
        self.trusted.dedup();
        self.trusted.retain(|der| !self.rejected.contains(der));
    }

    /// Why a server was refused, with the roots that might have changed that.
    pub(super) fn explain(&self, refusal: impl Display) -> String {
        match &self.unread {
            Some(unread) => format!("{refusal}; {unread}"),
            None => refusal.to_string(),
        }
    }

    /// Whether a certificate that a server showed is a rejected one, or names one as its issuer.
    pub(super) fn rejects(&self, der: &[u8]) -> bool {
        let Some(shown) = Certificate::parse(der) else { return false };
        let names = |list, name| parsed(list).any(|listed| listed.subject == name);
        // A renewed authority may have the name of a rejected one, and a trusted root may be shown as
        // cross-signed by one. Only its key tells that root from a certificate that borrows its name.
        let is_root =
            |root: Certificate<'_>| root.subject == shown.subject && root.key.bits == shown.key.bits;
        parsed(&self.rejected).any(|rejected| rejected.encoded == der)
            || (names(&self.rejected, shown.issuer)
                && !names(&self.trusted, shown.issuer)
                && !parsed(&self.trusted).any(is_root))
    }

    /// Whether a trusted certificate's own issuer is missing, as for an issuing CA without its root.
    #[cfg(feature = "native-tls")]
    pub(super) fn lack_an_issuer(&self) -> bool {
        let subjects: std::collections::HashSet<_> = parsed(&self.trusted).map(|root| root.subject).collect();
        parsed(&self.trusted).any(|root| !subjects.contains(&root.issuer))
    }

    /// Whether a trusted certificate is for this host by its common name alone.
    #[cfg(feature = "native-tls")]
    pub(super) fn have_the_common_name(&self, host: &str) -> bool {
        parsed(&self.trusted).any(|root| root.has_only_the_common_name(host))
    }
}

fn parsed(list: &[Vec<u8>]) -> impl Iterator<Item = Certificate<'_>> {
    list.iter().filter_map(|der| Certificate::parse(der))
}

/// Reads what follows the certificate in a `TRUSTED CERTIFICATE` block: the purposes that it is
/// trusted for, then those that it is rejected for. As in OpenSSL, a list of the first kind excludes
/// every purpose that it leaves out.
fn allows_servers(settings: &[u8]) -> bool {
    let Some(mut fields) = Reader::sequence(settings) else { return settings.is_empty() };
    let [trusted, rejected] =
        [SEQUENCE, TAGGED].map(|tag| fields.read(tag).map(|list| covers_servers(list.fields())));
    trusted != Some(false) && rejected != Some(true)
}

fn intact_certificates(file: &Path) -> Result<(Vec<Vec<u8>>, Option<Error>)> {
    Document::read(file)?.intact_certificates()
}

/// Such directories also hold revocation lists, notes and dangling links, which are passed over, as
/// damaged blocks are.
fn certificates_in_directory(path: &Path) -> Result<Vec<Vec<u8>>> {
    let unusable =
        || Error::new(ErrorKind::InvalidConfig, format!("cannot take certificates from {}", path.display()));
    let mut certificates = Vec::new();
    for entry in path.read_dir().map_err(|error| unusable().with_source(error))? {
        let file = entry.map_err(|error| unusable().with_source(error))?.path();
        if file.is_file() {
            match intact_certificates(&file) {
                Ok((found, _)) => certificates.extend(found),
                Err(error) => log::debug!("passing over a file among the trusted roots: {error}"),
            }
        }
    }
    if certificates.is_empty() {
        return Err(unusable().with_source("none of its files holds one in PEM or DER"));
    }
    Ok(certificates)
}
