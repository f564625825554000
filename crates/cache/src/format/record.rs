//! A record: the entries of one resource.

use std::io;

use bytes::{Buf, BufMut, Bytes};
use urlopener_core::TlsInfo;
use urlopener_core::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Version};

use super::{CHECKSUM_SIZE, checksum, corrupt, verified};
use crate::CacheKey;
use crate::entry::{Content, Entry, Head, Id, Scope, Selector};
use crate::moment::Moment;

/// The largest record. Each hit reads a whole one.
pub(crate) const MAX_SIZE: usize = 1 << 20;

/// The longest body that is kept in a record.
pub(crate) const MAX_INLINE: usize = 16 << 10;

/// `UOCR`, and the version.
const MAGIC: &[u8] = b"UOCR\x01";

const LOGIN: u8 = 1;
const COOKIES: u8 = 2;
const HANDLER: u8 = 4;
const OUTDATED: u8 = 8;
const INLINE: u8 = 16;
const TLS: u8 = 32;
const CLIENT_CERTIFICATE: u8 = 64;

const VERSIONS: [(u8, Version); 5] = [
    (9, Version::HTTP_09),
    (10, Version::HTTP_10),
    (11, Version::HTTP_11),
    (20, Version::HTTP_2),
    (30, Version::HTTP_3),
];

/// Writes as many of the entries as fit, from the first on, and tells how many those are.
pub(crate) fn encode(key: &CacheKey, entries: &[Entry]) -> (Vec<u8>, usize) {
    let mut record = MAGIC.to_vec();
    let mut count = 0;
    for entry in entries {
        let before = record.len();
        put_entry(&mut record, entry);
        if record.len() + CHECKSUM_SIZE > MAX_SIZE {
            record.truncate(before);
            break;
        }
        count += 1;
    }
    record.extend(checksum(&[key.as_bytes()], &record));
    (record, count)
}

fn put_entry(out: &mut Vec<u8>, entry: &Entry) {
    let Entry { id, selector: Selector { scope, digest }, head, content, outdated } = entry;
    let flags = [
        (LOGIN, scope.login),
        (COOKIES, scope.cookies),
        (HANDLER, scope.handler),
        (OUTDATED, *outdated),
        (INLINE, content.inline.is_some()),
        (TLS, head.tls.is_some()),
        (CLIENT_CERTIFICATE, head.came_with_client_certificate()),
    ];
    out.put_slice(&id.0);
    out.put_u8(flags.into_iter().filter_map(|(flag, set)| set.then_some(flag)).sum());
    out.put_slice(digest);
    for number in [head.requested.0, head.received.0, content.span.start, content.span.end, content.total] {
        out.put_u64_le(number);
    }
    out.put_u8(VERSIONS.iter().find(|(_, version)| *version == head.version).map_or(11, |(code, _)| *code));
    out.put_u16_le(head.status.as_u16());
    put_text(out, head.reason.as_bytes());
    put_count(out, head.headers.len());
    for (name, value) in &head.headers {
        put_text(out, name.as_ref());
        put_text(out, value.as_bytes());
    }
    out.put_slice(content.inline.as_deref().unwrap_or_default());
}

/// An entry with a larger count than this can hold is too large for a record anyway.
fn put_count(out: &mut Vec<u8>, count: usize) {
    out.put_u32_le(u32::try_from(count).unwrap_or(u32::MAX));
}

fn put_text(out: &mut Vec<u8>, text: &[u8]) {
    put_count(out, text.len());
    out.put_slice(text);
}

/// Header values and inline bodies share the buffer of `record`.
pub(crate) fn decode(key: &CacheKey, record: Bytes) -> io::Result<Vec<Entry>> {
    if !record.starts_with(MAGIC) {
        return Err(corrupt("it is of an unknown format or version"));
    }
    let mut rest = record.slice_ref(verified(&[key.as_bytes()], &record)?);
    let malformed = || corrupt("it is malformed");
    take(&mut rest, MAGIC.len() as u64).ok_or_else(malformed)?;
    let mut entries = Vec::with_capacity(1);
    while !rest.is_empty() {
        entries.push(take_entry(&mut rest).ok_or_else(malformed)?);
    }
    Ok(entries)
}

fn take_entry(rest: &mut Bytes) -> Option<Entry> {
    let id = Id(take_array(rest)?);
    let flags = rest.try_get_u8().ok()?;
    let has = |flag| flags & flag != 0;
    let scope = Scope { login: has(LOGIN), cookies: has(COOKIES), handler: has(HANDLER) };
    let selector = Selector { scope, digest: take_array(rest)? };
    let mut number = || rest.try_get_u64_le().ok();
    let (requested, received) = (Moment(number()?), Moment(number()?));
    let (span, total) = (number()?..number()?, number()?);
    if span.start > span.end || span.end > total {
        return None;
    }
    let code = rest.try_get_u8().ok()?;
    let head = Head {
        version: VERSIONS.iter().find(|(known, _)| *known == code)?.1,
        status: StatusCode::from_u16(rest.try_get_u16_le().ok()?).ok()?,
        reason: str::from_utf8(&take_text(rest)?).ok()?.to_owned(),
        headers: take_headers(rest)?,
        // Nothing that came over unverified TLS is stored.
        tls: has(TLS)
            .then(|| TlsInfo::default().with_verified(true).with_client_certificate(has(CLIENT_CERTIFICATE))),
        requested,
        received,
    };
    let inline = if has(INLINE) { Some(take(rest, span.end - span.start)?) } else { None };
    Some(Entry { id, selector, head, content: Content { span, total, inline }, outdated: has(OUTDATED) })
}

fn take_headers(rest: &mut Bytes) -> Option<HeaderMap> {
    let count = rest.try_get_u32_le().ok()?;
    // With room for what a hit adds.
    let mut headers = HeaderMap::with_capacity(count.min(64) as usize + 3);
    for _ in 0..count {
        let name = HeaderName::from_bytes(&take_text(rest)?).ok()?;
        headers.try_append(name, HeaderValue::from_maybe_shared(take_text(rest)?).ok()?).ok()?;
    }
    Some(headers)
}

fn take(rest: &mut Bytes, size: u64) -> Option<Bytes> {
    let size = usize::try_from(size).ok().filter(|&size| size <= rest.len())?;
    Some(rest.split_to(size))
}

fn take_array<const N: usize>(rest: &mut Bytes) -> Option<[u8; N]> {
    let mut array = [0; N];
    rest.try_copy_to_slice(&mut array).ok().map(|()| array)
}

fn take_text(rest: &mut Bytes) -> Option<Bytes> {
    let size = rest.try_get_u32_le().ok()?;
    take(rest, size.into())
}
