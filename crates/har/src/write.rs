//! From exchanges to HAR 1.2. `docs/stored-formats.md` describes the result.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};
use urlopener_core::http::header::{CONTENT_ENCODING, COOKIE, LOCATION, SET_COOKIE};
use urlopener_core::http::{HeaderMap, HeaderName, StatusCode};
use urlopener_core::url::{Position, form_urlencoded};
use urlopener_core::{ErrorKind, Timings};
use urlopener_util::calendar;

use crate::capture::{Captured, End};
use crate::coding::{self, Decoding};
use crate::exchange::{Exchange, Reply};
use crate::failure::Failure;
use crate::mask::{Masker, Side};
use crate::media_type::{media_type, misleads_about_utf8};

pub(crate) fn document(exchanges: &[Arc<Exchange>], masker: Masker) -> Value {
    let masker = &masker.knowing(exchanges.iter().map(|exchange| &exchange.headers));
    let mut document = json!({"log": {
        "version": "1.2",
        "creator": {"name": "urlopener", "version": env!("CARGO_PKG_VERSION")},
    }});
    document["log"]["entries"] = exchanges.iter().map(|exchange| entry(exchange, masker)).collect();
    document
}

fn entry(exchange: &Exchange, masker: &Masker) -> Value {
    let mut entry = json!({"startedDateTime": date(exchange.date), "cache": {}});
    let (mut steps, mut receiving) = (Timings::new(), Duration::ZERO);
    let unanswered =
        (Instant::now(), Err(Failure::new(ErrorKind::Other, "no reply had come when this was saved")));
    let (answered, outcome) = exchange.outcome.get().unwrap_or(&unanswered);
    entry["response"] = match outcome {
        Ok(reply) => {
            let body = reply.body.snapshot();
            steps = reply.head.timings();
            receiving = body.last_read.unwrap_or(*answered).duration_since(*answered);
            if let Some(address) = reply.head.remote_addr() {
                entry["serverIPAddress"] = address.ip().to_string().into();
            }
            response(reply, body, exchange.keeps_coding, masker)
        }
        Err(failure) => {
            let mut response = head(&HeaderMap::new(), SET_COOKIE, masker);
            extend(
                &mut response,
                json!({"status": 0, "statusText": "", "httpVersion": "", "redirectURL": "", "bodySize": -1}),
            );
            response["content"] = json!({"size": 0, "mimeType": ""});
            failure.write(&mut response, masker);
            response
        }
    };
    entry["request"] = request(exchange, masker);
    entry["request"]["httpVersion"] = entry["response"]["httpVersion"].clone();

    // HAR counts TLS within connecting. The transport does not time sending apart from waiting.
    let connecting = steps.connect().map(|connect| connect + steps.tls().unwrap_or_default());
    let before = steps.lookup().unwrap_or_default() + connecting.unwrap_or_default();
    let waiting = answered.duration_since(exchange.began).saturating_sub(before);
    entry["time"] = milliseconds(before + waiting + receiving);
    entry["timings"] = json!({
        "dns": milliseconds(steps.lookup()),
        "connect": milliseconds(connecting),
        "ssl": milliseconds(steps.tls()),
        "send": 0,
        "wait": milliseconds(waiting),
        "receive": milliseconds(receiving),
    });
    entry
}

fn request(exchange: &Exchange, masker: &Masker) -> Value {
    let url = masker.url(&exchange.url[..Position::AfterQuery]);
    let query = form_urlencoded::parse(url.split_once('?').unwrap_or_default().1.as_bytes());
    let body = exchange.upload.snapshot();
    let mut request = head(&exchange.headers, COOKIE, masker);
    request["queryString"] = query.map(|(name, value)| pair(&name, &value)).collect();
    extend(&mut request, json!({"method": exchange.method.as_str(), "url": url, "bodySize": body.size}));
    if exchange.has_body {
        request["postData"] = content(&exchange.headers, body, Side::Request, masker).json;
    }
    request
}

fn response(reply: &Reply, body: Captured, keeps_coding: bool, masker: &Masker) -> Value {
    let resp = &reply.head;
    let is_http = matches!(resp.url().scheme(), "http" | "https");
    let mut response = head(resp.headers(), SET_COOKIE, masker);
    extend(
        &mut response,
        json!({
            "status": resp.status().as_u16(),
            "statusText": masker.links(resp.reason()),
            "httpVersion": if is_http { format!("{:?}", resp.version()) } else { String::new() },
            "redirectURL": resp.header(LOCATION).map(|url| masker.header(&LOCATION, url)).unwrap_or_default(),
            "bodySize": body.size,
        }),
    );
    let compressed =
        (keeps_coding && resp.headers().contains_key(CONTENT_ENCODING)).then(|| body.bytes.clone());
    let Content { json: mut content, failure, is_only_decoded } =
        content(resp.headers(), body, Side::Response, masker);
    // A checksum, or a program that unpacks the body itself, needs the very bytes.
    if let Some(bytes) = compressed.filter(|_| is_only_decoded) {
        content["_compressed"] = STANDARD.encode(bytes).into();
    }
    match failure {
        // A slice of a compressed body cannot be decoded, and nothing is wrong with it.
        Some(_) if resp.status() == StatusCode::PARTIAL_CONTENT && content["comment"] == CORRUPT => {}
        Some(failure) => failure.write(&mut response, masker),
        None => {}
    }
    response["content"] = content;
    if let Some(trailers) = resp.trailers() {
        response["_trailers"] = head(trailers, SET_COOKIE, masker)["headers"].take();
    }
    response
}

/// What requests and responses have in common.
fn head(headers: &HeaderMap, cookie_header: HeaderName, masker: &Masker) -> Value {
    let (mut lines, mut cookies) = (Vec::new(), Vec::new());
    for (name, value) in headers {
        let value = masker.header(name, value);
        if name == cookie_header {
            // In `Set-Cookie` the rest are attributes.
            let pairs = value.split(';').take(if name == COOKIE { usize::MAX } else { 1 });
            cookies.extend(
                pairs
                    .filter_map(|cookie| cookie.trim().split_once('='))
                    .map(|(name, value)| pair(name, value)),
            );
        }
        lines.push(pair(name.as_str(), &value));
    }
    json!({"headers": lines, "cookies": cookies, "headersSize": -1})
}

const CORRUPT: &str = "its content coding is corrupt or incomplete";

struct Content {
    /// A response's `content` or a request's `postData`.
    json: Value,
    /// How reading it failed.
    failure: Option<Failure>,
    /// It was decompressed whole, and had nothing to mask.
    is_only_decoded: bool,
}

fn content(headers: &HeaderMap, body: Captured, side: Side, masker: &Masker) -> Content {
    let (limit, media_type) = (body.limit, media_type(headers));
    let (mut bytes, decoding) = coding::decode(headers, body.bytes, limit);
    let is_cut = body.size > limit || decoding == Decoding::OverLimit;
    let (gap, failure) = match body.end {
        _ if media_type.contains("json") && bytes.contains(&0) => {
            bytes.clear();
            (Some("JSON that is not UTF-8 cannot be masked".to_owned()), None)
        }
        _ if decoding == Decoding::Unsupported => {
            (Some("its content coding is not supported".to_owned()), None)
        }
        _ if is_cut => (Some(format!("it was cut at {limit} bytes (max_body_size)")), None),
        End::Unconfirmed(_) if decoding == Decoding::Whole => (None, None),
        End::NotReached => (Some("it was not read to its end".to_owned()), None),
        End::Unconfirmed(failure) | End::Failed(failure) => (Some("it broke off".to_owned()), Some(failure)),
        End::Reached if decoding == Decoding::Broken => {
            (Some(CORRUPT.to_owned()), Some(Failure::new(ErrorKind::BadEncoding, CORRUPT)))
        }
        End::Reached => (None, None),
    };
    // A cut in the middle of a character must not make text look binary, which is not masked.
    let half_character = match str::from_utf8(&bytes) {
        Err(error) if gap.is_some() && error.error_len().is_none() => bytes.split_off(error.valid_up_to()),
        _ => Vec::new(),
    };
    let masked = masker.body(&bytes, &media_type, side);
    let is_only_decoded = gap.is_none() && decoding == Decoding::Whole && masked == bytes;
    bytes = masked;
    // A download goes on from the last byte that came.
    if !is_cut {
        bytes.extend(half_character);
    }

    let mut content = json!({"mimeType": media_type});
    if side == Side::Response {
        content["size"] = bytes.len().into();
    }
    match str::from_utf8(&bytes) {
        Ok(text) if !text.contains('\0') && !misleads_about_utf8(&media_type, text) => {
            content["text"] = text.into()
        }
        _ => {
            content["text"] = STANDARD.encode(&bytes).into();
            // HAR has this field only for responses.
            content[if side == Side::Response { "encoding" } else { "_encoding" }] = "base64".into();
        }
    }
    if let Some(why) = gap {
        extend(&mut content, json!({"_truncated": true, "comment": why}));
    }
    Content { json: content, failure, is_only_decoded }
}

fn pair(name: &str, value: &str) -> Value {
    json!({"name": name, "value": value})
}

fn extend(object: &mut Value, more: Value) {
    if let (Value::Object(object), Value::Object(more)) = (object, more) {
        object.extend(more);
    }
}

/// A step that was not taken is -1.
fn milliseconds(time: impl Into<Option<Duration>>) -> Value {
    time.into().map_or(json!(-1), |time| json!(time.as_micros() as f64 / 1000.0))
}

fn date(time: SystemTime) -> String {
    let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let ([year, month, day], [hour, minute, second]) = calendar::from_unix_seconds(since.as_secs());
    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{:03}Z", since.subsec_millis())
}
