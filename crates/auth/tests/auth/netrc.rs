use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use urlopener_auth::{NetrcPasswordMgr, PasswordMgr, PasswordQuery};
use urlopener_core::ErrorKind;
use urlopener_testkit::LogCapture;

use crate::lookup;

fn login(netrc: &str, url: &str) -> Option<String> {
    lookup(&NetrcPasswordMgr::from_bytes(netrc).unwrap(), None, url)
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let text =
        "# mine\n\nmacdef init\ncd pub\n\nmachine a.test # work\n\tlogin zoë\n\tpassword \"two words\"";
    let utf16 = |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect();
    let forms: [Vec<u8>; 7] = [
        text.into(),
        format!("{text}\n\n").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        format!("\u{feff}{text}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    let file = tempfile::NamedTempFile::new().unwrap();
    for form in forms {
        std::fs::write(&file, form).unwrap();
        let netrc = NetrcPasswordMgr::from_path(&file).unwrap();
        assert_eq!(lookup(&netrc, Some("r"), "https://a.test:8443/x").unwrap(), "zoë:two words");
    }
}

#[test]
fn values_keep_their_odd_characters() {
    for (written, meant) in [
        (r"CORP\ann", r"CORP\ann"),
        ("#1st", "#1st"),
        ("a#b\"c", "a#b\"c"),
        ("machine", "machine"),
        ("\n  below", "below"),
        ("\"\"", ""),
        (r#""a \"b\" \\ \t#""#, "a \"b\" \\ \t#"),
    ] {
        let netrc = format!("MACHINE A.test Password {written} account x user ann");
        assert_eq!(login(&netrc, "http://a.test/"), Some(format!("ann:{meant}")));
    }
    let netrc = NetrcPasswordMgr::from_bytes(b"machine a.test login ann password caf\xE9").unwrap();
    let found = netrc.find_user_password(&PasswordQuery::new(&"ftp://a.test".parse().unwrap())).unwrap();
    assert_eq!(found.unwrap().password(), b"caf\xE9");
}

#[test]
fn the_first_entry_for_the_host_and_user_wins_and_default_comes_last() {
    let netrc = "default login guest password g\nmachine a.test login ann password 1\n\
                 machine a.test login bob password 2\nmachine b.test password 3";
    assert_eq!(login(netrc, "http://a.test/").unwrap(), "ann:1");
    assert_eq!(login(netrc, "ftp://bob@a.test/").unwrap(), "bob:2");
    assert_eq!(login(netrc, "http://eve@a.test/"), None);
    assert_eq!(login(netrc, "http://eve@b.test/").unwrap(), "eve:3");
    assert_eq!(login(netrc, "http://www.a.test/").unwrap(), "guest:g");
}

#[test]
fn an_entry_can_be_limited_to_a_port_or_protocol() {
    let netrc = "machine a.test login mail port 993\nmachine a.test login tls protocol https\n\
                 machine a.test:8080 login alt\nmachine ::1 login six\nmachine me@a.test login label";
    let urls = ["https://a.test/", "http://a.test:8080/", "http://[::1]:81/", "http://a.test/"];
    assert_eq!(urls.map(|url| login(netrc, url).unwrap_or_default()), ["tls:", "alt:", "six:", ""]);
}

#[test]
fn a_file_with_no_readable_entry_is_an_error_with_file_and_line_and_no_secret() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (third_line, cause) in [
        ("password two s3cret", "double quotes"),
        ("password \"s3cret\nmachine b.test\"", "not closed"),
        ("password \"s3cret\"x", "closing quote"),
        ("password \u{201c}s3cret\u{201d}", "curly quote"),
        ("password s3cret\u{a0}", "U+00A0"),
        ("password\u{a0}s3cret", "U+00A0"),
        ("password s3cret\0", "U+0000"),
        ("password", "password has no value"),
        ("password # s3cret", "password has no value"),
        ("password\nmachine b.test", "password has no value"),
        ("login s3cret", "a second login"),
    ] {
        std::fs::write(&file, format!("machine a.test\r\nlogin ann\r\n{third_line}")).unwrap();
        let error = NetrcPasswordMgr::from_path(&file).unwrap_err();
        let (text, place) = (error.to_string(), format!("{}, line 3: ", file.path().display()));
        assert_eq!(error.kind(), ErrorKind::InvalidConfig);
        assert!(text.starts_with(&place) && text.contains(cause) && !text.contains("s3cret"), "{text}");
    }
    let error = NetrcPasswordMgr::from_bytes("login ann").unwrap_err();
    assert_eq!(error.to_string(), "netrc, line 1: login comes before any machine");
}

#[test]
fn an_odd_line_costs_only_its_entry_with_a_warning_that_names_it() {
    for odd in [
        "password two s3cret",
        "password my s3cret default login x",
        "password \"s3cret machine c.test",
        "password \u{201c}s3cret\u{201d}",
        "password",
        "method \"the machine c.test\"\npassword s3cret",
        "machin c.test\npassword s3cret",
        "login again\npassword s3cret\nmacdef init\nmachine c.test login macro\n",
    ] {
        let text = format!(
            "machine a.test login a password 1\nmachine odd.test login o\n{odd}\nmachine b.test login b password 2"
        );
        let logs = LogCapture::start();
        let found = ["a", "odd", "b", "c"]
            .map(|host| login(&text, &format!("http://{host}.test/")).unwrap_or_default());
        assert_eq!(found, ["a:1", "", "b:2", ""], "{odd}");
        let warned = logs.text();
        assert_eq!(warned.matches("netrc, line 3 is skipped with its entry: ").count(), logs.lines().len());
        assert!(logs.lines().len() == found.len() && !warned.contains("s3cret"), "{warned}");

        let error = NetrcPasswordMgr::from_bytes(&text).unwrap().strict().unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidConfig && error.to_string().starts_with("netrc, line 3: "));
    }
}

#[test]
fn an_entry_that_was_whole_before_the_odd_line_is_kept() {
    for odd in ["  method interactive", "#machine b.test\nlogin bob\npassword 2", "<<<<<<< HEAD"] {
        let text = format!("machine a.test\n  login ann\n  password 1\n{odd}\ndefault login guest");
        assert_eq!(login(&text, "http://a.test/").unwrap(), "ann:1");
        assert_eq!(login(&text, "http://b.test/").unwrap(), "guest:");
    }
    assert!(NetrcPasswordMgr::from_bytes("machine a.test login ann").unwrap().strict().is_ok());
}

#[test]
fn a_file_of_another_format_is_refused_and_warnings_are_limited() {
    for text in ["{\"machine\": \"a.test\"}", "[default]\nuser = ann", "<html>\nthe machine is down"] {
        assert_eq!(NetrcPasswordMgr::from_bytes(text).unwrap_err().kind(), ErrorKind::InvalidConfig);
    }
    let logs = LogCapture::start();
    login(&("machine odd.test x\n".repeat(100) + "default login guest"), "http://a.test/").unwrap();
    assert!(logs.lines().len() == 21 && logs.text().contains("100 skipped lines"), "{}", logs.text());
}

#[test]
fn a_missing_file_is_not_found() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(
        NetrcPasswordMgr::from_path(folder.path().join("none")).unwrap_err().kind(),
        ErrorKind::NotFound
    );
}

#[test]
fn entries_can_be_removed() {
    let netrc = NetrcPasswordMgr::from_bytes("machine a.test login ann default login guest").unwrap();
    assert!(netrc.remove_machine("A.test") && !netrc.remove_machine("a.test"));
    assert_eq!(lookup(&netrc, None, "http://a.test/").unwrap(), "guest:");
    netrc.clear();
    assert_eq!(lookup(&netrc, None, "http://a.test/"), None);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000, rng_seed: RngSeed::Fixed(21), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_is_read_or_refused_with_one_of_its_lines(
        text in "(machine|default|login|password|macdef|a|#|\"|\\\\|\n| | ){0,30}"
    ) {
        if let Err(error) = NetrcPasswordMgr::from_bytes(&text) {
            let mut lines = 1..=text.split('\n').count();
            let named = lines.any(|line| error.to_string().starts_with(&format!("netrc, line {line}: ")));
            prop_assert!(named, "{}", error);
        }
    }

    #[test]
    fn any_quoted_password_is_read_back(password in "[a-c #\"\\\\\n\té]{0,12}") {
        let netrc = format!("machine a.test login ann password {password:?}");
        prop_assert_eq!(login(&netrc, "http://a.test/"), Some(format!("ann:{password}")));
    }
}
