//! `--cacert`, `--capath`, `--cert`, `--key` and `-k`.

use urlopener::{ClientCertificate, TlsBackend, TlsConfig};

use crate::args::Args;
use crate::failure::{Exit, Failure};

/// Reads only the files that flags name. The system's roots wait for the first handshake.
pub(super) fn config(args: &Args, backend: TlsBackend) -> Result<TlsConfig, Failure> {
    let mut builder = TlsConfig::builder().backend(backend);
    if let Some(file) = &args.tls.cacert {
        builder = builder.ca_file(file);
    }
    if let Some(directory) = &args.tls.capath {
        builder = builder.ca_dir(directory);
    }
    if args.tls.insecure {
        builder = builder.danger_skip_verification();
    }
    let anonymous = builder.clone().build().map_err(|error| Failure::new(Exit::BadRoots, error))?;
    let Some(chain) = &args.tls.cert else { return Ok(anonymous) };
    let identified = ClientCertificate::from_pem_files(chain, args.tls.key.as_ref().unwrap_or(chain))
        .and_then(|certificate| {
            let builder = builder.client_certificate(certificate);
            // curl takes PKCS#1 and SEC1 keys, which of the two backends only rustls reads.
            builder.clone().build().or_else(|_| builder.backend(TlsBackend::Rustls).build())
        });
    identified.map_err(|error| Failure::new(Exit::ClientCertificate, error))
}
