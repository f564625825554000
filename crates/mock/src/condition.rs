//! What a rule asks of a request besides its path, and how a request falls short.

use std::panic::Location;

use serde_json::Value;
use urlopener_core::Origin;
use urlopener_core::http::{HeaderName, HeaderValue, Method};
use urlopener_core::support::mask;

use crate::MockRequest;
use crate::request::values;

pub(crate) enum Condition {
    Method(Method),
    Origin(Origin),
    Query(String, String),
    Header(HeaderName, HeaderValue),
    NoHeader(HeaderName),
    Body(Vec<u8>),
    Form(String, String),
    Json(Value),
    Custom(Box<dyn Fn(&MockRequest) -> bool + Send + Sync>, &'static Location<'static>),
}

impl Condition {
    /// How `req` fails the condition, if it does. Bodies may hold secrets, and are never quoted.
    pub(crate) fn difference(&self, req: &MockRequest) -> Option<String> {
        match self {
            Condition::Method(method) => {
                (req.method() != method).then(|| format!("the method is not {method}"))
            }
            Condition::Origin(origin) => {
                (!origin.contains(req.url())).then(|| format!("the origin is not {origin}"))
            }
            Condition::Query(name, value) => pair_difference("query", req.query_bytes(), name, value),
            Condition::Form(name, value) => pair_difference("form", req.body(), name, value),
            Condition::Header(name, value) => header_difference(req, name, value),
            Condition::NoHeader(name) => {
                req.headers().contains_key(name).then(|| format!("the header {name} is set"))
            }
            Condition::Body(body) => (req.body() != body).then(|| {
                let same = req.body().iter().zip(body).take_while(|(sent, wanted)| sent == wanted).count();
                format!("the body differs after {same} bytes")
            }),
            Condition::Json(wanted) => match serde_json::from_slice(req.body()) {
                Ok(sent) => json_difference(&sent, wanted).map(|path| format!("the JSON differs at ${path}")),
                Err(_) => Some("the body is not JSON".to_owned()),
            },
            Condition::Custom(holds, place) => {
                (!holds(req)).then(|| format!("the condition at {place} is false"))
            }
        }
    }
}

fn pair_difference(part: &str, encoded: &[u8], name: &str, wanted: &str) -> Option<String> {
    if values(encoded, name).any(|value| value == wanted) {
        return None;
    }
    // Whether a value is a secret goes by its name alone.
    let probe = format!("?{name}=");
    let is_secret = mask::url(&probe) != probe;
    Some(match values(encoded, name).next() {
        None => format!("the {part} has no {name:?}"),
        Some(_) if is_secret => format!("{name:?} in the {part} has another value"),
        Some(sent) => format!("{name:?} in the {part} is {sent:?}, not {wanted:?}"),
    })
}

fn header_difference(req: &MockRequest, name: &HeaderName, wanted: &HeaderValue) -> Option<String> {
    let Some(sent) = req.headers().get(name) else { return Some(format!("the header {name} is missing")) };
    if req.headers().get_all(name).iter().any(|value| value == wanted) {
        return None;
    }
    let is_secret = sent.is_sensitive() || wanted.is_sensitive();
    let (sent, wanted) = (mask::header(name, sent), mask::header(name, wanted));
    Some(if is_secret || sent == wanted {
        format!("the header {name} has another value")
    } else {
        format!("the header {name} is {sent:?}, not {wanted:?}")
    })
}

/// The path of the first place where two values differ, as in `.items[2].id`.
fn json_difference(sent: &Value, wanted: &Value) -> Option<String> {
    let below = |sent: Option<&Value>, wanted: Option<&Value>| match sent.zip(wanted) {
        Some((sent, wanted)) => json_difference(sent, wanted),
        None => Some(String::new()),
    };
    match (sent, wanted) {
        (Value::Object(sent), Value::Object(wanted)) => wanted
            .keys()
            .chain(sent.keys().filter(|key| !wanted.contains_key(*key)))
            .find_map(|key| Some(format!(".{key}{}", below(sent.get(key), wanted.get(key))?))),
        (Value::Array(sent), Value::Array(wanted)) => (0..sent.len().max(wanted.len()))
            .find_map(|index| Some(format!("[{index}]{}", below(sent.get(index), wanted.get(index))?))),
        _ => (sent != wanted).then(String::new),
    }
}
