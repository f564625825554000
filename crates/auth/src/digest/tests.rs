use super::*;

fn answer(challenge: &str, (user, password): (&str, &str), uri: &str, cnonce: &str) -> String {
    let challenge = DigestChallenge::of(&AuthChallenge::parse(challenge)[0]).unwrap();
    let message = Message { method: Method::GET, uri: uri.to_owned(), body: Body::none() };
    String::from_utf8(challenge.answer(&Credentials::new(user, password), &message, 1, cnonce).unwrap())
        .unwrap()
}

#[test]
fn rfc_7616_section_3_9_1_gives_both_published_headers() {
    let nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v";
    let opaque = "FQhe/qaU925kfnzjCev0ciny7QMkPqMAFRtzCUYo5tdS";
    let cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
    for (algorithm, response) in [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ] {
        let challenge = format!(
            "Digest realm=\"http-auth@example.org\", qop=\"auth, auth-int\", algorithm={algorithm}, \
             nonce=\"{nonce}\", opaque=\"{opaque}\""
        );
        assert_eq!(
            answer(&challenge, ("Mufasa", "Circle of Life"), "/dir/index.html", cnonce),
            format!(
                "Digest username=\"Mufasa\", realm=\"http-auth@example.org\", uri=\"/dir/index.html\", \
                 algorithm={algorithm}, nonce=\"{nonce}\", nc=00000001, cnonce=\"{cnonce}\", qop=auth, \
                 response=\"{response}\", opaque=\"{opaque}\""
            )
        );
    }
}

/// The hashes printed in the RFC are SHA-512 cut short. These are those of FIPS 180-4's
/// SHA-512/256, as in the RFC's erratum 4897.
#[test]
fn rfc_7616_section_3_9_2_hashes_or_escapes_the_user_name() {
    let header = |userhash: bool| {
        let challenge = format!(
            "Digest realm=\"api@example.org\", qop=\"auth\", algorithm=SHA-512-256, \
             nonce=\"5TsQWLVdgBdmrQ0XsxbDODV+57QdFR34I9HAbC/RVvkK\", charset=UTF-8, userhash={userhash}"
        );
        let cnonce = "NTg6RKcb9boFIAS3KrFK9BGeh+iDa/sm6jUMp2wds69v";
        answer(&challenge, ("J\u{e4}s\u{f8}n Doe", "Secret, or not?"), "/doe.json", cnonce)
    };
    let response = "response=\"3798d4131c277846293534c3edc11bd8a5e4cdcbff78b05db9d95eeb1cec68a5\"";
    let (hashed, escaped) = (header(true), header(false));
    let user = "Digest username=\"793263caabb707a56211940d90411ea4a575adeccb7e360aeb624ed06ece9b0b\",";
    assert!(hashed.starts_with(user) && hashed.ends_with(&format!("{response}, userhash=true")), "{hashed}");
    assert!(escaped.starts_with("Digest username*=UTF-8''J%C3%A4s%C3%B8n%20Doe,"), "{escaped}");
    assert!(escaped.ends_with(response), "{escaped}");
}

/// With the response that the RFC's erratum 749 gives.
#[test]
fn rfc_2069_section_2_4_is_answered_without_a_count_or_client_nonce() {
    let challenge = r#"Digest realm="testrealm@host.com", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093""#;
    assert_eq!(
        answer(challenge, ("Mufasa", "CircleOfLife"), "/dir/index.html", "unused"),
        "Digest username=\"Mufasa\", realm=\"testrealm@host.com\", uri=\"/dir/index.html\", \
         nonce=\"dcd98b7102dd2f0e8b11d0f600bfb0c093\", response=\"1949323746fe6a43ef61f9606e7febea\""
    );
}

#[test]
fn the_algorithm_that_urllib_calls_sha_is_sha_1() {
    let header = answer("Digest realm=r, nonce=n, algorithm=SHA", ("ann", "secret"), "/", "");
    assert!(header.ends_with("response=\"029565149563883b9fb0e8a1adcdacd0cb0b882b\""), "{header}");
}

#[test]
fn a_user_name_cannot_break_out_of_its_parameter() {
    let start = |user| {
        answer("Digest realm=r, nonce=n", (user, ""), "/", "").split(", realm=").next().map(String::from)
    };
    assert_eq!(start(r#"a"b\c"#).unwrap(), r#"Digest username="a\"b\\c""#);
    assert_eq!(start("a\r\nX: y").unwrap(), "Digest username*=UTF-8''a%0D%0AX%3A%20y");
    assert_eq!(start("zo\u{eb}").unwrap(), "Digest username=\"zo\u{eb}\"");
}
