//! From a HAR file to entries that can be replayed. It is lenient, as browsers' own files break the
//! format's schema, but never makes up a body.

use std::collections::HashMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;
use serde_json::value::RawValue;
use urlopener_core::http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRANSFER_ENCODING};
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Version};
use urlopener_core::support::mask;
use urlopener_core::url::form_urlencoded;
use urlopener_core::{Body, ErrorKind};
use urlopener_util::parse_decimal;

use crate::exchange::allows_body;
use crate::failure::{self, Failure};
use crate::mask::Masker;
use crate::matching::Masked;
use crate::media_type::{media_type, misleads_about_utf8};

/// Firefox stops saving a body at about this size, and leaves no mark.
const FIREFOX_BODY_LIMIT: usize = 1 << 20;
/// Stands for half of a surrogate pair. It is a noncharacter, which Unicode sets aside for such uses.
const LOST_BYTE: char = '\u{FDD0}';

pub(crate) struct Entry {
    /// Its place in the file, from 1.
    pub(crate) number: usize,
    pub(crate) request: Masked,
    pub(crate) has_login: bool,
    pub(crate) outcome: Result<Reply, Failure>,
}

pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) reason: String,
    pub(crate) version: Version,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Body,
    pub(crate) trailers: Option<HeaderMap>,
    /// What a read past the end of `body` meets, if that is not all of it.
    pub(crate) gap: Option<Failure>,
}

/// An object whose values are not parsed. Chrome's call stacks nest deeper than the parser goes.
type Object<'a> = HashMap<String, &'a RawValue>;

/// Who wrote a file. Our recorder never converts text, and its masks change the lengths of bodies.
#[derive(Clone, Copy, PartialEq)]
enum Creator {
    Recorder,
    Other,
}

/// The entries that a program could ask for. The error says what is wrong, and in which entry.
pub(crate) fn entries(file: &[u8], masker: &Masker) -> Result<Vec<Entry>, String> {
    let whole: &RawValue =
        serde_json::from_slice(file).map_err(|error| format!("it is not JSON in UTF-8: {error}"))?;
    let log = members(whole).get("log").map(|log| members(log)).unwrap_or_default();
    let texts: Option<Vec<&RawValue>> =
        log.get("entries").and_then(|list| serde_json::from_str(list.get()).ok());
    let creator = match parsed(&log, "creator") {
        Ok(creator) if creator["name"] == "urlopener" => Creator::Recorder,
        _ => Creator::Other,
    };
    let mut entries = Vec::new();
    for (number, text) in (1..).zip(texts.ok_or("it has no list at log.entries")?) {
        entries.extend(
            entry(number, text, creator, masker).map_err(|fault| format!("entry {number}: {fault}"))?,
        );
    }
    Ok(entries)
}

fn members(object: &RawValue) -> Object<'_> {
    serde_json::from_str(object.get()).unwrap_or_default()
}

fn parsed(object: &Object<'_>, name: &str) -> Result<Value, String> {
    let text = object.get(name).ok_or_else(|| format!("it has no {name}"))?.get();
    serde_json::from_str(text).or_else(|error| {
        let mended = serde_json::from_str(&without_lone_surrogates(text));
        mended.map_err(|_| format!("its {name} cannot be read: {error}"))
    })
}

/// mitmproxy escapes a byte that is not UTF-8 as half of a surrogate pair, which the parser refuses.
fn without_lone_surrogates(mut json: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let mut mended = String::new();
    while let Some(at) = json.find('\\') {
        mended += &json[..at];
        json = &json[at..];
        let (length, is_lone) = match (unit(json), json.get(6..).and_then(unit)) {
            (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => (12, false),
            (Some(0xD800..0xE000), _) => (6, true),
            _ => (if json.starts_with("\\\\") { 2 } else { 1 }, false),
        };
        if is_lone {
            mended.push(LOST_BYTE)
        } else {
            mended += &json[..length]
        }
        json = &json[length..];
    }
    mended + json
}

fn entry(number: usize, text: &RawValue, creator: Creator, masker: &Masker) -> Result<Option<Entry>, String> {
    let parts = members(text);
    let (request, response) = (parsed(&parts, "request")?, parsed(&parts, "response")?);
    let method = request["method"].as_str().and_then(|method| method.parse().ok());
    let method: Method = method.ok_or("its request has no valid method")?;
    let url = request["url"].as_str().ok_or("its request has no url")?;
    // A proxy lists its tunnels, and a browser its inline images.
    if creator == Creator::Other && (method == Method::CONNECT || url.starts_with("data:")) {
        return Ok(None);
    }
    let outcome = match response["status"].as_i64() {
        Some(0 | -1) => Err(Failure::read_unanswered(&response)),
        _ => Ok(reply(&method, &response, creator)?),
    };
    let header = |wanted: &str| {
        let is_wanted =
            |header: &&Value| header["name"].as_str().is_some_and(|name| name.eq_ignore_ascii_case(wanted));
        request["headers"].as_array()?.iter().find(is_wanted)?["value"].as_str()
    };
    let body = upload(&request, creator)?;
    let body =
        body.as_deref().map(|body| (body, request["postData"]["mimeType"].as_str().unwrap_or_default()));
    let masked =
        Masked::new(method, url, header("range"), body, masker).ok_or("its request's url is not valid")?;
    Ok(Some(Entry { number, request: masked, has_login: header("authorization").is_some(), outcome }))
}

/// The request's body, unless the file lacks some of it.
fn upload(request: &Value, creator: Creator) -> Result<Option<Vec<u8>>, String> {
    let data = &request["postData"];
    let bytes = text(data)?.unwrap_or_default();
    let parameters = data["params"].as_array().map_or(&[][..], |all| all);
    // Browsers save a binary upload as text, with U+FFFD for what is not UTF-8.
    let is_lossy = data["text"].as_str().is_some_and(|text| text.contains([LOST_BYTE, '\u{FFFD}']));
    if data["_truncated"] == true || (creator == Creator::Other && is_lossy) {
        return Ok(None);
    }
    if !bytes.is_empty() || (parameters.is_empty() && request["bodySize"].as_i64().unwrap_or(0) <= 0) {
        return Ok(Some(bytes));
    }
    if parameters.is_empty() || data["mimeType"].as_str().is_some_and(|kind| kind.contains("multipart/")) {
        return Ok(None);
    }
    let pairs = parameters
        .iter()
        .filter_map(|pair| Some((pair["name"].as_str()?, pair["value"].as_str().unwrap_or_default())));
    Ok(Some(form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish().into_bytes()))
}

fn reply(method: &Method, response: &Value, creator: Creator) -> Result<Reply, String> {
    let status = failure::status(&response["status"]).ok_or("its response has no valid status")?;
    let trailers = response.get("_trailers").map(headers).transpose()?;
    let (content, mut headers) = (&response["content"], headers(&response["headers"])?);
    let mut bytes = text(content)?;
    let lost =
        content["text"].as_str().filter(|_| creator == Creator::Other).and_then(|text| text.find(LOST_BYTE));
    if let (Some(bytes), Some(at)) = (&mut bytes, lost) {
        bytes.truncate(at);
    }
    // Browsers give a 304 the body from their cache.
    let has_body =
        allows_body(method, status.as_u16()) || bytes.as_ref().is_some_and(|bytes| !bytes.is_empty());
    let mut gap = None;
    if let Some(compressed) = content["_compressed"].as_str() {
        bytes = Some(base64(compressed)?);
    } else if has_body {
        gap = Failure::read(response, ErrorKind::IncompleteBody).or_else(|| {
            let why = match lost {
                Some(_) => "it was saved as text, which it is not",
                None => missing(response, &headers, bytes.as_deref(), creator)?,
            };
            Some(Failure::new(ErrorKind::Other, format!("the body was not saved whole: {why}")))
        });
        fit_length(&mut headers, bytes.as_ref().map_or(0, Vec::len) as u64, gap.is_none());
        fit_type(&mut headers, content, creator);
    }
    let version = match &*response["httpVersion"].as_str().unwrap_or_default().to_ascii_lowercase() {
        "http/1.0" => Version::HTTP_10,
        "http/2" | "http/2.0" | "h2" => Version::HTTP_2,
        "http/3" | "http/3.0" | "h3" => Version::HTTP_3,
        _ => Version::HTTP_11,
    };
    let reason = mask::printable(response["statusText"].as_str().unwrap_or_default().as_bytes());
    Ok(Reply { status, reason, version, headers, body: bytes.unwrap_or_default().into(), trailers, gap })
}

/// Why `bytes` is not the whole body, if it is not.
fn missing<'a>(
    response: &'a Value,
    headers: &HeaderMap,
    bytes: Option<&[u8]>,
    creator: Creator,
) -> Option<&'a str> {
    let content = &response["content"];
    let size = content["size"].as_u64();
    let length = headers.get(CONTENT_LENGTH).and_then(|length| parse_decimal(length.as_bytes()));
    let is_as_sent =
        creator == Creator::Other && is_base64(content) && !headers.contains_key(CONTENT_ENCODING);
    let is_whole = match bytes {
        _ if content["_truncated"] == true => false,
        Some([]) => {
            size.unwrap_or(0) == 0 && (length.unwrap_or(0) == 0 || headers.contains_key(CONTENT_ENCODING))
        }
        Some(bytes) if is_as_sent && length > Some(bytes.len() as u64) => false,
        Some(bytes) => bytes.len() < FIREFOX_BODY_LIMIT || size.unwrap_or(0) <= bytes.len() as u64,
        // A size of 0 is also what browsers write for a body that they have lost.
        None if length.is_some() => length == Some(0),
        None => {
            size == Some(0) && response["bodySize"].as_i64().unwrap_or(0) <= 0 && content["comment"].is_null()
        }
    };
    (!is_whole).then(|| content["comment"].as_str().unwrap_or("the file has less of it than was sent"))
}

/// Makes the headers tell of the body as the file has it: decoded and masked.
fn fit_length(headers: &mut HeaderMap, size: u64, is_whole: bool) {
    let was_encoded = headers.remove(CONTENT_ENCODING).is_some();
    let length = headers.remove(CONTENT_LENGTH).and_then(|length| parse_decimal(length.as_bytes()));
    headers.remove(TRANSFER_ENCODING);
    // Whoever counts the bytes of a part must not take it for the whole.
    if let Some(length) = length.filter(|&length| !was_encoded && (is_whole || length > size)) {
        headers.insert(CONTENT_LENGTH, if is_whole { size } else { length }.into());
    }
}

/// Labels text that was converted to UTF-8 as that.
fn fit_type(headers: &mut HeaderMap, content: &Value, creator: Creator) {
    let mut label = media_type(headers);
    if label.is_empty() {
        label =
            content["mimeType"].as_str().filter(|label| label.contains('/')).unwrap_or_default().to_owned();
    }
    let text = content["text"].as_str().filter(|_| !is_base64(content)).unwrap_or_default();
    // Such a page may name its old charset itself.
    let is_unlabelled_page = !label.contains(';') && (label.ends_with("html") || label.ends_with("xml"));
    if misleads_about_utf8(&label, text)
        || (creator == Creator::Other && is_unlabelled_page && !text.is_ascii())
    {
        label = format!("{}; charset=utf-8", label.split(';').next().unwrap_or_default());
    }
    if let Ok(label) = HeaderValue::from_bytes(label.as_bytes())
        && !label.is_empty()
    {
        let _ = headers.try_insert(CONTENT_TYPE, label);
    }
}

fn headers(list: &Value) -> Result<HeaderMap, String> {
    let mut headers = HeaderMap::new();
    if !list.is_array() && !list.is_null() {
        return Err("its response's headers are not a list".to_owned());
    }
    for (number, header) in (1..).zip(list.as_array().into_iter().flatten()) {
        let invalid = || format!("header {number} of its response is not valid");
        let (name, values) = header["name"].as_str().zip(header["value"].as_str()).ok_or_else(invalid)?;
        // HTTP/2's pseudo-headers.
        if name.starts_with(':') {
            continue;
        }
        let name: HeaderName = name.parse().map_err(|_| invalid())?;
        // Firefox joins the values of `Set-Cookie` with line feeds.
        for value in values.split('\n') {
            let value = HeaderValue::from_bytes(value.trim_ascii().as_bytes()).map_err(|_| invalid())?;
            headers.try_append(&name, value).map_err(|_| "its response has too many headers")?;
        }
    }
    Ok(headers)
}

fn is_base64(content: &Value) -> bool {
    content["encoding"] == "base64" || content["_encoding"] == "base64"
}

fn text(content: &Value) -> Result<Option<Vec<u8>>, String> {
    match (&content["text"], content["encoding"].as_str().unwrap_or_default()) {
        (Value::Null, _) => Ok(None),
        (Value::String(text), _) if is_base64(content) => base64(text).map(Some),
        (Value::String(text), "" | "utf8" | "utf-8") => Ok(Some(text.clone().into_bytes())),
        (Value::String(_), _) => Err("a body has an encoding other than base64".to_owned()),
        _ => Err("a body's text is not a string".to_owned()),
    }
}

fn base64(text: &str) -> Result<Vec<u8>, String> {
    STANDARD.decode(text.replace(['\r', '\n'], "")).map_err(|_| "a body is not valid base64".to_owned())
}
