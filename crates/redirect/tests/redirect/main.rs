//! Following redirects.

mod credentials;
mod policy;
mod wire;

use urlopener::*;

/// The default chain over a mock, on which any URL without a rule answers `arrived`.
fn mocked(redirects: HttpRedirectHandler) -> (MockHandler, Opener) {
    let mock = MockHandler::new();
    mock.any("*").reply("arrived");
    (mock.clone(), build_opener((ProxyHandler::none(), redirects, mock)))
}

fn found(location: &str) -> MockReply {
    MockReply::redirect(302, location)
}
