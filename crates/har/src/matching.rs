//! Whether a request is the one that was recorded.

use std::sync::Arc;

use memchr::memmem;
use percent_encoding::percent_decode;
use serde_json::Value;
use urlopener_core::Url;
use urlopener_core::http::Method;
use urlopener_core::url::Position;

use crate::mask::{HIDDEN, Masker, Side, multipart};

/// A request without its secrets, and without what may differ between two runs of a program.
pub(crate) struct Summary {
    method: Method,
    /// The URL without its login and its query.
    place: String,
    query: Vec<Field>,
    /// `None` if it was not saved whole, so that any body matches.
    body: Option<Vec<Field>>,
}

/// A parameter, a part of a form, a JSON value without its children, or else a whole body.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Field {
    /// Shared, since a long key may be above many values.
    path: Vec<Arc<str>>,
    value: Vec<u8>,
}

/// How a request differs from a recorded one. A later variant is a nearer miss.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Difference {
    Place,
    Method,
    /// These name the first field that differs. Its value may be a secret.
    Query(String),
    Body(String),
}

impl Summary {
    /// `body` comes with its media type. Gives `None` for a URL that is not valid.
    pub(crate) fn new(method: Method, url: &str, body: Option<(&[u8], &str)>) -> Option<Summary> {
        // A browser's file has its secrets, which a test will not have.
        let masker = Masker::default();
        let url = Url::parse(&masker.url(url)).ok()?;
        Some(Summary {
            method,
            place: format!("{}://{}", url.scheme(), &url[Position::BeforeHost..Position::AfterPath]),
            query: sorted(form_fields(url.query().unwrap_or_default().as_bytes())),
            body: body.map(|(bytes, media_type)| {
                sorted(body_fields(&masker.body(bytes, media_type, Side::Request), media_type))
            }),
        })
    }

    /// How `sent` differs from this recorded request, leaving out the fields that are `ignored`.
    pub(crate) fn difference(&self, sent: &Summary, ignored: &[String]) -> Option<Difference> {
        if !fits(self.place.as_bytes(), sent.place.as_bytes()) {
            return Some(Difference::Place);
        }
        if self.method != sent.method {
            return Some(Difference::Method);
        }
        let in_query = first_difference(&self.query, &sent.query, ignored).map(Difference::Query);
        in_query.or_else(|| {
            first_difference(self.body.as_ref()?, sent.body.as_ref()?, ignored).map(Difference::Body)
        })
    }
}

impl Field {
    /// The path, for a message. In a body that is only labelled a form, a name may be any of its text.
    fn name(&self) -> String {
        let name = self.path.join(".");
        let is_plain = name.len() <= 80 && name.chars().all(|c| c.is_alphanumeric() || "._-[]".contains(c));
        if is_plain { name } else { String::new() }
    }
}

fn first_difference(recorded: &[Field], sent: &[Field], ignored: &[String]) -> Option<String> {
    let counts =
        |field: &&Field| !field.path.iter().any(|name| ignored.iter().any(|other| **other == **name));
    let (mut recorded, mut sent) = (recorded.iter().filter(counts), sent.iter().filter(counts));
    loop {
        match (recorded.next(), sent.next()) {
            (Some(old), Some(new)) if old.path == new.path && fits(&old.value, &new.value) => {}
            (old, new) => return old.into_iter().chain(new).min().map(Field::name),
        }
    }
}

/// Whether `sent` is `recorded` with anything in the place of each mask.
fn fits(recorded: &[u8], sent: &[u8]) -> bool {
    let mut masks = memmem::find_iter(recorded, HIDDEN);
    let Some(first) = masks.next() else { return recorded == sent };
    let Some(mut rest) = sent.strip_prefix(&recorded[..first]) else { return false };
    let mut start = first + HIDDEN.len();
    for end in masks {
        let Some(at) = memmem::find(rest, &recorded[start..end]) else { return false };
        (rest, start) = (&rest[at + end - start..], end + HIDDEN.len());
    }
    rest.ends_with(&recorded[start..])
}

fn sorted(mut fields: Vec<Field>) -> Vec<Field> {
    fields.sort();
    fields
}

fn body_fields(body: &[u8], media_type: &str) -> Vec<Field> {
    let media_type = media_type.to_ascii_lowercase();
    let mut fields = Vec::new();
    if let Ok(json) = serde_json::from_slice(body) {
        add_json_fields(&json, &mut Vec::new(), &mut fields);
    } else if let Some((_, parts)) = multipart::split(body).filter(|_| media_type.contains("multipart/")) {
        for part in parts.iter().filter(|part| !part.head.starts_with(b"--")) {
            // Browsers leave the content of files out.
            let content =
                if part.is_file() && part.content.is_empty() { HIDDEN.as_bytes() } else { part.content };
            fields.push(Field { path: vec![part.name().into()], value: [part.head, content].concat() });
        }
    } else if media_type.contains("urlencoded") && !body.contains(&0) {
        fields = form_fields(body);
    } else if !body.is_empty() {
        fields.push(Field { path: Vec::new(), value: body.to_vec() });
    }
    fields
}

fn form_fields(form: &[u8]) -> Vec<Field> {
    let decode = |text: &[u8]| {
        let spaced = Vec::from_iter(text.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }));
        Vec::from_iter(percent_decode(&spaced))
    };
    let fields = form.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()).map(|pair| {
        let name = pair.split(|&byte| byte == b'=').next().unwrap_or_default();
        // The value has the name too, in case that is not UTF-8.
        Field { path: vec![String::from_utf8_lossy(&decode(name)).into()], value: decode(pair) }
    });
    fields.collect()
}

/// The parser's limit on nesting bounds the recursion.
fn add_json_fields(json: &Value, path: &mut Vec<Arc<str>>, fields: &mut Vec<Field>) {
    let (children, value): (Vec<(String, &Value)>, String) = match json {
        Value::Object(members) => {
            (members.iter().map(|(key, child)| (key.clone(), child)).collect(), "{}".into())
        }
        Value::Array(items) => ((0..).map(|at: usize| at.to_string()).zip(items).collect(), "[]".into()),
        // Unlike JSON's own form, this writes 1.0 as 1.
        Value::Number(number) if number.is_f64() => {
            (Vec::new(), number.as_f64().unwrap_or_default().to_string())
        }
        other => (Vec::new(), other.to_string()),
    };
    fields.push(Field { path: path.clone(), value: value.into_bytes() });
    for (key, child) in children {
        path.push(key.into());
        add_json_fields(child, path, fields);
        path.pop();
    }
}
