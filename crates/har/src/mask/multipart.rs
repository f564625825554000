//! The parts of a multipart body, or of the start of one.

use std::borrow::Cow;

use memchr::memmem;

use super::{Masker, Side, names};

pub(crate) struct Part<'a> {
    /// The headers, from the end of the boundary to the blank line. The last boundary has only `--`.
    pub(crate) head: &'a [u8],
    pub(crate) content: &'a [u8],
}

impl Part<'_> {
    pub(crate) fn name(&self) -> Cow<'_, str> {
        let start = [" name=", ";name="].into_iter().find_map(|mark| self.after(mark)).unwrap_or_default();
        let name = match start {
            [b'"', rest @ ..] => rest.split(|&byte| byte == b'"').next(),
            rest => rest.split(|byte| b";\r".contains(byte)).next(),
        };
        String::from_utf8_lossy(name.unwrap_or_default())
    }

    pub(crate) fn is_file(&self) -> bool {
        self.after("filename=").is_some()
    }

    fn after(&self, mark: &str) -> Option<&[u8]> {
        memmem::find(&self.head.to_ascii_lowercase(), mark.as_bytes()).map(|at| &self.head[at + mark.len()..])
    }
}

/// The line that the body starts with, which is `--` and the boundary, and what lies between such lines.
pub(crate) fn split(body: &[u8]) -> Option<(&[u8], Vec<Part<'_>>)> {
    let (boundary, rest) = body.split_at(memmem::find(body, b"\r\n").filter(|_| body.starts_with(b"--"))?);
    let delimiter = [b"\r\n", boundary].concat();
    let (mut parts, mut start) = (Vec::new(), 0);
    for end in memmem::find_iter(rest, &delimiter).chain([rest.len()]) {
        let part = &rest[start..end];
        let (head, content) = part.split_at(memmem::find(part, b"\r\n\r\n").map_or(part.len(), |at| at + 4));
        parts.push(Part { head, content });
        start = end + delimiter.len();
    }
    Some((boundary, parts))
}

pub(super) fn mask(masker: &Masker, body: &[u8], side: Side) -> Option<Vec<u8>> {
    let start = if body.starts_with(b"--") { 0 } else { memmem::find(body, b"\n--")? + 1 };
    let (preamble, body) = body.split_at(start);
    let (boundary, parts) = split(body)?;
    let masked = parts.iter().map(|part| {
        let (name, text) = (part.name(), String::from_utf8_lossy(part.content));
        let content = match masker.ask(&name, &text) {
            Some(same) if same == text => part.content.to_vec(),
            Some(chosen) => chosen.into_bytes(),
            None if names::is_secret(&name, side) && !text.is_empty() => super::HIDDEN.into(),
            None => {
                let content_type =
                    part.after("content-type:").and_then(|rest| rest.split(|&byte| byte == b'\r').next());
                masker.body(part.content, &String::from_utf8_lossy(content_type.unwrap_or_default()), side)
            }
        };
        [boundary, part.head, &content].concat()
    });
    Some([preamble, &Vec::from_iter(masked).join(&b"\r\n"[..])].concat())
}
