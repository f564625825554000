//! The lines of a cookies.txt that were not loaded. A jar keeps them, so that saving loses nothing.

use std::collections::HashMap;

use crate::cookie::{Cookie, Identity};

pub(crate) struct SkippedLine {
    pub(crate) text: Box<[u8]>,
    /// The line's cookie, if it could be read but did not fit in the jar.
    pub(crate) cookie: Option<Cookie>,
}

/// What makes two lines the same, so that loading a file twice does not double them.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Cookie(Identity),
    Text(Box<[u8]>),
}

#[derive(Default)]
pub(crate) struct SkippedLines {
    /// Each with its position among all the lines that were ever added.
    lines: HashMap<Key, (u64, SkippedLine)>,
    added: u64,
}

impl SkippedLines {
    pub(crate) fn add(&mut self, line: SkippedLine) {
        let key = match &line.cookie {
            Some(cookie) => Key::Cookie(cookie.identity()),
            None => Key::Text(line.text.clone()),
        };
        self.added += 1;
        self.lines.insert(key, (self.added, line));
    }

    /// Drops the line for a cookie that was replaced or deleted, or the next load would bring it back.
    pub(crate) fn forget(&mut self, cookie: &Cookie) {
        if !self.lines.is_empty() {
            self.lines.remove(&Key::Cookie(cookie.identity()));
        }
    }

    pub(crate) fn in_order(&self) -> impl Iterator<Item = &SkippedLine> {
        let mut lines = Vec::from_iter(self.lines.values());
        lines.sort_unstable_by_key(|(position, _)| *position);
        lines.into_iter().map(|(_, line)| line)
    }
}
