//! What is known of the resource that a partial file is the start of, and its stored form.
//! `docs/stored-formats.md` specifies that form.

use std::hash::Hasher;

use urlopener_core::http::HeaderValue;
use urlopener_core::http::header::{CONTENT_ENCODING, ETAG, LAST_MODIFIED};
use urlopener_core::url::Position;
use urlopener_core::{Request, Response, Url};
use urlopener_util::{ContentRange, parse_decimal};

/// The extension of the file that holds a record.
pub(crate) const SIDECAR_EXTENSION: &str = "urlopener";
pub(crate) const MAGIC: &[u8] = b"urlopener-partial ";
const VERSION_LINE: &[u8] = b"urlopener-partial 1\n";

/// Which version of which resource some bytes are the start of. URLs are kept only as digests.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    /// The URL that was asked for.
    pub(crate) url: String,
    /// The URL that answered, without its query.
    pub(crate) source: String,
    /// That query. Release 0.1 did not store it.
    pub(crate) query: Option<String>,
    /// `source` with 0 for each number in its path, if that changes it. Releases 0.1 and 0.2 did not
    /// store it.
    pub(crate) pattern: Option<String>,
    /// The `ETag`, strong or weak.
    pub(crate) tag: Option<HeaderValue>,
    /// The `Last-Modified` date.
    pub(crate) date: Option<HeaderValue>,
    pub(crate) size: Option<u64>,
    pub(crate) encoding: Option<HeaderValue>,
    /// The `Content-Type`, without parameters. Releases 0.1 and 0.2 did not store it.
    pub(crate) media_type: Option<String>,
    /// Whether pieces were joined in the expectation that a checksum would judge the result.
    pub(crate) needs_checksum: bool,
}

impl Record {
    pub(crate) fn of(req: &Request, resp: &Response, size: Option<u64>) -> Record {
        let header = |name| resp.header(name).filter(|value| !value.is_empty()).cloned();
        let source = source_digest(resp.url());
        Record {
            url: url_digest(req),
            query: Some(query_digest(resp.url())),
            pattern: Some(pattern_digest(resp.url())).filter(|pattern| *pattern != source),
            source,
            tag: header(ETAG),
            date: header(LAST_MODIFIED),
            size,
            encoding: header(CONTENT_ENCODING),
            media_type: resp.content_type(),
            needs_checksum: false,
        }
    }

    pub(crate) fn without_validators(self) -> Record {
        Record { tag: None, date: None, ..self }
    }

    /// This record, updated by that of a 206, which may leave out what it has in common with the whole.
    pub(crate) fn continued_by(&self, part: &Record) -> Record {
        let old = Some(self).filter(|old| old.source == part.source);
        Record {
            tag: part.tag.clone().or_else(|| old?.tag.clone()),
            date: part.date.clone().or_else(|| old?.date.clone()),
            encoding: self.encoding.clone(),
            media_type: self.media_type.clone(),
            needs_checksum: self.needs_checksum || part.needs_checksum,
            ..part.clone()
        }
    }

    /// A tag that `If-Range` may carry (RFC 9110 §13.1.5).
    pub(crate) fn strong_tag(&self) -> Option<&HeaderValue> {
        self.tag.as_ref().filter(|tag| !matches!(tag.as_bytes(), [b'W' | b'w', b'/', ..]))
    }

    /// Whether the bytes were fetched by a request for the same URL as `req`.
    pub(crate) fn is_for(&self, req: &Request) -> bool {
        self.url == url_digest(req)
    }

    /// Whether the bytes came from exactly `url`, which has now answered the same request `req`.
    pub(crate) fn has_source(&self, req: &Request, url: &Url) -> bool {
        let query = self.query.clone().unwrap_or_else(|| query_digest(req.url()));
        self.has_path(url) && query == query_digest(url)
    }

    /// Whether the bytes came from the host and path of `url`, with whatever query.
    pub(crate) fn has_path(&self, url: &Url) -> bool {
        self.source == source_digest(url)
    }

    /// Whether `url` differs from where the bytes came from only as `/1.10/a` does from `/1.9/a`.
    pub(crate) fn has_pattern(&self, url: &Url) -> bool {
        *self.pattern.as_ref().unwrap_or(&self.source) == pattern_digest(url)
    }

    /// Whether the head of `resp` shows another version. A header that is missing shows nothing.
    pub(crate) fn is_outdated_by(&self, resp: &Response) -> bool {
        let differs = |ours: Option<&HeaderValue>, name| Some(ours? != resp.header(name)?);
        let (tags, dates) = (differs(self.tag.as_ref(), ETAG), differs(self.date.as_ref(), LAST_MODIFIED));
        let other_version = match tags {
            Some(true) => true,
            // Only where it was given does a strong tag outrank the date.
            Some(false) if self.strong_tag().is_some() && self.has_path(resp.url()) => false,
            _ => dates == Some(true),
        };
        let total = match resp.status().as_u16() {
            206 | 416 => ContentRange::from_headers(resp.headers()).and_then(|range| range.total()),
            _ => resp.content_length(),
        };
        let other_encoding = match (resp.status().as_u16(), resp.header(CONTENT_ENCODING)) {
            // A part may leave the coding out, and that of a 416 is its error page's.
            (206, None) | (300.., _) => false,
            (_, encoding) => self.encoding.as_ref() != encoding,
        };
        other_version || other_encoding || self.size.zip(total).is_some_and(|(size, total)| size != total)
    }

    /// The stored form, for the partial file with this `id`. No header's value holds a line break.
    pub(crate) fn write(&self, id: &str) -> Vec<u8> {
        let size = self.size.map(|size| size.to_string());
        let tag_key = if self.strong_tag().is_some() { "etag" } else { "weak-etag" };
        let mut text = VERSION_LINE.to_vec();
        for (key, value) in [
            ("id", Some(id.as_bytes())),
            ("url", Some(self.url.as_bytes())),
            ("source", Some(self.source.as_bytes())),
            ("query", self.query.as_deref().map(str::as_bytes)),
            ("pattern", self.pattern.as_deref().map(str::as_bytes)),
            (tag_key, self.tag.as_ref().map(HeaderValue::as_bytes)),
            ("last-modified", self.date.as_ref().map(HeaderValue::as_bytes)),
            ("size", size.as_deref().map(str::as_bytes)),
            ("encoding", self.encoding.as_ref().map(HeaderValue::as_bytes)),
            ("type", self.media_type.as_deref().map(str::as_bytes)),
            ("needs-checksum", self.needs_checksum.then_some(b"1")),
        ] {
            text.extend(value.map(|value| [key.as_bytes(), b" ", value, b"\n"].concat()).unwrap_or_default());
        }
        text
    }

    /// The id and the record, unless the text is damaged or of another version.
    pub(crate) fn read(text: &[u8]) -> Option<(String, Record)> {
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
            query: word("query"),
            pattern: word("pattern"),
            tag: header("etag").or_else(|| header("weak-etag")),
            date: header("last-modified"),
            size: field("size").and_then(parse_decimal),
            encoding: header("encoding"),
            media_type: field("type").map(|name| String::from_utf8_lossy(name).into_owned()),
            needs_checksum: field("needs-checksum").is_some(),
        };
        Some((word("id")?, record))
    }
}

/// The user name counts, since each user of an FTP server has their own files.
pub(crate) fn url_digest(req: &Request) -> String {
    let url = req.url();
    let target = req.raw_target().unwrap_or(&url[Position::BeforePath..Position::AfterQuery]);
    digest(
        [&url[..Position::AfterUsername], "@", &url[Position::BeforeHost..Position::AfterPort], target]
            .concat(),
    )
}

fn source_digest(url: &Url) -> String {
    digest([url.scheme(), "://", &url[Position::BeforeHost..Position::AfterPath]].concat())
}

/// A version such as `1.10.2` is one number.
fn pattern_digest(url: &Url) -> String {
    let mut path = String::new();
    for c in url.path().chars() {
        if !c.is_ascii_digit() {
            path.push(c);
        } else if path.ends_with("0.") {
            path.pop();
        } else if !path.ends_with('0') {
            path.push('0');
        }
    }
    digest([url.scheme(), "://", &url[Position::BeforeHost..Position::AfterPort], &path].concat())
}

fn query_digest(url: &Url) -> String {
    digest(url.query().unwrap_or_default())
}

pub(crate) fn digest(bytes: impl AsRef<[u8]>) -> String {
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
        for text in [
            STORED,
            "urlopener-partial 1\nid a\nurl 1\nsource 2\npattern 3\ntype text/csv\nneeds-checksum 1\n",
            "urlopener-partial 1\nid a\nurl 1\nsource 2\nquery 3\nweak-etag W/\"a\"\nlast-modified Tue, 03 Mar 2020\n",
        ] {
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
