use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use urlopener_auth::AuthChallenge;
use urlopener_core::http::HeaderMap;

/// Each challenge as `scheme[token68|name=value|...]`.
fn outline(challenges: &[AuthChallenge]) -> String {
    let one = |challenge: &AuthChallenge| {
        let params =
            challenge.params().map(|(name, value)| format!("{name}={}", String::from_utf8_lossy(value)));
        let parts: Vec<_> = challenge.token68().map(String::from).into_iter().chain(params).collect();
        format!("{}[{}]", challenge.scheme(), parts.join("|"))
    };
    challenges.iter().map(one).collect()
}

#[track_caller]
fn reads(header: &str, expected: &str) {
    assert_eq!(outline(&AuthChallenge::parse(header)), expected);
}

#[test]
fn the_grammar_of_rfc_9110_is_read() {
    reads(
        r#"Basic realm="simple", Newauth realm="apps", type=1, title="Login to \"apps\"""#,
        r#"Basic[realm=simple]Newauth[realm=apps|type=1|title=Login to "apps"]"#,
    );
    reads(
        "Negotiate, NTLM , Custom a/b+c== ,Basic REALM = x",
        "Negotiate[]NTLM[]Custom[a/b+c==]Basic[realm=x]",
    );
    reads(r#",, Basic realm="a, Digest nonce=1",,"#, "Basic[realm=a, Digest nonce=1]");
    reads("Basic\trealm=\"\", Bearer", "Basic[realm=]Bearer[]");
    reads("", "");
}

#[test]
fn common_mistakes_of_servers_are_forgiven() {
    reads("Digest nonce=ab/c=, realm=r", "Digest[nonce=ab/c=|realm=r]");
    reads(r#"Digest realm="r" nonce="n""#, "Digest[realm=r|nonce=n]");
    reads("Digest qop=auth,auth-int, nonce=n", "Digest[qop=auth|nonce=n]auth-int[]");
    reads("Basic, realm=r", "Basic[realm=r]");
    reads(r#"Basic realm="open"#, "Basic[realm=open]");
    reads(
        "Basic realm=Staff only , Digest realm=r nonce=n",
        "Basic[realm=Staff only]Digest[realm=r|nonce=n]",
    );
}

#[test]
fn a_value_may_be_in_single_quotes() {
    reads("Digest realm='a, b' nonce='n', qop=auth", "Digest[realm=a, b|nonce=n|qop=auth]");
    reads(
        "Basic realm='', Basic realm=Ann's, Basic realm='open",
        "Basic[realm=]Basic[realm=Ann's]Basic[realm='open]",
    );
    reads(r#"Basic realm="'kept'""#, "Basic[realm='kept']");
}

#[test]
fn a_token_is_not_shown() {
    assert!(!format!("{:?}", AuthChallenge::parse("NTLM TlRMTVNTUAAC")).contains("TlRM"));
}

#[test]
fn a_malformed_challenge_does_not_hide_the_next() {
    reads(r#"=, "a, b", x=y, Odd {"k": 1}, Basic realm=r"#, "Odd[]Basic[realm=r]");
}

#[test]
fn headers_are_read_in_order_and_an_open_quote_ends_with_its_line() {
    let mut headers = HeaderMap::new();
    for line in ["Odd a=\"b", "Digest realm=r", "nonce=n", "Basic"] {
        headers.append("www-authenticate", line.parse().unwrap());
    }
    let challenges = AuthChallenge::from_headers(&headers, "www-authenticate");
    assert_eq!(outline(&challenges), "Odd[a=b]Digest[realm=r|nonce=n]Basic[]");
}

#[test]
fn a_realm_is_utf_8_or_latin_1_and_keeps_its_bytes() {
    for realm in [&b"caf\xC3\xA9"[..], b"caf\xE9"] {
        let challenge = &AuthChallenge::parse([b"Basic realm=\"", realm, b"\""].concat())[0];
        assert_eq!((challenge.realm().as_deref(), challenge.param("Realm")), (Some("café"), Some(realm)));
    }
}

/// A parser that went back over its input would not finish these.
#[test]
fn megabytes_of_repeated_input_are_read_to_their_end() {
    for unit in ["a", "a ", "a=", "=", "a,", "a b,", "a=b,", "\"\"", " ", "a ==== ", "a=' ", "realm=a "] {
        let header = format!("X {}, Basic realm=end", unit.repeat((1 << 20) / unit.len()));
        assert_eq!(AuthChallenge::parse(header).pop().unwrap().realm().as_deref(), Some("end"), "{unit:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000, rng_seed: RngSeed::Fixed(9110), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_give_challenges_no_larger_than_themselves(
        bytes in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(&b"ab =,\"\\"[..])], 0..60)
    ) {
        let size = |challenge: &AuthChallenge| {
            let params: usize = challenge.params().map(|(name, value)| name.len() + value.len()).sum();
            challenge.scheme().len() + challenge.token68().map_or(0, str::len) + params
        };
        prop_assert!(AuthChallenge::parse(&bytes).iter().map(size).sum::<usize>() <= bytes.len());
    }

    #[test]
    fn written_challenges_are_read_back(
        written in prop::collection::vec(
            ("[A-Za-z]{1,6}", prop::collection::vec(("[a-z*-]{1,5}", "[a-c ,=\"\\\\é]{0,8}"), 0..4)), 0..4
        )
    ) {
        let (mut header, mut expected) = (Vec::new(), String::new());
        for (scheme, params) in &written {
            let quoted: Vec<_> = params.iter().map(|(name, value)| format!("{name}={value:?}")).collect();
            let plain: Vec<_> = params.iter().map(|(name, value)| format!("{name}={value}")).collect();
            header.push(format!("{scheme} {}", quoted.join(", ")));
            expected += &format!("{scheme}[{}]", plain.join("|"));
        }
        prop_assert_eq!(outline(&AuthChallenge::parse(header.join(", "))), expected);
    }
}
