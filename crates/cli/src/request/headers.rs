//! `-H`, and the headers that other flags imply.

use urlopener::http::header::{
    ACCEPT, ACCEPT_ENCODING, CONTENT_TYPE, COOKIE, HOST, RANGE, REFERER, USER_AGENT,
};
use urlopener::http::{HeaderName, HeaderValue};
use urlopener::support::decode_text_file;
use urlopener::{Error, ErrorKind, Request, Result};
use urlopener_util::make_title_case;

use crate::args::{Args, DataKind, is_cookie_text};
use crate::input::{self, Inputs, split_once};
use crate::report;

const FORM: &[u8] = b"application/x-www-form-urlencoded";
const JSON: &[u8] = b"application/json";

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
        if headers.removed.contains(&HOST) {
            report::warn("-H 'Host:' is ignored: HTTP requires a Host header, so the URL's is sent");
        }
        if args.handlers.compressed && args.download.continue_at.is_some() {
            // Only bytes with no coding can continue a decoded file.
            headers.sent.retain(|(name, _)| !name.eq_ignore_ascii_case(ACCEPT_ENCODING.as_str()));
        }
        let flags = &args.request;
        let cookies = args.cookies.cookies.iter().filter(|argument| is_cookie_text(argument));
        let cookies = cookies.map(|text| input::bytes(text)).collect::<Vec<_>>().join(&b"; "[..]);
        let is_json = flags.pieces.iter().any(|(kind, _)| matches!(kind, DataKind::Json));
        let content_type = if is_json { JSON } else { FORM };
        for (name, value) in [
            (USER_AGENT, flags.user_agent.as_deref().map(input::bytes)),
            (REFERER, Some(flags.referer().0).filter(|url| !url.is_empty())),
            (RANGE, flags.range.as_deref().map(str::as_bytes)),
            (COOKIE, Some(&*cookies).filter(|text| !text.is_empty())),
            (CONTENT_TYPE, (!flags.pieces.is_empty() && !flags.get).then_some(content_type)),
            (ACCEPT, is_json.then_some(JSON)),
        ] {
            value.map_or(Ok(()), |value| headers.add_unless_mentioned(&name, value))?;
        }
        Ok(headers)
    }

    /// Adds a header that a flag implies. `-H` overrides it.
    pub(super) fn add_unless_mentioned(&mut self, name: &HeaderName, value: &[u8]) -> Result<()> {
        if self.mentions(name) {
            return Ok(());
        }
        let mut line = [name.as_str().as_bytes(), b":", value].concat();
        make_title_case(&mut line[..name.as_str().len()]);
        self.add_line(&line)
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
