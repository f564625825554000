//! Whether a request is the one that was recorded.

use std::hash::{BuildHasher, RandomState};

use memchr::memmem;
use percent_encoding::percent_decode;
use serde_json::Value;
use urlopener_core::Url;
use urlopener_core::http::Method;
use urlopener_core::url::Position;

use crate::mask::{HIDDEN, Masker, Side, multipart};

/// The parts of a request that are compared, without their secrets.
pub(crate) struct Masked {
    method: Method,
    url: Url,
    /// `None` if it asks for everything.
    pub(crate) range: Option<String>,
    /// `None` if it was not saved whole, so that any body matches.
    body: Option<Vec<u8>>,
    is_multipart: bool,
}

/// A masked request without what may differ between two runs of a program.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Summary {
    method: Method,
    /// The URL without its login and its query.
    place: String,
    range: Option<String>,
    query: Vec<Field>,
    body: Option<Vec<Field>>,
}

/// A parameter, a part of a form, a JSON value or bracket, or else a whole body.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Field {
    name: String,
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
    Range,
}

impl Masked {
    /// `body` comes with its media type. Gives `None` for a URL that is not valid.
    pub(crate) fn new(
        method: Method,
        url: &str,
        range: Option<&str>,
        body: Option<(&[u8], &str)>,
        masker: &Masker,
    ) -> Option<Masked> {
        Some(Masked {
            method,
            url: Url::parse(&masker.url(url)).ok()?,
            range: range.filter(|range| *range != "bytes=0-").map(str::to_owned),
            body: body.map(|(bytes, media_type)| masker.body(bytes, media_type, Side::Request)),
            is_multipart: body.is_some_and(|(_, label)| label.to_ascii_lowercase().contains("multipart/")),
        })
    }

    /// Leaves out the fields that are `ignored`.
    pub(crate) fn summary(&self, ignored: &[String]) -> Summary {
        let url = &self.url;
        Summary {
            method: self.method.clone(),
            place: format!("{}://{}", url.scheme(), &url[Position::BeforeHost..Position::AfterPath]),
            range: self.range.clone(),
            query: form_fields(url.query().unwrap_or_default().as_bytes(), ignored),
            body: self.body.as_ref().map(|body| body_fields(body, self.is_multipart, ignored)),
        }
    }
}

impl Summary {
    /// How `sent` differs from this recorded request.
    pub(crate) fn difference(&self, sent: &Summary) -> Option<Difference> {
        if !fits(self.place.as_bytes(), sent.place.as_bytes()) {
            return Some(Difference::Place);
        }
        if self.method != sent.method {
            return Some(Difference::Method);
        }
        if let Some(name) = first_difference(&self.query, &sent.query) {
            return Some(Difference::Query(name));
        }
        if let (Some(recorded), Some(sent)) = (&self.body, &sent.body)
            && let Some(name) = first_difference(recorded, sent)
        {
            return Some(Difference::Body(name));
        }
        // A server may answer any range with the whole.
        (self.range.is_some() && self.range != sent.range).then_some(Difference::Range)
    }

    /// How much of the place is not masked. `/a/***` matches the request that `/a/***/b` was recorded for.
    pub(crate) fn precision(&self) -> usize {
        self.place.split(HIDDEN).map(str::len).sum()
    }

    /// A hash of the method, and of each other part that has no mask. A request that matches this one has
    /// them all.
    pub(crate) fn keys(&self, hasher: &RandomState) -> Vec<u64> {
        let fields = self.query.iter().chain(self.body.iter().flatten()).map(|field| &field.value[..]);
        let parts = [self.place.as_bytes()].into_iter().chain(fields).enumerate();
        let literal = parts.filter(|(_, part)| memmem::find(part, HIDDEN.as_bytes()).is_none());
        let range = self.range.iter().map(|range| hasher.hash_one(range));
        literal
            .map(|numbered| hasher.hash_one(numbered))
            .chain(range)
            .chain([hasher.hash_one(&self.method)])
            .collect()
    }
}

/// The name of the first field that differs, or an empty one if it has none that may be shown.
fn first_difference(recorded: &[Field], sent: &[Field]) -> Option<String> {
    let is_same = |(old, new): &(&Field, &Field)| old.name == new.name && fits(&old.value, &new.value);
    let at = recorded.iter().zip(sent).take_while(is_same).count();
    if at == recorded.len() && at == sent.len() {
        return None;
    }
    // Fields are sorted, so the lesser name is the one that the other request lacks.
    let names = recorded.get(at).into_iter().chain(sent.get(at)).map(|field| &field.name);
    // In a body that only looks like a form, a name may be any of its text.
    let is_plain =
        |name: &&String| name.len() <= 80 && name.chars().all(|c| c.is_alphanumeric() || "._-[]".contains(c));
    Some(names.filter(|name| !name.is_empty()).min().filter(is_plain).cloned().unwrap_or_default())
}

/// Whether `sent` is `recorded` with anything in the place of each mask.
fn fits(recorded: &[u8], sent: &[u8]) -> bool {
    if recorded == sent {
        return true;
    }
    let mut masks = memmem::find_iter(recorded, HIDDEN);
    let Some(first) = masks.next() else { return false };
    let Some(mut rest) = sent.strip_prefix(&recorded[..first]) else { return false };
    let mut start = first + HIDDEN.len();
    for end in masks {
        let Some(at) = memmem::find(rest, &recorded[start..end]) else { return false };
        (rest, start) = (&rest[at + end - start..], end + HIDDEN.len());
    }
    rest.ends_with(&recorded[start..])
}

/// The content decides, since a browser and a program may label one body differently.
fn body_fields(body: &[u8], is_multipart: bool, ignored: &[String]) -> Vec<Field> {
    let mut fields = Vec::new();
    if let Ok(json) = serde_json::from_slice(body) {
        add_json_fields(String::new(), json, ignored, &mut fields);
    } else if is_multipart && let Some((_, parts)) = multipart::split(body) {
        let parts = parts.iter().filter(|part| !part.head.starts_with(b"--")).map(|part| {
            // Browsers leave the content of files out.
            let content =
                if part.is_file() && part.content.is_empty() { HIDDEN.as_bytes() } else { part.content };
            Field { name: part.name().into(), value: [part.head, content].concat() }
        });
        fields = sorted(parts, ignored);
    } else if is_form(body) {
        fields = form_fields(body, ignored);
    } else if !body.is_empty() {
        fields.push(Field { name: String::new(), value: body.to_vec() });
    }
    fields
}

fn is_form(body: &[u8]) -> bool {
    let first_name = memchr::memchr(b'=', body).map(|end| &body[..end]);
    first_name.is_some_and(|name| name.iter().all(|&byte| byte > b' ' && byte != b'<')) && !body.contains(&0)
}

fn form_fields(form: &[u8], ignored: &[String]) -> Vec<Field> {
    let decode = |text: &[u8]| {
        let spaced = Vec::from_iter(text.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }));
        Vec::from_iter(percent_decode(&spaced))
    };
    let fields = form.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()).map(|pair| {
        let name = pair.split(|&byte| byte == b'=').next().unwrap_or_default();
        // The value has the name too, in case that is not UTF-8.
        Field { name: String::from_utf8_lossy(&decode(name)).into(), value: decode(pair) }
    });
    sorted(fields, ignored)
}

fn sorted(fields: impl Iterator<Item = Field>, ignored: &[String]) -> Vec<Field> {
    let mut fields = Vec::from_iter(fields.filter(|field| !ignored.contains(&field.name)));
    fields.sort();
    fields
}

/// The parser's limit on nesting bounds the recursion.
fn add_json_fields(name: String, json: Value, ignored: &[String], fields: &mut Vec<Field>) {
    let (opening, children) = match json {
        Value::Object(members) => {
            let mut members = Vec::from_iter(members.into_iter().filter(|(key, _)| !ignored.contains(key)));
            // Another crate in the program may have turned on serde_json's `preserve_order`.
            members.sort_by(|one, other| one.0.cmp(&other.0));
            ("{".to_owned(), Some(members))
        }
        Value::Array(items) => {
            ("[".to_owned(), Some(items.into_iter().map(|item| (String::new(), item)).collect()))
        }
        // Unlike JSON's own form, this writes 1.0 as 1.
        Value::Number(number) if number.is_f64() => (number.as_f64().unwrap_or_default().to_string(), None),
        other => (other.to_string(), None),
    };
    fields.push(Field { name, value: opening.into_bytes() });
    if let Some(children) = children {
        for (key, child) in children {
            add_json_fields(key, child, ignored, fields);
        }
        fields.push(Field { name: String::new(), value: b"end".to_vec() });
    }
}
