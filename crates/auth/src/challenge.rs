//! Reading `WWW-Authenticate` and its relatives (RFC 9110 §11).

use std::borrow::Cow;
use std::fmt;

use urlopener_core::http::HeaderMap;
use urlopener_core::http::header::AsHeaderName;
use urlopener_core::support::mask;
use urlopener_util::{quoted, utf8_or_latin1};

/// One challenge of a `WWW-Authenticate` or `Proxy-Authenticate` header, for schemes of your own.
///
/// Parsing takes linear time and never fails: what is malformed is skipped, so that one odd
/// challenge does not hide the others. Values are bytes, since a realm need not be UTF-8. A value
/// may be in single quotes, and a realm without quotes may hold spaces.
///
/// ```
/// use urlopener::AuthChallenge;
///
/// let offered = AuthChallenge::parse(r#"Negotiate YII=, Basic realm="sales, east", charset=UTF-8"#);
/// assert_eq!(offered[0].token68(), Some("YII="));
/// assert!(offered[1].has_scheme("basic"));
/// assert_eq!(offered[1].realm().as_deref(), Some("sales, east"));
/// assert_eq!(offered[1].param("charset"), Some(&b"UTF-8"[..]));
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct AuthChallenge {
    scheme: String,
    token68: Option<String>,
    params: Vec<(String, Vec<u8>)>,
}

impl AuthChallenge {
    /// The challenges in one header value, in order.
    pub fn parse(value: impl AsRef<[u8]>) -> Vec<AuthChallenge> {
        let mut parser = Parser::default();
        parser.line(value.as_ref());
        parser.challenges
    }

    /// The challenges in every header of this name, in order.
    pub fn from_headers(headers: &HeaderMap, name: impl AsHeaderName) -> Vec<AuthChallenge> {
        Parser::default().lines(headers, name)
    }

    /// The parameters of `Authentication-Info`, which names no scheme.
    pub(crate) fn info(headers: &HeaderMap, name: &str) -> AuthChallenge {
        let parser = Parser { challenges: vec![AuthChallenge::new(b"")], open: Some(0) };
        parser.lines(headers, name).swap_remove(0)
    }

    fn new(scheme: &[u8]) -> AuthChallenge {
        AuthChallenge { scheme: utf8_or_latin1(scheme).into_owned(), token68: None, params: Vec::new() }
    }

    /// The scheme, as the server spelled it.
    pub fn scheme(&self) -> &str {
        &self.scheme
    }

    /// Whether the scheme is this one, in any case.
    pub fn has_scheme(&self, scheme: &str) -> bool {
        self.scheme.eq_ignore_ascii_case(scheme)
    }

    /// The single word that schemes such as Negotiate send in place of parameters.
    pub fn token68(&self) -> Option<&str> {
        self.token68.as_deref()
    }

    /// The first parameter of this name, in any case, without its quotes and escapes.
    pub fn param(&self, name: &str) -> Option<&[u8]> {
        self.params().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// Every parameter in order, its name in lower case.
    pub fn params(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.params.iter().map(|(name, value)| (name.as_str(), value.as_slice()))
    }

    /// The realm, read as UTF-8 or else as Latin-1.
    pub fn realm(&self) -> Option<Cow<'_, str>> {
        self.param("realm").map(utf8_or_latin1)
    }

    pub(crate) fn says(&self, name: &str, word: &str) -> bool {
        self.param(name).is_some_and(|value| value.eq_ignore_ascii_case(word.as_bytes()))
    }
}

impl fmt::Debug for AuthChallenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let params: Vec<_> = self.params().map(|(name, value)| (name, mask::printable(value))).collect();
        f.debug_struct("AuthChallenge")
            .field("scheme", &self.scheme)
            .field("token68", &self.token68.as_ref().map(|_| "***"))
            .field("params", &params)
            .finish()
    }
}

/// Appends `value` as a quoted string.
pub(crate) fn push_quoted(out: &mut Vec<u8>, value: &[u8]) {
    out.push(b'"');
    for &byte in value {
        if matches!(byte, b'"' | b'\\') {
            out.push(b'\\');
        }
        out.push(byte);
    }
    out.push(b'"');
}

#[derive(Default)]
struct Parser {
    challenges: Vec<AuthChallenge>,
    /// The challenge that takes the next parameter. A scheme with nothing after it does not take
    /// over, which keeps the parameters after an unquoted `qop=auth,auth-int` in their place.
    open: Option<usize>,
}

impl Parser {
    fn lines(mut self, headers: &HeaderMap, name: impl AsHeaderName) -> Vec<AuthChallenge> {
        headers.get_all(name).iter().for_each(|value| self.line(value.as_bytes()));
        self.challenges
    }

    fn line(&mut self, line: &[u8]) {
        let mut input = Input(line);
        let mut after_comma = true;
        loop {
            input.skip_space();
            if input.0.is_empty() {
                return;
            }
            if input.eat(b',') {
                after_comma = true;
                continue;
            }
            let word = input.take_while(is_token);
            let spaced = input.skip_space();
            if word.is_empty() {
                input.value();
            } else if input.eat(b'=') {
                input.skip_space();
                let words = if word.eq_ignore_ascii_case(b"realm") { input.bare_words() } else { None };
                self.param(word, words.unwrap_or_else(|| input.value()));
            } else if after_comma && (spaced || input.at_separator()) {
                self.scheme(word, &mut input);
            }
            after_comma = false;
        }
    }

    fn scheme(&mut self, name: &[u8], input: &mut Input<'_>) {
        let mut challenge = AuthChallenge::new(name);
        if !input.at_separator() {
            self.open = Some(self.challenges.len());
            challenge.token68 = input.token68().map(|token| utf8_or_latin1(token).into_owned());
        }
        self.challenges.push(challenge);
    }

    fn param(&mut self, name: &[u8], value: Vec<u8>) {
        if let Some(at) = self.open.or(self.challenges.len().checked_sub(1)) {
            self.challenges[at].params.push((utf8_or_latin1(name).to_ascii_lowercase(), value));
        }
    }
}

#[derive(Clone, Copy)]
struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|&&byte| wanted(byte)).count());
        self.0 = rest;
        taken
    }

    fn skip_space(&mut self) -> bool {
        !self.take_while(|byte| byte.is_ascii_whitespace()).is_empty()
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.0.strip_prefix(&[byte]).map(|rest| self.0 = rest).is_some()
    }

    fn at_separator(&self) -> bool {
        matches!(self.0.first(), None | Some(b','))
    }

    fn token68(&mut self) -> Option<&'a [u8]> {
        let mut ahead = *self;
        let word = ahead.take_while(|byte| byte.is_ascii_alphanumeric() || b"-._~+/".contains(&byte)).len();
        let token = &self.0[..word + ahead.take_while(|byte| byte == b'=').len()];
        ahead.skip_space();
        if word == 0 || !ahead.at_separator() {
            return None;
        }
        *self = ahead;
        Some(token)
    }

    /// Text without quotes up to the next comma, unless another parameter starts before that.
    fn bare_words(&mut self) -> Option<Vec<u8>> {
        let mut ahead = *self;
        let words = ahead.take_while(|byte| !b",=\"'".contains(&byte));
        if !ahead.at_separator() {
            return None;
        }
        *self = ahead;
        Some(words.trim_ascii_end().to_vec())
    }

    /// Servers leave base64 nonces unquoted, so a bare value may hold more than a token does.
    fn value(&mut self) -> Vec<u8> {
        quoted::take_value(&mut self.0, b", \t\r\n\x0C").unescaped().into_owned()
    }
}

fn is_token(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte)
}
