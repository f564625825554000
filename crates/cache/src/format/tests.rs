use std::io::{Cursor, Read};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use urlopener_core::http::{HeaderName, HeaderValue, StatusCode, Version};
use urlopener_core::{Request, TlsInfo};

use super::blocks::{self, BLOCK_SIZE, BlockReader};
use super::record;
use crate::entry::samples::{self, RECEIVED};
use crate::entry::{Content, Entry, Head, Id, Scope, Selector};
use crate::moment::Moment;
use crate::selector::Requester;
use crate::settings::CacheMode;
use crate::{CacheKey, CacheStore, MemoryStore, key};

pub(crate) fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(9111), failure_persistence: None, ..ProptestConfig::default() }
}

// Stores in use hold these bytes. A change to them is a new version, never an edit here.
const KEY: &str = "5275f54e22661609e936cb5ae7f173a5d95f4720582a0b0a07586f0b31c975fb";
const BODY_KEY: &str = "3b8b35539ceb4b649b26a03274005ea811a5348bcdf30977c5c8e4be17b3cf11";
const RECORD: &[&str] = &[
    "554f435201",                                                       // magic and version
    "11111111111111111111111111111111",                                 // id
    "33",                                                               // flags: login, cookies, inline, TLS
    "c04d9b359491a1d4e84497ece7de69273bcad419140e977675fce0edc774af4a", // selector
    "067f6e877401000000806e8774010000",                                 // requested, received
    "000000000000000005000000000000000500000000000000",                 // start, end, total
    "0bc800020000004f4b",                                               // HTTP version, status, reason
    "02000000",                                                         // count of headers
    "040000006574616703000000223122",                                   // etag
    "04000000766172790f0000004163636570742d4c616e6775616765",           // vary
    "68656c6c6f",                                                       // body
    "22222222222222222222222222222222",                                 // id
    "08",                                                               // flags: outdated
    "5adcd7de9a61019cc1fd1f9eae26282f849c087abd4fa7162b265f0c38de1680", // selector
    "067f6e877401000000806e8774010000",                                 // requested, received
    "0a000000000000000c000100000000007011010000000000",                 // start, end, total
    "0ace0000000000",                                                   // HTTP version, status, reason
    "00000000",                                                         // count of headers
    "b1332daa",                                                         // checksum
];
/// Of 65,536 times `x`, and then of `yz`.
const BLOCK_CHECKSUMS: [&str; 2] = ["513c758e", "6b4988ec"];

fn unhex(parts: &[&str]) -> Vec<u8> {
    let text = parts.concat();
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

fn request() -> Request {
    let req = Request::new("https://example.org/feed?page=2#top").unwrap();
    req.with_header("Accept-Language", "EN, de")
        .with_header("Authorization", "Bearer t")
        .with_header("Cookie", "a=1")
}

fn record_key() -> CacheKey {
    key::of_request(&request(), CacheMode::Private)
}

fn pinned_entries() -> Vec<Entry> {
    let req = request();
    let build = |id, scope, status, lines| {
        let mut entry = Entry { id: Id([id; 16]), ..samples::entry(status, lines) };
        entry.selector =
            Requester { req: &req, handler: Id([0; 16]) }.selector(entry.id, scope, &entry.head.headers);
        entry.head.requested = Moment(RECEIVED.0 - 250);
        entry
    };
    let personal = Scope { login: true, cookies: true, handler: false };
    let mut whole = build(0x11, personal, 200, "etag: \"1\"\nvary: Accept-Language");
    (whole.head.reason, whole.head.tls) = ("OK".into(), Some(TlsInfo::default().with_verified(true)));
    whole.content = Content { span: 0..5, total: 5, inline: Some("hello".into()) };
    let mut part = build(0x22, Scope::default(), 206, "");
    (part.head.version, part.outdated) = (Version::HTTP_10, true);
    part.content = Content { span: 10..65_548, total: 70_000, inline: None };
    vec![whole, part]
}

fn blocks_of(id: Id, body: &[u8]) -> Vec<u8> {
    let (store, key) = (MemoryStore::new(), key::of_body(id));
    let mut writer = store.put(&key, None).unwrap().unwrap();
    for (index, block) in (0..).zip(body.chunks(BLOCK_SIZE)) {
        blocks::write(&mut *writer, id, index, &mut block.to_vec()).unwrap();
    }
    writer.commit().unwrap();
    let mut value = Vec::new();
    store.get(&key).unwrap().unwrap().read_to_end(&mut value).unwrap();
    value
}

#[test]
fn keys_are_as_pinned() {
    assert_eq!(record_key().to_string(), KEY);
    assert_eq!(key::of_body(Id([0x22; 16])).to_string(), BODY_KEY);
}

#[test]
fn a_record_is_written_and_read_as_pinned() {
    assert_eq!(record::encode(&record_key(), &pinned_entries()), (unhex(RECORD), 2));
    assert_eq!(record::decode(&record_key(), unhex(RECORD).into()).unwrap(), pinned_entries());
}

#[test]
fn an_unread_body_is_written_as_pinned() {
    let entry = Entry { content: Content::UNREAD, ..samples::entry(301, "") };
    let (bytes, _) = record::encode(&record_key(), &[entry]);
    let span_and_total = unhex(&["0000000000000000", "0000000000000000", "ffffffffffffffff"]);
    assert_eq!((bytes[21], &bytes[70..94]), (16, &span_and_total[..]));
}

#[test]
fn a_body_is_written_as_pinned() {
    let (first, second) = (&[b'x'; 65_536][..], &b"yz"[..]);
    let pinned = [first, &unhex(&BLOCK_CHECKSUMS[..1]), second, &unhex(&BLOCK_CHECKSUMS[1..])].concat();
    assert!(blocks_of(Id([0x22; 16]), &[first, second].concat()) == pinned);
    assert_eq!(blocks::stored_size(65_538), pinned.len() as u64);
}

#[test]
fn a_record_that_is_cut_changed_or_moved_is_refused() {
    let (key, whole) = (record_key(), unhex(RECORD));
    for at in 0..whole.len() {
        assert!(record::decode(&key, whole[..at].to_vec().into()).is_err(), "cut at {at}");
        let mut changed = whole.clone();
        changed[at] ^= 0x10;
        assert!(record::decode(&key, changed.into()).is_err(), "changed at {at}");
    }
    assert!(record::decode(&CacheKey::from([0; 32]), whole.into()).is_err());
}

#[test]
fn a_sound_record_of_another_version_is_refused() {
    let mut bytes = b"UOCR\x02".to_vec();
    bytes.extend(super::checksum(&[record_key().as_bytes()], &bytes));
    let error = record::decode(&record_key(), bytes.into()).unwrap_err();
    assert!(error.to_string().contains("unknown format or version"), "{error}");
}

#[test]
fn entries_that_would_make_a_record_too_large_are_left_out() {
    let large = samples::entry(200, &format!("x: {}", "y".repeat(400_000)));
    let (bytes, count) = record::encode(&record_key(), &vec![large; 3]);
    assert_eq!((count, record::decode(&record_key(), bytes.into()).unwrap().len()), (2, 2));
}

#[test]
fn blocks_of_another_body_or_in_another_order_are_refused() {
    let (id, size) = (Id([1; 16]), 2 * BLOCK_SIZE as u64);
    let mut value = blocks_of(id, &[[1; BLOCK_SIZE], [2; BLOCK_SIZE]].concat());
    let opens = |id, value: &[u8]| {
        BlockReader::open(Box::new(Cursor::new(value.to_vec())), id, size, 0..size).is_ok()
    };
    assert!(opens(id, &value) && !opens(Id([2; 16]), &value));
    value.rotate_left(BLOCK_SIZE + 4);
    assert!(!opens(id, &value));
}

prop_compose! {
    fn any_entry()(
        (id, digest, flags) in any::<([u8; 16], [u8; 32], [bool; 7])>(),
        (requested, received, start, beyond) in any::<(u64, u64, u32, u32)>(),
        (status, reason) in (100..1000u16, ".{0,12}"),
        version in prop::sample::select(vec![Version::HTTP_10, Version::HTTP_11, Version::HTTP_2]),
        fields in vec(("[a-c-]{1,2}", vec(prop_oneof![0x20..0x7Fu8, 0x80..=0xFFu8], 0..20)), 0..8),
        body in vec(any::<u8>(), 0..100),
    ) -> Entry {
        let [login, cookies, handler, outdated, inline, tls, certificate] = flags;
        let field = |(name, value): (String, Vec<u8>)| {
            (HeaderName::try_from(name).unwrap(), HeaderValue::try_from(value).unwrap())
        };
        let head = Head {
            status: StatusCode::from_u16(status).unwrap(),
            reason,
            version,
            headers: fields.into_iter().map(field).collect(),
            tls: tls.then(|| TlsInfo::default().with_verified(true).with_client_certificate(certificate)),
            requested: Moment(requested),
            received: Moment(received),
        };
        let span = u64::from(start)..u64::from(start) + body.len() as u64;
        let content = Content { total: span.end + u64::from(beyond), span, inline: inline.then(|| body.into()) };
        let selector = Selector { scope: Scope { login, cookies, handler }, digest };
        Entry { id: Id(id), selector, head, content, outdated }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, ..seeded() })]

    #[test]
    fn entries_round_trip(key in any::<[u8; 32]>(), entries in vec(any_entry(), 0..4)) {
        let (bytes, count) = record::encode(&key.into(), &entries);
        prop_assert_eq!(count, entries.len());
        prop_assert_eq!(record::decode(&key.into(), bytes.into()).unwrap(), entries);
    }

    #[test]
    fn any_span_of_a_body_round_trips(mut marks in prop::array::uniform3(0..3 * BLOCK_SIZE)) {
        marks.sort_unstable();
        let [start, end, size] = marks;
        let body = &(0..=250).collect::<Vec<u8>>().repeat(size / 251 + 1)[..size];
        let value = Box::new(Cursor::new(blocks_of(Id([7; 16]), body)));
        let mut read = Vec::new();
        BlockReader::open(value, Id([7; 16]), size as u64, start as u64..end as u64)?.read_to_end(&mut read)?;
        prop_assert!(read == body[start..end]);
    }

    #[test]
    fn a_malformed_record_with_a_right_checksum_is_refused_or_stable(changes in vec(any::<(usize, u8)>(), 1..4)) {
        let mut bytes = unhex(&RECORD[..RECORD.len() - 1]);
        let size = bytes.len();
        changes.into_iter().for_each(|(at, byte)| bytes[at % size] = byte);
        crate::fuzz_cache_entry(&bytes);
    }

    #[test]
    fn any_range_that_is_read_lies_within_its_representation(text in "bytes[= ][0-9]{0,21}-[0-9]{0,21}(/[0-9]{1,21})?") {
        crate::fuzz_cache_control(text.as_bytes());
    }
}
