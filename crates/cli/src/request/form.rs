//! `-F` and `--form-string`.

use std::ffi::OsString;

use urlopener::http::HeaderValue;
use urlopener::{Body, Multipart, Part};

use crate::args::FieldKind;
use crate::failure::Failure;
use crate::input::{self, Inputs, split_once};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Source {
    Text,
    /// `@FILE`, sent as a file.
    File,
    /// `<FILE`, sent as a text field.
    Content,
}

#[derive(Clone, Copy)]
enum Parameter {
    Type,
    FileName,
    Unsupported,
}

#[derive(Debug, Default, PartialEq)]
struct Item {
    /// The text, or the file's path.
    value: Vec<u8>,
    content_type: Option<Vec<u8>>,
    file_name: Option<Vec<u8>>,
}

pub(super) fn body(fields: &[(FieldKind, OsString)], inputs: &mut Inputs) -> Result<Body, Failure> {
    let mut form = Multipart::new();
    for (kind, field) in fields {
        let (name, value) = split_once(input::bytes(field), b'=')
            .ok_or_else(|| Failure::usage("--form takes NAME=VALUE or NAME=@FILE"))?;
        let name = str::from_utf8(name).map_err(|_| Failure::usage("a --form name is not valid UTF-8"))?;
        let (source, items) = match kind {
            FieldKind::WithSyntax => parse(value).map_err(Failure::usage)?,
            FieldKind::Literal => (Source::Text, vec![Item { value: value.to_vec(), ..Item::default() }]),
        };
        // RFC 7578 §4.3: several files are several parts of one name.
        for item in items {
            form = form.with_part(name, part(source, item, inputs)?);
        }
    }
    Ok(form.into())
}

fn part(source: Source, item: Item, inputs: &mut Inputs) -> Result<Part, Failure> {
    let path = input::path(&item.value);
    let mut part = match source {
        Source::Text => Part::new(item.value),
        Source::File | Source::Content => Part::new(inputs.replayable(&path)?),
    };
    let own_name = path.file_name().filter(|_| source == Source::File).map(input::bytes);
    if let Some(name) = item.file_name.as_deref().or(own_name) {
        part = part.with_file_name(String::from_utf8_lossy(name));
    }
    if let Some(content_type) = item.content_type {
        let invalid = |_| Failure::usage("a --form type holds a control character");
        part = part.with_content_type(HeaderValue::from_bytes(&content_type).map_err(invalid)?);
    }
    Ok(part)
}

fn parse(text: &[u8]) -> Result<(Source, Vec<Item>), &'static str> {
    let (source, mut rest) = match text {
        [b'@', rest @ ..] => (Source::File, rest),
        [b'<', rest @ ..] => (Source::Content, rest),
        rest => (Source::Text, rest),
    };
    let mut items = Vec::new();
    loop {
        let mut item = Item { value: take_word(&mut rest, source), ..Item::default() };
        while let Some((parameter, after)) = parameter(rest) {
            rest = after;
            let value = Some(take_word(&mut rest, source));
            match parameter {
                Parameter::Type => item.content_type = value,
                Parameter::FileName => item.file_name = value,
                Parameter::Unsupported => return Err("--form takes no ;headers= or ;encoder="),
            }
        }
        items.push(item);
        match rest {
            [_comma, next @ ..] => rest = next,
            [] => return Ok((source, items)),
        }
    }
}

/// The parameter that `text` starts with, and what follows its `=`.
fn parameter(text: &[u8]) -> Option<(Parameter, &[u8])> {
    let text = text.strip_prefix(b";")?.trim_ascii_start();
    [
        ("type=", Parameter::Type),
        ("filename=", Parameter::FileName),
        ("headers=", Parameter::Unsupported),
        ("encoder=", Parameter::Unsupported),
    ]
    .into_iter()
    .find_map(|(name, parameter)| {
        let (start, rest) = text.split_at_checked(name.len())?;
        start.eq_ignore_ascii_case(name.as_bytes()).then_some((parameter, rest))
    })
}

/// Takes all up to the next parameter or file. Any other `;` is part of the word, where curl would
/// drop what follows it.
fn take_word(rest: &mut &[u8], source: Source) -> Vec<u8> {
    let text = *rest;
    let is_end =
        |at: &[u8]| at.is_empty() || parameter(at).is_some() || (source == Source::File && at[0] == b',');
    let (word, after) = quoted(text).filter(|(_, after)| is_end(after)).unwrap_or_else(|| {
        let end = (0..text.len()).find(|&at| is_end(&text[at..])).unwrap_or(text.len());
        (text[..end].to_vec(), &text[end..])
    });
    *rest = after;
    word
}

fn quoted(text: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let (mut word, mut rest) = (Vec::new(), text.strip_prefix(b"\"")?);
    loop {
        match rest {
            [] => return None,
            [b'"', after @ ..] => return Some((word, after)),
            [b'\\', byte @ (b'"' | b'\\'), after @ ..] | [byte, after @ ..] => {
                word.push(*byte);
                rest = after;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn item(value: &str, content_type: Option<&str>, file_name: Option<&str>) -> Item {
        Item {
            value: value.into(),
            content_type: content_type.map(Into::into),
            file_name: file_name.map(Into::into),
        }
    }

    #[test]
    fn text_is_kept_whole_up_to_a_known_parameter() {
        for text in ["", "a;b, c", " x ", "\"open", "\"a\" and \"b\"", "a;"] {
            assert_eq!(parse(text.as_bytes()), Ok((Source::Text, vec![item(text, None, None)])));
        }
    }

    #[test]
    fn a_type_keeps_its_own_parameters() {
        let expected = item("f", Some("a/b; charset=x"), Some("q;\"r"));
        assert_eq!(
            parse(br#"<f;type=a/b; charset=x; FileName="q;\"r""#),
            Ok((Source::Content, vec![expected]))
        );
    }

    #[test]
    fn a_comma_separates_files_unless_it_is_quoted() {
        let expected = vec![item("a,b", Some("x/y"), None), item("c", None, None)];
        assert_eq!(parse(br#"@"a,b";type=x/y,c"#), Ok((Source::File, expected)));
    }

    #[test]
    fn parameters_that_cannot_be_honoured_are_refused() {
        assert!(parse(b"x;encoder=base64").is_err());
    }
}
