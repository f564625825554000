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
use crate::matching::Summary;
use crate::media_type::{media_type, misleads_about_utf8};

/// Firefox stops saving a body at about this size, and leaves no mark.
const FIREFOX_BODY_LIMIT: usize = 1 << 20;

pub(crate) struct Entry {
    pub(crate) request: Summary,
    pub(crate) outcome: Result<Reply, Failure>,
}

pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) reason: String,
    pub(crate) version: Version,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Body,
    /// What a read past the end of `body` meets, if that is not all of it.
    pub(crate) gap: Option<Failure>,
}

/// An object whose values are not parsed. Chrome's call stacks nest deeper than the parser goes.
type Object<'a> = HashMap<String, &'a RawValue>;

/// The error says what is wrong, and in which entry.
pub(crate) fn entries(file: &[u8]) -> Result<Vec<Entry>, String> {
    let whole: &RawValue =
        serde_json::from_slice(file).map_err(|error| format!("it is not JSON in UTF-8: {error}"))?;
    let entries = member(whole, "log").and_then(|log| member(log, "entries"));
    let entries: Option<Vec<&RawValue>> =
        entries.and_then(|entries| serde_json::from_str(entries.get()).ok());
    let numbered = (1..).zip(entries.ok_or("it has no list at log.entries")?);
    numbered.map(|(number, text)| entry(text).map_err(|fault| format!("entry {number}: {fault}"))).collect()
}

fn member<'a>(object: &'a RawValue, name: &str) -> Option<&'a RawValue> {
    serde_json::from_str::<Object<'a>>(object.get()).ok()?.remove(name)
}

fn entry(text: &RawValue) -> Result<Entry, String> {
    let part = |name| -> Result<Value, String> {
        let text = member(text, name).ok_or_else(|| format!("it has no {name}"))?;
        serde_json::from_str(text.get()).map_err(|error| format!("its {name} cannot be read: {error}"))
    };
    let (request, response) = (part("request")?, part("response")?);
    let method = request["method"].as_str().and_then(|method| method.parse().ok());
    let method: Method = method.ok_or("its request has no valid method")?;
    let url = request["url"].as_str().ok_or("its request has no url")?;
    let body = upload(&request)?;
    let media_type = request["postData"]["mimeType"].as_str().unwrap_or_default();
    let outcome = match response["status"].as_i64() {
        Some(0 | -1) => Err(Failure::read(&response, ErrorKind::Connect)
            .unwrap_or_else(|| Failure::new(ErrorKind::Connect, "it was recorded with no response"))),
        _ => Ok(reply(&method, &response)?),
    };
    let request = Summary::new(method, url, body.as_deref().map(|body| (body, media_type)));
    Ok(Entry { request: request.ok_or("its request's url is not valid")?, outcome })
}

/// The request's body, unless the file lacks some of it.
fn upload(request: &Value) -> Result<Option<Vec<u8>>, String> {
    let data = &request["postData"];
    let bytes = text(data)?.unwrap_or_default();
    let parameters = data["params"].as_array().map_or(&[][..], |all| all);
    if data["_truncated"] == true {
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

fn reply(method: &Method, response: &Value) -> Result<Reply, String> {
    let status = failure::status(&response["status"]).ok_or("its response has no valid status")?;
    let (content, mut headers) = (&response["content"], headers(&response["headers"])?);
    let bytes = text(content)?;
    let mut gap = None;
    // Browsers give a 304 the body from their cache.
    if allows_body(method, status.as_u16()) || bytes.as_ref().is_some_and(|bytes| !bytes.is_empty()) {
        gap = Failure::read(response, ErrorKind::IncompleteBody).or_else(|| {
            let why = missing(response, &headers, bytes.as_deref())?;
            Some(Failure::new(ErrorKind::Other, format!("the body was not saved whole: {why}")))
        });
        describe(&mut headers, content, bytes.as_ref().map_or(0, Vec::len) as u64, gap.is_none());
    }
    let version = match &*response["httpVersion"].as_str().unwrap_or_default().to_ascii_lowercase() {
        "http/1.0" => Version::HTTP_10,
        "http/2" | "http/2.0" | "h2" => Version::HTTP_2,
        "http/3" | "http/3.0" | "h3" => Version::HTTP_3,
        _ => Version::HTTP_11,
    };
    let reason = mask::printable(response["statusText"].as_str().unwrap_or_default().as_bytes());
    Ok(Reply { status, reason, version, headers, body: bytes.unwrap_or_default().into(), gap })
}

/// Why `bytes` is not the whole body, if it is not.
fn missing<'a>(response: &'a Value, headers: &HeaderMap, bytes: Option<&[u8]>) -> Option<&'a str> {
    let content = &response["content"];
    let size = content["size"].as_u64();
    let length = headers.get(CONTENT_LENGTH).and_then(|length| parse_decimal(length.as_bytes()));
    let is_whole = match bytes {
        _ if content["_truncated"] == true => false,
        Some([]) => {
            size.unwrap_or(0) == 0 && (length.unwrap_or(0) == 0 || headers.contains_key(CONTENT_ENCODING))
        }
        Some(bytes) => bytes.len() < FIREFOX_BODY_LIMIT || size.unwrap_or(0) <= bytes.len() as u64,
        // A size of 0 is also what browsers write for a body that they have lost.
        None if length.is_some() => length == Some(0),
        None => {
            size == Some(0) && response["bodySize"].as_i64().unwrap_or(0) <= 0 && content["comment"].is_null()
        }
    };
    (!is_whole).then(|| content["comment"].as_str().unwrap_or("the file has less of it than was sent"))
}

/// Makes the headers tell of the body as the file has it: decoded, masked, and perhaps in UTF-8.
fn describe(headers: &mut HeaderMap, content: &Value, size: u64, is_whole: bool) {
    let was_encoded = headers.remove(CONTENT_ENCODING).is_some();
    let length = headers.remove(CONTENT_LENGTH).and_then(|length| parse_decimal(length.as_bytes()));
    headers.remove(TRANSFER_ENCODING);
    // Whoever counts the bytes of a part must not take it for the whole.
    if let Some(length) = length.filter(|&length| !was_encoded && (is_whole || length > size)) {
        headers.insert(CONTENT_LENGTH, if is_whole { size } else { length }.into());
    }
    let mut label = media_type(headers);
    if label.is_empty() {
        label =
            content["mimeType"].as_str().filter(|label| label.contains('/')).unwrap_or_default().to_owned();
    }
    if !is_base64(content) && misleads_about_utf8(&label, content["text"].as_str().unwrap_or_default()) {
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
        (Value::String(text), _) if is_base64(content) => {
            let text = text.replace(['\r', '\n'], "");
            STANDARD.decode(text).map(Some).map_err(|_| "a body is not valid base64".to_owned())
        }
        (Value::String(text), "" | "utf8" | "utf-8") => Ok(Some(text.clone().into_bytes())),
        (Value::String(_), _) => Err("a body has an encoding other than base64".to_owned()),
        _ => Err("a body's text is not a string".to_owned()),
    }
}
