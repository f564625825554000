//! What earlier releases had in `support`, and is now defined in another crate.

use urlopener::http::{HeaderMap, HeaderValue};
use urlopener::support::replace::{Access, Replacement};
use urlopener::support::{self, ContentRange, Process, calendar};

#[test]
fn utilities_keep_their_paths() {
    let mut name = *b"x-api-KEY";
    support::make_title_case(&mut name);
    assert_eq!(&name, b"X-Api-Key");
    assert_eq!(support::parse_decimal(b"42"), Some(42));
    assert_eq!(support::parse_byte_range("-4", 10), Some(6..10));
    assert_eq!(support::utf8_or_latin1(b"\xe9"), "é");
    assert_eq!(calendar::month_number(b"Nov"), Some(11));
    assert!(support::lock(&std::sync::Mutex::new(Process::current())).is_current());

    let mut headers = HeaderMap::new();
    headers.insert("content-range", HeaderValue::from_static("bytes 4-9/10"));
    assert_eq!(ContentRange::from_headers(&headers).unwrap().total(), Some(10));

    let folder = tempfile::tempdir().unwrap();
    Replacement::new(folder.path().join("new"), Access::Private).unwrap().commit().unwrap();
    assert!(folder.path().join("new").is_file());
}
