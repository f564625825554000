//! The description of a partial file. `docs/stored-formats.md` specifies it.

use std::hash::Hasher;

use crate::http::HeaderValue;
use crate::http::header::{CONTENT_ENCODING, DATE, ETAG, LAST_MODIFIED};
use crate::support::parse_decimal;
use crate::url::Position;
use crate::{Request, Response, Url};

pub(super) const MAGIC: &[u8] = b"urlopener-partial ";
const VERSION_LINE: &[u8] = b"urlopener-partial 1\n";

/// Which version of which resource some bytes are the start of.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Record {
    pub(super) url: String,
    pub(super) source: String,
    pub(super) validator: Option<Validator>,
    pub(super) size: Option<u64>,
    pub(super) encoding: Option<HeaderValue>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Validator {
    Tag(HeaderValue),
    Date(HeaderValue),
}

impl Validator {
    /// One that `If-Range` may carry (RFC 9110 §13.1.5): a strong tag, or a date if there is no tag.
    fn of(resp: &Response) -> Option<Validator> {
        if let Some(tag) = resp.header(ETAG) {
            let strong = !tag.is_empty() && !matches!(tag.as_bytes(), [b'W' | b'w', b'/', ..]);
            return strong.then(|| Validator::Tag(tag.clone()));
        }
        // What changed in the second it was served may have changed again in that second (§8.8.2.2).
        let date =
            resp.header(LAST_MODIFIED).filter(|&date| !date.is_empty() && resp.header(DATE) != Some(date))?;
        Some(Validator::Date(date.clone()))
    }

    pub(super) fn value(&self) -> &HeaderValue {
        let (Validator::Tag(value) | Validator::Date(value)) = self;
        value
    }

    /// Whether `resp` names another version. Naming none is no sign of a change.
    pub(super) fn is_contradicted_by(&self, resp: &Response) -> bool {
        let name = if matches!(self, Validator::Tag(_)) { ETAG } else { LAST_MODIFIED };
        resp.header(name).is_some_and(|value| value != self.value())
    }
}

impl Record {
    pub(super) fn of(req: &Request, resp: &Response, size: Option<u64>) -> Record {
        Record {
            url: url_digest(req),
            source: source_digest(resp.url()),
            validator: Validator::of(resp),
            size,
            encoding: resp.header(CONTENT_ENCODING).cloned(),
        }
    }

    /// The stored form, for the partial file with this `id`. No header's value holds a line break.
    pub(super) fn write(&self, id: &str) -> Vec<u8> {
        let size = self.size.map(|size| size.to_string());
        let validator_key =
            if matches!(self.validator, Some(Validator::Tag(_))) { "etag" } else { "last-modified" };
        let mut text = VERSION_LINE.to_vec();
        for (key, value) in [
            ("id", Some(id.as_bytes())),
            ("url", Some(self.url.as_bytes())),
            ("source", Some(self.source.as_bytes())),
            (validator_key, self.validator.as_ref().map(|validator| validator.value().as_bytes())),
            ("size", size.as_deref().map(str::as_bytes)),
            ("encoding", self.encoding.as_ref().map(HeaderValue::as_bytes)),
        ] {
            text.extend(value.map(|value| [key.as_bytes(), b" ", value, b"\n"].concat()).unwrap_or_default());
        }
        text
    }

    /// The id and the record, unless the text is damaged or of another version.
    pub(super) fn read(text: &[u8]) -> Option<(String, Record)> {
        let lines = text.strip_prefix(VERSION_LINE)?.strip_suffix(b"\n")?.split(|&byte| byte == b'\n');
        let field =
            |key: &str| lines.clone().find_map(|line| line.strip_prefix(key.as_bytes())?.strip_prefix(b" "));
        let header = |key| HeaderValue::from_bytes(field(key)?).ok();
        // The id becomes part of a path.
        let word = |key| {
            let word =
                field(key).filter(|word| !word.is_empty() && word.iter().all(u8::is_ascii_alphanumeric))?;
            String::from_utf8(word.to_vec()).ok()
        };
        let record = Record {
            url: word("url")?,
            source: word("source")?,
            validator: header("etag").map(Validator::Tag).or(header("last-modified").map(Validator::Date)),
            size: field("size").and_then(parse_decimal),
            encoding: header("encoding"),
        };
        Some((word("id")?, record))
    }
}

/// The user name counts, since each user of an FTP server has their own files.
pub(super) fn url_digest(req: &Request) -> String {
    let url = req.url();
    let target = req.raw_target().unwrap_or(&url[Position::BeforePath..Position::AfterQuery]);
    digest(
        [&url[..Position::AfterUsername], "@", &url[Position::BeforeHost..Position::AfterPort], target]
            .concat(),
    )
}

/// A validator means something only for its own resource, and redirects may lead elsewhere each
/// time. The query is left out, since a signed URL's differs with every redirect.
pub(super) fn source_digest(url: &Url) -> String {
    digest([url.scheme(), "://", &url[Position::BeforeHost..Position::AfterPath]].concat())
}

pub(super) fn digest(bytes: impl AsRef<[u8]>) -> String {
    #[allow(deprecated, reason = "the hasher that replaces it may change between releases of Rust")]
    let mut hasher = std::hash::SipHasher::new();
    hasher.write(bytes.as_ref());
    format!("{:016x}", hasher.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    const STORED: &str =
        "urlopener-partial 1\nid Ab3\nurl 01\nsource 02\netag \"a b\"\nsize 7\nencoding gzip\n";

    #[test]
    fn a_record_is_written_as_it_was_read() {
        for text in [STORED, "urlopener-partial 1\nid a\nurl 1\nsource 2\nlast-modified Tue, 03 Mar 2020\n"] {
            let (id, record) = Record::read(text.as_bytes()).unwrap();
            assert_eq!(record.write(&id), text.as_bytes());
        }
    }

    #[test]
    fn unknown_keys_are_ignored() {
        let extended = format!("{STORED}sizes 1 2\n");
        assert_eq!(Record::read(extended.as_bytes()).unwrap(), Record::read(STORED.as_bytes()).unwrap());
    }

    #[test]
    fn another_version_a_cut_line_or_an_id_that_is_a_path_is_not_read() {
        for text in
            [STORED.replace(" 1\n", " 2\n"), STORED.trim_end().to_owned(), STORED.replace("Ab3", "/../a")]
        {
            assert_eq!(Record::read(text.as_bytes()), None, "{text}");
        }
    }
}
