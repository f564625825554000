//! What must not follow a redirect.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use urlopener::*;

use crate::{found, mocked};

/// The first is home. Each of the next three differs from it in one part; the last is trusted.
const ORIGINS: [&str; 5] =
    ["https://a.test", "http://a.test", "https://a.test:8443", "https://sub.a.test", "https://trusted.test"];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(15),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn credentials_last_exactly_until_the_first_untrusted_origin(
        hops in prop::collection::vec(
            (prop_oneof![Just(0), Just(4), 0..5usize], prop::sample::select(&[301, 302, 303, 307, 308][..])),
            1..8,
        ),
    ) {
        let (mock, opener) = mocked(HttpRedirectHandler::new().with_trusted_origin(ORIGINS[4]).unwrap());
        for (step, &(origin, status)) in hops.iter().enumerate() {
            mock.get(format!("/{step}")).reply(MockReply::redirect(status, format!("{}/{}", ORIGINS[origin], step + 1)));
        }
        let req = Request::get("https://ann:p%40ss@a.test/0").unwrap()
            .with_header("Authorization", "Bearer t")
            .with_header("Cookie", "id=1")
            .with_sensitive_header("X-Private", "k")
            .with_header("X-Plain", "1");
        opener.open(req).unwrap();

        let (mut at, mut kept) = (0, true);
        prop_assert_eq!(mock.requests().len(), hops.len() + 1);
        for (sent, &(origin, _)) in mock.requests()[1..].iter().zip(&hops) {
            kept &= origin == at || origin == 4;
            at = origin;
            let present = ["authorization", "cookie", "x-private", "x-plain"].map(|name| sent.header(name).is_some());
            prop_assert_eq!(present, [kept, kept, kept, true]);
            prop_assert_eq!(sent.url().password(), kept.then_some("p%40ss"));
            prop_assert_eq!(sent.url().username(), if kept { "ann" } else { "" });
        }
    }
}

#[test]
fn a_locations_own_user_is_not_given_our_password() {
    let (mock, opener) = mocked(HttpRedirectHandler::new());
    mock.get("/start").reply(found("https://bob@a.test/to"));
    assert_eq!(opener.open("https://ann:pw@a.test/start").unwrap().url().as_str(), "https://bob@a.test/to");
}

#[test]
fn host_and_unredirected_headers_do_not_reach_even_a_trusted_origin() {
    let (mock, opener) = mocked(HttpRedirectHandler::new().with_trusted_origin("https://b.test").unwrap());
    mock.get("/start").reply(found("https://b.test/"));
    let req = Request::get("https://a.test/start").unwrap();
    opener.open(req.with_header("Host", "a.test").with_unredirected_header("X-Once", "1")).unwrap();
    let sent = mock.last_request();
    assert_eq!((sent.header("host"), sent.header("x-once")), (None, None));
}

#[test]
fn a_secure_referer_is_not_sent_in_the_clear() {
    let (mock, opener) = mocked(HttpRedirectHandler::new());
    mock.get("/start").reply(found("https://b.test/next"));
    mock.get("/next").reply(found("http://b.test/plain"));
    opener
        .open(Request::get("https://a.test/start").unwrap().with_header("Referer", "https://a.test/inbox"))
        .unwrap();
    let referers = mock.requests().into_iter().map(|req| req.header("referer").is_some());
    assert_eq!(Vec::from_iter(referers), [true, true, false]);
}

#[test]
fn a_trusted_origin_needs_a_scheme() {
    assert_eq!(
        HttpRedirectHandler::new().with_trusted_origin("b.test").unwrap_err().kind(),
        ErrorKind::InvalidUrl
    );
}
