//! What a redirect changes in a request.

use urlopener_core::http::{Method, StatusCode};
use urlopener_core::support::redirect::{inherit_userinfo, remove_body, remove_secure_referer};
use urlopener_core::{Origin, Request, Result};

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
    remove_secure_referer(&mut next, req.url());
    Ok(next)
}

/// The method that follows, if the body is left behind. These are the Fetch Standard's rules.
fn bodiless_method(status: StatusCode, method: &Method) -> Option<Method> {
    match (status.as_u16(), method) {
        (303, &Method::HEAD) => Some(Method::HEAD),
        (303, _) | (301 | 302, &Method::POST) => Some(Method::GET),
        _ => None,
    }
}
