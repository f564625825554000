//! Deciding which lines of a cookies.txt are loaded, and which are skipped.

use std::collections::HashMap;
use std::fmt::Display;
use std::time::SystemTime;

use urlopener_core::{Error, ErrorKind, Result};

use crate::cookie::Cookie;
use crate::host::Channel;
use crate::netscape::{self, Writer};
use crate::skipped::SkippedLine;
use crate::store::{Limits, Store};

/// Further skipped lines are only counted, so that one file cannot flood the log.
const MAX_WARNINGS: usize = 20;

/// A file that has been read, and not yet added to a jar.
pub(crate) struct CookieFile<'a> {
    cookies: Store,
    /// In the order of the file.
    faults: Vec<Fault<'a>>,
    /// Whether anything in it shows that it is a cookies.txt.
    is_recognized: bool,
}

#[derive(Clone, Copy)]
struct Line<'a> {
    number: u64,
    text: &'a [u8],
}

/// A line that cannot be loaded.
struct Fault<'a> {
    line: Line<'a>,
    cookie: Option<Cookie>,
    /// Kept for the first few lines only, since a file of another format has a fault on every line.
    cause: Option<Error>,
}

impl<'a> CookieFile<'a> {
    pub(crate) fn read(text: &'a [u8], limits: Limits, now: SystemTime) -> CookieFile<'a> {
        let mut file = CookieFile { cookies: Store::new(limits), faults: Vec::new(), is_recognized: false };
        let mut found = file.parse(text);
        found.retain(|(_, cookie)| !cookie.is_expired(now));
        for (_, cookie) in &found {
            // A crowded site loses its earliest cookies, as in a jar. The next loop finds what was lost.
            let _ = file.cookies.insert(cookie.clone(), Channel::Secure, now);
        }
        let unreadable = file.faults.len();
        for (line, cookie) in found {
            if let Err(cause) = file.cookies.insert_if_room(&cookie, now) {
                let cause = (file.faults.len() - unreadable < MAX_WARNINGS).then_some(cause);
                file.faults.push(Fault { line, cookie: Some(cookie), cause });
            }
        }
        file.faults.sort_by_key(|fault| fault.line.number);
        file
    }

    /// The cookies of the readable lines. A later line for the same cookie replaces an earlier one.
    fn parse(&mut self, text: &'a [u8]) -> Vec<(Line<'a>, Cookie)> {
        let (mut found, mut positions, writer) = (Vec::new(), HashMap::new(), Writer::of(text));
        for (text, number) in text.split(|&byte| byte == b'\n').zip(1..) {
            let line = Line { number, text };
            match netscape::read_line(text, writer) {
                Ok(None) => self.is_recognized |= text == netscape::SKIPPED_MARK,
                Ok(Some(cookie)) => {
                    self.is_recognized = true;
                    let position = *positions.entry(cookie.identity()).or_insert(found.len());
                    match found.get_mut(position) {
                        Some(earlier) => *earlier = (line, cookie),
                        None => found.push((line, cookie)),
                    }
                }
                Err(cause) => {
                    self.is_recognized |= netscape::is_nameless(text);
                    let cause = (self.faults.len() < MAX_WARNINGS).then_some(cause);
                    self.faults.push(Fault { line, cookie: None, cause });
                }
            }
        }
        found
    }

    /// Fails if the file is to be refused whole, and otherwise warns of the lines that are skipped.
    pub(crate) fn check(&mut self, name: &dyn Display, strict: bool) -> Result<()> {
        let mut causes =
            self.faults.iter_mut().filter_map(|fault| Some((fault.line.number, fault.cause.take()?)));
        if (strict || !self.is_recognized)
            && let Some((number, cause)) = causes.next()
        {
            let kind =
                if cause.kind() == ErrorKind::TooLarge { cause.kind() } else { ErrorKind::InvalidConfig };
            return Err(Error::new(kind, format!("cannot load {name}, line {number}")).with_source(cause));
        }
        for (number, cause) in causes.take(MAX_WARNINGS) {
            log::warn!("{name}, line {number} is skipped: {cause}");
        }
        if self.faults.len() > MAX_WARNINGS {
            log::warn!("{name} has {} skipped lines in all", self.faults.len());
        }
        Ok(())
    }

    pub(crate) fn add_to(self, store: &mut Store, now: SystemTime) {
        for cookie in self.cookies.into_cookies() {
            // It fails only by giving way to `Secure` cookies already there, which is ordinary eviction.
            let _ = store.insert(cookie, Channel::Secure, now);
        }
        for Fault { line, cookie, .. } in self.faults {
            store.skipped.add(SkippedLine { text: line.text.into(), cookie });
        }
    }
}
