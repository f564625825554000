//! Which rule answers, and what is said when none does.

use std::panic::{AssertUnwindSafe, catch_unwind};

use urlopener::*;

use crate::{API, assert_mentions, get, mocked_with, outcome};

fn panic_of(assertion: impl FnOnce()) -> String {
    *catch_unwind(AssertUnwindSafe(assertion)).unwrap_err().downcast::<String>().unwrap()
}

#[test]
fn patterns_match_as_documented() {
    for (pattern, url, matches) in [
        ("https://API.test:443/a", "https://api.test/a?any=1#top", true),
        ("https://api.test/a", "http://api.test/a", false),
        ("https://api.test/a", "https://api.test:444/a", false),
        ("https://api.test", "https://api.test/", true),
        ("https://api.test/*", "https://api.test/a/b", true),
        ("/a", "ftp://other.test/a", true),
        ("/a", "https://api.test/a/b", false),
        ("/café au lait", "https://api.test/caf%c3%a9%20au%20lait", true),
        ("/a?x=1&y=a b", "https://api.test/a?z=0&y=a+b&x=2&x=1", true),
        ("/a?x=1", "https://api.test/a?x=11", false),
        ("*", "note:anything", true),
    ] {
        let (mock, opener) = mocked_with(());
        mock.get(pattern).reply("hit");
        assert_eq!(outcome(&opener, url) == "hit", matches, "{pattern} against {url}");
    }
}

#[test]
fn the_most_specific_rule_wins_and_then_the_newest() {
    let (mock, opener) = mocked_with(());
    mock.get("/users/me").with_header("X-Admin", "1").reply("admin");
    mock.get("/users/me").reply("fixture");
    mock.get("/users/me").reply("override");
    mock.get("/users/*").reply("someone");
    mock.any("*").reply("anything");

    assert_eq!(outcome(&opener, get("/users/me").with_header("x-admin", "1")), "admin");
    let answers = ["/users/me", "/users/7", "/else"].map(|path| outcome(&opener, get(path)));
    assert_eq!(answers, ["override", "someone", "anything"]);
}

#[test]
fn each_condition_matches_or_says_how_the_request_differs() {
    type Narrow = fn(MockRuleBuilder) -> MockRuleBuilder;
    let post = |body: &str| get("/a").with_body(body);
    let cases: [(Narrow, Request, Request, &str); 9] = [
        (|rule| rule, post(""), get("/a"), "the method is not POST"),
        (
            |rule| rule.with_query([("n", "1")]),
            post("").with_query([("n", "1")]),
            post(""),
            "the query has no \"n\"",
        ),
        (
            |rule| rule.with_header("Accept", "a/b"),
            post("").with_header("accept", "a/b"),
            post(""),
            "the header accept is \"*/*\", not \"a/b\"",
        ),
        (
            |rule| rule.without_header("Accept"),
            post("").without_header("Accept"),
            post(""),
            "the header accept is set",
        ),
        (|rule| rule.with_body("abcd"), post("abcd"), post("abXd"), "the body differs after 2 bytes"),
        (
            |rule| rule.with_form([("n", "a b")]),
            post("m=1&n=a+b"),
            post("n=c"),
            "\"n\" in the form is \"c\", not \"a b\"",
        ),
        (
            |rule| rule.with_json(serde_json::json!({"a": 1, "b": [1, {"c": 2}]})),
            post(r#"{ "b": [1, {"c": 2}], "a": 1 }"#),
            post(r#"{"a": 1, "b": [1, {"c": 2, "d": 3}]}"#),
            "the JSON differs at $.b[1].d",
        ),
        (|rule| rule.with_json("[]"), post("[ ]"), post("["), "the body is not JSON"),
        (
            |rule| rule.with_condition(|req| req.text().contains("é")),
            post("café"),
            post("tea"),
            "the condition at",
        ),
    ];
    for (narrow, good, bad, difference) in cases {
        let (mock, opener) = mocked_with(());
        narrow(mock.post("/a")).reply("hit");
        assert_eq!(outcome(&opener, good), "hit");
        assert_mentions(&outcome(&opener, bad), &[difference]);
    }
}

#[test]
fn an_unmatched_request_shows_the_nearest_rule_and_its_line() {
    let (mock, opener) = mocked_with(());
    assert_mentions(
        &outcome(&opener, API),
        &["Other: no mock rule matches GET https://api.test/", "has no rules"],
    );

    mock.get("/orders").reply(200);
    let (_, line) = (mock.put("http://api.test/users").reply(200), line!());
    mock.get("/health").reply(200);
    let nearest = format!("the nearest is PUT http://api.test/users ({}:{line}:", file!());
    assert_mentions(
        &outcome(&opener, get("/user")),
        &[&nearest, "the path differs", "the origin is not http://api.test"],
    );
}

#[test]
fn secrets_stay_out_of_errors_and_debug() {
    let (mock, opener) = mocked_with(());
    let reply = MockReply::ok("s3cret").with_header("Set-Cookie", "id=s3cret");
    let rule = mock
        .post("/a?api_key=s3cret1")
        .with_header("Authorization", "s3cret2")
        .with_header("X-Own", "s3cret3");
    rule.with_form([("password", "s3cret4")]).reply(reply.clone());
    let req =
        Request::post("https://ann:s3cret@api.test/a?api_key=s3cret").unwrap().with_body("password=s3cret");
    let error =
        outcome(&opener, req.with_header("Authorization", "s3cret").with_sensitive_header("X-Own", "s3cret"));

    assert_eq!(error.matches("has another value").count(), 4, "{error}");
    let shown = format!("{error} {mock:?} {reply:?}");
    assert!(!shown.contains("s3cret"), "{shown}");
}

#[test]
fn a_malformed_rule_fails_every_request_and_names_itself() {
    type Write = fn(&MockHandler) -> MockRuleBuilder;
    let cases: [(Write, &str); 6] = [
        (|mock| mock.get("users"), "a path that starts with /"),
        (|mock| mock.get("api.test:80/users"), "a path that starts with /"),
        (|mock| mock.get("https://*.test/"), "no * in its host"),
        (|mock| mock.on("GE T", "/a"), "invalid method"),
        (|mock| mock.get("/a").with_header("X", "a\nb"), "line break"),
        (|mock| mock.get("/a").with_json("{"), "invalid JSON"),
    ];
    for (write, cause) in cases {
        let (mock, opener) = mocked_with(());
        mock.any("*").reply("hit");
        write(&mock).reply(200);
        assert_mentions(&outcome(&opener, API), &["InvalidConfig", file!(), cause]);
    }
}

#[test]
fn assert_done_reports_misses_unused_rules_and_unfinished_sequences() {
    let (mock, opener) = mocked_with(());
    mock.get("/twice").reply("one").then("two");
    mock.delete("/unused").reply(204);
    outcome(&opener, get("/twice"));
    outcome(&opener, get("/typo"));
    let faults =
        ["no mock rule matches GET https://api.test/typo", "gave 1 of its 2 replies", "was never called"];
    assert_mentions(&panic_of(|| mock.assert_done()), &faults);

    mock.reset();
    let rule = mock.get("/once").reply("one");
    assert_eq!(outcome(&opener, get("/once")), "one");
    mock.assert_done();
    let message = panic_of(|| rule.assert_calls(2));
    assert_mentions(&message, &["GET /once", "expected 2, got 1", "\n  GET https://api.test/once"]);
}

#[test]
fn a_closure_can_use_the_mock_and_its_panic_harms_nothing() {
    let (mock, opener) = mocked_with(());
    let inner = mock.clone();
    mock.put("/notes/*").reply_with(move |req| {
        assert!(!req.body().is_empty(), "no note at {req}");
        inner.get(req.url().path()).reply(req.body());
        201
    });
    let put = |text| get("/notes/1").with_method("PUT").with_body(text);
    assert_mentions(&panic_of(|| drop(opener.open(put("")))), &["no note"]);
    assert_eq!(opener.open(put("milk")).unwrap().status(), 201);
    assert_eq!(outcome(&opener, get("/notes/1")), "milk");
}
