//! From header lines to a `HeaderMap`, with few allocations.

use bytes::BytesMut;
use httparse::{EMPTY_HEADER, Header, Status, parse_headers};
use urlopener_core::http::header::SET_COOKIE;
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};
use urlopener_core::support::mask;
use urlopener_core::{Error, ErrorKind, Result};

use crate::ReplyLimits;

/// As many as nearly every response has.
const USUAL_FIELDS: usize = 32;
const LONGEST_CACHED_NAME: usize = 64;

/// What one connection's heads can share.
#[derive(Default)]
pub(crate) struct HeadCache {
    /// All values of a head are slices of this. It is used again once they are dropped.
    values: BytesMut,
    /// The last head's names by position, as spelled and as parsed: a server repeats itself.
    names: Vec<(Vec<u8>, HeaderName)>,
    /// A map of those names with empty values, once they have come twice. Copying it spares hashing.
    blank: Option<HeaderMap>,
}

impl HeadCache {
    /// Parses lines that end in a blank one.
    pub(super) fn parse(&mut self, lines: &[u8], limits: &ReplyLimits) -> Result<HeaderMap> {
        if let Some((_, headers)) = self.parse_usual(lines, limits) {
            return headers;
        }
        let (lines, count) = repair(lines, limits)?;
        match parse_headers(&lines, &mut vec![EMPTY_HEADER; count]) {
            Ok(Status::Complete((_, fields))) => self.collect(&lines, fields, limits),
            _ => Err(malformed("cannot be parsed")),
        }
    }

    /// Parses the fields that `bytes` begin with and gives their length, if they are few, strict
    /// and complete.
    pub(super) fn parse_usual(
        &mut self,
        bytes: &[u8],
        limits: &ReplyLimits,
    ) -> Option<(usize, Result<HeaderMap>)> {
        match parse_headers(bytes, &mut [EMPTY_HEADER; USUAL_FIELDS]) {
            Ok(Status::Complete((length, fields))) => {
                Some((length, self.collect(&bytes[..length], fields, limits)))
            }
            _ => None,
        }
    }

    fn collect(&mut self, lines: &[u8], fields: &[Header<'_>], limits: &ReplyLimits) -> Result<HeaderMap> {
        check_count(fields.len(), limits)?;
        let too_many =
            |_| Error::new(ErrorKind::TooLarge, "the response has more header fields than can be held");
        self.values.extend_from_slice(lines);
        let values = self.values.split().freeze();
        let value_of = |field: &Header<'_>, sensitive| {
            let offset =
                if field.value.is_empty() { 0 } else { field.value.as_ptr().addr() - lines.as_ptr().addr() };
            let mut value = HeaderValue::from_maybe_shared(values.slice(offset..offset + field.value.len()))
                .map_err(|_| malformed("hold an invalid value"))?;
            value.set_sensitive(sensitive);
            Ok::<_, Error>(value)
        };

        let repeats = fields.len() == self.names.len()
            && fields.iter().zip(&self.names).all(|(field, (spelled, _))| field.name.as_bytes() == spelled);
        if let Some(mut map) = self.blank.as_ref().filter(|_| repeats).cloned() {
            for (slot, field) in map.values_mut().zip(fields) {
                *slot = value_of(field, slot.is_sensitive())?;
            }
            return Ok(map);
        }

        self.blank = None;
        self.names.truncate(fields.len());
        let mut map = HeaderMap::try_with_capacity(fields.len()).map_err(too_many)?;
        for (position, field) in fields.iter().enumerate() {
            let name = self.name(position, field.name.as_bytes())?;
            let value = value_of(field, name == SET_COOKIE)?;
            map.try_append(name, value).map_err(too_many)?;
        }
        // The map's order is not promised, and is not the fields' own if a name comes twice.
        if repeats && map.iter().map(|(name, _)| name).eq(self.names.iter().map(|(_, name)| name)) {
            for slot in self.blank.insert(map.clone()).values_mut() {
                let sensitive = slot.is_sensitive();
                *slot = HeaderValue::from_static("");
                slot.set_sensitive(sensitive);
            }
        }
        Ok(map)
    }

    #[inline]
    fn name(&mut self, position: usize, spelled: &[u8]) -> Result<HeaderName> {
        if let Some((_, name)) = self.names.get(position).filter(|(last, _)| last == spelled) {
            return Ok(name.clone());
        }
        let name = HeaderName::from_bytes(spelled).map_err(|_| malformed("hold an invalid name"))?;
        if position < USUAL_FIELDS && spelled.len() <= LONGEST_CACHED_NAME {
            match self.names.get_mut(position) {
                Some((last, parsed)) => {
                    spelled.clone_into(last);
                    *parsed = name.clone();
                }
                None => self.names.push((spelled.to_vec(), name.clone())),
            }
        }
        Ok(name)
    }
}

/// Rewrites what real servers send into strict form, and counts the fields.
///
/// Folded lines are joined (RFC 9112 §5.2) and spaces around a name dropped. A field with an
/// invalid name or value is left out, as browsers do, unless the body cannot be read without it.
fn repair(lines: &[u8], limits: &ReplyLimits) -> Result<(Vec<u8>, usize)> {
    let mut fields: Vec<Vec<u8>> = Vec::new();
    for line in lines.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line)) {
        if line.iter().any(|byte| matches!(byte, 0 | b'\r')) {
            return Err(malformed("hold a NUL or a stray carriage return"));
        }
        match (line.trim_ascii(), fields.last_mut()) {
            ([], _) => {}
            (more, Some(field)) if matches!(line[0], b' ' | b'\t') => field.extend([b" ", more].concat()),
            (field, _) => fields.push(field.to_vec()),
        }
        check_count(fields.len(), limits)?;
    }
    let mut strict = Vec::with_capacity(lines.len());
    for field in &fields {
        let colon = memchr::memchr(b':', field).ok_or_else(|| malformed("hold a line with no colon"))?;
        let (name, value) = (field[..colon].trim_ascii(), &field[colon + 1..]);
        if HeaderName::from_bytes(name).is_ok() && HeaderValue::from_bytes(value).is_ok() {
            strict.extend([name, b":", value, b"\r\n"].concat());
        } else if let Some(framing) = framing_field(name) {
            return Err(malformed(&format!("hold a damaged {framing}")));
        } else {
            log::warn!(
                "left out the invalid header field \"{}\"",
                mask::printable(&name[..name.len().min(20)])
            );
        }
    }
    strict.extend(b"\r\n");
    Ok((strict, fields.len()))
}

fn framing_field(damaged_name: &[u8]) -> Option<&'static str> {
    let letters = |name: &[u8]| -> String {
        name.iter()
            .filter(|byte| byte.is_ascii_alphabetic())
            .map(|byte| char::from(byte.to_ascii_lowercase()))
            .collect()
    };
    let damaged = letters(damaged_name);
    ["Content-Length", "Transfer-Encoding", "Content-Encoding", "Content-Range"]
        .into_iter()
        .find(|name| damaged.contains(&letters(name.as_bytes())))
}

#[inline]
fn check_count(count: usize, limits: &ReplyLimits) -> Result<()> {
    let limit = limits.max_fields();
    if count as u64 > u64::from(limit) {
        let message = format!("the response has more than {limit} header fields (max_fields)");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    Ok(())
}

#[cold]
fn malformed(fault: &str) -> Error {
    Error::new(ErrorKind::MalformedReply, format!("the response's header fields {fault}"))
}
