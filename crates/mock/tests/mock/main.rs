//! The mock, under the default chain.

mod chain;
mod replies;
mod rules;

use urlopener::*;

const API: &str = "https://api.test";

fn mocked_with(handlers: impl IntoHandlers) -> (MockHandler, Opener) {
    let mock = MockHandler::new();
    (mock.clone(), build_opener((ProxyHandler::none(), mock, handlers)))
}

fn get(path: &str) -> Request {
    Request::new(format!("{API}{path}")).unwrap()
}

/// The body, or else the error's kind and message.
fn outcome(opener: &Opener, req: impl IntoRequest) -> String {
    opener.open(req).and_then(Response::text).unwrap_or_else(|error| format!("{error:?}"))
}

#[track_caller]
fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in {text:?}");
    }
}
