//! Taking the secrets out of URLs, headers and bodies.
//!
//! Everything else is left byte for byte, since a replay must be able to follow a masked link, set a
//! masked cookie and parse a masked body. Masking twice gives the same as masking once.

mod credentials;
mod json;
pub(crate) mod multipart;
mod names;

use std::sync::Arc;

use percent_encoding::percent_decode_str;
use urlopener_core::http::header::{
    CONTENT_LOCATION, COOKIE, LOCATION, PROXY_AUTHENTICATE, SET_COOKIE, WWW_AUTHENTICATE,
};
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};
use urlopener_core::support::mask;
use urlopener_core::url::form_urlencoded;
use urlopener_util::utf8_or_latin1;

use credentials::Credentials;
pub(crate) use names::Side;

pub(crate) const HIDDEN: &str = "***";
/// How deep to look into a URL that is the value of a parameter, and into parts within parts.
const MAX_DEPTH: u8 = 3;

type Hook = dyn Fn(&str, &str) -> Option<String> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Masker {
    hook: Option<Arc<Hook>>,
    credentials: Arc<Credentials>,
    depth: u8,
}

impl Masker {
    pub(crate) fn add_hook(&mut self, hook: impl Fn(&str, &str) -> Option<String> + Send + Sync + 'static) {
        let earlier = self.clone();
        self.hook = Some(Arc::new(move |name, value| {
            let chosen = earlier.ask(name, value);
            hook(name, chosen.as_deref().unwrap_or(value)).or(chosen)
        }));
    }

    /// For what the hook may have rewritten already. It now only keeps values from the default rules.
    pub(crate) fn again(&self) -> Masker {
        let mut masker = Masker::default();
        if let Some(hook) = self.hook.clone() {
            masker.add_hook(move |name, value| hook(name, value).filter(|chosen| chosen == value));
        }
        masker
    }

    /// Also hides the tokens in these requests' headers where no name gives them away.
    pub(crate) fn knowing<'a>(self, requests: impl Iterator<Item = &'a HeaderMap>) -> Masker {
        let mut credentials = Credentials::default();
        for (name, value) in requests.flatten() {
            let text = value.to_str().unwrap_or_default();
            let token = text.split_once(' ').map_or(text, |(_scheme, token)| token);
            // A number, or an idempotency key, is likely to be the id of something that a test reads.
            let is_id =
                token.bytes().all(|byte| byte.is_ascii_digit()) || name.as_str().contains("idempotency");
            if !is_id && self.header(name, value) == HIDDEN {
                credentials.add(token);
            }
        }
        Masker { credentials: Arc::new(credentials), ..self }
    }

    fn ask(&self, name: &str, value: &str) -> Option<String> {
        self.hook.as_ref()?(name, value)
    }

    fn inner(&self) -> Option<Masker> {
        (self.depth < MAX_DEPTH).then(|| Masker { depth: self.depth + 1, ..self.clone() })
    }

    /// What to write for a named value. An empty one hides nothing, and may delete a cookie.
    fn field(&self, name: &str, value: &str, is_secret: bool) -> String {
        self.ask(name, value).unwrap_or_else(|| match self.inner() {
            _ if is_secret && !value.is_empty() => HIDDEN.to_owned(),
            Some(inner) => inner.text(value, Side::Request),
            None => value.to_owned(),
        })
    }

    /// Masks text as what it looks like.
    fn text(&self, text: &str, side: Side) -> String {
        if looks_like_json(text) {
            self.json(text, side)
        } else if looks_like_form(text) {
            self.form(text)
        } else {
            self.links(text)
        }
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
        self.before_query(&self.credentials.hide(front)) + &Vec::from_iter(pieces).join("#")
    }

    /// In text, this may be several URLs with only commas between them.
    fn before_query(&self, url: &str) -> String {
        let mut masked = String::new();
        for piece in url.split_inclusive('/') {
            let segment = piece.trim_end_matches('/');
            if masked.ends_with("//")
                && let Some((login, host)) = segment.rsplit_once('@')
            {
                let is_http = masked.ends_with("http://") || masked.ends_with("https://") || masked == "//";
                masked.extend([&self.login(login, is_http), "@", host]);
            } else {
                let mut parameters = segment.split(';');
                masked += parameters.next().unwrap_or_default();
                // Such as Java's `;jsessionid=`.
                masked.extend(parameters.map(|parameter| format!(";{}", self.form(parameter))));
            }
            masked += &piece[segment.len()..];
        }
        masked
    }

    fn login(&self, login: &str, is_http: bool) -> String {
        match login.split_once(':') {
            Some((user, password)) if !password.is_empty() => {
                format!("{user}:{}", self.field("password", password, true))
            }
            // Over HTTP, a user with no password is often a token.
            _ => self.field("username", login, is_http),
        }
    }

    /// Masks a query or a URL-encoded form.
    fn form(&self, form: &str) -> String {
        let decode =
            |text: &str| percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned();
        let links = |text: &str| self.inner().map_or_else(|| text.to_owned(), |inner| inner.links(text));
        let pairs = form.split('&').map(|pair| {
            let Some((written_name, written_value)) = pair.split_once('=') else { return links(pair) };
            // HTML writes `&` as `&amp;`.
            let (name, value) = (decode(written_name.trim_start_matches("amp;")), decode(written_value));
            // In text that is only labelled a form, the name may hold a URL.
            let written_name = if written_name.contains("//") { &links(written_name) } else { written_name };
            match self.field(&name, &value, names::is_secret(&name, Side::Request)) {
                same if same == value => format!("{written_name}={written_value}"),
                masked => format!(
                    "{written_name}={}",
                    String::from_iter(form_urlencoded::byte_serialize(masked.as_bytes()))
                ),
            }
        });
        Vec::from_iter(pairs).join("&")
    }

    /// Masks the URLs and the known credentials within any text.
    pub(crate) fn links(&self, text: &str) -> String {
        let ends_word = |c: char| c.is_whitespace() || "<>\"'`".contains(c);
        let mut masked = String::with_capacity(text.len());
        for piece in text.split_inclusive(ends_word) {
            let word = piece.trim_end_matches(ends_word);
            if looks_like_url(word) {
                masked += &self.url(word);
            } else {
                masked += &self.credentials.hide(word);
            }
            masked += &piece[word.len()..];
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
        } else if name == WWW_AUTHENTICATE || name == PROXY_AUTHENTICATE {
            mask::header(name, value)
        } else if value.is_sensitive() || names::is_secret(name.as_str(), Side::Request) {
            HIDDEN.to_owned()
        } else if name == LOCATION || name == CONTENT_LOCATION {
            self.url(&text)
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
        let is_text = is_utf8 || ["text/", "json", "xml", "urlencoded", "charset="].into_iter().any(is);
        if bytes.contains(&0) || !is_text {
            return bytes.to_vec();
        }
        // Latin-1 takes any bytes, and gives them back.
        let text = utf8_or_latin1(bytes);
        let text = self.ask(":body", &text).map_or(text, Into::into);
        // The content decides too: a string is labelled a form by default, and forms come as plain text.
        let masked = if is("event-stream") || looks_like_json(&text) {
            self.json(&text, side)
        } else if is("json") {
            let (end_of_string, rest) = json::split_at_first_token(&text);
            self.links(end_of_string) + &self.json(rest, side)
        } else if is("urlencoded") {
            self.form(&text)
        } else {
            self.text(&text, side)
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

fn looks_like_url(word: &str) -> bool {
    let is_path = |path: &str| path.chars().all(|c| c.is_alphanumeric() || "/.-_~%=;".contains(c));
    word.starts_with('/')
        || word.contains("://")
        || word.split_once('?').is_some_and(|(path, query)| is_path(path) && query.contains('='))
}

/// Base64, which may end in `=`, does not.
fn looks_like_form(text: &str) -> bool {
    let is_name =
        |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
    let text = text.trim_end();
    !text.contains(char::is_whitespace)
        && text.split_once('=').is_some_and(|(name, rest)| is_name(name) && !matches!(rest, "" | "="))
}
