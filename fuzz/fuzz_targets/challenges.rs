//! Challenges survive being written out, and any bytes survive being quoted as a realm.

#![no_main]

use urlopener_auth::AuthChallenge;

fn quoted(value: &[u8]) -> Vec<u8> {
    let escaped =
        value.iter().flat_map(|&byte| b"\"\\".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
    [b'"'].into_iter().chain(escaped).chain([b'"']).collect()
}

fn written(challenge: &AuthChallenge) -> Vec<u8> {
    let token = challenge.token68().map(|token| token.as_bytes().to_vec());
    let params = challenge.params().map(|(name, value)| [name.as_bytes(), b"=", &quoted(value)].concat());
    let parts: Vec<_> = token.into_iter().chain(params).collect();
    [challenge.scheme().as_bytes(), b" ", &parts.join(&b',')].concat()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let challenges = AuthChallenge::parse(data);
    let line = challenges.iter().map(written).collect::<Vec<_>>().join(&b',');
    assert_eq!(AuthChallenge::parse(line), challenges);

    let framed = AuthChallenge::parse([&b"Basic realm="[..], &quoted(data), b", Digest nonce=1"].concat());
    let [basic, digest] = &framed[..] else { panic!("{framed:?}") };
    assert_eq!(basic.param("realm"), Some(data));
    assert_eq!(digest.param("nonce"), Some(&b"1"[..]));
});
