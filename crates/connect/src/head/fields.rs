//! Turning header lines into a `HeaderMap`, with few allocations.

use std::cell::RefCell;

use bytes::BytesMut;
use httparse::{EMPTY_HEADER, Header, Status, parse_headers};
use urlopener_core::http::header::SET_COOKIE;
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue};
use urlopener_core::{Error, ErrorKind, Result};

use super::repair::{check_count, malformed, repair};
use crate::ReplyLimits;

/// Nearly every response has no more fields than this.
const USUAL_FIELDS: usize = 32;
const NAME_SLOTS: usize = 128;
const LONGEST_CACHED_NAME: usize = 64;
/// The memory for a larger head is not kept for the next one.
const LARGEST_KEPT_HEAD: usize = 16 << 10;

/// Parses lines that end in a blank one, repairing them if need be.
pub(super) fn parse(lines: &[u8], limits: &ReplyLimits) -> Result<HeaderMap> {
    if let Some((_, headers)) = parse_usual(lines, limits) {
        return headers;
    }
    let (lines, count) = repair(lines, limits)?;
    match parse_headers(&lines, &mut vec![EMPTY_HEADER; count]) {
        Ok(Status::Complete((_, fields))) => collect(&lines, fields, limits),
        _ => Err(malformed("cannot be parsed")),
    }
}

/// Parses the fields at the start of `bytes` and gives their length, if they are few, well formed
/// and complete.
pub(super) fn parse_usual(bytes: &[u8], limits: &ReplyLimits) -> Option<(usize, Result<HeaderMap>)> {
    match parse_headers(bytes, &mut [EMPTY_HEADER; USUAL_FIELDS]) {
        Ok(Status::Complete((length, fields))) => Some((length, collect(&bytes[..length], fields, limits))),
        _ => None,
    }
}

fn collect(lines: &[u8], fields: &[Header<'_>], limits: &ReplyLimits) -> Result<HeaderMap> {
    thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

    check_count(fields.len(), limits)?;
    let kept = (lines.len() <= LARGEST_KEPT_HEAD)
        // This fails in a thread that is ending, which may still make a request from a destructor.
        .then(|| SCRATCH.try_with(|scratch| scratch.borrow_mut().collect(lines, fields)).ok());
    kept.flatten().unwrap_or_else(|| Scratch::default().collect(lines, fields))
}

/// Memory that each thread reuses from one head to the next.
struct Scratch {
    /// The values of a head are slices of this buffer, which is reused once they are dropped.
    values: BytesMut,
    /// Recent names, as spelled and as parsed, by hash. Parsing an unregistered name allocates.
    names: Vec<Option<(Vec<u8>, HeaderName)>>,
}

impl Default for Scratch {
    fn default() -> Scratch {
        Scratch { values: BytesMut::new(), names: vec![None; NAME_SLOTS] }
    }
}

impl Scratch {
    fn collect(&mut self, lines: &[u8], fields: &[Header<'_>]) -> Result<HeaderMap> {
        let too_many =
            |_| Error::new(ErrorKind::TooLarge, "the response has more header fields than can be held");
        self.values.extend_from_slice(lines);
        let values = self.values.split().freeze();
        let mut map = HeaderMap::try_with_capacity(fields.len()).map_err(too_many)?;
        for field in fields {
            let name = self.name(field.name.as_bytes())?;
            let offset =
                if field.value.is_empty() { 0 } else { field.value.as_ptr().addr() - lines.as_ptr().addr() };
            let mut value = HeaderValue::from_maybe_shared(values.slice(offset..offset + field.value.len()))
                .map_err(|_| malformed("hold an invalid value"))?;
            value.set_sensitive(name == SET_COOKIE);
            map.try_append(name, value).map_err(too_many)?;
        }
        Ok(map)
    }

    #[inline]
    fn name(&mut self, spelled: &[u8]) -> Result<HeaderName> {
        let byte = |at: usize| spelled.get(at).map_or(0, |&byte| usize::from(byte));
        let length = spelled.len();
        let hash = length * 7 + byte(0) + byte(length / 2) * 3 + byte(length.wrapping_sub(1)) * 5;
        let slot = &mut self.names[hash % NAME_SLOTS];
        if let Some((_, name)) = slot.as_ref().filter(|(known, _)| known == spelled) {
            return Ok(name.clone());
        }
        let name = HeaderName::from_bytes(spelled).map_err(|_| malformed("hold an invalid name"))?;
        if length <= LONGEST_CACHED_NAME {
            let mut known = slot.take().map(|(known, _)| known).unwrap_or_default();
            spelled.clone_into(&mut known);
            *slot = Some((known, name.clone()));
        }
        Ok(name)
    }
}
