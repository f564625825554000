//! Utilities that the crates of `urlopener` share. They know nothing of handlers or requests.
//!
//! Do not depend on this crate: it may change in any release. `urlopener::support` has the parts
//! that are stable.

#[doc(hidden)]
pub mod calendar;
mod content_range;
#[doc(hidden)]
pub mod der;
mod process;
#[doc(hidden)]
pub mod quoted;
#[doc(hidden)]
pub mod replace;

use std::borrow::Cow;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub use content_range::{ContentRange, parse_byte_range};
pub use process::Process;

/// Reads a number made of decimal digits alone, as HTTP and FTP write them: no sign, no spaces.
#[inline]
pub fn parse_decimal(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    let mut number = 0u64;
    for &digit in digits {
        if !digit.is_ascii_digit() {
            return None;
        }
        number = number.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?;
    }
    Some(number)
}

/// Puts a header's name in Title-Case.
#[inline]
pub fn make_title_case(name: &mut [u8]) {
    let mut starts_word = true;
    for byte in name {
        *byte = if starts_word { byte.to_ascii_uppercase() } else { byte.to_ascii_lowercase() };
        starts_word = *byte == b'-';
    }
}

/// Reads a header's bytes as UTF-8, which most servers send, or else as Latin-1.
#[doc(hidden)]
pub fn utf8_or_latin1(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    }
}

/// Locks a mutex even if it is poisoned, so that a panic in one call does not fail every later one.
#[inline]
#[doc(hidden)]
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
