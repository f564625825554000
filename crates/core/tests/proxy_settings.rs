//! Reading the text of a proxy setting.

use urlopener_core::{Credentials, ErrorKind, Proxy};

#[test]
fn a_login_needs_no_escapes() {
    for (login, user, password) in [
        (r"CORP\ann:secret", r"CORP\ann", "secret"),
        ("CORP%5Cann:secret", r"CORP\ann", "secret"),
        ("CORP/ann:secret", "CORP/ann", "secret"),
        ("ann@corp.test:p@ss", "ann@corp.test", "p@ss"),
        ("ann:se/cr?e#t", "ann", "se/cr?e#t"),
        ("ann:12/34", "ann", "12/34"),
        ("ann:/start", "ann", "/start"),
        ("ann:a://b c%zz", "ann", "a://b c%zz"),
        ("token", "token", ""),
    ] {
        for text in [format!("http://{login}@proxy.test:3128/"), format!("{login}@proxy.test:3128")] {
            let proxy: Proxy = text.parse().expect(&text);
            assert_eq!(proxy.to_string(), "http://proxy.test:3128");
            assert_eq!(proxy.credentials(), Some(&Credentials::new(user, password)), "{text}");
        }
    }
}

#[test]
fn ordinary_forms_are_read() {
    for (text, meant) in [
        ("socks://proxy.test/", "socks5h://proxy.test:1080"),
        ("SOCKS://127.0.0.1:9050", "socks5h://127.0.0.1:9050"),
        ("socks:1080", "http://socks:1080"),
        ("//my_proxy:3128", "http://my_proxy:3128"),
        ("http://proxy.test:3128/path?a:b", "http://proxy.test:3128"),
        ("http://proxy.test/path", "http://proxy.test:80"),
        ("http://@proxy.test:/", "http://proxy.test:80"),
        ("[::1]:3128", "http://[::1]:3128"),
        ("bücher.test:1", "http://xn--bcher-kva.test:1"),
    ] {
        let proxy: Proxy = text.parse().expect(text);
        assert_eq!((&*proxy.to_string(), proxy.credentials()), (meant, None));
    }
}

#[test]
fn a_mistyped_setting_is_refused_and_never_becomes_another_host() {
    for text in [
        "http:/proxy.test:3128",
        "http//proxy.test:3128",
        "http:proxy.test:3128",
        "http;//proxy.test:3128",
        r"http:\\proxy.test:3128",
        "htp:/proxy.test",
        "socks5:/proxy.test",
        "http://http://proxy.test:3128",
        "http://htp://proxy.test",
        "http:/ann:s3cret@proxy.test:3128",
        "http://ann/s3cret.test:3128",
        "http://proxy.test:3128/a@other.test:80",
        "http://ann:s3cret@proxy.test:3128/a@other.test",
        "http://proxy.test/a@other.test",
        "http://proxy:3128#@other.test",
        "proxy.test/3128",
        "proxy.test;3128",
        "proxy.test 3128",
        "proxy.test:3128:80",
        "proxy.test:0",
        "proxy.test:99999",
        "a.test:1,b.test:2",
        "\"http://proxy.test:3128\"",
        "3128",
        ":3128",
        "10.0.1:3128",
        "010.0.0.1:3128",
        "::1",
        "http",
        "http://",
        "",
    ] {
        let error = text.parse::<Proxy>().expect_err(text);
        assert_eq!(error.kind(), ErrorKind::Proxy);
        assert!(!text.contains(":s3cret") || !error.to_string().contains("s3cret"), "{error}");
    }
}
