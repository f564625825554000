//! Masking JSON in place.
//!
//! Parsing and writing it again would reorder keys and round numbers, and would fail on a body that was
//! cut, on JSON lines and on events. So this only scans for strings, numbers and brackets, and
//! masks any other word as text.

use serde_json::Value;

use super::{Masker, Side, names};

/// The key that the next value belongs to.
#[derive(Clone, Copy, Default)]
struct Key<'a> {
    name: &'a str,
    hides_strings: bool,
    hides_numbers: bool,
}

impl<'a> Key<'a> {
    fn new(name: &'a str, parent: Key<'_>, side: Side) -> Key<'a> {
        let is_secret = names::is_secret(name, side);
        // A number of `tokens` or `keys` is a count.
        let is_plural = name.ends_with('s') && !name.ends_with("ss");
        let hides_strings = is_secret || (parent.hides_strings && !names::is_descriptive(name));
        Key { name, hides_strings, hides_numbers: is_secret && !is_plural }
    }
}

impl Masker {
    pub(super) fn json(&self, text: &str, side: Side) -> String {
        let (mut masked, mut rest) = (String::with_capacity(text.len()), text);
        let (mut key, mut parents) = (Key::default(), Vec::new());
        while let Some(first) = rest.chars().next() {
            let length = match first {
                '"' => string_length(rest),
                _ if first == ':' || ends_word(first) => 1,
                _ => rest.find(ends_word).unwrap_or(rest.len()),
            };
            let token;
            (token, rest) = rest.split_at(length);
            let mut replacement = None;
            match first {
                '{' | '[' => parents.push(key),
                '}' | ']' => key = parents.pop().unwrap_or_default(),
                '"' if rest.trim_start_matches([' ', '\t', '\r', '\n']).starts_with(':') => {
                    key =
                        Key::new(token.trim_matches('"'), parents.last().copied().unwrap_or_default(), side);
                    // A key may be a URL.
                    if token.contains('/') {
                        replacement = Some(self.links(token));
                    }
                }
                '"' => replacement = self.json_string(token, key),
                '-' | '0'..='9' if token.bytes().all(|byte| b"0123456789+-.eE".contains(&byte)) => {
                    replacement = self.json_number(token, key);
                }
                _ if length > 1 => replacement = Some(self.text(token, side)),
                _ => {}
            }
            masked += replacement.as_deref().unwrap_or(token);
        }
        masked
    }

    fn json_string(&self, token: &str, key: Key<'_>) -> Option<String> {
        let value = serde_json::from_str(token).unwrap_or_else(|_| token.trim_matches('"').to_owned());
        let masked = self.field(key.name, &value, key.hides_strings);
        (masked != value).then(|| Value::from(masked).to_string())
    }

    /// A number stays one, so that the body still fits the type that it is read into.
    fn json_number(&self, token: &str, key: Key<'_>) -> Option<String> {
        let masked = self.field(key.name, token, key.hides_numbers);
        (masked != token)
            .then(|| if masked.parse::<serde_json::Number>().is_ok() { masked } else { "0".to_owned() })
    }
}

/// A slice of a download may begin within a string. Splits off the end of that string, if so.
pub(super) fn split_at_first_token(text: &str) -> (&str, &str) {
    match text.split_once('"') {
        Some((start, rest)) if rest.starts_with([',', ':', '}', ']']) => text.split_at(start.len() + 1),
        _ => ("", text),
    }
}

fn ends_word(c: char) -> bool {
    matches!(c, '"' | '{' | '}' | '[' | ']' | ',') || c.is_ascii_whitespace()
}

/// The length of the string that `text` starts with. One that is not closed ends with its line.
fn string_length(text: &str) -> usize {
    let mut is_escaped = false;
    for (at, byte) in text.bytes().enumerate().skip(1) {
        match byte {
            b'\n' | b'\r' => return at,
            b'"' if !is_escaped => return at + 1,
            _ => is_escaped = byte == b'\\' && !is_escaped,
        }
    }
    text.len()
}
