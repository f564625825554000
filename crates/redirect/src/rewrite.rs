//! What a redirect changes in a request.

use urlopener_core::http::header::REFERER;
use urlopener_core::http::{HeaderName, Method, StatusCode};
use urlopener_core::{Body, Origin, Request, Result, Url};

use crate::location::Location;

/// The request for a location, to which credentials may go if it `is_trusted`.
pub(crate) fn next_request(
    req: &Request,
    status: StatusCode,
    Location { mut url, reference }: Location,
    is_trusted: bool,
) -> Result<Request> {
    if is_trusted || Origin::of(req.url()).is_some_and(|origin| origin.contains(&url)) {
        inherit_userinfo(&mut url, req.url());
    }
    let mut next = if is_trusted { req.redirect_with_credentials(url) } else { req.redirect(url) };
    next.keep_apostrophes_of(&reference);
    if let Some(method) = bodiless_method(status, next.method()) {
        next.set_method(method)?;
        remove_body(&mut next);
    }
    // RFC 9110 §10.1.3: the address of a secure page is not sent in the clear.
    if req.scheme() == "https"
        && next.scheme() != "https"
        && next.header(REFERER).is_some_and(|referer| referer.as_bytes().starts_with(b"https:"))
    {
        next.remove_header(REFERER);
    }
    Ok(next)
}

fn inherit_userinfo(url: &mut Url, from: &Url) {
    if url.username().is_empty() && url.password().is_none() {
        // These fail only for a URL with no host, which has no origin and does not get here.
        let _ = url.set_username(from.username()).and_then(|()| url.set_password(from.password()));
    }
}

/// The method that follows, if the body is left behind. These are the Fetch Standard's rules.
fn bodiless_method(status: StatusCode, method: &Method) -> Option<Method> {
    match (status.as_u16(), method) {
        (303, &Method::HEAD) => Some(Method::HEAD),
        (303, _) | (301 | 302, &Method::POST) => Some(Method::GET),
        _ => None,
    }
}

fn remove_body(req: &mut Request) {
    req.set_body(Body::none());
    let names: Vec<_> = req.headers().keys().filter(|name| describes_body(name)).cloned().collect();
    for name in names {
        req.headers_mut().remove(name);
    }
}

/// The list of RFC 9110 §15.4, and the headers that frame or announce a body.
fn describes_body(name: &HeaderName) -> bool {
    let name = name.as_str();
    name.starts_with("content-")
        || matches!(
            name,
            "transfer-encoding" | "trailer" | "expect" | "digest" | "repr-digest" | "last-modified"
        )
}
