//! `-H`, `-A`, and `-b` with cookies in place of a file.

use urlopener::http::header::{COOKIE, USER_AGENT};
use urlopener::http::{HeaderName, HeaderValue};
use urlopener::support::decode_text_file;
use urlopener::{Error, ErrorKind, Request, Result};

use crate::args::{Args, is_cookie_text};
use crate::input::{self, Inputs, split_once};

/// The headers to send, and the default ones to leave out.
#[derive(Default)]
pub(super) struct Headers {
    /// Each name as it was spelled.
    sent: Vec<(String, HeaderValue)>,
    removed: Vec<HeaderName>,
}

impl Headers {
    pub(super) fn new(args: &Args, inputs: &mut Inputs) -> Result<Headers> {
        let mut headers = Headers::default();
        for argument in &args.request.headers {
            match input::bytes(argument) {
                [b'@', name @ ..] => decode_text_file(&inputs.read(&input::path(name))?)?
                    .split(|&byte| byte == b'\n')
                    .try_for_each(|line| headers.add_line(line))?,
                line => headers.add_line(line)?,
            }
        }
        if let Some(agent) = args.request.user_agent.as_ref().filter(|_| !headers.mentions(&USER_AGENT)) {
            headers.add_line(&[b"User-Agent:", input::bytes(agent)].concat())?;
        }
        let cookies = args.cookies.cookies.iter().filter(|argument| is_cookie_text(argument));
        let cookies: Vec<_> = cookies.map(|text| input::bytes(text)).collect();
        if !cookies.is_empty() && !headers.mentions(&COOKIE) {
            headers.add_line(&[b"Cookie:", &*cookies.join(&b"; "[..])].concat())?;
        }
        Ok(headers)
    }

    fn add_line(&mut self, line: &[u8]) -> Result<()> {
        let invalid = |message: String| Error::new(ErrorKind::InvalidHeader, message);
        let line = trim_blanks(line);
        let (spelling, value) = match (split_once(line, b':'), line) {
            (Some((name, value)), _) => (name, Some(trim_blanks(value)).filter(|value| !value.is_empty())),
            (None, [name @ .., b';']) => (name, Some(&[][..])),
            (None, []) => return Ok(()),
            // The line is not shown, since it may be a token whose name was forgotten.
            (None, _) => return Err(invalid("a header has no colon; write -H 'Name: value'".into())),
        };
        let name = HeaderName::from_bytes(spelling).map_err(|_| {
            invalid("a header's name is empty or holds a character that is not allowed".into())
        })?;
        match value.map(HeaderValue::from_bytes) {
            None => self.removed.push(name),
            Some(Ok(value)) => self.sent.push((String::from_utf8_lossy(spelling).into_owned(), value)),
            Some(Err(_)) => {
                return Err(invalid(format!(
                    "the header {name} holds a line break or another control character"
                )));
            }
        }
        Ok(())
    }

    /// Whether the header was given or removed.
    pub(super) fn mentions(&self, name: &HeaderName) -> bool {
        self.removed.contains(name)
            || self.sent.iter().any(|(sent, _)| sent.eq_ignore_ascii_case(name.as_str()))
    }

    pub(super) fn apply(&self, req: &mut Request) -> Result<()> {
        // Removal is of defaults only, so it comes first.
        for name in &self.removed {
            req.remove_header(name);
        }
        self.sent.iter().try_for_each(|(name, value)| req.append_header(name, value))
    }
}

/// A line break is left in, to be refused.
fn trim_blanks(mut bytes: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t'] = bytes {
        bytes = rest;
    }
    bytes
}
