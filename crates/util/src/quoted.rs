//! Header values that hold quoted strings: lists, and `name=value` parameters (RFC 9110 §5.6).
//!
//! Nothing here fails, and everything takes linear time. A `take_` function removes what it reads
//! from the front of `rest`.

use std::borrow::Cow;

/// Bounds the search for a closing apostrophe, which each parameter of a long header could start anew.
const MAX_SINGLE_QUOTED: usize = 1 << 10;

/// A parameter's value.
#[derive(Clone, Copy, Debug, Default)]
pub struct Value<'a> {
    /// Without its quotes, but with any backslashes.
    pub written: &'a [u8],
    has_escapes: bool,
}

impl<'a> Value<'a> {
    /// Without its quotes and escapes.
    pub fn unescaped(self) -> Cow<'a, [u8]> {
        if !self.has_escapes || !self.written.contains(&b'\\') {
            return Cow::Borrowed(self.written);
        }
        let (mut value, mut rest) = (Vec::new(), self.written);
        while let [b'\\', byte, after @ ..] | [byte, after @ ..] = rest {
            value.push(*byte);
            rest = after;
        }
        Cow::Owned(value)
    }
}

/// The members of a list, trimmed, without empty ones. A separator in a quoted string separates
/// nothing, but a quote that is never closed starts no string, so that it cannot hide a `no-store`.
pub fn split(mut rest: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let mut quotes_close = true;
    let next = move || {
        if rest.is_empty() {
            return None;
        }
        let mut end = 0;
        while end < rest.len() && rest[end] != separator {
            if rest[end] == b'"' && quotes_close {
                match closing_quote(&rest[end + 1..]) {
                    Some(at) => end += 1 + at,
                    None => quotes_close = false,
                }
            }
            end += 1;
        }
        let member = rest[..end].trim_ascii();
        rest = rest.get(end + 1..).unwrap_or_default();
        Some(member)
    };
    std::iter::from_fn(next).filter(|member| !member.is_empty())
}

/// The names and values of `type; name=value; name="value"`. What has no `=` is left out.
pub fn parameters(mut rest: &[u8]) -> impl Iterator<Item = (&[u8], Value<'_>)> {
    std::iter::from_fn(move || {
        while !rest.is_empty() {
            let (name, value) = take_parameter(&mut rest, b";");
            take_until(&mut rest, b";");
            rest = rest.get(1..).unwrap_or_default();
            if let Some(value) = value {
                return Some((name, value));
            }
        }
        None
    })
}

/// Takes `name` or `name=value`, which any byte of `ends` ends.
pub fn take_parameter<'a>(rest: &mut &'a [u8], ends: &[u8]) -> (&'a [u8], Option<Value<'a>>) {
    let length = rest.iter().position(|byte| *byte == b'=' || ends.contains(byte)).unwrap_or(rest.len());
    let name = rest[..length].trim_ascii();
    *rest = &rest[length..];
    let Some(after) = rest.strip_prefix(b"=") else { return (name, None) };
    *rest = after.trim_ascii_start();
    (name, Some(take_value(rest, ends)))
}

/// Takes a quoted string, or else the text before any byte of `ends`. A double quote that is never
/// closed takes all that is left.
pub fn take_value<'a>(rest: &mut &'a [u8], ends: &[u8]) -> Value<'a> {
    let (length, has_escapes) = match *rest {
        [b'"', inside @ ..] => (Some(closing_quote(inside).unwrap_or(inside.len())), true),
        // No RFC allows single quotes, but servers write them, and urllib and browsers read them.
        [b'\'', inside @ ..] => (closing_apostrophe(inside, ends), false),
        _ => (None, false),
    };
    let Some(length) = length else {
        return Value { written: take_until(rest, ends).trim_ascii_end(), has_escapes };
    };
    let written = &rest[1..1 + length];
    *rest = rest.get(length + 2..).unwrap_or_default();
    Value { written, has_escapes }
}

fn take_until<'a>(rest: &mut &'a [u8], ends: &[u8]) -> &'a [u8] {
    let taken;
    (taken, *rest) = rest.split_at(rest.iter().position(|byte| ends.contains(byte)).unwrap_or(rest.len()));
    taken
}

fn closing_quote(inside: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        match inside.get(at)? {
            b'"' => return Some(at),
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

/// Only an apostrophe that ends the parameter closes the string, since a name may hold others.
fn closing_apostrophe(inside: &[u8], ends: &[u8]) -> Option<usize> {
    let ends_parameter = |after: &[u8]| {
        let mut significant = after.iter().filter(|byte| ends.contains(byte) || !byte.is_ascii_whitespace());
        significant.next().is_none_or(|byte| ends.contains(byte))
    };
    (0..inside.len().min(MAX_SINGLE_QUOTED))
        .find(|&at| inside[at] == b'\'' && ends_parameter(&inside[at + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(header: &str) -> String {
        let show = |(name, value): (&[u8], Value<'_>)| [name, b":", &value.unescaped(), b"|"].concat();
        String::from_utf8(parameters(header.as_bytes()).flat_map(show).collect()).unwrap()
    }

    #[test]
    fn a_value_is_bare_or_in_either_kind_of_quotes() {
        for (header, expected) in [
            ("type; a=1;b = two words ; flag; c=", "a:1|b:two words|c:|"),
            (r#"a="x;\"y\\"; b="1" junk=2; c=x\y"#, r#"a:x;"y\|b:1|c:x\y|"#),
            (r#"a='x; it's\' ; b='tis; c="'q'""#, r"a:x; it's\|b:'tis|c:'q'|"),
            (r#"a="never; b=closed\"#, r"a:never; b=closed\|"),
            ("a=\"", "a:|"),
            ("a='", "a:'|"),
        ] {
            assert_eq!(read(header), expected, "{header}");
        }
    }

    #[test]
    fn only_a_closed_quote_hides_a_separator() {
        let members =
            |list: &'static str| Vec::from_iter(split(list.as_bytes(), b',').flat_map(str::from_utf8));
        assert_eq!(members(r#" a, ,b="1,\",2" ,c"#), ["a", r#"b="1,\",2""#, "c"]);
        assert_eq!(members(r#"a="1, b"#), ["a=\"1", "b"]);
    }
}
