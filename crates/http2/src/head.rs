//! Requests and responses as HTTP/2's header fields (RFC 9113 §8.2, §8.3).

use urlopener_connect::{ReplyLimits, WIRE_LOG};
use urlopener_core::http::header::{
    CONNECTION, CONTENT_LENGTH, EXPECT, HOST, PROXY_AUTHORIZATION, SET_COOKIE, TE, TRANSFER_ENCODING, UPGRADE,
};
use urlopener_core::http::uri::{Authority, PathAndQuery, Scheme};
use urlopener_core::http::{self, HeaderMap, HeaderName, HeaderValue, Method, Uri, Version};
use urlopener_core::support::{header_list, mask};
use urlopener_core::url::Position;
use urlopener_core::{Error, ErrorKind, Request, Result};

/// The request's `:scheme`, `:authority` and `:path`, or `None` if only HTTP/1.1 can say what it asks.
pub fn uri(req: &Request) -> Option<Uri> {
    let target = req.selector();
    if req.method() == Method::CONNECT || !(target.starts_with('/') || target == "*") {
        return None;
    }
    let own = &req.url()[Position::BeforeHost..Position::AfterPort];
    let authority = req.header(HOST).map_or(own.as_bytes(), |host| host.as_bytes().trim_ascii());
    let mut parts = http::uri::Parts::default();
    parts.scheme = Some(if req.scheme() == "https" { Scheme::HTTPS } else { Scheme::HTTP });
    parts.authority = Some(Authority::try_from(authority).ok()?);
    // Parsing would drop a `#` and what follows it.
    parts.path_and_query =
        Some(PathAndQuery::try_from(&*target).ok().filter(|path| path.as_str() == target)?);
    Uri::from_parts(parts).ok()
}

pub(crate) fn request(
    req: &Request,
    uri: Uri,
    length: Option<u64>,
    expects_continue: bool,
) -> Result<http::Request<()>> {
    let given = req.headers();
    let mut fields = match given.iter().all(|(name, value)| goes_as_it_is(name, value)) {
        true => given.clone(),
        false => end_to_end(given)?,
    };
    if let Some(length) = length {
        fields.try_insert(CONTENT_LENGTH, length.into()).map_err(too_many)?;
    }
    if expects_continue {
        fields.try_append(EXPECT, HeaderValue::from_static("100-continue")).map_err(too_many)?;
    }
    if log::log_enabled!(target: WIRE_LOG, log::Level::Debug) {
        log::debug!(target: WIRE_LOG, "> {} {} HTTP/2", req.method(), mask::url(&req.selector()));
        log::debug!(target: WIRE_LOG, "> :authority: {}", uri.authority().map_or("", Authority::as_str));
        log_fields('>', &fields);
    }
    let mut head = http::Request::new(());
    *head.method_mut() = req.method().clone();
    *head.version_mut() = Version::HTTP_2;
    *head.uri_mut() = uri;
    *head.headers_mut() = fields;
    Ok(head)
}

fn goes_as_it_is(name: &HeaderName, value: &HeaderValue) -> bool {
    !is_for_one_hop(name) && name != EXPECT && value.as_bytes().trim_ascii().len() == value.len()
}

/// Fields that HTTP/2 forbids, that it says in another way, or that were meant for a proxy.
fn is_for_one_hop(name: &HeaderName) -> bool {
    matches!(
        *name,
        CONNECTION | CONTENT_LENGTH | HOST | PROXY_AUTHORIZATION | TE | TRANSFER_ENCODING | UPGRADE
    ) || matches!(name.as_str(), "keep-alive" | "proxy-connection" | "http2-settings")
}

fn end_to_end(given: &HeaderMap) -> Result<HeaderMap> {
    let lists = |list, word: &str| {
        header_list(given, list).any(|member| member.eq_ignore_ascii_case(word.as_bytes()))
    };
    let mut fields = HeaderMap::new();
    for (name, value) in given {
        let text = value.as_bytes().trim_ascii();
        let asks_to_continue = name == EXPECT && text.eq_ignore_ascii_case(b"100-continue");
        if is_for_one_hop(name) || asks_to_continue || lists(CONNECTION, name.as_str()) {
            continue;
        }
        // White space around a value makes the whole request malformed.
        fields.try_append(name, trimmed(value)).map_err(too_many)?;
    }
    if lists(TE, "trailers") {
        fields.try_insert(TE, HeaderValue::from_static("trailers")).map_err(too_many)?;
    }
    Ok(fields)
}

fn trimmed(value: &HeaderValue) -> HeaderValue {
    let mut trimmed =
        HeaderValue::from_bytes(value.as_bytes().trim_ascii()).unwrap_or_else(|_| value.clone());
    trimmed.set_sensitive(value.is_sensitive());
    trimmed
}

fn too_many(_: http::header::MaxSizeReached) -> Error {
    Error::new(ErrorKind::InvalidHeader, "the request has too many headers")
}

/// Trims a response's head or trailers, and holds them to the limits, measured as HTTP/1.1 would
/// spell them.
pub(crate) fn accept(fields: &mut HeaderMap, limits: &ReplyLimits, what: &str) -> Result<()> {
    let (max_fields, max_size) = (limits.max_fields(), limits.max_head_size());
    if fields.len() as u64 > max_fields.into() {
        let message = format!("the response has more than {max_fields} header fields (max_fields)");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    let mut size = 0;
    for (name, value) in fields.iter_mut() {
        size += name.as_str().len() + value.len() + ": \r\n".len();
        if value.as_bytes().trim_ascii().len() < value.len() {
            *value = trimmed(value);
        }
        if name == SET_COOKIE {
            value.set_sensitive(true);
        }
    }
    if size as u64 > max_size {
        let message = format!("more than {max_size} bytes in the response's {what} (max_head_size)");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    Ok(())
}

pub(crate) fn log_fields(direction: char, fields: &HeaderMap) {
    for (name, value) in fields {
        log::debug!(target: WIRE_LOG, "{direction} {name}: {}", mask::header(name, value));
    }
}
