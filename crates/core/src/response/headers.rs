//! Reading a response's headers as text, and its links.

use http::header::{AsHeaderName, CONTENT_TYPE, LINK};

use super::Response;
use crate::Url;
use crate::support::{media_type, utf8_or_latin1};

impl Response {
    /// A header as text, with the values of a repeated header joined by `", "`. A value that is not
    /// UTF-8 is read as Latin-1. Joining garbles `Set-Cookie`, so read that from
    /// [`headers`](Response::headers).
    pub fn header_text(&self, name: impl AsHeaderName) -> Option<String> {
        let values = self.headers().get_all(name).iter().map(|value| utf8_or_latin1(value.as_bytes()));
        values.reduce(|all, next| all + ", " + next).map(String::from)
    }

    /// The media type in lower case, without its parameters: `text/html` for
    /// `Text/HTML; charset=utf-8`.
    pub fn content_type(&self) -> Option<String> {
        let essence = media_type::essence(self.header(CONTENT_TYPE)?.as_bytes());
        (!essence.is_empty()).then(|| String::from_utf8_lossy(essence).to_ascii_lowercase())
    }

    /// The first link with this relation in the `Link` header (RFC 8288), such as the `next` page.
    ///
    /// The server chooses it, and it may lead to another origin. Check that before you send it a
    /// credential, or let [`Opener::pages`](crate::Opener::pages) follow it. A link is left out if it
    /// could name something on this machine: its scheme must be the response's own, or `http`, `https`,
    /// `ftp`, `ws`, `wss`, `mailto`, `tel` or `urn`.
    ///
    /// ```
    /// use urlopener::{Response, Url};
    ///
    /// let mut resp = Response::new(Url::parse("https://example.org/items")?, "");
    /// resp.add_header("Link", r#"</items?page=2>; rel="next""#)?;
    /// assert_eq!(resp.link("next").unwrap().as_str(), "https://example.org/items?page=2");
    /// # Ok::<(), urlopener::Error>(())
    /// ```
    pub fn link(&self, relation: &str) -> Option<Url> {
        let is_remote = |url: &Url| {
            matches!(url.scheme(), "http" | "https" | "ftp" | "ws" | "wss" | "mailto" | "tel" | "urn")
                || url.scheme() == self.url().scheme()
        };
        self.links(relation).into_iter().map(|(url, _)| url).find(is_remote)
    }

    /// Every link with this relation, and the text that it was joined from.
    pub(crate) fn links(&self, relation: &str) -> Vec<(Url, String)> {
        let mut found = Vec::new();
        for value in self.headers().get_all(LINK) {
            let value = utf8_or_latin1(value.as_bytes());
            let mut rest = &*value;
            while let Some(link) = Link::take(&mut rest) {
                // A link with an anchor is about another resource.
                let is_ours = link
                    .parameter("anchor")
                    .is_none_or(|anchor| self.url().join(anchor).as_ref() == Ok(self.url()));
                let mut relations = link.parameter("rel").unwrap_or_default().split_ascii_whitespace();
                if is_ours
                    && relations.any(|name| name.eq_ignore_ascii_case(relation))
                    && let Ok(url) = self.url().join(link.target)
                {
                    found.push((url, link.target.to_owned()));
                }
            }
        }
        found
    }
}

struct Link<'a> {
    target: &'a str,
    parameters: Vec<(&'a str, String)>,
}

impl<'a> Link<'a> {
    /// Takes the next `<target>; name=value; ...` off the front of `rest`.
    fn take(rest: &mut &'a str) -> Option<Link<'a>> {
        let (target, after) = rest.split_once('<')?.1.split_once('>')?;
        let mut link = Link { target, parameters: Vec::new() };
        *rest = after;
        while let Some(parameter) = rest.trim_start().strip_prefix(';') {
            let name;
            (name, *rest) = parameter.split_at(parameter.find(['=', ';', ',']).unwrap_or(parameter.len()));
            let value = rest.strip_prefix('=').map(|value| {
                *rest = value.trim_start();
                take_value(rest)
            });
            link.parameters.push((name.trim(), value.unwrap_or_default()));
        }
        Some(link)
    }

    fn parameter(&self, wanted: &str) -> Option<&str> {
        self.parameters.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| &**value)
    }
}

/// Takes a token or a quoted string off the front of `rest`.
fn take_value(rest: &mut &str) -> String {
    let Some(quoted) = rest.strip_prefix('"') else {
        let token;
        (token, *rest) = rest.split_at(rest.find([';', ',']).unwrap_or(rest.len()));
        return token.trim_end().to_owned();
    };
    let (mut value, mut chars) = (String::new(), quoted.chars());
    while let Some(c) = chars.next().filter(|&c| c != '"') {
        value.extend(if c == '\\' { chars.next() } else { Some(c) });
    }
    *rest = chars.as_str();
    value
}
