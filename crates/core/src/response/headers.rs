//! Reading a response's headers as text, and its links.

use http::header::{AsHeaderName, CONTENT_TYPE, LINK};
use urlopener_util::{quoted, utf8_or_latin1};

use super::Response;
use crate::Url;
use crate::support::media_type;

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
            let mut rest = value.as_bytes();
            while let Some(link) = Link::take(&mut rest) {
                // A link with an anchor is about another resource.
                let is_ours = link
                    .parameter("anchor")
                    .is_none_or(|anchor| self.url().join(&anchor).as_ref() == Ok(self.url()));
                let relations = link.parameter("rel").unwrap_or_default();
                if is_ours
                    && relations.split_ascii_whitespace().any(|name| name.eq_ignore_ascii_case(relation))
                    && let Ok(url) = self.url().join(&link.target)
                {
                    found.push((url, link.target));
                }
            }
        }
        found
    }
}

struct Link<'a> {
    target: String,
    parameters: Vec<(&'a [u8], Option<quoted::Value<'a>>)>,
}

impl<'a> Link<'a> {
    /// Takes the next `<target>; name=value; ...` off the front of `rest`.
    fn take(rest: &mut &'a [u8]) -> Option<Link<'a>> {
        let start = rest.iter().position(|&byte| byte == b'<')? + 1;
        let end = start + rest[start..].iter().position(|&byte| byte == b'>')?;
        let mut link =
            Link { target: utf8_or_latin1(&rest[start..end]).into_owned(), parameters: Vec::new() };
        *rest = &rest[end + 1..];
        while let Some(parameter) = rest.trim_ascii_start().strip_prefix(b";") {
            *rest = parameter;
            link.parameters.push(quoted::take_parameter(rest, b";,"));
        }
        Some(link)
    }

    fn parameter(&self, wanted: &str) -> Option<String> {
        let (_, value) =
            self.parameters.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted.as_bytes()))?;
        Some(utf8_or_latin1(&value.unwrap_or_default().unescaped()).into_owned())
    }
}
