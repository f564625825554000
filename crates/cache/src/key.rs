//! The keys of records and bodies.

use sha2::{Digest, Sha256};
use urlopener_core::http::header::HOST;
use urlopener_core::url::Position;
use urlopener_core::{Request, UnixSocket, Url};

use crate::CacheKey;
use crate::entry::Id;
use crate::settings::CacheMode;

/// A hash of a list of fields. Each is preceded by its length, so that different lists hash differently.
pub(crate) struct Fingerprint(Sha256);

impl Fingerprint {
    pub(crate) fn new(purpose: &str) -> Fingerprint {
        let mut fingerprint = Fingerprint(Sha256::new());
        fingerprint.add(purpose);
        fingerprint
    }

    pub(crate) fn add(&mut self, field: impl AsRef<[u8]>) -> &mut Fingerprint {
        self.0.update((field.as_ref().len() as u64).to_le_bytes());
        self.0.update(field);
        self
    }

    pub(crate) fn finish(self) -> [u8; 32] {
        self.0.finalize().into()
    }
}

/// The key of the record of the resource that `req` asks for.
pub(crate) fn of_request(req: &Request, mode: CacheMode) -> CacheKey {
    of_resource(req, req.url(), &req.selector(), mode)
}

/// The keys of another resource on the server that `req` goes to. A `Url` escapes an apostrophe in
/// its query while a request sends it as written, so the resource may be stored under either form.
pub(crate) fn of_neighbour(req: &Request, url: &Url, mode: CacheMode) -> [CacheKey; 2] {
    let query = &url[Position::AfterPath..Position::AfterQuery];
    [query, &query.replace("%27", "'")]
        .map(|query| of_resource(req, url, &[url.path(), query].concat(), mode))
}

fn of_resource(req: &Request, url: &Url, target: &str, mode: CacheMode) -> CacheKey {
    // The mode is in the key, so that a shared cache never finds what a private one stored.
    let mut key = Fingerprint::new(if mode == CacheMode::Shared { "shared" } else { "private" });
    let authority = &url[Position::BeforeHost..Position::AfterPort];
    let socket = req.extension::<UnixSocket>().map(|socket| {
        std::path::absolute(socket.path()).unwrap_or_else(|_| socket.path().to_owned()).into_os_string()
    });
    key.add(url.scheme()).add(authority).add(target).add(socket.unwrap_or_default().as_encoded_bytes());
    if !req.has_header(HOST) {
        key.add(authority);
    }
    for host in req.headers().get_all(HOST) {
        key.add(host.as_bytes().to_ascii_lowercase());
    }
    // One link-local address is a different machine on each interface. No `Host` value has a line feed.
    if let Some(zone) = req.zone() {
        key.add("zone\n").add(zone);
    }
    key.finish().into()
}

pub(crate) fn of_body(id: Id) -> CacheKey {
    let mut key = Fingerprint::new("body");
    key.add(id.0);
    key.finish().into()
}
