//! From bytes to text: bodies and settings files.

use urlopener_core::support::{decode_text_file, parse_decimal, read_text_file};
use urlopener_core::*;

use crate::support::*;

fn typed(content_type: &str, body: &[u8]) -> Response {
    let mut resp = Response::new(url("note:1"), body);
    resp.add_header("Content-Type", content_type).unwrap();
    resp
}

#[test]
fn the_charset_parameter_is_found_however_it_is_written() {
    for content_type in [
        "text/plain;charset=latin1",
        "text/plain; CHARSET = \"ISO-8859-1\" ; format=flowed",
        "text/plain; note=\"a;charset=utf-8\"; charset=windows-1252",
        "text/plain; charset=; charset='us-ascii'",
    ] {
        assert_eq!(typed(content_type, b"\xE9\x80").text().unwrap(), "é€", "{content_type}");
    }
}

#[test]
fn a_byte_order_mark_wins_over_the_charset_and_is_removed() {
    for body in [&b"\xEF\xBB\xBF\xC3\xA9"[..], b"\xFF\xFE\xE9\0", b"\xFE\xFF\0\xE9"] {
        assert_eq!(typed("text/plain; charset=latin1", body).text().unwrap(), "é");
    }
    assert_eq!(typed("text/plain; charset=utf-16be", b"\xD8\x3D\xDE\x00").text().unwrap(), "😀");
}

#[test]
fn invalid_bytes_are_an_error_unless_they_may_be_replaced() {
    for (content_type, body) in [("text/plain", &b"a\xE9"[..]), ("a/b; charset=utf-16", b"a\0b")] {
        fails(typed(content_type, body).text(), ErrorKind::BadEncoding, "text_lossy");
        assert_eq!(typed(content_type, body).text_lossy().unwrap(), "a\u{FFFD}");
    }
}

#[test]
fn an_unknown_charset_matters_only_beyond_ascii() {
    let odd = |body: &str| typed("text/plain; charset=klingon", body.as_bytes());
    assert_eq!(odd("plain").text().unwrap(), "plain");
    fails(odd("é").text(), ErrorKind::BadEncoding, "klingon");
    assert_eq!(odd("é").text_lossy().unwrap(), "é");
}

#[test]
#[cfg(feature = "charset")]
fn the_webs_legacy_encodings_are_known() {
    assert_eq!(typed("text/html; charset=Shift_JIS", b"\x93\xFA\x96\x7B").text().unwrap(), "日本");
    assert_eq!(typed("text/html; charset=koi8-r", b"\xC4\xC1").text().unwrap(), "да");
    fails(typed("text/html; charset=Shift_JIS", b"\x93").text(), ErrorKind::BadEncoding, "Shift_JIS");
}

#[test]
#[cfg(feature = "json")]
fn json_is_read_after_a_byte_order_mark_and_a_fault_is_located() {
    assert_eq!(typed("application/json", b"\xEF\xBB\xBF[1, 2]").json::<Vec<u8>>().unwrap(), [1, 2]);
    fails(typed("application/json", b"[1,\n x]").json::<Vec<u8>>(), ErrorKind::Json, "line 2");
}

#[test]
fn a_settings_file_reads_the_same_however_it_was_saved() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    for saved in [
        "a\r\né\r".into(),
        "\u{FEFF}a\n\u{FEFF}é\r\r\n".into(),
        utf16("\u{FEFF}a\r\né\r\n", u16::to_le_bytes),
        utf16("a\né\n", u16::to_be_bytes),
    ] {
        assert_eq!(decode_text_file(&saved).unwrap(), "a\né\n".as_bytes());
    }
    assert_eq!(decode_text_file(b"caf\xE9").unwrap(), b"caf\xE9");
    fails(decode_text_file(b"\xFF\xFEa"), ErrorKind::InvalidConfig, "save it as UTF-8");
    fails(read_text_file("no/such.pem".as_ref()), ErrorKind::NotFound, "no/such.pem");
}

#[test]
fn a_decimal_is_digits_alone_and_fits_64_bits() {
    assert_eq!(parse_decimal(b"0018446744073709551615"), Some(u64::MAX));
    for bad in ["", "+1", "-1", " 1", "1.0", "0x1", "18446744073709551616"] {
        assert_eq!(parse_decimal(bad.as_bytes()), None, "{bad}");
    }
}

#[test]
fn a_page_can_name_its_own_charset() {
    let long_head = format!("<head><!--{}--><script>'<p>'</script><meta charset=latin1>", " ".repeat(5000));
    for (content_type, start) in [
        ("text/html", "<meta charset=\"latin1\">"),
        ("text/html", "<!DOCTYPE html><p><META name=a CHARSET = latin1/>"),
        ("text/html", "<meta content='text/html charset=latin1' http-equiv=Content-Type>"),
        ("text/html", "<!-- <meta charset=utf-8> --><a title='<meta charset=utf-8>'><meta charset=latin1>"),
        ("text/html", &long_head),
        ("application/rss+xml", "<?xml version='1.0' encoding='ISO-8859-1'?>"),
        ("text/xml", "\n<?xml version=\"1.0\" encoding=\"latin1\" ?>"),
        ("", "<?xml version=\"1.0\" encoding=\"latin1\"?>"),
    ] {
        let text = typed(content_type, &[start.as_bytes(), b"\xE9"].concat()).text();
        assert_eq!(text.unwrap(), format!("{start}é"));
    }
}

#[test]
fn a_charset_that_is_not_the_pages_own_word_or_cannot_be_true_is_ignored() {
    let in_the_body = format!("<p>{}<meta charset=latin1>", " ".repeat(5000));
    for (content_type, start) in [
        ("text/html; charset=utf-8", "<meta charset=latin1>"),
        ("text/html", "\u{FEFF}<meta charset=latin1>"),
        ("text/plain", "<meta charset=latin1>"),
        ("text/xml", "<meta charset=\"latin1\"/>"),
        ("text/html", "[\"<meta charset=latin1>"),
        ("text/html", "<meta name=about content='charset=latin1'>"),
        ("text/html", "<meta charset=utf-16>"),
        ("text/html", "<meta charset=no-such>"),
        ("text/html", &in_the_body),
    ] {
        let text = typed(content_type, format!("{start}é").as_bytes()).text();
        assert!(text.unwrap().ends_with(">é"), "{content_type} {start}");
    }
}

#[test]
fn copying_a_body_keeps_the_kind_of_its_failure() {
    let mut copy = Vec::new();
    assert_eq!(typed("a/b", b"four").copy_to(&mut copy).unwrap(), 4);
    assert_eq!(copy, b"four");
    let limited = urlopener::default_builder().max_body_size(3).build().open("data:,four");
    assert_eq!(limited.unwrap().copy_to(&mut copy).unwrap_err().kind(), ErrorKind::TooLarge);
    assert_eq!(typed("a/b", b"four").copy_to(&mut &mut [0; 2][..]).unwrap_err().kind(), ErrorKind::Io);
}
