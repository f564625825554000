//! What holds for any chain and any input.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use urlopener_core::support::mask;
use urlopener_core::*;

use crate::support::*;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_handlers_run_in_order_and_each_response_passes_each_once(
        orders in vec((-1..12).prop_map(|step| step * 100 + 50), 0..12),
        hops in 0..5usize,
        is_traced: bool,
    ) {
        let log = Log::new();
        let spies: Vec<_> = orders.iter().enumerate().map(|(id, &order)| spy(&id.to_string(), order, &log)).collect();
        let req = at(&format!("{}/", "/302?".repeat(hops)));
        opener(spies).open(if is_traced { req.with_trace(&Trace::new()) } else { req }).unwrap();

        let mut ids: Vec<_> = (0..orders.len()).collect();
        ids.sort_by_key(|&id| orders[id]);
        let calls = |hook: &str, below: i32| -> Vec<_> {
            ids.iter().filter(|&&id| orders[id] < below).map(|id| format!("{id}.{hook}")).collect()
        };
        let opening = [calls("request", i32::MAX), calls("default_open", i32::MAX), calls("open", order::TRANSPORT)];
        let moving = [calls("response 302", order::ERROR_PROCESSOR), calls("http_error", order::REDIRECT)];
        let mut expected = vec![[opening.concat(), moving.concat()].concat(); hops];
        expected.extend([opening.concat(), calls("response 200", i32::MAX)]);
        prop_assert_eq!(log.all(), expected.concat());
    }

    #[test]
    fn no_chain_of_redirects_and_retries_takes_a_credential_abroad(steps in vec(0..4usize, 0..10)) {
        let origins = ["http://site.test/", "https://site.test/", "http://other.test/"];
        let (mut req, mut has_left) = (at("/").with_header("Authorization", "1"), false);
        for step in steps {
            req = origins.get(step).map_or_else(|| req.retry(), |&origin| req.redirect(url(origin)));
            has_left |= matches!(step, 1 | 2);
            req = sent((), req).remove(0);
            prop_assert_eq!(req.has_header("authorization"), !has_left);
        }
    }

    #[test]
    fn a_password_never_shows_in_the_error_for_a_url(before in "[ -~]{0,4}", after in "[ -~]{0,4}") {
        let text = format!("odd://ann:x{before}s3cret{after}@site.test/");
        // With a second `@`, the password may end there and the rest be a host or a path.
        prop_assume!(!before.contains('@'));
        let shown = format!("{:?}", opener(()).open(text).unwrap_err());
        prop_assert!(!shown.contains("s3cret"), "{}", shown);
    }

    #[test]
    fn any_text_is_masked_to_one_printable_line(text in "[a:/@?#&=é\\[\n\u{1B}]{0,24}") {
        for shown in [mask::url(&text), mask::malformed_url(&text)] {
            prop_assert!(!shown.contains(char::is_control));
        }
    }
}
