//! Which headers, parameters and fields are secret, by their names.
//!
//! The rule for logs errs far toward hiding. Here that would spoil the data that a test replays, so
//! names that are known to be harmless are taken out of it.

use urlopener_core::support::mask;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Request,
    Response,
}

/// These only look like `auth`, `key`, `pass` and `token`.
const HARMLESS: [&str; 14] = [
    "author",
    "authors",
    "authored",
    "authority",
    "keyword",
    "keywords",
    "keyboard",
    "monkey",
    "bypass",
    "compass",
    "passed",
    "passenger",
    "passengers",
    "tokenizer",
];
/// A name that ends in one of these, such as `token_type`, tells of a secret and holds none.
const DESCRIPTIVE: [&str; 13] = [
    "type",
    "url",
    "uri",
    "endpoint",
    "method",
    "supported",
    "at",
    "in",
    "expires",
    "expiry",
    "count",
    "size",
    "length",
];
/// Secrets that the rule for logs lacks.
const ALSO_SECRET: [&str; 7] = ["assertion", "verifier", "saml", "samlresponse", "otp", "pin", "cvv"];

pub(super) fn is_secret(name: &str, side: Side) -> bool {
    let mut words = words(name);
    // A request's `code` is OAuth's, and a response's names an error.
    if is_descriptive(name) || (side == Side::Response && words == ["code"]) {
        return false;
    }
    words.retain(|word| !HARMLESS.contains(&&**word));
    // Run together, the words of `top_assets` would hold `pass`. But `ToKeN` is one word.
    let is_scrambled = name.chars().all(char::is_alphanumeric) && words.iter().any(|word| word.len() < 3);
    words == ["device", "code"]
        || words.iter().any(|word| ALSO_SECRET.contains(&&**word))
        || mask::is_secret_name(&words.join(if is_scrambled { "" } else { "_" }))
}

pub(super) fn is_descriptive(name: &str) -> bool {
    words(name).last().is_some_and(|last| DESCRIPTIVE.contains(&&**last))
}

/// The words of `snake_case`, `kebab-case` or `camelCase`, in lower case.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut follows_lower_case) = (String::new(), false);
    for c in name.chars() {
        if c.is_uppercase() && follows_lower_case {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c.to_ascii_lowercase() } else { ' ' });
        follows_lower_case = c.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}
