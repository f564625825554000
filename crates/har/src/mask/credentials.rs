//! Secrets that are known by their values.

use std::collections::{HashMap, HashSet};

use super::HIDDEN;

/// A shorter credential may be an ordinary word.
const SHORTEST: usize = 8;

/// They are listed by their first bytes, since each request may have its own signature.
#[derive(Default)]
pub(super) struct Credentials(HashMap<[u8; SHORTEST], HashSet<String>>);

impl Credentials {
    pub(super) fn add(&mut self, token: &str) {
        if let Some(start) = token.as_bytes().first_chunk() {
            self.0.entry(*start).or_default().insert(token.to_owned());
        }
    }

    /// Masks each one that has no letter or digit beside it.
    pub(super) fn hide(&self, text: &str) -> String {
        let (mut masked, mut rest) = (String::with_capacity(text.len()), text);
        while let Some(first) = rest.chars().next() {
            let (shown, length) = match self.length_at_start(rest) {
                Some(length) => (HIDDEN, length),
                None => {
                    let word = rest.bytes().take_while(u8::is_ascii_alphanumeric).count();
                    let length = word.max(first.len_utf8());
                    (&rest[..length], length)
                }
            };
            masked += shown;
            rest = &rest[length..];
        }
        masked
    }

    fn length_at_start(&self, text: &str) -> Option<usize> {
        let ends_word = |after: &str| !after.starts_with(|c: char| c.is_ascii_alphanumeric());
        let tokens = self.0.get(text.as_bytes().first_chunk::<SHORTEST>()?)?.iter();
        tokens.filter(|token| text.strip_prefix(*token).is_some_and(ends_word)).map(String::len).max()
    }
}
