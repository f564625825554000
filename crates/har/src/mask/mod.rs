//! Taking the secrets out of URLs, headers and bodies.
//!
//! Everything else is left byte for byte, since a replay must be able to follow a masked link, set a
//! masked cookie and parse a masked body. Masking twice gives the same as masking once.

mod json;
pub(crate) mod multipart;
mod names;

use std::sync::Arc;

use percent_encoding::percent_decode_str;
use urlopener_core::http::header::{CONTENT_LOCATION, COOKIE, LOCATION, SET_COOKIE};
use urlopener_core::http::{HeaderName, HeaderValue};
use urlopener_core::support::mask;
use urlopener_core::url::form_urlencoded;
use urlopener_util::utf8_or_latin1;

pub(crate) use names::Side;

pub(crate) const HIDDEN: &str = "***";
/// How deep to look into a URL that is the value of a parameter, and into parts within parts.
const MAX_DEPTH: u8 = 3;

type Hook = dyn Fn(&str, &str) -> Option<String> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Masker {
    hook: Option<Arc<Hook>>,
    depth: u8,
}

impl Masker {
    pub(crate) fn with_hook(hook: Arc<Hook>) -> Masker {
        Masker { hook: Some(hook), depth: 0 }
    }

    fn ask(&self, name: &str, value: &str) -> Option<String> {
        self.hook.as_ref()?(name, value)
    }

    fn inner(&self) -> Option<Masker> {
        (self.depth < MAX_DEPTH).then(|| Masker { hook: self.hook.clone(), depth: self.depth + 1 })
    }

    /// What to write for a named value. An empty one hides nothing, and may delete a cookie.
    fn field(&self, name: &str, value: &str, is_secret: bool) -> String {
        self.ask(name, value).unwrap_or_else(|| match self.inner() {
            _ if is_secret && !value.is_empty() => HIDDEN.to_owned(),
            Some(inner) if looks_like_json(value) => inner.json(value, Side::Request),
            Some(inner) => inner.links(value),
            None => value.to_owned(),
        })
    }

    /// Masks a URL or a relative reference.
    pub(crate) fn url(&self, url: &str) -> String {
        let url = self.ask(":url", url).unwrap_or_else(|| url.to_owned());
        let (front, rest) = url.split_at(url.find(['?', '#']).unwrap_or(url.len()));
        let pieces = rest.split('#').map(|piece| match piece.split_once('?') {
            // A fragment may have a query of its own, as in `#/route?token=1`.
            Some((route, query)) if !route.contains('=') => format!("{route}?{}", self.form(query)),
            _ => self.form(piece),
        });
        self.login(front) + &Vec::from_iter(pieces).join("#")
    }

    fn login(&self, url: &str) -> String {
        let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
        let Some(at) = rest[..rest.find('/').unwrap_or(rest.len())].rfind('@') else { return url.to_owned() };
        let login = match rest[..at].split_once(':') {
            Some((user, password)) if !password.is_empty() => {
                format!("{user}:{}", self.field("password", password, true))
            }
            // Over HTTP, a user with no password is often a token.
            _ => self.field("username", &rest[..at], scheme.contains("http")),
        };
        format!("{scheme}://{login}{}", &rest[at..])
    }

    /// Masks a query or a URL-encoded form.
    fn form(&self, form: &str) -> String {
        let decode =
            |text: &str| percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned();
        let pairs = form.split('&').map(|pair| {
            let Some((written_name, value)) = pair.split_once('=') else { return pair.to_owned() };
            // HTML writes `&` as `&amp;`.
            let (name, value) = (decode(written_name.trim_start_matches("amp;")), decode(value));
            match self.field(&name, &value, names::is_secret(&name, Side::Request)) {
                same if same == value => pair.to_owned(),
                masked => format!(
                    "{written_name}={}",
                    String::from_iter(form_urlencoded::byte_serialize(masked.as_bytes()))
                ),
            }
        });
        Vec::from_iter(pairs).join("&")
    }

    /// Masks the URLs within any text.
    pub(crate) fn links(&self, text: &str) -> String {
        let ends_word = |c: char| c.is_whitespace() || "<>\"'`".contains(c);
        let mut masked = String::with_capacity(text.len());
        for piece in text.split_inclusive(ends_word) {
            let word = piece.trim_end_matches(ends_word);
            if word.contains("://") || (word.contains('?') && word.starts_with(['/', '?', '.'])) {
                masked.extend([&self.url(word), &piece[word.len()..]]);
            } else {
                masked += piece;
            }
        }
        masked
    }

    pub(crate) fn header(&self, name: &HeaderName, value: &HeaderValue) -> String {
        let text = utf8_or_latin1(value.as_bytes());
        if let Some(chosen) = self.ask(name.as_str(), &text) {
            chosen
        } else if name == COOKIE {
            Vec::from_iter(text.split(';').map(|pair| self.cookie(pair))).join(";")
        } else if name == SET_COOKIE {
            let (pair, attributes) = text.split_at(text.find(';').unwrap_or(text.len()));
            self.cookie(pair) + attributes
        } else if name == LOCATION || name == CONTENT_LOCATION {
            self.url(&text)
        } else if value.is_sensitive() || mask::is_secret_name(name.as_str()) {
            mask::header(name, value)
        } else if name == "link" {
            // Its targets may be relative in any way.
            let pieces = text.split_inclusive(['<', '>']);
            pieces
                .map(|piece| piece.strip_suffix('>').map_or(piece.to_owned(), |url| self.url(url) + ">"))
                .collect()
        } else {
            self.links(&text)
        }
    }

    fn cookie(&self, pair: &str) -> String {
        match pair.split_once('=') {
            Some((name, value)) => format!("{name}={}", self.field(name.trim(), value, true)),
            None => self.field("", pair, true),
        }
    }

    /// Masks a body, or the start of one.
    pub(crate) fn body(&self, bytes: &[u8], content_type: &str, side: Side) -> Vec<u8> {
        let content_type = content_type.to_ascii_lowercase();
        let is = |kind| content_type.contains(kind);
        if is("multipart/")
            && let Some(inner) = self.inner()
            && let Some(masked) = multipart::mask(&inner, bytes, side)
        {
            return masked;
        }
        let is_utf8 = str::from_utf8(bytes).is_ok();
        if bytes.contains(&0) || !(is_utf8 || is("text/") || is("json") || is("urlencoded")) {
            return bytes.to_vec();
        }
        // Latin-1 takes any bytes, and gives them back.
        let text = utf8_or_latin1(bytes);
        let text = self.ask(":body", &text).map_or(text, Into::into);
        // The content decides too: a string is labelled a form by default, and forms come as plain text.
        let masked = if is("event-stream") {
            self.links(&self.json(&text, side))
        } else if is("json") || looks_like_json(&text) {
            self.json(&text, side)
        } else if is("urlencoded") || looks_like_form(&text) {
            self.form(&text)
        } else {
            self.links(&text)
        };
        if is_utf8 {
            masked.into_bytes()
        } else {
            masked.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect()
        }
    }
}

fn looks_like_json(text: &str) -> bool {
    // Some APIs put `)]}'` first, against script tags.
    text.trim_start_matches('\u{FEFF}').trim_start().starts_with(['{', '[']) || text.starts_with(")]}'")
}

/// Base64, which may end in `=`, does not.
fn looks_like_form(text: &str) -> bool {
    let is_name =
        |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
    let text = text.trim_end();
    !text.contains(char::is_whitespace)
        && text.split_once('=').is_some_and(|(name, rest)| is_name(name) && !matches!(rest, "" | "="))
}
