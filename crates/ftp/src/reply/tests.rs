use std::io::BufReader;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const BANNER: &[u8] =
    b"220-Welcome\r\nplain text\r\n 220 indented\r\n230 another code\r\n\r\n220-more\n220 ready\r\n";

fn read(mut bytes: &[u8]) -> Result<Reply> {
    next_reply(&mut bytes)
}

fn next_reply(from: &mut impl BufRead) -> Result<Reply> {
    match Reply::read(from, &ReplyLimits::new())? {
        Message::Reply(reply) => Ok(reply),
        Message::Stray(_) => Err(Error::new(ErrorKind::MalformedReply, "a stray line")),
    }
}

fn reply(line: &str) -> Reply {
    read(format!("{line}\r\n").as_bytes()).unwrap()
}

#[test]
fn a_reply_ends_at_its_own_code_and_a_space() {
    let mut bytes = &[BANNER, b"331\r\n"].concat()[..];
    let mut next = || next_reply(&mut bytes).unwrap();
    assert_eq!(next().to_string(), "220 Welcome plain text  220 indented 230 another code  more ready");
    assert_eq!(next().code, 331);
}

#[test]
fn a_reply_split_at_any_byte_reads_the_same() {
    for at in 0..BANNER.len() {
        let mut halves = BufReader::new(BANNER[..at].chain(&BANNER[at..]));
        assert_eq!(next_reply(&mut halves).unwrap(), read(BANNER).unwrap());
    }
}

#[test]
fn a_reply_cut_at_any_byte_is_an_error() {
    for at in 0..BANNER.len() {
        assert_eq!(read(&BANNER[..at]).unwrap_err().kind(), ErrorKind::ConnectionLost);
    }
}

#[test]
fn a_line_without_a_code_is_no_reply() {
    for line in
        ["SSH-2.0-OpenSSH\r\n", "HTTP/1.1 400 Bad\r\n", "22 ok\r\n", "2200 ok\r\n", "099 ok\r\n", "\r\n"]
    {
        assert_eq!(read(line.as_bytes()).unwrap_err().kind(), ErrorKind::MalformedReply, "{line}");
    }
}

#[test]
fn limits_admit_a_reply_that_just_fits_and_name_themselves_otherwise() {
    let within = |limits| Reply::read(&mut &BANNER[..], &limits).map_err(|error| error.to_string());
    let size = BANNER.len() as u64;
    assert!(within(ReplyLimits::new().with_max_head_size(size).with_max_fields(7)).is_ok());
    assert!(within(ReplyLimits::new().with_max_head_size(size - 1)).unwrap_err().contains("max_head_size"));
    assert!(within(ReplyLimits::new().with_max_fields(6)).unwrap_err().contains("max_fields"));
}

#[test]
fn an_extended_passive_reply_may_use_any_delimiter() {
    assert_eq!(reply("229 Entering (extended) mode (|||6446|)").extended_port(), Some(6446));
    assert_eq!(reply("229 ok (!!!21!).").extended_port(), Some(21));
    assert_eq!(reply("229 ok (|1|10.0.0.1|2121|)").extended_port(), Some(2121));
    for text in ["(|||0|)", "(|||65536|)", "(|||-1|)", "(||||)", "(|||80", "(", "|||80|"] {
        assert_eq!(reply(&format!("229 {text}")).extended_port(), None, "{text}");
    }
}

#[test]
fn a_passive_reply_needs_no_brackets() {
    for text in
        ["Entering Passive Mode (127,0,0,2,200,10).", "=10,0,0,1,200,10", "ok, 1 (1, 2, 3, 4, 200, 10)"]
    {
        assert_eq!(reply(&format!("227 {text}")).passive_port(), Some(51210), "{text}");
    }
    for text in ["(1,2,3,4,256,1)", "(1,2,3,4,5)", "(1,2,3,4,0,0)", "(1,2,3,4,5,)", "ok"] {
        assert_eq!(reply(&format!("227 {text}")).passive_port(), None, "{text}");
    }
}

#[test]
fn a_directory_is_unquoted() {
    assert_eq!(reply(r#"257 "/a ""b""" is "current""#).directory().unwrap(), br#"/a "b""#);
    for line in [r#"257 "/open"#, "257 /bare", r#"257 """#, r#"550 "/a" is gone"#] {
        assert_eq!(reply(line).directory(), None, "{line}");
    }
}

#[test]
fn a_size_is_digits_alone() {
    assert_eq!(reply("213 5000000000").size(), Some(5_000_000_000));
    for line in ["213 -1", "213 5 kB", "213 99999999999999999999", "550 5"] {
        assert_eq!(reply(line).size(), None, "{line}");
    }
}

#[test]
fn a_time_must_be_in_the_calendar() {
    let date = |digits| reply(&format!("213 {digits}")).time().map(httpdate::fmt_http_date);
    assert_eq!(date("19700101000000").unwrap(), "Thu, 01 Jan 1970 00:00:00 GMT");
    assert_eq!(date("20000229235958.123").unwrap(), "Tue, 29 Feb 2000 23:59:58 GMT");
    assert_eq!(date("21000301010203").unwrap(), "Mon, 01 Mar 2100 01:02:03 GMT");
    assert_eq!(date("99991231235960").unwrap(), "Fri, 31 Dec 9999 23:59:59 GMT");
    for digits in
        ["19691231235959", "21000229000000", "20201301000000", "20200001000000", "20200101240000", "2020"]
    {
        assert_eq!(date(digits), None, "{digits}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(959), ..ProptestConfig::default() })]

    #[test]
    fn whatever_a_server_says_is_shown_as_one_short_line(text in prop::collection::vec(11u8.., 0..2000)) {
        let reply = read(&[b"213 ", &text[..], b"\n"].concat()).unwrap();
        let _ = (reply.extended_port(), reply.passive_port(), reply.directory(), reply.size(), reply.time());
        let shown = reply.to_string();
        prop_assert!(!shown.contains(char::is_control) && shown.len() < 8 * QUOTED);
    }

    #[test]
    fn every_port_is_read_back(port in 1u16..) {
        let [high, low] = port.to_be_bytes();
        prop_assert_eq!(reply(&format!("227 (1,2,3,4,{high},{low})")).passive_port(), Some(port));
        prop_assert_eq!(reply(&format!("229 (|||{port}|)")).extended_port(), Some(port));
    }
}
