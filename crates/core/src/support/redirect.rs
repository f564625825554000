//! What changes when one request leads to another, by a redirect or by a link.

use http::HeaderName;
use http::header::REFERER;

use crate::{Body, Request, Url};

/// Gives `url` the user name and password of `from`, unless it has its own.
pub fn inherit_userinfo(url: &mut Url, from: &Url) {
    if url.username().is_empty() && url.password().is_none() {
        // These fail only for a URL with no host, to which no login is sent.
        let _ = url.set_username(from.username()).and_then(|()| url.set_password(from.password()));
    }
}

/// Removes the body, and the headers that describe it.
pub fn remove_body(req: &mut Request) {
    req.set_body(Body::none());
    let names: Vec<_> = req.headers().keys().filter(|name| describes_body(name)).cloned().collect();
    for name in names {
        req.headers_mut().remove(name);
    }
}

/// The list of RFC 9110 §15.4, and the headers that frame or announce a body.
pub fn describes_body(name: &HeaderName) -> bool {
    let name = name.as_str();
    name.starts_with("content-")
        || matches!(
            name,
            "transfer-encoding" | "trailer" | "expect" | "digest" | "repr-digest" | "last-modified"
        )
}

/// RFC 9110 §10.1.3: the address of a secure page is not sent in the clear.
pub fn remove_secure_referer(next: &mut Request, from: &Url) {
    if from.scheme() == "https"
        && next.scheme() != "https"
        && next.header(REFERER).is_some_and(|referer| referer.as_bytes().starts_with(b"https:"))
    {
        next.remove_header(REFERER);
    }
}
